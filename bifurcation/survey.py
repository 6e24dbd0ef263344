"""Making a diagram in one parameter: trace what a search finds, then what simulations find."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
import xarray as xr

from ..models.structure.outline import structure
from ..models.structure.tallies import Tallies
from ..solvers.compiling.system import System
from ..solvers.equilibria.residuals import Balance, Setting
from ..solvers.equilibria.search import find_roots
from ..solvers.undefined import undefined_part
from .assembly import assemble, with_runs
from .attractors.outcomes import Observer, Outcome
from .attractors.runs import Runner
from .attractors.search import compare, complete, envelopes, known_in
from .limit_cycles.branches import follow_cycles, follow_found_cycle
from .regimes import Regime, flat, regimes, stable_stretches
from .steady_states.branches import Atlas, explore, follow_found
from .steady_states.extinction import join_at_zero, judge_by_simulation
from .steady_states.normal_form import lyapunov_coefficient
from .steady_states.problem import SteadyProblem
from .tracing.branch import Branch, Tracer, join_at_corners
from .tracing.engine import compile_ahead
from .tracing.locate import Mark
from .tracing.path import Path
from .tracing.problem import Axis
from .tracing.requests import Requests


@dataclass(frozen=True, kw_only=True)
class Plan:
    """What to trace. `balance` is None for a model that can only be simulated."""

    tallies: Tallies
    balance: Balance | None
    cycles: bool
    doublings: int
    search: bool
    report: Callable[[int], None]
    sketch: bool = False  # whether only the regimes are wanted, and no picture of simulations
    earlier: xr.Dataset | None = None  # a diagram at nearby values, to start from


class Survey:
    """The diagram along `axis`, perhaps with another parameter `moved` to a value."""

    def __init__(
        self, plan: Plan, axis: Axis, requests: Requests, moved: tuple[Axis, float] | None = None
    ) -> None:
        self.plan, self.axis, self.requests, self.moved = plan, axis, requests, moved
        self.system = System(plan.tallies.core)
        self.atlas = Atlas(Tracer(requests.marks, report=plan.report))
        self.steady: SteadyProblem | None = None
        self.runs: list[Outcome] = []
        self._seen: tuple[xr.Dataset, list[Regime]] | None = None

    def made(self) -> "Survey":
        return self.traced() if self.leaves_gaps else self.traced().completed()

    @np.errstate(all="ignore")  # wild guesses and runs overflow, and are then discarded
    def traced(self) -> "Survey":
        """With the steady states that a search finds."""
        balance = self.plan.balance
        # With triggers, most solutions of the equations are ones that no run could reach.
        if balance and not self.system.structure.has_triggers:
            self._explore(balance)
            if balance.costly and _ill_conditioned(self.atlas):
                self._explore(balance.segmented())
            self._tidy()
        return self

    @np.errstate(all="ignore")
    def completed(self) -> "Survey":
        """With the cycles too, and what simulations find."""
        plan, model = self.plan, self.system.model
        switched = bool(structure(model).switches.rates)
        hopfs = [mark for mark in self.atlas.marks("HB") if plan.cycles or bounds_stability(mark)]
        if hopfs and not switched:
            follow_cycles(self.atlas, hopfs, plan.doublings)
            self._seen = None
        ends = [half.end for branch in self.atlas.branches for half in branch.halves]
        doubtful = switched or structure(model).has_triggers or self._has_year_classes()
        if not plan.sketch:
            doubtful |= not all(end.complete for end in ends) or (
                model.kind == "map" and plan.search
            )
            # What a torus point or a last doubling leads to may lie beside another stable state.
            doubtful |= any(map(bounds_stability, self.atlas.marks("NS", "PD")))
        if doubtful or self._has_gaps():
            self.runs = complete(self.observer, self.look, self._follow, doubtful, not plan.sketch)
        return self

    def classify_hopf_points(self) -> None:
        for mark in self.atlas.marks("HB"):
            point, frequency = mark.point, mark.details["frequency"]
            mark.details["lyapunov"] = lyapunov_coefficient(point.problem, point.x, frequency)
            self._seen = None

    @property
    def leaves_gaps(self) -> bool:
        """Whether cycles are left to populations/, which knows when a grid cannot hold them."""
        model, balance = self.system.model, self.plan.balance
        smooth = not (model.events or structure(model).switches.rates)
        return bool(model.populations and balance and not balance.discrete and smooth)

    def changed(self) -> None:
        """To be called when the atlas has been changed from outside."""
        self._seen = None

    def look(self) -> tuple[xr.Dataset, list[Regime]]:
        """The branches so far, without what is only simulated."""
        if self._seen is None:
            data = assemble(self.system, self.axis, self.atlas.branches)
            self._seen = data, self._regimes(data)
        return self._seen

    def with_runs(self, data: xr.Dataset) -> xr.Dataset:
        return with_runs(data, self.system, self.runs, self.observer.typical) if self.runs else data

    @property
    def regimes(self) -> list[Regime]:
        return self._regimes(self.with_runs(self.look()[0]))

    def notes(self) -> list[str]:
        notes = list(self.atlas.notes)
        for value in unexplained_changes(self.look()[0], self.axis)[:3]:
            notes.append(
                f"Stability changes near {self.axis.name} = {value:.6g}, but no special point "
                "could be located."
            )
        stalls = [h.path for b in self.atlas.branches for h in b.halves if not h.end.complete]
        for path in [path for path in stalls if isinstance(path.problem, SteadyProblem)][:3]:
            x = path.x[-1]
            p = self._setting().p[: self.system.parameters.size].copy()
            p[self.axis.places] = x[-1]
            if part := undefined_part(
                self.system, self.system.start(p), x[: self.system.states.size], p
            ):
                notes.append(f"Near {self.axis.name} = {x[-1]:.6g}, {part}")
        for run in [run for run in self.runs if run.behaviour == "fails"][:1]:
            notes.append(
                f"The simulation at {self.axis.name} = {run.value:.6g} failed. {run.problem}"
            )
        return notes

    @np.errstate(all="ignore")
    def check(self) -> dict[str, Any]:
        return compare(self.observer, self.look()[0], self.regimes, self._is_traced)

    @cached_property
    def observer(self) -> Observer:
        runner = Runner(self.system, self.plan.balance)
        longest, doubled = 4 if self.plan.sketch else 32, 2 ** (self.plan.doublings + 1)
        lengths = [k for k in range(1, longest + 1) if k % doubled]
        jumps = self.plan.tallies.jumps
        return Observer(
            runner, self._setting(), self.axis, jumps=jumps, steady=self.steady, lengths=lengths
        )

    def _regimes(self, data: xr.Dataset) -> list[Regime]:
        return regimes(data, self.system.model, self.axis.name, (self.axis.low, self.axis.high))

    def _setting(self, balance: Balance | None = None) -> Setting:
        setting = (balance or self.plan.balance or Balance(self.system)).setting()
        if self.moved:
            setting.p[self.moved[0].places] = self.moved[1]
        return setting

    def _explore(self, balance: Balance) -> None:
        axis, setting = self.axis, self._setting(balance)
        direction, span = axis.direction(len(setting.p)), (axis.low, axis.high)
        compile_ahead(SteadyProblem(balance, setting, axis, np.ones(balance.size)))
        near = self._on_earlier_branches(balance)
        roots = find_roots(
            balance, setting, direction, axis.value, span, self.plan.search, near=near
        )
        self.atlas = Atlas(Tracer(self.requests.marks, report=self.plan.report))
        self.steady = SteadyProblem(balance, roots.setting, axis, roots.typical)
        explore(self.atlas, self.steady, roots, self.plan.doublings)

    def _on_earlier_branches(self, balance: Balance) -> np.ndarray | None:
        """A few rows of states and the parameter from each branch."""
        if (data := self.plan.earlier) is None:
            return None
        table = flat(data, [*self.system.model.states, self.axis.name])
        numbers, rows = data["point.branch"].values, []
        for number in np.flatnonzero(data["branch.kind"].values == balance.kind) + 1:
            own = np.flatnonzero(numbers == number)
            rows += own[np.array([1, 3, 5]) * len(own) // 6].tolist()
        shares = np.full((len(rows), balance.limits), 0.5)
        states = np.hstack([table[rows, :-1], shares])
        return np.hstack([np.tile(states, balance.nodes), table[rows, -1:]])

    def _tidy(self) -> None:
        for branch in self.atlas.branches:
            if branch.singular and not np.isnan(branch.halves[0].path.spectrum[:, 1:]).all():
                for half in branch.halves:
                    judge_by_simulation(half, self.observer.growth)
        join_at_zero(self.atlas.branches)
        join_at_corners(self.atlas.branches)
        self._seen = None

    def _has_gaps(self) -> bool:
        return any(not regime.stable and not regime.behaviour for regime in self.look()[1])

    def _has_year_classes(self) -> bool:
        """Whether several multipliers cross at once, as where orbits lack year classes."""
        points = [mark.point for mark in self.atlas.marks("BP", "PD", "NS")]
        crossing = [
            (abs(p.margins) < 1e-5) & (p.spectrum.imag >= 0) for p in points if p.problem.discrete
        ]
        return any(own.sum() > 1 for own in crossing)

    def _is_traced(self, point: Path) -> bool:
        problem, data = point.problem, point.problem.data
        if isinstance(problem, SteadyProblem):
            phases = problem.balance.phases(point.x, data.directions, data.setting)
            if any(self.atlas.contains(point.placed(x)) for x in phases):
                return True
        rows = problem.observe(point.x[None], point.frame[None])[0, :, : self.system.states.size]
        envelope = rows[[1, 2]] if len(rows) > 1 else rows[[0, 0]]
        return known_in(self.look()[0], self.observer, 3e-3)(point.x[-1], envelope)

    def _follow(self, point: Path) -> bool:
        if self._is_traced(point):
            return False
        origin = f"found by simulation at {self.axis.name} = {point.x[-1]:.7g}"
        follow = follow_found if isinstance(point.problem, SteadyProblem) else follow_found_cycle
        before, (data, found) = list(self.atlas.branches), self.look()
        repeats = int(point.problem.data.setting.repeats)
        halvings = (repeats & -repeats).bit_length() - 1
        follow(self.atlas, point, origin, 0 if self.plan.sketch else self.plan.doublings - halvings)
        self._tidy()
        # A start just past the end of a cycle's branch leads along that branch again.
        if (
            point.problem.kind == "cycle"
            and _stable_length(self.look()[1]) < _stable_length(found) + 1e-3
        ):
            self.atlas.branches[:], self._seen = before, (data, found)
            return False
        if point.problem.kind == "cycle":
            self._drop_covered(before, self.atlas.branches[len(before)])
        return True

    def _drop_covered(self, earlier: list[Branch], new: Branch) -> None:
        """A cycle that lost its section may have been traced whole from another."""
        names = list(self.system.model.states)
        known = known_in(assemble(self.system, self.axis, [new]), self.observer)
        for old in (
            old for old in earlier if old.problem.kind == "cycle" and old.problem.inspected_exactly
        ):
            data = assemble(self.system, self.axis, [old])
            rows = zip(data[self.axis.name].values[1:-1], envelopes(data, names)[1:-1], strict=True)
            if all(known(*row) for row in rows):
                self.atlas.branches[:] = [
                    branch for branch in self.atlas.branches if branch is not old
                ]
                self._seen = None


def unexplained_changes(data: xr.Dataset, axis: Axis) -> list[float]:
    """Where a stable stretch ends at neither a special point nor the end of its branch."""
    p, numbers = data[axis.name].values, data["point.branch"].values
    last = np.diff(numbers, prepend=0, append=0) != 0
    explained = p[(data["point.type"].values != "") | last[1:] | last[:-1]]
    ends = [p[row] for rows in stable_stretches(data) for row in (rows.start, rows.stop - 1)]
    return [end for end in ends if abs(explained - end).min() > 1e-4 * (axis.high - axis.low)]


def _stable_length(found: list[Regime]) -> float:
    """The share of the range that has a stable solution, counted once for each."""
    return sum(r.stable * (r.high - r.low) for r in found) / (found[-1].high - found[0].low)


def bounds_stability(mark: Mark) -> bool:
    """Whether nothing is unstable but what crosses there."""
    return bool(mark.point.margins[0] <= 2 * abs(mark.point.margins).min() + 1e-12)


def _ill_conditioned(atlas: Atlas) -> bool:
    """Whether single shooting failed, or amplified its errors a millionfold."""
    halves = [half for branch in atlas.branches for half in branch.halves]
    # An absent species' multiplier does no harm, since its unknown is held at zero.
    growth = [abs(half.path.spectrum[half.path.x[:, :-1].all(1)]).max(initial=0) for half in halves]
    stalled = any(not h.end.complete and not h.path.problem.balance.has_kinks for h in halves)
    return not halves or max(growth) > 1e6 or stalled
