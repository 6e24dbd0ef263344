"""Operations on whole arrays, which have one axis for each dimension of the model."""

import math
from collections.abc import Sequence
from functools import partial
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array, lax

from ...models.functions import MOST_MOVES
from . import runtime  # noqa: F401


def contracted(factors: Sequence[Any], summed: Sequence[int], sizes: Sequence[int]) -> Array:
    """The sum of a product along some axes, by matrix products."""
    grouped: dict[tuple[int, ...], Any] = {}
    for factor in factors:
        axes = tuple(axis for axis, length in enumerate(jnp.shape(factor)) if length > 1)
        value = jnp.squeeze(factor)
        grouped[axes] = grouped[axes] * value if axes in grouped else value
    varying = set().union(*grouped)
    # A product that is constant along a summed axis still counts once for each place.
    grouped |= {(axis,): jnp.ones(sizes[axis]) for axis in set(summed) - varying}
    kept = varying.difference(summed)
    operands = [part for axes, value in grouped.items() for part in (value, list(axes))]
    shape = [length if axis in kept else 1 for axis, length in enumerate(sizes)]
    return jnp.einsum(*operands, sorted(kept)).reshape(shape)


def moved(
    numbers: Array, share: Array, places: Array, axis: int, ways: Sequence[int], steps: Any = None
) -> Array:
    """`Moved`, with destinations counted from 0. They vary along `axis` and `ways` only."""
    first = [*ways, axis]
    order = [*first, *(other for other in range(numbers.ndim) if other not in first)]
    count, size = math.prod(places.shape[way] for way in ways), numbers.shape[axis]
    # With the places first, each look-up moves a whole row of the other dimensions.
    numbers, share = numbers.transpose(order), share.transpose(order)
    shape = numbers.shape
    rows = numbers.reshape(shape[len(ways) :])
    share = share.reshape(count, *share.shape[len(ways) :])
    places = places.transpose(order).reshape(count * size)
    places = jnp.where(places < 0, size, places)

    def once(rows: Array) -> Array:
        leaving = (share * rows).reshape(count * size, *rows.shape[1:])
        return (rows * (1 - share.sum(0))).at[places].add(leaving, mode="drop")

    if steps is None:
        rows = once(rows)
    else:
        steps = jnp.reshape(steps, ())

        # A loop of fixed length can be differentiated in reverse.
        @jax.checkpoint
        def repeatedly(rows: Array) -> Array:
            def turn(i: Array, rows: Array) -> Array:
                return jnp.where(i < steps, once(rows), rows)

            moving = partial(lax.fori_loop, 0, MOST_MOVES, turn, rows)
            return lax.cond(steps > 0, moving, lambda: rows)

        rows = jnp.where(steps <= MOST_MOVES, repeatedly(rows), jnp.nan)
    return rows.reshape(shape).transpose(np.argsort(order).tolist())
