"""Linear systems and inverses in plain array operations.

XLA makes one kernel of a loop only if it calls no library, which for a small model is worth far
more than LAPACK's speed.
"""

from collections.abc import Callable
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array, lax

# Above this many unknowns, a matrix is large: its operations outweigh the cost of a call.
LARGE = 32
_SMALL = 24  # up to here, `solve` beats LAPACK


class Sloped(NamedTuple):
    """Arrays, and their slopes by some unknowns, which make a further first axis; or None."""

    value: Any
    slopes: Any

    def part(self, index: int) -> "Sloped":
        return Sloped(self.value[index], self.slopes and self.slopes[index])


def along(function: Callable[..., tuple[Any, Any]], *given: Sloped) -> tuple[Sloped, Any]:
    """A function's first result with its slopes, by the chain rule, and its second as it is."""
    values, slopes = zip(*given, strict=True)
    if slopes[0] is None:
        value, extra = function(*values)
        return Sloped(value, None), extra
    value, slope, extra = jax.vmap(
        lambda one: jax.jvp(function, values, one, has_aux=True), out_axes=(None, 0, None)
    )(slopes)
    return Sloped(value, slope), extra


def times(matrix: Array, vector: Array) -> Array:
    return jnp.sum(matrix * vector, axis=-1) if matrix.size <= LARGE**2 else matrix @ vector


def inverse(matrix: Array) -> Array:
    """With partial pivoting. A singular matrix gives values that are not finite."""
    if len(matrix) == 1:
        return 1 / matrix
    return _pivoted(matrix) if len(matrix) <= LARGE else jnp.linalg.inv(matrix)


def eliminate(matrix: Array, columns: int, pivot_rows: int) -> Array:
    """Reduce the first `columns` columns to the identity, pivoting within the first rows.

    The top `columns` rows then give those unknowns in terms of the others, and the remaining
    rows no longer contain them.
    """
    if matrix.shape[0] > 2 * LARGE:
        factors, _, order = lax.linalg.lu(matrix[:pivot_rows, :columns])
        matrix = jnp.concatenate([matrix[order], matrix[pivot_rows:]])
        unpivoted = factors[:columns], np.arange(columns, dtype=np.int32)
        top = jax.scipy.linalg.lu_solve(unpivoted, matrix[:columns])
        return jnp.concatenate([top, matrix[columns:] - matrix[columns:, :columns] @ top])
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


def _differentiable(invert: Callable[[Array], Array]) -> Callable[[Array], Array]:
    """Differentiate the inverse itself, not the elimination that found it."""
    function = jax.custom_jvp(invert)

    @function.defjvp
    def _(primals: tuple[Array], tangents: tuple[Array]) -> tuple[Array, Array]:
        result = function(*primals)
        return result, -result @ tangents[0] @ result

    return function


@_differentiable
def _pivoted(matrix: Array) -> Array:
    n = len(matrix)
    return eliminate(jnp.concatenate([matrix, np.eye(n)], axis=1), n, n)[:, n:]


@_differentiable
def unpivoted_inverse(matrix: Array) -> Array:
    """Gauss-Jordan elimination on the diagonal, for matrices of the form I - hJ.

    Exchanging rows would mix the rounding errors of abundant states into rare or extinct ones.
    Without it the result does not depend on the states' scales, and exact zeros stay exact.
    """
    n = len(matrix)
    if n <= 2 * LARGE:
        return _by_elements(matrix)
    size = -(-n // LARGE) * LARGE
    padded = lax.dynamic_update_slice(jnp.eye(size), matrix, (0, 0))

    def by_block(block: Array, a: Array) -> Array:
        k = block * LARGE
        pivot = _by_elements(lax.dynamic_slice(a, (k, k), (LARGE, LARGE)))
        column = lax.dynamic_slice_in_dim(a, k, LARGE, 1)
        unit = (np.arange(size)[:, None] == k + np.arange(LARGE)).astype(float)
        a = lax.dynamic_update_slice_in_dim(a, unit, k, 1)
        row = pivot @ lax.dynamic_slice_in_dim(a, k, LARGE, 0)
        return lax.dynamic_update_slice_in_dim(a - column @ row, row, k, 0)

    return lax.fori_loop(0, size // LARGE, by_block, padded)[:n, :n]


def _by_elements(matrix: Array) -> Array:
    places = np.arange(len(matrix))

    def step(k: Array, a: Array) -> Array:
        here = places == k
        row = lax.dynamic_index_in_dim(a, k, 0, False, allow_negative_indices=False)
        column = lax.dynamic_index_in_dim(a, k, 1, True, allow_negative_indices=False)
        pivot = lax.dynamic_index_in_dim(row, k, 0, False, allow_negative_indices=False)
        row = jnp.where(here, 1.0, row) * (1 / pivot)
        return jnp.where(here[:, None], row, jnp.where(here, 0.0, a) - column * row)

    return lax.fori_loop(0, len(matrix), step, matrix)


def generic(n: int) -> np.ndarray:
    """A fixed direction with entries between 1 and 2, which no model's structure will cancel."""
    return 1 + (np.arange(1, n + 1) * np.sqrt(2) * np.sqrt(np.arange(3, n + 3) + 0.1)) % 1


def stiff_cost(n: int) -> float:
    """Roughly, of a stiff step with its matrix of `n` rows, in explicit steps."""
    return 2 + n / 4 + (n / 40) ** 2
