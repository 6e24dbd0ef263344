"""The whole diagram: runs across the range, the orbits that they settle on, and what is left."""

import itertools
import math
from collections.abc import Callable
from copy import copy
from dataclasses import dataclass, replace
from functools import partial
from typing import Any

import numpy as np
import xarray as xr

from ...defaults import MAX_STEPS
from ...errors import ComputationError
from ...models.structure.influence import reach
from ...models.structure.tallies import Tallies
from ...solvers.batches.executor import Pool
from ...solvers.layout import base_name
from ..assembly import STATISTICS, point_table, with_runs, with_tallies
from ..attractors.outcomes import Outcome
from ..builder import ContinuationOptions
from ..regimes import regimes
from ..tracing.branch import CLOSED, End
from ..tracing.problem import Axis
from ..tracing.requests import Requests
from .following import (
    JOINS,
    MULTIPLIERS,
    REJOINS,
    OrbitBranch,
    as_break,
    at_extinction,
    follow,
    with_maximum,
    with_special_points,
    with_values,
)
from .newton_picard import NewtonPicard, NewtonPicardOptions, Orbit
from .period_map import Period, PeriodMap
from .structure import smoothed

_THOROUGH = NewtonPicardOptions(
    tolerance=1e-3,
    difference=1e-5,
    directions=(20, 30),
    relax=300,
    rounds=6,
    run_length=600,
    allowance=12_000,
    longest_step=0.025,
    round_folds=True,
)
_BRISK = replace(_THOROUGH, difference=1e-3, directions=(4, 10), relax=10, rounds=3)
_BRISK = replace(_BRISK, run_length=40, allowance=700)
_SPARING = replace(_BRISK, tolerance=3e-3, directions=(3, 7), relax=7, rounds=1)
_SPARING = replace(_SPARING, run_length=20, allowance=130, longest_step=0.05, round_folds=False)
# By the most that a period may cost, in steps times states, of which a step counts 200 more.
_BY_COST = {20_000: _THOROUGH, 400_000: _BRISK, np.inf: _SPARING}
_ACROSS = (0.3, 0.55, 0.04, 0.8, 0.68, 0.93)
_KEPT = 8  # periods drawn of each run
_MOST_ROUNDS, _MOST_SCRAPS = 3, 3
_RARE = 1e-4  # of a state's usual size
_BULKY = 500  # elements, above which a definition that is not drawn is not kept


@dataclass(frozen=True, eq=False)
class SampleRun:
    share: float
    periods: list[Period]  # the last ones
    repeats: int = 0  # after how many periods it all but comes back, if it does
    problem: str = ""

    @property
    def means(self) -> np.ndarray:
        return np.array([period.outputs[3] for period in self.periods])


def diagram_by_runs(
    options: ContinuationOptions, requests: Requests, axis: Axis
) -> tuple[xr.Dataset, list[str], dict[str, Any]]:
    """The diagram's data, its notes, and what its settings add."""
    whole = options.tallies
    wanted = [base_name(requests.maximised)] if requests.maximised else []
    wanted += [whole.gains.get(name, name) for name in whole.model.plot or whole.model.states]
    shown = [name for name in dict.fromkeys(wanted) if name not in whole.dropped]
    shown = shown or list(whole.core.states)
    needed = reach(whole.core, shown)
    model, counts = smoothed(whole.model)
    tallies = Tallies(model, [name for name in whole.core.states if name not in needed])
    with np.errstate(all="ignore"):
        builder = RunDiagramBuilder(PeriodMap(tallies, axis, shown), shown, options, requests)
        data = builder.made()
    left_out = [name for name in tallies.dropped if name in whole.core.states]
    step = builder.picard.longest_step * (axis.high - axis.low)
    described = {"tolerance": builder.picard.tolerance, "step": step, "left_out": left_out}
    described["smoothed"] = [name for name in counts if name in needed]
    bulky = [n for n in model.definitions if n not in shown and math.prod(model.shape(n)) > _BULKY]
    prefixes = ("", *STATISTICS, "simulated.", "gain.")
    data = with_tallies(data, tallies)
    data = data.drop_vars([p + n for p in prefixes for n in bulky], errors="ignore")
    return data, builder.notes, {"by_runs": described}


class RunDiagramBuilder:
    def __init__(
        self, period: PeriodMap, shown: list[str], options: ContinuationOptions, requests: Requests
    ) -> None:
        self.period, self.shown, self.options, self.axis = period, shown, options, period.axis
        self.wanted = list(map(self.axis.share_of, requests.values))
        self.maximised = requests.maximised and period.layout.labels.index(requests.maximised)
        self.columns = np.flatnonzero(period.layout.mask(shown))
        self.curves: list[OrbitBranch] = []
        self.runs: list[SampleRun] = []
        self.notes: list[str] = []
        self._scraps = 0
        self.picard = self._trial()

    def _trial(self) -> NewtonPicardOptions:
        """Run one period, for its cost and to see whether the next is like it."""
        period = self.period
        try:
            y = period.led_in(self.axis.value)
            now, later = (period(y, self.axis.value, k) for k in (0, 1))
        except ComputationError:
            if period.solver == "auto":
                return _SPARING
            period.solver, period.most_steps = "auto", MAX_STEPS
            return self._trial()
        period.calibrate([now, later])
        period.most_steps = 20 * now.steps + 5000  # a wild guess must not take a million
        if np.linalg.norm(period.scaled(now) - period.scaled(later)) > 1e-4:
            self.notes.append(
                "The equations change from one period to the next. The diagram holds them as they "
                f"are from t = {period.origin:g} to {period.origin + period.period:g}."
            )
        else:
            self.notes += period.system.calendar.ending.notes()
        cost = now.steps * (y.size + 200)
        picard = next(picard for most, picard in _BY_COST.items() if cost <= most)
        if period.system.model.kind == "map":
            return picard
        # An integration's own error would swamp a shorter difference.
        return replace(picard, difference=1e-3)

    def made(self) -> xr.Dataset:
        own = self.axis.share_of(self.axis.value)
        fresh = self._simulated(list(_ACROSS) if self.options.search else [own])
        if all(run.problem for run in fresh):
            raise ComputationError(f"No simulation reached its end. {self._failure(fresh[0])}")
        self.period.calibrate([period for run in fresh for period in run.periods])
        for _ in range(_MOST_ROUNDS):
            while self._scraps < _MOST_SCRAPS and self._trace(fresh):
                pass
            gaps = self._unvisited()
            # A gap of less than a step lies between the ends of branches that are known.
            runs = self._simulated(list(gaps))
            fresh = [run for run in runs if gaps[run.share] > self.picard.longest_step]
            if not fresh:
                break
        self._trace_unstable()
        self._snap_doublings()
        data = self._table()
        drawn = [run for run in self.runs if not self._is_traced(run, 0.05)]
        self.notes += [self._failure(run) for run in drawn if run.problem][:1]
        outcomes = [self._outcome(run) for run in sorted(drawn, key=lambda run: run.share)]
        return with_runs(data, self.period.system, outcomes, self.period.sizes) if drawn else data

    def _table(self) -> xr.Dataset:
        model, points = self.period.system.model, [c.points(self.period) for c in self.curves]
        data = point_table(model, [self.axis], points, MULTIPLIERS)
        unseen = (f"each.{name}" for name in self.period.layout.slices if name not in self.shown)
        return data.drop_vars(unseen, errors="ignore")

    def _failure(self, run: SampleRun) -> str:
        value = self.axis.at_share(run.share)
        return f"The run at {self.axis.name} = {value:.6g} failed. {run.problem}"

    def _simulated(self, shares: list[float]) -> list[SampleRun]:
        runs = _each(self._run, shares)
        self.runs += runs
        return runs

    def _run(self, share: float) -> SampleRun:
        period, value = self.period, self.axis.at_share(share)
        last: list[Period] = []
        try:
            y = period.led_in(value)
            for _ in range(self.picard.run_length):
                last = [*last[1 - _KEPT :], period(y, value)]
                y = last[-1].end
                if repeats := self._repeats(last):
                    break
        except ComputationError as error:
            return SampleRun(share, [], 0, str(error))
        return SampleRun(share, last, repeats)

    def _repeats(self, last: list[Period]) -> int:
        """The fewest periods after which a run comes back, by the measure of its own sizes."""
        if len(last) < _KEPT:
            return 0
        own = copy(self.period)
        own.calibrate(last)
        z = np.array([own.scaled(run) for run in last])
        near = self.picard.tolerance * (1 if self.picard.is_patient else 10)
        for k in (1, 2, 4):
            swings = k == 1 or np.linalg.norm(z[-1] - z[-1 - k // 2]) > 3 * near
            if (np.linalg.norm(z[-2:] - z[-2 - k : -k], axis=1) < near).all() and swings:
                return k
        return 0

    def _matches(self, repeats: int, share: float, mean: np.ndarray, within: float) -> bool:
        """Whether a curve has an orbit with these means."""
        curves = [curve for curve in self.curves if curve.repeats == repeats]
        size = np.max(
            [abs(o.mean[self.columns]) for c in self.curves for o in c.orbits], 0, initial=0
        )
        limit = within * (abs(mean[self.columns]) + 0.1 * size)
        found = (other for curve in curves for other in curve.means_at(share))
        return any((abs(other - mean)[self.columns] <= limit).all() for other in found)

    def _is_traced(self, run: SampleRun, within: float) -> bool:
        means = run.means[-run.repeats :].mean(0) if run.repeats else None
        return means is not None and self._matches(run.repeats, run.share, means, within)

    def _trace(self, runs: list[SampleRun]) -> bool:
        """Follow the new orbit of one in each group of like runs, and take it off the list."""
        lengths = (1, 2)[: 1 + self.options.doublings]
        order = sorted(runs, key=lambda run: run.share)
        alive = (run for run in runs if run.repeats in lengths and not self._dying(run).any())
        runs[:] = [run for run in alive if not self._is_traced(run, 0.03)]
        groups = (list(group) for _, group in itertools.groupby(order, lambda run: run.repeats))
        new = ([run for run in group if run in runs] for group in groups)
        middles = (group[len(group) // 2] for group in new if group)
        seeds = sorted(middles, key=lambda run: -run.repeats)
        runs[:] = [run for run in runs if run not in seeds]
        self._follow(_each(self._start, seeds), "found by simulation")
        return bool(seeds)

    def _trace_unstable(self) -> None:
        """Look between the two periods of a stable cycle, for the orbit that it swings about."""
        for part in (0.5, 0.2, 0.8)[: 1 + 2 * self.picard.round_folds]:
            cycles = [c.orbits[int(part * len(c.orbits))] for c in self.curves if c.repeats == 2]
            singles = [curve for curve in self.curves if curve.repeats == 1]
            centres = [
                orbit.x + np.append(orbit.swing / 2, 0)
                for orbit in cycles
                if not any(curve.means_at(orbit.x[-1]) for curve in singles)
            ]
            self._follow(_each(partial(self._solved, 1, reach=1), centres), "found within a cycle")

    def _follow(self, found: list[Orbit | None], how: str) -> None:
        starts = [start for start in found if start and not self._is_known(start)]
        tasks = [(start, way) for start in starts for way in (-1, 1)]
        halves = _each(lambda task: self._half(*task), tasks)
        for k, start in enumerate(starts):
            if self._is_known(start):
                continue
            (back, first), (on, last) = (self._new_part(*halves[2 * k + i]) for i in (0, 1))
            orbits = [*on, on[0]] if last == CLOSED else [*back[:0:-1], *on]
            # Where the equations are too rugged to follow, runs show more than scraps of branches.
            is_short = np.ptp([orbit.x[-1] for orbit in orbits]) < self.picard.longest_step
            if self.picard.round_folds and is_short:
                self._scraps += 1
                continue
            origin = f"{how} at {self.axis.name} = {self.axis.at_share(start.x[-1]):.4g}"
            ends = (CLOSED if last == CLOSED else first, last)
            self.curves.append(OrbitBranch(orbits, ends, origin))
            if self.maximised is not None:
                solver = NewtonPicard(self.period, len(start.outputs), self.picard)
                self.curves[-1].orbits = with_maximum(solver, orbits, int(self.maximised))

    def _is_known(self, orbit: Orbit) -> bool:
        within = max(10 * self.picard.tolerance, 0.005)
        return self._matches(len(orbit.outputs), orbit.x[-1], orbit.mean, within)

    def _new_part(self, orbits: list[Orbit], end: End) -> tuple[list[Orbit], End]:
        """Up to the end of the first known curve that it meets, so that nothing counts twice."""
        k = next((k for k, orbit in enumerate(orbits) if k and self._is_known(orbit)), None)
        if k is None:
            return orbits, end
        low, high = sorted(orbit.x[-1] for orbit in orbits[k - 1 : k + 1])
        alike = (curve for curve in self.curves if curve.repeats == len(orbits[0].outputs))
        ends = [c.orbits[i] for c in alike for i in (0, -1) if low <= c.orbits[i].x[-1] <= high]
        met = min(ends, key=partial(_apart, orbits[k]), default=None)
        return orbits[:k] + ([replace(met, label=" ", requests=set())] if met else []), JOINS

    def _start(self, run: SampleRun) -> Orbit | None:
        x = np.append(self.period.scaled(run.periods[-1]), run.share)
        return self._solved(run.repeats, x, 0.3, self.picard.relax * self.picard.is_patient)

    def _solved(self, repeats: int, x: np.ndarray, reach: float, relax: int = 0) -> Orbit | None:
        return NewtonPicard(self.period, repeats, self.picard).solve(x, None, reach, relax)

    def _half(self, start: Orbit, way: int) -> tuple[list[Orbit], End]:
        repeats = len(start.outputs)
        solver = NewtonPicard(self.period, repeats, self.picard)
        orbits, end = follow(solver, start, way, self._is_known, self.options.report)
        if end == REJOINS:
            orbits = _up_to_parent(orbits)
        orbits = with_special_points(solver, orbits)
        if end.breaks and orbits[-1].stable and len(orbits) > 1:
            orbits[-1] = as_break(solver, orbits[-1])
        if end.extinct and orbits[-1].stable:
            orbits.append(at_extinction(self.period, orbits[-2], orbits[-1], *end.extinct))
        return with_values(solver, orbits, self.wanted), end

    def _snap_doublings(self) -> None:
        """A doubled orbit ends on its parent's doubling point, where that has been located."""
        for curve in self.curves:
            parents = [c for c in self.curves if 2 * c.repeats == curve.repeats]
            points = [orbit for parent in parents for orbit in parent.orbits if orbit.label == "PD"]
            for end, place in zip(curve.ends, (0, -1), strict=True):
                own = curve.orbits[place]
                near = min(points, key=partial(_apart, own), default=None)
                if near is None or _apart(own, near) > 0.2 + np.linalg.norm(own.swing):
                    continue
                twice = np.vstack([near.outputs] * 2)
                joint = replace(own, x=near.x, outputs=twice, label=" ", requests=set())
                if end == REJOINS:
                    curve.orbits[place] = joint
                elif end.breaks and not curve.means_at(near.x[-1]):
                    own.label = ""
                    curve.orbits.insert(len(curve.orbits) * -place, joint)
                    first, last = curve.ends
                    curve.ends = (REJOINS, last) if place == 0 else (first, REJOINS)

    def _dying(self, run: SampleRun) -> np.ndarray:
        """The elements of each state that has all but died out in this run."""
        totals = self.period.totals(run.periods[-1].end) if run.periods else {}
        return self.period.system.states.mask(n for n, total in totals.items() if total < _RARE)

    def _unvisited(self) -> dict[float, float]:
        """Shares of the range with nothing stable and no run yet, and the width of their gaps."""
        axis, spacing = self.axis, self.picard.longest_step
        data = self._table()
        shares: dict[float, float] = {}
        for gap in regimes(data, self.period.system.model, axis.name, (axis.low, axis.high)):
            low, high = map(axis.share_of, (gap.low, gap.high))
            if not gap.stable:
                count = max(round((high - low) / spacing), 1)
                tried = [run.share for run in self.runs if low < run.share < high]
                grid = low + (np.arange(count) + 0.5) * (high - low) / count
                apart = (s for s in grid if all(abs(s - other) > spacing / 2 for other in tried))
                shares |= dict.fromkeys(apart, high - low)
        return shares

    def _outcome(self, run: SampleRun) -> Outcome:
        if run.problem:
            nothing = np.full((_KEPT, self.period.layout.size), np.nan)
            return Outcome(self.axis.at_share(run.share), "fails", nothing)
        if (dying := self._dying(run)).any():
            means = np.tile(run.means[-1], (_KEPT, 1))
            means[:, : dying.size][:, dying] = 0
            return Outcome(self.axis.at_share(run.share), "settles", means)
        steps = np.diff(run.means[:, self.columns[0]])
        behaviour = "drifts" if (steps > 0).all() or (steps < 0).all() else "varies"
        late = run.means[-6:, self.columns[0]]
        # A run can pause for a period or two on its way.
        if run.repeats and np.allclose(late[run.repeats :], late[: -run.repeats], 0.01, 0):
            behaviour = "settles" if run.repeats == 1 else "cycles"
        return Outcome(self.axis.at_share(run.share), behaviour, run.means)


def _each(function: Callable[[Any], Any], tasks: list[Any]) -> list[Any]:
    return list(Pool().imap(np.errstate(all="ignore")(function), tasks))


def _apart(orbit: Orbit, other: Orbit) -> float:
    return float(np.linalg.norm(orbit.x - other.x))


def _up_to_parent(orbits: list[Orbit]) -> list[Orbit]:
    """Ending where the swing is zero. Near there, the parameter goes as the swing's square."""
    if len(orbits) > 2 and orbits[-1].swing @ orbits[-2].swing < 0:
        orbits = orbits[:-1]
    before, last = orbits[-2:]
    wide, narrow = (orbit.swing @ orbit.swing for orbit in (before, last))
    share = last.x[-1] + (last.x[-1] - before.x[-1]) * min(narrow / abs(wide - narrow), 1)
    x = np.append(last.x[:-1] + last.swing / 2, np.clip(share, 0, 1))
    outputs = np.broadcast_to(last.outputs.mean(0), last.outputs.shape)
    return [*orbits, replace(last, x=x, outputs=outputs, label="PD", located=False, requests=set())]
