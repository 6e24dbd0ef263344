"""What a run settles on: a solution that can be traced, or else a kind of behaviour."""

from collections.abc import Callable, Container, Generator, Iterator
from itertools import islice, takewhile

import numpy as np
import xarray as xr

from ...models.structure.outline import structure
from ...solvers.equilibria.free_orbits import CycleResidual, ReturnMapResidual
from ...solvers.equilibria.periodic_orbits import Jumps
from ...solvers.equilibria.residuals import ResidualArgs, SteadyResidual
from ...solvers.equilibria.search import find_roots
from ...solvers.status import Status
from ..limit_cycles.problem import CycleProblem
from ..limit_cycles.starts import from_run, meshes, section_of
from ..regimes import envelopes, stable_at
from ..steady_states.problem import SteadyProblem
from ..tracing.budget import Budget, shooting_effort
from ..tracing.engine import correct
from ..tracing.path import Path
from ..tracing.problem import Axis
from .classifier import Verdict, classify, returns_after, sizes
from .edges import TRACED
from .outcomes import Outcome
from .runs import KEPT, SAMPLES, Runner, Stretch, returns, turning_values

_ACCURACY = 1e-7  # of a run's end, as a share of each state
_NEARLY_REPEATS, _NEARLY_STILL = 5e-3, 0.02  # near enough for Newton's method
_SAME_CYCLE = 0.01  # between the outlines of two stages of a run
_SINGULAR = 1e-10  # the least singular value of a Jacobian with rows of size 1
_ALONG = 0.01  # a push along a line of equilibria
_MOST_LOST_CYCLES = 24  # in a row, after which the mesh is taken to be unfit for this model
_NO_FRAME = np.zeros(0)

# Whether a stable solution at this value of the parameter has this envelope.
Known = Callable[[float, np.ndarray], bool]


class Observer:
    """Runs a model along one parameter. `steady` is the problem that has been explored, if any.

    Orbits are solved for if their number of periods is among the `lengths`.
    """

    def __init__(
        self,
        runner: Runner,
        args: ResidualArgs,
        axis: Axis,
        *,
        jumps: Jumps,
        steady: SteadyProblem | None,
        lengths: Container[int],
        budget: Budget,
    ) -> None:
        self.lengths, self.budget = lengths, budget
        self.runner, self.residual, self.axis, self.jumps = runner, runner.residual, axis, jumps
        self.system, self.args, self.steady = runner.system, args, steady
        self.n, model = self.system.states.size, self.system.model
        start = abs(args.start[: self.n])
        self.typical = steady.typical[: self.n] if steady else np.where(start > 0, start, 1.0)
        self.triggered = structure(model).has_triggers
        self.switched = bool(structure(model).switches.rates)
        self.problems: dict[object, SteadyProblem] = {1: steady} if steady else {}
        self.direction = axis.direction(len(args.p))
        self.runs = self._lost_cycles = 0
        self._returns: list[ReturnMapResidual] = []

    def at(self, value: float) -> ResidualArgs:
        return self.args._replace(p=np.where(self.direction, value, self.args.p))

    def start(self, value: float) -> np.ndarray:
        p = self.at(value).p[: self.system.parameters.size]
        return np.asarray(self.system.initial_state(self.args.start[: self.n], p))

    def pace(self, y: np.ndarray, value: float) -> float:
        if self.residual is None or self.runner.periodic:
            return 1.0
        u = np.pad(y, (0, self.residual.size - self.n), constant_values=1.0)[None]
        rates, slopes = self.residual.probe(u, np.array([value]), self.direction, self.args)
        own = self.system.differential
        scale = (abs(y) + self.typical)[own]
        slopes = abs(slopes[0, : self.n, : self.n][own][:, own]) * scale / scale[:, None]
        paces = np.fmax(slopes.max(1), abs(rates[0, : self.n][own]) / scale)
        return float(np.median(paces[(paces > 0) & (paces < np.inf)].tolist() or 1.0))

    def known_in(self, data: xr.Dataset, tolerance: float = 0.01) -> Known:
        table = envelopes(data, list(self.system.model.states))

        def known(value: float, envelope: np.ndarray) -> bool:
            limit = tolerance * sizes(envelope, self.typical)
            found = stable_at(data, self.axis.name, table, value)
            return any((abs(own - envelope) <= limit).all() for own in found)

        return known

    def outcome(
        self,
        value: float,
        y: np.ndarray,
        known: Known | None = None,
        *,
        solve: bool = True,
        cycles: bool = True,
        onward: bool = False,
    ) -> Outcome:
        """Without `known`, no solution is looked for, and the run is only described.

        `onward` takes `y` as a state that a run has come to, and not as a start.
        """
        args, self.runs = self.at(value), self.runs + 1
        t0, repels = self.runner.period(args)[0] if onward else None, False
        before: np.ndarray | float = np.nan
        for seen in self.runner.stages(y, args, self.pace(y, value), t0):
            if seen.status:
                kinds = {Status.BLOW_UP: "unbounded", Status.STOPPED: "stops"}
                nothing = np.full((KEPT, seen.values.shape[1]), np.nan)
                return Outcome(value, kinds.get(seen.status, "fails"), nothing, None, seen.problem)
            if (verdict := self._verdict(seen)).recovering:
                continue
            if known and known(value, seen.envelope):
                return Outcome(value, TRACED, self._samples(seen, verdict))
            repels = False
            if known and solve and self.residual:
                with np.errstate(all="ignore"):
                    for found in self._solutions(seen, verdict, value, cycles):
                        if found.stable:
                            return Outcome(value, TRACED, self._samples(seen, verdict), found)
                        repels = True
            if verdict.spread < _ACCURACY or abs(seen.states).max() > 1e30 * self.typical.max():
                break
            limit = _SAME_CYCLE * sizes(seen.envelope, self.typical)
            outline = seen.envelope if verdict.behaviour == "cycles" else np.nan
            if np.all(abs(outline - before) < limit) and not repels:
                break
            before = outline
        if verdict.behaviour == "varies" and (longer := self.runner.further(seen, args.p)):
            seen, verdict = longer, self._verdict(longer)
        # A species that rounding has wiped out cannot show that it would come back.
        doubted = repels and verdict.behaviour == "cycles" and verdict.dying.any()
        behaviour = "varies" if doubted else verdict.behaviour
        if verdict.spread < _ACCURACY and self._is_on_a_line(seen, value):
            behaviour = "line"
        samples = self._samples(seen, verdict)
        return Outcome(value, behaviour, samples, end=seen.states[-1], envelope=seen.envelope)

    def returns_to(
        self, value: float, y: np.ndarray, envelope: np.ndarray, random: np.random.Generator
    ) -> bool:
        """Whether a run from beside a solution ends on it, or at least no further off."""
        system, args = self.system, self.at(value)
        moving = system.states.mask(n for n, f in system.model.equations.items() if not f.is_number)
        moving &= ~system.states.mask(system.structure.flags)
        scale = sizes(envelope, self.typical)
        push = np.where(y == 0, 1e-3 * self.typical, y * random.choice([-1, 1], len(y)))
        origin = self.runner.period(args)[0]
        for seen in self.runner.stages(y + 1e-4 * moving * push, args, self.pace(y, value), origin):
            if seen.status or (abs(seen.envelope - envelope) > 0.03 * scale).any():
                return False
            if self._verdict(seen).spread < _ACCURACY:
                break
        return True

    def growth(self, point: Path) -> float:
        """The growth of what is absent from a solution: positive if it grows from any ratio."""
        problem, value = point.problem, point.x[-1]
        assert isinstance(problem, SteadyProblem)
        y, args = point.x[: self.n], self.at(value)
        absent = self.system.nonnegative & (y == 0)
        mixes = np.vstack([np.zeros(self.n), *(k * np.eye(self.n)[absent][:4] for k in (-2, 2))])
        origin, span = 0.0, 150 / self.pace(np.where(absent, 1e-100 * self.typical, y), value)
        if self.runner.periodic:
            origin, period = self.runner.period(args)
            span = 40 * period
        rates = [-np.inf]
        for mix in mixes:
            start = np.where(absent, 1e-130 * self.typical * 10**mix, y)
            seen = self.runner.run(start, args.p, origin, origin + span * np.array([0.5, 1]))
            with np.errstate(all="ignore"):
                sizes = np.log((seen.states / self.typical)[:, absent].sum(1) + 1e-300)
            # One that has left the range of numbers, either way, has done so between the two.
            rates.append(np.diff(sizes)[0] if -600 < sizes[0] < -20 else (sizes[0] + 300) / 2)
            if rates[-1] > 0:
                break
        rate = 2 * np.nanmax(rates) / span
        present = ~absent & self.system.differential
        own = problem.jacobian(point.x)[: self.n, : self.n][present][:, present]
        others = np.linalg.eigvals(np.nan_to_num(own)) + problem.discrete
        if problem.discrete:
            return float(abs(others).max(initial=np.exp(rate * span / 40)))
        return float(others.real.max(initial=rate))

    def _verdict(self, seen: Stretch) -> Verdict:
        return classify(
            seen.states[1:],
            self.typical,
            _ACCURACY,
            each_period=self.runner.periodic,
            species=self.system.species,
            extremes=(seen.lowest[1:, : self.n], seen.highest[1:, : self.n]),
        )

    def _samples(self, seen: Stretch, verdict: Verdict) -> np.ndarray:
        if self.runner.periodic:
            samples = seen.values[-KEPT:].copy()
        else:
            samples = turning_values(seen.lowest[1:], seen.highest[1:])
        samples[:, : self.n][:, verdict.dying] *= 0
        return samples

    def _is_on_a_line(self, seen: Stretch, value: float) -> bool:
        """Whether a run that is pushed along the Jacobian's null vector rests there instead."""
        if self.residual is None or self.triggered or self.residual.size != self.n:
            return False
        args, y = self.steady.data.args if self.steady else self.args, seen.states[-1]
        direction, scale = self.axis.direction(len(args.p)), sizes(seen.envelope, self.typical)
        slopes = self.residual.probe(y[None], np.array([value]), direction, args)[1][0, :, :-1]
        if not np.isfinite(slopes := slopes * scale).all():
            return False
        _, singular, basis = np.linalg.svd(slopes / (abs(slopes).max(1, keepdims=True) + 1e-300))
        args, push = self.at(value), _ALONG * basis[-1] * scale
        # A rate that is singular here has no pace of its own.
        t0, pace = self.runner.period(args)[0], self.pace(self.typical, value)
        for way in (1, -1) if singular[-1] < _SINGULAR else ():
            start = np.where(self.system.nonnegative, np.maximum(y + way * push, 0), y + way * push)
            later = self.runner.stages(start, args, pace, t0)
            for rest in takewhile(lambda stretch: not stretch.status, later):
                if (verdict := self._verdict(rest)).spread < _ACCURACY:
                    moved = abs(np.where(verdict.dying, 0, rest.states[-1] - y) / scale).max()
                    if 0.1 < moved / _ALONG < 10:
                        return True
                    break
        return False

    def _solutions(
        self, seen: Stretch, verdict: Verdict, value: float, cycles: bool
    ) -> Iterator[Path]:
        """Solutions beside the end of this stretch, without the species that are dying out."""
        assert self.residual
        y = np.where(verdict.dying, 0.0, seen.states[-1])
        if self.runner.periodic:
            z = np.where(verdict.dying, 0.0, seen.states / sizes(seen.states, self.typical))
            for k in returns_after(z, _NEARLY_REPEATS)[:3]:
                if k in self.lengths and (cycles or k == 1):
                    yield from self._corrected(
                        self._problem(self.residual, k, seen, value), y, value
                    )
        elif verdict.spread < _NEARLY_STILL:
            u = np.pad(y, (0, self.residual.size - self.n), constant_values=1.5)
            yield from self._corrected(self._problem(self.residual, 1, seen, value), u, value)
        elif not (yield from self._event_orbits(seen, value, verdict.dying)):
            if not cycles or verdict.behaviour not in ("cycles", "varies"):
                return
            p = self.at(value).p
            for state, period in islice(returns(self.runner, seen, p, self.typical), 4):
                yield from self._cycles(np.where(verdict.dying, 0.0, state), period, value, seen)

    def _problem(
        self, residual: SteadyResidual, k: int, seen: Stretch, value: float
    ) -> SteadyProblem:
        """That of the orbits of `k` periods."""
        if not self.triggered:
            if self.steady is None:
                self.steady = self.problems[1] = self._new_problem(residual, self.args, seen)
            if k not in self.problems:
                first = self.steady
                args = first.data.args._replace(repeats=np.int64(k))
                self.problems[k] = SteadyProblem(first.residual, args, self.axis, first.typical)
            return self.problems[k]
        args = self.args._replace(repeats=np.int64(k))
        if not residual.uses_shooting:
            # What the events have left in the states that only they change must be held there.
            args = args._replace(start=np.append(seen.states[-1], args.start[self.n :]))
            direction, span = self.axis.direction(len(args.p)), (value, value)
            args = find_roots(residual, args, direction, value, span, False).args
            return self._new_problem(residual, args, seen)
        return self.problems.setdefault(k, self._new_problem(residual, args, seen))

    def _new_problem(
        self, residual: SteadyResidual, args: ResidualArgs, seen: Stretch, last: float = 1.0
    ) -> SteadyProblem:
        highest = abs(seen.envelope).max(0)
        typical = np.where(highest > 1e-3 * self.typical, highest, self.typical)
        typical = np.pad(typical, (0, residual.size - self.n), constant_values=last)
        return SteadyProblem(residual, args, self.axis, typical)

    def _corrected(self, problem: SteadyProblem, u: np.ndarray, value: float) -> Iterator[Path]:
        if problem.residual.nodes > 1:
            origin, period = self.runner.period(self.at(value))
            shares = np.arange(problem.residual.nodes) / problem.residual.nodes
            times = origin + period * problem.data.args.repeats * shares
            u = self.runner.run(u, self.at(value).p, origin, times).states.ravel()
        x = np.append(u, value)
        point = correct(problem, x, np.eye(len(x))[-1], _NO_FRAME)
        if point is None:
            return
        moved = abs(point.x - x) / problem.scale(x, problem.data)
        shrunk = problem.data.args.repeats > 1 and point.tests[0] < 1e-6
        if moved[: self.n].max() < 0.05 and not shrunk:
            yield point.placed(np.append(point.x[:-1], value))

    def _event_orbits(
        self, seen: Stretch, value: float, dying: np.ndarray
    ) -> Generator[Path, None, bool]:
        """Those of the first event that keeps firing. Says whether any does."""
        args = self._plain(self.args, np.array([1e3 * seen.times[-1], 0]))
        direction = self.direction[: len(args.p)]
        numbers = [i for i, event in enumerate(self.system.model.events) if event.set]
        guess = seen.times[-1] / 30
        self._returns = self._returns or [
            ReturnMapResidual(self.system, i, self.jumps, guess) for i in numbers
        ]
        # An event that fired only at the start must not be waited for a thousand times as long.
        soon = args._replace(clock=np.array([3 * seen.times[-1], 0])).rough(1e-8)
        for residual in self._returns:
            states = [seen.states[-1]]
            for _ in range(20):
                step = residual.probe(states[-1][None], np.array([value]), direction, soon)[0][0]
                states.append(states[-1] + step)
                if not np.isfinite(step).all():
                    break
            else:
                last, scale = np.array(states[::-1]), sizes(seen.envelope, self.typical)
                gaps = (abs(last[1:17] - last[0]) / scale).max(1)
                for k in (1 + np.flatnonzero(gaps < _NEARLY_REPEATS)[:3]).tolist():
                    new = self._new_problem(residual, args._replace(repeats=np.int64(k)), seen)
                    problem = self.problems.setdefault((residual.number, k), new)
                    yield from self._corrected(problem, np.where(dying, 0.0, last[0]), value)
                return True
        return False

    def _plain(self, args: ResidualArgs, clock: np.ndarray) -> ResidualArgs:
        """For shooting, which has no use for the unknowns of limits."""
        p = args.p[: self.system.parameters.size]
        return args._replace(p=p, start=args.start[: self.n], clock=clock)

    def _cycles(self, y: np.ndarray, period: float, value: float, seen: Stretch) -> Iterator[Path]:
        assert self.residual
        p = self.at(value).p

        def states_at(shares: np.ndarray) -> np.ndarray:
            return self.runner.run(y, p, 0.0, period * shares).states

        if self._lost_cycles >= _MOST_LOST_CYCLES:
            return
        lap = self.runner.run(y, p, 0.0, np.linspace(0, period, SAMPLES))
        problem: CycleProblem | SteadyProblem
        if self.switched or self.triggered:
            row, section = section_of(lap.states, sizes(seen.envelope, self.typical), period)
            residual = CycleResidual(self.system, self.jumps, period)
            problem = self._new_problem(
                residual, self._plain(self.at(value), section), seen, period
            )
            problem.budget, problem.effort = self.budget, shooting_effort(self.n, lap.steps)
        else:
            steady = self._problem(self.residual, 1, seen, value)
            problem = CycleProblem(steady, lap.states.max(0), meshes(self.n)[0], self.budget)
        if not problem.is_affordable():
            self.budget.unfollowed.append(value)
        elif isinstance(problem, SteadyProblem):
            yield from self._corrected(problem, np.append(lap.states[row], period), value)
        else:
            point = from_run(problem, states_at, period, value)
            self._lost_cycles = self._lost_cycles + 1 if point is None else 0
            yield from [] if point is None else [point]
