"""The plane of two parameters, from diagrams in one along lines across it."""

from dataclasses import replace

import xarray as xr

from ..builder import DiagramBuilder
from ..regimes import Regime
from ..tracing.branch import Branch
from ..tracing.problem import Axis
from ..tracing.requests import Requests
from .plane import Plane
from .regions import regions


def plane_diagram(
    own: DiagramBuilder, second: Axis
) -> tuple[list[Branch], dict[str, xr.Variable], list[str]]:
    """The curves through the special points, the regions between them, and notes."""
    axes = own.axis, second
    plane = Plane(axes, own.options.cycles, own.options.report)
    plane.follow(own.branch_set)
    sketch = replace(own.options, sketch=True)

    def section(along: int, value: float) -> list[Regime]:
        builder = DiagramBuilder(sketch, axes[along], Requests(), (axes[1 - along], value)).made()
        plane.follow(builder.branch_set)
        return builder.regimes

    # Sections both ways find the curves that do not cross the model's own, or run beside it.
    assert own.options.residual
    many = (0.03, 0.27, 0.5, 0.73, 0.97), (0.03, 0.5, 0.97)
    shares, most = (((0.5,), (0.5,)), 20) if own.options.residual.uses_shooting else (many, 32)
    curves = plane.curves.branches
    grid, notes = regions(curves, axes, own.system.model, section, shares, most)
    return curves, grid, plane.notes + notes
