"""The user's own states and definitions, for the whole population in each month."""

from typing import Any

import jax
import jax.numpy as jnp
import numpy as np
import sympy as sp
import xarray as xr
from jax import Array

from ...models.model import Model, dependencies
from ...models.structure.influence import reach
from ...models.structure.outline import structure
from ...solvers.compiling.compiler import Scope
from ..own_outputs import PREFIX, variable
from .cohorts import Arrays, Cohorts, compiled
from .months import DAYS, MONTH_OF_DAY, YEAR


def added_outputs(
    model: Model, values: dict[str, Any], names: list[str]
) -> dict[str, xr.DataArray]:
    """What grows with the eggs started is summed over all cohorts; the rest is their mean.

    A tally gives its gain in the month: in all, or for each egg started.
    """
    if not names:
        return {}
    found = {}
    for name, (total, weight) in compiled(_sums, model, values, names=names).items():
        if _is_tally(model, name):
            what = "gain in the month" + ", for each egg" * (not _is_extensive(model, name))
            weight = np.ones(()) if _is_extensive(model, name) else weight.sum(0)
        elif _is_extensive(model, name):
            what, weight = "all cohorts, daily mean", DAYS.reshape(-1, *[1] * (total.ndim - 1))
        else:
            what = "mean of those alive"
        with np.errstate(invalid="ignore", divide="ignore"):
            array = variable(model, name, ("month",), total / weight, _kept(model, name))
        array.attrs["long_name"] = f"{model.description(name) or name} ({what})"
        found[PREFIX + name] = array
    return found


def _is_tally(model: Model, name: str) -> bool:
    gain = structure(model).change(name) if name in model.equations else None
    return gain is not None and name not in dependencies(model, [gain]) | reach(model, ["biomass"])


def _is_extensive(model: Model, name: str) -> bool:
    return "N0" in reach(model, [name])


def _kept(model: Model, name: str) -> tuple[str, ...]:
    return tuple(dim for dim in model.dims(name) if dim not in model.dims("L"))


def _sums(model: Model, values: Arrays, names: list[str]) -> dict[str, tuple[Array, Array]]:
    cohorts, alive = Cohorts(model, values), "N" if "N" in model.definitions else "shrimp"

    def weighted(scope: Scope, name: str, age: Array) -> tuple[Array, Array]:
        tally, kept, pooled = _is_tally(model, name), _kept(model, name), model.dims("L")
        value = structure(model).change(name) if tally else sp.Symbol(name)
        weight = sp.Symbol("N0" if tally else alive)
        if _is_extensive(model, name):
            weight, pooled = sp.S.One, tuple(dim for dim in pooled if dim in model.dims(name))
        found = scope.compute([value * weight, weight], [(*pooled, *kept)] * 2)
        total, weights = (part.sum(tuple(range(len(pooled)))) for part in found)
        return total, weights * (age == 0) if tally else weights

    def today(state: Arrays, age: Array) -> Any:
        daily = cohorts.each_day(
            lambda scope: {n: weighted(scope, n, age) for n in names}, state, age
        )
        month = jnp.asarray(MONTH_OF_DAY)[(cohorts.days + age) % YEAR]
        return jax.tree.map(lambda values: jax.ops.segment_sum(values, month, 12), daily)

    return cohorts.summed(today)
