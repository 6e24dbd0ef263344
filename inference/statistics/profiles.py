"""Profile-likelihood intervals: move one unknown, refit the rest, and see where the fit gives."""

import math
from dataclasses import dataclass
from typing import Literal

import numpy as np
from scipy.optimize import brentq

from ...errors import ComputationError
from .likelihood import Likelihood, Point

# An interval that is still open this many times away from the estimate is taken to have no end.
FAR = 1e4
# A profile that dips this far below the best deviance has found a better fit.
BETTER = 0.01
_TOLERANCE = 1e-5
_MAX_POINTS = 100
_MAX_HALVINGS = 8

Ending = Literal["found", "open", "failed", "better"]


@dataclass(frozen=True)
class HalfProfile:
    """The points on one side of an estimate, and how and where the interval ends there.

    An open interval ends at the bound, which may be infinite. `limited_by` lists other unknowns
    that a bound holds at this end and not at the estimate.
    """

    x: np.ndarray
    deviance: np.ndarray
    ending: Ending
    end: float
    limited_by: tuple[int, ...] = ()


def half_profile(
    likelihood: Likelihood, best: Point, index: int, sign: int, rise: float, error: float
) -> HalfProfile:
    """Walk from `best` until the deviance is up by `rise`. `error` is the standard error."""
    walk = _Walk(likelihood, best, index, sign)
    try:
        ending = walk.run(math.sqrt(rise), error)
    except ComputationError:
        ending = "failed"
    points = [walk.points[distance] for distance in sorted(walk.points)]
    x, deviance = np.array([p.x for p in points]), np.array([p.deviance for p in points])
    if deviance.min() < best.deviance - BETTER:
        return HalfProfile(x, deviance, "better", math.nan)
    if ending != "found":
        return HalfProfile(x, deviance, ending, walk.bound if ending == "open" else math.nan)
    last = walk.points[walk.end]
    if _is_cornered(likelihood, last, index):
        return HalfProfile(x, deviance, "open", walk.bound)
    held = at_bound(likelihood, last) & ~at_bound(likelihood, best)
    others = tuple(int(i) for i in np.flatnonzero(held) if i != index)
    return HalfProfile(x, deviance, "found", float(last.x[index]), others)


def _is_cornered(likelihood: Likelihood, point: Point, index: int) -> bool:
    """Whether the fit gave only because the search lets another unknown grow no further."""
    unknowns = likelihood.unknowns
    residuals, slopes = likelihood.standardised(point)
    far = np.where(point.x > 0, *unknowns.limits[::-1])
    endless = np.isinf(np.where(point.x > 0, unknowns.upper, unknowns.lower))
    pressing = endless & (abs(point.x) > abs(far) / 2) & (point.x * (residuals @ slopes) < -0.1)
    return bool(np.delete(pressing, index).any())


def at_bound(likelihood: Likelihood, point: Point) -> np.ndarray:
    lower, upper = likelihood.unknowns.lower, likelihood.unknowns.upper
    room = np.minimum(point.x - lower, upper - point.x)
    return room <= 1e-3 * np.minimum(likelihood.reach(point), upper - lower)


class _Walk:
    """Distances from the estimate are logarithmic. Height is the root of the deviance's rise."""

    def __init__(self, likelihood: Likelihood, best: Point, index: int, sign: int) -> None:
        self.likelihood, self.best, self.index, self.sign = likelihood, best, index, sign
        self.points = {0.0: best}
        self.end = 0.0
        unknowns, estimate = likelihood.unknowns, best.x[index]
        self.bound = float((unknowns.upper if sign > 0 else unknowns.lower)[index])
        typical = unknowns.typical[index]
        self.shrinking = sign < 0 and self.bound >= 0
        if self.shrinking:
            self.width = estimate
            last = max(self.bound, min(estimate, typical) / FAR)
            self.farthest = math.log(estimate / last) if estimate > last else 0.0
        else:
            self.width = max(abs(estimate), likelihood.reach(best)[index])
            room = abs(unknowns.limits[sign > 0][index] - estimate)
            self.farthest = math.log1p(min(room, FAR * max(self.width, typical)) / self.width)
        if abs(self.bound - estimate) <= 1e-3 * likelihood.reach(best)[index]:
            self.farthest = 0.0

    def run(self, target: float, error: float) -> Ending:
        here, halvings = 0.0, 0
        step = min(target / 4 * error / self.width, 0.5) if self.farthest else 0.0
        while here < self.farthest:
            if len(self.points) > _MAX_POINTS or halvings > _MAX_POINTS or step < 1e-5 * here:
                return "failed"
            there = min(here + step, self.farthest)
            try:
                climb = self.height(there) - self.height(here)
            except ComputationError:
                climb = math.inf
            # After a long step the refit may have lost the valley, which would end it too soon.
            if climb == math.inf or (climb > target / 2 and halvings < _MAX_HALVINGS):
                self.points.pop(there, None)
                step, halvings = (there - here) / 2, halvings + 1
                continue
            if self.points[there].deviance < self.best.deviance - BETTER:
                return "better"
            if self.height(there) >= target:
                self.end = brentq(lambda d: self.height(d) - target, here, there, xtol=1e-4 * there)
                self.height(self.end)
                return "found"
            here, step = there, min(step * target / 4 / max(climb, target / 8), 1.5)
        return "open"

    def height(self, distance: float) -> float:
        if distance not in self.points:
            start = self._start(distance)
            self.points[distance] = self.likelihood.maximum(start, self.index, _TOLERANCE)
        return math.sqrt(max(self.points[distance].deviance - self.best.deviance, 0))

    def _start(self, distance: float) -> Point:
        """The best of the last point, the line through the two nearest, and the derivatives."""
        near = sorted(self.points, key=lambda known: abs(known - distance))[:2]
        guesses = [self.points[max(known for known in self.points if known < distance)].x.copy()]
        if len(near) == 2:
            a, b = (self.points[known].x for known in near)
            share = (distance - near[0]) / (near[1] - near[0])
            positive = (a > 0) & (b > 0) & (self.likelihood.unknowns.lower >= 0)
            ratio = np.clip(np.divide(b, a, out=np.ones_like(a), where=positive), 1e-3, 1e3)
            by_ratios = a * ratio ** np.clip(share, -4, 4)
            guesses.append(np.where(positive, by_ratios, a + share * (b - a)))
        guesses.append(self._along_the_valley(self.points[near[0]], self._value(distance)))
        starts = []
        for guess in guesses:
            guess[self.index] = self._value(distance)
            try:
                starts.append(self.likelihood.at(np.clip(guess, *self.likelihood.unknowns.limits)))
            except ComputationError:
                if guess is guesses[-1] and not starts:
                    raise
        return min(starts, key=lambda point: point.deviance)

    def _along_the_valley(self, point: Point, value: float) -> np.ndarray:
        """The others change by the ratios that offset this one's, to first order."""
        x, own = point.x, np.arange(len(point.x)) == self.index
        if not x[self.index] * value > 0:
            return x.copy()
        slopes = self.likelihood.standardised(point)[1] * x
        powers = np.linalg.lstsq(slopes * ~own, -slopes[:, self.index], rcond=1e-8)[0]
        return x * np.exp(np.clip(powers * math.log(value / x[self.index]), -5, 5))

    def _value(self, distance: float) -> float:
        if self.shrinking:
            return self.width * math.exp(-distance)
        return self.best.x[self.index] + self.sign * self.width * math.expm1(distance)
