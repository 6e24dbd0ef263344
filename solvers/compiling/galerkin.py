"""Growth along a size axis, by the nodal Legendre-Galerkin method with an upwind flux.

It is a discontinuous Galerkin method, with one element for each piece of the range (Hesthaven and
Warburton 2008).

The number at a node is the density there times the node's Gauss weight, so an integral over the
population is a plain sum. Those sums converge quickly even where the density is singular, as it
is at the size where growth stops.

A piece that spans decades is stretched: its polynomials are in the logarithm of the distance from
a singular size below the range, which is usually 0.
"""

from collections.abc import Sequence
from functools import cache
from typing import Any, NamedTuple

import jax.numpy as jnp
import numpy as np
import sympy as sp
from jax import Array

from ...models.populations.declaring import node_dimension
from ...models.populations.grid import gauss, lagrange, pieces
from ...models.structure.outline import structure
from ...models.transport import Beside, Clearance, Edge, Sizes, Transport
from ..linear import times

# Where two cuts meet, the piece between them keeps this share of the range.
_THINNEST = 1e-8
# Ratios of a piece's ends, measured from the singular size. Up to the first it is not stretched,
# and from the second it is logarithmic.
_NARROW, _WIDE = 30, 300


class _Tables(NamedTuple):
    """For pieces of width 1."""

    piece: np.ndarray  # of each node
    places: np.ndarray
    weights: np.ndarray
    ends: Any  # from the nodes to the top of each piece, and then to the bottom of each
    gains: Any  # from the flow at the nodes, and out at those ends, to the nodes' rates


@cache
def _tables(counts: tuple[int, ...]) -> _Tables:
    n = sum(counts)
    slopes, (bottom, top) = np.zeros((n, n)), np.zeros((2, len(counts), n))
    for k, (count, own) in enumerate(zip(counts, pieces(counts), strict=True)):
        slopes[own, own] = lagrange(count, gauss(count)[0], 1).T
        bottom[k, own], top[k, own] = lagrange(count, np.array([0.0, 1.0]))
    # What leaves by the top enters the next piece, and what leaves by the bottom the one before.
    upwards = np.eye(len(counts), k=1) @ bottom - top
    downwards = np.eye(len(counts), k=-1) @ top - bottom
    places, weights = np.hstack([gauss(count) for count in counts])
    return _Tables(
        np.repeat(np.arange(len(counts)), counts),
        places,
        weights,
        np.vstack([top, bottom]),
        np.hstack([slopes, upwards.T, downwards.T]),
    )


def grid_value(scope: Any, node: sp.Basic) -> Array:
    """That of one of the functions in models/transport.py, in a compiler's `Scope`."""
    if isinstance(node, Edge):
        number, *bounds = map(scope.value, node.args)
        return _by_piece(_edges(bounds), number)
    if isinstance(node, Clearance):
        return _clearance(*map(scope.value, node.args))
    along, first = node.args[0].name, {Transport: 5, Beside: 2}.get(type(node), 1)
    (counts,) = (p.nodes for p in scope.model.populations.values() if node_dimension(p) == along)
    tables = _tables(counts)
    clearance, *bounds = (jnp.reshape(scope.value(own), ()) for own in node.args[first:])
    edges, piece = _edges(bounds), tables.piece
    span = jnp.where(bounds[1] > bounds[0], bounds[1] - bounds[0], jnp.nan)
    is_even = node.args[first].is_zero

    def distance(size: Array) -> Array:
        return jnp.maximum(size - bounds[0], 0) + clearance

    def scale(size: Array) -> Array:
        """What a small step is a share of: beside a singular size, less than the whole range."""
        return span if is_even else jnp.minimum(span, _NARROW * distance(size))

    # Choices by piece fuse with what uses them, where look-ups would each be compiled apart.
    starts, ends = (_by_piece(own, piece) for own in (edges[:-1], edges[1:]))
    thinnest = _THINNEST * scale(starts)
    widths = ends - starts + jnp.where(ends - starts >= thinnest, 0.0, thinnest)
    shares: Any = tables.places
    slopes: Any = 1.0
    if not is_even:
        # A result is read from its nodes' sizes, and two of them cannot show a stretch.
        ratios = jnp.where(np.array(counts)[piece] > 2, 1 + widths / distance(starts), 1.0)
        shares, slopes = _stretched(tables.places, ratios)
    if isinstance(node, Transport):
        numbers, growth = (scope.over(scope.value(part), (along,)) for part in node.args[1:3])
        births = jnp.reshape(scope.value(node.args[3]), ())
        two_way: Any = np.arange(len(counts)) > 0
        for boundary in bounds[2 : 2 + int(node.args[4])]:
            two_way &= jnp.stack(edges[:-1]) != boundary
        if structure(scope.model).is_autonomous:
            two_way |= _is_deserted(tables, numbers, growth)
        value = _transport(tables, widths * slopes, two_way, numbers, growth, births)
    elif isinstance(node, Beside):
        cut = int(node.args[1])
        side = jnp.where(piece > _ranked(bounds)[cut][1], 1e-6, -1e-6)
        value = bounds[2 + cut] + side * scale(bounds[2 + cut])
    elif isinstance(node, Sizes):
        value = starts + shares * widths
    else:
        value = tables.weights * widths * slopes
    return scope.spread(value, (along,))


def _clearance(span: Array, *lines: Array) -> Array:
    nearest = span
    for value, slope in zip(lines[::2], lines[1::2], strict=True):
        is_nearer = (value * slope > 0) & (abs(value) < nearest * abs(slope))
        nearest = jnp.where(is_nearer, value / jnp.where(is_nearer, slope, 1.0), nearest)
    return nearest


def _stretched(places: np.ndarray, ratios: Array) -> tuple[Array, Array]:
    """The share of its piece's width that lies below each node, and the slope of that share."""
    # The stretch sets in smoothly, so that a branch has no corner where a parameter widens a piece.
    x = jnp.clip(jnp.log(ratios / _NARROW) / np.log(_WIDE / _NARROW), 0, 1)
    stretch = jnp.log(ratios) * x**3 * (10 - 15 * x + 6 * x**2)
    is_even = stretch < 1e-9
    stretch = jnp.where(is_even, 1.0, stretch)
    risen, whole = jnp.expm1(stretch * places), jnp.expm1(stretch)
    return (
        jnp.where(is_even, places, risen / whole),
        jnp.where(is_even, 1.0, stretch * (1 + risen) / whole),
    )


def _by_piece(values: Sequence[Any], piece: Any) -> Array:
    chosen = values[0] + 0 * piece
    for k, value in enumerate(values[1:], 1):
        chosen = jnp.where(piece == k, value, chosen)
    return chosen


def _ranked(bounds: Sequence[Any]) -> list[tuple[Any, Any]]:
    """Each cut, held within the range, and how many lie below it."""
    low, high, *cuts = bounds
    ranks = [
        sum(1 * (other <= cut if j < k else other < cut) for j, other in enumerate(cuts))
        for k, cut in enumerate(cuts)
    ]
    # Unlike a minimum or a maximum, a choice keeps a derivative whole at a tie.
    held = [jnp.where(cut < low, low, jnp.where(cut > high, high, cut)) for cut in cuts]
    return list(zip(held, ranks, strict=True))


def _edges(bounds: Sequence[Any]) -> list[Any]:
    cuts = _ranked(bounds)
    inner = [sum(jnp.where(rank == k, cut, 0.0) for cut, rank in cuts) for k in range(len(cuts))]
    return [bounds[0], *inner, bounds[1]]


def _is_deserted(tables: _Tables, numbers: Array, growth: Array) -> Array:
    """The pieces that are empty, and that nobody can grow into.

    Those who shrink against a closed boundary give a grid false unstable eigenvalues. Where there
    are none to shrink, opening the boundary removes these and changes no true stability.
    """
    count = len(tables.ends) // 2
    empty = ~((tables.piece == np.arange(count)[:, None]) & (numbers != 0)).any(1)
    reached = jnp.append(True, times(tables.ends[: count - 1], growth) > 0)
    return empty & ~reached & (np.arange(count) > 0)


def _transport(
    tables: _Tables, widths: Array, two_way: Array, numbers: Array, growth: Array, births: Array
) -> Array:
    """`widths` is the change in size for a unit of the piece's coordinate, at each node."""
    count, pace = len(tables.ends) // 2, growth / widths
    speeds = times(tables.ends, pace) * np.repeat([1.0, -1.0], count)
    is_open = jnp.append(np.ones(count, bool), two_way)
    leaving = jnp.where(is_open & (speeds > 0), speeds, 0.0)
    leaving *= times(tables.ends / tables.weights, numbers)
    flows = jnp.append(pace * numbers, leaving)
    return times(tables.gains, flows) + tables.ends[count] * births
