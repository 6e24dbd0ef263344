"""The compiled runs: one steady year in detail, and yearly totals for several values of F."""

from collections.abc import Mapping
from operator import itemgetter
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array, lax

from ...errors import ComputationError
from ...models.model import Model
from .cohorts import OUTPUTS, Arrays, Cohorts, compiled, inputs
from .crowding import crowds_in, solved
from .faults import first_fault
from .months import FIFTEENTHS, MONTH_OF_DAY, YEAR

MAX_LIFESPAN = 5 * YEAR
LENGTH_CLASSES = 151  # of 1 mm; the last also holds all longer shrimp
BY_LENGTH = ("landings", "biomass", "eggs")
YEARLY = ("landings", "eggs", "recruits")
_LAGS = 12 * MAX_LIFESPAN // YEAR + 1


def steady_year(model: Model, values: Mapping[str, Any]) -> dict[str, np.ndarray]:
    """Sums over the days of each month, and what `_profiles` gives.

    `BY_LENGTH` are by month, months since spawning, sex and length, and `recruits` by the first
    two. `census` is the shrimp on the 15th, by month, sex and length.
    """
    end, sums, profiles = compiled(_steady_year, model, values)
    if not _sound(end, sums):
        raise ComputationError(first_fault(model, values))
    return sums | profiles


def yearly_totals(model: Model, fishing: np.ndarray) -> dict[str, np.ndarray]:
    """Each of `YEARLY` for each F. Growth is worked out once for all, unless it depends on F."""
    if crowds_in(model):
        each = [_totals_at(*solved(model.with_values(F=F)), np.array([F])) for F in fishing]
        return {name: np.concatenate([totals[name] for totals in each]) for name in YEARLY}
    return _totals_at(model, inputs(model), fishing)


def _totals_at(model: Model, values: dict[str, Any], fishing: np.ndarray) -> dict[str, np.ndarray]:
    found = compiled(_yearly_totals, model, values | {"F": fishing})
    for i, value in enumerate(fishing):
        if not _sound(*jax.tree.map(itemgetter(i), found)):
            raise ComputationError(f"At F = {value:g}: {first_fault(model, values | {'F': value})}")
    return {name: sums.sum((1, 2, 3)) for name, sums in found[1].items()}


def _steady_year(model: Model, values: Arrays) -> tuple[Arrays, Arrays, Arrays]:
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
    return end, sums, _profiles(cohorts, start)


def _profiles(cohorts: Cohorts, start: Arrays) -> Arrays:
    """Eggs started by day, and the mortality of settled females by day and length."""

    def rates(length: Array) -> Arrays:
        settled: dict[str, Any] = {"egg": 1.0, "larva": 1.0, "L": length}
        state = start | {name: jnp.full_like(start[name], x) for name, x in settled.items()}
        found = cohorts.step(state, 0, ("natural", "fishing"))[1]
        return {name: rate[FIFTEENTHS, 0].mean(-1) for name, rate in found.items()}

    by_length = lax.map(rates, jnp.arange(LENGTH_CLASSES, dtype=float))
    started = cohorts.step(start, 0, ["N0"])[1]["N0"].sum((1, 2))
    return {name: rate.T for name, rate in by_length.items()} | {"started": started}


def _yearly_totals(model: Model, values: Arrays) -> tuple[Arrays, Arrays]:
    def one(fishing: Array) -> tuple[Arrays, Arrays]:
        cohorts = Cohorts(model, values | {"F": fishing})

        def advance(age: Array, carry: tuple[Arrays, Arrays]) -> tuple[Arrays, Arrays]:
            state, today = cohorts.step(carry[0], age, YEARLY)
            return state, jax.tree.map(jnp.add, carry[1], today)

        start = cohorts.initial()
        empty = jax.tree.map(jnp.zeros_like, cohorts.step(start, 0, YEARLY)[1])
        return lax.fori_loop(0, values["lifespan"].astype(int), advance, (start, empty))

    return jax.vmap(one)(values["F"])


def _sound(state: dict[str, np.ndarray], sums: dict[str, np.ndarray]) -> bool:
    # The states count too: a cohort with NaN development never settles, and adds only zeros.
    finite = all(np.isfinite(array).all() for array in (*state.values(), *sums.values()))
    return finite and all(array.min() >= 0 for array in sums.values())
