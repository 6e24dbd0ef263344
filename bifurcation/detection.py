"""Folds, branch points and oscillatory instabilities along a one-parameter path."""

import numpy as np

from .locate import Mark, locate, sign_changes
from .path import Path

# Below this share of the tangent, the parameter stands still and its turning is rounding.
_STILL = 1e-7


def bifurcations(path: Path, first: int) -> list[Mark]:
    """The special points in the steps from row `first` on, in order."""
    unstable = path.unstable
    problem = path.problem
    slope = path.tangent[:, -1] / problem.scale(path.x, problem.data)[:, -1]
    turns = set(sign_changes(slope).tolist())
    marks = []
    for row in sorted(turns.union((np.flatnonzero(np.diff(unstable)) + 1).tolist())):
        if row >= first:
            still = abs(slope[row - 1 : row + 1]).max() < _STILL
            counts = sorted(unstable[row - 1 : row + 1])
            marks += _in_step(path, row, range(*counts), row in turns and not still, still)
    return sorted(marks, key=lambda mark: mark.place)


def _in_step(path: Path, row: int, crossing: range, turns: bool, still: bool) -> list[Mark]:
    fold = "LP" if path.problem.kind in ("equilibrium", "fixed point") else "LPC"
    marks = []
    if turns:
        marks.append(locate(path, row, lambda point: point.tangent[-1], fold))
        if len(crossing) == 1:
            return marks
        if not crossing and _touches_axis(path, row, marks[0].point):
            marks[0].label = "BP"  # the side branch of a pitchfork turns, and stays as stable
    remaining = list(crossing)
    while remaining:
        mark = _crossing(path, row, remaining.pop(0))
        if mark.label in ("HB", "NS"):
            remaining = remaining[1:]
        elif mark.label == "BP" and still:
            mark.label = fold
        if not any(_same_place(mark, other) for other in marks):
            marks.append(mark)
    return marks


def _crossing(path: Path, row: int, k: int) -> Mark:
    """Where the `k`th least stable eigenvalue crosses. In that order, margins are continuous."""
    mark = locate(path, row, lambda point: point.margins[k])
    critical = mark.point.spectrum[k]
    discrete = path.problem.discrete
    if abs(critical.imag) > 1e-7 * abs(critical) and _is_complex_on_both_sides(path, row, k):
        mark.label = "NS" if discrete else "HB"
        mark.details["frequency"] = abs(np.angle(critical) if discrete else critical.imag)
    else:
        mark.label = "PD" if discrete and critical.real < 0 else "BP"
    if mark.jump > 0.5 * np.ptp(path[max(row - 4, 0) : row + 4].margins[:, k]):
        # The eigenvalue jumps over the axis: at a kink, or through infinity where a
        # constraint turns singular.
        singular = (
            mark.label == "BP" and not discrete and not path.problem.balance.differential.all()
        )
        mark.label, mark.converged = ("SIB", mark.converged) if singular else (mark.label, False)
    return mark


def _is_complex_on_both_sides(path: Path, row: int, k: int) -> bool:
    """Rounding can give a double real eigenvalue a tiny imaginary part; a true pair's is larger."""
    ends = path[row - 1 : row + 1]
    return bool(abs(ends.spectrum[:, k].imag).max() > 1e-3 * abs(ends.margins[:, k]).max())


def _touches_axis(path: Path, row: int, point: Path) -> bool:
    """Whether an eigenvalue falls to zero at a turn. At a kink in the equations none does."""
    neutral = 1.0 if path.problem.discrete else 0.0
    around = abs(path[max(row - 8, 0) : row + 8].spectrum - neutral).min(1).max()
    return bool(abs(point.spectrum - neutral).min() < 1e-2 * around)


def _same_place(one: Mark, other: Mark) -> bool:
    real = {"LP", "LPC", "BP"}
    alike = one.label == other.label or {one.label, other.label} <= real
    return alike and one.point.problem.distance(one.point.x, other.point.x) < 1e-6
