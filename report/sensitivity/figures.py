"""Elasticities as ranked bars, and through time."""

import numpy as np
from matplotlib.figure import Figure

from ...analysis.sensitivity.sensitivities import Sensitivity
from ..style import COLOURS, plain, short_label
from ..tiling import legend_below, tiled

_MAX_BARS = 12
_DASHES = ("-", "--", "-.", ":")


def figures(result: Sensitivity) -> dict[str, Figure]:
    drawn = {"sensitivity": bars(result)}
    if result.settings["of"] == "trajectory":
        drawn["sensitivity-series"] = through_time(result)
    return drawn


def bars(result: Sensitivity) -> Figure:
    labels = result.settings["shown"]
    count = np.clip(result.data.sizes["parameter"], 3, _MAX_BARS)
    figure, tiles = tiled(len(labels), 4.1, 1 + 0.24 * float(count))
    for axes, label in zip(tiles, labels, strict=True):
        title = result["description"].sel(output=label).item()
        axes.set_title(plain(title).replace(", ", ",\n"), fontsize=10)
        values = result.ranking(label)["elasticity"].head(_MAX_BARS).dropna().round(7) + 0.0
        if values.empty:
            axes.set_axis_off()
            axes.text(0.5, 0.5, "zero or undefined:\nno elasticities", ha="center", color="grey")
            continue
        colours = [COLOURS[0] if value > 0 else COLOURS[1] for value in values]
        names = [plain(name) for name in values.index]
        drawn = axes.barh(range(len(values)), values, color=colours, tick_label=names)
        axes.bar_label(drawn, [f"{value:.3g}" for value in values], padding=3, fontsize=8)
        axes.axvline(0, color="k", linewidth=0.8)
        low, high = min(values.min(), 0), max(values.max(), 0)
        margin = 0.25 * (high - low) or 1
        axes.set(xlim=(low - margin * (low < 0), high + margin), xlabel="elasticity")
        axes.invert_yaxis()
    title = f"{result.model.name}: per cent change for 1% more of each"
    figure.suptitle(plain(title), fontsize=11)
    return figure


def through_time(result: Sensitivity) -> Figure:
    """The same parameters in every panel: those that usually matter most to some output."""
    labels = result.settings["shown"]
    series = result["elasticity_series"].sel(output=labels).transpose("output", "parameter", "t")
    sizes = np.median(np.abs(np.nan_to_num(series.values)), axis=2)
    shares = (sizes / np.maximum(sizes.max(axis=1, keepdims=True), 1e-300)).max(axis=0)
    leading = np.argsort(-shares, kind="stable")[: len(COLOURS)]
    figure, tiles = tiled(len(labels), 4.1, 3.0)
    for axes, label, own in zip(tiles, labels, series, strict=True):
        axes.axhline(0, color="k", linewidth=0.6)
        # Parameters that act only as a product have one curve, so the dashes must differ.
        for rank, i in enumerate(leading):
            name = plain(own["parameter"].values[i])
            axes.plot(own["t"], own[i], linestyle=_DASHES[rank % len(_DASHES)], label=name)
        axes.set(xlabel=short_label(result.model, "t"), ylabel=plain(f"elasticity of {label}"))
    legend_below(figure, tiles[0])
    figure.suptitle(plain(f"{result.model.name}: elasticities through time"), fontsize=11)
    return figure
