"""Refits without the last years, and Mohn's rho: how the latest estimate is revised later."""

from typing import NamedTuple

import numpy as np

from ..errors import ComputationError, InputError, argument
from ..solvers.batches.executor import Pool
from ..tables.times import is_yearly
from .problem import Problem
from .statistics.estimation import estimate_unknowns

_STARTS = 4


class Retrospective(NamedTuple):
    """A row for each refit. `ends` is its last time observed, and its trends are NaN after that."""

    ends: np.ndarray
    estimates: np.ndarray
    trends: np.ndarray
    rho: np.ndarray
    notes: list[str]


def last_times(problem: Problem, peels: int) -> np.ndarray:
    """The last time observed in each refit. A yearly model loses whole years."""
    times = problem.predictions.times
    if is_yearly(problem.inputs.model.time_unit):
        times = times[np.append(np.diff(np.floor(times + 1e-9)) > 0, True)]
    ends, needed = times[-2::-1], problem.likelihood().estimated
    most = sum(np.sum(problem.observations.t <= end) > needed for end in ends)
    if peels > most:
        raise InputError(
            f"The observations allow {argument('retrospective', int(most))} at most, not {peels}."
        )
    return ends[:peels]


def refits(problem: Problem, x: np.ndarray, peels: int, seed: int, pool: Pool) -> Retrospective:
    ends = last_times(problem, peels)
    done = pool.starmap(_peeled, [(problem, x, end, seed) for end in ends])
    estimates, trends, revisions, notes = zip(*done, strict=True)
    usable = [revision for revision, note in zip(revisions, notes, strict=True) if not note]
    rho = np.mean(usable, axis=0) if usable else np.full(len(problem.trends), np.nan)
    said = [f"{note} It is left out of Mohn's rho." for note in notes if note]
    return Retrospective(ends, np.array(estimates), np.array(trends), rho, said)


def _peeled(problem: Problem, x: np.ndarray, end: float, seed: int) -> tuple:
    likelihood = problem.likelihood(kept=problem.observations.t <= end)
    times, about = problem.trend_times, f"The refit up to t = {end:g}"
    try:
        found = estimate_unknowns(likelihood, _STARTS, seed, None, Pool(workers=1), x)
        trend = problem.trend(found.best.x)[0]
        own, full = (
            problem.predictions.curves(values, problem.trends, np.array([end]))[0][0]
            for values in (found.best.x, x)
        )
    except ComputationError as error:
        blank = np.full((len(times), len(problem.trends)), np.nan)
        return x * np.nan, blank, blank[0], f"{about} failed: {error}"
    trend[times > end] = np.nan
    note = "" if found.best.converged else f"{about} did not converge."
    for i in np.flatnonzero(found.runs_off > 0):
        note = f"{about} has no finite estimate of {likelihood.unknowns.labels[i]}."
    with np.errstate(all="ignore"):
        return found.best.x, trend, own / full - 1, note
