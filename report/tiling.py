"""Figures with one panel for each of some outputs or parameters."""

import math
from collections.abc import Callable
from typing import Any

from matplotlib.axes import Axes
from matplotlib.figure import Figure

from .style import panels

# The places and looks of legends: below a whole figure, and beside it.
BELOW: dict[str, Any] = {"loc": "outside lower center", "frameon": False, "fontsize": 9}
BESIDE: dict[str, Any] = {**BELOW, "loc": "outside right center"}


def tiled(count: int, width: float, height: float) -> tuple[Figure, list[Axes]]:
    """`count` panels of about this size in inches, at most three abreast."""
    columns = count if count <= 3 else 2 if count == 4 else 3
    rows = math.ceil(count / columns)
    figure, grid = panels(rows, columns, (max(width * columns + 0.4, 6), height * rows + 0.8))
    for axes in grid.flat[count:]:
        axes.remove()
    return figure, list(grid.flat[:count])


def stacked(
    count: int, x: str, size: Callable[[int, int], tuple[float, float]]
) -> tuple[Figure, list[Axes]]:
    """`count` panels over one axis, labelled `x`. `size` gives inches from the rows and columns."""
    columns = 1 if count <= 4 else 2
    rows = math.ceil(count / columns)
    figure, grid = panels(rows, columns, size(rows, columns), sharex=True)
    for axes in grid.flat[count:]:
        axes.remove()
    for axes in grid.flat[count - columns : count]:
        axes.set_xlabel(x)
        axes.tick_params(labelbottom=True)
    return figure, list(grid.flat[:count])


def legend_below(figure: Figure, source: Axes) -> None:
    handles, labels = source.get_legend_handles_labels()
    if labels:
        columns = min(len(labels), int(figure.get_figwidth() / 1.4))
        figure.legend(handles, labels, ncols=columns, **BELOW)
