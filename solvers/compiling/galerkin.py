"""Growth along a size axis, by the nodal Legendre-Galerkin method with an upwind flux.

The number at a node is the density there times the node's Gauss weight, so an integral over the
population is a plain sum. Those sums converge quickly even where the density is singular, as it
is at the size where growth stops.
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
from ...models.transport import Edge, Sizes, Transport
from ..linear import times

# Where two cuts meet, the piece between them keeps this share of the range.
_THINNEST = 1e-8


class _Tables(NamedTuple):
    """For pieces of width 1. `member`, `bottom` and `top` have a row for each piece."""

    member: np.ndarray
    places: np.ndarray
    weights: np.ndarray
    slopes: np.ndarray
    bottom: np.ndarray
    top: np.ndarray


@cache
def _tables(counts: tuple[int, ...]) -> _Tables:
    n = sum(counts)
    slopes, (member, bottom, top) = np.zeros((n, n)), np.zeros((3, len(counts), n))
    for k, (count, own) in enumerate(zip(counts, pieces(counts), strict=True)):
        slopes[own, own] = lagrange(count, gauss(count)[0], 1).T
        member[k, own] = 1
        bottom[k, own], top[k, own] = lagrange(count, np.array([0.0, 1.0]))
    places, weights = np.hstack([gauss(count) for count in counts])
    return _Tables(member, places, weights, slopes, bottom, top)


def grid_value(scope: Any, node: sp.Basic) -> Array:
    """That of one of the functions in models/transport.py, in a compiler's `Scope`."""
    if isinstance(node, Edge):
        number, *bounds = map(scope.value, node.args)
        return sum(edge * (number == k) for k, edge in enumerate(_edges(bounds)))
    along, first = node.args[0].name, 5 if isinstance(node, Transport) else 1
    (counts,) = (p.nodes for p in scope.model.populations.values() if node_dimension(p) == along)
    tables = _tables(counts)
    bounds = [jnp.reshape(scope.value(bound), ()) for bound in node.args[first:]]
    edges = jnp.stack(_edges(bounds))
    span = jnp.where(bounds[1] > bounds[0], bounds[1] - bounds[0], jnp.nan)
    widths = jnp.maximum(jnp.diff(edges), _THINNEST * span)
    if isinstance(node, Transport):
        numbers, growth = (scope.over(scope.value(part), (along,)) for part in node.args[1:3])
        births = jnp.reshape(scope.value(node.args[3]), 1)
        two_way = jnp.ones(len(counts) - 1, bool)
        for boundary in bounds[2 : 2 + int(node.args[4])]:
            two_way &= edges[1:-1] != boundary
        value = _transport(tables, widths, two_way, numbers, growth, births)
    elif isinstance(node, Sizes):
        value = times(tables.member.T, edges[:-1]) + tables.places * times(tables.member.T, widths)
    else:
        value = tables.weights * times(tables.member.T, widths)
    return scope.spread(value, (along,))


def _edges(bounds: Sequence[Any]) -> list[Any]:
    """In rising order. Unlike minima and maxima, choices keep each derivative whole at a tie."""
    low, high, *cuts = bounds
    edges: list[Any] = []
    for cut in cuts:
        cut = jnp.where(cut < low, low, jnp.where(cut > high, high, cut))
        for k, edge in enumerate(edges):
            edges[k], cut = jnp.where(cut < edge, cut, edge), jnp.where(cut < edge, edge, cut)
        edges.append(cut)
    return [low, *edges, high]


def _transport(
    tables: _Tables, widths: Array, two_way: Array, numbers: Array, growth: Array, births: Array
) -> Array:
    per_width = numbers / times(tables.member.T, widths)
    density = per_width / tables.weights
    rising = jnp.maximum(times(tables.top, growth), 0) * times(tables.top, density)
    sinking = jnp.minimum(times(tables.bottom, growth), 0) * times(tables.bottom, density)
    upwards = rising + jnp.append(jnp.where(two_way, sinking[1:], 0.0), 0.0)
    inflow = jnp.concatenate([births, upwards[:-1]])
    within = times(tables.slopes, growth * per_width)
    return within + times(tables.bottom.T, inflow) - times(tables.top.T, upwards)
