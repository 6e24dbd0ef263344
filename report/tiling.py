"""Figures with one panel for each of some outputs or parameters."""

import math
import textwrap

from matplotlib.axes import Axes
from matplotlib.figure import Figure

from ..models.model import Model
from .style import axis_label, panels, plain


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


def short_label(model: Model, name: str, initial: bool = False) -> str:
    """An axis label that fits a small panel, for time or for any name in the model."""
    if name == "t":
        return plain(f"time ({model.time_unit})" if model.time_unit else "time")
    label = "initial " * initial + axis_label(model, name)
    if len(label) <= 33:
        return label
    return "\n".join(textwrap.fill(line, 36) for line in label.replace(" (", "\n(", 1).split("\n"))
