"""Finding places on a traced curve: the zero of a test function, or a given solution."""

from collections.abc import Callable
from dataclasses import dataclass, field

import numpy as np

from .engine import correct
from .path import Path

Test = Callable[[Path], float]

# Half the final bracket, in arclength. Interpolation across it is good to about its square.
_HALF_BRACKET = 5e-6


@dataclass
class Mark:
    """A located point. `place` counts rows along the path, with a fraction within the step."""

    label: str
    point: Path
    place: float
    converged: bool = True
    details: dict[str, float] = field(default_factory=dict)
    jump: float = 0.0  # of the test function across the last bracket


def locate(path: Path, index: int, test: Test, label: str = "") -> Mark:
    """The zero of `test` in the step that ends at row `index`.

    Each round solves just to either side of the estimate, never on it, and the last bracket is
    interpolated. That also serves at a branch point, where Newton's method is singular.
    """
    end = path[index]
    start = path[index - 1].placed(end.origin)
    start.frame[:] = end.frame
    length = end.problem.distance(end.x, end.origin)
    known = [(0.0, start, test(start)), (1.0, end, test(end))]
    margin = 0.02
    for _ in range(40):
        (low, _, at_low), (high, _, at_high) = known
        width = high - low
        estimate = low + width * _crossing(at_low, at_high)
        if width * length <= 2.5 * _HALF_BRACKET or at_low * at_high >= 0:
            break
        half = max(margin * width * min(1, 10 * width * length), _HALF_BRACKET / length)
        for share in (estimate - half, estimate + half):
            if not known[0][0] < share < known[1][0]:
                continue
            point = correct(end.problem, end.along(share), end.x - end.origin, end.frame)
            if point is not None and end.problem.distance(point.x, point.origin) < length:
                value = test(point)
                known[int(value * at_low <= 0)] = (share, point, value)
        narrowed = (known[1][0] - known[0][0]) / width
        if narrowed == 1 and half > 0.2 * width:
            break
        # Where the secant does poorly (a jump, a steep test), cut the bracket in wider slices.
        margin = 0.02 if narrowed < 0.3 else 0.3 / min(1, 10 * narrowed * width * length)
    (low, before, at_low), (high, after, at_high) = known
    share = _crossing(at_low, at_high)
    point = end.like(before.rows + share * (after.rows - before.rows))
    point.x[:] = before.x + share * (after.x - before.x)
    converged = (high - low) * length < 3 * end.problem.resolution or at_low * at_high == 0
    place = index - 1 + low + share * (high - low)
    return Mark(label, point, place, bool(converged), jump=abs(at_high - at_low))


def _crossing(before: float, after: float) -> float:
    return min(max(before / (before - after), 0.0), 1.0) if before != after else 0.5


def sign_changes(values: np.ndarray) -> np.ndarray:
    """The rows at which the sign differs from that of the row before."""
    return np.flatnonzero((values[1:] > 0) != (values[:-1] > 0)) + 1


def passing(path: Path, points: np.ndarray) -> np.ndarray:
    """For each solution in `points`, a row whose step passes through it, or -1."""
    problem = path.problem
    rows = np.full(len(points), -1)
    if not len(path) or not len(points):
        return rows
    root = np.sqrt(problem.metric(path.x))
    chord = (path.x - path.origin) * root
    length = np.sqrt((chord**2).sum(1)) + 1e-300
    # The last unknown alone rules out most pairs of a point and a step.
    beyond = abs(points[:, -1, None] - path.x[:, -1]) * root[:, -1]
    which, steps = np.nonzero(beyond <= 1.1 * length + 1e-7)
    offset = (points[which] - path.origin[steps]) * root[steps]
    share = ((offset * chord[steps]).sum(1) / length[steps] / length[steps]).clip(0, 1)
    near = (
        np.linalg.norm(offset - share[:, None] * chord[steps], axis=1) <= 0.2 * length[steps] + 1e-7
    )
    which, steps, share = which[near], steps[near], share[near]
    nearest = path[steps].along(share)
    miss = np.linalg.norm((points[which] - nearest) * root[steps], axis=1)
    for k in np.argsort(miss):
        i, row = which[k], steps[k]
        if rows[i] >= 0:
            continue
        if miss[k] <= 1e-3 * length[row] + 1e-7:
            rows[i] = row
            continue
        # Too far to be sure, too near to dismiss: solve on the plane through the point.
        step = path[row]
        found = correct(problem, nearest[k], step.x - step.origin, step.frame)
        if found is not None:
            gap = (points[i] - found.x) * root[row]
            along = found.tangent * root[row] / np.linalg.norm(found.tangent * root[row])
            if np.linalg.norm(gap - (gap @ along) * along) < 1e-3 * length[row] + 1e-7 > 0:
                rows[i] = row
    return rows
