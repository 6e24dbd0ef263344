"""Borders in a plane that have no traced curve, from the places where sections cross them.

Sections cut the plane into boxes. A border that enters a box also leaves it, and a chord joins the
two crossings, as in the method of marching squares.
"""

import itertools
from typing import NamedTuple

import numpy as np

from ..tracing.locate import nearest_approach

PIXELS = 400  # along each side of the plane. All places here are in pixels
_ON_CURVE = 0.3


class Crossing(NamedTuple):
    place: np.ndarray
    sides: set[str | None]  # the names of the two regions


def without_a_curve(crossings: list[Crossing], curves: list[np.ndarray]) -> list[Crossing]:
    def is_on(curve: np.ndarray, place: np.ndarray) -> bool:
        return bool((nearest_approach(curve, place)[1] < _ON_CURVE).any())

    return [own for own in crossings if not any(is_on(curve, own.place) for curve in curves)]


def chords(crossings: list[Crossing], sections: list[tuple[int, int]]) -> list[np.ndarray]:
    """Each as its two ends. A section is the axis that it runs along, and its line of pixels."""
    cuts = [sorted({0, PIXELS, *(k + 0.5 for along, k in sections if along != a)}) for a in (0, 1)]
    found = []
    for box in itertools.product(*map(itertools.pairwise, cuts)):
        low, high = np.transpose(box)
        left = {
            k: c for k, c in enumerate(crossings) if ((low <= c.place) & (c.place <= high)).all()
        }
        pairs = itertools.combinations(left.items(), 2)
        alike = [(i, j, a.place, b.place) for (i, a), (j, b) in pairs if a.sides == b.sides]
        for i, j, *ends in sorted(alike, key=lambda pair: np.linalg.norm(pair[2] - pair[3])):
            if i in left and j in left:
                del left[i], left[j]
                found.append(np.array(ends))
    return found


def drawn(lines: list[np.ndarray]) -> np.ndarray:
    """The pixels that these lines pass through, with no gap that a region could leak through."""
    image = np.zeros((PIXELS, PIXELS), dtype=bool)
    for corners in lines:
        steps = np.diff(corners, axis=0)
        shares = np.linspace(0, 1, 2 + int(3 * abs(steps).max(initial=0)))[:, None, None]
        dense = (corners[:-1] + shares * steps).reshape(-1, 2)
        columns, rows = dense.astype(int).clip(0, PIXELS - 1).T
        image[rows, columns] = True
    return image
