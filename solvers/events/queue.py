"""Conditions under a model's `sbml_rules`, where each turning true joins a queue.

A condition is read twice: at the very instant, and just after it. What holds only just after, as
`t > 5` does at 5, fires a few instants later. Arrays here have an entry for each condition.
"""

from collections.abc import Callable, Sequence
from functools import partial
from typing import Any, NamedTuple

import jax.numpy as jnp
import numpy as np
from jax import Array, lax

from ..compiling.system import System
from ..dynamics.rates import Conditions, Dynamics
from .triggers import Kind

Effect = Callable[[Array, Array], Array]

MOST_AT_ONCE = 1000  # firings of one event
MOST_SNAPSHOTS = 32  # that one event may have waiting


class Agenda(NamedTuple):
    seen: Array  # whether each holds at this instant, and whether it also does just after
    missed: Array  # when it won the run's first draw of lots, or infinity
    pending: Array  # how many of its firings are waiting
    taken: Array  # how many of those have their snapshot
    snapshots: dict[int, Array]  # by event: a row of assigned values for each, the oldest first
    sides: Any  # the levels that the switches were last read at, and their gaps then
    turn: Array  # how many events have fired in a row


def agenda_size(system: System, switches: int) -> int:
    """How many numbers an `Agenda` holds, at most."""
    events = system.model.events if system.model.sbml_rules else ()
    assigned = sum(int(system.states.mask(event.set).sum()) for event in events if event.snapshot)
    return 6 * len(events) + MOST_SNAPSHOTS * assigned + 2 * switches + 1 if events else 0


class Queue(Kind):
    def __init__(self, dynamics: Dynamics) -> None:
        super().__init__(dynamics, conditions=True)
        self.system = system = dynamics.system
        self.events = events = system.model.events
        self.skips = np.array([events[number].skip_start for number in self.numbers], bool)
        self.lapses = np.array([events[number].lapses for number in self.numbers], bool)
        self.ranked = [number for number in self.numbers if events[number].priority is not None]
        self.targets = {
            number: np.flatnonzero(system.states.mask(event.set))
            for number, event in enumerate(events)
            if event.snapshot
        }

    def begin(self, held: Array) -> Agenda:
        none, switches = jnp.zeros(self.size, int), self.dynamics.switches.size
        return Agenda(
            seen=jnp.broadcast_to(held, (2, self.size)),
            missed=jnp.full(self.size, np.inf),
            pending=none,
            taken=none,
            snapshots={k: jnp.zeros((MOST_SNAPSHOTS, at.size)) for k, at in self.targets.items()},
            sides=jnp.full((2, switches), np.nan) if switches else None,
            turn=jnp.asarray(0),
        )

    def review(
        self,
        old: Agenda,
        t: Array,
        y: Array,
        given: Conditions,
        nearby: Array,
        jumped: Array,
        starting: Array,
        deferred: Array,
    ) -> tuple[Agenda, Array]:
        """The queue as it now stands, and the conditions that hold only just after this instant."""
        system, switches = self.system, self.dynamics.switches
        now = later = given.p
        sides = None
        if given.modes is not None:
            # A firing may turn a state round on its boundary, but has not yet taken it back across.
            ahead, gaps = switches.on_boundary(given.modes), self.dynamics.gaps(t, y, given)
            kept = jnp.where(gaps == old.sides[1], old.sides[0], np.nan)
            resumed = jnp.isnan(old.sides[1]) & (switches.offset(gaps) == 0)
            sides = jnp.stack([jnp.where(jumped | starting | resumed, kept, ahead), gaps])
            now, later = switches.locked(given.p, sides[0]), switches.locked(given.p, ahead)
        holds = system.flattened(self.rules, t, y, now, nearby) & (old.seen[0] | ~deferred)
        follows = system.flattened(self.rules, nearby, y, later)
        pending = old.pending + (holds & ~old.seen[0] & ~(starting & self.skips))
        pending = jnp.where(self.lapses & ~holds, 0, pending)
        new = old._replace(
            seen=jnp.stack([holds, holds & follows]),
            pending=pending,
            taken=jnp.minimum(old.taken, pending),
            sides=sides,
        )
        return new, follows & ~holds

    def reached(self, old: Agenda, t: Array, moved: Array) -> Agenda:
        """At the end of a step from `t`."""
        return old._replace(seen=jnp.where(moved, old.seen[1], old.seen), turn=jnp.asarray(0))

    def with_snapshots(
        self, old: Agenda, effects: Sequence[Effect], t: Array, y: Array, ready: Array
    ) -> tuple[Agenda, list[Effect]]:
        """Work out the values of those just triggered. Their effects then assign the oldest."""
        snapshots, effects = {}, list(effects)
        for number, places in self.targets.items():
            i, rows = self.numbers.index(number), old.snapshots[number]
            add = partial(_added, effects[number], places, old.taken[i], t, y)
            rows = lax.cond(ready & (old.pending[i] > old.taken[i]), add, lambda rows: rows, rows)
            snapshots[number], effects[number] = rows, partial(_assigned, places, rows[0])
        taken = jnp.where(ready, old.pending, old.taken)
        return old._replace(snapshots=snapshots, taken=taken), effects

    def overflowing(self, agenda: Agenda) -> Array:
        return (agenda.pending > MOST_SNAPSHOTS) & np.isin(self.numbers, list(self.targets))

    def first(
        self, agenda: Agenda, waiting: Array, t: Array, y: Array, p: Array, nearby: Array
    ) -> tuple[Array, Array, Array]:
        """The event to fire next, whether it won by lot, and the events whose priority is NaN."""
        unranked, none = jnp.argmax(waiting), jnp.zeros_like(waiting)
        if not self.ranked:
            return unranked, none.any(), none
        ranked, rules = np.array(self.ranked), [self.events[k].priority for k in self.ranked]
        priority = self.system.flattened(rules, *lax.stop_gradient((t, y, p, nearby)))
        rivals = waiting[ranked]
        best = rivals & (priority == jnp.where(rivals, priority, -np.inf).max())
        drawn = jnp.floor(_lot(lax.stop_gradient(t), agenda.turn) * best.sum())
        winner = jnp.asarray(ranked)[jnp.argmax(jnp.cumsum(best) > drawn)]
        undefined = none.at[ranked].set(rivals & jnp.isnan(priority))
        return jnp.where(rivals.any(), winner, unranked), best.sum() > 1, undefined

    def after(self, old: Agenda, fired: Array, by_lot: Array, t: Array) -> Agenda:
        """Without the firing that has been made, if any has."""
        own = self.owner == fired
        noted = own & by_lot & jnp.isinf(old.missed).all()
        return old._replace(
            missed=jnp.where(noted, lax.stop_gradient(t), old.missed),
            pending=old.pending - own,
            taken=old.taken - own,
            snapshots={
                number: jnp.where(fired == number, jnp.roll(rows, -1, axis=0), rows)
                for number, rows in old.snapshots.items()
            },
            turn=old.turn + (fired >= 0),
        )


def _added(
    effect: Effect, places: np.ndarray, row: Array, t: Array, y: Array, rows: Array
) -> Array:
    return rows.at[row].set(effect(t, y)[places])


def _assigned(places: np.ndarray, values: Array, t: Array, y: Array) -> Array:
    return y.at[places].set(values)


def _lot(t: Array, turn: Array) -> Array:
    """A number in [0, 1) that looks random, by SplitMix64's mixing.

    It follows from the time, rounded, so a run draws the same lots however it is saved or split.
    """
    bits = lax.bitcast_convert_type(t.astype(np.float32), np.uint32).astype(np.uint64)
    x = ((bits << 32) + turn.astype(np.uint64) + 1) * np.uint64(0x9E3779B97F4A7C15)
    x = (x ^ (x >> 30)) * np.uint64(0xBF58476D1CE4E5B9)
    x = (x ^ (x >> 27)) * np.uint64(0x94D049BB133111EB)
    return (x >> 11).astype(float) / 2**53
