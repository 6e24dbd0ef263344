"""The estimators against exact stocks, SciPy, and tests inverted by brute force."""

import numpy as np
import pytest
from scipy import optimize, stats

from fishdyn.studies.depletion.regression import fit_depletion

EFFORT = np.array([7.0, 9, 5, 8, 12, 6, 7, 10])
FALLING = np.array([139.0, 131, 74, 81, 118, 39, 47, 41])
SCATTERED = np.array([139.0, 91, 94, 61, 178, 49, 87, 91])
RISING = np.array([70.0, 121, 64, 131, 198, 125, 140, 251])


def fit(catch, method, ricker=False, confidence=0.95, effort=EFFORT):
    return fit_depletion(
        np.array(catch, float), np.array(effort, float), method, ricker, confidence
    )


@pytest.mark.parametrize("method, sign", [("leslie", -1), ("boddeke", 1)])
@pytest.mark.parametrize("ricker", [False, True])
def test_a_stock_that_follows_the_line_is_recovered(method, sign, ricker):
    stock, catch, seen = 5000.0, [], []
    for f in EFFORT:
        catch.append(0.02 * f * stock / (1 - sign * ricker * 0.01 * f))
        seen.append(stock + sign * ricker * catch[-1] / 2)
        stock += sign * catch[-1]
    result = fit(catch, method, ricker)
    names = ("N0", "N0_fieller_low", "N0_fieller_high", "q")
    assert [result.values[name] for name in names] == pytest.approx([5000, 5000, 5000, 0.02])
    assert result.by_period["stock"] == pytest.approx(seen)


@pytest.mark.parametrize("ricker", [False, True])
def test_an_exponential_decline_is_recovered_by_delury(ricker):
    stock = 5000 * np.exp(-0.02 * (np.cumsum(EFFORT) - EFFORT * (0.5 if ricker else 1)))
    result = fit(0.02 * EFFORT * stock, "delury", ricker)
    assert (result.values["N0"], result.values["q"]) == pytest.approx((5000, 0.02))
    assert result.by_period["stock"] == pytest.approx(stock)


CASES = [(FALLING, "leslie"), (FALLING, "delury"), (RISING, "boddeke")]


@pytest.mark.parametrize("catch, method", CASES)
def test_errors_agree_with_scipy_and_a_numerical_delta_method(catch, method):
    result = fit(catch, method, ricker=True, confidence=0.9)
    x, y, ours = result.by_period["cumulative"], result.by_period["response"], result.values
    peer = stats.linregress(x, y)
    names = ("slope", "intercept", "r", "slope_p", "slope_se", "intercept_se")
    assert [ours[name] for name in names] == pytest.approx([*peer, peer.intercept_stderr])

    def stock(line):
        return (np.exp(line[1]) if method == "delury" else line[1]) / abs(line[0])

    line, covariance = np.polyfit(x, y, 1, cov=True)
    gradient = optimize.approx_fprime(line, stock, 1e-7 * abs(line))
    se = np.sqrt(gradient @ covariance @ gradient)
    assert ours["N0_se"] == pytest.approx(se, rel=1e-5)
    assert ours["N0_delta_high"] == pytest.approx(ours["N0"] + stats.t.ppf(0.95, 6) * se, rel=1e-5)


def p_value_of_stock(result, method, N0):
    """The F test of the best line that has this stock, against the best of all."""
    x, y = result.by_period["cumulative"], result.by_period["response"]

    def squares(log_q):
        q = np.exp(log_q)
        forms = {"leslie": q * (N0 - x), "boddeke": q * (N0 + x), "delury": np.log(q * N0) - q * x}
        return ((y - forms[method]) ** 2).sum()

    best = optimize.minimize_scalar(squares, bounds=(-12, 0), options={"xatol": 1e-10}).fun
    free = (result.by_period["residual"] ** 2).sum()
    return stats.f.sf((best - free) / (free / 6), 1, 6)


@pytest.mark.parametrize("catch, method", CASES)
@pytest.mark.parametrize("confidence", [0.8, 0.95])
def test_fiellers_limits_are_where_the_test_just_rejects(catch, method, confidence):
    result = fit(catch, method, confidence=confidence)
    low, high = result.values["N0_fieller_low"], result.values["N0_fieller_high"]
    assert low < result.values["N0"] < high
    for limit in (low, high):
        assert p_value_of_stock(result, method, limit) == pytest.approx(1 - confidence, rel=1e-5)


@pytest.mark.parametrize("method", ["leslie", "delury"])
def test_a_slope_that_is_not_significant_sets_a_lower_limit_only(method):
    result = fit(SCATTERED, method)
    assert result.values["slope_p"] > 0.05
    assert (result.values["N0_fieller_high"], result.values["N0_delta_low"]) == (np.inf, 0)
    low = result.values["N0_fieller_low"]
    assert p_value_of_stock(result, method, low) == pytest.approx(0.05, rel=1e-5)


@pytest.mark.parametrize(
    "catch, method, cause",
    [
        (RISING, "leslie", "slope is positive"),
        (RISING, "delury", "slope is positive"),
        (FALLING, "boddeke", "slope is negative"),
        (0.1 * EFFORT, "leslie", "slope is zero"),
        (0.7 * EFFORT, "delury", "slope is zero"),
        (0.3 * EFFORT, "boddeke", "slope is zero"),
        (0 * EFFORT, "leslie", "Nothing was caught"),
        ([1, 1, 1, 1, 1, 1, 7, 900], "boddeke", "intercept is not positive"),
    ],
)
def test_a_failed_fit_gives_no_stock(catch, method, cause):
    result = fit(catch, method)
    assert cause in result.failure
    assert "N0" not in result.values and "stock" not in result.by_period


@pytest.mark.parametrize("catch, method", CASES)
def test_units_do_not_matter(catch, method):
    plain, scaled = fit(catch, method), fit(catch * 1e15, method, effort=EFFORT * 1e-9)
    for name in ("N0", "N0_se", "N0_fieller_low", "N0_fieller_high"):
        assert scaled.values[name] == pytest.approx(1e15 * plain.values[name], rel=1e-9)
