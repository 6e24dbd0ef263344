"""The linear system of a collocated cycle, solved block by block.

This is the condensation of parameters of Doedel, Keller and Kernévez (1991).

The work grows with the number of intervals, not with its cube. First each interval's inner nodes
are eliminated, then the mesh points one after another, with pivoting throughout.
"""

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array, lax

from ...solvers.linear import eliminate, solve
from .collocation import DEGREE


def condense(nodes: Array, free: Array, residual: Array, borders: Array) -> Array:
    """Each interval's equations with its inner nodes eliminated.

    Per interval, `nodes` is the Jacobian by its DEGREE + 1 nodes and `free` that by the period and
    the parameter. `borders` holds the two conditions that span the orbit, over its own nodes.
    The columns of the result are: inner nodes, left end, right end, period, parameter, right side.
    """
    count, rows, _, n = nodes.shape

    def arranged(by_node: Array, rest: Array) -> Array:
        inner = by_node[:, :, 1:-1].reshape(count, -1, (DEGREE - 1) * n)
        return jnp.concatenate([inner, by_node[:, :, 0], by_node[:, :, -1], rest], 2)

    equations = arranged(nodes, jnp.concatenate([free, -residual[..., None]], 2))
    equations /= abs(equations[..., :-1]).max(2, keepdims=True)
    conditions = arranged(
        jnp.pad(borders, ((0, 0), (0, 0), (0, 1), (0, 0))), jnp.zeros((count, 2, 3))
    )
    blocks = jnp.concatenate([equations, conditions], 1)
    return lax.map(lambda block: eliminate(block, (DEGREE - 1) * n, rows), blocks)


def solve_condensed(blocks: Array, n: int, last_row: Array) -> tuple[Array, Array]:
    """The curve and the two free unknowns, for Newton's step and for the tangent (the last axis).

    `last_row` is the second condition's part on the period and the parameter.
    """
    inner = (DEGREE - 1) * n
    links = blocks[:, inner:, inner:]

    def absorb(chain: Array, link: Array) -> tuple[Array, Array]:
        """Join a link to the chain from the first mesh point, eliminating the point between."""
        gap = jnp.zeros((n + 2, n))
        old = jnp.concatenate([chain[:, n : 2 * n], chain[:, :n], gap, chain[:, 2 * n :]], 1)
        new = jnp.concatenate([link[:, :n], gap, link[:, n:]], 1)
        reduced = eliminate(jnp.concatenate([old[:n], new[:n], old[n:] + new[n:]]), n, 2 * n)
        return reduced[n:, n:], reduced[:n, n:]

    chain, between = lax.scan(absorb, links[0], links[1:])
    matrix = jnp.concatenate([chain[:, :n] + chain[:, n : 2 * n], chain[:, 2 * n : -1]], 1)
    right = jnp.stack([chain[:, -1], np.eye(n + 2)[-1]], 1)
    ends = solve(matrix.at[-1, n:].add(last_row), right)
    first, free = ends[:n], ends[n:]

    def substituted(rows: Array, left: Array, right: Array) -> Array:
        known = jnp.concatenate([left, right, free, np.array([[-1.0, 0.0]])])
        return -(rows[:, :, None] * known).sum(1)

    def back(following: Array, rows: Array) -> tuple[Array, Array]:
        point = substituted(rows, first, following)
        return point, point

    points = jnp.concatenate([first[None], lax.scan(back, first, between, reverse=True)[1]])
    within = jax.vmap(substituted)(blocks[:, :inner, inner:], points, jnp.roll(points, -1, 0))
    return jnp.concatenate([points, within], 1).reshape(-1, 2), free


def transfer(block: Array, n: int) -> Array:
    """The matrix that carries a small disturbance across one interval."""
    inner = (DEGREE - 1) * n
    link = block[inner : inner + n, inner:]
    return solve(link[:, n : 2 * n], -link[:, :n])
