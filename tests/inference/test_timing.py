"""Fits to data at their own times, against closed forms and SciPy."""

import numpy as np
import pandas as pd
import pytest
from scipy.optimize import brentq, curve_fit, least_squares

import fishdyn as fd
from fishdyn.inference.saved_sample import joint_sample
from fishdyn.solvers.batches.executor import Pool

BUILT_IN = fd.load_model("surplus-production")
QUICK = {"profile": False, "starts": 1}
YEARS = np.arange(1967, 1990)


@pytest.fixture
def by_scipy(albacore, schaefer):
    """r, K and the stock in each year, with the index at the times `t`."""

    def fitted(t, index):
        def residuals(x):
            course = schaefer(*x, albacore["catch"])
            gaps = np.log(index / (np.interp(t, np.arange(1967, 1991), course) + 1e-9))
            return gaps - gaps.mean()

        tight = dict.fromkeys(("xtol", "ftol", "gtol"), 1e-14)
        r, K = least_squares(residuals, [0.3, 300], x_scale=[0.1, 100], **tight).x
        return r, K, pd.Series(schaefer(r, K, albacore["catch"]), range(1967, 1991))

    return fitted


@pytest.mark.parametrize("last_index, last_catch", [(1986, 1989), (1989, 1988)])
def test_the_status_is_that_of_the_last_year_with_a_catch(
    albacore, by_scipy, last_index, last_catch
):
    seen = albacore[YEARS <= last_index]
    tables = [seen[["year", "cpue"]], albacore[YEARS <= last_catch][["year", "catch"]]]
    result = fd.fit(BUILT_IN, tables, **QUICK)
    r, K, stock = by_scipy(seen["year"], seen["cpue"])
    B, catch = stock[last_catch], albacore["catch"][last_catch - 1967]
    status = result.derived["estimate"][["B_over_BMSY", "F_over_FMSY"]].tolist()
    assert status == pytest.approx([2 * B / K, 2 * catch / B / r], rel=1e-4)
    assert result["trend_t"][-1] == result.settings["t_derived"] == last_catch
    assert fd.project(result, 2000, samples=0).settings["t_start"] == last_catch + 1


def test_catches_that_empty_the_stock_after_the_last_index_are_noted(albacore):
    late = pd.DataFrame({"year": [1990, 1991], "catch": [500, 5]})
    result = fd.fit(BUILT_IN, pd.concat([albacore, late]), **QUICK)
    assert result.derived["verdict"]["F_over_FMSY"] == "undefined"
    assert "emptied the stock" in result.notes[-1]


@pytest.mark.parametrize("timing, share", [(0.75, 0.75), ("mean", 0.5)])
def test_a_survey_within_the_year(albacore, by_scipy, timing, share):
    result = fd.fit(BUILT_IN, albacore, timing={"cpue": timing}, **QUICK)
    r, K, stock = by_scipy(YEARS + share, albacore["cpue"])
    assert [result.estimates[name] for name in "rK"] == pytest.approx([r, K], rel=1e-4)
    assert result.derived["estimate"]["B_over_BMSY"] == pytest.approx(2 * stock[1989] / K, 1e-4)
    curve = result["curve"].sel(series="cpue", t=result["observed_t"].values)
    np.testing.assert_allclose(curve, result["fitted"])
    assert fd.project(result, 2000, samples=0).settings["t_start"] == 1990


def test_a_retrospective_refit_loses_a_year_of_all_the_data(albacore, by_scipy):
    seen = albacore[(YEARS % 2 == 0)]
    table = albacore.assign(cpue=seen["cpue"])
    result = fd.fit(BUILT_IN, table, retrospective=3, **QUICK)
    full, revisions = by_scipy(seen["year"], seen["cpue"])[2], []
    for end in (1988, 1987, 1986):
        part = seen[seen["year"] <= end]
        revisions.append(by_scipy(part["year"], part["cpue"])[2][end] / full[end] - 1)
    assert result["peel"].values.tolist() == [1988, 1987, 1986]
    assert result.mohns_rho["B"] == pytest.approx(np.mean(revisions), abs=2e-4)
    assert "1 of the 3 retrospective refits lose no observation" in result.notes[-1]


def test_yearly_landings_are_compared_with_the_integral(cli, stock, stock_file, biomass):
    def logged(t, r, K):
        rise = np.log(biomass(t + 1, r, K) / biomass(t, r, K))
        return np.log(0.2 * K / r * (r - 0.2 - rise))

    t = np.arange(12)
    landed = np.exp(logged(t, 0.6, 25) + np.random.default_rng(0).normal(0, 0.03, 12))
    pd.DataFrame({"Year": 2001 + t, "Landed (t)": landed}).to_csv("landed.csv", index=False)
    asked = "landed.csv --estimate r --estimate K --errors lognormal --starts 1 --no-profile"
    run = cli("fit", stock_file, *asked.split(), "--column", "catch=Landed (t)", "--samples", 20)
    assert "12 totals, from 2001 to 2012" in run.out and "--timing catch=instant" in run.err
    result = fd.load_result("results/fit/fit.nc")
    best, covariance = curve_fit(logged, t, np.log(landed), [0.6, 25])
    np.testing.assert_allclose(result["estimate"], best, rtol=1e-5)
    np.testing.assert_allclose(result["standard_error"], covariance.diagonal() ** 0.5, rtol=1e-3)
    curve = np.exp(logged(result["t"].values - 2001, *best))
    np.testing.assert_allclose(result["curve"].sel(series="catch"), curve, rtol=1e-4)
    assert result.model.states.keys() == stock.states.keys()
    again, _ = joint_sample(result, 21, Pool(workers=1))
    np.testing.assert_allclose(again["K"][:20], result.sample["K"], rtol=1e-3)


@pytest.mark.slow
def test_a_monthly_map_adds_up_a_years_landings():
    model = fd.Model(
        kind="map",
        time_unit="month",
        parameters={"r": 0.05, "K": 900},
        states={"B": 300},
        definitions={"landings": "0.02*B"},
        equations={"B": "B + r*B*(1 - B/K) - landings"},
    )
    B = [300.0]
    for _ in range(71):
        B.append(B[-1] * (0.98 + 0.06 * (1 - B[-1] / 1000)))
    table = {"year": 2001 + np.arange(6), "landings": 0.02 * np.reshape(B, (6, 12)).sum(axis=1)}
    result = fd.fit(model, table, estimate=["r", "K"], **QUICK)
    assert result.estimates == pytest.approx({"r": 0.06, "K": 1000})


@pytest.mark.slow
def test_tanks_share_their_parameters_and_their_error(biomass):
    model = fd.Model(
        dimensions={"tank": ["low", "high"]},
        parameters={"r": 0.3, "K": 80},
        states={"N": fd.State([5, 150], dims="tank")},
        equations={"N": "r*N*(1 - N/K)"},
    )
    t, start = np.tile(np.arange(1.0, 9), 2), np.repeat([150, 5], 8)

    def curve(t, r, K):
        return biomass(t, r, K, 0, start)

    N = curve(t, 0.5, 100) + np.random.default_rng(1).normal(size=16) * np.repeat([6, 2], 8)
    table = {"tank": np.repeat(["high", "low"], 8), "t": t, "N": N}
    result = fd.fit(model, table, estimate=["r", "K"], **QUICK)
    best, covariance = curve_fit(curve, t, N, [0.5, 100])
    np.testing.assert_allclose(result["estimate"], best, rtol=1e-5)
    np.testing.assert_allclose(result["standard_error"], covariance.diagonal() ** 0.5, rtol=1e-4)


@pytest.mark.filterwarnings("ignore::RuntimeWarning")  # SciPy tries stocks that the catch empties
def test_a_start_from_the_steady_state_under_the_first_catch(albacore, schaefer):
    def course(r, K):
        first = K / 2 * (1 + np.sqrt(1 - 4 * albacore["catch"][0] / r / K))
        return schaefer(r, K, albacore["catch"], first)

    def logged(_, r, K, q):
        return np.log(q * course(r, K)[:-1])

    result = fd.fit(BUILT_IN, albacore, steady_start=True, samples=20, **QUICK)
    best, covariance = curve_fit(logged, YEARS, np.log(albacore["cpue"]), [0.1, 700, 0.1])
    np.testing.assert_allclose(result["estimate"], best, rtol=1e-3)
    np.testing.assert_allclose(result["standard_error"], covariance.diagonal() ** 0.5, rtol=1e-2)
    r, K, _ = result.estimates.values()
    assert result.model.states["B"].value == pytest.approx(course(r, K)[0])
    now = fd.project(result, 1995)["stock"][0, :, 0]
    np.testing.assert_allclose(now, course(result.sample["r"], result.sample["K"])[-1])
    with pytest.raises(fd.InputError, match="cannot be estimated too"):
        fd.fit(BUILT_IN, albacore, steady_start=True, estimate=["B"])


@pytest.mark.slow
@pytest.mark.parametrize("start", [2000, 2000.25])
def test_a_pulsed_stock_starts_on_its_orbit(pulsed, start):
    def logged(t, m, R):
        return np.log(2 * R * sum(np.exp(-k * (t % 1)) / -np.expm1(-k) for k in (m, 1)))

    t = start + np.arange(0, 3, 0.25)
    observed = logged(t, 0.3, 5) + np.random.default_rng(0).normal(0, 0.01, len(t))
    asked = {"estimate": ["m[north]", "R"], "errors": "lognormal", "steady_start": True}
    result = fd.fit(pulsed, {"t": t, "W": np.exp(observed)}, **asked, **QUICK)
    best, covariance = curve_fit(logged, t, observed, [0.3, 5])
    np.testing.assert_allclose(result["estimate"], best, rtol=1e-4)
    np.testing.assert_allclose(result["standard_error"], covariance.diagonal() ** 0.5, rtol=1e-3)
    final = fd.simulate(result.model, start + 2).final["W"]
    assert final == pytest.approx(np.exp(logged(start, *best)), rel=1e-4)


@pytest.mark.slow
@pytest.mark.parametrize("as_state", [False, True])
def test_f_is_the_models_own_and_an_impossible_catch_stops_no_other_option(albacore, as_state):
    """The catch is a share 1 - exp(-F) of the stock, so F_MSY is -log(1 - r/2)."""
    model = BUILT_IN.edit(remove=["F", *BUILT_IN.fit["derive"]])
    if as_state:
        model = model.edit(states={"F": 0.1}, constraints={"F": "(1 - exp(-F))*B - catch"})
    else:
        model = model.edit(definitions={"F": "-log(1 - catch/B)"})
    result = fd.fit(model, albacore, derive=["F_MSY", "F_over_FMSY"], stock="B", **QUICK)
    r, K, _ = result.estimates.values()
    now = brentq(lambda F: (1 - np.exp(-F)) * float(result["trend"][-1, 0]) - 25.3, 0, 5)
    best = -np.log(1 - r / 2)
    assert result.derived["estimate"].tolist() == pytest.approx([best, now / best])
    future = fd.project(result, 2200, catches=[30], F=["F_MSY", 2], samples=0)
    assert future.table["collapsed"].tolist() == [1, 0, 1]
    assert future.best.loc["F=F_MSY", ["B", "F"]].tolist() == pytest.approx([K / 2, best])
    first = future.data.sel(option="F=2", draw=0, t=1990)
    assert float(first["catch"] / first["stock"]) == pytest.approx(1 - np.exp(-2))
    assert not any("F=2" in note for note in future.notes)
