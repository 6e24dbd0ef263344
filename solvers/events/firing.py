"""Which events are waiting to fire, and firing them one at a time in the order declared."""

from functools import partial
from typing import Any, NamedTuple

import jax.numpy as jnp
import numpy as np
from jax import Array, lax

from ..dynamics.rates import Conditions, Dynamics
from ..status import Status
from . import thresholds
from .schedule import Schedule


class Pace(NamedTuple):
    """How quickly each threshold event has been firing."""

    last: Array
    gap: Array
    longest: Array
    shrinking: Array  # how many gaps in a row were shorter than the one before


class Events(NamedTuple):
    times: Array  # of each timed event's next firing
    waiting: Array
    fired: Array  # the event that the last turn of the loop fired, or -1
    before: Array  # the state just before it did
    status: Array
    culprit: Array
    watch: Any
    pace: Any


class Firings:
    def __init__(self, dynamics: Dynamics) -> None:
        self.dynamics = dynamics
        self.declared = dynamics.model.events
        self.numbers = np.arange(len(self.declared))
        self.schedule = Schedule(dynamics.system)
        self.directions = thresholds.directions(self.declared)
        self.stops = np.array([event.stop for event in self.declared])

    def begin(self, since: Array, y: Array, p: Array) -> Events:
        n, watched = len(self.declared), self.dynamics.thresholds.any()
        return Events(
            times=self.schedule.after(since, p),
            waiting=jnp.zeros(n, bool),
            fired=jnp.asarray(-1),
            before=lax.stop_gradient(y),
            status=jnp.asarray(0),
            culprit=jnp.asarray(0),
            watch=thresholds.idle(n) if watched else None,
            pace=Pace(jnp.full(n, -np.inf), *jnp.zeros((3, n))) if watched else None,
        )

    def fire(self, e: Events, t: Array, y: Array, p: Array, instant: Array) -> tuple[Array, Events]:
        """The state after the first waiting event, if there is one."""
        fired = jnp.where(e.waiting.any(), jnp.argmax(e.waiting), -1)
        chosen = self.numbers == fired
        effects = [partial(self.dynamics.system.after, event) for event in self.declared]
        after = lax.switch(fired + 1, [lambda t, y, p: y, *effects], t, y, p)
        e = e._replace(waiting=e.waiting & ~chosen, fired=fired, before=lax.stop_gradient(y))
        if e.pace is not None:
            pace, piling = _paced(e.pace, lax.stop_gradient(t), chosen, instant)
            e = _flag(
                e._replace(pace=pace), piling & self.dynamics.thresholds, Status.EVENTS_PILE_UP
            )
        return after, _flag(e, chosen & self.stops, Status.STOPPED)

    def review(
        self, e: Events, t: Array, y: Array, f: Array, given: Conditions, instant: Array
    ) -> Events:
        """After a jump: add the events that are due now, and those whose threshold it crossed."""
        e = self._due(e, t, given.p, instant)
        e = _flag(e, jnp.isnan(e.times), Status.BAD_EVENT)
        if e.watch is None:
            return e
        t, y, f, given = lax.stop_gradient((t, y, f, given))
        now = thresholds.read(lambda t, y: self.dynamics.guards(t, y, given), t, y, f, instant)
        watch, crossed = thresholds.after_jump(e.watch, now)
        e = _flag(e, jnp.isnan(now.value) & jnp.isfinite(y).all(), Status.BAD_EVENT)
        return e._replace(watch=watch, waiting=e.waiting | self._firing(crossed, e.watch.side))

    def reached(self, e: Events, t: Array, p: Array, scan: Any, instant: Array) -> Events:
        """At the end of a step: the events that are due, and those whose threshold it is on."""
        e = self._due(e, t, p, instant)
        if scan is None:
            return e
        firing = self._firing(scan.watch.crossed, scan.watch.side)
        return e._replace(watch=scan.watch, waiting=e.waiting | firing)

    def next_instant(self, e: Events, moved: Array) -> Events:
        """After a step of a map, in which any threshold may be crossed again."""
        if e.watch is None:
            return e
        return e._replace(watch=e.watch._replace(crossed=e.watch.crossed & ~moved))

    def delay(
        self, e: Events, t: Array, y: Array, given: Conditions, scan: Any, on_time: Array
    ) -> Array:
        """Zero, with the derivative of the time at which the threshold just reached is crossed."""
        value = self.dynamics.guards(t, y, given)
        timing = scan.watch.crossed & (scan.slope != 0) & ~on_time
        timing &= jnp.abs(scan.watch.value) <= scan.watch.band
        delays = (lax.stop_gradient(value) - value) / jnp.where(timing, scan.slope, 1.0)
        return jnp.where(timing, delays, 0.0).sum() / jnp.maximum(timing.sum(), 1)

    def _due(self, e: Events, t: Array, p: Array, instant: Array) -> Events:
        if self.dynamics.thresholds.all():
            return e
        due = e.times <= t + 2 * instant
        times = lax.cond(
            due.any(),
            lambda: jnp.where(due, self.schedule.after(t + 2 * instant, p), e.times),
            lambda: e.times,
        )
        return e._replace(times=times, waiting=e.waiting | due)

    def _firing(self, crossed: Array, side: Array) -> Array:
        return crossed & ((self.directions == 0) | (self.directions == -side))


def _flag(e: Events, which: Array, status: Status) -> Events:
    raised = which.any() & (e.status < int(status))
    return e._replace(
        status=jnp.where(raised, int(status), e.status),
        culprit=jnp.where(raised, jnp.argmax(which), e.culprit),
    )


def _paced(pace: Pace, t: Array, fired: Array, instant: Array) -> tuple[Pace, Array]:
    """Firings pile up if they all but coincide, or if their gaps have shrunk steadily to nothing.

    The second test acts before rounding hides the crossings and lets the state slip through.
    """
    gap = t - pace.last
    longest = jnp.maximum(pace.longest, jnp.where(gap < np.inf, gap, 0.0))
    shrinking = jnp.where(gap < pace.gap, pace.shrinking + 1, 0.0)
    dwindled = (shrinking >= 3) & (gap < 2e7 * instant) & (gap < 1e-3 * longest)
    new = Pace(t, gap, longest, shrinking)
    kept = Pace(*(jnp.where(fired, a, b) for a, b in zip(new, pace, strict=True)))
    return kept, fired & (dwindled | (gap < 1e3 * instant))
