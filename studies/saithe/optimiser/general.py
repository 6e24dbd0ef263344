"""The general optimiser: SciPy's L-BFGS-B on an augmented Lagrangian of the compiled year.

It assumes nothing of the equations but that they have slopes, and is some hundred times slower
than the fast one.
"""

from collections.abc import Callable
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array

from ..year import MONTHS, Year
from .methods import TOLERANCE
from .optimality import FEWEST_DAYS, Solution, excesses, uncapped

_ROUNDS = 25
_STEPS_A_ROUND = 80


class Magnitudes(NamedTuple):
    """The sizes of things under a plan, for scaling the problem."""

    day_catch: Any  # of a single day; by month, segment and rectangle
    biomass: Any
    value: Any  # € a tonne, by segment
    catch_limit: Any
    days_max: Any


class ScaledProblem(NamedTuple):
    """One round's problem. The unknowns x give the plan (unit x**2)**(1 / power)."""

    unit: Any
    power: Any
    prices: tuple[Any, ...]
    penalties: tuple[Any, ...]


def survey(year: Year, plan: Array) -> Magnitudes:
    monthly = uncapped(year, plan).monthly
    day_catch = jax.vmap(year.catch, (0, 0, None))(MONTHS, monthly["N"], 1.0)
    probe = year.fish(jnp.full_like(plan, 1e-9), {}).totals
    value = probe["caught_value"] / (probe["caught"] + 1e-300)
    return Magnitudes(day_catch, monthly["X"], value, *year.limits())


def augmented(
    year: Year, x: Array, setting: ScaledProblem
) -> tuple[Array, Array, tuple[Array, ...]]:
    """The loss, its gradient, and the shadow prices that the plan implies."""

    def loss(x: Array) -> tuple[Array, tuple[Array, ...]]:
        course = uncapped(year, _plan(x, setting))
        total, implied = -year.objective(course.totals), []
        for price, penalty, excess in zip(*setting[2:], excesses(year, course), strict=True):
            implied.append(jnp.maximum(price + penalty * excess, 0.0))
            total += ((implied[-1] ** 2 - price**2) / (2 * penalty)).sum()
        return total, tuple(implied)

    (value, prices), gradient = jax.value_and_grad(loss, has_aux=True)(x)
    return value, gradient, prices


def _plan(x: Any, setting: ScaledProblem) -> Any:
    # With catch near x**2, large and small cells curve alike, and x needs no bound at 0.
    power = setting.power[:, None]
    return (setting.unit * x**2 + FEWEST_DAYS**power) ** (1 / power)


def optimise(
    start: Solution,
    power: np.ndarray,
    survey: Callable[[Any], Magnitudes],
    augmented: Callable[[Any, ScaledProblem], Any],
    residual: Callable[[Solution], Any],
) -> tuple[Solution, float]:
    """The plan with the least residual that was found, and that residual."""
    power = np.clip(power, 0.05, 1)
    current = Solution(*map(np.asarray, start))
    best, least = current, np.inf
    for _ in range(_ROUNDS):
        sizes = survey(current.plan)
        current = _descend(*_setting(current, power, sizes), augmented)
        fault = float(residual(current))
        if fault < least:
            best, least = current, fault
        if not fault > TOLERANCE:
            break
    return best, least


def _total(cells: np.ndarray) -> np.ndarray:
    return cells.sum(axis=(0, 2)) + 1e-100


def _setting(
    current: Solution, power: np.ndarray, sizes: Magnitudes
) -> tuple[np.ndarray, ScaledProblem]:
    """Where a round starts, and scales that make its curvature much the same everywhere."""
    allowed = (sizes.catch_limit > 0) & (sizes.days_max > 0)
    best_day = sizes.day_catch.max(axis=(0, 2), keepdims=True) + 1e-100
    # Cells with next to no fish, or no time to fish, would only ruin the conditioning.
    fishable = (sizes.day_catch > 1e-5 * best_day) & (sizes.biomass > 1e-9) & allowed[:, None]
    value = np.maximum(sizes.value, 1e-3 * sizes.value.max() + 1e-9)
    # Effort spread over the better cells, and within the limits and the fish that are there.
    spread = fishable * sizes.biomass * sizes.day_catch
    spread *= (sizes.days_max / _total(spread))[:, None]
    spread = spread ** power[:, None]
    spread = np.minimum(spread, 0.05 * sizes.biomass / (sizes.day_catch + 1e-300))
    tonnes = _total(sizes.day_catch * spread)
    spread *= np.minimum(sizes.catch_limit / tonnes, 1)[:, None]
    # An unknown at 0 has no slope and would stay there, so each round seeds every cell again.
    seed = np.where(current.plan.any(axis=(0, 2)), 1e-4, 1.0)
    effect = fishable * np.maximum(current.plan ** power[:, None], spread * seed[:, None])
    tonnes = np.minimum(tonnes, sizes.catch_limit) + 1e-9
    # Found by trial. Weaker penalties let a round overshoot into the kink at the cap.
    penalties = (
        5 * value / tonnes,
        6 * value * tonnes / (sizes.days_max + 1e-3) ** 2,
        30 * (value[:, None] * sizes.biomass).mean(axis=1),
    )
    worth = value[:, None] * (sizes.day_catch + 0.05 * best_day)
    return np.sqrt(effect * worth), ScaledProblem(fishable / worth, power, current[1:], penalties)


def _descend(
    x: np.ndarray, setting: ScaledProblem, augmented: Callable[[Any, ScaledProblem], Any]
) -> Solution:
    from scipy.optimize import minimize

    free = setting.unit > 0

    def loss(unknowns: np.ndarray) -> tuple[float, np.ndarray]:
        x[free] = unknowns
        value, gradient, _ = augmented(x, setting)
        return float(value), gradient[free]

    if free.any():
        options = {"maxiter": _STEPS_A_ROUND, "ftol": 1e-13, "gtol": 0, "maxcor": 15}
        x[free] = minimize(loss, x[free], jac=True, method="L-BFGS-B", options=options).x
    return Solution(np.where(free, _plan(x, setting), 0.0), *augmented(x, setting)[2])
