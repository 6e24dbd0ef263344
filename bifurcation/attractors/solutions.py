"""Solving for what a run has come close to: an equilibrium, an orbit or a cycle."""

from collections.abc import Container, Generator, Iterator
from itertools import islice

import numpy as np

from ...solvers.equilibria.free_orbits import CycleResidual, ReturnMapResidual
from ...solvers.equilibria.periodic_orbits import Jumps
from ...solvers.equilibria.residuals import ResidualArgs, SteadyResidual
from ...solvers.equilibria.search import find_roots
from ..limit_cycles.problem import CycleProblem
from ..limit_cycles.starts import from_run, meshes, section_of
from ..steady_states.problem import SteadyProblem
from ..tracing.budget import Budget, shooting_effort
from ..tracing.engine import correct
from ..tracing.path import Path
from ..tracing.problem import Axis
from .classifier import Verdict, returns_after, sizes
from .runs import SAMPLES, Runner, Stretch, returns

_NEARLY_REPEATS, _NEARLY_STILL = 5e-3, 0.02  # near enough for Newton's method
_MOST_LOST_CYCLES = 24  # in a row, after which the mesh is taken to be unfit for this model
_NO_FRAME = np.zeros(0)


class Solutions:
    """Along one parameter. `steady` is the problem that has been explored, if any.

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
        self.n = self.system.states.size
        start = abs(args.start[: self.n])
        self.typical = steady.typical[: self.n] if steady else np.where(start > 0, start, 1.0)
        self.triggered = self.system.structure.has_triggers
        self.switched = bool(self.system.structure.switches.rates)
        self.problems: dict[object, SteadyProblem] = {1: steady} if steady else {}
        self.direction = axis.direction(len(args.p))
        self._lost_cycles = 0
        self._returns: list[ReturnMapResidual] = []

    def at(self, value: float) -> ResidualArgs:
        return self.args._replace(p=np.where(self.direction, value, self.args.p))

    @property
    def pooled(self) -> ResidualArgs:
        """The arguments with the conservation laws, where a search has found any."""
        return self.steady.data.args if self.steady else self.args

    def beside(self, seen: Stretch, verdict: Verdict, value: float, cycles: bool) -> Iterator[Path]:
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
