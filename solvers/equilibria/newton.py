"""One iteration of the search for a steady state, in compiled code.

Pseudo-transient continuation is that of Kelley and Keyes (1998).

A `settling` start takes implicit Euler steps that lengthen into Newton's (pseudo-transient
continuation), which leads it to a stable state. The others take damped Newton steps.
"""

from typing import Any, NamedTuple

import jax.numpy as jnp
import numpy as np
from jax import Array, lax

from ..linear import solve
from ..species import Species

GOING, FOUND, LOST = 0.0, 1.0, 2.0
_RTOL, _SHOOTING_RTOL = 1e-10, 1e-4  # of the last step. A root by shooting is polished afterwards
_ROUNDING, _EXTINCT = 1e-13, 1e-30  # as shares of a state's usual size
_COLLAPSE = 1e-7  # a state that one step takes to this share of itself is zero


class Iterate(NamedTuple):
    """Where one start stands, or several."""

    u: Any
    settling: Any
    damping: Any  # 1 over the Euler step's length; NaN before the first
    calm: Any  # how many steps in a row were next to nothing
    status: Any

    @classmethod
    def at(cls, states: np.ndarray, settling: Any = False) -> "Iterate":
        zeros = np.zeros(len(states))
        return cls(states, zeros + settling, np.where(settling, np.nan, zeros), zeros, zeros)


def improved(
    now: Iterate,
    residual: Array,
    jacobian: Array,
    sizes: Array,
    *,
    species: Species,
    differential: np.ndarray,
    uses_shooting: bool,
) -> tuple[Iterate, Array]:
    """The next iterate, and the whole step towards it, which is not finite where singular."""
    u, tolerance = now.u, _SHOOTING_RTOL if uses_shooting else _RTOL
    reach = abs(u) + np.where(species.nonnegative, 1e-3, 0.1) * sizes
    fastest = (abs(residual) * differential / reach).max()
    shift = jnp.where(jnp.isnan(now.damping), 3 * fastest, now.damping)
    shifted = jacobian - shift * np.diag(differential)
    held = absent(u, residual, shifted)
    matrix = jnp.where(held[:, None] | held, np.eye(u.size), shifted)
    step = solve(matrix, -residual[:, None], fused=not uses_shooting)[:, 0]
    change = (abs(step) / reach).max()
    # An implicit step too long for a growing state would run backwards in time.
    backwards = ((step * residual * differential / reach**2).sum() < 0) & (change > 0.01)
    damping = shift * jnp.where(backwards, 4, jnp.clip(change / 0.4, 0.25, 2))
    new = u + step * jnp.minimum(1, jnp.where(now.settling, 1, 10) / change)
    before, after, least = map(species.amounts, (u, new, _EXTINCT * sizes))
    fading = jnp.where(species.grouped, abs(after) < abs(before), after * before < 0)
    vanishing = (abs(after) < _COLLAPSE * abs(before)) | (abs(after) < least) & fading
    new = jnp.where(species.living & (after < 0), u * 0.03, new)

    undamped = shift <= 1e-3 * abs(jacobian).max()
    exact = undamped & (abs(step) <= tolerance * abs(u)).all()
    # A state whose true value is 0 ends in rounding noise, never settled relative to itself.
    close = undamped & (abs(step) <= tolerance * abs(u) + _ROUNDING * sizes).all()
    calm = jnp.where(close, now.calm + 1, 0)
    status = jnp.where((abs(new) < 1e30 * sizes).all(), GOING, LOST)
    status = jnp.where((exact & (shift == 0)) | (calm >= 8), FOUND, status)
    new, damping = jnp.where(vanishing, 0, new), jnp.where(close, 0, damping)
    return Iterate(new, now.settling, damping, calm, status), step


def absent(x: Array, residual: Array, jacobian: Array) -> Array:
    """The unknowns that are exactly zero and that nothing else feeds. Parameters never are.

    Holding them at zero keeps rounding out of extinct species, and keeps the equations regular
    where such a species could invade.
    """
    parameters = (0, x.size - residual.size)

    def narrow(state: tuple[Array, Array]) -> tuple[Array, Array]:
        held, _ = state
        fed = held & jnp.pad(((jacobian != 0) & ~held).any(1), parameters)
        return held & ~fed, fed.any()

    held = (x == 0) & jnp.pad(residual == 0, parameters)
    return lax.while_loop(lambda state: state[1], narrow, (held, held.any()))[0]
