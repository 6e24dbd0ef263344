"""Profile intervals of quantities that are derived from the estimates, such as MSY.

The quantity is tied by a stiff penalty to one more unknown, which is profiled as any other is.
The two differ a little at an end of the interval, and the end lies midway between them.
"""

import math
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from ...errors import ComputationError
from ..unknowns import Unknowns
from .likelihood import Likelihood, Point
from .profiles import Ending, half_profile

# The tie's slack, in standard errors: the next is tried while it takes too much of the rise in
# deviance. If the last does too, the quantity has not followed, and is at a limit of its own.
_SLACKS = (0.05, 0.005, 0.0005)
_MOST_STRAIN = 0.01


class End(NamedTuple):
    ending: Ending
    value: float


@dataclass(frozen=True)
class _Tie:
    """The last unknown stands for the last derived quantity, times `sign`."""

    sign: float
    size: float  # below which differences count as they are, and above which as ratios
    slack: float

    def __call__(self, x: np.ndarray, value: float, slopes: np.ndarray) -> tuple[float, np.ndarray]:
        value *= self.sign
        gap = math.asinh(value / self.size) - math.asinh(x[-1] / self.size)
        row = self.sign * slopes / math.hypot(value, self.size)
        row[-1] = -1 / math.hypot(x[-1], self.size)
        return gap / self.slack, row / self.slack


class _Tied(Likelihood):
    def __init__(
        self, base: Likelihood, tie: _Tie, start: float, lower: float, typical: float
    ) -> None:
        own = base.unknowns
        more = ((own.places, -1), (own.start, start), (own.lower, lower), (own.upper, np.inf))
        columns = (np.append(*pair) for pair in (*more, (own.typical, typical)))
        vars(self).update(vars(base), unknowns=Unknowns((*own.labels, "the quantity"), *columns))
        self.base, self.tie = base, tie

    def at(self, x: np.ndarray) -> Point:
        point = self.base.at(x[:-1])
        jacobian, penalty_slopes, slopes = (
            np.pad(matrix, ((0, 0), (0, 1)))
            for matrix in (point.jacobian, point.penalty_slopes, point.derived_slopes)
        )
        if not np.isfinite([point.derived[-1], *slopes[-1]]).all():
            raise ComputationError("The derived quantity is not a finite number.")
        strain, row = self.tie(x, point.derived[-1], slopes[-1])
        return replace(
            point,
            x=x,
            jacobian=jacobian,
            deviance=point.deviance + strain**2,
            penalties=np.append(point.penalties, strain),
            penalty_slopes=np.vstack([penalty_slopes, row]),
        )


def profile_end(likelihood: Likelihood, x: np.ndarray, way: int, rise: float, error: float) -> End:
    """One end of the interval of the likelihood's last derived quantity."""
    value = float(likelihood.at(x).derived[-1])
    sign, size = math.copysign(1.0, value), abs(value)
    error = error if math.isfinite(error) else size or 1.0
    # If an estimate has run far off, so may the quantity, and its walk must be able to come back.
    far = max(1.0, *(abs(x) / likelihood.unknowns.typical))
    typical = max(size, error) * far if way * sign > 0 else (size or error) / far

    def walked(scale: float, width: float, lower: float) -> End:
        for slack in _SLACKS:
            tied = _Tied(likelihood, _Tie(sign, scale, slack * width), size, lower, typical)
            start = tied.at(np.append(x, size))
            half = half_profile(tied, start, len(x), int(way * sign), rise, error)
            if half.ending != "found":
                return End(half.ending, sign * half.end + 0.0)
            last = tied.at(half.x[np.argmin(abs(half.x[:, -1] - half.end))])
            if last.penalties[-1] ** 2 < _MOST_STRAIN * rise:
                return End("found", (sign * half.end + float(last.derived[-1])) / 2)
        reached = float(last.derived[-1])
        return End("open", reached if abs(reached) > 1e-9 * size / far else 0.0)

    # Most such quantities keep their sign, and near zero only a tie of ratios is stiff enough.
    by_ratios = End("open", 0.0)
    if size > 1e-3 * error:
        by_ratios = walked(1e-8 * size / far, min(error / size, 0.5), 0.0)
        if way * sign > 0 or by_ratios.ending == "found":
            return by_ratios
    across = walked(max(size, error), error / max(size, error), -np.inf)
    crossed = sign * across.value < -1e-3 * max(size, error) or size <= 1e-3 * error
    return across if crossed else by_ratios
