"""Folds, branch points and oscillatory instabilities along a one-parameter path."""

from dataclasses import replace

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
    marks.sort(key=lambda mark: mark.place)
    if problem.kind == "cycle":
        return _without_wiggles(path, marks, slope)
    return marks + [
        mark for mark in _on_bound(path, slope) if not any(_same_place(mark, m) for m in marks)
    ]


def _on_bound(path: Path, slope: np.ndarray) -> list[Mark]:
    """A bifurcation exactly at the end of the range, where no sign can be seen to change."""
    problem, end = path.problem, path[-1]
    if len(path) < 4 or problem.data.low[-1] < end.x[-1] < problem.data.high[-1]:
        return []
    k = int(np.argmin(abs(end.margins)))
    # The last steps may have been tiny, so the approach is read from further back.
    away = problem.distance(end.x, path.x)
    rows = [np.append(0, np.flatnonzero(away > n * problem.resolution))[-1] for n in (3, 0.3)]
    before, last = path[rows[0]], path[rows[1]]
    if not abs(last.margins[k]) < abs(before.margins[k]):
        return []
    x = last.x + (last.x - before.x) * last.margins[k] / (before.margins[k] - last.margins[k])
    turning = abs(slope[-1]) < 1e-3
    if problem.distance(end.x, x) > (3 if turning else 3e-3) * problem.resolution:
        return []
    point = end.placed(np.append(x[:-1], end.x[-1])) if turning else end
    mark = Mark(_fold(path), point, len(path) - 1)
    return [mark if turning else _named(mark, end.spectrum[k], bool(end.spectrum[k].imag))]


def _without_wiggles(path: Path, marks: list[Mark], slope: np.ndarray) -> list[Mark]:
    """In a canard explosion the parameter stands so still that the mesh's error turns it about.

    Of each run of special points within that error, only the net effect is kept.
    """
    p = path.x[:, -1]
    noise = path.problem.noise * 10 * path.problem.data.cap[-1]
    runs: list[list[Mark]] = []
    for mark in marks:
        if runs and np.ptp(p[int(runs[-1][0].place) : int(mark.place) + 2]) < noise:
            runs[-1].append(mark)
        else:
            runs.append([mark])
    kept = []
    for run in runs:
        if len(run) == 1:
            kept += run
        elif slope[int(run[0].place)] * slope[int(run[-1].place) + 1] < 0:
            kept.append(replace(run[len(run) // 2], label="LPC", details={}))
    return kept


def _fold(path: Path) -> str:
    return "LP" if path.problem.kind in ("equilibrium", "fixed point") else "LPC"


def _named(mark: Mark, critical: complex, is_pair: bool) -> Mark:
    """The mark, labelled by the eigenvalue that crosses there."""
    discrete = mark.point.problem.discrete
    if not is_pair:
        return replace(mark, label="PD" if discrete and critical.real < 0 else "BP")
    frequency = abs(np.angle(critical) if discrete else critical.imag)
    return replace(mark, label="NS" if discrete else "HB", details={"frequency": float(frequency)})


def _in_step(path: Path, row: int, crossing: range, turns: bool, still: bool) -> list[Mark]:
    fold = _fold(path)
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
    is_pair = abs(critical.imag) > 1e-7 * abs(critical) and _is_complex_on_both_sides(path, row, k)
    mark = _named(mark, critical, is_pair)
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
