"""Folds, branch points and oscillatory instabilities along a one-parameter path.

The test functions are those of Kuznetsov (2004), Elements of Applied Bifurcation Theory, chapter
10: the parameter's part of the tangent for a fold, and the count of unstable eigenvalues for the
rest.

A point is named by the spectrum computed at it. If that lacks the eigenvalue which defines it, the
point is a border collision, or else is marked as only bracketed.
"""

import math
from collections.abc import Callable
from dataclasses import replace

import numpy as np

from .borders import BORDER, collision
from .locate import SpecialPoint, locate, sign_changes
from .path import Path

# Below this share of the tangent, the parameter stands still and its turning is rounding.
_STILL = 1e-7
_NEUTRAL = 1e-2  # how near an eigenvalue comes to neutral at a turn, against those around it
_TOGETHER = 1e-3  # eigenvalues whose margins differ by this share cross together
_REAL = 1e-7  # a smaller imaginary part, as a share of the modulus, is rounding
_SAME_FREQUENCY, _SAME_PLACE = 1e-5, 1e-6  # relative, and in arclength


def is_line(path: Path) -> bool:
    """Whether the solutions form a whole line at one value of the parameter."""
    problem = path.problem
    moved = np.ptp(path.x[:, -1]) / problem.data.cap[-1]
    return bool(moved < 1e-8 and problem.distance(path.x[0], path.x).max() > 0.01)


def bifurcations(path: Path, first: int) -> list[SpecialPoint]:
    """The special points in the steps from row `first` on, in order."""
    if is_line(path):
        return []
    unstable = path.unstable
    problem = path.problem
    slope = path.tangent[:, -1] / problem.scale(path.x, problem.data)[:, -1]
    turns = set(sign_changes(slope).tolist())
    sliding = problem.residual.slides(path.x)
    meetings = set((np.flatnonzero((sliding[1:] != sliding[:-1]).any(1)) + 1).tolist())
    specials = []
    for row in sorted(turns.union(meetings, (np.flatnonzero(np.diff(unstable)) + 1).tolist())):
        if row in meetings:
            specials.append(collision(path, row, lambda at: problem.residual.slides(at.x).tolist()))
        elif row >= first:
            still = abs(slope[row - 1 : row + 1]).max() < _STILL
            counts = sorted(unstable[row - 1 : row + 1])
            specials += _in_step(path, row, range(*counts), row in turns and not still, still)
    specials.sort(key=lambda special: special.place)
    if problem.kind == "cycle":
        return _without_wiggles(path, _without_echoes(specials), slope)
    last = _on_bound(path, slope)
    return specials + [new for new in last if not any(_same_place(new, m) for m in specials)]


def _on_bound(path: Path, slope: np.ndarray) -> list[SpecialPoint]:
    """A bifurcation exactly at the end of the range, where no sign can be seen to change."""
    problem, end = path.problem, path[-1]
    if len(path) < 4 or problem.data.low[-1] < end.x[-1] < problem.data.high[-1]:
        return []
    k = int(np.argmin(abs(end.margins)))
    # The last steps may have been tiny, so the approach is read from further back.
    away = problem.distance(end.x, path.x)
    rows = [np.append(0, np.flatnonzero(away > n * problem.resolution))[-1] for n in (3, 0.3)]
    before, last = path[rows[0]], path[rows[1]]
    if not problem.uncertainty(last.spectrum[k]) < abs(last.margins[k]) < abs(before.margins[k]):
        return []
    x = last.x + (last.x - before.x) * last.margins[k] / (before.margins[k] - last.margins[k])
    # Where a stock runs out, its small size makes the parameter seem to stand still.
    emptied = problem.species.nonnegative & (abs(x) < 0.01 * problem.data.floor) & (before.x > 0)
    turning = abs(slope[-1]) < 1e-3 and not emptied.any()
    if problem.distance(end.x, x) > (3 if turning else 3e-3) * problem.resolution:
        return []
    point = end.placed(np.append(x[:-1], end.x[-1])) if turning else end
    special = SpecialPoint(_fold(path), point, len(path) - 1)
    # A pair whose frequency vanishes too is a double zero, and starts no oscillation.
    is_pair = abs(end.spectrum[k].imag) > 0.1 * abs(before.spectrum[k].imag) > 0
    return [special if turning else _named(special, end.spectrum[k], bool(is_pair))]


def _without_echoes(specials: list[SpecialPoint]) -> list[SpecialPoint]:
    """At a fold of cycles, the mesh's error may put the multiplier's crossing a step away."""
    folds = [special.point for special in specials if special.label == "LPC"]
    return [
        special
        for special in specials
        if special.label != "BP"
        or all(f.problem.distance(f.x, special.point.x) > 3 * f.problem.resolution for f in folds)
    ]


def _without_wiggles(
    path: Path, specials: list[SpecialPoint], slope: np.ndarray
) -> list[SpecialPoint]:
    """In a canard explosion the parameter stands so still that the mesh's error turns it about.

    Of each run of special points within that error, only the net effect is kept.
    """
    p = path.x[:, -1]
    noise = path.problem.noise * 10 * path.problem.data.cap[-1]
    runs: list[list[SpecialPoint]] = []
    for special in specials:
        if runs and np.ptp(p[int(runs[-1][0].place) : int(special.place) + 2]) < noise:
            runs[-1].append(special)
        else:
            runs.append([special])
    kept = []
    for run in runs:
        if len(run) == 1:
            kept += run
        elif slope[int(run[0].place)] * slope[min(int(run[-1].place) + 1, len(p) - 1)] < 0:
            kept.append(replace(run[len(run) // 2], label="LPC", details={}))
    return kept


def _fold(path: Path) -> str:
    is_map = path.problem.residual.system.model.kind == "map"
    return "LP" if is_map or path.problem.kind == "equilibrium" else "LPC"


def _named(special: SpecialPoint, critical: complex, is_pair: bool) -> SpecialPoint:
    """The point, labelled by the eigenvalue that crosses there."""
    discrete = special.point.problem.discrete
    if not is_pair:
        return replace(special, label="PD" if discrete and critical.real < 0 else "BP")
    details = {"frequency": float(abs(np.angle(critical) if discrete else critical.imag))}
    return replace(special, label="NS" if discrete else "HB", details=details)


def _in_step(path: Path, row: int, crossing: range, turns: bool, still: bool) -> list[SpecialPoint]:
    fold = _fold(path)
    specials = []
    if turns:
        special = locate(path, row, lambda point: point.tangent[-1], fold)
        if not path.problem.inspected_exactly:
            # On a mesh, a multiplier may pass 1 too steeply to be seen, or be lost in rounding.
            multipliers = special.point.spectrum
            neutral = abs(multipliers - 1).min() < _NEUTRAL and abs(multipliers[0]) < 1e4
            nearby = np.ptp(path[max(row - 2, 0) : row + 2].unstable)
            return [replace(special, label="BP") if neutral and not nearby else special]
        smooth = special.converged and special.jump <= _tangent_jump(special.point)
        if not (smooth and _touches_axis(path, row, special.point)):
            return [_abrupt(path, row, special, lambda point: point.tangent[-1] > 0)]
        if len(crossing) == 1:
            return [special]
        # The side branch of a pitchfork turns, and stays as stable.
        specials.append(special if crossing else replace(special, label="BP"))
    remaining = list(crossing)
    while remaining:
        found = _crossings(path, row, remaining[0], len(remaining))
        remaining = remaining[max(sum(1 + ("frequency" in m.details) for m in found), 1) :]
        for special in found:
            special.label = fold if special.label == "BP" and still else special.label
            if not any(_same_place(special, other) for other in specials):
                specials.append(special)
    return specials


def _tangent_jump(point: Path) -> float:
    """More than the tangent's last part changes across a smooth fold's last bracket."""
    problem = point.problem
    return 0.05 * problem.scale(point.x, problem.data)[-1] if problem.residual.has_kinks else np.inf


def _crossings(path: Path, row: int, k: int, most: int) -> list[SpecialPoint]:
    """Where the `k`th least stable eigenvalue crosses, with any of the next that cross with it.

    In that order, margins are continuous. Year classes have multipliers of one modulus.
    """
    special = locate(path, row, lambda point: point.margins[k])
    problem, spectrum, margins = path.problem, special.point.spectrum, special.point.margins
    ends = abs(path[row - 1 : row + 1].margins[:, k]).max()
    jumps = special.jump > 0.5 * np.ptp(path[max(row - 4, 0) : row + 4].margins[:, k])
    if problem.inspected_exactly:
        jumps |= abs(margins[k]) > 0.05 * ends + 10 * problem.uncertainty(spectrum[k])
    together = abs(margins - margins[k]) <= _TOGETHER * ends
    found: list[SpecialPoint] = []
    for i in (i for i in range(k, k + most) if together[i]):
        # Rounding can give a double real eigenvalue a tiny imaginary part; a true pair's is larger.
        is_pair = abs(spectrum[i].imag) > _REAL * abs(spectrum[i]) and (
            abs(path[row - 1 : row + 1].spectrum[:, together].imag).max() > _TOGETHER * ends
        )
        if not is_pair or spectrum[i].imag > 0 or not found:
            beside = replace(special, place=special.place + 1e-9 * len(found))
            named = _named(beside, spectrum[i], is_pair)
            if not is_pair or all(named.details != other.details for other in found):
                found.append(named)
    if not jumps:
        return found
    own = problem.residual.system.model.constraints and not problem.residual.limits
    if own and found[0].label == "BP" and not problem.discrete and special.jump > 10 * ends:
        return [replace(found[0], label="SIB")]  # through infinity, where a constraint is singular
    return [_abrupt(path, row, found[0], lambda point: point.margins[k] > 0)]


def _abrupt(
    path: Path, row: int, special: SpecialPoint, side: Callable[[Path], object]
) -> SpecialPoint:
    """A change that lacks its eigenvalue."""
    if path.problem.residual.has_kinks and path.problem.inspected_exactly:
        return collision(path, row, side)
    return replace(special, converged=False)


def _touches_axis(path: Path, row: int, point: Path) -> bool:
    """Whether an eigenvalue falls to zero at a turn. At a kink in the equations none does."""
    neutral = 1.0 if path.problem.discrete else 0.0
    around = abs(path[max(row - 8, 0) : row + 8].spectrum - neutral).min(1).max()
    limit = _NEUTRAL * around + 100 * path.problem.noise * path.problem.discrete
    return bool(abs(point.spectrum - neutral).min() < limit)


def _same_place(one: SpecialPoint, other: SpecialPoint) -> bool:
    real = {"LP", "LPC", "BP"}
    alike = one.label == other.label or {one.label, other.label} <= real or other.label == BORDER
    frequencies = (special.details.get("frequency", 0) for special in (one, other))
    alike &= math.isclose(*frequencies, rel_tol=_SAME_FREQUENCY)
    return bool(alike and one.point.problem.distance(one.point.x, other.point.x) < _SAME_PLACE)
