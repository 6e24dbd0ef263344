"""Curves of orbits as the table of points that every diagram has."""

import numpy as np
import xarray as xr

from ...solvers.layout import base_name
from ...solvers.result import coordinates, describe, labelled
from ..assembly import BRANCH, POINT, STATISTICS, assemble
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
    repeats, nothing = np.array([len(o.outputs) for o in orbits]), np.full(len(orbits), np.nan)
    points = {
        "branch": np.repeat(np.arange(len(curves)) + 1, [len(c.orbits) for c in curves]),
        "stable": [orbit.stable for orbit in orbits],
        **dict.fromkeys(("neutral", "sliding"), np.zeros(len(orbits), bool)),
        "period": period.period * repeats,
        "repeats": repeats,
        "type": np.array([orbit.label.strip() for orbit in orbits], "U3"),
        "converged": [orbit.located for orbit in orbits],
        **{name: [name in orbit.requests for orbit in orbits] for name in (AT, MAXIMUM)},
        **dict.fromkeys(("frequency", "lyapunov"), nothing),
    }
    branches = {
        "kind": ["fixed point" if model.kind == "map" else "orbit"] * len(curves),
        "singular": [False] * len(curves),
        "origin": [curve.origin for curve in curves],
        "first_end": [curve.ends[0].reason for curve in curves],
        "last_end": [curve.ends[1].reason for curve in curves],
        "complete": [all(end.complete for end in curve.ends) for curve in curves],
    }
    variables = {f"point.{k}": xr.Variable(POINT, np.array(v)) for k, v in points.items()}
    variables |= {f"branch.{k}": xr.Variable(BRANCH, np.array(v)) for k, v in branches.items()}
    values = np.array([axis.low + orbit.x[-1] * (axis.high - axis.low) for orbit in orbits])
    # The values that were asked for come back as they were typed.
    values = np.array([float(f"{value:.12g}") for value in values])
    variables[axis.name] = xr.Variable(POINT, values, describe(model, base_name(axis.name)))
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
    for part in ("real", "imag"):
        dims = (POINT, "eigenvalue.number")
        variables[f"eigenvalue.{part}"] = xr.Variable(dims, getattr(multipliers, part))
    return xr.Dataset(variables, coordinates(model))
