"""The integration loop. Each turn either attempts a step, or settles the state after a jump.

One loop serves every kind of model, and holds only the parts that the model needs.
"""

from functools import partial
from typing import Any, NamedTuple

import equinox.internal as eqxi
import jax
import jax.numpy as jnp
import numpy as np
import sympy as sp
from jax import Array, lax

from ..compiling.system import System
from ..dynamics.rates import Conditions, Dynamics
from ..dynamics.seasons import earliest
from ..events import thresholds
from ..events.firing import Events, Firings
from ..linear import generic
from ..status import Status
from .stepping import EPSILON, ERROR_ORDER, EXTINCT, Accuracy, Attempt, Stepper


class Run(NamedTuple):
    """What stays fixed during a run."""

    p: Array
    start: Array
    end: Array
    accuracy: Accuracy

    def instant(self, t: Array | float) -> Array:
        """Times closer than this are the same: it covers the rounding in 3*0.1 or Mod(t, 0.1)."""
        span = self.end - self.start
        unit = jnp.where(span > 0, jnp.minimum(span, 1.0), 1.0)
        return lax.stop_gradient(256 * EPSILON * (jnp.abs(t) + unit))


class Progress(NamedTuple):
    """The loop's state. A part that the model has no use for is None."""

    t: Array
    y: Array
    f: Array
    h: Array
    unsettled: Array
    arrived: Array
    status: Array
    culprit: Array
    stiff: Array
    votes: Array
    counts: Array  # turns of the loop, explicit steps kept, stiff steps kept
    held: Any  # the non-negative states that have been kept from going below zero
    season: Any  # the last breakpoint and the next
    events: Any
    retry: Any  # the length of a step that will end on a threshold
    probe: Any
    extremes: Any


class Driver:
    """`derivatives` is None, "forward" or "reverse": how the run will be differentiated."""

    def __init__(
        self,
        system: System,
        solver: str,
        nonnegative: bool = True,
        extremes: tuple[str, ...] = (),
        derivatives: str | None = None,
    ) -> None:
        self.dynamics = dynamics = Dynamics(system, nonnegative)
        self.is_map = system.model.kind == "map"
        self.stepper = Stepper(dynamics, solver, reverse=derivatives == "reverse")
        self.firings = Firings(dynamics) if system.model.events else None
        self.extremes = [sp.Symbol(name) for name in extremes]
        self.derivatives = derivatives

    def begin(self, y: Array, run: Run, fire: Array) -> Progress:
        dynamics, t, instant = self.dynamics, run.start, run.instant(run.start)
        y = jnp.concatenate([y, np.zeros(dynamics.size - y.size)])
        since = jnp.where(fire, t - instant, t + instant)
        return Progress(
            t=t,
            y=y,
            f=jnp.zeros_like(y),
            h=jnp.maximum(1e10 * run.instant(0.0), 1e5 * instant),
            unsettled=jnp.asarray(True),
            arrived=jnp.asarray(False),
            status=jnp.asarray(0),
            culprit=jnp.asarray(0),
            stiff=jnp.asarray(self.stepper.solver == "stiff"),
            votes=jnp.zeros(()),
            counts=jnp.zeros(3, int),
            held=jnp.zeros(y.size, bool) if dynamics.floored.any() else None,
            season=(t, t) if dynamics.seasons else None,
            events=self.firings.begin(since, y, run.p) if self.firings else None,
            retry=jnp.asarray(np.inf) if dynamics.thresholds.any() else None,
            probe=_probe(y) if self.derivatives and not self.is_map else None,
            extremes=None,
        )

    def advance(self, c: Progress, run: Run, target: Array, pause: bool = False) -> Progress:
        """Go on to `target`, through any events there; with `pause`, only until an event fires."""

        def going(c: Progress) -> Array:
            if pause and self.firings:
                return (c.status == 0) & (c.unsettled | ~c.arrived) & (c.events.fired < 0)
            return (c.status == 0) & (c.unsettled | ~c.arrived)

        def turn(c: Progress) -> Progress:
            step = self._iterate if self.is_map else self._step
            c = lax.cond(c.unsettled, self._settle, step, c, run, target)
            c = c._replace(counts=c.counts + np.array([1, 0, 0]))
            if self.extremes:
                c = c._replace(extremes=self._widened(c, run))
            return _fail(c, c.counts[0] >= run.accuracy.max_steps, Status.TOO_MANY_STEPS, c.culprit)

        c = c._replace(arrived=jnp.asarray(False))
        c = _fail(
            c, ~((target >= c.t - 2 * run.instant(c.t)) & (target < np.inf)), Status.BAD_TIMES, 0
        )
        if self.firings:
            c = c._replace(events=c.events._replace(fired=jnp.asarray(-1)))
        if self.extremes:
            size = sum(map(self.dynamics.system.size_of, self.extremes))
            c = c._replace(extremes=(jnp.full(size, np.inf), jnp.full(size, -np.inf)))
        if self.derivatives == "reverse":
            return eqxi.while_loop(going, turn, c, kind="checkpointed", checkpoints=64)
        return lax.while_loop(going, turn, c)

    def _widened(self, c: Progress, run: Run) -> tuple[Array, Array]:
        now = self.dynamics.system.flattened(self.extremes, c.t, c.y, run.p)
        return jnp.minimum(c.extremes[0], now), jnp.maximum(c.extremes[1], now)

    def _conditions(self, c: Progress, run: Run) -> Conditions:
        season = c.season
        if season is not None:
            first, last = lax.stop_gradient(season)
            season = (first + run.instant(first), last - run.instant(jnp.minimum(last, run.end)))
        return self.dynamics.conditions(c.y, run.p, season)

    def _settle(self, c: Progress, run: Run, target: Array) -> Progress:
        """Fire the first waiting event, if any, and work out what follows from the new state."""
        dynamics, instant = self.dynamics, run.instant(c.t)
        y, events = c.y, c.events
        if self.firings:
            y, events = self.firings.fire(events, c.t, y, run.p, instant)
        if c.held is not None:
            c = c._replace(held=c.held | (dynamics.floored & (y < 0)))
        c = c._replace(y=dynamics.floor(y), unsettled=jnp.asarray(False))
        if not self.is_map:
            c = c._replace(arrived=jnp.asarray(False))
        if dynamics.seasons:
            end = dynamics.seasons.next_break(c.t, c.y, run.p, run.end, instant)
            c = c._replace(season=(c.t, end))
        given = self._conditions(c, run)
        if dynamics.constraints:
            t = dynamics.inside(c.t, given.season)
            c = c._replace(y=dynamics.constraints.restore(t, c.y, run.p))
        if not self.is_map:
            c = c._replace(f=dynamics.rate(c.t, c.y, given))
        if self.firings:
            events = self.firings.review(events, c.t, c.y, c.f, given, instant)
            c = c._replace(events=events, unsettled=events.waiting.any())
            c = _fail(c, events.status > Status.STOPPED, events.status, events.culprit)
            c = _fail(c, (events.status > 0) & ~c.unsettled, events.status, events.culprit)
            if c.probe is not None:
                c = c._replace(probe=jnp.where(events.fired >= 0, _probe(c.y), c.probe))
        # A rate need not be defined in a state that another event is about to replace.
        undefined = jnp.where(
            jnp.isfinite(c.y).all(), ~jnp.isfinite(c.f) & ~c.unsettled, ~jnp.isfinite(c.y)
        )
        return self._fail_undefined(c, undefined.any(), undefined)

    def _fail_undefined(self, c: Progress, failed: Array, undefined: Array) -> Progress:
        unsolved = undefined & ~self.dynamics.system.differential
        c = _fail(c, failed & unsolved.any(), Status.NO_SOLUTION, jnp.argmax(unsolved))
        return _fail(c, failed, Status.UNDEFINED, jnp.argmax(undefined))

    def _iterate(self, c: Progress, run: Run, target: Array) -> Progress:
        """One step of a map."""
        system = self.dynamics.system
        due = c.t + 1 <= target + run.instant(target)
        y = jnp.where(due & system.differential, system.rhs(c.t, c.y, run.p), c.y)
        moved = c._replace(t=c.t + due, y=y, unsettled=due, arrived=~due)
        moved = moved._replace(counts=c.counts + due * np.array([-1, 1, 0]))
        if self.firings:
            moved = moved._replace(events=self.firings.next_instant(c.events, due))
        overflow = jnp.isinf(y) & (jnp.abs(c.y) > 1e10)
        c = _fail(c, True, Status.BLOW_UP, jnp.argmax(overflow))
        return _choose(overflow.any(), c, moved)

    def _step(self, c: Progress, run: Run, target: Array) -> Progress:
        stepper, instant, given = self.stepper, run.instant(c.t), self._conditions(c, run)
        c = c._replace(f=self.dynamics.hold(c.y, c.f, given.empty))
        t1, on_target, on_break = self._step_end(c, run, target, instant)
        # Steps are chosen without derivatives, so a rejected one cannot spoil them with its NaN.
        start, end, fixed = lax.stop_gradient((c, t1, given))
        h = end - start.t
        trial, probe, ratios = self._trial(start, end, fixed, instant, run.accuracy)
        accurate, proposed = stepper.judge(h, ratios.max())
        keep, scan = accurate, None
        if c.retry is not None:
            y1 = jnp.where(accurate, trial.y, start.y)
            step = thresholds.Step(start.t, h, start.y, start.f, y1, trial.f)
            guards = partial(self.dynamics.guards, given=fixed)
            scan = thresholds.scan(guards, step, c.events.watch, instant)
            keep &= scan.retry == np.inf
            c = c._replace(retry=jnp.where(accurate, scan.retry, np.inf))
            lost = accurate & scan.undefined.any() & (h < 4 * instant)
            c = _fail(c, lost, Status.BAD_EVENT, jnp.argmax(scan.undefined))

        def take(c: Progress) -> Progress:
            step = stepper.attempt(c.stiff, c.t, t1, c.y, c.f, given) if self.derivatives else trial
            c = c._replace(arrived=on_target, unsettled=on_break, probe=probe)
            return self._taken(c, step, t1, given, scan, instant)

        plain = not (self.derivatives or self.firings or self.dynamics.constraints)
        c = _choose(keep, take(c), c) if plain else lax.cond(keep, take, lambda c: c, c)
        steps_left = lax.stop_gradient(run.end - c.t) / c.h
        stiff, votes = stepper.reconsider(c.stiff, c.votes, trial, accurate, steps_left)
        c = c._replace(
            h=jnp.where(accurate, jnp.maximum(c.h, proposed), jnp.minimum(c.h, proposed)),
            stiff=stiff,
            votes=votes,
            culprit=jnp.where(c.status == 0, jnp.argmax(ratios), c.culprit),
        )
        stuck = ~accurate & (c.h < 2 * EPSILON * jnp.abs(start.t) + 1e-100)
        status, culprit = lax.cond(
            stuck, self._diagnosis, lambda c, _: (c.status, c.culprit), c, trial.undefined
        )
        return c._replace(status=status, culprit=culprit)

    def _trial(
        self, c: Progress, t: Array, given: Conditions, instant: Array, accuracy: Accuracy
    ) -> tuple[Attempt, Any, Array]:
        """A step to `t`, the probe after it, and each state's error over its tolerance."""
        stepper, h = self.stepper, t - c.t
        # A very short step is let off: it is at a kink, or where a state reaches or leaves zero.
        strict = h > 1e4 * instant
        if self.derivatives:
            trial, probe, ratios = stepper.probed(
                c.stiff, c.t, t, c.y, given, c.probe, accuracy.rtol
            )
            ratios = jnp.where(strict, ratios, 0.0)
        else:
            trial, probe = stepper.attempt(c.stiff, c.t, t, c.y, c.f, given), None
            ratios = jnp.zeros_like(c.y)
        if constraints := self.dynamics.constraints:
            t, y = self.dynamics.inside(t, given.season), self.dynamics.floor(trial.y)
            y, miss = constraints.continued(t, c.y, y, trial.f, given.p, h, accuracy.atol)
            trial = trial._replace(y=jnp.where(self.dynamics.system.differential, trial.y, y))
            miss = jnp.where(strict | (not constraints.may_jump), miss, 0.0)
            ratios = jnp.maximum(ratios, miss ** (2 * ERROR_ORDER))
        own = stepper.error_ratios(c.y, c.f, trial, h, h < instant, strict, accuracy)
        return trial, probe, jnp.maximum(ratios, own)

    def _step_end(self, c: Progress, run: Run, target: Array, instant: Array) -> tuple[Array, ...]:
        """Where the step ends, whether on the target, and whether on an event or a breakpoint."""
        breaks = [c.events.times] if self.firings else []
        if c.season is not None:
            breaks.append(c.season[1][None])
        stop, is_break = target, jnp.asarray(False)
        if breaks:
            first, near = earliest(jnp.concatenate(breaks)), run.instant(target)
            is_break = first <= target + near
            # On the target to the last bit, but moving with the parameters as the break does.
            snapped = lax.stop_gradient(target) + (first - lax.stop_gradient(first))
            stop = jnp.where(is_break, jnp.where(first >= target - near, snapped, first), target)
        h = jnp.minimum(c.h, run.accuracy.max_step)
        reach = jnp.minimum(1.05 * c.h, run.accuracy.max_step)
        if c.retry is not None:
            h, reach = jnp.minimum(h, c.retry), jnp.minimum(reach, c.retry)
        lands = c.t + reach + instant >= stop
        return jnp.where(lands, stop, c.t + h), lands & ~is_break, lands & is_break

    def _taken(
        self, c: Progress, step: Attempt, t: Array, given: Conditions, scan: Any, instant: Array
    ) -> Progress:
        """The state at the end of a step that is kept."""
        dynamics, y, f = self.dynamics, step.y, step.f
        if c.held is not None:
            c = c._replace(held=c.held | (dynamics.floored & (y <= 0) & (f < 0)))
        y = dynamics.floor(y)
        if dynamics.populations.any():
            y -= lax.stop_gradient(jnp.where(dynamics.populations & (jnp.abs(y) < EXTINCT), y, 0.0))
        if self.firings:
            events: Events = self.firings.reached(c.events, t, given.p, scan, instant)
            if scan is not None and self.derivatives:
                delay = self.firings.delay(events, t, y, given, scan, on_time=c.unsettled)
                t, y = t + delay, y + delay * lax.stop_gradient(f)
            crossed = events.watch.crossed.any() if scan is not None else False
            c = c._replace(events=events, unsettled=c.unsettled | crossed)
        if (constraints := dynamics.constraints) and (constraints.invariants or self.derivatives):
            inside = dynamics.inside(t, given.season)
            y = constraints.follow(inside, constraints.project(inside, y, given.p, 1), given.p)
            f = dynamics.rate(t, y, given) if constraints.invariants else f
        counts = c.counts + jnp.where(c.stiff, np.array([0, 0, 1]), np.array([0, 1, 0]))
        return c._replace(t=t, y=y, f=f, counts=counts)

    def _diagnosis(self, c: Progress, undefined: Array) -> tuple[Array, Array]:
        """The status and culprit of a run whose steps have shrunk to nothing."""
        c = lax.stop_gradient(c)
        huge = jnp.abs(c.y) + jnp.abs(c.f) > 1e290
        c = _fail(c, huge.any(), Status.BLOW_UP, jnp.argmax(huge))
        # A state that would double within a vanishing time is on its way to infinity.
        growth = jnp.where(jnp.abs(c.y) > 1, c.f / c.y, 0.0)
        c = _fail(c, growth.max() * c.h > 1e-7, Status.BLOW_UP, jnp.argmax(growth))
        c = self._fail_undefined(c, undefined.any(), undefined)
        algebraic = ~jnp.asarray(self.dynamics.system.differential)[c.culprit]
        c = _fail(c, algebraic, Status.NO_SOLUTION, c.culprit)
        c = _fail(c, True, Status.STALLED, c.culprit)
        return c.status, c.culprit


def _fail(c: Progress, failed: Any, status: Any, culprit: Any) -> Progress:
    """End the run, unless it has ended already."""
    failed &= c.status == 0
    status = int(status) if isinstance(status, Status) else status
    return c._replace(
        status=jnp.where(failed, status, c.status), culprit=jnp.where(failed, culprit, c.culprit)
    )


def _choose(condition: Array, yes: Any, no: Any) -> Any:
    return jax.tree.map(lambda a, b: a if a is b else jnp.where(condition, a, b), yes, no)


def _probe(y: Array) -> Array:
    size = lax.stop_gradient(jnp.abs(y))
    return jnp.where(size > 0, size, jnp.where(size.max() > 0, size.max(), 1.0)) * generic(y.size)
