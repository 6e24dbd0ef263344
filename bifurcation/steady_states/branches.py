"""Every branch of steady states in one parameter: from a search, and by switching branches.

Branch switching follows Keller (1977): at a branch point, a step is taken along each null vector of
the Jacobian that is not the old tangent.
"""

import itertools
from collections.abc import Callable, Iterator
from dataclasses import dataclass, field, replace

import numpy as np

from ...solvers.equilibria.free_orbits import RestResidual
from ...solvers.equilibria.search import Roots
from ...solvers.linear import LARGE
from ..tracing.borders import BORDER, collision
from ..tracing.branch import CLOSED, Branch, End, Half, Tracer, closed_at, halves_of
from ..tracing.engine import correct
from ..tracing.locate import SpecialPoint, passing
from ..tracing.path import Path, joined
from ..tracing.stepping import Status
from .extinction import is_singular
from .problem import SteadyProblem

_NO_FRAME = np.zeros(0)
_MOST_UNSTABLE = 2
_HALVED = End("returns to the orbit of half the period")


@dataclass
class BranchSet:
    """The branches traced so far, with notes on what was left undone."""

    tracer: Tracer
    branches: list[Branch] = field(default_factory=list)
    notes: list[str] = field(default_factory=list)

    def specials(self, *labels: str) -> list[SpecialPoint]:
        return [m for branch in self.branches for m in branch.specials if m.label in labels]

    def add(self, branch: Branch) -> None:
        """An earlier branch that was only a piece of this one makes way for it."""

        def covered(old: Branch) -> bool:
            points = np.vstack([h.path.x[1:-1][:: len(h.path) // 3 + 1] for h in old.halves])
            return len(points) > 1 and all(branch.contains(points))

        pieces = [old for old in self.branches if old.problem is branch.problem and covered(old)]
        self.branches[:] = [*(old for old in self.branches if old not in pieces), branch]

    def contains(self, point: Path) -> bool:
        alike = (branch for branch in self.branches if branch.problem is point.problem)
        return any(branch.contains(point.x[None])[0] for branch in alike)

    @property
    def halves(self) -> list[Half]:
        return halves_of(self.branches)


def explore(branch_set: BranchSet, problem: SteadyProblem, roots: Roots, doublings: int) -> None:
    """Trace the branches through `roots`, those that cross them, and their period doublings."""
    seeds = np.column_stack([roots.states, roots.values])
    if _species(problem) > LARGE:
        branch_set.tracer = replace(branch_set.tracer, conclude=_far_from_stable)
    start = f"{problem.axes[0].name} = {roots.values[0]:g}" if len(seeds) else ""
    _exhaust(branch_set, problem, seeds, start)
    _follow_doublings(branch_set, problem, branch_set.specials("PD"), doublings)


def follow_found(branch_set: BranchSet, point: Path, origin: str, doublings: int) -> None:
    """Trace the branch through a solution that a simulation found, and those that leave it."""
    problem, old = point.problem, branch_set.specials("PD")
    assert isinstance(problem, SteadyProblem)
    own = replace(branch_set, tracer=replace(branch_set.tracer, conclude=_found_end(branch_set)))
    own.add(own.tracer.both_ways(point, origin))
    if problem.data.args.repeats == 1 and problem.kind != "cycle":
        _exhaust(own, problem, np.zeros((0, len(point.x))), "")
    new = [special for special in branch_set.specials("PD") if special not in old]
    _follow_doublings(branch_set, problem, new, doublings)


def _follow_doublings(
    branch_set: BranchSet, problem: SteadyProblem, parents: list[SpecialPoint], count: int
) -> None:
    for _ in range(count):
        parents = [special for special in parents if special.point.problem is problem]
        if not parents:
            break
        half, args = problem, problem.data.args._replace(repeats=2 * problem.data.args.repeats)
        problem = SteadyProblem(problem.residual, args, problem.axes[0], problem.typical)
        problem.budget, problem.effort = half.budget, 2 * half.effort
        _double(branch_set, problem, parents)
        parents = branch_set.specials("PD")


def _found_end(branch_set: BranchSet) -> Callable[[Path, Status], Half | None]:
    def conclude(path: Path, status: Status) -> Half | None:
        problem, data = path.problem, path.problem.data
        if isinstance(residual := problem.residual, RestResidual):
            for row in np.flatnonzero(residual.sets_off(path.x, data.directions, data.args))[:1]:

                def fires(point: Path, before: np.ndarray = path.x[row - 1]) -> bool:
                    step = np.array([before, point.x])
                    return residual.sets_off(step, data.directions, data.args)[1]

                point = collision(path, row, fires).point.after(path[row - 1])
                return Half(joined([path[:row], point]), End("sets off an event")).ending_in(BORDER)
        if status != Status.COLLAPSED:
            return _in_another_phase(path)
        source = "HB" if problem.kind == "cycle" and data.args.repeats == 1 else "PD"
        shrunk = _rejoined(path, branch_set.specials(source, "BP"), [])
        return Half(shrunk, End("shrinks to a solution of shorter period, or to an equilibrium"))

    return conclude


def _in_another_phase(path: Path) -> Half | None:
    """An orbit that is locked on a torus comes back to its start, as read from a later period."""
    problem, data, first = path.problem, path.problem.data, 4
    if data.args.repeats < 3 or problem.kind == "cycle":
        return None
    phases = problem.residual.phases(path.x[0], data.directions, data.args)[1:]
    rows = first + passing(path[first:], phases)
    for row, x in sorted(zip(rows.tolist(), phases, strict=True), key=lambda pair: pair[0]):
        if row >= first and path.tangent[row, -1] * path.tangent[0, -1] > 0:
            return closed_at(path, row, x)
    return None


def _species(problem: SteadyProblem) -> int:
    """How many states could die out on their own. The ages of one stock feed each other."""
    residual, n = problem.residual, problem.residual.system.states.size
    if n <= LARGE:
        return n
    own = np.flatnonzero(~residual.system.species.grouped)
    if residual.uses_shooting or len(own) <= LARGE:
        return len(own)
    data, emptied = problem.data, np.where(np.eye(n, dtype=bool)[own], 0, problem.typical)
    middle = np.full(len(own), (data.low[-1] + data.high[-1]) / 2)
    rates = residual.probe(emptied, middle, data.directions[0], data.args)[0]
    return int((rates[np.arange(len(own)), own] == 0).sum())


def _far_from_stable(path: Path, status: Status) -> Half | None:
    """In a large community, unstable branches cross each other a thousand times to no purpose."""
    unstable = path.unstable
    for row in np.flatnonzero(unstable[1:] > max(_MOST_UNSTABLE, unstable[0]))[:1]:
        reason = f"left off with {unstable[row + 1]} unstable directions, in a large model"
        return Half(path[: row + 2], End(reason, complete=False))
    return None


def _exhaust(branch_set: BranchSet, problem: SteadyProblem, seeds: np.ndarray, start: str) -> None:
    """Work through seeds and branch points. What borders on stability goes first."""
    # A community of n species has up to 2^n branches, nearly all of them unstable.
    residual = problem.residual
    budget = 4000 if residual.uses_shooting else int(np.clip(1e7 / residual.size**2, 0, 4e4))
    switched: list[SpecialPoint] = []
    waiting: list[SpecialPoint] = []
    seen: list[Branch] = []
    while True:
        for branch in branch_set.branches:
            if branch.problem is problem and branch not in seen:
                seen.append(branch)
                seeds = seeds[~branch.contains(seeds)]
                branch.singular = branch.singular or is_singular(branch)
                crossings = [] if branch.singular else branch.specials
                waiting += [m for m in crossings if m.label == "BP" and m.converged]
        done = [special.point for special in switched]
        waiting = [special for special in waiting if not coincide(special.point, done)]
        waiting.sort(key=_instability)
        urgent = bool(waiting) and _instability(waiting[0]) == 0
        points = sum(len(half.path) for half in branch_set.halves)
        limit = 10 * budget + 20_000 if urgent else budget
        if points > limit and (waiting or len(seeds)):
            branch_set.notes.append(
                f"The search stopped at its limit of {points} points. {len(waiting)} "
                f"branch points and {len(seeds)} solutions off the traced branches were not "
                "followed."
            )
            return
        if urgent or (waiting and not len(seeds)):
            switched.append(waiting.pop(0))
            _switch(branch_set, problem, switched[-1])
        elif len(seeds):
            seed, seeds = seeds[0], seeds[1:]
            point = correct(problem, seed, np.eye(len(seed))[-1], _NO_FRAME)
            if point is not None and _admissible(point) and not branch_set.contains(point):
                point.x[-1] = seed[-1]
                origin = "found by the search" if branch_set.branches else f"starts at {start}"
                branch_set.add(branch_set.tracer.both_ways(point, origin))
        else:
            return


def _instability(special: SpecialPoint) -> int:
    """How many eigenvalues are unstable, leaving out those that cross here."""
    margins = special.point.margins
    return int((margins > 1e-5 * abs(margins).max() + abs(margins).min()).sum())


def coincide(one: Path, others: list[Path]) -> bool:
    """With any of them. A large community has thousands, so all are tried at once."""
    problem, x = one.problem, one.x
    places = [other.x for other in others if other.problem is problem]
    return bool(places) and (problem.distance(x, np.array(places)) < problem.resolution).any()


def _admissible(point: Path) -> bool:
    problem, x = point.problem, point.x
    negative = problem.negative(x, problem.scale(x, problem.data))
    margin = 1e-12 * problem.data.cap[-1]
    inside = problem.data.low[-1] - margin <= x[-1] <= problem.data.high[-1] + margin
    return inside and not negative.any()


def _switch(branch_set: BranchSet, problem: SteadyProblem, special: SpecialPoint) -> None:
    anchor = special.point
    origin = f"leaves the branch point at {problem.axes[0].name} = {anchor.x[-1]:.7g}"
    solved = False
    for direction in _side_directions(problem, anchor):
        halves: list[Half] = []
        for sign in (1, -1):
            start = _step_off(problem, anchor.x, sign * direction)
            solved |= start is not None
            if start is None or not _admissible(start) or branch_set.contains(start):
                continue
            if not halves or (
                halves[0].end != CLOSED and not Branch(halves, "").contains(start.x[None])[0]
            ):
                halves.append(branch_set.tracer.half(start, anchor))
        if halves:
            branch_set.add(Branch(halves, origin))
    if not solved:
        branch_set.notes.append(f"No second branch was found that {origin}.")


def _side_directions(problem: SteadyProblem, point: Path) -> Iterator[np.ndarray]:
    """Null vectors of the Jacobian, other than the branch that we came along."""
    root = np.sqrt(problem.metric(point.x))
    rows = problem.jacobian(point.x) / root
    if not np.isfinite(rows).all():
        return
    # A row that vanishes here must stay small, so rows are measured a little way along.
    further = point.x + 0.05 * point.tangent
    nearby = problem.jacobian(np.where(problem.species.nonnegative, abs(further), further)) / root
    size = np.fmax(abs(rows).max(1), abs(nearby).max(1))
    tangent = point.tangent * root
    _, singular, basis = np.linalg.svd(np.vstack([rows / (size + (size == 0))[:, None], tangent]))
    count = int(np.clip((singular < max(1e-4, 10 * singular[-1])).sum(), 1, 3))
    null = basis[-count:]
    vanishing = problem.species.living & (point.x == 0) & (tangent != 0)
    if count == 1 and vanishing.any():
        # The species that died out here stay out on the other branch, so leave exactly along it.
        k = np.argmax(abs(tangent) * vanishing)
        null = np.where(vanishing, 0, null - null[0, k] / tangent[k] * tangent)
    null = _echelon(null)
    for signs in itertools.product((0, 1, -1), repeat=count):
        if any(signs) and next(sign for sign in signs if sign) > 0:
            direction = np.array(signs) @ null
            direction[abs(direction) < 1e-7 * abs(direction).max()] = 0
            yield direction / np.linalg.norm(direction) / root


def _echelon(basis: np.ndarray) -> np.ndarray:
    """The same space, spanned by vectors with as many zeros as may be: one species each."""
    basis = basis.copy()
    for i, row in enumerate(basis):
        pivot = np.argmax(abs(row[:-1]))
        others = np.arange(len(basis)) != i
        basis[others] -= np.outer(basis[others, pivot] / (row[pivot] or 1), row)
    return basis / abs(basis).max(1, keepdims=True)


def _step_off(problem: SteadyProblem, x: np.ndarray, direction: np.ndarray) -> Path | None:
    """A first point on the side branch, as near as it can be told from the old one."""
    for multiple in (3, 0.1, 30, 0.003):
        guess = x + multiple * problem.resolution * direction
        point = correct(problem, guess, direction, _NO_FRAME)
        if point is not None and problem.distance(x, point.x) < 100 * problem.resolution:
            return point
    return None


def _double(branch_set: BranchSet, problem: SteadyProblem, parents: list[SpecialPoint]) -> None:
    """Follow the orbit of twice the period from each doubling that it has not yet joined."""
    name = problem.axes[0].name
    joined_up: list[SpecialPoint] = []

    def conclude(path: Path, status: Status) -> Half | None:
        if status != Status.COLLAPSED:
            return None
        return Half(_rejoined(path, parents, joined_up), _HALVED)

    tracer = replace(branch_set.tracer, conclude=conclude)
    for parent in parents:
        if parent in joined_up:
            continue
        x = problem.doubled(parent.point.x)
        root = np.sqrt(problem.metric(x))
        scaled = problem.jacobian(x)[:, :-1] / root[:-1] * root[:-1, None]
        _, singular, basis = np.linalg.svd(scaled)
        # With year classes several multipliers cross at once, and an orbit starts in each class.
        count = int(np.clip((singular < max(1e-5, 10 * singular[-1])).sum(), 1, 4))
        origin, found = f"leaves the period doubling at {name} = {x[-1]:.7g}", False
        for flip in _echelon(np.pad(basis[-count:], ((0, 0), (0, 1)))):
            flip = np.where(abs(flip) < 1e-7, 0, flip) * np.sign(flip[np.argmax(abs(flip))])
            start = _step_off(problem, x, flip / np.linalg.norm(flip) / root)
            found |= start is not None
            if start is not None and _admissible(start) and start.tests[0] > 1e-9:
                branch_set.branches.append(Branch([tracer.half(start, start.placed(x))], origin))
                break
        if not found:
            branch_set.notes.append(f"No orbit was found that {origin}.")


def _rejoined(path: Path, parents: list[SpecialPoint], joined_up: list[SpecialPoint]) -> Path:
    """A path that has collapsed, led on to the parent beside its end. That joins `joined_up`."""
    last, problem = path[-1], path.problem
    gaps = {parent: abs(parent.point.x[-1] - last.x[-1]) for parent in parents}
    parent = min(gaps, key=gaps.__getitem__, default=None)
    if parent is None or gaps[parent] >= problem.resolution * problem.data.cap[-1]:
        return path
    joined_up.append(parent)
    x = last.x + last.tests[0] * last.tangent
    x[-1] = parent.point.x[-1]
    return joined([path, last.placed(x).after(last)])
