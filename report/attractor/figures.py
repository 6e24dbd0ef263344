"""The orbit diagram as a cloud of points."""

import numpy as np
from matplotlib.figure import Figure

from ...bifurcation.attractors.orbit_diagram import OrbitDiagram
from ..plotted_outputs import shown_names, totalled, totalled_label
from ..style import axis_label, panels
from .tables import sampling


def figures(result: OrbitDiagram) -> dict[str, Figure]:
    model, (parameter,) = result.model, result.settings["parameters"]
    names = shown_names(model)[:4]
    figure, grid = panels(len(names), size=(6.6, max(4.4, 2.05 * len(names) + 0.8)), sharex=True)
    for axes, name in zip(grid.flat, names, strict=True):
        y = totalled(result[name], 2)
        x = np.broadcast_to(result[parameter].values[:, None], y.shape)
        axes.plot(x.ravel(), y.ravel(), ".", markersize=1.5, markeredgewidth=0, rasterized=True)
        axes.set_ylabel(totalled_label(model, name))
    grid[0, 0].set_title(f"Long-run values, {sampling(result)}", loc="right", fontsize=9)
    grid[-1, 0].set(xlabel=axis_label(model, parameter), xlim=result.settings["ranges"][0])
    return {"attractor": figure}
