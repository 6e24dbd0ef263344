"""The lean loop: a run and its slopes, for a model that is smooth between known times.

It solves the variational equations beside the model's own (Hairer, Nørsett and Wanner 1993, Solving
Ordinary Differential Equations I, section I.14), by one call of diffrax for each stretch between
pulses and breakpoints. So its program holds one copy of the rates, where the driver's holds four.
It gives no reason for a failure, only NaN.
"""

from typing import Any, NamedTuple

import diffrax
import jax
import jax.numpy as jnp
import numpy as np
from jax import Array, lax

from ..compiling.system import System
from ..dynamics.breakpoints import earliest
from ..dynamics.rates import Conditions, Dynamics
from ..events.schedule import Schedule
from ..linear import Sloped, along
from .settings import Settings
from .state import RunConstants, either, fresh_probe, some_change
from .stepping import Attempt, Stepper, probe_ratios, too_short
from .tolerance import Accuracy


class _Pace(NamedTuple):
    h: Array  # the next step's length
    steps: Array  # those attempted so far


class _Progress(NamedTuple):
    t: Sloped
    y: Sloped
    pace: _Pace
    saved: Array
    rows: Sloped
    failed: Array


class LeanLoop:
    """`x` is the unknowns, and `given` what they make: the state, parameters, start and times."""

    def __init__(self, system: System, settings: Settings, x: Array, given: Sloped) -> None:
        self.dynamics = Dynamics(system, settings.nonnegative)
        self.stepper = Stepper(self.dynamics, "explicit", reverse=False)
        self.x, (self.y0, self.p, self.t0, self.times) = x, map(given.part, range(4))
        _, p, t0, times = given.value
        limits = [*jnp.array(settings.each_limit(), float), np.inf]
        self.run = RunConstants(p, t0, times[-1], Accuracy(*limits))

    def states(self) -> Sloped:
        """At each of the times, after any event there. Events at the start do not fire."""
        count = len(self.times.value)
        rows = Sloped(*(jnp.full((count, *own.shape), jnp.nan, float) for own in self.y0))
        pace = _Pace(self.run.first_step(), jnp.zeros(()))
        start = _Progress(self.t0, self.y0, pace, jnp.asarray(0), rows, jnp.asarray(False))
        end = lax.while_loop(lambda c: (c.saved < count) & ~c.failed, self._turn, start)
        return Sloped(end.rows.value, jnp.moveaxis(end.rows.slopes, 0, 1))

    def _turn(self, c: _Progress) -> _Progress:
        """On to the next event, breakpoint or time to save."""
        target = Sloped(self.times.value[c.saved], self.times.slopes[:, c.saved])
        t, (due, on_break, interval) = along(self._next_stop, c.t, c.y, self.p, target)
        y, pace, failed = self._stretch(c, t, interval)
        y, _ = along(lambda *given: (self._fired(due, *given), ()), t, y, self.p)
        failed |= ~jnp.isfinite(y.value).all()
        saves = ~on_break & ~failed
        rows = Sloped(*(old.at[c.saved].set(new) for old, new in zip(c.rows, y, strict=True)))
        return _Progress(t, y, pace, c.saved + saves, either(saves, rows, c.rows), failed)

    def _next_stop(self, t: Array, y: Array, p: Array, target: Array) -> tuple[Array, Any]:
        dynamics, run, t_tol = self.dynamics, self.run, self.run.t_tol(t)
        times, interval = jnp.zeros(0), None
        if dynamics.model.events:
            times = Schedule(dynamics.system).after(t + 2 * t_tol, p)
        if dynamics.breakpoints:
            interval = t, dynamics.breakpoints.next_break(t, y, p, run.end, t_tol)
        first = earliest(jnp.append(times, interval[1] if interval else np.inf))
        stop, on_break = run.stop(target, first)
        is_sound = (target >= t - 2 * t_tol) & (target < np.inf) & ~jnp.isnan(first)
        due = times <= stop + 2 * run.t_tol(stop)
        return jnp.where(is_sound, stop, jnp.nan), (due, on_break, run.within(interval))

    def _fired(self, due: Array, t: Array, y: Array, p: Array) -> Array:
        system = self.dynamics.system
        for number, event in enumerate(system.model.events):
            after = system.after(event, system.scope(t, y, p, t + self.run.t_tol(t)))
            y = jnp.where(due[number], after, y)
        return y

    def _stretch(self, c: _Progress, stop: Sloped, interval: Any) -> tuple[Sloped, _Pace, Array]:
        """Its own time runs from 0 to 1, so that the slopes take in how its ends move."""
        t = c.t

        def rates(share: Any, y: Sloped, _: Any) -> Sloped:
            def rate(t0: Array, t1: Array, y: Array, p: Array) -> tuple[Array, Any]:
                given = Conditions(p, interval, None, None)
                return (t1 - t0) * self.dynamics.rate(t0 + share * (t1 - t0), y, given), ()

            return along(rate, t, stop, y, self.p)[0]

        solution = diffrax.diffeqsolve(
            diffrax.ODETerm(jax.jit(rates)),
            self.stepper.explicit,
            0.0,
            1.0,
            None,
            c.y,
            stepsize_controller=_Controller(self, t.value, abs(stop.value - t.value), c.pace),
            saveat=diffrax.SaveAt(t1=True, controller_state=True),
            adjoint=diffrax.ForwardMode(),
            max_steps=None,
            throw=False,
        )
        failed = solution.result != diffrax.RESULTS.successful
        return Sloped(*(own[0] for own in solution.ys)), solution.controller_state, failed

    def error_ratio(self, t: Array, h: Array, y0: Sloped, y1: Sloped, error: Sloped) -> Array:
        """The driver's measure, with its probe made of the slopes."""
        accuracy, none = self.run.accuracy, jnp.zeros_like(y0.value)
        # In place of a second run, each state's size is that of the unknowns' effects on it.
        size = (abs(y1.slopes) * abs(self.x)[:, None]).sum(0) + abs(y0.value)
        finer = jnp.where(
            jnp.isnan(accuracy.atol) & (y0.value != 0), accuracy.unit_atol * size, np.inf
        )
        step, strict = (
            Attempt(y1.value, none, error.value, none, none, none),
            h > 1e4 * self.run.t_tol(t),
        )
        own, _ = self.stepper.error_ratios(
            y0.value, none, step, h, False, strict, accuracy._replace(finer=finer), none
        )
        change = jnp.append(fresh_probe(self.x[:-1]), some_change(self.x[-1:]))
        before, after, miss = ((change[:, None] * part.slopes).sum(0) for part in (y0, y1, error))
        probed = probe_ratios(y0.value, before, after, miss, accuracy.rtol)
        return jnp.maximum(own, strict * probed).max()


class _Controller(diffrax.AbstractStepSizeController):
    """Chooses steps as the driver does, for a stretch of length `span` from the time `start`."""

    loop: LeanLoop
    start: Array
    span: Array
    pace: _Pace

    def wrap(self, direction: Any) -> "_Controller":
        return self

    def init(self, terms: Any, t0: Any, *_: Any) -> tuple[Array, _Pace]:
        return t0 + self._share(self.pace), self.pace

    def adapt_step_size(
        self, t0: Any, t1: Any, y0: Any, y1: Any, _: Any, error: Any, __: Any, pace: _Pace
    ) -> tuple[Any, ...]:
        t, h, accuracy = self.start + t0 * self.span, (t1 - t0) * self.span, self.loop.run.accuracy
        keep, proposed = self.loop.stepper.judge(h, self.loop.error_ratio(t, h, y0, y1, error))
        h = jnp.where(keep, jnp.maximum(pace.h, proposed), jnp.minimum(pace.h, proposed))
        pace, t0 = _Pace(h, pace.steps + 1), jnp.where(keep, t1, t0)
        failed = (~keep & (too_short(h, t) | (t0 + self._share(pace) == t0))) | (
            pace.steps >= accuracy.max_steps
        )
        result = diffrax.RESULTS.where(
            failed, diffrax.RESULTS.dt_min_reached, diffrax.RESULTS.successful
        )
        return keep, t0, t0 + self._share(pace), False, pace, result

    def _share(self, pace: _Pace) -> Array:
        return jnp.fmin(jnp.minimum(pace.h, self.loop.run.accuracy.max_step) / self.span, 1.0)
