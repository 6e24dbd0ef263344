"""The regions that bifurcation curves cut the plane into, named by their stable solutions."""

from collections.abc import Callable, Sequence

import numpy as np
import xarray as xr
from scipy import ndimage

from ...models.model import Model
from ..regimes import Regime
from ..tracing.branch import Branch, halves_of
from ..tracing.problem import Axis

_PIXELS = 400
_SMALLEST = 12  # pixels; smaller slivers take the name of their neighbour
_MAX_SECTIONS = 20
_BEHAVIOURS = {
    **{"cycles": "oscillates", "irregular": "oscillates", "settles": "one state"},
    **{"centre": "neutral centre", "line": "line of equilibria", "unbounded": "unbounded"},
}


def regions(
    curves: list[Branch],
    axes: tuple[Axis, Axis],
    model: Model,
    section: Callable[[int, float], list[Regime]],
    first_sections: Sequence[Sequence[float]],
) -> tuple[dict[str, xr.Variable], list[str]]:
    """A grid of region numbers (-1 where unknown) and their names, and notes on it.

    `section(along, value)` gives the regimes along one parameter at a value of the other, and adds
    any new curves that it meets to `curves`. The first are at these shares of the other's range,
    and more are added until each region has one.
    """
    centres = [axis.at_share((np.arange(_PIXELS) + 0.5) / _PIXELS) for axis in axes]
    titles: list[str] = []
    seen, made = np.full((_PIXELS, _PIXELS), -1), 0
    wanted = [(along, int(s * _PIXELS)) for along in (0, 1) for s in first_sections[along]]
    while wanted:
        for along, line in wanted:
            for regime in section(along, centres[1 - along][line]):
                titles += [title] if (title := name(regime, model)) not in titles else []
                within = (regime.low <= centres[along]) & (centres[along] <= regime.high)
                (seen.T if along else seen)[line, within] = titles.index(title)
        made += len(wanted)
        parts, count = ndimage.label(~_drawn(curves, axes))
        votes = np.zeros((count + 1, len(titles)), int)
        np.add.at(votes, (parts[seen >= 0], seen[seen >= 0]), 1)
        sizes, mixed = np.bincount(parts.ravel()), votes.max(1) < 0.97 * votes.sum(1)
        mixed[0] = False
        unseen = np.where(votes.any(1) | (np.arange(count + 1) == 0), 0, sizes)
        wanted = []
        if made < _MAX_SECTIONS and unseen.max() >= _SMALLEST:
            wanted = [(0, int(np.argmax((parts == unseen.argmax()).sum(1))))]
        elif made < _MAX_SECTIONS and mixed.any():
            # A boundary without a curve runs through it, which only more sections can place.
            room = ndimage.distance_transform_edt(seen < 0) * mixed[parts]
            place = np.unravel_index(room.argmax(), room.shape)
            wanted = [(made % 2, int(place[made % 2]))] if room.max() > 8 else []

    codes = np.where(votes.any(1), votes.argmax(1), -1)[parts]
    for part in np.flatnonzero(mixed):
        sightings = (1.0 * ((seen == k) & (parts == part)) for k in range(len(titles)))
        nearness = [ndimage.gaussian_filter(own, _PIXELS / 25, truncate=10) for own in sightings]
        codes = np.where(parts == part, np.argmax(nearness, axis=0), codes)
    thin = (parts == 0) | ((unseen > 0) & (unseen < _SMALLEST))[parts]
    nearest = ndimage.distance_transform_edt(thin, return_distances=False, return_indices=True)
    codes = codes[tuple(nearest)]
    used = sorted(titles[k] for k in np.unique(codes) if k >= 0)
    numbers = [used.index(title) if title in used else -1 for title in titles]
    order = np.array([*numbers, -1], np.int16)
    notes = [
        f"A border between regions that has no curve on it is estimated from {made} sections."
    ] * bool(mixed.any())
    if (blank := np.mean(codes < 0)) > 0:
        notes.append(f"{blank:.1%} of the plane is left white: none of {made} sections crosses it.")
    return {
        "region.grid": xr.Variable(("region.y", "region.x"), order[codes]),
        "region.x": xr.Variable("region.x", centres[0]),
        "region.y": xr.Variable("region.y", centres[1]),
        "region.name": xr.Variable("region.number", np.array(used, dtype=str)),
    }, notes


def name(regime: Regime, model: Model) -> str:
    words = {1: "oscillates" if regime.cycles else "one state", 2: "bistable"}
    count = words.get(regime.stable, f"{regime.stable} stable states")
    if regime.stable > 1 and regime.cycles:
        count += f", {regime.cycles} oscillating"
    if not regime.stable:
        count = _BEHAVIOURS.get(regime.behaviour, "no stable state")
    if not regime.absent:
        return count
    if len(regime.absent) == len(model.states) > 1:
        return "extinct"
    missing = "no " + ", ".join(model.description(state) or state for state in regime.absent)
    return missing if count == "one state" else f"{count}, {missing}"


def _drawn(curves: list[Branch], axes: tuple[Axis, Axis]) -> np.ndarray:
    low, high = np.array([(axis.low, axis.high) for axis in axes]).T
    image = np.zeros((_PIXELS, _PIXELS), dtype=bool)
    for half in halves_of(curves):
        shares = np.linspace(0, 1, 16)[:, None, None]
        corners = (half.path.x[:, -2:] - low) / (high - low) * _PIXELS
        dense = (corners[:-1] + shares * np.diff(corners, axis=0)).reshape(-1, 2)
        columns, rows = dense.astype(int).clip(0, _PIXELS - 1).T
        image[rows, columns] = True
    return image
