"""Events that fire `when` something happens, with an entry for each element of each `when`."""

from typing import Any, NamedTuple

import jax.numpy as jnp
import numpy as np
from jax import Array, lax

from ...models.parser import is_condition
from ..dynamics.rates import Conditions, Dynamics
from . import thresholds


class Lookout(NamedTuple):
    """What is remembered of thresholds, or of conditions."""

    seen: Any  # a `Watch`; or whether each condition holds at this instant, and just after it
    doubt: Array  # it stands where its author may expect a firing that will not come
    missed: Array  # when that first came true, or infinity


class Kind:
    """The events of one kind. `owner` gives the event of each element."""

    def __init__(self, dynamics: Dynamics, conditions: bool) -> None:
        self.dynamics, events = dynamics, dynamics.model.events
        triggered = (i for i, event in enumerate(events) if event.when is not None)
        self.numbers = [i for i in triggered if is_condition(events[i].when) == conditions]
        self.rules = [events[i].when for i in self.numbers]
        sizes = [dynamics.system.size_of(rule) for rule in self.rules]
        self.owner = np.repeat(self.numbers, sizes).astype(int)
        self.size = len(self.owner)

    def _begin(self, seen: Any) -> Lookout:
        return Lookout(seen, jnp.zeros(self.size, bool), jnp.full(self.size, np.inf))


def _noted(missed: Array, now: Array, t: Array) -> Array:
    return jnp.where(now, jnp.minimum(missed, lax.stop_gradient(t)), missed)


class Thresholds(Kind):
    """Expressions that cross zero. One that leaves zero without having crossed it is missed."""

    def __init__(self, dynamics: Dynamics) -> None:
        super().__init__(dynamics, conditions=False)
        ways = {"up": 1, "down": -1, "either": 0}
        self.directions = np.array([ways[e.direction] for e in dynamics.model.events])[self.owner]

    def begin(self) -> Lookout:
        return self._begin(thresholds.idle(self.size))

    def guards(self, t: Array, y: Array, given: Conditions) -> Array:
        return self.dynamics.thresholds(self.rules, t, y, given)

    def _fires_towards(self, side: Array) -> Array:
        return (side != 0) & ((self.directions == 0) | (self.directions == side))

    def review(
        self, old: Lookout, now: thresholds.Reading, t: Array, jumped: Array, last: Array
    ) -> tuple[Lookout, Array]:
        """After a jump: the elements that it fires. `last` is how long ago each last fired."""
        watch, crossed = thresholds.after_jump(old.seen, now)
        firing = crossed & self._fires_towards(-old.seen.side)
        on_zero = jnp.abs(now.value) <= watch.band
        # A reset that moves a spent threshold off zero, in either direction, is no surprise.
        leapt = old.doubt & ~on_zero & ((self.directions != 0) | (last == np.inf))
        missed = _noted(old.missed, leapt & self._fires_towards(watch.side), t)
        doubt = on_zero & (old.doubt | jumped | crossed) & ~firing & (last > 0)
        return Lookout(watch, doubt, missed), firing

    def reached(self, old: Lookout, watch: thresholds.Watch, t: Array) -> tuple[Lookout, Array]:
        """At the end of a step from `t`: the elements that it fires."""
        left = old.doubt & (watch.crossed | (jnp.abs(watch.value) > watch.band))
        missed = _noted(old.missed, left & self._fires_towards(watch.side), t)
        firing = watch.crossed & self._fires_towards(-watch.side)
        return Lookout(watch, old.doubt & ~left, missed), firing


class Truths(Kind):
    """Conditions that turn true. One that stays true while its flag is reset is missed."""

    def __init__(self, dynamics: Dynamics) -> None:
        super().__init__(dynamics, conditions=True)
        self.flags = {number: self._flags(number) for number in self.numbers}

    def _flags(self, number: int) -> np.ndarray:
        """The states, such as `open`, to which this event and another each assign fixed values."""
        system, events = self.dynamics.system, self.dynamics.model.events
        others = {name for i, event in enumerate(events) if i != number for name in event.set}
        fixed = (n for n, rule in events[number].set.items() if system.structure.is_constant(rule))
        return system.states.mask(others.intersection(fixed, system.structure.still))

    def begin(self, held: Array) -> Lookout:
        return self._begin(jnp.broadcast_to(held, (2, self.size)))

    def review(
        self,
        old: Lookout,
        t: Array,
        y: Array,
        given: Conditions,
        nearby: Array,
        before: Array,
        deferred: Array,
    ) -> tuple[Lookout, Array]:
        """The elements that turn true. While `deferred`, they can only turn false."""
        system, switches = self.dynamics.system, self.dynamics.switches
        readings = [given.p]
        if given.modes is not None:
            # Exactly on a boundary, `>=` holds for this instant, whichever way the state leaves.
            level = switches.on_boundary(given.modes)
            exact = switches.offset(self.dynamics.gaps(t, y, given)) == 0
            levels = level, jnp.where(exact, jnp.nan, level)
            readings = [switches.locked(given.p, own) for own in levels]
        truths = [system.flattened(self.rules, t, y, p, nearby) for p in readings]
        seen = jnp.stack([truths[0] | truths[-1], truths[0]]) & (old.seen[0] | ~deferred)
        stayed, undone = seen[0] & old.seen[0], jnp.zeros(self.size, bool)
        for number in (number for number, flags in self.flags.items() if flags.any()):
            own, event = self.owner == number, system.model.events[number]
            wanted = system.after(event, system.scope(t, y, readings[0]), stayed[own])
            undone |= own & (self.flags[number] & (y != before) & (y != wanted)).any()
        return Lookout(seen, stayed & (old.doubt | undone), old.missed), seen[0] & ~old.seen[0]

    def reached(self, old: Lookout, t: Array, moved: Array) -> Lookout:
        """At the end of a step from `t`."""
        seen = jnp.where(moved, old.seen[1], old.seen)
        return Lookout(seen, old.doubt & ~moved, _noted(old.missed, old.doubt & moved & seen[0], t))
