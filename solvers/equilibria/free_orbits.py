"""Solutions with no set period: rest and orbits under `when` events, and cycles by shooting.

Both kinds of orbit are fixed points of a Poincaré map (Parker and Chua 1989). Its section is an
event's threshold, or a plane that the cycle crosses.
"""

from dataclasses import replace
from functools import cached_property
from typing import Any

import jax.numpy as jnp
import numpy as np
import sympy as sp
from jax import Array, lax

from ...models.declarations import Event
from ...models.parser import is_condition
from ...models.structure.tallies import unused_name
from ..compiling.programs import batched
from ..compiling.system import System
from ..integration.flow import Flow
from ..integration.trajectory import Trajectory
from ..status import Status
from .periodic_orbits import Jumps, ShootingResidual, flagged
from .residuals import ResidualArgs, SteadyResidual, moved


class RestResidual(SteadyResidual):
    """Equilibria of a model whose events wait for the state, and so do not fire there."""

    def defect(self, u: Array, args: ResidualArgs) -> tuple[Array, Array]:
        y, system = flagged(self.system, u, args), self.system
        flags = system.states.mask(system.structure.flags)
        return jnp.where(flags, y - u, system.rhs(0.0, y, args.p)), u

    def sets_off(self, x: np.ndarray, directions: np.ndarray, args: ResidualArgs) -> np.ndarray:
        """For each row, whether a slow change from the row before would fire an event to effect."""
        own, directions, args = self.form(directions, args)
        system, events = own.system, own.system.model.events
        sizes = [system.size_of(event.when) for event in events]

        def read(x: Array, directions: Array, args: ResidualArgs) -> tuple[Array, Array]:
            u, p = x[: self.size], moved(args, directions, x[self.size :]).p
            values = [system.flattened([event.when], 0.0, u, p) > 0 for event in events]
            acts = [(system.after(event, system.scope(0.0, u, p)) != u).any() for event in events]
            return jnp.concatenate(values), jnp.stack(acts)

        above, acts = batched(("triggers", own.key), lambda: read, 256)(x, directions, args)
        ways = np.repeat(["up" if is_condition(e.when) else e.direction for e in events], sizes)
        crossed = (above[1:] != above[:-1]) & np.where(above[1:], ways != "down", ways != "up")
        return np.append(False, (crossed & np.repeat(acts, sizes, axis=1)[1:]).any(axis=1))


class ReturnMapResidual(ShootingResidual):
    """What the way from one firing of an event to the next adds to the state just after it.

    Whatever else fires on the way fires as in a simulation. `args.clock[0]` is the longest wait.
    """

    kind = "orbit"

    def __init__(self, system: System, number: int, jumps: Jumps, period: float) -> None:
        """`period` is a guess, from which to judge the stiffness."""
        super().__init__(system, jumps)
        self.number, self.period = number, period

    @property
    def key(self) -> tuple[Any, ...]:
        return *super().key, self.number

    def _counting(self, system: System) -> System:
        """With a last state that counts the firings up to zero, and there stops the run."""
        model = system.model
        count = sp.Symbol(unused_name(model, "firings"))
        events = list(model.events)
        own = events[self.number]
        events[self.number] = replace(own, set={**own.set, count: count + 1})
        events.append(Event(when=count >= 0, stop=True))
        return System(model.edit(states={count: -1}, equations={count: 0}, events=events))

    @cached_property
    def _single(self) -> System:
        return self._counting(self.system)

    def _once(self, u: Array, args: ResidualArgs) -> tuple[Array, Array]:
        integrate = Flow(self._single, self._budgeted(args)).advance
        start = jnp.append(flagged(self.system, u, args), -1.0)
        run = integrate(start, args.p, 0.0, args.clock[0], False)
        return jnp.where(run.status == Status.STOPPED, run.y[:-1], jnp.nan), run.t

    def _round(self, u: Array, args: ResidualArgs) -> tuple[Array, ...]:
        def step(i: Array, carried: tuple[Array, ...]) -> tuple[Array, ...]:
            y, halfway, elapsed = carried
            end, wait = self._once(y, args)
            return end, jnp.where(i == args.repeats // 2, y, halfway), elapsed + wait

        return lax.fori_loop(0, args.repeats, step, (u, u, jnp.zeros(())))

    def defect(self, u: Array, args: ResidualArgs) -> tuple[Array, Array]:
        end, halfway, _ = self._round(u, args)
        return end - u, halfway

    def duration(self, u: Array, args: ResidualArgs) -> Array:
        return self._round(u, args)[2]

    def observed(self, u: Array, args: ResidualArgs) -> Array:
        system, n = self._counting(self._integrating), self.size
        integrate = Flow(system, self._watching(args, self.duration(u, args))).advance
        start = jnp.pad(flagged(self.system, u, args), (0, system.states.size - n))
        times = jnp.array([0, args.clock[0] * args.repeats])
        run = integrate(start.at[-1].set(-1.0 * args.repeats), args.p, 0.0, times, False)
        return _rows(run, run.y[n:-1] / run.t)


class CycleResidual(ShootingResidual):
    """A limit cycle by shooting. The last unknown is the period, and `args.clock` a section.

    The orbit ends where w.y + v.f(y) = c, with w, v and c in that order in the clock. With the
    period eliminated, the spectrum is that of the map from this section back to itself.
    """

    kind = "cycle"
    further = 1

    def __init__(self, system: System, jumps: Jumps, period: float) -> None:
        super().__init__(system, jumps)
        self.period = period

    def defect(self, u: Array, args: ResidualArgs) -> tuple[Array, Array]:
        integrate = Flow(self.system, self._budgeted(args)).advance
        times = self.duration(u, args) * np.array([0.5, 1])
        halfway, end = integrate(u[:-1], args.p, 0.0, times, False).ys
        point = jnp.concatenate([end, self.system.rhs(0.0, end, args.p), -np.ones(1)])
        return jnp.append(end - u[:-1], (args.clock * point).sum()), halfway

    def duration(self, u: Array, args: ResidualArgs) -> Array:
        return u[-1] * args.repeats

    def observed(self, u: Array, args: ResidualArgs) -> Array:
        period, n = self.duration(u, args), self.size - 1
        integrate = Flow(self._integrating, self._watching(args, period)).advance
        start = jnp.pad(u[:-1], (0, self._integrating.states.size - n))
        run = integrate(start, args.p, 0.0, period * np.arange(2), False)
        return _rows(run, run.y[n:] / period)


def _rows(run: Trajectory, mean: Array) -> Array:
    return jnp.stack([run.values[0], run.lowest.min(0), run.highest.max(0), mean])
