"""Bifurcation diagrams for a paper: stable solid, unstable dashed, special points labelled."""

from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.colors import ListedColormap, to_rgba
from matplotlib.figure import Figure
from matplotlib.lines import Line2D
from matplotlib.patches import Patch

from ...bifurcation.diagram import Diagram
from ...bifurcation.regimes import kinds_of, on_curves
from ..plotted_outputs import totalled_label
from ..style import COLOURS, axis_label, panels, plain
from ..tiling import BELOW, stacked
from .curves import BISTABLE, PEAK, Panel, moment, panels_of, pieces
from .summary import meaning
from .surfaces import sizes_figure, yields_figure

_MARKERS = {
    "BC": "X",
    "LP": "o",
    "BP": "s",
    "HB": "D",
    "LPC": "o",
    "PD": "v",
    "NS": "^",
    "CP": "o",
    "BT": "s",
}
_CURVE_COLOURS = {
    "fold curve": COLOURS[0],
    "branch-point curve": "black",
    "Hopf curve": COLOURS[1],
    "doubling curve": COLOURS[2],
    "torus curve": COLOURS[3],
    "cycle fold curve": COLOURS[5],
    "cycle doubling curve": COLOURS[4],
    "cycle torus curve": COLOURS[7],
}
_REGIONS = ("#dcebf5", "#e4e4e4", "#d9efe0", "#f3dde9", "#e6e0f3", "#f7dcd0", "#e9edc9", "#d5eeee")
_DASHES = (0, (4, 2.5))
_SOLID: dict[str, Any] = {"linewidth": 2, "linestyle": "-"}
_DASHED: dict[str, Any] = {"linewidth": 1.1, "linestyle": _DASHES}
_MAX_LABELS = 14
_LINES = {"stable": "-", "unstable": _DASHES, "neutral": ":"}


def figures(diagram: Diagram) -> dict[str, Figure]:
    drawn = {"diagram": branches_figure(diagram)}
    if len(diagram.parameters) == 2:
        drawn["plane"] = plane_figure(diagram)
    if "yield.grid" in diagram.data and np.nansum(abs(diagram["yield.grid"].values)):
        drawn["yields"] = yields_figure(diagram)
    for name in diagram.model.populations:
        if figure := sizes_figure(diagram, name):
            drawn[f"sizes_{name}"] = figure
    return drawn


class _Legend(dict[str, Any]):
    def line(self, label: str, **style: Any) -> None:
        self.setdefault(label, Line2D([], [], **style))

    def draw(self, figure: Figure) -> None:
        columns = 3 if sum(sorted(map(len, self))[-3:]) < 72 else 2
        figure.legend(list(self.values()), list(self), ncols=columns, **BELOW)


def branches_figure(diagram: Diagram) -> Figure:
    shown, legend = panels_of(diagram), _Legend()
    x, around = axis_label(diagram.model, diagram.parameters[0]), 1.3 if shown[1:] else 2.35
    figure, stack = stacked(len(shown), x, (3.2, 2.05), (3.4, around))
    for axes, panel in zip(stack, shown, strict=True):
        axes.set(**{f"{axis}scale": "log" for axis in diagram.settings.get("log", "")})
        if axes.get_xscale() == "linear":
            axes.ticklabel_format(axis="x", scilimits=(-4, 6))  # longer labels would collide
        _draw(axes, diagram, panel, legend)
    stack[0].set_xlim(*diagram.settings["ranges"][0])
    figure.align_ylabels()
    stack[0].set_title(moment(diagram), loc="right", fontsize=9)
    legend.draw(figure)
    return figure


def _draw(axes: Axes, diagram: Diagram, panel: Panel, legend: _Legend) -> None:
    style: dict[str, Any]
    for curve in panel.curves:
        style = {"color": curve.colour, "linewidth": curve.width}
        style["linestyle"] = _LINES[curve.stability]
        axes.plot(panel.p[curve.rows], curve.y, **style)
        legend.line(curve.label, **style)
    if panel.simulated:
        x, samples = panel.simulated
        style = {"marker": ".", "linestyle": "", "color": "0.3", "markeredgewidth": 0}
        few = np.count_nonzero(np.isfinite(samples)) < 2000 or not np.nanstd(samples, 1).max() > 0
        size = 4 if few else 1.5
        axes.plot(x.ravel(), samples.ravel(), markersize=size, rasterized=True, zorder=1, **style)
        legend.line("simulated", markersize=5, **style)
    for band in panel.bands:
        axes.axvspan(band.low, band.high, color=band.colour, linewidth=0, zorder=0)
        legend.setdefault(band.label, Patch(color=band.colour))
    _limit_height(axes, panel)
    _special_points(axes, diagram, panel.p, panel.heights, panel.types, legend)
    if panel.peaks.any():
        style = {"marker": "*", "markersize": 11, "color": COLOURS[2], "linestyle": ""}
        axes.plot(panel.p[panel.peaks], panel.heights[panel.peaks], zorder=4, **style)
        legend.line(plain(panel.words[PEAK]), **style)
    axes.set_ylabel(totalled_label(diagram.model, panel.name, panel.prefix))


def _limit_height(axes: Axes, panel: Panel) -> None:
    values, settled = panel.values, panel.settled
    axes.margins(y=0.1)
    if axes.get_yscale() == "log":
        positive = settled[settled > 0] if (settled > 0).any() else values[values > 0]
        if positive.size:
            low = max(np.quantile(positive, 0.05) / 10, 1e-12 * positive.max())
            axes.set_ylim(low, 3 * positive.max())
    elif limits := panel.limits():
        axes.set_ylim(*limits)


def _special_points(
    axes: Axes, diagram: Diagram, x: np.ndarray, y: np.ndarray, types: np.ndarray, legend: _Legend
) -> None:
    low, high = axes.get_ylim()
    types = np.where((low <= y) & (y <= high), types, "")
    rows = np.flatnonzero(types != "")
    for kind in dict.fromkeys(types[rows].tolist()):
        style: dict[str, Any] = {
            "marker": _MARKERS.get(kind, "P"),
            "markersize": 5.5,
            "markerfacecolor": "white" if kind == "BP" else COLOURS[1],
            "markeredgecolor": "black",
            "markeredgewidth": 0.8,
            "linestyle": "",
        }
        axes.plot(x[types == kind], y[types == kind], zorder=5, clip_on=False, **style)
        legend.line(f"{kind}: {meaning(diagram, kind)}", **style)
    if not 0 < len(rows) <= _MAX_LABELS:
        return
    scaled = axes.transScale.transform(np.column_stack([x, y]))
    limits = axes.transScale.transform([[np.nanmin(x), low], [np.nanmax(x), high]])
    curves = (scaled - limits[0]) / (limits[1] - limits[0] + 1e-300)
    taken = curves[np.isfinite(curves).all(1)]
    # Each label goes to the side of its point that has most room.
    sides = np.array([(1, 1), (-1, 1), (1, -1), (-1, -1), (1.3, 0), (-1.3, 0), (0, 1.4), (0, -1.4)])
    for row in rows:
        spots = curves[row] + sides * (0.03, 0.07)
        room = np.hypot(*((spots[:, None] - taken) * (2.5, 1)).T).min(0)
        room[((spots < 0.025) | (spots > 0.99)).any(1)] = -1
        best = int(np.argmax(np.minimum(room, 0.07)))
        taken = np.vstack([taken, spots[best]])
        note = axes.annotate(
            types[row],
            (x[row], y[row]),
            sides[best] * (11, 8),
            textcoords="offset points",
            ha="center",
            va="center",
            fontsize=8.5,
        )
        note.set_in_layout(False)


def plane_figure(diagram: Diagram) -> Figure:
    data, model = diagram.data, diagram.model
    figure, grid = panels(size=(6.6, 5.8))
    axes, legend = grid[0, 0], _Legend()
    x, y = (data[name].values for name in diagram.parameters)
    numbers = data["point.branch"].values
    kinds = kinds_of(data).astype(str)
    own = on_curves(data)
    for rows, solid in pieces(numbers, data["point.stable"].values, own):
        kind = kinds[rows.start]
        style = {"color": _CURVE_COLOURS[kind], **(_SOLID if solid else _DASHED)}
        axes.plot(x[rows], y[rows], **style)
        legend.line(kind if solid else f"{kind} (unstable states)", **style)
    _regions(axes, diagram, legend)
    axes.axhline(diagram.settings["values"][1], color="0.4", linewidth=0.7, linestyle=":")
    legend.line("the one-parameter diagram", color="0.4", linewidth=0.7, linestyle=":")
    axes.set(xlim=diagram.settings["ranges"][0], ylim=diagram.settings["ranges"][1])
    axes.set_xlabel(axis_label(model, diagram.parameters[0]))
    axes.set_ylabel(axis_label(model, diagram.parameters[1]))
    _special_points(axes, diagram, x, y, np.where(own, data["point.type"].values, ""), legend)
    legend.draw(figure)
    return figure


def _regions(axes: Axes, diagram: Diagram, legend: _Legend) -> None:
    from scipy.ndimage import distance_transform_edt

    grid, names = diagram["region.grid"].values, diagram["region.name"].values.tolist()
    others = iter(_REGIONS[1:] * len(names))
    fixed = {"bistable": BISTABLE, "one state": _REGIONS[0]}
    colours = [fixed.get(name) or next(others) for name in names]
    axes.imshow(
        grid,
        cmap=ListedColormap([to_rgba(colour) for colour in ("white", *colours)]),
        vmin=-1.5,
        vmax=len(names) - 0.5,
        extent=(*diagram.settings["ranges"][0], *diagram.settings["ranges"][1]),
        origin="lower",
        aspect="auto",
        interpolation="nearest",
    )
    # Names keep clear of the curves that cross a region.
    crossed = np.zeros(grid.shape, dtype=bool)
    centres = [diagram[f"region.{axis}"].values for axis in "yx"]
    for line in axes.lines:
        corners = np.asarray(line.get_xydata())
        steps = np.linspace(0, len(corners) - 1, 4000)
        along = [np.interp(steps, np.arange(len(corners)), v) for v in corners.T[::-1]]
        cells = tuple(np.searchsorted(c[:-1], v) for c, v in zip(centres, along, strict=True))
        crossed[cells] = True
    for number, name in enumerate(names):
        legend[plain(name)] = Patch(color=colours[number])
        # Text is wider than it is tall, so width counts for less room.
        room = distance_transform_edt(
            np.pad((grid == number) & ~crossed, 1), sampling=(1, 3.2 / len(name))
        )[1:-1, 1:-1]
        row, column = np.unravel_index(room.argmax(), room.shape)
        if room.max() > 6:
            where = diagram["region.x"].values[column], diagram["region.y"].values[row]
            axes.text(*where, plain(name), ha="center", va="center", fontsize=9, style="italic")
