"""One depletion line, and the stock that it implies.

    leslie    C/f      = q N0 - q K        K: the catch of the earlier periods
    delury    log(C/f) = log(q N0) - q E   E: the effort of the earlier periods
    boddeke   C/f      = q N0 + q K        a stock that recruits faster than it is fished

With Ricker's correction, K and E include half of the current period.
"""

import math
from collections.abc import Sequence
from dataclasses import dataclass, field

import numpy as np
import xarray as xr
from scipy.special import stdtr, stdtrit

from ...errors import argument

ESTIMATES = (
    *("N0", "N0_se", "N0_delta_low", "N0_delta_high", "N0_fieller_low", "N0_fieller_high"),
    *("q", "q_se", "q_low", "q_high"),
)
STATISTICS = ("intercept", "intercept_se", "slope", "slope_se", "slope_p", "r", "r2", "sigma")
OF_A_MODEL = ("N0_low", "N0_high", "aic")
BY_PERIOD = ("catch_rate", "cumulative", "response", "fitted", "residual", "stock", "F", "removed")


@dataclass(frozen=True)
class Line:
    """Ordinary least squares. The mean of y and the slope are independent, so these are kept."""

    n: int
    mean_x: float
    mean_y: float
    spread_x: float  # the root of the sum of squared deviations
    slope: float
    sigma: float  # the standard deviation of the residuals

    @property
    def slope_se(self) -> float:
        return self.sigma / self.spread_x

    @property
    def mean_se(self) -> float:
        return self.sigma / math.sqrt(self.n)

    def at(self, x: np.ndarray | float) -> np.ndarray:
        return self.mean_y + self.slope * (np.asarray(x) - self.mean_x)

    def se_at(self, x: np.ndarray | float) -> np.ndarray:
        return np.hypot(self.mean_se, self.slope_se * (np.asarray(x) - self.mean_x))

    def t(self, confidence: float) -> float:
        return float(stdtrit(self.n - 2, (1 + confidence) / 2))


@dataclass(frozen=True)
class Fit:
    """What could be estimated. A failed fit has its line, if there is one, and no stock."""

    values: dict[str, float]
    by_period: dict[str, np.ndarray]
    failure: str = ""
    bad_input: bool = False  # the failure lies in the rows
    doubts: Sequence[str] = ()
    more: xr.Dataset = field(default_factory=xr.Dataset)  # of a model: estimates and own outputs


def least_squares(x: np.ndarray, y: np.ndarray) -> Line:
    dx, dy = x - x.mean(), y - y.mean()
    spread = math.hypot(*dx)
    slope = float(dx / spread @ dy / spread)
    # Rounding gives a constant catch rate a tiny slope of either sign, and so a vast stock.
    if abs(slope) * np.ptp(x) <= 1e-12 * np.abs(y).max():
        slope = 0.0
    sigma = math.hypot(*(dy - slope * dx)) / math.sqrt(len(x) - 2)
    return Line(len(x), float(x.mean()), float(y.mean()), spread, slope, sigma)


def fit_depletion(
    catch: np.ndarray, effort: np.ndarray, method: str, ricker: bool, confidence: float
) -> Fit:
    """Needs three periods or more, positive efforts, and for DeLury positive catches."""
    removal = effort if method == "delury" else catch
    x = np.append(0, np.cumsum(removal[:-1])) + (removal / 2 if ricker else 0)
    rate = catch / effort
    y = np.log(rate) if method == "delury" else rate
    by_period = {"catch_rate": rate, "cumulative": x, "response": y}
    if np.ptp(x) == 0:
        return Fit(
            {}, by_period, "Nothing was caught before the last period, so there is no slope."
        )
    line = least_squares(x, y)
    values = _statistics(line)
    by_period |= {"fitted": line.at(x), "residual": y - line.at(x)}
    if failure := _failure(method, values):
        return Fit(values, by_period, failure)
    values |= _estimates(line, method, confidence)
    N0, q = values["N0"], values["q"]
    stock = N0 * np.exp(-q * x) if method == "delury" else N0 + np.sign(line.slope) * x
    by_period |= {
        "stock": np.where(stock > -1e-9 * N0, np.maximum(stock, 0), np.nan),
        "F": q * effort,
        "removed": -100 * np.expm1(-q * effort),
    }
    return Fit(values, by_period)


def _statistics(line: Line) -> dict[str, float]:
    explained, freedom = line.slope * line.spread_x, line.n - 2
    r = explained / math.hypot(explained, line.sigma * math.sqrt(freedom)) if explained else 0.0
    t = abs(explained) / line.sigma if line.sigma else math.inf
    return {
        "intercept": float(line.at(0)),
        "intercept_se": float(line.se_at(0)),
        "slope": line.slope,
        "slope_se": line.slope_se,
        "slope_p": float(2 * stdtr(freedom, -t)) if explained else 1.0,
        "r": r,
        "r2": r * r,
        "sigma": line.sigma,
    }


def _failure(method: str, values: dict[str, float]) -> str:
    slope = values["slope"]
    evidence = f"({slope:.3g}, p = {values['slope_p']:.2g})"
    if slope == 0:
        return "The slope is zero: the catch rate has no trend, so no stock can be estimated."
    if method != "boddeke" and slope > 0:
        return (
            f"The slope is positive {evidence}: the catch rate rises, so these data show no "
            "depletion and give no stock. If the stock was recruiting, see "
            f"{argument('method', 'boddeke')}."
        )
    if method == "boddeke" and slope < 0:
        return (
            f"The slope is negative {evidence}, and the recruitment form needs a rising catch "
            f"rate. If the stock was not recruiting, use {argument('method', 'leslie')}."
        )
    if method == "boddeke" and values["intercept"] <= 0:
        return (
            f"The slope is so steep {evidence} that the intercept is not positive "
            f"({values['intercept']:.3g}), so the line gives no stock."
        )
    return ""


def _estimates(line: Line, method: str, confidence: float) -> dict[str, float]:
    q, t = abs(line.slope), line.t(confidence)
    if method == "delury":
        N0 = float(np.exp(line.at(0))) / q
        se = N0 * math.hypot(line.mean_se, (line.mean_x - 1 / q) * line.slope_se)
        low, high = _fieller_of_logarithm(line, t)
    else:
        N0 = float(line.at(0)) / q
        se = math.hypot(line.mean_se, line.mean_y / q * line.slope_se) / q
        low, high = _fieller(line, t)
    return {
        "N0": N0,
        "N0_se": se,
        "N0_delta_low": max(N0 - t * se, 0.0),
        "N0_delta_high": N0 + t * se,
        "N0_fieller_low": max(low, 0.0),
        "N0_fieller_high": high,
        "q": q,
        "q_se": line.slope_se,
        "q_low": q - t * line.slope_se,
        "q_high": q + t * line.slope_se,
    }


def _fieller(line: Line, t: float) -> tuple[float, float]:
    """Fieller's (1954) limits. There is no upper one unless the slope is significant.

    N0 is mean_y / q, shifted by mean_x. The ratio's limits are where the t test of
    mean_y - ratio * q = 0 just rejects.
    """
    g = (t * line.slope_se / line.slope) ** 2
    h = (t * line.mean_se / line.mean_y) ** 2
    ratio = line.mean_y / abs(line.slope)
    shift = -math.copysign(line.mean_x, line.slope)
    if g + h < g * h:  # the test rejects no value
        return 0.0, math.inf
    root = math.sqrt(g + h - g * h)
    high = ratio * (1 + root) / (1 - g) if g < 1 else math.inf
    return shift + ratio * (1 - h) / (1 + root), shift + high


def _fieller_of_logarithm(line: Line, t: float) -> tuple[float, float]:
    """The same test inverted for DeLury's exp(intercept) / q, which is no plain ratio.

    The limits are the extremes of N0 on the ellipse of lines that the test just accepts. For a
    ratio this gives Fieller's limits exactly.
    """

    def log_stock(angle: np.ndarray) -> np.ndarray:
        q = -line.slope + t * line.slope_se * np.cos(angle)
        with np.errstate(divide="ignore"):
            level = line.mean_y + t * line.mean_se * np.sin(angle) + q * line.mean_x
            return level - np.log(np.maximum(q, 0))

    def extreme(sign: int) -> float:
        # The curve can have two local extremes, so the search is by grids and not by descent.
        centre, width = 0.0, math.pi
        for _ in range(4):
            angles = centre + np.linspace(-width, width, 401)
            centre, width = angles[np.argmax(sign * log_stock(angles))], width / 200
        with np.errstate(over="ignore"):
            return float(np.exp(log_stock(np.array(centre))))

    return extreme(-1), extreme(1) if t * line.slope_se < -line.slope else math.inf
