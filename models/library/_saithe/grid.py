"""The North Sea and Skagerrak as ICES rectangles, generated from a coarse outline of the sea.

The outline, the zones and the ports' positions are our own, good to some ten nautical miles.
"""

from typing import NamedTuple

import numpy as np
from scipy.sparse.csgraph import shortest_path

# An ICES rectangle, in degrees. Row 01 starts at 36 N, and column F0 at Greenwich.
WIDTH, HEIGHT = 1.0, 0.5

# (longitude, latitude), clockwise from Dover. The open sides are 4 W, 62 N, 51 N and Skagen.
_SEA = (
    *((1.2, 51.0), (1.4, 51.35), (0.7, 51.5), (1.3, 51.9), (1.75, 52.5), (1.3, 52.95)),
    *((0.3, 52.9), (0.3, 53.3), (0.0, 53.6), (-0.1, 54.1), (-1.15, 54.65), (-1.6, 55.55)),
    *((-2.2, 55.95), (-3.1, 56.0), (-2.6, 56.3), (-2.8, 56.45), (-2.05, 57.15), (-1.8, 57.5)),
    *((-2.0, 57.7), (-4.0, 57.6), (-4.0, 57.9), (-3.1, 58.4), (-3.05, 58.65), (-4.0, 58.6)),
    *((-4.0, 62.0), (5.0, 62.0), (4.8, 61.0), (5.05, 60.0), (5.25, 59.2), (5.6, 58.7)),
    *((6.6, 58.1), (7.6, 58.0), (8.2, 58.15), (9.6, 58.95), (10.6, 59.1), (11.1, 58.95)),
    *((11.55, 57.9), (10.6, 57.75), (9.95, 57.6), (9.4, 57.15), (8.6, 57.1), (8.2, 56.7)),
    *((8.1, 55.55), (8.6, 55.4), (8.6, 54.9), (8.9, 54.0), (8.1, 53.65), (7.1, 53.65)),
    *((5.5, 53.3), (4.75, 52.95), (4.5, 52.35), (3.5, 51.5), (2.5, 51.08), (2.0, 51.0)),
)
_SHETLAND = ((-1.3, 59.85), (-1.6, 60.25), (-1.4, 60.6), (-0.8, 60.8), (-1.1, 60.3))
_ORKNEY = ((-2.9, 58.75), (-3.4, 58.85), (-3.3, 59.15), (-2.75, 58.95))

# (west, east, south, north), placed from the paper's text.
_ZONES = {
    1: (0, 3, 61, 62),  # the spawning ground, on the shelf edge north-east of Shetland
    2: (3, 5, 58, 60.5),  # feeding: the Norwegian Trench
    3: (6, 9, 57, 58),  # feeding: the outflow of the Skagerrak
}
PORTS = {
    "Hirtshals": (10.0, 57.6),
    "Grimsby": (-0.1, 53.6),
    "Boulogne": (1.6, 50.7),
    "Cuxhaven": (8.7, 53.9),
}


class SeaGrid(NamedTuple):
    names: list[str]
    centres: np.ndarray  # longitude and latitude of each rectangle
    zone: np.ndarray
    initial_share: np.ndarray


def north_sea() -> SeaGrid:
    """The rectangles that are at least a tenth sea, from south-west to north-east."""
    columns, rows = np.arange(-4, 12, WIDTH) + WIDTH / 2, np.arange(51, 62, HEIGHT) + HEIGHT / 2
    centres = _lattice(columns, rows)
    offsets = np.linspace(-0.45, 0.45, 10)
    samples = centres[:, None] + _lattice(offsets * WIDTH, offsets * HEIGHT)
    wet = _inside(samples, _SEA) & ~_inside(samples, _SHETLAND) & ~_inside(samples, _ORKNEY)
    kept = wet.mean(axis=1) >= 0.1
    centres, sea = centres[kept], wet[kept].mean(axis=1)
    lon, lat = centres.T
    zone = np.zeros(len(centres))
    for number, (west, east, south, north) in _ZONES.items():
        zone[(west < lon) & (lon < east) & (south < lat) & (lat < north)] = number
    # Adults start near the zones, and twice as densely on the spawning ground.
    away = miles(centres[:, None], centres[zone > 0]).min(axis=1)
    density = sea * np.exp(-away / 30) * (away <= 90) * np.where(zone == 1, 2, 1)
    names = [rectangle_name(*centre) for centre in centres]
    return SeaGrid(names, centres, zone, (density / density.sum()).round(6))


def rectangle_name(lon: float, lat: float) -> str:
    """The ICES name of the rectangle that holds a point between 10 W and 20 E."""
    tens, units = divmod(int(np.floor(lon)), 10)
    return f"{int((lat - 36) / HEIGHT) + 1:02d}{'EFG'[tens + 1]}{units}"


def miles(start: np.ndarray, end: np.ndarray) -> np.ndarray:
    """Great-circle nautical miles between points whose last axis is longitude and latitude."""
    a, b = np.radians(start), np.radians(end)
    half = np.sin((a - b) / 2) ** 2
    haversine = half[..., 1] + np.cos(a[..., 1]) * np.cos(b[..., 1]) * half[..., 0]
    return 60 * np.degrees(2 * np.arcsin(np.sqrt(haversine)))


def miles_by_sea(
    ports: np.ndarray, centres: np.ndarray, cell: tuple[float, float] = (WIDTH, HEIGHT)
) -> np.ndarray:
    """From each port to each rectangle, by way of rectangles that share a side or a corner.

    A port opens on to the three rectangles nearest to it. Where no way leads, it is infinite.
    """
    touching = (np.abs(centres[:, None] - centres) < 1.5 * np.array(cell)).all(axis=2)
    between = shortest_path(miles(centres[:, None], centres) * touching, directed=False)
    direct = miles(ports[:, None], centres)
    nearest = np.argsort(direct, axis=1, kind="stable")[:, :3]
    first_leg = np.take_along_axis(direct, nearest, axis=1)
    return (first_leg[..., None] + between[nearest]).min(axis=1).round()


def _lattice(x: np.ndarray, y: np.ndarray) -> np.ndarray:
    return np.stack(np.meshgrid(x, y), axis=-1).reshape(-1, 2)


def _inside(points: np.ndarray, polygon: tuple[tuple[float, float], ...]) -> np.ndarray:
    """Whether a line due east from each point crosses the polygon an odd number of times."""
    x, y = points[..., 0], points[..., 1]
    inside = np.zeros(x.shape, dtype=bool)
    for (x0, y0), (x1, y1) in zip(polygon, (*polygon[1:], polygon[0]), strict=True):
        if y0 != y1:
            inside ^= ((y0 > y) != (y1 > y)) & (x < x0 + (y - y0) * (x1 - x0) / (y1 - y0))
    return inside
