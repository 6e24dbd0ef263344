"""Running a model until it is plain what it does in the long run."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from ...solvers.compiling.system import System
from ...solvers.equilibria.periodic_orbits import StroboscopicResidual
from ...solvers.equilibria.residuals import ResidualArgs, SteadyResidual
from ...solvers.integration.flow import Flow
from ...solvers.integration.settings import Settings
from ...solvers.status import Status
from ..tracing.locate import nearest_approach
from .classifier import sizes

SAMPLES = 1024
KEPT = 200  # values drawn from each run
_RTOL = 1e-9
_STEPS_IN_VIEW = 1500
_LONG_RUN = 20_000  # steps
_UNHURRIED = 2000.0  # the length of a run whose equations follow the calendar, and never repeat


class Stretch(NamedTuple):
    """Part of a run. The outputs are the states and then the definitions."""

    times: np.ndarray
    states: np.ndarray
    values: np.ndarray
    lowest: np.ndarray  # since the time before
    highest: np.ndarray
    steps: int
    status: Status
    problem: str

    @property
    def envelope(self) -> np.ndarray:
        """The least and the greatest value of each state."""
        n = self.states.shape[1]
        return np.array([self.lowest[1:, :n].min(0), self.highest[1:, :n].max(0)])


class Runner:
    """With a `residual` that has a period, or for a map, runs are sampled once a period."""

    def __init__(self, system: System, residual: SteadyResidual | None) -> None:
        self.system, self.residual, self.steps = system, residual, 0
        self.periodic = isinstance(residual, StroboscopicResidual) or system.model.kind == "map"
        solver = residual.solver if isinstance(residual, StroboscopicResidual) else "auto"
        names = (*system.model.states, *system.model.definitions)
        settings = Settings(rtol=_RTOL, max_steps=30 * _LONG_RUN, solver=solver)
        self._flow = Flow(system, settings).changed(extremes=names, outputs=names)

    def run(
        self, y: np.ndarray, p: np.ndarray, t0: float, times: np.ndarray, fire: bool = False
    ) -> Stretch:
        padded = np.pad(np.asarray(times, float), (0, SAMPLES - len(times)), "edge")
        done = self._flow.run(y, p[: self.system.parameters.size], t0, padded, fire)
        rows = (own[: len(times)] for own in (done.ys, done.values, done.lowest, done.highest))
        self.steps += (steps := int(done.steps.sum()))
        status, problem = Status(int(done.status)), self._flow.explain(done)
        ys, values, low, high = rows
        return Stretch(times, ys, values, low, high, steps, status, problem)

    def period(self, args: ResidualArgs) -> tuple[float, float]:
        """When the first whole period starts, and its length."""
        if not isinstance(self.residual, StroboscopicResidual):
            return self.system.start(args.p), 1.0
        once = args._replace(repeats=np.int64(1))
        first, second = np.asarray(self.residual.times(once, np.array([0.0, 1.0])))
        return first, second - first

    def stages(
        self, y: np.ndarray, args: ResidualArgs, pace: float, t0: float | None = None
    ) -> Iterator[Stretch]:
        """Looks at ever later stretches of one run. `pace` is a typical rate of change.

        With `t0` the run goes on from then, and no event fires at its start.
        """
        p, fire = args.p, t0 is None
        t = self.system.start(p) if t0 is None else t0
        # A model that is only simulated still has its dates.
        settled = t if self.residual else max(t, self.system.calendar.ending.date)
        if self.periodic:
            origin, period = self.period(args)
            done = max(np.ceil((settled - origin) / period), 0)
            is_map = self.system.model.kind == "map"
            for wait in (1000, 8000, 60_000) if is_map else (200, 1500, 8000):
                times = origin + period * (done + wait + np.arange(KEPT + 1))
                yield (seen := self.run(y, p, t, times, fire))
                if seen.status or seen.steps > 5 * _LONG_RUN:
                    return
                y, t, done, fire = seen.states[-1], times[-1], done + wait + KEPT, False
            return
        if not self.system.structure.is_autonomous:
            yield self.run(y, p, t, settled + _UNHURRIED * np.linspace(0.75, 1, SAMPLES), fire)
            return
        for stage in range(12):
            length = 100 * 6.0**stage / pace
            passed = self.run(y, p, 0.0, np.array([length]), fire and not stage)
            if passed.status:
                yield passed
                return
            view = length * min(1, _STEPS_IN_VIEW / max(passed.steps, 1))
            yield (seen := self.run(passed.states[0], p, 0.0, np.linspace(0, view, SAMPLES)))
            if seen.status or passed.steps > _LONG_RUN:
                return
            y = seen.states[-1]

    def faded(self, y: np.ndarray, args: ResidualArgs, end: float, tiny: np.ndarray) -> np.ndarray:
        """The states that a periodic run takes below `tiny` by its `end`, and not straight to 0."""
        origin, period = self.period(args)
        periods = np.unique(np.geomspace(1, (end - origin) / period, SAMPLES).round())
        states = self.run(y, args.p, self.system.start(args.p), origin + period * periods).states
        return np.where(states > 0, states, np.inf).min(0) < tiny

    def further(self, seen: Stretch, p: np.ndarray, factor: float) -> Stretch | None:
        """A longer look at a free oscillation, of which the last saw too few turns."""
        if self.periodic or not self.system.structure.is_autonomous:
            return None
        longer = self.run(seen.states[-1], p, 0.0, factor * seen.times)
        return None if longer.status else longer


def turning_values(lowest: np.ndarray, highest: np.ndarray) -> np.ndarray:
    """The last troughs and peaks of each output, or its final value if it has none."""
    kept = np.full((KEPT, lowest.shape[1]), np.nan)
    for k, (low, high) in enumerate(zip(lowest.T, highest.T, strict=True)):
        peaks = high[1:-1][(high[1:-1] > high[:-2]) & (high[1:-1] >= high[2:])]
        troughs = low[1:-1][(low[1:-1] < low[:-2]) & (low[1:-1] <= low[2:])]
        found = np.append(troughs[-KEPT // 2 :], peaks[-KEPT // 2 :])
        kept[: max(len(found), 2), k] = found if len(found) > 1 else (low[-1], high[-1])
    return kept


def returns(
    runner: Runner, stretch: Stretch, p: np.ndarray, typical: np.ndarray
) -> Iterator[tuple[np.ndarray, float]]:
    """A state on an oscillation, and each time after which the run comes back near it."""
    for _ in range(4):
        z = stretch.states / sizes(stretch.envelope, typical)
        series = stretch.highest[1:, np.argmax(np.ptp(z, axis=0))]
        above = series > (series.max() + series.min()) / 2
        swings = np.count_nonzero(above[1:] & ~above[:-1])
        if swings <= 14:
            break
        stretch = runner.run(stretch.states[-1], p, 0.0, stretch.times * 10 / swings)
        if stretch.status:
            return
    z = stretch.states / sizes(stretch.envelope, typical)
    # A point of middling speed is neither lost between samples nor stuck beside a saddle.
    speed = np.linalg.norm(np.diff(z[: SAMPLES // 4], axis=0), axis=1)
    first = int(np.argsort(speed)[int(0.7 * len(speed))])
    share, miss = nearest_approach(z[first:], z[first])
    miss, chord = miss / np.ptp(z, axis=0).max(), np.diff(z[first:], axis=0)
    near = np.flatnonzero(miss < 0.1)
    for visit in np.split(near, np.flatnonzero(np.diff(near) > 1) + 1)[1:]:
        best = visit[np.argmin(miss[visit])]
        if miss[best] < 0.02 and chord[best] @ chord[0] > 0 and best < len(miss) - 1:
            yield stretch.states[first], (best + share[best]) * stretch.times[1]
