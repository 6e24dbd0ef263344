"""Gauss nodes in each piece of a range of sizes, and the polynomials through them."""

from collections.abc import Iterator, Sequence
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


class Piece(NamedTuple):
    """At a place from 0 to 1, the size rises as exp(stretch*place), or evenly without a stretch."""

    rows: slice
    start: float
    width: float
    stretch: float

    @classmethod
    def through(cls, sizes: np.ndarray, rows: slice) -> "Piece":
        """From its nodes' sizes alone, so that a result is read on the grid that made it."""
        own, places = sizes[rows], gauss(rows.stop - rows.start)[0]
        # The first and the last gap between places are equal.
        first, last = np.diff(own)[[0, -1]]
        is_even = not last > first * (1 + 1e-9) > 0
        stretch = 0.0 if is_even else np.log(last / first) / (places[-2] - places[0])
        low, high = cls(rows, 0.0, 1.0, stretch).size(places[[0, -1]])
        width = (own[-1] - own[0]) / (high - low)
        start = own[0] - low * width
        return cls(rows, start * (abs(start) > 1e-9 * first), width, stretch)

    @property
    def nodes(self) -> int:
        return self.rows.stop - self.rows.start

    def size(self, places: np.ndarray) -> np.ndarray:
        k = self.stretch
        return self.start + self.width * (np.expm1(k * places) / np.expm1(k) if k else places)

    def place(self, sizes: np.ndarray) -> np.ndarray:
        k, shares = self.stretch, (sizes - self.start) / self.width
        return np.log1p(shares * np.expm1(k)) / k if k else shares

    def slope(self, places: np.ndarray) -> np.ndarray:
        """Of the size, by the place."""
        k = self.stretch
        return self.width * np.exp(k * places) * (k / np.expm1(k) if k else 1)


class Grid:
    """The nodes of one population, at one set of parameter values."""

    def __init__(self, counts: Sequence[int], sizes: np.ndarray) -> None:
        self.counts, self.sizes = counts, sizes
        self.pieces = [Piece.through(sizes, rows) for rows in pieces(counts)]
        top = self.pieces[-1].start + self.pieces[-1].width
        self.edges = np.maximum.accumulate([*(own.start for own in self.pieces), top])

    @property
    def widths(self) -> np.ndarray:
        """How much of the range each node stands for."""
        return np.concatenate(
            [own.slope(gauss(own.nodes)[0]) * gauss(own.nodes)[1] for own in self.pieces]
        )

    @property
    def cells(self) -> np.ndarray:
        """The edges of the stretches that the nodes stand for."""
        inner = (own.size(np.cumsum(gauss(own.nodes)[1][:-1])) for own in self.pieces)
        starts = [np.append(*own) for own in zip(self.edges, inner, strict=False)]
        return np.maximum.accumulate(np.concatenate([*starts, self.edges[-1:]]))

    def spans(self) -> Iterator[tuple[Piece, float, float]]:
        """Each piece with its edges. Where two cuts meet, those of the piece between are equal."""
        return zip(self.pieces, self.edges, self.edges[1:], strict=False)

    def interpolation(self, sizes: np.ndarray) -> np.ndarray:
        """The matrix from values at the nodes to those at other sizes, and to 0 outside."""
        matrix = np.zeros((len(sizes), len(self.sizes)))
        for own, low, high in self.spans():
            inside = (low <= sizes) & (sizes < high)
            matrix[inside, own.rows] = lagrange(own.nodes, own.place(sizes[inside]))
        return matrix

    def sampled(self, edges: np.ndarray, count: int) -> tuple[np.ndarray, np.ndarray]:
        """Sizes, and the matrix from the numbers at the nodes to the numbers at those sizes.

        Between any two `edges`, they integrate a polynomial of up to `count` terms exactly.
        """
        sizes, blocks = [], []
        for own, low, high in self.spans():
            ends = own.place(np.unique(np.clip([low, *edges, high], low, high)))[:, None]
            inner, weights = gauss((own.nodes + count) // 2 + 1)
            lengths = np.diff(ends, axis=0)
            places = (ends[:-1] + lengths * inner).ravel()
            sizes.append(own.size(places))
            density = lagrange(own.nodes, places) / gauss(own.nodes)[1]
            blocks.append(np.zeros((len(places), len(self.sizes))))
            blocks[-1][:, own.rows] = (lengths * weights).reshape(-1, 1) * density
        return np.concatenate(sizes), np.vstack(blocks)

    def carried(self, numbers: np.ndarray, other: "Grid") -> np.ndarray:
        """The same population on another grid, with the same integrals of its polynomials."""
        # Those of another coordinate are like polynomials in this one only over short stretches.
        sizes, spread = self.sampled(other.cells, max(other.counts))
        return other.interpolation(sizes).T @ (spread @ numbers)

    def classes(self, numbers: np.ndarray, edges: np.ndarray) -> np.ndarray:
        """The number between each two edges. The nodes are the last axis."""
        sizes, spread = self.sampled(edges, 1)
        inside = (edges[:-1, None] <= sizes) & (sizes < edges[1:, None])
        return numbers @ (inside @ spread).T
