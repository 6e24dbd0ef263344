"""What a run settles on: a solution that can be traced, or else a kind of behaviour."""

from collections.abc import Callable
from itertools import takewhile

import numpy as np
import xarray as xr

from ...solvers.equilibria.residuals import ResidualArgs
from ...solvers.status import Status
from ..regimes import envelopes, stable_at
from ..steady_states.problem import SteadyProblem
from ..tracing.path import Path
from .classifier import Verdict, classify, sizes
from .edges import TRACED
from .outcomes import Outcome
from .runs import KEPT, Stretch, turning_values
from .solutions import Solutions

_ACCURACY = 1e-7  # of a run's end, as a share of each state
_SAME_CYCLE = 0.01  # between the outlines of two stages of a run
_SINGULAR = 1e-10  # the least singular value of a Jacobian with rows of size 1
_ALONG = 0.01  # a push along a line of equilibria
_FURTHER = (8, 3)  # how much longer each further look is
_UNSEEN = 1e-60  # of a state's usual size

# Whether a stable solution at this value of the parameter has this envelope.
Known = Callable[[float, np.ndarray], bool]


class Observer:
    """Runs a model along the parameter of these `solutions`, and judges each run."""

    def __init__(self, solutions: Solutions) -> None:
        self.solutions, self.at, self.axis = solutions, solutions.at, solutions.axis
        self.runner, self.typical, self.n = solutions.runner, solutions.typical, solutions.n
        self.system, self.residual = self.runner.system, self.runner.residual
        self.args, self.triggered = solutions.args, solutions.triggered
        self.runs = 0

    def start(self, value: float) -> np.ndarray:
        p = self.at(value).p[: self.system.parameters.size]
        return np.asarray(self.system.initial_state(self.args.start[: self.n], p))

    def pace(self, y: np.ndarray, value: float) -> float:
        if self.residual is None or self.runner.periodic:
            return 1.0
        own = self.system.differential
        rates, slopes = self._linearised(y, value, own, self.args)
        scale = (abs(y) + self.typical)[own]
        paces = np.fmax((abs(slopes) * scale / scale[:, None]).max(1), abs(rates) / scale)
        return float(np.median(paces[(paces > 0) & (paces < np.inf)].tolist() or 1.0))

    def _linearised(
        self, y: np.ndarray, value: float, own: np.ndarray | slice, args: ResidualArgs
    ) -> tuple[np.ndarray, np.ndarray]:
        """The rates of some states, and their slopes in those states."""
        assert self.residual
        u = np.pad(y, (0, self.residual.size - self.n), constant_values=1.0)[None]
        direction = self.axis.direction(len(args.p))
        rates, slopes = self.residual.probe(u, np.array([value]), direction, args)
        return rates[0, : self.n][own], slopes[0, : self.n, : self.n][own][:, own]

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
                    for found in self.solutions.beside(seen, verdict, value, cycles):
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
        for look, factor in enumerate(_FURTHER):
            wanted = verdict.all_but_enough if look else verdict.behaviour == "varies"
            if not (wanted and (longer := self.runner.further(seen, args.p, factor))):
                break
            seen, verdict = longer, self._verdict(longer)
            if known and not verdict.recovering and known(value, seen.envelope):
                return Outcome(value, TRACED, self._samples(seen, verdict))
        # A species that rounding has wiped out cannot show that it would come back.
        doubted = repels and verdict.behaviour == "cycles" and bool(verdict.dying.any())
        if verdict.behaviour == "settles":
            doubted = self._would_return(verdict.dying & (y != 0), y, seen, value)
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

    def _would_return(
        self, lost: np.ndarray, start: np.ndarray, seen: Stretch, value: float
    ) -> bool:
        """Whether species that only faded from sight would grow from this state of rest.

        A heteroclinic cycle, as of May and Leonard (1975), stays at each saddle for ever longer.
        """
        if not lost.any() or self.residual is None or self.triggered:
            return False
        slopes = self._linearised(np.where(lost, 0.0, seen.states[-1]), value, lost, self.args)[1]
        # Absent species hinder each other only if their rates depend on their ratio.
        if not np.isfinite(slopes).all() or (slopes < 0)[~np.eye(len(slopes), dtype=bool)].any():
            return False
        if not self.runner.periodic:
            pace = self.pace(self.typical, value)
            # A quota, or a rate that is singular at zero, does empty a stock in a finite time.
            for own in np.eye(self.n, dtype=bool)[lost]:
                rate, slope = self._linearised(
                    np.where(own, 0.0, self.typical), value, own, self.args
                )
                if not (rate >= 0 and slope > -pace / _SINGULAR):
                    return False
            return bool(np.linalg.eigvals(slopes).real.max() > _ACCURACY * pace)
        # So may one step of a map, or a pulse. Only the way there tells.
        tiny = _UNSEEN * self.typical
        faded = self.runner.faded(start, self.at(value), seen.times[-1], tiny)[lost]
        multipliers = np.linalg.eigvals(slopes[faded][:, faded]) + 1
        return bool(abs(multipliers).max(initial=0) > 1 + _ACCURACY)

    def _is_on_a_line(self, seen: Stretch, value: float) -> bool:
        """Whether a run that is pushed along the Jacobian's null vector rests there instead."""
        if self.residual is None or self.triggered or self.residual.size != self.n:
            return False
        y, scale = seen.states[-1], sizes(seen.envelope, self.typical)
        slopes = self._linearised(y, value, slice(None), self.solutions.pooled)[1]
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
