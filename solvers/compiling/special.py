"""Functions that JAX lacks, with values and derivatives right over the whole real line.

The table in models/functions.py names counterparts as this module would: `lambert_w`, `lax.exp`.
"""

from typing import Any

import jax
import jax.numpy as jnp
from jax import Array, lax
from jax.custom_derivatives import SymbolicZero

from . import runtime  # noqa: F401


def heaviside(x: Array, at_zero: Array) -> Array:
    return jnp.where(x == 0, at_zero, (lax.sign(x) + 1) / 2)


@jax.jit  # so that a tape takes it as one operation
def gamma(x: Array) -> Array:
    return jax.scipy.special.gamma(x)


def x_over_expm1(x: Array) -> Array:
    near = lax.abs(x) < 0.1
    small = jnp.where(near, x, 0.0)
    s = small * small
    series = 1 - small / 2 + s * (1 / 12 + s * (-1 / 720 + s * (1 / 30240 - s / 1209600)))
    # With a = |x|, exp(-a) cannot overflow, and f(-a) = f(a) + a.
    a = jnp.where(near, 1.0, lax.abs(x))
    decay = lax.exp(-a)
    return jnp.where(near, series, a * jnp.where(x > 0, decay, 1.0) / (1 - decay))


@jax.custom_jvp
def power(x: Array, logarithm: Array, exponent: Array) -> Array:
    """x**exponent, from log|x|. XLA vectorises `exp`, but calls the C library for each power."""
    size = jnp.where(exponent == 0, 1.0, lax.exp(exponent * logarithm))
    half = exponent / 2 - lax.floor(exponent / 2)
    sign = jnp.where(half == 0, 1.0, jnp.where(half == 0.5, -1.0, jnp.nan))
    return jnp.where(x < 0, sign * size, size)


def _power_jvp(primals: tuple[Array, ...], tangents: tuple[Any, ...]) -> tuple[Array, Array]:
    (x, logarithm, exponent), (dx, _, dexponent) = primals, tangents
    value = power(x, logarithm, exponent)
    slope = jnp.zeros_like(value)
    if not isinstance(dx, SymbolicZero):
        slope += dx * exponent * power(x, logarithm, jnp.where(exponent == 0, 0.0, exponent - 1))
    if not isinstance(dexponent, SymbolicZero):
        slope += dexponent * value * jnp.where(x == 0, 0.0, logarithm)
    return value, slope


power.defjvp(_power_jvp, symbolic_zeros=True)


def over_expm1(u: Array, near: Array, far: Array) -> Array:
    """far/(exp(u) - 1), which equals near*u/(exp(u) - 1). `u` may be infinite, or 0/0."""
    large = jnp.abs(u) > 700
    vanishes = (u > 700) | (jnp.isnan(u) & (near == 0) & (far == 0))
    regular = near * x_over_expm1(jnp.where(large | vanishes, 0.0, u))
    return jnp.where(vanishes, 0.0, jnp.where(large, -far, regular))


@jax.custom_jvp
def lambert_w(x: Array) -> Array:
    """The principal branch, by Halley's iteration."""
    near_branch = jnp.sqrt(jnp.maximum(2 * (jnp.e * x + 1), 0.0)) - 1
    log = jnp.log1p(jnp.maximum(x, -0.25))
    w = jnp.where(x < -0.25, near_branch, log * (1 - jnp.log1p(log) / (2 + log)))
    for _ in range(5):
        miss = w - x * jnp.exp(-w)
        w = jnp.where(w > -1, w - miss / (w + 1 - (w + 2) * miss / (2 * w + 2)), w)
    return jnp.where(x < -1 / jnp.e, jnp.nan, w)


@lambert_w.defjvp
def _lambert_w_jvp(primals: tuple[Array], tangents: tuple[Array]) -> tuple[Array, Array]:
    w = lambert_w(*primals)
    return w, tangents[0] * jnp.exp(-w) / (1 + w)
