"""Where a stable solution ends, and whether it is known what a run does past there."""

from collections.abc import Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np
import xarray as xr

from ...models.model import Model
from ..regimes import envelopes, oscillating, stable_stretches
from .classifier import LASTING, sizes

TRACED = "traced"  # the behaviour of a run that ends on a stable solution of the diagram
_SAME_PLACE, _SAME_STATE = 2e-4, 0.05  # of the range, and of each state's size
RHYTHMS = ("HB", "NS", "PD")


class Edge(NamedTuple):
    """The end of a stable stretch, which is met as the parameter moves this `way`."""

    row: int
    value: float
    way: int
    label: str  # of the special point there, if any
    jumps: bool  # whether no stable solution carries on from it
    oscillates: bool  # whether the solution does, or starts to there

    def run_past(self, settings: Mapping[str, Any]) -> dict[str, Any] | None:
        """The run that went on from here, if one was made and its end is known."""
        known = (run for run in settings["past"] if run["behaviour"] in (*LASTING, TRACED))
        return next((run for run in known if run["edge"] == self.value), None)

    def is_explained(self, settings: Mapping[str, Any]) -> bool:
        """An oscillation may lead on to one that cannot be traced, and only a run can tell."""
        plain = self.label == "BP" or not (self.jumps and self.oscillates)
        return plain or self.run_past(settings) is not None


def edges(data: xr.Dataset, model: Model, parameter: str, span: Sequence[float]) -> list[Edge]:
    """Those within the range, of the widest stretches first."""
    p, types = data[parameter].values, data["point.type"].values
    near, swings = _SAME_PLACE * (span[1] - span[0]), oscillating(data)
    ends = []
    for rows in sorted(stable_stretches(data), key=lambda rows: -np.ptp(p[rows])):
        low, high = sorted((rows.start, rows.stop - 1), key=p.__getitem__)
        ends += [(low, -1), (high, 1)]
    if not ends:
        return []
    table = np.nan_to_num(envelopes(data, list(model.states)))
    usual = abs(table[[row for row, _ in ends]]).max((0, 1))
    found = []
    for k, (row, way) in enumerate(ends):
        if not span[0] < p[row] < span[1]:
            continue
        # A narrow stretch does not carry on into itself.
        facing = (other for j, (other, back) in enumerate(ends) if back != way and j // 2 != k // 2)
        meeting = (other for other in facing if abs(p[other] - p[row]) < near)
        limit = _SAME_STATE * sizes(table[row], usual)
        goes_on = any((abs(table[other] - table[row]) <= limit).all() for other in meeting)
        # A point that two branches share is marked on one of them.
        marks = types[(abs(p - p[row]) < 0.1 * near) & (types != "")]
        label = str(types[row] or next(iter(marks), ""))
        rhythm = bool(swings[row]) or label in RHYTHMS
        found.append(Edge(row, float(p[row]), way, label, not goes_on, rhythm))
    return found
