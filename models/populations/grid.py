"""Gauss nodes in each piece of a range of sizes, and the polynomials through them."""

from collections.abc import Sequence
from functools import cache
from typing import NamedTuple

import numpy as np
from numpy.polynomial import legendre


@cache
def gauss(count: int) -> tuple[np.ndarray, np.ndarray]:
    """Nodes and weights on 0 to 1."""
    nodes, weights = legendre.leggauss(count)
    return (nodes + 1) / 2, weights / 2


@cache
def to_legendre(count: int) -> np.ndarray:
    """The matrix from values at the nodes to the coefficients of Legendre polynomials."""
    nodes, weights = gauss(count)
    return (
        (2 * np.arange(count) + 1)[:, None]
        * legendre.legvander(2 * nodes - 1, count - 1).T
        * weights
    )


def lagrange(count: int, places: np.ndarray, derivative: int = 0) -> np.ndarray:
    """A row for each place, with the polynomials that are 1 at one node and 0 at the others."""
    coefficients = legendre.legder(to_legendre(count), derivative, scl=2)
    return legendre.legvander(2 * places - 1, len(coefficients) - 1) @ coefficients


def pieces(counts: Sequence[int]) -> list[slice]:
    ends = np.cumsum(counts).tolist()
    return [slice(end - count, end) for count, end in zip(counts, ends, strict=True)]


class Grid(NamedTuple):
    """The nodes of one population, at one set of parameter values."""

    counts: Sequence[int]
    sizes: np.ndarray

    @property
    def edges(self) -> np.ndarray:
        first, last = np.array([self.sizes[own][[0, -1]] for own in pieces(self.counts)]).T
        inset = np.array([gauss(count)[0][0] for count in self.counts])
        margin = (last - first) * inset / (1 - 2 * inset)
        return np.maximum.accumulate(np.append(first - margin, last[-1] + margin[-1]))

    @property
    def widths(self) -> np.ndarray:
        """How much of the range each node stands for."""
        own = zip(self.counts, pieces(self.counts), strict=True)
        return np.concatenate(
            [gauss(n)[1] * np.ptp(self.sizes[rows]) / np.ptp(gauss(n)[0]) for n, rows in own]
        )

    @property
    def cells(self) -> np.ndarray:
        """The edges of the stretches that the nodes stand for."""
        return self.edges[0] + np.append(0, np.cumsum(self.widths))

    def interpolation(self, sizes: np.ndarray) -> np.ndarray:
        """The matrix from values at the nodes to those at other sizes, and to 0 outside."""
        matrix, edges = np.zeros((len(sizes), len(self.sizes))), self.edges
        for count, own, low, high in zip(
            self.counts, pieces(self.counts), edges, edges[1:], strict=False
        ):
            inside = (low <= sizes) & (sizes < high)
            matrix[inside, own] = lagrange(count, (sizes[inside] - low) / (high - low))
        return matrix

    def sampled(self, edges: np.ndarray, count: int) -> tuple[np.ndarray, np.ndarray]:
        """Sizes, and the matrix from the numbers at the nodes to the numbers at those sizes.

        Between any two `edges`, they integrate a polynomial of up to `count` terms exactly.
        """
        edges = np.union1d(edges, self.edges)
        places, weights = gauss((max(self.counts) + count) // 2 + 1)
        lengths = np.diff(edges)[:, None]
        sizes = (edges[:-1, None] + lengths * places).ravel()
        return sizes, (lengths * weights).reshape(-1, 1) * self.interpolation(sizes) / self.widths

    def carried(self, numbers: np.ndarray, other: "Grid") -> np.ndarray:
        """The same population on another grid, with the same integrals of its polynomials."""
        sizes, spread = self.sampled(other.edges, max(other.counts))
        return other.interpolation(sizes).T @ (spread @ numbers)

    def classes(self, numbers: np.ndarray, edges: np.ndarray) -> np.ndarray:
        """The number between each two edges. The nodes are the last axis."""
        sizes, spread = self.sampled(edges, 1)
        inside = (edges[:-1, None] <= sizes) & (sizes < edges[1:, None])
        return numbers @ (inside @ spread).T
