"""Figures with one panel for each of some outputs or parameters."""

import math

from matplotlib.axes import Axes
from matplotlib.figure import Figure

from .style import panels


def tiled(count: int, width: float, height: float) -> tuple[Figure, list[Axes]]:
    """`count` panels of about this size in inches, at most three abreast."""
    columns = count if count <= 3 else 2 if count == 4 else 3
    rows = math.ceil(count / columns)
    figure, grid = panels(rows, columns, (max(width * columns + 0.4, 6), height * rows + 0.8))
    for axes in grid.flat[count:]:
        axes.remove()
    return figure, list(grid.flat[:count])


def legend_below(figure: Figure, source: Axes) -> None:
    handles, labels = source.get_legend_handles_labels()
    if labels:
        columns = min(len(labels), int(figure.get_figwidth() / 1.4))
        figure.legend(
            handles, labels, loc="outside lower center", ncols=columns, frameon=False, fontsize=9
        )
