"""Border collisions: where a solution meets a switch or a kink, and its curve has a corner.

The term is that of Nusse and Yorke (1992); see also di Bernardo and others (2008), Piecewise-smooth
Dynamical Systems. The corner is bracketed by bisection.
"""

from collections.abc import Callable

import numpy as np

from .engine import correct
from .locate import SpecialPoint, place_of
from .path import Path

BORDER = "BC"
_SHARP = 1e-11  # arclength


def collision(path: Path, row: int, side: Callable[[Path], object]) -> SpecialPoint:
    """Where `side` changes, in the step that ends at `row`. Nothing is smooth there."""
    end, problem = path[row], path.problem
    before, after = path[row - 1], end
    first = side(before)
    while _alignment(before, after) > 0.5 and problem.distance(before.x, after.x) > _SHARP:
        middle = correct(problem, (before.x + after.x) / 2, after.x - before.x, end.frame)
        width = problem.distance(before.x, after.x)
        if middle is None or problem.distance(middle.x, before.x) > width:
            break
        before, after = (middle, after) if side(middle) == first else (before, middle)
        if _alignment(before, after) < 0.999 and problem.distance(before.x, after.x) < 1e-6:
            break
    point = before.placed(_corner(before, after))
    return SpecialPoint(BORDER, point, place_of(point, end.origin, end.x, row))


def _alignment(one: Path, other: Path) -> float:
    return float((one.problem.metric(one.x) * one.tangent * other.tangent).sum())


def _corner(before: Path, after: Path) -> np.ndarray:
    """Where the tangents of the two sides meet, taken again from nearer each time."""
    problem = before.problem
    x = (before.x + after.x) / 2
    if problem.distance(before.x, after.x) < 10 * _SHARP or abs(_alignment(before, after)) > 0.9999:
        return x
    for _ in range(3):
        root = np.sqrt(problem.metric(x))
        arms = np.column_stack([before.tangent * root, after.tangent * root])
        ahead, behind = np.linalg.lstsq(arms, (after.x - before.x) * root, rcond=None)[0]
        if max(abs(ahead), abs(behind)) > 1000 * problem.resolution:
            break
        x = before.x + ahead * before.tangent
        nearer = [
            correct(problem, old.x + 0.9 * way * old.tangent, old.tangent, old.frame)
            for old, way in ((before, ahead), (after, -behind))
        ]
        before, after = (
            new if new is not None and _alignment(new, old) > 0.9999 else old
            for new, old in zip(nearer, (before, after), strict=True)
        )
    return x
