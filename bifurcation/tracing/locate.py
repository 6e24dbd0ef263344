"""Finding places on a traced curve: the zero of a test function, or a given solution.

A zero is bracketed, and closed in on by the secant method with a quadratic correction, as in
Muller's (1956) method.
"""

from collections.abc import Callable
from dataclasses import dataclass, field, replace
from typing import NamedTuple

import numpy as np

from .engine import correct
from .path import Path

Test = Callable[[Path], float]

# Half the final bracket, in arclength. Interpolation across it is good to about its square.
_HALF_BRACKET = 5e-6
_ON_CURVE = 1e-3  # a solution that misses a step by this share of its length lies on it
_SAME_POINT = 1e-7  # in arclength


@dataclass(eq=False)
class SpecialPoint:
    """A located point. `place` counts rows along the path, with a fraction within the step."""

    label: str
    point: Path
    place: float
    converged: bool = True
    details: dict[str, float] = field(default_factory=dict)
    jump: float = 0.0  # of the test function across the last bracket


def bounds_stability(special: SpecialPoint) -> bool:
    """Whether nothing is unstable but what crosses there."""
    return bool(special.point.margins[0] <= 2 * abs(special.point.margins).min() + 1e-12)


class _Sample(NamedTuple):
    share: float  # of the step
    point: Path
    value: float


def locate(path: Path, index: int, test: Test, label: str = "") -> SpecialPoint:
    """The zero of `test` in the step that ends at row `index`.

    Each round solves just to either side of the estimate, never on it, and the last bracket is
    interpolated. That also serves at a branch point, where Newton's method is singular.
    """
    end = path[index]
    problem = end.problem
    start = path[index - 1].placed(end.origin)
    start.frame[:], start.tangent[:] = end.frame, end.origin_tangent
    length = problem.distance(end.x, end.origin)
    low, high = _Sample(0.0, start, test(start)), _Sample(1.0, end, test(end))
    outside: _Sample | None = None
    slicing = False
    for _ in range(40):
        width = high.share - low.share
        if width * length <= 2.5 * _HALF_BRACKET or low.value * high.value >= 0:
            break
        estimate = _zero(low, high, outside)
        half = width * (0.3 if slicing else min(0.02, 0.2 * width * length))
        half = max(half, _HALF_BRACKET / length)
        for share in (estimate - half, estimate + half):
            if not low.share < share < high.share:
                continue
            point = correct(problem, end.along(share), end.x - end.origin, end.frame)
            if point is not None and problem.distance(point.x, point.origin) < length:
                new = _Sample(share, point, test(point))
                if new.value * low.value > 0:
                    low, outside = new, low
                else:
                    high, outside = new, high
        narrowed = (high.share - low.share) / width
        if narrowed == 1 and slicing:
            break
        # Where interpolation does poorly (a jump, a steep test), cut the bracket in wide slices.
        slicing = narrowed > 0.3
    share = _zero(low, high, outside)
    width = high.share - low.share
    converged = bool(width * length < 3 * problem.resolution or not low.value * high.value)
    point = _between(low.point, high.point, (share - low.share) / width)
    point.origin[:] = end.origin
    # Eigenvalues of one modulus change places, so a spectrum cannot be interpolated.
    nearer = low if share - low.share < high.share - share else high
    point, jump = point.with_spectrum(nearer.point.spectrum), abs(high.value - low.value)
    return verified(SpecialPoint(label, point, index - 1 + share, converged, jump=jump))


def verified(special: SpecialPoint) -> SpecialPoint:
    """The point with the spectrum computed at it, and not `converged` unless it is a solution."""
    problem = special.point.problem
    if not problem.inspected_exactly:
        return special
    spectrum, miss = problem.inspected(special.point.x)
    point = special.point.with_spectrum(spectrum) if np.isfinite(spectrum).all() else special.point
    solved = miss < 100 * problem.slack + 10 * _SAME_POINT
    return replace(special, point=point, converged=special.converged and solved)


def _zero(low: _Sample, high: _Sample, outside: _Sample | None) -> float:
    """Where the test vanishes: on the secant, corrected for the bend that a third sample shows."""
    slope = (high.value - low.value) / (high.share - low.share)
    if not slope or low.value * high.value >= 0:
        return low.share if abs(low.value) <= abs(high.value) else high.share
    share = low.share - low.value / slope
    if outside is not None:
        further = (outside.value - low.value) / (outside.share - low.share)
        bend = (further - slope) / (outside.share - high.share)
        if abs(bend) * (high.share - low.share) < 0.5 * abs(slope):
            offsets = share - low.share, share - high.share
            share -= bend * offsets[0] * offsets[1] / (slope + bend * sum(offsets))
    return min(max(share, low.share), high.share)


def _between(before: Path, after: Path, share: float) -> Path:
    bracket = after.after(before)
    bracket.origin_tangent[:] = before.tangent
    point = after.like(before.rows + share * (after.rows - before.rows))
    point.x[:] = bracket.along(share)
    return point


def place_of(point: Path, start: np.ndarray, end: np.ndarray, row: int) -> float:
    """That of a point within the step to `row`, and on neither of its ends."""
    share = point.problem.distance(start, point.x) / (point.problem.distance(start, end) or 1)
    return row - 1 + float(np.clip(share, 1e-6, 1 - 1e-6))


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
    which, steps = np.nonzero(beyond <= 1.1 * length + _SAME_POINT)
    offset = (points[which] - path.origin[steps]) * root[steps]
    share = ((offset * chord[steps]).sum(1) / length[steps] / length[steps]).clip(0, 1)
    off_chord = np.linalg.norm(offset - share[:, None] * chord[steps], axis=1)
    near = off_chord <= 0.2 * length[steps] + _SAME_POINT
    if not near.any():
        return rows
    which, steps, share = which[near], steps[near], share[near]
    nearest = path[steps].along(share)
    miss = np.linalg.norm((points[which] - nearest) * root[steps], axis=1)
    for k in np.argsort(miss):
        i, row = which[k], steps[k]
        allowed = _ON_CURVE * length[row] + _SAME_POINT
        if rows[i] >= 0:
            continue
        if miss[k] <= allowed:
            rows[i] = row
            continue
        if not 0 < share[k] < 1:
            continue  # past the step's end, where another branch may carry on
        # Too far to be sure, too near to dismiss: solve on the plane through the point.
        across = path.x[row] - path.origin[row]
        weights = across * problem.metric(nearest[k])
        guess = nearest[k] + across * (weights @ (points[i] - nearest[k])) / (weights @ across)
        found = correct(problem, guess, across, path.frame[row])
        if found is not None and problem.distance(points[i], found.x) < allowed:
            rows[i] = row
    return rows


def nearest_approach(points: np.ndarray, target: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """For each chord between successive rows: where along it `target` is nearest, and how near."""
    offset, chord = points[:-1] - target, np.diff(points, axis=0)
    share = np.clip(-(offset * chord).sum(1) / ((chord**2).sum(1) + 1e-300), 0, 1)
    return share, np.linalg.norm(offset + share[:, None] * chord, axis=1)
