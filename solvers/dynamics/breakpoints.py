"""The next breakpoint: the next time at which one of a model's switches on time turns.

A switch is a function of time whose sign, or whole part, some expression depends on. Between
breakpoints most switches are straight lines, however they are nested, so the next one is found
by following each line from the present. The few that curve are searched. A state that changes at
a steady rate counts as time.
"""

from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array, lax

from ...models.structure.switches import Switch
from ..compiling.system import System

_SAMPLES = 64
_ROUNDING = 4 * np.finfo(float).eps


class _Course(NamedTuple):
    """The state at one time, and the `pace` at which the clocks among it run on."""

    t: Array
    y: Array
    pace: Array
    p: Array


class Breakpoints:
    def __init__(self, system: System) -> None:
        self.system = system
        found = system.structure.time_switches
        self.tables = found.tables
        self.straight, self.curved = found.straight, found.curved
        self.clocks = system.states.mask(found.clocks)

    def __bool__(self) -> bool:
        return self.system.model.kind == "ode" and bool(self.tables or self.straight or self.curved)

    def next_break(self, t: Array, y: Array, p: Array, horizon: Array, t_tol: Array) -> Array:
        """The first breakpoint more than `t_tol` after `t`, or infinity."""
        pace = jnp.zeros_like(y)
        if self.clocks.any():
            pace = jnp.where(self.clocks, self.system.rhs(t + t_tol, y, p), 0.0)
        later = lax.stop_gradient(t + t_tol)
        t, course = later, _Course(later, y + (later - t) * pace, pace, p)
        found = [self.system.table(name, p).next_row(t) for name in self.tables]
        if self.straight:
            found.append(self._next_straight(t, course))
        end = earliest(jnp.stack(found)) if found else jnp.asarray(np.inf)
        if not self.curved:
            return end
        limit = lax.stop_gradient(jnp.minimum(end, horizon + 2 * t_tol) - t_tol)
        crossing = self._next_curved(t, jnp.maximum(limit, t), course, t_tol)
        return jnp.where(crossing < end, crossing, end)

    def _read(self, switches: list[Switch], t: Array, course: _Course) -> tuple[Any, ...]:
        """Values, slopes in time, and which of them repeat."""
        expressions = [switch.left for switch in switches]
        sizes = [self.system.size_of(expression) for expression in expressions]

        def values(t: Array) -> Array:
            y = course.y + (t - course.t) * course.pace if self.clocks.any() else course.y
            return self.system.flattened(expressions, t, y, course.p)

        value, slope = jax.jvp(values, (t,), (jnp.ones_like(t),))
        return value, slope, np.repeat([switch.repeats for switch in switches], sizes)

    def _next_straight(self, t: Array, course: _Course) -> Array:
        value, slope, repeats = self._read(self.straight, t, course)
        whole = jnp.where(slope > 0, jnp.floor(value) + 1, jnp.ceil(value) - 1)
        # Within rounding of a whole number, Mod may not have wrapped yet. Look again just after.
        nearest, doubt = lax.stop_gradient((jnp.round(value), _ROUNDING * jnp.abs(value)))
        just_after = nearest + 2 * doubt * lax.sign(slope)
        whole = jnp.where(jnp.abs(value - nearest) < doubt, just_after, whole)
        wait = (jnp.where(repeats, whole, 0.0) - value) / jnp.where(slope == 0, 1.0, slope)
        return earliest(jnp.where((slope != 0) & (wait >= 0), t + wait, np.inf))

    def _next_curved(self, t: Array, limit: Array, course: _Course, t_tol: Array) -> Array:
        """A turning point counts as a breakpoint, so that no pair of crossings hides behind it."""
        fixed = lax.stop_gradient(course)

        def sides(time: Array) -> Array:
            value, slope, repeats = self._read(self.curved, time, fixed)
            level = jnp.where(repeats, jnp.floor(value), value > 0)
            return jnp.nan_to_num(jnp.stack([level, slope > 0]))

        def narrow(bracket: tuple[Array, Array, Any]) -> tuple[Array, Array, Any]:
            grid = jnp.linspace(bracket[0], bracket[1], _SAMPLES + 1)
            seen = jax.vmap(sides)(grid)
            changed = (seen != seen[0]).any(axis=(1, 2))
            i = jnp.where(changed.any(), jnp.argmax(changed), _SAMPLES)
            return grid[jnp.where(changed.any(), i - 1, i)], grid[i], bracket[2] | changed.any()

        def too_wide(bracket: tuple[Array, Array, Any]) -> Array:
            # Far ahead, neighbouring floats can be more than the present instant apart.
            return bracket[1] - bracket[0] > t_tol / 8 + 2 * _ROUNDING * jnp.abs(bracket[1])

        low, high, found = lax.while_loop(too_wide, narrow, (t, limit, False))
        # How the crossing moves with the parameters.
        value, slope, _ = self._read(self.curved, high, course)
        crossed = (sides(low) != sides(high))[0] & (slope != 0)
        shift = (lax.stop_gradient(value) - value) / lax.stop_gradient(jnp.where(crossed, slope, 1))
        shift = jnp.where(crossed, shift, 0.0).sum() / jnp.maximum(crossed.sum(), 1)
        return jnp.where(found, high + shift, np.inf)


def earliest(times: Array) -> Array:
    return times[0] if times.size == 1 else jnp.min(times)
