"""A bifurcation diagram as tables and figures."""

from typing import Any

import numpy as np

from ...bifurcation.diagram import Diagram
from ...solvers.layout import Layout


def tables(diagram: Diagram) -> dict[str, dict[str, Any]]:
    data, model = diagram.data, diagram.model
    values = {name: data[name].values for name in diagram.parameters}
    layout = Layout(model, [*model.states, *model.definitions])
    for prefix in ("", "min.", "max.", "mean."):
        if prefix + next(iter(model.states)) in data:
            flat = np.hstack(
                [
                    data[prefix + n].values.reshape(len(data["point.type"]), -1)
                    for n in layout.shapes
                ]
            )
            values |= {
                prefix + label: column for label, column in zip(layout.labels, flat.T, strict=True)
            }

    def bookkeeping(*names: str) -> dict[str, np.ndarray]:
        columns = {name: data[f"point.{name}"].values for name in names}
        return {
            f"point.{name}" if name in values else name: column
            for name, column in columns.items()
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
    if diagram.settings["at"]:
        written["at"] = {name: column[data["point.at"].values] for name, column in branches.items()}
    return written
