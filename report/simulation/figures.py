"""A simulation as a panel for each variable."""

from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.collections import LineCollection
from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator

from ...models.model import Model
from ...solvers.layout import Layout
from ...solvers.simulation import Simulation
from ..sizes import draw_sizes, with_stages
from ..style import panels, plain, short_label
from ..tiling import stacked
from .tables import MOST_NAMED_LINES, MOST_PANELS, by_size, plotted, with_jumps

_MOST_LINES = 200
_ASIDE: dict[str, Any] = {"loc": "center left", "bbox_to_anchor": (1, 0.5), "frameon": False}


def figures(result: Simulation) -> dict[str, Figure]:
    model = result.model
    names = plotted(model)[:MOST_PANELS]
    figure, stack = stacked(len(names), short_label(model, "t"), (3.5, 1.8), (3.5, 1.4))
    for axes, name in zip(stack, names, strict=True):
        axes.margins(x=0.01)
        (_draw_stages if name in model.populations else _draw)(axes, result, name)
        axes.set_ylabel(short_label(model, name, width=26), fontsize=9)
    figure.suptitle(plain(model.name), fontsize=11)
    figure.align_ylabels()
    sizes = {f"sizes_{name}": _sizes_figure(result, name) for name in model.populations}
    return {"simulation": figure} | (sizes if result["t"].size > 1 else {})


def _sizes_figure(result: Simulation, name: str) -> Figure:
    figure, grid = panels(size=(7, 4.2))
    draw_sizes(grid[0, 0], result.model, name, result["t"].values, *by_size(result, name))
    grid[0, 0].set_xlabel(short_label(result.model, "t"))
    figure.suptitle(plain(result.model.name), fontsize=11)
    return figure


def _draw_stages(axes: Axes, result: Simulation, name: str) -> None:
    """A population's total, and the number in each stage."""
    total, *stages = with_stages(result.model, [name])
    series = [with_jumps(result, own) for own in (total, *stages)]
    axes.plot(*series[0], color="black" if stages else None, linewidth=1.3, label="all")
    for stage, own in zip(stages, series[1:], strict=True):
        axes.plot(*own, linewidth=1, label=plain(stage))
    peaks = [values.max() for _, values in series]
    if 0 < min(peaks) < 0.05 * peaks[0]:
        axes.set_yscale("log", nonpositive="mask")
        axes.set_ylim(max(axes.get_ylim()[0], 1e-3 * min(peaks)), 2 * peaks[0])
    if stages:
        axes.legend(fontsize=8, **_ASIDE)


def _draw(axes: Axes, result: Simulation, name: str) -> None:
    model = result.model
    times, values = with_jumps(result, name)
    style: dict[str, Any] = {"linewidth": 1.3 if result["event.t"].size < 100 else 0.6}
    if model.kind == "map" or len(times) == 1:
        style = {"linewidth": 0.5 * (len(times) <= 300), "marker": "o"}
        style["markersize"] = 3 if len(times) <= 300 else 1
    if values.shape[1] > MOST_NAMED_LINES:
        _draw_many(axes, model, name, times, values)
    else:
        lines = axes.plot(times, values, **style)
        if model.dims(name):
            labels = [plain(label[len(name) + 1 : -1]) for label in Layout(model, [name]).labels]
            title = plain(", ".join(model.dims(name)))
            axes.legend(lines, labels, title=title, fontsize=8, title_fontsize=8, **_ASIDE)
    finite = values[np.isfinite(values)]
    if _crashes_and_recovers(values):
        axes.set_yscale("log")
    elif finite.size and 0 <= finite.min() < finite.max() / 2:
        axes.set_ylim(bottom=-0.02 * finite.max())


def _draw_many(axes: Axes, model: Model, name: str, times: Any, values: np.ndarray) -> None:
    """Lines coloured by their place along the array's first dimension."""
    dimension = model.dims(name)[0]
    labels, count = model.dimensions[dimension], values.shape[1]
    drawn = np.unique(np.linspace(0, count - 1, _MOST_LINES).round().astype(int))
    lines = LineCollection([np.column_stack([times, values[:, i]]) for i in drawn], linewidths=0.7)
    lines.set_array(drawn * len(labels) // count)
    axes.add_collection(lines)
    axes.autoscale_view()
    ticks = MaxNLocator(5, integer=True).tick_values(0, len(labels) - 1)
    places = [int(tick) for tick in ticks if 0 <= tick < len(labels)]
    bar = axes.figure.colorbar(lines, ax=axes, pad=0.01)
    bar.set_ticks(places, labels=[plain(labels[i]) for i in places], fontsize=8)
    title = dimension if len(drawn) == count else f"{dimension} ({len(drawn)} of {count} lines)"
    bar.set_label(plain(title), fontsize=8)


def _crashes_and_recovers(values: np.ndarray) -> bool:
    """Whether a linear axis would show a living population as extinct."""
    if values.shape[1] > 1 or not (values > 0).all():
        return False
    low = int(values.argmin())
    return bool(values[low, 0] < 1e-6 * min(values[: low + 1].max(), values[low:].max()))
