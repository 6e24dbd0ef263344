"""Each derived quantity's estimate, interval and verdict."""

from typing import Any

import numpy as np

from ..solvers.batches.executor import Pool
from .problem import Problem
from .statistics.caveats import NOT_PROFILED, verdict
from .statistics.derived import profile_end
from .statistics.estimation import Estimation


def derived_rows(
    problem: Problem, found: Estimation, confidence: float, pool: Pool, notes: list[str]
) -> list[tuple[Any, ...]]:
    x, spread, count = found.best.x, found.spread, len(problem.derived)
    if not count:
        return []
    point = problem.likelihood(*problem.derived).at(x)
    values, errors = point.derived[-count:], spread.of(point.derived_slopes[-count:])
    if np.isinf(values).any() and problem.t_derived > problem.observations.t.max():
        notes.append(
            f"Some quantities are infinite at t = {problem.t_derived:g}. At the estimates, the "
            "fishing after the last observation may have emptied the stock."
        )
    varying = np.flatnonzero(np.isfinite(values) & (errors > 0) & bool(found.profiles))
    tasks = [
        (problem.likelihood(problem.derived[i]), x, way, spread.rise(confidence), errors[i])
        for i in varying
        for way in (-1, 1)
    ]
    ends = pool.starmap(profile_end, tasks)
    rows = []
    for value, error in zip(values, errors, strict=True):
        margin = spread.quantile(confidence) * error
        word = "not determined" if np.isinf(error) else NOT_PROFILED if error else "fixed"
        word = word if np.isfinite(value) else "undefined"
        rows.append((value, error, value - margin, value + margin, word))
    for i, below, above in zip(varying, ends[::2], ends[1::2], strict=True):
        rows[i] = (*rows[i][:2], below.value, above.value, verdict(below.ending, above.ending))
    return rows
