"""The plane of two parameters, from diagrams in one along lines across it."""

from dataclasses import replace

import xarray as xr

from ..builder import DiagramBuilder
from ..regimes import Regime
from ..tracing.branch import Branch
from ..tracing.problem import Axis
from ..tracing.requests import Requests
from .plane import follow_curves, plane_branch_set
from .regions import regions


def plane_diagram(
    own: DiagramBuilder, second: Axis
) -> tuple[list[Branch], dict[str, xr.Variable], list[str]]:
    """The curves through the special points, the regions between them, and notes."""
    axes, plane = (own.axis, second), plane_branch_set(own.options.report)
    follow_curves(plane, own.branch_set, axes)

    def section(along: int, value: float) -> list[Regime]:
        options, moved = replace(own.options, sketch=True), (axes[1 - along], value)
        builder = DiagramBuilder(options, axes[along], Requests(), moved).made()
        follow_curves(plane, builder.branch_set, axes)
        return builder.regimes

    # Sections both ways find the curves that do not cross the model's own, or run beside it.
    assert own.options.residual
    many = (0.03, 0.27, 0.5, 0.73, 0.97), (0.03, 0.5, 0.97)
    shares, most = (((0.5,), (0.5,)), 20) if own.options.residual.uses_shooting else (many, 32)
    grid, notes = regions(plane.branches, axes, own.system.model, section, shares, most)
    return plane.branches, grid, plane.notes + notes
