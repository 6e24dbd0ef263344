"""When timed events fall. Each time is computed afresh, so no error builds up over many pulses."""

from collections.abc import Sequence

import jax.numpy as jnp
import numpy as np
import sympy as sp
from jax import Array, lax

from ..compiling.system import System
from ..dynamics.breakpoints import earliest


class Schedule:
    """Arrays have one entry for each of the model's events; a threshold's time is infinite."""

    def __init__(self, system: System) -> None:
        self.system = system
        self.events = system.model.events

    def after(self, t: Array, p: Array) -> Array:
        """Each event's first time later than `t`. NaN if its interval is not above zero."""
        t = lax.stop_gradient(t)
        found = []
        for event in self.events:
            if event.when is not None:
                found.append(jnp.asarray(np.inf))
            elif event.every is None:
                listed = self._values(event.at, p)
                found.append(earliest(jnp.where(listed <= t, np.inf, listed)))
            else:
                first, every = self._values(event.first, p), self._values([event.every], p)
                passed = jnp.maximum(jnp.floor((t - first) / every) + 1, 0)
                found.append(earliest(jnp.where(every > 0, first + passed * every, jnp.nan)))
        return jnp.stack(found)

    def _values(self, times: Sequence[sp.Expr], p: Array) -> Array:
        # Thousands of listed dates are one constant, not thousands of operations.
        numbers = np.array([float(time) for time in times if time.is_number])
        symbolic = [time for time in times if not time.is_number]
        if not symbolic:
            return jnp.asarray(numbers)
        unused = np.zeros(self.system.states.size)
        return jnp.concatenate([numbers, self.system.scalars(symbolic, 0.0, unused, p)])
