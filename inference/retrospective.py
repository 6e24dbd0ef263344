"""Refits without the last years, and Mohn's rho: how the latest estimate is revised later."""

from typing import NamedTuple

import numpy as np

from ..errors import ComputationError, InputError, argument
from ..solvers.batches.executor import Pool
from ..tables.times import are_years, calendar_unit, is_yearly, usual_interval
from .fishery import one_off_tables
from .problem import Problem
from .statistics.estimation import estimate_unknowns

_STARTS = 4


class Retrospective(NamedTuple):
    """A row for each refit. `ends` is its last time, and its trends are NaN after that."""

    ends: np.ndarray
    estimates: np.ndarray
    trends: np.ndarray
    rho: np.ndarray
    notes: list[str]


def last_times(problem: Problem, peels: int) -> list[tuple[float, np.ndarray]]:
    """The last time of each refit, and which observations it keeps."""
    t, needed = problem.observations.t, problem.likelihood().estimated
    if (origin := _origin_of_steps(problem)) is None:
        ends = np.unique(t)[-2::-1][:peels]
        kept = [t <= end for end in ends]
    else:
        steps = np.floor(t - origin + 1e-9)
        ends = max(problem.t_derived, origin + steps.max()) - np.arange(1, peels + 1)
        kept = [steps <= np.floor(end - origin + 1e-9) for end in ends]
    most = sum(own.sum() > needed for own in kept)
    if peels > most:
        raise InputError(
            f"The observations allow {argument('retrospective', int(most))} at most, not {peels}."
        )
    return list(zip(ends.tolist(), kept, strict=True))


def _origin_of_steps(problem: Problem) -> float | None:
    """Where a step of the model's time begins. None if it has no steps but its observations."""
    model = problem.inputs.model
    if model.kind == "map":
        return problem.inputs.t_start
    for table in one_off_tables(model).values():
        if table.times[1:] and usual_interval(table.times) == 1:
            return table.times[0]
    is_calendar = not calendar_unit(model.time_unit) and are_years(problem.observations.t)
    return 0.0 if is_calendar or is_yearly(model.time_unit) else None


def refits(problem: Problem, x: np.ndarray, peels: int, seed: int, pool: Pool) -> Retrospective:
    ends, kept = zip(*last_times(problem, peels), strict=True)
    done = pool.starmap(_peeled, [(problem, x, *own, seed) for own in zip(ends, kept, strict=True)])
    estimates, trends, revisions, notes = zip(*done, strict=True)
    usable = [revision for revision, note in zip(revisions, notes, strict=True) if not note]
    rho = np.mean(usable, axis=0) if usable else np.full(len(problem.trends), np.nan)
    said = [f"{note} It is left out of Mohn's rho." for note in notes if note]
    if whole := sum(own.all() for own in kept):
        said.append(
            f"{whole} of the {peels} retrospective refits lose no observation, since those end at "
            f"t = {problem.observations.t.max():g}. They draw Mohn's rho towards 0."
        )
    return Retrospective(np.array(ends), np.array(estimates), np.array(trends), rho, said)


def _peeled(problem: Problem, x: np.ndarray, end: float, kept: np.ndarray, seed: int) -> tuple:
    likelihood = problem.likelihood(kept=kept)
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
