"""The regions that bifurcation curves cut the plane into, named by their stable solutions.

Diagrams along lines across the plane, called sections, show what lies where. Nothing that a section
shows is outvoted: a border with no curve on it is drawn from one section's crossing to the next's.
"""

from collections.abc import Callable, Sequence

import numpy as np
import xarray as xr
from scipy import ndimage

from ...models.model import Model
from ..regimes import UNKNOWN, Regime
from ..tracing.branch import Branch, halves_of
from ..tracing.problem import Axis
from .borders import PIXELS, Crossing, chords, drawn, without_a_curve

_SMALLEST = 12  # pixels; smaller slivers take the name of their neighbour
_LONGEST = 20  # pixels of a border that may be drawn without a section
_BEHAVIOURS = {
    **{"cycles": "oscillates", "irregular": "oscillates", "settles": "one state"},
    **{"centre": "neutral centre", "line": "line of equilibria", "unbounded": "unbounded"},
    **dict.fromkeys(UNKNOWN, "not known"),
}


def regions(
    curves: list[Branch],
    axes: tuple[Axis, Axis],
    model: Model,
    section: Callable[[int, float], list[Regime]],
    first_sections: Sequence[Sequence[float]],
    most: int,
) -> tuple[dict[str, xr.Variable], list[str]]:
    """A grid of region numbers (-1 where unknown) and their names, and notes on it.

    `section(along, value)` gives the regimes along one parameter at a value of the other, and adds
    any new curves that it meets to `curves`. The first are at these shares of the other's range,
    and up to `most` are made, until each region has one and each border is placed.
    """
    centres = [axis.at_share((np.arange(PIXELS) + 0.5) / PIXELS) for axis in axes]
    titles: list[str] = []
    crossings: list[Crossing] = []
    made: list[tuple[int, int]] = []
    seen = np.full((PIXELS, PIXELS), -1)
    wanted = [(along, int(s * PIXELS)) for along in (0, 1) for s in first_sections[along]]
    while wanted:
        for along, line in wanted:
            before = None
            for regime in section(along, centres[1 - along][line]):
                low, high = (PIXELS * axes[along].share_of(v) for v in (regime.low, regime.high))
                if high - low < 0.5:
                    continue
                titles += [title] if (title := name(regime, model)) not in titles else []
                (seen.T if along else seen)[line, round(low) : round(high)] = titles.index(title)
                if before not in (None, title):
                    place = (line + 0.5, low) if along else (low, line + 0.5)
                    crossings.append(Crossing(np.array(place), {before, title}))
                before = title
        made += wanted
        lines = [_in_pixels(half.path.x[:, -2:], axes) for half in halves_of(curves)]
        joins = chords(without_a_curve(crossings, lines), made)
        codes, unseen, mixed = _filled(seen, drawn(lines), drawn(joins))
        wanted = _next_section(unseen, mixed, joins, made) if len(made) < most else []

    used = sorted(titles[k] for k in np.unique(codes) if k >= 0)
    numbers = [used.index(title) if title in used else -1 for title in titles]
    order = np.array([*numbers, -1], np.int16)
    notes = [
        f"A border between regions that has no curve on it is estimated from {len(made)} sections."
    ] * bool(joins or mixed.any())
    if (blank := np.mean(codes < 0)) > 0:
        notes.append(
            f"{blank:.1%} of the plane is left white: none of {len(made)} sections crosses it."
        )
    return {
        "region.grid": xr.Variable(("region.y", "region.x"), order[codes]),
        "region.x": xr.Variable("region.x", centres[0]),
        "region.y": xr.Variable("region.y", centres[1]),
        "region.name": xr.Variable("region.number", np.array(used, dtype=str)),
    }, notes


def _in_pixels(points: np.ndarray, axes: tuple[Axis, Axis]) -> np.ndarray:
    low, high = np.array([(axis.low, axis.high) for axis in axes]).T
    return (points - low) / (high - low) * PIXELS


def _filled(seen: np.ndarray, curves: np.ndarray, joins: np.ndarray) -> tuple[np.ndarray, ...]:
    """Each pixel's name; and, numbered, the parts that no section shows and that show several."""
    walls, count = curves | joins, seen.max() + 1
    # Beside a wall, a section's pixel may lie on its other side.
    clear = np.where(ndimage.binary_dilation(walls, np.ones((3, 3), bool)), -1, seen)

    def sightings(parts: np.ndarray, reach: bool) -> np.ndarray:
        shown = np.zeros((parts.max() + 1, count), bool)
        for k in range(count):
            shown[parts[ndimage.binary_dilation(clear == k) if reach else clear == k], k] = True
        shown[0] = False
        return shown

    wholes, cells = ndimage.label(~walls)[0], ndimage.label(~walls & (seen < 0))[0]
    in_whole, in_cell = sightings(wholes, False), sightings(cells, True)
    # A strip too thin to be clear of its walls still has the name that sections give it.
    inside = (seen >= 0) & ~walls & (in_whole.sum(1) == 0)[wholes]
    in_whole[wholes[inside], seen[inside]] = True
    allowed: np.ndarray = np.where(
        in_cell.sum(1)[cells][..., None] > 0, in_cell[cells], in_whole[wholes]
    )
    away = np.stack([ndimage.distance_transform_edt(seen != k) for k in range(count)], -1)
    codes = np.where(allowed.any(-1), np.where(allowed, away, np.inf).argmin(-1), -1)
    codes = np.where(seen >= 0, seen, codes)
    large = (np.bincount(wholes.ravel()) >= _SMALLEST)[wholes] & ~walls
    thin = (codes < 0) & ~large
    nearest = ndimage.distance_transform_edt(thin, return_distances=False, return_indices=True)
    mixed = np.where(in_cell.sum(1)[cells] > 1, cells, 0)
    return codes[tuple(nearest)], np.where((codes < 0) & large, wholes, 0), mixed


def _next_section(
    unseen: np.ndarray, mixed: np.ndarray, joins: list[np.ndarray], made: list[tuple[int, int]]
) -> list[tuple[int, int]]:
    """Through the largest part with no name, or else across the longest piece of a border."""
    if unseen.any():
        largest = np.argmax(np.bincount(unseen.ravel())[1:]) + 1
        return [(0, int(np.argmax((unseen == largest).sum(1))))]
    boxes = (box for box in ndimage.find_objects(mixed) if box)
    pieces = joins + [np.array([[x.start, y.start], [x.stop, y.stop]]) for y, x in boxes]
    for piece in sorted(pieces, key=lambda ends: -np.ptp(ends, axis=0).max()):
        across = int(np.argmax(np.ptp(piece, axis=0)))
        line = 1 - across, int(piece[:, across].mean())
        if np.ptp(piece[:, across]) > _LONGEST and line not in made:
            return [line]
    return []


def name(regime: Regime, model: Model) -> str:
    stable, cycles = regime.stable, regime.cycles
    if regime.beside:
        stable, cycles = stable + 1, cycles + 1
    words = {1: "oscillates" if cycles else "one state", 2: "bistable"}
    count = words.get(stable, f"{stable} stable states")
    if stable > 1 and cycles:
        count += f", {cycles} oscillating"
    if not stable:
        count = _BEHAVIOURS.get(regime.behaviour, "no stable state")
    if not regime.absent:
        return count
    if len(regime.absent) == len(model.states) > 1:
        return "extinct"
    missing = "no " + ", ".join(model.description(state) or state for state in regime.absent)
    return missing if count == "one state" else f"{count}, {missing}"
