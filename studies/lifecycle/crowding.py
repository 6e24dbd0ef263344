"""Density dependence: a total over cohorts that the rates read counts every day's eggs.

The model follows one day's eggs, but they share the sea with all the others. So each such total
becomes a table over the days of the year, which is solved for until the steady year gives it back.
"""

import math
from typing import Any

import jax.numpy as jnp
import numpy as np
import sympy as sp
from jax import Array

from ...errors import ComputationError, ModelError
from ...models.declarations import Parameter
from ...models.formats.printing import to_text
from ...models.functions import Reduction, Total
from ...models.model import Model, dependencies, dimensions_in
from ...models.structure.influence import reach
from ...models.structure.switches import nodes_behind
from ...models.structure.tallies import unused_name
from ..scopes import assigned
from .cohorts import CROWDING, OUTPUTS, Arrays, Cohorts, compiled, inputs
from .months import YEAR

_TOLERANCE, _MOST_YEARS, _MEMORY = 1e-7, 150, 8


def crowds_in(model: Model) -> list[sp.Basic]:
    """The totals of the cohorts' states that the study's outputs depend on."""
    used, rules = reach(model, OUTPUTS), {**model.equations, **model.definitions}
    found = []
    for node in nodes_behind(model, [rule for name, rule in rules.items() if name in used]):
        if isinstance(node, Reduction) and sp.Symbol("cohort") in node.args[1:]:
            if dependencies(model, [node]).isdisjoint(model.states):
                continue
            if not isinstance(node, Total):
                raise ModelError(
                    f"{to_text(node, model)} would see only one day's eggs. For density dependence "
                    "write a Total, as in Total(biomass, sex, cohort): that counts every day's."
                )
            found.append(node)
    return sorted(found, key=str)


def uncrowded(model: Model) -> tuple[Model, dict[str, str]]:
    """The model with a parameter in place of each such total, and that total's definition."""
    crowds = crowds_in(model)
    if not crowds:
        return model, {}
    names = [unused_name(model, f"population_{k}") for k in range(len(crowds))]
    swap = {node: sp.Symbol(name) for node, name in zip(crowds, names, strict=True)}
    counted = {name: unused_name(model, f"{name}_share") for name in names}
    dims = [tuple(d for d in model.dimensions if d in dimensions_in(model, n)) for n in crowds]
    shares = {
        counted[str(name)]: node.func(node.args[0].xreplace(swap), *node.args[1:])
        for node, name in swap.items()
    }
    return model.edit(
        parameters={name: Parameter(0, dims=own) for name, own in zip(names, dims, strict=True)},
        definitions={name: rule.xreplace(swap) for name, rule in model.definitions.items()}
        | shares,
        equations={name: rule.xreplace(swap) for name, rule in model.equations.items()},
    ), counted


def solved(model: Model) -> tuple[Model, dict[str, Any]]:
    """The model to run and its run-time values, with the steady year's totals if it reads any."""
    model, counted = uncrowded(model)
    values: dict[str, Any] = inputs(model)
    if not counted:
        return model, values
    shapes = {name: (YEAR, *model.shape(name)) for name in counted}
    sizes = [math.prod(shape) for shape in shapes.values()]

    def with_totals(x: np.ndarray) -> dict[str, Any]:
        parts = zip(counted, np.split(x, np.cumsum(sizes)[:-1]), strict=True)
        return values | {CROWDING: {name: part.reshape(shapes[name]) for name, part in parts}}

    x = scale = np.ones(sum(sizes))
    tried: list[np.ndarray] = []
    misses: list[np.ndarray] = []
    for turn in range(_MOST_YEARS):
        found = compiled(_totals, model, with_totals(x), counted=counted)
        image = np.concatenate([np.ravel(found[name]) for name in counted])
        if not np.isfinite(image).all():
            return model, with_totals(x)  # the run itself names the fault
        if not turn:
            scale = 1e-9 * np.repeat([abs(found[name]).max() or 1 for name in counted], sizes)
        z, miss = np.arcsinh(x / scale), np.arcsinh(image / scale) - np.arcsinh(x / scale)
        if abs(miss).max() < _TOLERANCE:
            return model, with_totals(image)
        tried, misses = [*tried[-_MEMORY:], z], [*misses[-_MEMORY:], miss]
        x = scale * np.sinh(_next_guess(tried, misses))
    raise ComputationError(
        f"With this density dependence no steady year was found in {_MOST_YEARS} tries: the stock "
        "may swing from year to year. Try a weaker effect of density."
    )


def _next_guess(tried: list[np.ndarray], misses: list[np.ndarray]) -> np.ndarray:
    """Anderson's mixing, in steps short enough for a steep effect of density."""
    step = 0.5 * misses[-1]
    if len(tried) > 1 and abs(misses[-1]).max() < 1:
        moves, changes = np.diff(tried, axis=0), np.diff(misses, axis=0)
        step -= np.linalg.lstsq(changes.T, misses[-1], rcond=1e-8)[0] @ (moves + 0.5 * changes)
    limit = (
        3.0
        if len(tried) < 2 or (misses[-1] @ misses[-2]) > 0
        else 0.5 * abs(tried[-1] - tried[-2]).max()
    )
    return tried[-1] + step * min(1, limit / abs(step).max())


def _totals(model: Model, values: Arrays, counted: dict[str, str]) -> Arrays:
    cohorts = Cohorts(model, values)
    shares = {name: sp.Symbol(share) for name, share in counted.items()}

    def dated(state: Arrays, age: Array) -> Arrays:
        today = cohorts.each_day(lambda scope: assigned(scope, shares), state, age)
        return {name: jnp.roll(share, age, 0) for name, share in today.items()}

    return cohorts.summed(dated)
