"""What a diagram means: which stable solutions there are over each stretch of the parameter."""

import itertools
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import xarray as xr

from ..models.model import Model


@dataclass(frozen=True)
class Regime:
    """Between `low` and `high` there are `stable` stable solutions, `cycles` of them oscillating.

    Limit cycles and orbits of more than one period count as oscillating.
    `absent` names the non-negative states that are zero in every one of them.
    """

    low: float
    high: float
    stable: int
    cycles: int
    absent: tuple[str, ...]


def stable_stretches(data: xr.Dataset) -> Iterator[slice]:
    """Runs of rows that are stable, each with the special points that bound it."""
    stable, branch = data["point.stable"].values, data["point.branch"].values
    curves = np.array([kind.endswith("curve") for kind in data["branch.kind"].values.tolist()])
    solid = (stable[1:] | stable[:-1]) & (branch[1:] == branch[:-1]) & ~curves[branch[1:] - 1]
    edges = np.flatnonzero(np.diff(solid, prepend=False, append=False))
    for first, last in edges.reshape(-1, 2).tolist():
        yield slice(first, last + 1)


def regimes(data: xr.Dataset, model: Model, parameter: str, span: Sequence[float]) -> list[Regime]:
    p = data[parameter].values
    kinds = data["branch.kind"].values[data["point.branch"].values - 1]
    periods = np.asarray(data["point.period"])
    oscillating: Any = (kinds == "cycle") | (periods > 1.5 * periods[0])
    prefix = "max." if "max." + next(iter(model.states)) in data else ""
    present: dict[str, Any] = {
        n: data[prefix + n].values.reshape(len(p), -1).any(1) for n in model.nonnegative
    }
    stretches = list(stable_stretches(data))
    ends = sorted({*span, *(end for rows in stretches for end in (p[rows].min(), p[rows].max()))})
    # Branches that meet at a point place it a little apart: by rounding, or by the mesh's error.
    sliver = (1e-5 if "cycle" in kinds else 1e-8) * (span[1] - span[0])
    found: list[Regime] = []
    for low, high in itertools.pairwise(map(float, ends)):
        if high - low < sliver:
            continue
        middle = (low + high) / 2
        here = [rows for rows in stretches if p[rows].min() < middle < p[rows].max()]
        absent = [
            name
            for name in present
            if here and not any(present[name][rows][1:-1].any() for rows in here)
        ]
        cycles = sum(oscillating[rows.start] for rows in here)
        regime = Regime(low, high, len(here), int(cycles), tuple(absent))
        if found and replace(found[-1], low=low, high=high) == regime:
            regime = replace(found.pop(), high=high)
        found.append(regime)
    return found
