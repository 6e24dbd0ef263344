"""Bifurcation diagrams for a paper: stable solid, unstable dashed, special points labelled."""

from collections.abc import Iterator
from typing import Any

import numpy as np
import sympy as sp
from matplotlib.axes import Axes
from matplotlib.colors import ListedColormap, to_rgba
from matplotlib.figure import Figure
from matplotlib.lines import Line2D
from matplotlib.patches import Patch

from ...analysis.reference_points import yield_of
from ...bifurcation.diagram import Diagram
from ...bifurcation.regimes import repeats, telling
from ...bifurcation.tracing.branch import LINE
from ...models.model import Model
from ..plotted_outputs import shown_names, totalled, totalled_label
from ..style import COLOURS, axis_label, panels, plain
from .summary import MEANINGS, shows_gain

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
_BISTABLE = "#f6e3b4"
_REGIONS = ("#dcebf5", "#e4e4e4", "#d9efe0", "#f3dde9", "#e6e0f3", "#f7dcd0", "#e9edc9", "#d5eeee")
_DASHES = (0, (4, 2.5))
_MAX_LABELS = 14
_ENDLESS = {"unbounded": "runs grow without bound", "fails": "runs fail", "stops": "runs stop"}


def figures(diagram: Diagram) -> dict[str, Figure]:
    drawn = {"diagram": branches_figure(diagram)}
    if len(diagram.parameters) == 2:
        drawn["plane"] = plane_figure(diagram)
    return drawn


class _Legend(dict[str, Any]):
    def line(self, label: str, **style: Any) -> None:
        self.setdefault(label, Line2D([], [], **style))

    def draw(self, figure: Figure) -> None:
        figure.legend(
            list(self.values()),
            list(self),
            loc="outside lower center",
            ncols=3 if sum(sorted(map(len, self))[-3:]) < 72 else 2,
            frameon=False,
            fontsize=9,
        )


def branches_figure(diagram: Diagram) -> Figure:
    model, parameter = diagram.model, diagram.parameters[0]
    names = shown_names(model)
    data = diagram.data
    if len(data["point.type"]):  # what has neither a value nor a gain has no panel
        names = [
            n for n in names if f"gain.{n}" in data or np.isfinite(data[n].values).any()
        ] or names
    if (output := (diagram.settings["maximise"] or "").partition("[")[0]) and output not in names:
        names = [name for name in names if not _is_multiple(model, output, name)] + [output]
    columns = 1 if len(names) <= 4 else 2
    rows = -(-len(names) // columns)
    size = (3.4 + 3.2 * columns, max(4.4, 2.05 * rows + 1.3))
    figure, grid = panels(rows, columns, size, sharex=True)
    legend = _Legend()
    for axes, name in zip(grid.flat, names, strict=False):
        axes.set(**{f"{axis}scale": "log" for axis in diagram.settings.get("log", "")})
        _panel(axes, diagram, name, legend)
    for axes in grid.flat[len(names) :]:
        axes.remove()
    for axes in grid.flat[len(names) - columns : len(names)]:
        axes.set_xlabel(axis_label(model, parameter))
        axes.tick_params(labelbottom=True)
    grid[0, 0].set_xlim(*diagram.settings["ranges"][0])
    figure.align_ylabels()
    if diagram.settings.get("by_runs"):
        grid[0, 0].set_title(
            "The mean of each period" * (model.kind == "ode"), loc="right", fontsize=9
        )
    elif "orbit" in diagram["branch.kind"].values and model.events:
        grid[0, 0].set_title("Just after the event", loc="right", fontsize=9)
    legend.draw(figure)
    return figure


def _is_multiple(model: Model, output: str, name: str) -> bool:
    return output in model.definitions and (model.definitions[output] / sp.Symbol(name)).is_number


def _panel(axes: Axes, diagram: Diagram, name: str, legend: _Legend) -> None:
    data = diagram.data
    p, stable = data[diagram.parameters[0]].values, data["point.stable"].values
    numbers, periods = data["point.branch"].values, repeats(data)
    kinds = data["branch.kind"].values[numbers - 1]
    own = ~np.char.endswith(kinds.astype(str), "curve")
    cycle = kinds == "cycle"
    prefix = "mean." if name == diagram.settings["maximise"] and f"mean.{name}" in data else ""
    by_runs = bool(diagram.settings.get("by_runs")) and f"mean.{name}" in data
    prefix = "mean." if by_runs else prefix
    prefix = "gain." if shows_gain(diagram, name) else prefix
    y = totalled(data[prefix + name], 1)
    drawn = [np.where(own & ~cycle, y, np.nan)]
    if f"phase.{name}" in data and not prefix:
        drawn += list(totalled(data[f"phase.{name}"], 2).T)
    if f"each.{name}" in data:
        drawn = list(totalled(data[f"each.{name}"], 2).T)
    if cycle.any():
        extremes = [totalled(data[(prefix or key) + name], 1) for key in ("max.", "min.")]
        drawn += [np.where(cycle, extreme, np.nan) for extreme in extremes]
    for rows, solid in _pieces(numbers, stable, own):
        count = int(periods[rows.start])
        level = 1 if cycle[rows.start] else np.unique(np.append(periods, 1)).tolist().index(count)
        style = _line_style(COLOURS[(0, 2, 3, 4, 5, 1, 6, 7)[level and 1 + (level - 1) % 7]], solid)
        word = "stable" if solid else "unstable"
        if "point.neutral" in data and data["point.neutral"].values[rows].mean() > 0.9:
            style["linestyle"], word = ":", "neutral"
        for values in drawn:
            if np.isfinite(values[rows]).any():
                axes.plot(p[rows], values[rows], **style)
        if by_runs and count > 1:
            thin: dict[str, Any] = style | {"linewidth": 0.6}
            axes.plot(p[rows], y[rows], **thin)
            legend.line("mean of a cycle's periods", **thin | {"linestyle": "-"})
        what = " cycle (min, max)" if cycle[rows.start] else f", {count} periods" if level else ""
        legend.line(word + what, **style)
    lasting = stable | data["point.neutral"].values if "point.neutral" in data else stable
    settled = [values[lasting & own & (kinds != LINE)] for values in drawn]
    if "run.value" in data and (
        not prefix or diagram.settings.get("by_runs") and prefix != "gain."
    ):
        samples = totalled(data[f"simulated.{name}"], 2)
        x = np.broadcast_to(data["run.value"].values[:, None], samples.shape)
        dots: dict[str, Any] = {
            "marker": ".",
            "linestyle": "",
            "color": "0.3",
            "markeredgewidth": 0,
        }
        few = np.count_nonzero(np.isfinite(samples)) < 2000 or not np.nanstd(samples, 1).max() > 0
        axes.plot(
            x.ravel(),
            samples.ravel(),
            markersize=4 if few else 1.5,
            rasterized=True,
            zorder=1,
            **dots,
        )
        legend.line("simulated", markersize=5, **dots)
        settled.append(samples.ravel())
    for regime in diagram.regimes:
        if regime.stable > 1:
            axes.axvspan(regime.low, regime.high, color=_BISTABLE, linewidth=0, zorder=0)
            label = (
                "bistable"
                if max(r.stable for r in diagram.regimes) == 2
                else "several stable states"
            )
            legend.setdefault(label, Patch(color=_BISTABLE))
        elif regime.behaviour in _ENDLESS:
            axes.axvspan(regime.low, regime.high, color="0.9", linewidth=0, zorder=0)
            legend.setdefault(_ENDLESS[regime.behaviour], Patch(color="0.9"))
    heights = np.where(cycle, drawn[-2], y) if cycle.any() else y
    _limit_height(axes, np.ravel(drawn), np.concatenate(settled))
    told = own & telling(data, diagram.model, diagram.parameters[0])
    _special_points(axes, p, heights, np.where(told, data["point.type"].values, ""), legend)
    if (peaks := data["point.maximum"].values).any():
        peaks = peaks & (yield_of(diagram) == yield_of(diagram)[peaks].max())
        style = {"marker": "*", "markersize": 11, "color": COLOURS[2], "linestyle": ""}
        axes.plot(p[peaks], heights[peaks], zorder=4, **style)
        legend.line(plain(f"maximum of {diagram.settings['maximise']}"), **style)
    prefix = "" if by_runs and prefix == "mean." else prefix
    axes.set_ylabel(
        totalled_label(
            diagram.model, name, {"mean.": "mean ", "gain.": "rate of gain in "}.get(prefix, "")
        )
    )


def _pieces(
    numbers: np.ndarray, stable: np.ndarray, own: np.ndarray
) -> Iterator[tuple[slice, bool]]:
    """Runs of rows on one branch that are drawn alike, dashed ones first."""
    linked = (numbers[1:] == numbers[:-1]) & own[1:]
    solid = stable[1:] | stable[:-1]
    for wanted in (False, True):
        edges = np.flatnonzero(np.diff(linked & (solid == wanted), prepend=False, append=False))
        for first, last in edges.reshape(-1, 2).tolist():
            yield slice(first, last + 1), wanted


def _line_style(colour: str, solid: bool) -> dict[str, Any]:
    return {
        "color": colour,
        "linewidth": 2 if solid else 1.1,
        "linestyle": "-" if solid else _DASHES,
    }


def _limit_height(axes: Axes, values: np.ndarray, settled: np.ndarray) -> None:
    """Keep an unstable branch, or one that runs off to infinity, from flattening the rest."""
    values, settled = (own[np.isfinite(own)] for own in (values, settled))
    axes.margins(y=0.1)
    if axes.get_yscale() == "log":
        positive = settled[settled > 0] if (settled > 0).any() else values[values > 0]
        if positive.size:
            axes.set_ylim(
                max(np.quantile(positive, 0.05) / 10, 1e-12 * positive.max()), 3 * positive.max()
            )
        return
    kept = (
        settled if settled.any() and abs(values).max(initial=0) > 3 * abs(settled).max() else None
    )
    own = values if kept is None else kept
    usual = np.quantile(abs(own[own != 0]), 0.25) if own.any() else 0
    if abs(own).max(initial=0) > max(1e4 * usual, 1e6):
        kept = own[abs(own) <= 20 * usual]
    if kept is not None:
        low, high = min(kept.min(), 0), max(kept.max(), 0)
        axes.set_ylim(low - 0.1 * (high - low), high + 0.25 * (high - low))


def _special_points(
    axes: Axes, x: np.ndarray, y: np.ndarray, types: np.ndarray, legend: _Legend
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
        legend.line(f"{kind}: {MEANINGS[kind]}", **style)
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
    kinds = data["branch.kind"].values[numbers - 1].astype(str)
    own = np.char.endswith(kinds, "curve")
    for rows, solid in _pieces(numbers, data["point.stable"].values, own):
        style = _line_style(_CURVE_COLOURS[kinds[rows.start]], solid)
        axes.plot(x[rows], y[rows], **style)
        legend.line(kinds[rows.start] + ("" if solid else " (unstable states)"), **style)
    _regions(axes, diagram, legend)
    axes.axhline(diagram.settings["values"][1], color="0.4", linewidth=0.7, linestyle=":")
    legend.line("the one-parameter diagram", color="0.4", linewidth=0.7, linestyle=":")
    axes.set(xlim=diagram.settings["ranges"][0], ylim=diagram.settings["ranges"][1])
    axes.set_xlabel(axis_label(model, diagram.parameters[0]))
    axes.set_ylabel(axis_label(model, diagram.parameters[1]))
    _special_points(axes, x, y, np.where(own, data["point.type"].values, ""), legend)
    legend.draw(figure)
    return figure


def _regions(axes: Axes, diagram: Diagram, legend: _Legend) -> None:
    from scipy.ndimage import distance_transform_edt

    grid, names = diagram["region.grid"].values, diagram["region.name"].values.tolist()
    others = iter(_REGIONS[1:] * len(names))
    fixed = {"bistable": _BISTABLE, "one state": _REGIONS[0]}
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
        crossed[tuple(np.searchsorted(c[:-1], v) for c, v in zip(centres, along, strict=True))] = (
            True
        )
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
