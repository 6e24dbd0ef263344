"""The orbit diagram as a table and a figure."""

from typing import TYPE_CHECKING, Any

import numpy as np

from ..bifurcation.attractor import OrbitDiagram
from ..solvers.layout import Layout
from .terminal import say, warn

if TYPE_CHECKING:
    from matplotlib.figure import Figure


def _sampling(result: OrbitDiagram) -> str:
    return "once a period" if result.settings["sampling"] == "period" else "at peaks and troughs"


def tables(result: OrbitDiagram) -> dict[str, dict[str, Any]]:
    model, (parameter,) = result.model, result.settings["parameters"]
    layout = Layout(model, dict.fromkeys([*model.states, *model.plot]))
    samples = result.data.sizes["sample.number"]
    values = np.repeat(result[parameter].values, samples)
    flat = np.hstack([result[name].values.reshape(len(values), -1) for name in layout.shapes])
    kept = np.isfinite(flat).any(1)
    return {
        "attractor": {
            parameter: values[kept],
            **dict(zip(layout.labels, flat[kept].T, strict=True)),
        }
    }


def figures(result: OrbitDiagram) -> dict[str, "Figure"]:
    from .shown import shown_names, totalled, totalled_label
    from .style import axis_label, panels

    model, (parameter,) = result.model, result.settings["parameters"]
    names = shown_names(model)[:4]
    figure, grid = panels(len(names), size=(6.6, max(4.4, 2.05 * len(names) + 0.8)), sharex=True)
    for axes, name in zip(grid.flat, names, strict=True):
        y = totalled(result[name], 2)
        x = np.broadcast_to(result[parameter].values[:, None], y.shape)
        axes.plot(x.ravel(), y.ravel(), ".", markersize=1.5, markeredgewidth=0, rasterized=True)
        axes.set_ylabel(totalled_label(model, name))
    grid[0, 0].set_title(f"Long-run values, {_sampling(result)}", loc="right", fontsize=9)
    grid[-1, 0].set(xlabel=axis_label(model, parameter), xlim=result.settings["ranges"][0])
    return {"attractor": figure}


def failures(result: OrbitDiagram) -> list[str]:
    (parameter,) = result.settings["parameters"]
    runs = zip(result[parameter].values, result["run.problem"].values.tolist(), strict=True)
    return [f"At {parameter} = {value:g}: {problem}" for value, problem in runs if problem]


def print_attractor(result: OrbitDiagram) -> None:
    (parameter,), (low, high) = result.settings["parameters"], result.settings["ranges"][0]
    say(
        f"Simulated {len(result[parameter])} values of {parameter} from {low:g} to {high:g} until "
        f"t = {result.settings['t_end']:g}, and sampled the end of each run {_sampling(result)}."
    )
    if failed := failures(result):
        warn(f"{len(failed)} runs did not reach the end, and are left out. {failed[0]}")
