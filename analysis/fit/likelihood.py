"""The likelihood of observations, and its maximum.

Errors are independent, and normal on each series' own scale or on its logarithm. A series whose
standard deviation is not given has one of its own, which is solved for and so is not searched.
"""

from collections.abc import Callable
from dataclasses import dataclass, replace

import numpy as np
from scipy.optimize import least_squares

from ...errors import ComputationError
from ..unknowns import Unknowns
from .observations import Observations

_MAX_ROUNDS = 25
_STEPS_A_ROUND = 40

Predict = Callable[[np.ndarray], tuple[np.ndarray, np.ndarray]]


@dataclass(frozen=True)
class Point:
    """Values of the unknowns, with the residuals there and their derivatives.

    `deviance` is -2 log-likelihood, up to a constant.
    """

    x: np.ndarray
    residuals: np.ndarray
    jacobian: np.ndarray
    deviance: float
    converged: bool = False


class Likelihood:
    """`predict(x)` gives the model's value for each observation, and its derivatives by `x`.

    It raises `ComputationError` where the model cannot be solved. `accuracy` is the relative
    size below which a residual is the solver's error and not the data's.
    """

    def __init__(
        self, predict: Predict, observations: Observations, unknowns: Unknowns, accuracy: float
    ) -> None:
        self.predict, self.observations, self.unknowns = predict, observations, unknowns
        self.logged = observations.lognormal[observations.series]
        self.counts = np.bincount(observations.series)
        self.given = np.isfinite(self.by_series(observations.sd))
        self.observed = np.log(observations.value, out=observations.value.copy(), where=self.logged)
        size = np.sqrt(self.by_series(observations.value**2) / self.counts)
        self.resolution = accuracy * np.where(observations.lognormal | (size == 0), 1, size)

    def by_series(self, values: np.ndarray) -> np.ndarray:
        return np.bincount(self.observations.series, values)

    def at(self, x: np.ndarray) -> Point:
        predicted, slopes = self.predict(x)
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
            known = np.nansum((residuals / self.observations.sd) ** 2)
            free = np.sum((self.counts * np.log(self.variances(residuals)))[~self.given])
        if not np.isfinite(known + free):
            raise ComputationError("The model's values are too far from the data to compare.")
        return Point(x, residuals, slopes, float(known + free))

    def _place(self, i: int) -> str:
        data = self.observations
        return f"'{data.names[data.series[i]]}' at t = {data.t[i]:g}"

    def variances(self, residuals: np.ndarray, used: np.ndarray | float = 0) -> np.ndarray:
        """Each series' mean squared residual, allowing for the degrees of freedom `used`."""
        return self.by_series(residuals**2) / (self.counts - used) + self.resolution**2

    def deviations(self, residuals: np.ndarray, used: np.ndarray | float = 0) -> np.ndarray:
        """Each observation's standard deviation."""
        estimated = np.sqrt(self.variances(residuals, used))[self.observations.series]
        return np.where(np.isnan(self.observations.sd), estimated, self.observations.sd)

    def log_likelihood(self, point: Point) -> float:
        """Of the data as given, so that normal and log-normal fits can be compared."""
        sd = self.deviations(point.residuals)
        density = -0.5 * (point.residuals / sd) ** 2 - np.log(sd * np.sqrt(2 * np.pi))
        return float(density.sum() - self.observed[self.logged].sum())

    def reach(self, point: Point) -> np.ndarray:
        """How far each unknown can move alone before the data notice, at most its own size."""
        slopes = np.linalg.norm(point.jacobian / self.deviations(point.residuals)[:, None], axis=0)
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
                return np.full(len(weights), np.nan)
            best = latest if latest.deviance < best.deviance else best
            return latest.residuals * weights

        def jacobian(u: np.ndarray) -> np.ndarray:
            # SciPy asks for it only at the point that it has just accepted.
            return latest.jacobian[:, free] * weights[:, None] * (scale * np.cosh(u + shift))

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
