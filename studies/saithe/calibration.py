"""Fitting each segment's catchability to its catch in the first year."""

import jax
import numpy as np
from jax import Array

from ...errors import ComputationError, InputError
from ...models.model import Model
from .fishery import Fishery
from .optimiser.methods import Method
from .year import BY_SEGMENT, MONTHS, Year

_MAX_STEPS = 60
# The general optimiser's catches are not as exact as the fast one's.
_CLOSE, _CLOSE_ENOUGH = 1e-5, 5e-3


def with_fitted_kappa(model: Model) -> Model:
    """The model with the `kappa` at which the optimal catch, without quota, is `catch_first`."""
    if "kappa" not in model.parameters or model.dims("kappa") != BY_SEGMENT:
        raise InputError("kappa can be fitted only while it is a parameter over the segments.")
    fishery = Fishery(model.with_values(kappa=1))
    target, spread_catch, days_max = fishery.call(_first_guess, fishery.first_conditions())
    # A segment that has no vessels, or no share of the catch, has nothing to fit.
    fitted = (target > 0) & (days_max > 0)
    for j in np.flatnonzero(fitted & ~(spread_catch > 0)):
        raise InputError(
            f"The segment '{model.dimensions['segment'][j]}' can reach no fish from its port: "
            "check its trip_days, the distances, and initial_share."
        )
    target = np.where(fitted, target, 1.0)
    log_kappa = np.log(target / np.where(fitted, spread_catch, 1.0))
    choice, slope, last = None, np.full(len(target), 2.0), None
    for _step in range(_MAX_STEPS):
        trial = model.with_values(kappa=fitted * np.exp(log_kappa))
        fishery = Fishery(trial)
        conditions = fishery.first_conditions(quotas=False)
        choice = fishery.choose(conditions, choice)
        caught = fishery.call(_caught, conditions, choice.solution.plan)
        miss = np.where(fitted, np.log(np.maximum(caught / target, 1e-3)), 0.0)
        if np.abs(miss).max() < (_CLOSE if choice.method == Method.FAST else _CLOSE_ENOUGH):
            return trial
        # A secant for each segment. Catch rises as kappa, or faster where effort rises too.
        if last is not None:
            moved = log_kappa - last[0]
            secant = (miss - last[1]) / np.where(moved == 0, np.inf, moved)
            slope = np.clip(secant, np.maximum(slope / 2, 1), 2 * slope)
        last = log_kappa, miss
        log_kappa = log_kappa - np.clip(miss / slope, -1, 1)
    worst = int(np.abs(miss).argmax())
    raise ComputationError(
        f"No catchability gives '{model.dimensions['segment'][worst]}' its catch of "
        f"{target[worst]:.6g} t in the first year; the last try gave {caught[worst]:.6g} t. "
        "Check its prices and costs, and landings_first against the size of the stock."
    )


def _first_guess(year: Year) -> tuple[Array, Array, Array]:
    """The target catch, the catch of days spread evenly over the fish in reach, and those days."""
    numbers, days_max = year.one("N_jan", ("age", "rectangle")), year.limits()[1]
    day_catch = jax.vmap(year.catch, (0, None, None))(MONTHS, numbers, 1.0)
    weights = day_catch * numbers.sum(axis=0)
    plan = weights * (days_max / (weights.sum(axis=(0, 2)) + 1e-300))[:, None]
    spread = jax.vmap(year.catch, (0, None, 0))(MONTHS, numbers, plan).sum(axis=(0, 2))
    return year.one("catch_first", BY_SEGMENT), spread, days_max


def _caught(year: Year, plan: Array) -> Array:
    return year.fish(plan, {}).totals["caught"]
