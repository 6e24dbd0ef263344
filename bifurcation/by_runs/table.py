"""Curves of orbits as the table of points that every diagram has."""

import numpy as np
import xarray as xr

from ...solvers.result import labelled
from ..assembly import (
    POINT,
    STATISTICS,
    BranchRow,
    assemble,
    blank_points,
    parameter_column,
    point_table,
)
from ..tracing.requests import AT, MAXIMUM
from .following import OrbitBranch
from .period_map import PeriodMap

_MULTIPLIERS = 3


def tabulated(period: PeriodMap, curves: list[OrbitBranch], shown: list[str]) -> xr.Dataset:
    """`each.NAME` is the mean over each period of an orbit, for the names that are shown."""
    system, axis, model = period.system, period.axis, period.system.model
    if not curves:
        return assemble(system, axis, [])
    orbits = [orbit for curve in curves for orbit in curve.orbits]
    repeats = np.array([len(orbit.outputs) for orbit in orbits])
    points = blank_points([len(curve.orbits) for curve in curves]) | {
        "stable": [orbit.stable for orbit in orbits],
        "period": period.period * repeats,
        "repeats": repeats,
        "type": np.array([orbit.label.strip() for orbit in orbits], "U3"),
        "converged": [orbit.located for orbit in orbits],
        **{name: [name in orbit.requests for orbit in orbits] for name in (AT, MAXIMUM)},
    }
    kind, branches = "fixed point" if model.kind == "map" else "orbit", []
    for curve in curves:
        first, last = curve.ends
        complete = first.complete and last.complete
        branches.append(BranchRow(kind, False, curve.origin, first.reason, last.reason, complete))

    # The values that were asked for come back as they were typed.
    values = np.array([float(f"{axis.at_share(orbit.x[-1]):.12g}") for orbit in orbits])
    variables = {axis.name: parameter_column(model, axis, values)}
    rows = [
        (o.outputs[0, 0], o.outputs[:, 1].min(0), o.outputs[:, 2].max(0), o.mean) for o in orbits
    ]
    for prefix, layer in zip(("", *STATISTICS), zip(*rows, strict=True), strict=True):
        variables |= labelled(model, period.layout, np.array(layer), (POINT,), prefix)
    each = np.full((len(orbits), repeats.max(), period.layout.size), np.nan)
    multipliers = np.full((len(orbits), _MULTIPLIERS), complex(np.nan, np.nan))
    for row, orbit in enumerate(orbits):
        each[row, : repeats[row]] = orbit.outputs[:, 3]
        multipliers[row, : len(orbit.multipliers)] = orbit.multipliers[:_MULTIPLIERS]
    means = labelled(model, period.layout, each, (POINT, "period.number"), "each.")
    variables |= {f"each.{name}": means[f"each.{name}"].copy() for name in shown}
    return point_table(model, points, variables, multipliers, branches)
