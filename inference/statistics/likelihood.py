"""The likelihood of observations, and its maximum.

Errors are independent, and normal on each series' own scale or on its logarithm. A group of series
whose standard deviation is not given has one of its own, which is solved for and not searched.
"""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace

import numpy as np
from scipy.optimize import brentq, least_squares

from ...errors import ComputationError
from ...tables.observations.account import Observations
from ..unknowns import Unknowns
from .priors import Prior

_MAX_ROUNDS = 25
_STEPS_A_ROUND = 40

Predict = Callable[[np.ndarray], tuple[np.ndarray, np.ndarray]]


@dataclass(frozen=True)
class Point:
    """Values of the unknowns, with the residuals there and their derivatives.

    `deviance` is -2 log-likelihood, up to a constant, with the squares of the priors' `penalties`.
    """

    x: np.ndarray
    residuals: np.ndarray
    jacobian: np.ndarray
    deviance: float
    penalties: np.ndarray
    penalty_slopes: np.ndarray
    derived: np.ndarray
    derived_slopes: np.ndarray
    converged: bool = False

    def weighted(self, weights: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """The residuals and then the penalties, as least squares takes them, with derivatives."""
        slopes = np.vstack([self.jacobian * weights[:, None], self.penalty_slopes])
        return np.append(self.residuals * weights, self.penalties), slopes


class Likelihood:
    """`predict(x)` gives the model's value for each observation, and its derivatives by `x`.

    Any further values are derived quantities. It raises `ComputationError` where the model cannot
    be solved. `accuracy` is the relative size below which a residual is the solver's error and not
    the data's.
    """

    def __init__(
        self,
        predict: Predict,
        observations: Observations,
        unknowns: Unknowns,
        accuracy: float,
        priors: Sequence[Prior] = (),
    ) -> None:
        self.accuracy, self.priors = accuracy, priors
        self.predict, self.observations, self.unknowns = predict, observations, unknowns
        self.logged = observations.logged
        self.counts = np.bincount(observations.group)
        self.given = np.isfinite(self.by_group(observations.sd))
        self.estimated = len(unknowns.labels) + int(np.sum(~self.given))  # deviations included
        self._least = np.where(np.isnan(observations.sd), observations.least_sd, np.nan)
        # Where one deviation is estimated for a whole group, its squares add up to a constant.
        self._plain = np.isnan(observations.sd) & np.isnan(self._least)
        self._widened = np.unique(observations.group[np.isfinite(self._least)]).tolist()
        self.observed = np.log(observations.value, out=observations.value.copy(), where=self.logged)
        size = np.sqrt(self.by_group(observations.value**2) / self.counts)
        self.resolution = accuracy * np.where(
            (self.by_group(self.logged) > 0) | (size == 0), 1, size
        )

    def by_group(self, values: np.ndarray) -> np.ndarray:
        return np.bincount(self.observations.group, values)

    def at(self, x: np.ndarray) -> Point:
        (predicted, derived), (slopes, derived_slopes) = (
            (part[: len(self.logged)], part[len(self.logged) :]) for part in self.predict(x)
        )
        impossible = ~np.isfinite(predicted) | (self.logged & (predicted <= 0))
        for i in np.flatnonzero(impossible).tolist():
            need = ", and log-normal errors need it above 0" if np.isfinite(predicted[i]) else ""
            raise ComputationError(f"{self._place(i)} is {predicted[i]:g}{need}.")
        with np.errstate(over="ignore", invalid="ignore"):
            slopes = slopes / np.where(self.logged, predicted, 1)[:, None]
            residuals = np.log(predicted, out=predicted.copy(), where=self.logged) - self.observed
            for i, j in np.argwhere(~np.isfinite(slopes**2)):
                label = self.unknowns.labels[j]
                raise ComputationError(f"{self._place(i)} has no finite derivative by '{label}'.")
            sd = self.deviations(residuals)
            own = np.sum(np.where(self._plain, 0, (residuals / sd) ** 2))
            own += 2 * np.sum(np.log(sd[np.isnan(self.observations.sd)]))
        if not np.isfinite(own):
            raise ComputationError("The model's values are too far from the data to compare.")
        penalties, rows = self._penalties(x, derived, derived_slopes)
        deviance = float(own + penalties @ penalties)
        return Point(x, residuals, slopes, deviance, penalties, rows, derived, derived_slopes)

    def _penalties(
        self, x: np.ndarray, derived: np.ndarray, slopes: np.ndarray
    ) -> tuple[np.ndarray, np.ndarray]:
        if not self.priors:
            return x[:0], slopes[:0]
        places = [prior.place for prior in self.priors]
        values, slopes = np.append(x, derived)[places], np.vstack([np.eye(len(x)), slopes])[places]
        found = np.array([p.residual(value) for p, value in zip(self.priors, values, strict=True)])
        if not (np.isfinite(found).all() and np.isfinite(slopes).all()):
            raise ComputationError("A value is impossible under its prior.")
        return found[:, 0], found[:, 1:] * slopes

    def _place(self, i: int) -> str:
        data = self.observations
        return f"'{data.names[data.series[i]]}' at t = {data.t[i]:g}"

    def deviations(self, residuals: np.ndarray, used: np.ndarray | float = 0) -> np.ndarray:
        """Each observation's standard deviation, allowing for the degrees of freedom `used`."""
        group = self.observations.group
        squares = residuals**2 * (self.counts / (self.counts - used))[group]
        variances = (self.by_group(squares) / self.counts + self.resolution**2)[group]
        for rows in (group == i for i in self._widened):
            known = self._least[rows] ** 2
            variances[rows] = known + _extra_variance(squares[rows], known)
        return np.where(np.isnan(self.observations.sd), np.sqrt(variances), self.observations.sd)

    def log_likelihood(self, point: Point) -> float:
        """Of the data as given, so that normal and log-normal fits can be compared."""
        sd = self.deviations(point.residuals)
        density = -0.5 * (point.residuals / sd) ** 2 - np.log(sd * np.sqrt(2 * np.pi))
        return float(density.sum() - self.observed[self.logged].sum())

    def standardised(self, point: Point) -> tuple[np.ndarray, np.ndarray]:
        """`Point.weighted`, by the standard deviations that the point's own residuals give."""
        return point.weighted(1 / self.deviations(point.residuals))

    def reach(self, point: Point) -> np.ndarray:
        """How far each unknown can move alone before the data notice, at most its own size."""
        slopes = np.linalg.norm(self.standardised(point)[1], axis=0)
        return 1 / np.maximum(slopes, 1 / np.maximum(np.abs(point.x), self.unknowns.typical))

    def maximum(self, point: Point, fixed: int | None = None, tolerance: float = 1e-7) -> Point:
        """The nearest maximum, perhaps with one unknown held. `tolerance` is on the deviance.

        Each round is a weighted least-squares problem, with the standard deviations that the
        last round left. That lowers the deviance every time.
        """
        free = np.arange(len(point.x)) != fixed
        for _ in range(_MAX_ROUNDS):
            last = point
            point, settled = self._round(last, free, tolerance) if free.any() else (last, True)
            if last.deviance - point.deviance <= (100 if settled else 1) * tolerance:
                return replace(point, converged=True)
        return point

    def _round(self, start: Point, free: np.ndarray, tolerance: float) -> tuple[Point, bool]:
        # The search is over asinh(x / scale). That is a logarithm for large values, which
        # straightens ridges such as q*N = constant, and yet it can reach and leave zero.
        scale = self.reach(start)
        scale = np.where(self.unknowns.lower < 0, np.maximum(scale, np.abs(start.x)), scale)[free]
        low, high = (limit[free] for limit in self.unknowns.limits)
        # SciPy's first step is as long as the starting vector, which this shift makes 1.
        shift = np.arcsinh(start.x[free] / scale) - 1 / np.sqrt(free.sum())
        weights = 1 / self.deviations(start.residuals)
        best = latest = start
        failed = False

        def residuals(u: np.ndarray) -> np.ndarray:
            nonlocal best, latest, failed
            x = start.x.copy()
            x[free] = np.clip(scale * np.sinh(u + shift), low, high)
            try:
                same = np.allclose(x, start.x, rtol=1e-14, atol=0)
                latest = start if same else self.at(x)
            except ComputationError:
                failed = True
                return np.full(len(weights) + len(start.penalties), np.nan)
            best = latest if latest.deviance < best.deviance else best
            return latest.weighted(weights)[0]

        def jacobian(u: np.ndarray) -> np.ndarray:
            # SciPy asks for it only at the point that it has just accepted.
            return latest.weighted(weights)[1][:, free] * (scale * np.cosh(u + shift))

        first, *bounds = (np.arcsinh(x / scale) - shift for x in (start.x[free], low, high))
        try:
            with np.errstate(all="ignore"):
                solution = least_squares(
                    residuals,
                    first,
                    jacobian,
                    bounds,
                    ftol=tolerance / len(weights),
                    xtol=1e-10,
                    gtol=1e-9,
                    max_nfev=_STEPS_A_ROUND,
                )
        except (ValueError, np.linalg.LinAlgError):
            # SciPy moves a start off its bound, perhaps to where the model has no solution.
            if not failed:
                raise
            return best, False
        return best, solution.status > 0


def _extra_variance(squares: np.ndarray, known: np.ndarray) -> float:
    """That which, added to each known one, makes these squared residuals most likely."""

    def slope(extra: float) -> float:
        return np.sum((known + extra - squares) / (known + extra) ** 2)

    if not np.isfinite(most := squares.max()):
        return most
    return brentq(slope, 0, most, xtol=1e-12 * most) if slope(0) < 0 else 0.0
