"""Which events are waiting to fire, and firing them one at a time in the order declared.

Under a model's `sbml_rules`, a `Queue` reads the conditions and may choose another order.
"""

from functools import partial
from typing import Any, NamedTuple

import jax.numpy as jnp
import numpy as np
from jax import Array, lax

from ...models.expressions import names_in
from ..dynamics.rates import Conditions, Dynamics
from ..layout import Layout
from ..status import Status
from . import queue, thresholds
from .schedule import Schedule
from .triggers import Thresholds, Truths

# A condition may turn true again within an instant, as a zero quota does at the new year.
_MOST_AT_ONCE = 8


class Pace(NamedTuple):
    """How quickly each element of a `when` has been firing."""

    last: Array
    gap: Array
    longest: Array
    shrinking: Array  # how many gaps in a row were shorter than the one before
    burst: Array  # how many were next to nothing


class Events(NamedTuple):
    times: Array  # of each timed event's next firing
    waiting: Array
    fired: Array  # the event that the last turn of the loop fired, or -1
    before: Array  # the state just before it did
    status: Array
    culprit: Array
    starting: Array  # a new run, whose first state has not been reviewed
    hit: Any  # the elements that are waiting: those of thresholds, then those of conditions
    pace: Any
    thresholds: Any
    truths: Any


class Firings:
    def __init__(self, dynamics: Dynamics) -> None:
        self.dynamics = dynamics
        self.declared = dynamics.model.events
        self.numbers = np.arange(len(self.declared))
        self.schedule = Schedule(dynamics.system)
        self.thresholds, self.truths = Thresholds(dynamics), Truths(dynamics)
        self.queue = None
        if dynamics.model.sbml_rules and self.truths.size:
            self.queue = queue.Queue(dynamics)
        self.owner = np.append(self.thresholds.owner, self.truths.owner)
        self.timed = np.array([event.when is None for event in self.declared])
        self.stops = np.array([event.stop for event in self.declared])

    def begin(self, since: Array, y: Array, p: Array, fire: Array, held: Any) -> Events:
        """The conditions that `held` already do not fire at the start."""
        n, reader = len(self.owner), self.queue or self.truths
        return Events(
            times=self.schedule.after(since, p),
            waiting=jnp.zeros(len(self.declared), bool),
            fired=jnp.asarray(-1),
            before=lax.stop_gradient(y),
            status=jnp.asarray(0),
            culprit=jnp.asarray(0),
            starting=jnp.asarray(fire),
            hit=jnp.zeros(n, bool) if n else None,
            pace=Pace(jnp.full(n, -np.inf), *jnp.zeros((4, n))) if n else None,
            thresholds=self.thresholds.begin() if self.thresholds.size else None,
            truths=reader.begin(~fire if held is None else held) if reader.size else None,
        )

    def fire(
        self, e: Events, t: Array, y: Array, given: Conditions, t_tol: Array, ready: Any
    ) -> tuple[Array, Events]:
        """The state after the first waiting event, if there is one and the run is `ready`."""
        given, ready = self.dynamics.at_the_instant(t, y, given), e.waiting.any() & ready
        effects: list[queue.Effect] = [
            partial(self._effect, i, e.hit, given, t + t_tol) for i in self.numbers.tolist()
        ]
        fired = jnp.where(ready, jnp.argmax(e.waiting), -1)
        if self.queue:
            agenda, effects = self.queue.with_snapshots(e.truths, effects, t, y, ready)
            p = self.dynamics.locked(given)
            first, by_lot, undefined = self.queue.first(agenda, e.waiting, t, y, p, t + t_tol)
            fired = jnp.where(ready, first, -1)
            e = e._replace(truths=self.queue.after(agenda, fired, by_lot, t))
            e = _flag(e, undefined & ready, Status.BAD_EVENT)
        chosen = self.numbers == fired
        after = lax.switch(fired + 1, [lambda t, y: y, *effects], t, y)
        e = e._replace(waiting=e.waiting & ~chosen, fired=fired, before=lax.stop_gradient(y))
        if e.pace is not None:
            firing = e.hit & (self.owner == fired)
            most = queue.MOST_AT_ONCE if self.queue else _MOST_AT_ONCE
            allowed = np.repeat([0, most], [self.thresholds.size, self.truths.size])
            pace, piling = _paced(e.pace, lax.stop_gradient(t), firing, t_tol, allowed)
            e = e._replace(pace=pace, hit=e.hit & ~firing)
            e = _flag(e, chosen & piling.any(), Status.EVENTS_PILE_UP)
        return after, _flag(e, chosen & self.stops, Status.STOPPED)

    def _effect(
        self, number: int, hit: Any, given: Conditions, nearby: Array, t: Array, y: Array
    ) -> Array:
        dynamics, event, known = self.dynamics, self.declared[number], {}
        system, p, model = dynamics.system, dynamics.locked(given), dynamics.model
        if dynamics.sliding:
            read = set().union(*map(names_in, event.set.values()))
            names = [name for name in (*model.constraints, *model.definitions) if name in read]
            known = Layout(model, names).unpack(dynamics.observed(names, t, y, given, nearby))
            p = dynamics.switches.locked(p, dynamics.switches.on_boundary(given.modes))
        fired = None if event.when is None else hit[self.owner == number]
        return system.after(event, system.scope(t, y, p, nearby, known), fired)

    def review(
        self, e: Events, t: Array, y: Array, f: Array, given: Conditions, t_tol: Array
    ) -> Events:
        """After a jump: add the events that are due now, and those that it set off."""
        e = self._due(e, t, given.p, t_tol)
        e = _flag(e, jnp.isnan(e.times), Status.BAD_EVENT)
        if e.thresholds is not None:
            t, y, f, given = lax.stop_gradient((t, y, f, given))
            now = thresholds.read(partial(self.thresholds.guards, given=given), t, y, f, t_tol)
            since = (t - e.pace.last)[: self.thresholds.size]
            since = jnp.where(e.hit[: since.size] | (since < 1e3 * t_tol), 0.0, since)
            jumped = e.starting | (e.fired >= 0)
            seen, firing = self.thresholds.review(e.thresholds, now, t, jumped, since)
            undefined = jnp.isnan(now.value) & jnp.isfinite(y).all()
            e = _flag(e, self._owning(undefined), Status.BAD_EVENT)
            e = self._queued(e._replace(thresholds=seen), firing, 0)
        # A state between two timed events, as halfway through a new year's resets, never lasts.
        deferred = (e.waiting & self.timed).any() & ~e.starting
        e = self.review_conditions(e, t, y, given, t + t_tol, deferred)
        return e._replace(starting=jnp.asarray(False))

    def review_conditions(
        self, e: Events, t: Array, y: Array, given: Conditions, nearby: Array, deferred: Any
    ) -> Events:
        if e.truths is None:
            return e
        if self.queue:
            return self._review_queue(self.queue, e, t, y, given, nearby, jnp.asarray(deferred))
        state = lax.stop_gradient((t, y, given, nearby, e.before))
        seen, firing = self.truths.review(e.truths, *state, jnp.asarray(deferred))
        return self._queued(e._replace(truths=seen), firing, self.thresholds.size)

    def _review_queue(
        self,
        line: queue.Queue,
        e: Events,
        t: Array,
        y: Array,
        given: Conditions,
        nearby: Array,
        deferred: Array,
    ) -> Events:
        state = lax.stop_gradient((t, y, given, nearby))
        agenda, imminent = line.review(e.truths, *state, e.fired >= 0, e.starting, deferred)
        # The run is to stop again, and read the conditions, once it is clear of this instant.
        again = jnp.where(imminent, t + 4 * lax.stop_gradient(abs(nearby - t)), np.inf)
        e = e._replace(
            truths=agenda,
            times=e.times.at[line.owner].set(again),
            hit=e.hit.at[self.thresholds.size :].set(agenda.pending > 0),
            waiting=e.waiting.at[line.owner].set(agenda.pending > 0),
        )
        full = jnp.zeros_like(e.waiting).at[line.owner].set(line.overflowing(agenda))
        return _flag(e, full, Status.EVENTS_PILE_UP)

    def reached(self, e: Events, t0: Array, t: Array, p: Array, scan: Any, t_tol: Array) -> Events:
        """After a step from `t0`: add the events that are due, or whose threshold it is on."""
        e = self._due(e, t, p, t_tol)
        if e.truths is not None:
            reader = self.queue or self.truths
            e = e._replace(truths=reader.reached(e.truths, t0, t - t0 > 2 * t_tol))
        if e.thresholds is None:
            return e
        seen, firing = self.thresholds.reached(e.thresholds, scan.watch, t0)
        return self._queued(e._replace(thresholds=seen), firing, 0)

    def next_instant(self, e: Events, t0: Array, moved: Array) -> Events:
        """After a step of a map, in which any threshold may be crossed again."""
        if e.truths is not None:
            e = e._replace(truths=self.truths.reached(e.truths, t0, moved))
        if e.thresholds is None:
            return e
        watch = e.thresholds.seen
        watch = watch._replace(crossed=watch.crossed & ~moved)
        return e._replace(thresholds=e.thresholds._replace(seen=watch))

    def delay(self, t: Array, y: Array, given: Conditions, scan: Any, on_time: Array) -> Array:
        """Zero, with the derivative of the time at which the threshold just reached is crossed."""
        value = self.thresholds.guards(t, y, given)
        timing = scan.watch.crossed & (scan.slope != 0) & ~on_time
        timing &= jnp.abs(scan.watch.value) <= scan.watch.band
        delays = (lax.stop_gradient(value) - value) / jnp.where(timing, scan.slope, 1.0)
        return jnp.where(timing, delays, 0.0).sum() / jnp.maximum(timing.sum(), 1)

    def missed(self, e: Events) -> Array:
        """For each event, when it first failed to fire as its author may expect; or infinity."""
        times = [part.missed for part in (e.thresholds, e.truths) if part is not None]
        own = self.owner == self.numbers[:, None]
        return jnp.where(own, jnp.concatenate([np.zeros(0), *times]), np.inf).min(1, initial=np.inf)

    def _queued(self, e: Events, firing: Array, first: int) -> Events:
        hit = e.hit | jnp.pad(firing, (first, len(self.owner) - first - firing.size))
        return e._replace(hit=hit, waiting=e.waiting | self._owning(hit))

    def _owning(self, elements: Array) -> Array:
        return ((self.owner[: elements.size] == self.numbers[:, None]) & elements).any(axis=1)

    def _due(self, e: Events, t: Array, p: Array, t_tol: Array) -> Events:
        if not self.timed.any():
            return e
        due = (e.times <= t + 2 * t_tol) & self.timed
        times = lax.cond(
            due.any(),
            lambda: jnp.where(due, self.schedule.after(t + 2 * t_tol, p), e.times),
            lambda: e.times,
        )
        return e._replace(times=times, waiting=e.waiting | due)


def _flag(e: Events, which: Array, status: Status) -> Events:
    raised = which.any() & (e.status < int(status))
    return e._replace(
        status=jnp.where(raised, int(status), e.status),
        culprit=jnp.where(raised, jnp.argmax(which), e.culprit),
    )


def _paced(
    pace: Pace, t: Array, fired: Array, t_tol: Array, allowed: np.ndarray
) -> tuple[Pace, Array]:
    """Firings pile up if they all but coincide, or if their gaps have shrunk steadily to nothing.

    The second test acts before rounding hides the crossings and lets the state slip through.
    """
    gap = t - pace.last
    longest = jnp.maximum(pace.longest, jnp.where(gap < np.inf, gap, 0.0))
    burst = jnp.where(gap < 1e3 * t_tol, pace.burst + 1, 0.0)
    shrinking = jnp.where((gap < pace.gap) & (burst == 0), pace.shrinking + 1, 0.0)
    dwindled = (shrinking >= 3) & (gap < 2e7 * t_tol) & (gap < 1e-3 * longest)
    new = Pace(t, gap, longest, shrinking, burst)
    kept = Pace(*(jnp.where(fired, a, b) for a, b in zip(new, pace, strict=True)))
    return kept, fired & (dwindled | (burst > allowed))
