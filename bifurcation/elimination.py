"""Gaussian elimination in plain JAX.

On the small blocks of continuation, a call to LAPACK costs more than the arithmetic, and it
keeps XLA from fusing Newton's loop into one kernel. Large systems do go to LAPACK.
"""

import jax.numpy as jnp
from jax import Array, lax

_SMALL = 24


def eliminate(matrix: Array, columns: int, pivot_rows: int) -> Array:
    """Reduce the first `columns` columns to the identity, pivoting within the first rows.

    The top `columns` rows then give those unknowns in terms of the others, and the remaining
    rows no longer contain them.
    """
    rows = jnp.arange(matrix.shape[0])

    def step(k: Array, matrix: Array) -> Array:
        column = lax.dynamic_index_in_dim(matrix, k, 1, keepdims=False)
        best = jnp.argmax(jnp.where((rows >= k) & (rows < pivot_rows), abs(column), -1.0))
        pivot = lax.dynamic_index_in_dim(matrix, best) / lax.dynamic_index_in_dim(column, best)
        displaced = lax.dynamic_index_in_dim(matrix, k)
        swapped = jnp.where((rows == best)[:, None], displaced, matrix)
        factors = jnp.where(rows == best, lax.dynamic_index_in_dim(column, k), column)
        return jnp.where((rows == k)[:, None], pivot, swapped - factors[:, None] * pivot)

    return lax.fori_loop(0, columns, step, matrix)


def solve(matrix: Array, right: Array, fused: bool = True) -> Array:
    """The solution for each column of `right`, with the rows scaled alike first.

    A loop that holds a whole integrator must not be `fused`: it would take minutes to compile.
    """
    n = len(matrix)
    both = jnp.concatenate([matrix, right], 1) / abs(matrix).max(1, keepdims=True)
    if fused and n <= _SMALL:
        return eliminate(both, n, n)[:, n:]
    return jnp.linalg.solve(both[:, :n], both[:, n:])
