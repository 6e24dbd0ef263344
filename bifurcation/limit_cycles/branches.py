"""Branches of limit cycles: from Hopf points and from runs, and those that leave them in turn."""

import itertools
from dataclasses import dataclass, field, replace

import numpy as np

from ..steady_states.branches import BranchSet
from ..tracing.branch import CLOSED, Branch, Half, Tracer
from ..tracing.budget import Budget
from ..tracing.engine import correct
from ..tracing.locate import SpecialPoint, bounds_stability
from ..tracing.path import Path
from ..tracing.problem import Problem
from .ends import TOO_ROUGH, conclusion, wants_finer_mesh
from .starts import (
    Start,
    from_branch_point,
    from_doubling,
    from_hopf,
    refinements,
    without_the_lost,
)

_STEPS_OFF = (0.02, 0.006, 0.002, 0.05)
_MOST_POINTS = 3000
_STARTS = {
    "HB": ("Hopf point", from_hopf),
    "PD": ("period doubling", from_doubling),
    "BP": ("branch point", from_branch_point),
}


@dataclass
class Cycles:
    """Adds cycles to a set of branches. Unless `asked`, only those that can be stable at birth."""

    branch_set: BranchSet
    budget: Budget
    asked: bool
    _used: list[SpecialPoint] = field(default_factory=list)

    def from_hopf_points(self, hopfs: list[SpecialPoint], doublings: int) -> None:
        self._follow_all([(hopf, doublings + 1) for hopf in hopfs if hopf.converged])

    def through(self, point: Path, origin: str, doublings: int) -> None:
        """The branch through a cycle that a simulation found, and those that leave it."""
        self._follow_all([(m, doublings) for m in self._offshoots(self._both_ways(point, origin))])

    def _tracer(self) -> Tracer:
        conclude = conclusion(self.branch_set.specials("HB", "PD"), self._used)
        return replace(self.branch_set.tracer, conclude=conclude, max_points=_MOST_POINTS)

    def _both_ways(self, point: Path, origin: str) -> Branch:
        tracer = self._tracer()
        for start in itertools.chain([point], refinements(point)):
            branch = tracer.both_ways(start, origin)
            if all(half.end != TOO_ROUGH for half in branch.halves):
                break
        self.branch_set.branches.append(branch)
        return branch

    def _offshoots(self, branch: Branch) -> list[SpecialPoint]:
        """The points that other cycles leave. From a side branch, a branch point leads back."""
        found = []
        for half in branch.halves:
            for special in half.specials:
                last = special.place == len(half.path) - 1
                if special.label == "BP" and last and half.end.extinct:
                    found.append(replace(special, label=""))
                elif special.label == "PD" or (
                    special.label == "BP" and not branch.is_side and not last
                ):
                    found += [special] * (self.asked or bounds_stability(special))
        return found

    def _follow_all(self, waiting: list[tuple[SpecialPoint, int]]) -> None:
        """Each has the number of generations that may still follow from it."""
        while waiting:
            parent, left = waiting.pop(0)
            doubles = parent.label in ("HB", "PD")
            if parent in self._used or (doubles and left < 1) or self._is_crossed(parent):
                continue
            self._used.append(parent)
            if branch := self._follow(parent) if parent.label else self._remainder(parent.point):
                waiting += [(special, left - doubles) for special in self._offshoots(branch)]

    def _is_crossed(self, special: SpecialPoint) -> bool:
        """Whether a traced branch leaves this point already, which may be listed twice."""
        if special.label == "HB":
            return False
        if special.label == "PD":
            used = (m.point for m in self._used if m.label == "PD")
            return any(same_cycle(special.point, point, 1e-6) for point in used)
        others = (m.point for m in self.branch_set.specials("BP") if m.point is not special.point)
        own = special.point
        return any(m.problem.kind == "cycle" and same_cycle(own, m) for m in others)

    def _remainder(self, last: Path) -> Branch | None:
        """The cycles of the community that is left, from where a species dies out."""
        if (point := without_the_lost(last)) is None:
            self.budget.unfollowed += [float(last.x[-1])] * (not last.problem.is_affordable())
            return None
        return self._both_ways(point, f"crosses the branch point at {_where(last)}")

    def _follow(self, parent: SpecialPoint) -> Branch | None:
        """Trace one branch, again on a finer mesh if it outgrows the first."""
        source, starts = _STARTS[parent.label]
        origin, best = f"leaves the {source} at {_where(parent.point)}", None
        try:
            tries = list(starts(parent, self.budget))
        except np.linalg.LinAlgError:  # a very unstable cycle's disturbances overflow
            self.branch_set.notes.append(f"No cycle was found that {origin}.")
            return None
        for start in tries:
            if not start[0].is_affordable():
                self.budget.unfollowed += [float(parent.point.x[-1])] * (best is None)
                break
            if (halves := self._halves(parent, start)) is None:
                self.branch_set.notes += [f"No cycle was found that {origin}."] * (best is None)
                break
            # The budget may end the second try before it gets as far as the first.
            best = max(halves, best or halves, key=_length)
            if not any(map(wants_finer_mesh, halves)):
                best = halves if all(half.end.complete for half in halves) else best
                break
        if not best:
            return None
        splits = _splits(parent, best[0].path.problem)
        self.branch_set.branches.append(Branch(best, origin, is_side=splits))
        return self.branch_set.branches[-1]

    def _halves(self, parent: SpecialPoint, start: Start) -> list[Half] | None:
        """None if no first cycle is found. There are none if it lies outside the range."""
        problem, x, direction, widths = start
        direction = direction / np.sqrt((problem.metric(x) * direction**2).sum())
        halves: list[Half] | None = None
        for way in (1, -1) if _splits(parent, problem) else (1,):
            tries = (
                (correct(problem, x + way * size * direction, way * direction, widths), size)
                for size in _STEPS_OFF
            )
            near = (s for s, size in tries if s is not None and problem.distance(x, s.x) < 5 * size)
            if (halves and halves[0].end == CLOSED) or (first := next(near, None)) is None:
                continue
            halves = halves or []
            if problem.data.low[-1] <= first.x[-1] <= problem.data.high[-1]:
                halves.append(self._tracer().half(first, first.placed(x)))
        return halves


def same_cycle(one: Path, other: Path, within: float = 1e-3) -> bool:
    """By the period and the parameter, which no mesh changes."""
    scale = one.problem.scale(one.x, one.problem.data)[-2:]
    return bool((abs(one.x[-2:] - other.x[-2:]) < within * scale).all())


def _splits(parent: SpecialPoint, problem: Problem) -> bool:
    """Whether cycles of the same species leave a branch point, as they do on both its sides."""
    old = parent.point.problem
    return parent.label == "BP" and bool((old.data.extra.absent == problem.data.extra.absent).all())


def _where(point: Path) -> str:
    return f"{point.problem.axes[0].name} = {point.x[-1]:.7g}"


def _length(halves: list[Half]) -> float:
    return sum(half.path.problem.distance(half.path.x, half.path.origin).sum() for half in halves)
