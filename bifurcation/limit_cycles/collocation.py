"""Closed curves as piecewise polynomials on a mesh over one period, scaled to [0, 1].

The mesh is adapted by equidistributing an estimate of the error (de Boor 1974; Russell and
Christiansen 1978).

A curve is an array over interval, node and state. Each interval holds DEGREE evenly spaced
nodes, starting at its left end; its right end is the next interval's first node.
"""

import math

import jax.numpy as jnp
import numpy as np
from jax import Array
from numpy.polynomial import legendre, polynomial

DEGREE = 4
NODES = np.linspace(0, 1, DEGREE + 1)
GAUSS_POINTS = (legendre.leggauss(DEGREE)[0] + 1) / 2
# Column k holds the coefficients of the polynomial that is 1 at node k and 0 at the others.
_LAGRANGE = np.linalg.inv(polynomial.polyvander(NODES, DEGREE))


def basis(at: np.ndarray, derivative: int = 0) -> np.ndarray:
    """The matrix from an interval's nodes to values, or derivatives, at these places in it."""
    coefficients = polynomial.polyder(_LAGRANGE, derivative)
    return polynomial.polyvander(at, DEGREE - derivative) @ coefficients


def closed(curve: Array) -> Array:
    """Each interval with its right end."""
    return jnp.concatenate([curve, jnp.roll(curve[:, :1], -1, 0)], 1)


def sampled(matrix: np.ndarray, curve: Array) -> Array:
    return (matrix[None, :, :, None] * closed(curve)[:, None]).sum(2)


def node_times(widths: Array) -> Array:
    return (jnp.cumsum(widths) - widths)[:, None] + widths[:, None] * NODES[:-1]


def interpolated(curve: Array, widths: Array, times: Array) -> Array:
    starts = jnp.cumsum(widths) - widths
    interval = (times[..., None] >= starts[1:]).sum(-1)
    local = (times - starts[interval]) / widths[interval]
    weights = jnp.polyval(_LAGRANGE[::-1], local[..., None], unroll=DEGREE + 1)
    return (weights[..., None] * closed(curve)[interval]).sum(-2)


def roughness(curve: Array, widths: Array) -> Array:
    """Per interval, a density whose product with the width, to the power DEGREE + 1, is the error.

    The derivative beyond the polynomials' degree is taken from the jumps in their highest one.
    """
    highest = sampled(basis(np.zeros(1), DEGREE), curve)[:, 0] / widths[:, None] ** DEGREE
    jumps = abs(jnp.roll(highest, -1, 0) - highest).max(1) * 2 / (widths + jnp.roll(widths, -1))
    constant = 1 / (2 * DEGREE**DEGREE * math.factorial(DEGREE + 1))
    density = (constant * jumps) ** (1 / (DEGREE + 1))
    return (density + jnp.roll(density, 1)) / 2


def largest_error(curve: Array, widths: Array) -> Array:
    return (roughness(curve, widths) * widths).max() ** (DEGREE + 1)


def adapted(curve: Array, widths: Array) -> Array:
    """Widths that share the error out evenly, but for a tenth of the mesh, which is uniform."""
    mass = roughness(curve, widths) * widths
    total = jnp.append(0.0, jnp.cumsum(mass + (0.1 * mass.sum() + 1e-12) * widths))
    levels = np.linspace(0, 1, len(widths) + 1)
    edges = jnp.append(0.0, jnp.cumsum(widths))
    new = jnp.diff(jnp.interp(levels, total / total[-1], edges))
    return new / new.sum()
