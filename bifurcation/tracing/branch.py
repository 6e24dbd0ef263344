"""Tracing one curve from a point to its ends, and recording why it ended."""

import itertools
from collections.abc import Callable, Sequence
from dataclasses import dataclass, field, replace

import numpy as np

from ...solvers.layout import base_name
from .borders import BORDER
from .budget import Budget
from .detection import is_line
from .engine import advance, correct
from .locate import SpecialPoint, locate, passing
from .path import Path, joined
from .problem import Problem
from .stepping import Cursor, Status

_FAR = 1e9  # times a state's usual size


@dataclass(frozen=True)
class End:
    """Why a curve ends. The `reason` is for people, and the other fields for programs."""

    reason: str
    complete: bool = True  # False if the curve goes on and we could not follow it
    extinct: tuple[str, ...] = ()  # what reaches zero there
    breaks: bool = False  # whether it folds or jumps there, unseen


LINE = "line of solutions"
CLOSED = End("closes on itself")
LEFT = End("left off, at the limit of work for cycles", complete=False)


@dataclass
class Half:
    """A curve from its starting point to one end."""

    path: Path
    end: End
    specials: list[SpecialPoint] = field(default_factory=list)
    anchored: bool = False  # whether it starts on a special point of another branch

    def ending_in(self, label: str) -> "Half":
        """With its last point marked as a special one."""
        last = len(self.path) - 1
        self.specials.append(SpecialPoint(label, self.path[last], last))
        return self


@dataclass(eq=False)
class Branch:
    """One or two halves that share their first point."""

    halves: list[Half]
    origin: str  # how it was found
    singular: bool = False  # the rates have no derivatives on it, so simulation judged it
    is_side: bool = False  # whether it is a cycle that has split from another at a branch point

    @property
    def kind(self) -> str:
        line = len(self.problem.axes) == 1 and is_line(joined([half.path for half in self.halves]))
        return LINE if line else self.problem.kind

    @property
    def problem(self) -> Problem:
        return self.halves[0].path.problem

    @property
    def specials(self) -> list[SpecialPoint]:
        return [special for half in self.halves for special in half.specials]

    def contains(self, points: np.ndarray) -> np.ndarray:
        return np.any([passing(half.path, points) >= 0 for half in self.halves], axis=0)


@dataclass
class Tracer:
    """How to trace curves of one kind.

    `detect` finds the special points from a given row on. `conclude` may end a path for a reason
    of the problem's own, and is asked after each chunk.
    """

    detect: Callable[[Path, int], list[SpecialPoint]]
    conclude: Callable[[Path, Status], Half | None] = lambda path, status: None
    report: Callable[[int], None] = lambda points: None
    max_points: int = 10_000

    def both_ways(self, start: Path, origin: str, afresh: bool = True) -> Branch:
        halves = [self.half(start)]
        if halves[0].end != CLOSED:
            halves.append(self.half(reverse(start)))
        # A start that is itself a special point hides it from both halves.
        problem, data = start.problem, start.problem.data
        if afresh and len(problem.axes) == 1 and data.low[-1] < start.x[-1] < data.high[-1]:
            k = np.argmin(abs(start.margins))
            for near in (half.path[3] for half in halves if len(half.path) > 4):
                margin, noise = abs(near.margins[k]), problem.uncertainty(near.spectrum[k])
                if abs(start.margins[k]) < 1e-3 * margin and margin > noise:
                    return self.both_ways(near, origin, afresh=False)
        return Branch(halves, origin)

    def half(self, start: Path, anchor: Path | None = None) -> Half:
        """Follow the tangent of `start`. An `anchor` is the special point that it left from."""
        problem = start.problem
        lead = [start] if anchor is None else [anchor, start]
        path = joined([point.after(lead[0]) for point in lead])
        cursor = Cursor(start.x, start.tangent, start.frame, 2 * problem.resolution)
        half, budget = None, problem.budget or Budget()
        reserve = budget.reserve()
        while half is None:
            steps, cursor, status = advance(problem, cursor, budget.left - reserve)
            seen, path = len(path), joined([path, steps])
            self.report(len(steps))
            half = _closed(path, start, max(seen, len(lead) + 3)) or self.conclude(path, status)
            half = half or _merged(path, max(seen, len(lead) + 2))
            if half is None and status == Status.STALLED and (turned := _round_corner(path)):
                path = joined([path, turned])
                cursor = Cursor(turned.x, turned.tangent, turned.frame, problem.resolution)
                status = Status.RUNNING
            half = half or self._ended(path, status)
            if half is None and budget.left <= reserve:
                half = Half(path, LEFT)
        half.specials += self.detect(half.path, len(lead))
        return replace(_cut_at_zero(half), anchored=anchor is not None)

    def _ended(self, path: Path, status: Status) -> Half | None:
        problem = path.problem
        if status == Status.NEGATIVE:
            return Half(path, End(""))
        if status == Status.BOUND:
            # A half that starts on the bound takes one step of no length.
            idle = problem.distance(path.x[-1], path.origin[-1]) < 1e-9
            return Half(path[:-1] if idle else path, _at_bound(problem, path.x[-1]))
        far = abs(path.x) > _FAR * np.maximum(50 * problem.data.floor, abs(path.x[0]))
        if (far := far & (problem.weights > 0)).any():
            row, unknown = np.argwhere(far)[0]
            return Half(path[: row + 1], End(f"{name_of(problem, unknown)} grows without bound"))
        if status != Status.RUNNING:
            return _stalled(path)
        if len(path) >= self.max_points:
            return Half(path, End(f"stopped after {len(path)} points", complete=False))
        return None


def join_at_corners(branches: list[Branch]) -> None:
    """Two halves that stall on one point are the two sides of a corner too sharp to turn."""
    stalled = (half for half in halves_of(branches) if not half.end.complete)
    kinked = [half for half in stalled if half.path.problem.residual.has_kinks]
    for one, other in itertools.combinations(kinked, 2):
        problem, corner = one.path.problem, one.path.x[-1]
        near = problem.resolution
        if problem is other.path.problem and problem.distance(corner, other.path.x[-1]) < near:
            for half in (one, other):
                apart = (m for m in half.specials if problem.distance(m.point.x, corner) > near)
                half.specials, half.end = list(apart), End("meets another branch at a switch")
            one.ending_in(BORDER)


def halves_of(branches: list[Branch]) -> list[Half]:
    return [half for branch in branches for half in branch.halves]


def reverse(point: Path) -> Path:
    turned = point.like(point.rows.copy())
    turned.tangent[:] *= -1
    return turned


def name_of(problem: Problem, unknown: int) -> str:
    from_end = unknown - len(problem.weights)
    if from_end >= -len(problem.axes):
        return problem.axes[from_end].name
    labels = problem.residual.system.states.labels
    if problem.residual.kind == "cycle" and unknown == len(labels):
        return "the period"
    place = unknown % len(labels)
    grouped = problem.residual.system.species.grouped[place]
    return base_name(labels[place]) if grouped else labels[place]


def _at_bound(problem: Problem, x: np.ndarray) -> End:
    data = problem.data
    unknown = int(np.argmin(np.minimum(x - data.low, data.high - x) / problem.scale(x, data)))
    return End(f"reaches the end of the range of {name_of(problem, unknown)}")


def _closed(path: Path, start: Path, first: int) -> Half | None:
    if path.frame.size and path.problem.kind == "cycle":
        return None  # its mesh and its phase have moved, so its unknowns cannot be compared
    row = first + passing(path[first:], start.x[None])[0]
    if row < first or (path.problem.metric(start.x) * path.tangent[row] * start.tangent).sum() < 0:
        return None
    return closed_at(path, row, start.x)


def closed_at(path: Path, row: int, x: np.ndarray) -> Half:
    """Up to `x`, which the step to this row passes, and which is the solution that it began on."""
    step = path[row]
    last = correct(path.problem, step.along(_share(step, x)), step.tangent, step.frame)
    last = (last or step).placed(np.where(path.problem.weights > 0, x, (last or step).x))
    last.origin[:], last.origin_tangent[:] = step.origin, step.origin_tangent
    return Half(joined([path[:row], last]), CLOSED)


def _merged(path: Path, first: int) -> Half | None:
    """Where a stock fades so gently (as with x^0.4) that the steps slid onto the branch of 0."""
    problem = path.problem
    faded = problem.species.nonnegative & (path.x[first:] == 0) & (path.x[first - 1 : -1] > 0)
    for row in (first + np.flatnonzero(faded.any(1))).tolist():
        earlier, last = abs(path[row - 2 : row].margins).min(1)
        # A stage that merely stops being fed, like adults without maturation, is no branch point.
        if last < earlier and last < 1e-2 * abs(path[:row].margins).min(1).max():
            x = path.x[row - 1] + (path.x[row - 1] - path.x[row - 2]) * last / (earlier - last)
            end = path[row].placed(np.where(faded[row - first], 0, x)).after(path[row - 1])
            gone = _at_zero(problem, np.flatnonzero(faded[row - first]).tolist())
            return Half(joined([path[:row], end]), gone, [SpecialPoint("BP", end, row)])
    return None


def _share(step: Path, x: np.ndarray) -> float:
    chord = (step.x - step.origin) * step.problem.metric(x)
    return float(chord @ (x - step.origin) / (chord @ (step.x - step.origin)))


def _round_corner(path: Path) -> Path | None:
    """The first point past a kink that turns by more than a right angle, as Max and Min can."""
    last, problem = path[-1], path.problem
    meshed = problem.kind == "cycle" and path.frame.size
    if len(path) < 3 or not problem.residual.has_kinks or meshed:
        return None
    hop = problem.resolution
    scale = problem.scale(last.x, problem.data)
    beyond = last.x + 0.01 * hop * last.tangent
    # Some unknown keeps its direction round the corner: move that one, and solve for the rest.
    for unknown in np.argsort(-abs(last.tangent) / scale * problem.weights)[:8]:
        push = np.zeros_like(scale)
        push[unknown] = np.sign(last.tangent[unknown]) * scale[unknown]
        if not push.any():
            break
        point = correct(problem, beyond + hop * push, push, last.frame)
        if point is not None and problem.distance(last.x, point.x) < 100 * hop:
            inside = (point.x >= problem.data.low).all() and (point.x <= problem.data.high).all()
            if inside and passing(path, point.x[None])[0] < 0:
                return point.after(last)
    return None


def _stalled(path: Path) -> Half:
    """The equations may be singular or undefined exactly on a bound or at a state's zero."""
    last, problem = path[-1], path.problem
    data, nonnegative = problem.data, problem.species.nonnegative
    limit = np.where(last.tangent > 0, data.high, np.where(nonnegative, 0, data.low))
    with np.errstate(all="ignore"):
        room = np.where(last.tangent == 0, np.inf, abs((limit - last.x) / last.tangent))
    close = abs(limit - last.x) < problem.resolution * problem.scale(last.x, data)
    if (close := close & np.isfinite(room)).any():
        unknown = np.flatnonzero(close)[-1]
        x = last.x + min(room[unknown], problem.resolution) * last.tangent
        x[unknown] = limit[unknown]
        end = _at_zero(problem, [unknown]) if nonnegative[unknown] else _at_bound(problem, x)
        x = np.where(nonnegative, np.maximum(x, 0), x)
        return Half(joined([path, last.placed(x).after(last)]), end)
    periods = problem.periods(path.x[[0, -1]]) if len(problem.axes) == 1 else np.ones(2)
    if periods[1] > 3 * periods[0]:
        return Half(path, End("the period grows beyond what can be followed", complete=False))
    if problem.residual.has_jumps and problem.inspected_exactly:
        return Half(path, End("meets a jump in the rules")).ending_in(BORDER)
    reason = "no solution is found beyond this point; the equations may jump or be undefined there"
    return Half(path, End(reason, complete=False))


def _at_zero(problem: Problem, unknowns: Sequence[int]) -> End:
    names = list(dict.fromkeys(name_of(problem, unknown) for unknown in unknowns))
    listed = ", ".join(names[:4]) + (", ..." if len(names) > 4 else "")
    return End(f"{listed} {'reaches' if len(names) == 1 else 'reach'} zero", extinct=tuple(names))


def _cut_at_zero(half: Half) -> Half:
    """End the half where a non-negative state reaches zero, if its last step passed that."""
    path, problem = half.path, half.path.problem
    last = len(path) - 1
    scale = problem.scale(path.origin[last], problem.data)
    crossed = np.flatnonzero(problem.negative(path.x[last], scale))
    if not crossed.size or not last:
        return half
    before, after = (problem.species.amounts(x[last])[crossed] for x in (path.origin, path.x))
    unknown = crossed[np.argmin(before / (before - after))]
    zero = locate(path, last, lambda point: problem.species.amounts(point.x)[unknown])
    near = 0.1 * problem.resolution
    coincident = [m for m in half.specials if problem.distance(zero.point.x, m.point.x) < near]
    x = zero.point.x.copy()
    vanished = crossed[abs(problem.species.amounts(x)[crossed]) < 1e-4 * abs(before - after)]
    x[vanished] = 0
    end = zero.point.placed(x)
    end.origin[:], end.origin_tangent[:] = path.origin[last], path.origin_tangent[last]
    specials = [m for m in half.specials if m.place < zero.place and m not in coincident]
    specials += [SpecialPoint(m.label, end, last, zero.converged, m.details) for m in coincident]
    gone = _at_zero(problem, vanished.tolist() or [unknown])
    return Half(joined([path[:last], end]), gone, specials)
