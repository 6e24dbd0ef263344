"""The compiled runs: one steady year in detail, and yearly totals for several values of F."""

from collections.abc import Callable, Mapping
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np
import sympy as sp
from jax import Array, lax

from ...errors import ComputationError
from ...models.expressions import names_in
from ...models.model import Model, structure_key
from ...solvers.compiler import Scope
from ...solvers.programs import program
from .cohorts import Arrays, Cohorts, inputs, with_one_logarithm
from .months import FIFTEENTHS, MONTH_OF_DAY, YEAR

MAX_LIFESPAN = 5 * YEAR
LENGTH_CLASSES = 151  # of 1 mm; the last also holds all longer shrimp
BY_LENGTH = ("landings", "biomass", "eggs")
OUTPUTS = (*BY_LENGTH, "recruits", "shrimp")
YEARLY = ("landings", "eggs", "recruits")
_LAGS = 12 * MAX_LIFESPAN // YEAR + 1


def steady_year(model: Model) -> dict[str, np.ndarray]:
    """Sums over the days of each month, and what `_profiles` gives.

    `BY_LENGTH` are by month, months since spawning, sex and length, and `recruits` by the first
    two. `census` is the shrimp on the 15th, by month, sex and length.
    """
    return _run(_steady_year, model, inputs(model))


def yearly_totals(model: Model, fishing: np.ndarray) -> dict[str, np.ndarray]:
    """Each of `YEARLY` for each F. Growth is worked out once for all, unless it depends on F."""
    return _run(_yearly_totals, model, inputs(model) | {"F": fishing})


def _run(
    function: Callable[[Model, Arrays], Any], model: Model, values: dict[str, np.ndarray]
) -> dict[str, np.ndarray]:
    def build() -> Callable[..., Any]:
        quick = with_one_logarithm(model)
        return lambda values: function(quick, values)

    key = ("lifecycle", function.__name__, structure_key(model))
    found, sound = jax.tree.map(np.asarray, program(key, build)(values))
    if not sound.all():
        if function is _yearly_totals:
            model = model.with_values(F=values["F"][~sound][0])
        raise ComputationError(_first_fault(model))
    return found


def _steady_year(model: Model, values: Arrays) -> tuple[Arrays, Array]:
    cohorts = Cohorts(model, values)
    days, sexes = cohorts.days, len(model.dimensions["sex"])
    month_of, shape = jnp.asarray(MONTH_OF_DAY), (12, _LAGS, sexes, LENGTH_CLASSES)

    def advance(age: Array, carry: tuple[Arrays, Arrays]) -> tuple[Arrays, Arrays]:
        state, sums = carry
        state, today = cohorts.step(state, age, (*OUTPUTS, "L"))
        month = month_of[(days + age) % YEAR]
        lag = month + 12 * ((days + age) // YEAR) - month_of
        length = jnp.clip(today["L"].astype(jnp.int32), 0, LENGTH_CLASSES - 1)
        size = jnp.arange(sexes, dtype=jnp.int32)[:, None] * LENGTH_CLASSES + length
        place = ((month * _LAGS + lag) * sexes * LENGTH_CLASSES).astype(jnp.int32)
        place = (place[:, None, None] + size).ravel()
        # One flat scatter for each output: stacked, XLA computes them without vector instructions.
        new = {
            name: sums[name].at[place].add(today[name].ravel(), mode="promise_in_bounds")
            for name in BY_LENGTH
        }
        new["recruits"] = sums["recruits"].at[month, lag].add(today["recruits"].sum((1, 2)))
        counted = (FIFTEENTHS - age) % YEAR
        at = (np.arange(12)[:, None, None], size[counted])
        new["census"] = sums["census"].at[at].add(today["shrimp"][counted])
        shown = today["L"][values["spawning_day"].astype(int) - 1]
        new["lengths"] = sums["lengths"].at[age].set(shown)
        return state, new

    start = cohorts.initial()
    empty = {name: jnp.zeros(np.prod(shape)) for name in BY_LENGTH} | {
        "recruits": jnp.zeros(shape[:2]),
        "census": jnp.zeros((12, sexes * LENGTH_CLASSES)),
        "lengths": jnp.zeros((MAX_LIFESPAN, sexes, start["L"][0].size // sexes)),
    }
    end, sums = lax.fori_loop(0, values["lifespan"].astype(int), advance, (start, empty))
    sums |= {name: sums[name].reshape(shape) for name in BY_LENGTH}
    sums["census"] = sums["census"].reshape(12, *shape[2:])
    return sums | _profiles(cohorts, start), _sound(end, sums)


def _profiles(cohorts: Cohorts, start: Arrays) -> Arrays:
    """Eggs started by day, and the mortality of settled females by day and length."""

    def rates(length: Array) -> Arrays:
        settled = {"egg": 1.0, "larva": 1.0, "L": length}
        state = start | {name: jnp.full_like(start[name], x) for name, x in settled.items()}
        found = cohorts.step(state, 0, ("natural", "fishing"))[1]
        return {name: rate[FIFTEENTHS, 0].mean(-1) for name, rate in found.items()}

    by_length = lax.map(rates, jnp.arange(LENGTH_CLASSES, dtype=float))
    started = cohorts.step(start, 0, ["N0"])[1]["N0"].sum((1, 2))
    return {name: rate.T for name, rate in by_length.items()} | {"started": started}


def _yearly_totals(model: Model, values: Arrays) -> tuple[Arrays, Array]:
    def one(fishing: Array) -> tuple[Arrays, Array]:
        cohorts = Cohorts(model, values | {"F": fishing})

        def advance(age: Array, carry: tuple[Arrays, Arrays]) -> tuple[Arrays, Arrays]:
            state, today = cohorts.step(carry[0], age, YEARLY)
            return state, jax.tree.map(jnp.add, carry[1], today)

        start = cohorts.initial()
        empty = jax.tree.map(jnp.zeros_like, cohorts.step(start, 0, YEARLY)[1])
        end, sums = lax.fori_loop(0, values["lifespan"].astype(int), advance, (start, empty))
        return jax.tree.map(jnp.sum, sums), _sound(end, sums)

    return jax.vmap(one)(values["F"])


def _sound(state: Arrays, sums: Arrays) -> Array:
    # The states count too: a cohort with NaN development never settles, and adds only zeros.
    checks = [jnp.isfinite(array).all() for array in (*state.values(), *sums.values())]
    return jnp.stack(checks + [(array >= 0).all() for array in sums.values()]).all()


def _first_fault(model: Model) -> str:
    """Run again, up to the first value that is undefined or negative, and name its source."""
    key = ("lifecycle", "fault", structure_key(model))
    search = program(key, lambda: lambda values: _until_fault(model, values))
    age, undefined, negative = jax.tree.map(np.asarray, search(inputs(model)))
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
        found = dict(zip(rules, scope.compute(rules.values(), map(model.dims, rules)), strict=True))
        return (
            {name: ~jnp.isfinite(value).all() for name, value in found.items()},
            {name: (found[name] < 0).any() for name in ("L", "shrimp", *OUTPUTS)},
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
