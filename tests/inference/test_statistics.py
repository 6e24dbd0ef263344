"""The likelihood, the search and the intervals, on models in closed form that need no solver."""

import numpy as np
import pytest
from scipy import optimize, stats

from fishdyn import ComputationError
from fishdyn.inference.statistics.caveats import findings, verdicts
from fishdyn.inference.statistics.derived import profile_end
from fishdyn.inference.statistics.estimation import estimate_unknowns
from fishdyn.inference.statistics.likelihood import Likelihood
from fishdyn.inference.statistics.priors import Prior
from fishdyn.inference.unknowns import Unknowns
from fishdyn.solvers.batches.executor import Pool
from fishdyn.tables.observations.account import Measured, Observations

T = np.arange(1.0, 13)
NOISE = np.random.default_rng(3).normal(size=12)


def observed(values, sd, series=0, log=False):
    t = np.arange(len(values))
    series, sd = np.broadcast_to(series, t.shape), np.broadcast_to(sd, t.shape)
    measured = tuple(Measured(f"y{i}", log, "instant", f"y{i}") for i in range(series.max() + 1))
    return Observations(measured, series, t, t, values, sd, sd * np.nan)


def solved(curve, values, start, lower=0, upper=np.inf, log=False, sd=np.nan, series=0, starts=1):
    def predict(x):
        # A complex step gives derivatives to rounding.
        steps = [curve(*(x + 1e-100j * unit)).imag / 1e-100 for unit in np.eye(len(x))]
        return curve(*x), np.transpose(steps)

    k, start = len(start), np.array(start, dtype=float)
    observations = observed(values, sd, series, log)
    bounds = (np.broadcast_to(np.array(end, float), k) for end in (lower, upper))
    unknowns = Unknowns(tuple("abcd"[:k]), np.arange(k), start, *bounds, np.abs(start))
    likelihood = Likelihood(predict, observations, unknowns, 1e-6)
    found = estimate_unknowns(likelihood, starts, 0, 0.95, Pool(workers=1))
    ends = np.array([[half.end for half in pair] for pair in found.profiles])
    return found, ends, verdicts(likelihood, found), " ".join(findings(likelihood, found))


@pytest.mark.parametrize("unit", [1, 1e-9, 1e9])
def test_a_straight_line_has_students_intervals(unit):
    values = unit * (0.3 - 2 * T + NOISE)
    line = stats.linregress(T, values)
    found, ends, words, _ = solved(lambda a, b: a + b * T, values, [unit, unit], lower=-np.inf)
    estimates, errors = [line.intercept, line.slope], np.array([line.intercept_stderr, line.stderr])
    np.testing.assert_allclose(found.best.x, estimates, rtol=1e-5)
    np.testing.assert_allclose(found.spread.errors, errors, rtol=1e-6)
    margins = (ends - np.c_[estimates]) / np.c_[errors]
    np.testing.assert_allclose(margins, [stats.t.interval(0.95, 10)] * 2, rtol=1e-3)
    assert words == ["determined"] * 2


@pytest.mark.parametrize("start", [(1, 1), (1e12, 1e-5), (1e-3, 3)])
def test_lognormal_errors_give_the_regression_of_the_logarithm(start):
    values = 5e8 * np.exp(-0.3 * T + 0.2 * NOISE)
    line = stats.linregress(T, np.log(values))
    _, ends, _, _ = solved(lambda a, b: a * np.exp(-b * T), values, start, log=True)
    expected = stats.t.interval(0.95, 10, line.intercept, line.intercept_stderr)
    np.testing.assert_allclose(ends[0], np.exp(expected), rtol=1e-4)
    np.testing.assert_allclose(ends[1], stats.t.interval(0.95, 10, -line.slope, line.stderr), 1e-4)


def test_given_deviations_weight_the_mean_and_give_normal_intervals():
    sd = 0.1 * T
    values = 4 + sd * NOISE
    _, ends, _, _ = solved(lambda a: a + 0 * T, values, [1], sd=sd)
    mean, error = np.average(values, weights=sd**-2), np.sum(sd**-2) ** -0.5
    np.testing.assert_allclose(ends[0], stats.norm.interval(0.95, mean, error), rtol=1e-5)
    assert "too narrow" in solved(lambda a: a + 0 * T, values, [1], sd=sd / 5)[3]


def test_each_series_gets_its_own_deviation():
    series = np.arange(12) % 2
    values = 4 + np.where(series, 3, 0.1) * NOISE

    def deviance(a):
        return sum(6 * np.log(np.mean((values[series == i] - a) ** 2)) for i in (0, 1))

    found = solved(lambda a: a + 0 * T, values, [1], series=series)[0]
    expected = optimize.minimize_scalar(deviance, bounds=(3, 5), options={"xatol": 1e-9}).x
    assert found.best.x[0] == pytest.approx(expected, rel=1e-5)


def test_a_product_is_found_and_does_not_spoil_the_other_errors():
    values = 6 * np.exp(-0.3 * T + 0.1 * NOISE)
    plain, plain_ends, _, _ = solved(lambda a, b: a * np.exp(-b * T), values, [1, 1], log=True)
    found, ends, words, text = solved(
        lambda a, b, c: a / c**2 * np.exp(-b * T), values, [1, 1, 1], log=True
    )
    assert words == ["inseparable", "determined", "inseparable"]
    assert f"only a/c^2 = {plain.best.x[0]:.4g} (SE {plain.spread.errors[0]:.2g})" in text
    assert ends[[0, 2]].tolist() == [[0, np.inf]] * 2
    np.testing.assert_allclose(ends[1], plain_ends[1], rtol=1e-4)
    np.testing.assert_allclose(found.spread.errors, [np.inf, plain.spread.errors[1], np.inf], 1e-5)


def test_a_sum_is_not_passed_off_as_a_product():
    values = np.exp(-0.3 * T + 0.1 * NOISE)
    _, ends, _, text = solved(lambda a, b: np.exp(-(a + b) * T), values, [1, 1], log=True)
    assert "cannot separate a and b" in text and "determine only" not in text
    total = solved(lambda a: np.exp(-a * T), values, [1], log=True)[1]
    np.testing.assert_allclose(ends, [[0, total[0, 1]]] * 2, rtol=1e-3)
    assert "upper limit of a depends on the bounds of b" in text


def test_no_effect_a_bound_and_a_one_sided_interval():
    _, ends, words, text = solved(lambda a, b, c: a - b * T + 0 * c, 5 + T + NOISE, [1, 1, 1])
    assert words == ["determined", "at a bound", "no effect"]
    assert ends[1, 0] == 0 and ends[2].tolist() == [0, np.inf]
    assert "b is at its bound, 0" in text and "run in streaks" in text
    # Data that have hardly begun to saturate set no upper limit to the ceiling.
    values = T / (1 + T / 100) + 0.5 * NOISE
    _, ends, words, text = solved(lambda a, b: a * T / (1 + T / b), values, [1, 10])
    assert words == ["determined", "at a bound"] and ends[1, 1] == np.inf
    assert 10 < ends[1, 0] < 100 and "no finite estimate" in text


def test_more_starts_find_what_one_misses():
    values = np.sin(1.3 * T) + 0.05 * NOISE
    asked = (lambda a: np.sin(a * T), values, [0.3], 0.2, 3)
    assert abs(solved(*asked)[0].best.x[0] - 1.3) > 0.3
    assert solved(*asked, starts=8)[0].best.x[0] == pytest.approx(1.3, abs=0.01)


def test_where_the_model_fails():
    def curve(a):
        if a.real > 4.1:
            raise ComputationError("It blows up.")
        return a + 0 * T

    _, ends, words, text = solved(curve, 4 + NOISE - NOISE.mean(), [1])
    assert ends[0, 0] < 4 and np.isnan(ends[0, 1]) and words == ["interval not found"]
    assert "upper limit of a was not found" in text
    with pytest.raises(ComputationError, match="from any start.*It blows up"):
        solved(curve, 4 + NOISE, [6], lower=5, starts=3)


def line(values, sd=np.nan, priors=(), extra=False, derived=lambda a, b: a / b):
    """The likelihood of a + b*T with one derived quantity, and its maximum."""

    def predict(x):
        slopes = [derived(*(x + 1e-100j * unit)).imag / 1e-100 for unit in np.eye(2)]
        return np.append(x[0] + x[1] * T, derived(*x)), np.vstack([np.c_[T**0, T], slopes])

    seen = observed(values, sd)
    free = np.full(2, np.inf)
    unknowns = Unknowns(("a", "b"), np.arange(2), np.ones(2), -free, free, np.ones(2))
    seen = seen.with_extra_error() if extra else seen
    likelihood = Likelihood(predict, seen, unknowns, 1e-6, priors)
    return likelihood, estimate_unknowns(likelihood, 1, 0, 0.95, Pool(workers=1))


@pytest.mark.parametrize("intercept", [9, 0.5, -9])
def test_a_ratio_has_fiellers_interval_also_across_zero(intercept):
    likelihood, found = line(intercept + 2 * T + NOISE)
    (a, b), spread = found.best.x, found.spread
    (aa, ab), (_, bb) = spread.root @ spread.root.T * stats.t.ppf(0.975, 10) ** 2
    expected = np.sort(np.roots([b * b - bb, -2 * (a * b - ab), a * a - aa]))
    error = spread.of(found.best.derived_slopes)[0]
    ends = [profile_end(likelihood, found.best.x, way, spread.rise(0.95), error) for way in (-1, 1)]
    np.testing.assert_allclose([end.value for end in ends], expected, atol=3e-4 * error)
    assert (expected[0] < 0 < expected[1]) == (intercept == 0.5)


def test_a_quantity_that_reaches_its_own_limit_has_an_open_interval():
    likelihood, found = line(0.5 + 2 * T + NOISE, derived=lambda a, b: 3 + a**2)
    error = found.spread.of(found.best.derived_slopes)[0]
    end = profile_end(likelihood, found.best.x, -1, found.spread.rise(0.95), error)
    assert end.ending == "open" and end.value == pytest.approx(3, abs=1e-4)


def test_a_normal_prior_gives_the_conjugate_posterior():
    values = 1 + 2 * T + NOISE
    _, found = line(values, sd=1.0, priors=[Prior.of(0, "a", "normal(3, 0.5)")])
    design = np.c_[T**0, T]
    covariance = np.linalg.inv(design.T @ design + np.diag([4, 0]))
    mean, errors = covariance @ (design.T @ values + [12, 0]), covariance.diagonal() ** 0.5
    np.testing.assert_allclose([found.best.x, found.spread.errors], [mean, errors], rtol=1e-5)
    ends = [half.end for half in found.profiles[0]]
    np.testing.assert_allclose(ends, stats.norm.interval(0.95, mean[0], errors[0]), rtol=1e-4)


@pytest.mark.parametrize(
    "text, density",
    [
        ("gamma(4, 0.1)", stats.gamma(4, scale=0.1)),
        ("beta(3, 6)", stats.beta(3, 6)),
        ("triangular(0, 0.2, 3)", stats.triang(0.2 / 3, 0, 3)),
        ("truncnormal(0.3, 0.2, 0, 5)", stats.norm(0.3, 0.2)),
    ],
)
def test_other_priors_give_the_peak_of_the_posterior(text, density):
    values, prior = 1 + 0.6 * T + NOISE, Prior.of(2, "ratio", text)
    _, found = line(values, sd=1.0, priors=[prior], derived=lambda a, b: b / 2)

    def deviance(b):
        return 12 * np.var(values - b * T) - 2 * density.logpdf(b / 2)

    best = optimize.minimize_scalar(deviance, bounds=(0.1, 1.5), options={"xatol": 1e-9}).x
    assert found.best.x[1] == pytest.approx(best, rel=1e-5)


def test_an_extra_error_is_estimated_beside_the_known_ones():
    known = 0.1 * T
    values = 1 + 2 * T + np.hypot(known, 1.5) * NOISE
    likelihood, found = line(values, sd=known, extra=True)

    def deviance(x):
        return -stats.norm.logpdf(values, x[0] + x[1] * T, np.hypot(known, x[2])).sum()

    best = optimize.minimize(deviance, [1, 2, 1], method="Nelder-Mead", tol=1e-10)
    np.testing.assert_allclose(found.best.x, best.x[:2], rtol=1e-3)
    assert likelihood.log_likelihood(found.best) == pytest.approx(-best.fun, abs=1e-5)


def test_a_pair_that_runs_off_together_is_given_no_false_limits():
    values = 5 + 0.1 * T + 0.1 * NOISE
    _, ends, words, text = solved(lambda a, b: b * (a - T), values, [100, 0.05])
    assert words == ["at a bound"] * 2 and ends[0, 1] == np.inf and ends[1, 0] == 0
    assert "a grows without end" in text and "cannot separate" not in text
