"""The search behind a fit: several starts, then a profile on each side of each estimate."""

import itertools
from contextlib import suppress
from dataclasses import dataclass, replace

import numpy as np

from ...errors import ComputationError, argument
from ...solvers.batches.executor import Pool
from .likelihood import Likelihood, Point
from .profiles import BETTER, HalfProfile, at_bound, half_profile
from .uncertainty import Uncertainty, uncertainty

# Each start but the first is the best of this many trial points.
_TRIALS = 6
_MAX_RESTARTS = 4
# If the model fails or dies out at them all, further trials lie up to these factors away.
_WIDER = (1e2, 1e3, 1e4, 1e6, 1e9)


@dataclass(frozen=True)
class Estimation:
    """`reached` is each start's final deviance, or NaN. `profiles` has a pair for each unknown.

    `runs_off` is 1 where the fit improves as an unknown grows without end, and -1 as it falls.
    """

    best: Point
    spread: Uncertainty
    reached: np.ndarray
    profiles: list[tuple[HalfProfile, HalfProfile]]
    runs_off: np.ndarray


def estimate_unknowns(
    likelihood: Likelihood,
    starts: int,
    seed: int,
    confidence: float | None,
    pool: Pool,
    also: np.ndarray | None = None,
) -> Estimation:
    """With no `confidence`, there are no profiles. The first search may begin at `also` instead."""
    unknowns = likelihood.unknowns
    total = starts + (2 * len(unknowns.labels) if confidence else 0)

    scattered = unknowns.scattered((starts - 1) * _TRIALS, seed)
    trials = scattered.reshape(-1, _TRIALS, len(unknowns.start))
    first = np.array([unknowns.start, *([] if also is None else [also])])
    tasks = [(likelihood, points, [seed, i]) for i, points in enumerate([first, *trials])]
    ends = pool.after(0, total).starmap(_from_start, tasks)
    reached = np.array([end.deviance if isinstance(end, Point) else np.nan for end in ends])
    if np.isnan(reached).all():
        raise ComputationError(
            f"The model could not be fitted from any start. At the first: {ends[0]} Set starting "
            f"values that work ({argument('values', python='Model.with_values')}), or give bounds."
        )
    # Of equally good fits, the earliest is the one nearest the user's own values.
    best = ends[int(np.argmax(reached <= np.nanmin(reached) + 1e-5))]
    for restarts_left in range(_MAX_RESTARTS, -1, -1):
        best, runs_off = _at_its_limits(likelihood, _on_its_bounds(likelihood, best))
        spread = uncertainty(likelihood, best)
        if not confidence:
            halves = []
            break
        rise = spread.rise(confidence)
        sides = [(i, sign, rise, e) for i, e in enumerate(spread.errors) for sign in (-1, 1)]
        walks = [(likelihood, best, *side) for side in sides]
        halves = pool.after(starts, total).starmap(half_profile, walks)
        lowest = min(halves, key=lambda half: half.deviance.min())
        if lowest.ending != "better" or not restarts_left:
            break
        best = likelihood.maximum(likelihood.at(lowest.x[np.argmin(lowest.deviance)]))
    profiles = list(zip(halves[::2], halves[1::2], strict=True))
    return Estimation(best, spread, reached, profiles, runs_off)


def _at_its_limits(likelihood: Likelihood, best: Point) -> tuple[Point, np.ndarray]:
    """The search stops where it gains too little, which may be anywhere on the way to a limit.

    An unknown is put on that limit if the model fits as well there. The others are marked.
    """
    ways, errors = np.zeros(len(best.x), int), uncertainty(likelihood, best).errors
    doubtful = np.flatnonzero((errors > abs(best.x)) & ~at_bound(likelihood, best)).tolist()
    for i, way in itertools.product(doubtful, (1, -1)):
        ahead = half_profile(likelihood, best, i, way, BETTER, errors[i])
        if ahead.ending in ("found", "failed") or ahead.deviance[-1] > best.deviance + 1e-4:
            continue
        behind = half_profile(likelihood, best, i, -way, BETTER, errors[i])
        if behind.ending != "found" or behind.limited_by:
            continue
        held = None
        if np.isfinite(ahead.end):
            x = np.where(np.arange(len(ways)) == i, ahead.end, ahead.x[-1])
            with suppress(ComputationError):
                held = likelihood.maximum(likelihood.at(x), i)
        if held is None or held.deviance > best.deviance + BETTER:
            ways[i], best = way, replace(best, converged=best.converged or ahead.ending == "open")
        elif held.deviance <= best.deviance + 1e-6:
            best = held
    return best, ways


def _on_its_bounds(likelihood: Likelihood, point: Point) -> Point:
    """The optimiser stays strictly inside its bounds, and so would report 0 as 4e-18."""
    lower, upper = likelihood.unknowns.lower, likelihood.unknowns.upper
    nearest = np.where(point.x - lower < upper - point.x, lower, upper)
    x = np.where(at_bound(likelihood, point), nearest, point.x)
    with suppress(ComputationError):
        moved = likelihood.at(x)
        if moved.deviance <= point.deviance + 1e-6:
            return replace(moved, converged=point.converged)
    return point


def _from_start(likelihood: Likelihood, trials: np.ndarray, seed: list[int]) -> Point | str:
    """The maximum nearest the best of some trial points, or why none of them would do."""
    wider = (likelihood.unknowns.far_off(2 * _TRIALS, seed, factor) for factor in _WIDER)
    points, reasons = [], []
    for batch in itertools.chain([trials], wider):
        for x in batch:
            try:
                points.append(likelihood.at(x))
            except ComputationError as error:
                reasons.append(str(error))
        if living := [point for point in points if not _has_died_out(likelihood, point)]:
            points = living
            break
    return likelihood.maximum(min(points, key=lambda p: p.deviance)) if points else reasons[0]


def _has_died_out(likelihood: Likelihood, point: Point) -> bool:
    """A stock that is held at zero, where some was seen, gives the search no slope to follow."""
    seen = likelihood.observed
    zero = (point.residuals == -seen) & ~likelihood.logged & (seen > 0)
    late = likelihood.observations.t > likelihood.observations.t.min()
    return bool((zero & late & ~point.jacobian.any(axis=1)).any())
