"""Why a run of an edited model failed. This is compiled only when one does."""

from collections.abc import Mapping
from typing import Any

import jax.numpy as jnp
import sympy as sp
from jax import Array, lax

from ...models.expressions import names_in
from ...models.model import Model
from ...solvers.compiling.compiler import Scope
from ..scopes import assigned
from .cohorts import OUTPUTS, Arrays, Cohorts, compiled


def first_fault(model: Model, values: Mapping[str, Any]) -> str:
    """Run again, up to the first value that is undefined or negative, and name its source."""
    age, undefined, negative = compiled(_until_fault, model, values)
    rules: Mapping[str, sp.Expr] = {**model.definitions, **model.equations}
    faults = [(n, undefined[n], "is not a finite number") for n in (*model.states, *OUTPUTS)]
    faults += [(name, days, "is negative") for name, days in negative.items()]
    for name, days, fault in faults:
        if days.any():
            day = int(days.argmax())
            while sources := [
                used
                for used in sorted(names_in(rules[name]))
                if used in model.definitions and undefined[used][day] and undefined[name][day]
            ]:
                name = sources[0]
            return (
                f"'{name}' {fault} for the eggs of day {day + 1} of the year, {age - 1} days "
                "after spawning. Check its equation and the values that it uses."
            )
    return "The totals are too large for floating point. Check the values that were set."


def _until_fault(model: Model, values: Arrays) -> tuple[Array, Arrays, Arrays]:
    cohorts = Cohorts(model, values)
    rules = {name: sp.Symbol(name) for name in model.definitions} | dict(model.equations)

    def flags(scope: Scope) -> tuple[Arrays, Arrays]:
        found = assigned(scope, rules)
        return (
            {name: ~jnp.isfinite(value).all() for name, value in found.items()},
            {name: (found[name] < 0).any() for name in ("L", *OUTPUTS)},
        )

    def advance(carry: Any) -> Any:
        age, state, *_ = carry
        return age + 1, cohorts.step(state, age, [])[0], *cohorts.each_day(flags, state, age)

    def healthy(carry: Any) -> Array:
        age, _, undefined, negative = carry
        faults = [undefined[name] for name in (*model.states, *OUTPUTS)] + list(negative.values())
        return (age < values["lifespan"]) & ~jnp.stack(faults).any()

    age, _, undefined, negative = lax.while_loop(healthy, advance, advance((0, cohorts.initial())))
    return age, undefined, negative
