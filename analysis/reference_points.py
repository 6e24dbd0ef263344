"""Maximum sustainable yield, and how far it and today's fishing lie from collapse."""

from dataclasses import dataclass

import numpy as np

from ..bifurcation.diagram import Diagram, Point, point_at
from ..bifurcation.regimes import stable_stretches
from ..errors import InputError


@dataclass(frozen=True)
class ReferencePoints:
    """`msy` is the greatest yield on a stable branch, reached at the parameter value `at_msy`.

    For an orbit the yield is its mean over time. `interior` is False if the yield is greatest at
    the end of a stable stretch or of the range, so that it is no true maximum.

    `collapse` is the nearest parameter value, by way of stable solutions and towards more fishing,
    at which the stock is lost: a fold, or where the yield falls to zero. It is None if there is
    none in the range. `instability` is the first Hopf, doubling or torus point on the way, if any.
    The margins are the distances to `collapse` from `at_msy` and from the model's value, `today`.
    """

    parameter: str
    output: str
    msy: float
    at_msy: float
    point: Point
    interior: bool
    collapse: float | None
    instability: float | None
    today: float
    margin_from_msy: float | None
    margin_from_today: float | None


def reference_points(diagram: Diagram) -> ReferencePoints:
    """The reference points of a diagram that was made with `maximise=` its yield."""
    output, parameter = diagram.settings["maximise"], diagram.parameters[0]
    if output is None:
        raise InputError("Reference points need a yield: give `maximise=` to `continuation`.")
    data = diagram.data
    yields = data.get(f"mean.{output}", data[output]).values
    stretches = [np.arange(rows.start, rows.stop) for rows in stable_stretches(data)]
    if not stretches:
        raise InputError(
            f"No solution is stable in this range of {parameter}, so no yield is sustainable."
        )
    rows = np.concatenate(stretches)
    rows = rows[np.isfinite(yields[rows])]
    # On a flat top, rounding must not outvote the maximum that was located.
    located = data["point.maximum"].values
    best = int(rows[np.argmax(yields[rows] + 1e-9 * abs(yields[rows]) * located[rows])])
    p, today = data[parameter].values, diagram.settings["values"][0]
    collapse, instability = _limits(diagram, stretches, yields, best)
    return ReferencePoints(
        parameter=parameter,
        output=output,
        msy=float(yields[best]),
        at_msy=float(p[best]),
        point=point_at(diagram, best),
        interior=bool(located[best]),
        collapse=collapse,
        instability=instability,
        today=today,
        margin_from_msy=None if collapse is None else collapse - float(p[best]),
        margin_from_today=None if collapse is None else collapse - today,
    )


def _limits(
    diagram: Diagram, stretches: list[np.ndarray], yields: np.ndarray, row: int
) -> tuple[float | None, float | None]:
    """Walk from `row` towards higher values, handing over wherever another solution is stable."""
    p, types = diagram[diagram.parameters[0]].values, diagram["point.type"].values
    low, high = diagram.settings["ranges"][0]
    tolerance, nothing = 1e-7 * (high - low), 1e-7 * abs(yields[row])
    current = next(rows for rows in stretches if row in rows)
    instability = None
    while True:
        end = current[np.argmax(p[current])]
        here = abs(p - p[end]) < tolerance
        kinds = set(types[here].tolist())
        if p[end] > high - tolerance and not kinds & {"LP", "LPC", "BP"}:
            return None, instability
        if yields[end] <= nothing or kinds & {"LP", "LPC"}:
            return float(p[end]), instability
        if instability is None and kinds & {"HB", "PD", "NS"}:
            instability = float(p[end])
        further = [
            rows
            for rows in stretches
            if p[rows].min() > p[end] - tolerance < p[rows].max() - tolerance
        ]
        further = [
            rows for rows in further if yields[rows].max() > nothing and p[rows].max() > p[end]
        ]
        if not further:
            return (None, instability) if instability is not None else (float(p[end]), None)
        current = min(further, key=lambda rows: p[rows].min())
