"""The plane of two parameters, from diagrams in one along lines across it."""

from dataclasses import replace

import xarray as xr

from ..regimes import Regime
from ..survey import Survey
from ..tracing.branch import Branch
from ..tracing.problem import Axis
from ..tracing.requests import Requests
from .plane import follow_curves, plane_atlas
from .regions import regions


def survey_plane(
    own: Survey, second: Axis
) -> tuple[list[Branch], dict[str, xr.Variable], list[str]]:
    """The curves through the special points, the regions between them, and notes."""
    axes, plane = (own.axis, second), plane_atlas(own.plan.report)
    follow_curves(plane, own.atlas, axes)

    def section(along: int, value: float) -> list[Regime]:
        moved = (axes[1 - along], value)
        survey = Survey(replace(own.plan, sketch=True), axes[along], Requests(), moved).made()
        follow_curves(plane, survey.atlas, axes)
        return survey.regimes

    # Sections both ways find the curves that do not cross the model's own, or run beside it.
    assert own.plan.balance
    shares = (
        ((0.5,), (0.5,))
        if own.plan.balance.costly
        else ((0.03, 0.27, 0.5, 0.73, 0.97), (0.03, 0.5, 0.97))
    )
    grid, notes = regions(plane.branches, axes, own.system.model, section, shares)
    return plane.branches, grid, plane.notes + notes
