"""Points that the user asks for: solutions at given values, and the maxima of an output."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from ...solvers.layout import output_layout
from .detection import bifurcations, is_line
from .engine import correct, remeshed
from .locate import SpecialPoint, locate, sign_changes, verified
from .path import Path

AT = "at"
MAXIMUM = "maximum"


@dataclass(frozen=True)
class Requests:
    values: Sequence[float] = ()
    maximised: str | None = None  # the label of a state or definition

    def specials(self, path: Path, first: int) -> list[SpecialPoint]:
        """The bifurcations from row `first` on, and the requested points anywhere."""
        found = bifurcations(path, first)
        if self.maximised is not None:
            labels = output_layout(path.problem.residual.system.model).labels
            found += _maxima(path, labels.index(self.maximised))
        for value in self.values if not is_line(path) else ():
            found += _at(path, value)
        return found


def _at(path: Path, value: float) -> list[SpecialPoint]:
    offset = path.x[:, -1] - value
    on = abs(offset) <= 1e-13 * path.problem.data.cap[-1]
    specials = [SpecialPoint(AT, path[row], row) for row in np.flatnonzero(on).tolist()]
    for row in sign_changes(offset):
        if not on[row - 1 : row + 1].any():
            specials.append(locate(path, row, lambda point: point.x[-1] - value, AT))
    for special in specials:
        special.point = special.point.placed(np.append(special.point.x[:-1], value))
    return [_solved(special) for special in specials]


def _solved(special: SpecialPoint) -> SpecialPoint:
    """Solved for afresh, unless that is singular or leads to another branch."""
    point, problem = special.point, special.point.problem
    if problem.inspected_exactly and (special := verified(special)).converged:
        return special
    across = np.eye(1, len(point.x), len(point.x) - 1)[0] * (1 if point.tangent[-1] >= 0 else -1)
    found = correct(problem, point.x, across, point.frame)
    if found is None or problem.distance(point.x, found.x) > problem.resolution:
        return special
    if problem.residual.has_kinks and point.frame.size:
        found = remeshed(found, across)
    point = found.placed(np.append(found.x[:-1], point.x[-1]))
    return replace(special, point=point, converged=True)


def _maxima(path: Path, output: int) -> list[SpecialPoint]:
    problem = path.problem

    def slope(points: Path) -> np.ndarray:
        """Of the output's mean along the curve, by a central difference."""
        x, frame = np.atleast_2d(points.x), np.atleast_2d(points.frame)
        shift = 0.1 * problem.resolution * np.atleast_2d(points.tangent)
        ahead, behind = (problem.observe(x + s, frame)[:, -1, output] for s in (shift, -shift))
        return np.where(abs(ahead - behind) > 1e-15 * abs(ahead), ahead - behind, 0.0)

    stable = path.stable
    if not stable.any():
        return []
    rising = slope(path)
    return [
        locate(path, row, lambda point: slope(point)[0], MAXIMUM)
        for row in sign_changes(rising)
        if rising[row - 1] > 0 and stable[row - 1 : row + 1].any()
    ]
