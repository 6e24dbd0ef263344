"""Algebraic states as functions of the differential ones, found by Newton's method.

This is the state-space form of a semi-explicit system of index 1. After index reduction, drift is
removed by projection (Hairer and Wanner 1996, sections VI.1 and VII.2).
"""

from collections.abc import Callable
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
import sympy as sp
from jax import Array, lax

from ...models.functions import CASES, JUMPS
from ...models.model import dependencies
from ...models.rules import Role
from ..compiling.system import System
from ..linear import generic, inverse, times
from .index_reduction import Reduction

# Where the model's guess fails, others are tried at these distances from it.
_OFFSETS = np.array([0, 0.1, 1, -1, 10, -10, 1e3, -1e3, 1e6, -1e6, 1e9])
# How much more readily a projection moves a rate than the quantity that it is the rate of.
_YIELDING = 1e10


class Constraints:
    """Each method returns the whole state, with NaN for the algebraic states if it fails."""

    def __init__(self, system: System, reduction: Reduction, original: System, signed: bool):
        self.system = system
        self.rows = np.flatnonzero(~system.differential)
        self.nonnegative = system.nonnegative[self.rows] & (not signed)
        self.invariants = [rule for level in reduction.invariants for rule in level]
        self._weights = _weights(system, reduction, original)
        self._places = np.arange(system.states.size)
        self._places[self.rows] = system.states.size + np.arange(self.rows.size)
        parts = system.structure.nodes(Role.CONSTRAINT)
        self.may_jump = any(isinstance(part, (*CASES, *JUMPS, sp.atan2)) for part in parts)
        self.follow = self._implicit(self._nearby)
        self.search = self._implicit(self._anywhere)

    def restore(self, t: Array, y: Array, p: Array) -> Array:
        """Consistent values from any guess: at the start, and after a jump."""
        if self.invariants:
            y = self.project(t, y, p, iterations=30)
            moved = jnp.abs(self.project(t, y, p, iterations=1) - y).max()
            y = jnp.where(self.system.differential | (moved <= 1e-9 * _largest(y)), y, jnp.nan)
        return self.search(t, y, p)

    def project(self, t: Array, y: Array, p: Array, iterations: int) -> Array:
        """The nearest state that meets the constraints which index reduction differentiated."""
        if not self.invariants:
            return y

        def misses(y: Array) -> tuple[Array, Array]:
            return (self.system.flattened(self.invariants, t, y, p),) * 2

        def move(y: Array, _: None) -> tuple[Array, None]:
            slopes, miss = jax.jacfwd(misses, has_aux=True)(y)
            directions = slopes * self._weights
            multipliers = times(inverse(times(directions[:, None], slopes)), miss)
            step = times(directions.T, multipliers)
            return y - jnp.where(self._weights > 0, step, 0.0), None

        return lax.scan(move, y, length=iterations)[0]

    def continued(
        self, t: Array, y0: Array, y1: Array, f1: Array, p: Array, h: Array, atol: Array
    ) -> tuple[Array, Array]:
        """A step's end made whole, and each state's miss over what one smooth branch allows.

        The error of a step says nothing of the algebraic states, which could leap to another root.
        """
        y1, rise = jax.jvp(lambda t, y: self.follow(t, y, p), (t, y1), (h, h * f1))
        change = y1 - y0
        allowed = 0.1 * jnp.maximum(jnp.abs(change), jnp.abs(rise))
        allowed += 1e-3 * jnp.abs(y1) + 1e-7 * _largest(y1) + atol
        miss = jnp.where(jnp.isfinite(rise), jnp.abs(change - rise) / allowed, 0.0)
        return y1, jnp.where(self.system.differential, 0.0, miss)

    def _with(self, y: Array, z: Array) -> Array:
        return jnp.concatenate([y, z])[self._places]

    def _residual(self, z: Array, t: Array, y: Array, p: Array) -> Array:
        return self.system.residuals(t, self._with(y, z), p)

    def _implicit(self, find: Callable[..., Array]) -> Callable[[Array, Array, Array], Array]:
        """Derivatives come from the implicit function theorem, not from the iteration."""
        root = jax.custom_jvp(find)

        @root.defjvp
        def _(primals: tuple[Array, ...], tangents: tuple[Array, ...]) -> tuple[Array, Array]:
            z = root(*primals)
            change = jax.jvp(lambda *given: self._residual(z, *given), primals, tangents)[1]
            return z, -times(inverse(jax.jacfwd(self._residual)(z, *primals)), change)

        return lambda t, y, p: self._with(y, root(t, y, p))

    def _nearby(self, t: Array, y: Array, p: Array) -> Array:
        """The root that the guess in `y` lies close to. A distant one may be another branch."""
        guess = y[self.rows]
        found = damped_newton(lambda z: self._residual(z, t, y, p), guess, _largest(y), limit=12)
        leeway = 0.5 * _largest(found.first - guess) + 0.01 * _largest(guess) + 1e-6 * _largest(y)
        is_near = _largest(found.z - found.first) <= leeway
        return self._checked(found.z, found.converged & is_near, y)

    def _anywhere(self, t: Array, y: Array, p: Array) -> Array:
        guess = y[self.rows]
        away = (1 + jnp.abs(guess)) * generic(guess.size)

        def attempt(state: tuple[Any, Array]) -> tuple[Any, Array]:
            start = guess + jnp.asarray(_OFFSETS)[state[0]] * away
            found = damped_newton(
                lambda z: self._residual(z, t, y, p), start, _largest(y), limit=200
            )
            return state[0] + 1, self._checked(found.z, found.converged, y)

        return lax.while_loop(
            lambda state: (state[0] < len(_OFFSETS)) & jnp.isnan(state[1]).any(),
            attempt,
            (0, jnp.full_like(guess, jnp.nan)),
        )[1]

    def _checked(self, z: Array, converged: Array, y: Array) -> Array:
        z = jnp.where(converged, z, jnp.nan)
        if not self.nonnegative.any():
            return z
        rounding = z > -1e-10 * _largest(y)
        return jnp.where(self.nonnegative & (z < 0), jnp.where(rounding, 0.0, jnp.nan), z)


class _Iterate(NamedTuple):
    z: Array
    correction: Array
    inverse: Array
    damping: Any
    first: Array
    count: Any
    converged: Any


def damped_newton(
    residual: Callable[[Array], Array], guess: Array, scale: Array, limit: int
) -> _Iterate:
    """Damped by Deuflhard's test, which does not depend on how the equations are scaled."""

    def iterate(old: _Iterate) -> _Iterate:
        z = old.z + old.damping * old.correction
        slopes, miss = jax.jacfwd(lambda z: (residual(z),) * 2, has_aux=True)(z)
        inverted = inverse(slopes)
        correction = jnp.where((miss == 0).all(), 0.0, -times(inverted, miss))
        size, before = _largest(correction), _largest(old.correction)
        closer = _largest(times(old.inverse, miss)) <= (1 - old.damping / 4) * before
        small = (jnp.abs(correction) <= 1e-8 * jnp.abs(z) + 1e-20 * scale).all()
        at_rounding = (old.count > 0) & (size > before / 2) & (size <= 1e-12 * scale)
        converged = small | at_rounding
        keep = (old.count == 0) | converged | ((closer | (size <= 1e-9 * scale)) & (size < np.inf))
        return _Iterate(
            jnp.where(keep, jnp.where(converged, z + correction, z), old.z),
            jnp.where(keep, correction, old.correction),
            jnp.where(keep, inverted, old.inverse),
            jnp.where(keep, 1.0, old.damping / 3),
            jnp.where(old.count == 0, z + correction, old.first),
            old.count + 1,
            converged,
        )

    def going(state: _Iterate) -> Array:
        return ~state.converged & (state.count < limit) & jnp.isfinite(state.correction).all()

    n = guess.size
    start = _Iterate(guess, jnp.zeros(n), jnp.zeros((n, n)), 1.0, guess, 0, False)
    return lax.while_loop(going, iterate, start)


def _largest(values: Array) -> Array:
    return jnp.max(jnp.abs(values))


def _weights(system: System, reduction: Reduction, original: System) -> np.ndarray:
    """How far a projection moves each state: positions before velocities, constants never."""
    model, weights = system.model, np.zeros(system.states.size)
    for level, rules in reversed(list(enumerate(reduction.invariants))):
        used = dependencies(model, rules)
        moving = [name for name, rate in model.equations.items() if name in used and rate != 0]
        weights[system.states.mask(moving)] = _YIELDING**level
    given = system.states.mask(original.model.equations)
    return np.where(given, weights, weights * _YIELDING)
