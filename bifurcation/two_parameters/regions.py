"""The regions that bifurcation curves cut the plane into, named by their stable solutions."""

from collections import Counter
from collections.abc import Callable

import numpy as np
import xarray as xr
from scipy import ndimage

from ...models.model import Model
from ..regimes import Regime
from ..tracing.branch import Branch
from ..tracing.problem import Axis

_PIXELS = 400
_SMALLEST = 12  # pixels; smaller slivers take the name of their neighbour
_MAX_SECTIONS = 16


def regions(
    curves: list[Branch],
    axes: tuple[Axis, Axis],
    model: Model,
    section: Callable[[float], list[Regime]],
    first_sections: list[float],
) -> dict[str, xr.Variable]:
    """A grid of region numbers (-1 where unknown) and their names.

    `section(value)` gives the regimes along the first parameter at a value of the second, and
    adds any new curves that it meets to `curves`. Sections are added until each region has one.
    """
    centres = [
        axis.low + (np.arange(_PIXELS) + 0.5) / _PIXELS * (axis.high - axis.low) for axis in axes
    ]
    named: dict[int, list[str | None]] = {}
    wanted = [int(np.argmin(abs(centres[1] - value))) for value in first_sections]
    while True:
        for row in wanted:
            found = section(centres[1][row])
            named[row] = [
                next((name(r, model) for r in found if r.low <= p <= r.high), None)
                for p in centres[0]
            ]
        parts, _ = ndimage.label(~_drawn(curves, axes))
        sizes = np.bincount(parts.ravel())
        sizes[[0, *parts[list(named)].ravel()]] = 0
        if sizes.max() < _SMALLEST or len(named) >= _MAX_SECTIONS:
            break
        wanted = [int(np.argmax((parts == sizes.argmax()).sum(1)))]

    votes: dict[int, Counter[str | None]] = {}
    for row, names in named.items():
        for part, found_name in zip(parts[row].tolist(), names, strict=True):
            votes.setdefault(part, Counter())[found_name] += 1
    votes.pop(0, None)
    # Sections disagree about a region whose boundary could not be followed; leave that blank.
    verdicts = {
        part: best
        for part, count in votes.items()
        for best, share in count.most_common(1)
        if best and share >= 0.95 * count.total()
    }
    titles = sorted(set(verdicts.values()))
    codes = np.full(len(sizes), -1, dtype=np.int16)
    codes[list(verdicts)] = [titles.index(title) for title in verdicts.values()]
    thin = (parts == 0) | ((sizes > 0) & (sizes < _SMALLEST))[parts]
    nearest = ndimage.distance_transform_edt(thin, return_distances=False, return_indices=True)
    return {
        "region.grid": xr.Variable(("region.y", "region.x"), codes[parts[tuple(nearest)]]),
        "region.x": xr.Variable("region.x", centres[0]),
        "region.y": xr.Variable("region.y", centres[1]),
        "region.name": xr.Variable("region.number", np.array(titles, dtype=str)),
    }


def name(regime: Regime, model: Model) -> str:
    words = {0: "no stable state", 1: "cycles" if regime.cycles else "one state", 2: "bistable"}
    count = words.get(regime.stable, f"{regime.stable} stable states")
    if not regime.absent:
        return count
    if len(regime.absent) == len(model.states) > 1:
        return "extinct"
    missing = "no " + ", ".join(model.description(state) or state for state in regime.absent)
    return missing if regime.stable == 1 else f"{count}, {missing}"


def _drawn(curves: list[Branch], axes: tuple[Axis, Axis]) -> np.ndarray:
    low, high = np.array([(axis.low, axis.high) for axis in axes]).T
    image = np.zeros((_PIXELS, _PIXELS), dtype=bool)
    for half in (half for branch in curves for half in branch.halves):
        shares = np.linspace(0, 1, 16)[:, None, None]
        corners = (half.path.x[:, -2:] - low) / (high - low) * _PIXELS
        dense = (corners[:-1] + shares * np.diff(corners, axis=0)).reshape(-1, 2)
        columns, rows = dense.astype(int).clip(0, _PIXELS - 1).T
        image[rows, columns] = True
    return image
