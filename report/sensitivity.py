"""Elasticities as ranked tables, as bars and through time."""

import math
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from ..analysis.sensitivities import TOP_PARAMETERS, Sensitivity
from .terminal import print_table, say

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure

_MAX_BARS, _MAX_LINES = 12, 6


def tables(result: Sensitivity) -> dict[str, Any]:
    ranked = [
        result.ranking(label).reset_index().assign(output=label, value=value)
        for label, value in result["value"].to_series().items()
    ]
    table = pd.concat(ranked)
    first = ["output", "value"]
    return {"sensitivity": table[first + [name for name in table if name not in first]]}


def record(result: Sensitivity) -> dict[str, Any]:
    outputs = {
        label: {
            "value": value,
            "description": _description(result, str(label)),
            "parameters": result.ranking(label).to_dict("index"),
        }
        for label, value in result["value"].to_series().items()
    }
    return {key: result.settings[key] for key in ("of", "change", "notes")} | {"outputs": outputs}


def _description(result: Sensitivity, label: str) -> str:
    return result["description"].sel(output=label).item()


def summarise(result: Sensitivity) -> None:
    change, at_fold = result.settings["change"], result.settings["of"] == "fold"
    for label in result.settings["shown"]:
        value, what = result["value"].sel(output=label).item(), _description(result, label)
        title = f"{label}: {what}" if at_fold else f"{what}: {value:.6g}"
        if value == 0:
            say(f"{title}, so it has no elasticities. The files give its derivatives.\n", "bold")
            continue
        ranked = result.ranking(label).head(TOP_PARAMETERS)
        ranked["elasticity"] = ranked["elasticity"].round(4) + 0.0
        columns = ["parameter_value", "elasticity", "predicted", "changed"]
        header = ("", "value", "elasticity", f"after {change:+g}%: linear", "solved again")
        print_table(title, header, list(ranked[columns].itertuples()))
        name, new = ranked.index[0], ranked["changed"].iloc[0]
        if at_fold and math.isfinite(new):
            amount = f"{abs(change):g}% {'more' if change > 0 else 'less'} {name}"
            moved = f"{result.settings['fold']} = {new:.6g} ({100 * (new / value - 1):+.1f}%)"
            say(f"{amount} moves it to {moved}.\n")
    for note in result.notes:
        say(note, "yellow")


def figures(result: Sensitivity) -> dict[str, "Figure"]:
    drawn = {"sensitivity": _panels(result, _bars, "per cent change for 1% more of each")}
    if result.settings["of"] == "trajectory":
        drawn["sensitivity-series"] = _panels(result, _lines, "elasticities through time")
    return drawn


def _panels(result: Sensitivity, paint: Any, title: str) -> "Figure":
    from .style import panels, plain

    labels = result.settings["shown"]
    columns = len(labels) if len(labels) <= 3 else 2 if len(labels) == 4 else 3
    rows = math.ceil(len(labels) / columns)
    bars = min(result.data.sizes["parameter"], _MAX_BARS)
    height = 3.4 if paint is _lines else 1.2 + 0.24 * max(bars, 3)
    figure, grid = panels(rows, columns, (max(4.2 * columns, 5.6), height * rows + 0.4))
    for axes in grid.flat[len(labels) :]:
        axes.remove()
    for axes, label in zip(grid.flat, labels, strict=False):
        paint(axes, result, label)
    figure.suptitle(plain(f"{result.model.name}: {title}"), fontsize=11)
    return figure


def _bars(axes: "Axes", result: Sensitivity, label: str) -> None:
    from .style import COLOURS, plain

    values = result.ranking(label)["elasticity"].head(_MAX_BARS).dropna()
    axes.set_title(plain(_description(result, label)), fontsize=10)
    if values.empty:
        axes.set_axis_off()
        axes.text(0.5, 0.5, "zero or undefined: no elasticities", ha="center", color=COLOURS[-1])
        return
    values = values.round(9) + 0.0
    colours = [COLOURS[0] if value > 0 else COLOURS[1] for value in values]
    bars = axes.barh(
        range(len(values)), values, color=colours, tick_label=list(map(plain, values.index))
    )
    axes.bar_label(bars, [f"{value:.3g}" for value in values], padding=3, fontsize=8)
    axes.axvline(0, color="k", linewidth=0.8)
    low, high = min(values.min(), 0), max(values.max(), 0)
    margin = 0.22 * (high - low) or 1
    axes.set(xlim=(low - margin * (low < 0), high + margin), xlabel="elasticity")
    axes.invert_yaxis()


def _lines(axes: "Axes", result: Sensitivity, label: str) -> None:
    from .style import plain

    series = result["elasticity_series"].sel(output=label).transpose("parameter", "t")
    sizes = np.median(np.abs(np.nan_to_num(series.values)), axis=1)
    for i in np.argsort(-sizes, kind="stable")[:_MAX_LINES]:
        axes.plot(series["t"], series[i], linewidth=1.2, label=plain(series["parameter"].values[i]))
    axes.axhline(0, color="k", linewidth=0.6)
    unit = result.model.time_unit
    axes.set(
        xlabel=plain(f"time ({unit})" if unit else "time"), ylabel=plain(f"elasticity of {label}")
    )
    axes.legend(loc="lower center", bbox_to_anchor=(0.5, 1), ncols=3, frameon=False, fontsize=8)
