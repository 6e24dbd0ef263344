"""Branches of limit cycles: from each Hopf point, through their doublings, to a stated end."""

import itertools
from collections.abc import Callable
from dataclasses import replace

import numpy as np

from ...models.populations.grid import gauss, pieces, to_legendre
from ...solvers.populations.refinement import closed
from ..steady_states.branches import BranchSet
from ..tracing.branch import CLOSED, Branch, End, Half
from ..tracing.engine import Status, correct
from ..tracing.locate import SpecialPoint, nearest_approach
from ..tracing.path import Path, joined
from .problem import CycleProblem
from .starts import MESHES, at_rest, from_branch_point, from_doubling, from_hopf, refined

_LARGEST_ERROR = 2e-5  # between nodes, relative to a state's scale; at mesh points it is far less
_TOO_ROUGH = End("the cycle is too sharp for the finest mesh", complete=False)
_TOO_SLOW = End("the period has grown ten-thousandfold, and is followed no further", complete=False)
_SHARPEST = 1e-3  # the last Legendre coefficients of a density, against the largest
_TOO_SHARP = End("its cohorts grow too sharp for the grid of sizes", complete=False)
_STEPS_OFF = (0.02, 0.006, 0.05)

_STARTS = {
    "HB": ("Hopf point", from_hopf),
    "PD": ("period doubling", from_doubling),
    "BP": ("branch point", from_branch_point),
}


def follow_cycles(branch_set: BranchSet, hopfs: list[SpecialPoint], doublings: int) -> None:
    _follow_all(branch_set, [special for special in hopfs if special.converged], doublings + 1)


def follow_found_cycle(branch_set: BranchSet, point: Path, origin: str, doublings: int) -> None:
    """Trace the branch through a cycle that a simulation found, and those that leave it."""
    conclude = _conclusion(branch_set.specials("HB"), [])
    tracer = replace(branch_set.tracer, conclude=conclude, max_points=3000)
    branch = tracer.both_ways(point, origin)
    if any(half.end == _TOO_ROUGH for half in branch.halves):
        problem, x, widths = refined(point, 3)
        finer = correct(problem, x, np.eye(1, len(x), len(x) - 1)[0], widths)
        branch = branch if finer is None else tracer.both_ways(finer, origin)
    branch_set.branches.append(branch)
    _follow_all(branch_set, _offshoots([branch]), doublings)


def _offshoots(branches: list[Branch]) -> list[SpecialPoint]:
    """The points that other cycles leave. From a side branch, a branch point leads back."""
    return [
        special
        for branch in branches
        for half in branch.halves
        for special in half.specials
        if special.label == "PD"
        or (special.label == "BP" and branch.parent != "BP" and special.place < len(half.path) - 1)
    ]


def _follow_all(branch_set: BranchSet, parents: list[SpecialPoint], generations: int) -> None:
    waiting = [(parent, generations) for parent in parents]
    used: list[SpecialPoint] = []
    while waiting:
        parent, left = waiting.pop(0)
        if parent in used or (left < 1 and parent.label != "BP"):
            continue
        first = len(branch_set.branches)
        used.append(parent)
        _follow(branch_set, parent, [m for m in parents if m.label == parent.label], used)
        traced = branch_set.branches[first:]
        parents = parents + (new := _offshoots(traced))
        waiting += [(special, left - (parent.label != "BP")) for special in new]
        if parent.label == "BP":
            passed = [m.point for branch in traced for m in branch.specials if m.label == "BP"]
            used += [m for m in parents if any(same_cycle(m.point, other) for other in passed)]


def _follow(
    branch_set: BranchSet,
    parent: SpecialPoint,
    parents: list[SpecialPoint],
    used: list[SpecialPoint],
) -> None:
    """Trace one branch, again on a finer mesh if it outgrows the first."""
    source, begin = _STARTS[parent.label]
    name, value = parent.point.problem.axes[0].name, parent.point.x[-1]
    origin = f"leaves the {source} at {name} = {value:.7g}"
    tracer = replace(branch_set.tracer, conclude=_conclusion(parents, used), max_points=3000)
    halves: list[Half] | None = None
    for intervals in MESHES:
        problem, x, direction, widths = begin(parent, intervals)
        direction = direction / np.sqrt((problem.metric(x) * direction**2).sum())
        traced: list[Half] = []
        for way in (1, -1) if parent.label == "BP" else (1,):
            starts = (
                correct(problem, x + way * size * direction, way * direction, widths)
                for size in _STEPS_OFF
            )
            near = (
                s
                for s, size in zip(starts, _STEPS_OFF, strict=True)
                if s is not None and problem.distance(x, s.x) < 5 * size
            )
            if (start := next(near, None)) is None or (traced and traced[0].end == CLOSED):
                continue
            halves = traced
            if problem.data.low[-1] <= start.x[-1] <= problem.data.high[-1]:
                traced.append(tracer.half(start, start.placed(x)))
        if halves is traced and all(not _wants_finer_mesh(half) for half in traced):
            break
    if halves is None:
        branch_set.notes.append(f"No cycle was found that {origin}.")
    elif halves:
        branch_set.branches.append(Branch(halves, origin, parent=parent.label))


def _wants_finer_mesh(half: Half) -> bool:
    stalled = not half.end.complete and half.end not in (_TOO_SLOW, _TOO_SHARP)
    return (stalled and len(half.path) > 10) or half.end == _TOO_ROUGH


def same_cycle(one: Path, other: Path) -> bool:
    """By the period and the parameter, which no mesh changes."""
    scale = one.problem.scale(one.x, one.problem.data)[-2:]
    return bool((abs(one.x[-2:] - other.x[-2:]) < 1e-3 * scale).all())


def _closing(path: Path) -> list[tuple[int, End]]:
    """Where the period, the parameter and the cycle's outline are back at their first values."""
    extents, scale = _extents(path), path.problem.scale(path.x[0], path.problem.data)[-2:]
    outline = (extents / (abs(extents[0]).max(0) + 1e-300)).reshape(len(path), -1)
    z = np.hstack([path.x[:, -2:] / scale, outline])
    offset, chord = z[:-1] - z[0], np.diff(z, axis=0)
    share, miss = nearest_approach(z, z[0])
    away = np.maximum.accumulate(np.linalg.norm(offset, axis=1)) > 0.05
    back = away & (miss < 0.1 * np.linalg.norm(chord, axis=1)) & (share > 0) & (share < 1)
    return [(int(row) + 1, CLOSED) for row in np.flatnonzero(back)[:1]]


def _conclusion(
    parents: list[SpecialPoint], used: list[SpecialPoint]
) -> Callable[[Path, Status], Half | None]:
    def conclude(path: Path, status: Status) -> Half | None:
        ends = [*_diverging(path), *_dying_out(path), *_closing(path), *_sharpening(path)]
        rough = np.flatnonzero(path.tests[:, 1] > 1 + _LARGEST_ERROR)
        ends += [(row, _TOO_ROUGH) for row in rough[:1]]
        if ends:
            row, end = min(ends, key=lambda found: found[0])
            if end == CLOSED:
                last = path[row].placed(np.append(path.x[row, :-2], path.x[0, -2:]))
                return Half(joined([path[:row], last]), end)
            half = Half(path[: row + 1], end)
            return half.ending_in("BP") if end.extinct else half
        return _collapsed(path, parents, used) if status == Status.COLLAPSED else None

    return conclude


def _extents(path: Path) -> np.ndarray:
    """For each cycle, the least and greatest value of each state."""
    problem = path.problem
    assert isinstance(problem, CycleProblem)
    curves = problem.curve(path.x)
    return problem.states(np.stack([curves.min((1, 2)), curves.max((1, 2))], 1), problem.data)


def _diverging(path: Path) -> list[tuple[int, End]]:
    """Where the period still grows, though the parameter and the cycle's outline have settled."""
    log_period, p, extents = path.x[:, -2], path.x[:, -1], _extents(path)
    scale = path.problem.scale(path.x, path.problem.data)[:, -1]
    for row in np.flatnonzero(log_period > log_period[0] + np.log(1.3)):
        since = np.flatnonzero(log_period[:row] < log_period[row] - np.log(1.25))[-1]
        moved = abs(extents[row] - extents[since]) > 0.02 * np.ptp(extents[row], axis=0)
        settled = np.ptp(p[since : row + 1]) < 1e-4 * scale[row] and not moved.any()
        # Towards a parameter of zero, everything may just be slowing down.
        if settled and np.ptp(p[since : row + 1]) < 1e-3 * abs(p[row]) + 1e-9 * scale[row]:
            return [(int(row), End("the period diverges: the cycle runs into an equilibrium"))]
        if log_period[row] > log_period[0] + np.log(1e4):
            return [(int(row), _TOO_SLOW)]
    return []


def _dying_out(path: Path) -> list[tuple[int, End]]:
    shape = path.problem.data.extra
    highest = _extents(path)[:, 1]
    labels = path.problem.residual.system.states.labels
    gone = np.argwhere(shape.logged & (highest < 1e-8 * np.minimum(shape.typical, highest[0])))
    return [(row, End(f"{labels[i]} reaches zero", extinct=(labels[i],))) for row, i in gone[:1]]


def _sharpening(path: Path) -> list[tuple[int, End]]:
    """Where a population's density is no longer smooth on its grid, in a piece with a way out."""
    problem = path.problem
    assert isinstance(problem, CycleProblem)
    system = problem.residual.system
    if not system.model.populations:
        return []
    observed = problem.observe(path.x, path.frame)[:, 2, system.states.size :]
    greatest, rough = system.definitions.unpack(observed), np.zeros(len(path), bool)
    for name, population in system.model.populations.items():
        numbers = problem.curve(path.x)[..., system.states.slices[name]]
        shut = closed(system.model, name, greatest)
        for own in itertools.compress(pieces(population.nodes), (not is_shut for is_shut in shut)):
            count = own.stop - own.start
            terms = abs(numbers[..., own] / gauss(count)[1] @ to_legendre(count).T).max((1, 2))
            rough |= terms[:, -2:].max(1) > _SHARPEST * terms.max(1)
    return [(int(row), _TOO_SHARP) for row in np.flatnonzero(rough)[:1]]


def _collapsed(path: Path, parents: list[SpecialPoint], used: list[SpecialPoint]) -> Half:
    problem, last = path.problem, path[-1]
    assert isinstance(problem, CycleProblem)
    scale = problem.scale(last.x, problem.data)

    def limit(parent: SpecialPoint) -> np.ndarray:
        if parent.label == "HB":
            return at_rest(problem, parent)
        curve = (last.x + last.tests[0] * last.tangent)[:-2]
        return np.append(curve, parent.point.x[-2:] + [np.log(2), 0])

    parent = min(parents, key=lambda m: problem.distance(last.x, limit(m)), default=None)
    if parent and (abs((x := limit(parent)) - last.x) / scale).max() < 20 * problem.resolution:
        used.append(parent)
        path = joined([path, last.placed(x).after(last)])
    if problem.data.extra.doubled:
        return Half(path, End("returns to the cycle of half the period"))
    where = f"{problem.axes[0].name} = {path.x[-1, -1]:.7g}"
    return Half(path, End(f"shrinks to the Hopf point at {where}"))
