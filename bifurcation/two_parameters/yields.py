"""The sustainable yield over the plane of two parameters, from diagrams along lines across it."""

from dataclasses import replace

import numpy as np
import xarray as xr

from ...solvers.layout import output_layout
from ..builder import DiagramBuilder
from ..regimes import at_value, flat, stable_stretches
from ..tracing.problem import Axis
from ..tracing.requests import Requests

_LINES, _COLUMNS = 25, 201


def yield_surface(own: DiagramBuilder, second: Axis) -> dict[str, xr.Variable]:
    """The greatest yield of a stable solution, or NaN. `best` is where it peaks on each line."""
    first, label, system = own.axis, str(own.requests.maximised), own.system
    layout = output_layout(system.model)
    column, names = layout.labels.index(label), layout.slices
    x = np.linspace(first.low, first.high, _COLUMNS)
    y = np.linspace(second.low, second.high, _LINES)
    surface, best = np.full((_LINES, _COLUMNS), np.nan), np.full((2, _LINES), np.nan)
    options = replace(own.options, sketch=True)
    for k, value in enumerate(y):
        data = DiagramBuilder(options, first, Requests((), label), (second, value)).made().look()[0]
        p, yields = data[first.name].values, flat(data, names, "mean.")[:, column]
        for rows in stable_stretches(data):
            found = [at_value(p[rows], yields[rows], at) for at in x]  # None becomes NaN
            surface[k] = np.fmax(surface[k], np.array(found, float))
            top = rows.start + np.argmax(yields[rows])
            if not yields[top] <= best[1, k]:
                best[:, k] = p[top], yields[top]
    return {
        "yield.x": xr.Variable("yield.x", x),
        "yield.y": xr.Variable("yield.y", y),
        "yield.grid": xr.Variable(("yield.y", "yield.x"), surface),
        "yield.best_x": xr.Variable("yield.y", best[0]),
        "yield.best": xr.Variable("yield.y", best[1]),
    }
