"""A bifurcation diagram as tables and figures."""

import math
from typing import Any

import numpy as np

from ...bifurcation.diagram import Diagram
from ...bifurcation.regimes import flat
from ...solvers.layout import Layout, base_name
from ...solvers.populations.grids import by_totals
from ..sizes import size_table
from .sizes import distributions

_MOST_ELEMENTS = 20


def tables(diagram: Diagram) -> dict[str, dict[str, Any]]:
    data, model = diagram.data, diagram.model
    values = {name: data[name].values for name in diagram.parameters}
    names = by_totals(model, [*model.states, *model.definitions])
    if diagram.settings.get("by_runs"):  # no spreadsheet has room for every element
        kept = (*model.plot, base_name(diagram.settings["maximise"] or ""))
        names = [
            n for n in names if n in kept or math.prod(model.shape(n)) <= _MOST_ELEMENTS
        ] or names
    layout = Layout(model, names)

    def columns(names: list[str], prefix: str) -> dict[str, np.ndarray]:
        labels = (prefix + label for label in Layout(model, names).labels)
        return dict(zip(labels, flat(data, names, prefix).T, strict=True))

    for prefix in ("", "min.", "max.", "mean."):
        if prefix + next(iter(model.states)) in data:
            values |= columns(list(layout.shapes), prefix)
    if tallied := [name for name in layout.shapes if f"gain.{name}" in data]:
        values |= columns(tallied, "gain.")

    def bookkeeping(*names: str) -> dict[str, np.ndarray]:
        own = {name: data[f"point.{name}"].values for name in names}
        return {
            f"point.{name}" if name in values else name: column
            for name, column in own.items()
            if column.dtype.kind != "f" or np.isfinite(column).any()
        }

    branches = bookkeeping("branch", "type", "stable", "period") | values
    points = bookkeeping("type", "branch", "converged", "period", "frequency", "lyapunov") | values
    written = {
        "branches": branches,
        "points": {
            name: column[data["point.type"].values != ""] for name, column in points.items()
        },
        "branch_ends": {
            "branch": range(1, len(data["branch.kind"]) + 1),
            **{
                name: data[f"branch.{name}"].values
                for name in ("kind", "origin", "first_end", "last_end", "complete")
            },
        },
    }
    for name in model.populations:
        if found := distributions(diagram, name):
            kept = ("branch", "stable", "point.branch", "point.stable", diagram.parameters[0])
            keys = {key: own[found.rows] for key, own in branches.items() if key in kept}
            written[f"sizes_{name}"] = size_table(keys, found.edges, found.numbers)
    if "yield.grid" in data:
        x, y = np.meshgrid(data["yield.x"].values, data["yield.y"].values)
        written["yields"] = dict(zip(diagram.parameters, (x.ravel(), y.ravel()), strict=True))
        written["yields"][str(diagram.settings["maximise"])] = data["yield.grid"].values.ravel()
    if diagram.settings["at"]:
        written["at"] = {name: column[data["point.at"].values] for name, column in branches.items()}
    if "run.value" in data:
        arrays = [data[f"simulated.{name}"].values for name in layout.shapes]
        samples = np.hstack([a.reshape(a.shape[0] * a.shape[1], -1) for a in arrays])
        # One row stays of a run with no values, to say why.
        kept = np.isfinite(samples).any(1) | (np.arange(len(samples)) % arrays[0].shape[1] == 0)
        each = {diagram.parameters[0]: "run.value", "run.behaviour": "run.behaviour"}
        written["simulated"] = {
            **{
                key: np.repeat(data[name].values, arrays[0].shape[1])[kept]
                for key, name in each.items()
            },
            **dict(zip(layout.labels, samples[kept].T, strict=True)),
        }
    return written
