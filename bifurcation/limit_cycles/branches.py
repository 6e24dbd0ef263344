"""Branches of limit cycles: from each Hopf point, through their doublings, to a stated end."""

from collections.abc import Callable
from dataclasses import replace

import numpy as np

from ...solvers.compiling.programs import program
from ..steady_states.branches import Atlas
from ..steady_states.normal_form import critical_vectors
from ..steady_states.problem import SteadyProblem
from ..tracing.branch import Branch, End, Half
from ..tracing.engine import Status, correct
from ..tracing.locate import Mark
from ..tracing.path import Path, joined
from .collocation import DEGREE, basis
from .problem import CycleProblem

MESHES = (40, 120, 360)
_LARGEST_ERROR = 2e-5  # between nodes, relative to a state's scale; at mesh points it is far less
_TOO_ROUGH = End("the cycle is too sharp for the finest mesh", complete=False)

# A cycle of no amplitude, the direction in which it grows, and the mesh.
Start = tuple[CycleProblem, np.ndarray, np.ndarray, np.ndarray]


def follow_cycles(atlas: Atlas, doublings: int) -> None:
    parents = [mark for mark in atlas.marks("HB") if mark.converged]
    for _ in range(doublings + 1):
        first = len(atlas.branches)
        used: list[Mark] = []
        for parent in parents:
            if not any(parent is other for other in used):
                used.append(parent)
                _follow(atlas, parent, parents, used)
        parents = [m for branch in atlas.branches[first:] for m in branch.marks if m.label == "PD"]


def _follow(atlas: Atlas, parent: Mark, parents: list[Mark], used: list[Mark]) -> None:
    """Trace one branch, again on a finer mesh if it outgrows the first."""
    source = "Hopf point" if parent.label == "HB" else "period doubling"
    origin = (
        f"leaves the {source} at {parent.point.problem.axes[0].name} = {parent.point.x[-1]:.7g}"
    )
    tracer = replace(atlas.tracer, conclude=_conclusion(parents, used), max_points=3000)
    half = None
    for intervals in MESHES:
        problem, x, direction, widths = (from_hopf if parent.label == "HB" else _doubled)(
            parent, intervals
        )
        direction = direction / np.sqrt((problem.metric(x) * direction**2).sum())
        for size in (0.02, 0.006, 0.05):
            start = correct(problem, x + size * direction, direction, widths)
            if start is not None and problem.distance(x, start.x) < 5 * size:
                break
        else:
            continue
        if not problem.data.low[-1] <= start.x[-1] <= problem.data.high[-1]:
            return
        half = tracer.half(start, start.placed(x))
        if half.end.complete:
            break
    if half is None:
        atlas.notes.append(f"No cycle was found that {origin}.")
    else:
        atlas.branches.append(Branch([half], origin))


def from_hopf(hopf: Mark, intervals: int) -> Start:
    steady, x = hopf.point.problem, hopf.point.x
    assert isinstance(steady, SteadyProblem)
    centre, frequency = x[:-1], hopf.details["frequency"]
    problem = CycleProblem(steady, centre, intervals, doubled=False)
    mass = np.diag(steady.balance.differential)
    scale = steady.scale(x, steady.data)[:-1]
    _, mode = critical_vectors(steady.jacobian(x)[:, :-1], mass, 1j * frequency, scale)
    shape = problem.data.extra
    mode = np.where(shape.absent, 0, mode / np.where(shape.logged, centre, 1))
    turn = np.exp(2j * np.pi * np.arange(intervals * DEGREE) / (intervals * DEGREE))
    direction = np.append((turn[:, None] * mode).real, [0, 0])
    return problem, _at_rest(problem, hopf), direction, np.full(intervals, 1 / intervals)


def _at_rest(problem: CycleProblem, hopf: Mark) -> np.ndarray:
    centre, logged = hopf.point.x[:-1], problem.data.extra.logged
    coordinates = np.where(logged, np.log(np.where(logged & (centre > 0), centre, 1)), centre)
    period = 2 * np.pi / hopf.details["frequency"]
    return np.append(
        np.tile(coordinates, problem.intervals * DEGREE), [np.log(period), hopf.point.x[-1]]
    )


def _doubled(doubling: Mark, intervals: int) -> Start:
    """The cycle gone round twice, and the disturbance that changes sign with each round."""
    point, single = doubling.point, doubling.point.problem
    assert isinstance(single, CycleProblem)
    n, inner = single.n, (DEGREE - 1) * single.n
    condensed = program(("blocks", single.key), lambda: single.blocks)
    blocks = np.asarray(condensed(point.x, point.tangent, point.frame, single.data))[:, :, inner:]
    links = blocks[:, inner : inner + n]
    carried = [np.eye(n)]
    for step in -np.linalg.solve(links[:, :, n : 2 * n], links[:, :, :n]):
        carried.append(step @ carried[-1])
    multipliers, vectors = np.linalg.eig(carried[-1])
    points = np.array(carried) @ vectors[:, np.argmin(abs(multipliers + 1))].real
    ends = np.hstack([points[:-1], points[1:]])
    within = -np.einsum("jik,jk->ji", blocks[:, :inner, : 2 * n], ends)
    mode = np.hstack([points[:-1], within]).ravel() * single.scale(point.x, single.data)[:-2]

    split = intervals // MESHES[0]
    problem = CycleProblem(single.steady, single.centre, 2 * split * single.intervals, doubled=True)
    curve, mode = (_subdivided(single, part, split) for part in (point.x[:-2], mode))
    x = np.concatenate([curve, curve, [point.x[-2] + np.log(2), point.x[-1]]])
    widths = np.tile(np.repeat(point.frame / split / 2, split), 2)
    return problem, x, np.concatenate([mode, -mode, [0, 0]]), widths


def _subdivided(problem: CycleProblem, flat: np.ndarray, split: int) -> np.ndarray:
    curve = flat.reshape(problem.intervals, DEGREE, problem.n)
    whole = np.concatenate([curve, np.roll(curve[:, :1], -1, 0)], 1)
    return (basis(np.arange(split * DEGREE) / (split * DEGREE)) @ whole).ravel()


def _conclusion(parents: list[Mark], used: list[Mark]) -> Callable[[Path, Status], Half | None]:
    def conclude(path: Path, status: Status) -> Half | None:
        ends = [*_diverging(path), *_dying_out(path)]
        ends += [
            (row, _TOO_ROUGH) for row in np.flatnonzero(path.tests[:, 1] > 1 + _LARGEST_ERROR)[:1]
        ]
        if ends:
            row, end = min(ends, key=lambda found: found[0])
            marks = [Mark("BP", path[row], row)] if end.reason.endswith("zero") else []
            return Half(path[: row + 1], end, marks)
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
        if settled or log_period[row] > log_period[0] + np.log(1e4):
            return [(int(row), End("the period diverges: the cycle runs into an equilibrium"))]
    return []


def _dying_out(path: Path) -> list[tuple[int, End]]:
    shape = path.problem.data.extra
    highest = _extents(path)[:, 1]
    labels = path.problem.balance.system.states.labels
    gone = np.argwhere(shape.logged & (highest < 1e-8 * np.minimum(shape.typical, highest[0])))
    return [(row, End(f"{labels[state]} reaches zero")) for row, state in gone[:1]]


def _collapsed(path: Path, parents: list[Mark], used: list[Mark]) -> Half:
    problem, last = path.problem, path[-1]
    assert isinstance(problem, CycleProblem)
    scale = problem.scale(last.x, problem.data)

    def limit(parent: Mark) -> np.ndarray:
        if parent.label == "HB":
            return _at_rest(problem, parent)
        curve = (last.x + last.tests[0] * last.tangent)[:-2]
        return np.append(curve, parent.point.x[-2:] + [np.log(2), 0])

    parent = min(parents, key=lambda mark: problem.distance(last.x, limit(mark)))
    x = limit(parent)
    if (abs(x - last.x) / scale).max() < 20 * problem.resolution:
        used.append(parent)
        path = joined([path, last.placed(x).after(last)])
    if problem.data.extra.doubled:
        return Half(path, End("returns to the cycle of half the period"))
    return Half(
        path, End(f"shrinks to the Hopf point at {problem.axes[0].name} = {path.x[-1, -1]:.7g}")
    )
