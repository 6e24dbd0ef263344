"""Filippov's solution on a boundary that both sides push the state towards.

The method is that of Filippov (1988), Differential Equations with Discontinuous Righthand Sides.

The state follows the mixture of the two sides' rates that keeps it on the boundary. A slide's
`share` is that of its other side in the mixture. The slide ends when that leaves 0 to 1.
"""

from collections.abc import Callable
from functools import partial
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array, lax

from ..linear import inverse, times
from .switches import Modes, Switches

OfState = Callable[[Array, Array, Array], Array]  # a function of t, y and p
_ROUNDING = 8 * np.finfo(float).eps


class Mixture(NamedTuple):
    f: Array
    shares: Array
    correction: Array  # the change in the state that would put it back on the boundaries


def _if_sliding(modes: Modes, mixed: Callable[[], Any], plain: Callable[[], Any]) -> Any:
    return lax.cond((modes.slide >= 0).any(), mixed, plain)


class Sliding:
    def __init__(self, switches: Switches, rate: OfState, gaps: OfState) -> None:
        self.switches, self._rate, self._gaps = switches, rate, gaps
        self.numbers = np.arange(switches.slides)

    def mixture(self, t: Array, y: Array, p: Array, modes: Modes) -> Mixture:
        def plain() -> Mixture:
            f = self._rate(t, y, self.switches.locked(p, modes.level))
            return Mixture(f, jnp.zeros(len(self.numbers)), jnp.zeros_like(y))

        return _if_sliding(modes, lambda: self._mixed(t, y, p, modes), plain)

    def shares(self, t: Array, y: Array, p: Array, modes: Modes) -> Array:
        none = partial(jnp.zeros, len(self.numbers))
        return _if_sliding(modes, lambda: self._mixed(t, y, p, modes).shares, none)

    def projected(self, t: Array, y: Array, p: Array, modes: Modes) -> Array:
        """The state back on its boundaries, by fishing a moment more or less, as it were."""
        return _if_sliding(modes, lambda: y + self._mixed(t, y, p, modes).correction, lambda: y)

    def _mixed(self, t: Array, y: Array, p: Array, modes: Modes) -> Mixture:
        base, changes = self._sides(lambda p: self._rate(t, y, p), p, modes, self.numbers)
        members = modes.slide == self.numbers[:, None]
        used, first = members.any(axis=1), jnp.argmax(members, axis=1)
        held = self.switches.locked(p, modes.level)
        offsets, linear = jax.linearize(
            lambda t, y: self.switches.offset(self._gaps(t, y, held))[first], t, y
        )
        slopes = jax.vmap(linear)(np.eye(1, 1 + len(used))[0], jnp.vstack([base, changes]))
        pushes = inverse(jnp.where(used[:, None] & used, slopes[1:].T, np.eye(len(used))))
        shares, waits = (-times(pushes, jnp.where(used, v, 0.0)) for v in (slopes[0], offsets))
        f = base + times(changes.T, shares)
        # What cancels must cancel exactly, or a stock held at a limit would creep off it.
        f -= lax.stop_gradient(jnp.where(jnp.abs(f) <= _ROUNDING * jnp.abs(base), f, 0.0))
        return Mixture(f, shares, times(changes.T, waits))

    def mean(
        self, function: Callable[[Array], Array], t: Array, y: Array, p: Array, modes: Modes
    ) -> Array:
        """A function of the parameters, mixed as the rates are."""

        def mixed() -> Array:
            shares = self._mixed(t, y, p, modes).shares
            shares = jnp.where(shares > 0, jnp.where(shares < 1, shares, 1.0), 0.0)
            # Largest first, so that the mean lies among the values even where slides interact.
            order = jnp.argsort(-shares)
            base, changes = self._sides(function, p, modes, order)
            weights = shares[order][:, None]
            return base + jnp.where(weights > 0, weights * changes, 0.0).sum(axis=0)

        return _if_sliding(modes, mixed, lambda: function(self.switches.locked(p, modes.level)))

    def is_ambiguous(self, t: Array, y: Array, p: Array, modes: Modes) -> Array:
        """Whether the effect of one slide depends on the side of another: many mixtures then do."""
        if len(self.numbers) == 1:
            return jnp.asarray(False)

        def differ() -> Array:
            base, changes = lax.map(
                lambda order: self._sides(lambda p: self._rate(t, y, p), p, modes, order),
                np.array([self.numbers, self.numbers[::-1]]),
            )
            size = jnp.abs(base[0]) + jnp.abs(changes[0]).sum(axis=0)
            return (jnp.abs(changes[0] - changes[1, ::-1]) > 1e-9 * size).any()

        return lax.cond(modes.slide.max() > 0, differ, lambda: jnp.asarray(False))

    def _sides(
        self, function: Callable[[Array], Array], p: Array, modes: Modes, order: Array | np.ndarray
    ) -> tuple[Array, Array]:
        """The value as held, and what changes as each slide in turn goes to its other side."""
        switches = self.switches

        def cross(carried: tuple[Array, Array], slide: Array) -> tuple[tuple[Array, Array], Array]:
            crossed, before = carried
            members = (modes.slide == slide) & (slide >= 0)
            crossed |= members
            # A switch that reads a sliding one may be on another level there.
            loose = switches.nested & (modes.slide < 0) & (slide >= 0)
            level = jnp.where(crossed, modes.other, jnp.where(loose, jnp.nan, modes.level))
            needed = members.any() | (slide < 0)
            now = lax.cond(needed, lambda: function(switches.locked(p, level)), lambda: before)
            return (crossed, now), jnp.where(needed, now - before, 0.0)

        start = jnp.zeros(switches.size, bool), jnp.zeros(jax.eval_shape(function, p).shape)
        changes = lax.scan(cross, start, jnp.append(-1, order))[1]
        return changes[0], changes[1:]
