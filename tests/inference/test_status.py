import sys

import numpy as np
import pandas as pd
import pytest
from scipy import stats
from scipy.optimize import least_squares

import fishdyn as fd
from fishdyn.inference.saved_sample import joint_sample
from fishdyn.solvers.batches.executor import Pool

BUILT_IN = fd.load_model("surplus-production")
QUICK = {"profile": False, "starts": 2}


@pytest.fixture(scope="session")
def by_scipy(schaefer):
    """r and K by SciPy alone, with each index's q solved for; `more` adds residuals."""

    def fitted(table, sd=1.0, more=lambda r, K: []):
        def residuals(x):
            gaps = np.log(table["cpue"] / (schaefer(*x, table["catch"])[:-1] + 1e-9))
            return np.append((gaps - gaps.mean()) / sd, more(*x))

        tight = dict.fromkeys(("xtol", "ftol", "gtol"), 1e-14)
        return least_squares(residuals, [0.3, 300], x_scale=[0.1, 100], **tight).x

    return fitted


def test_albacore_against_scipy(assessed, albacore, by_scipy, schaefer):
    r, K = by_scipy(albacore)
    assert [assessed.estimates[name] for name in "rK"] == pytest.approx([r, K], rel=1e-4)
    # Profiles by the F test, from SciPy with the quantity itself as a parameter.
    limits = assessed.derived.loc[["MSY", "B_over_BMSY"], ["estimate", "lower", "upper"]]
    expected = [[19.453, 14.795, 21.280], [0.61651, 0.48444, 0.78069]]
    np.testing.assert_allclose(limits.to_numpy(float), expected, rtol=5e-5)
    course = schaefer(r, K, albacore["catch"])[:-1]
    np.testing.assert_allclose(assessed["trend"].sel(trend_of="B"), course, rtol=2e-4)
    assert (assessed["trend_lower"] <= assessed["trend"] * (1 + 1e-12)).all()
    assert set(fd.figures(assessed)) == {"fit", "profiles", "stock", "kobe", "retrospective"}


def test_mohns_rho_against_refits_by_scipy(assessed, albacore, by_scipy, schaefer):
    full, revisions = schaefer(*by_scipy(albacore), albacore["catch"]), []
    for last in (21, 20, 19):
        part = albacore[: last + 1]
        revisions.append(schaefer(*by_scipy(part), part["catch"])[last] / full[last] - 1)
    assert assessed.mohns_rho["B"] == pytest.approx(np.mean(revisions), abs=2e-4)
    assert assessed["peel"].values.tolist() == [1988, 1987, 1986]


def test_the_sample_is_joint_and_a_saved_fit_draws_the_same(assessed, tmp_path):
    sample = assessed.sample
    assert np.corrcoef(np.log(sample["r"]), np.log(sample["K"]))[0, 1] < -0.97
    msy = assessed["derived_sample"].sel(derived="MSY")
    np.testing.assert_allclose(msy, sample["r"] * sample["K"] / 4)
    fd.save_result(assessed, tmp_path / "fit.nc")
    more, _ = joint_sample(fd.load_result(tmp_path / "fit.nc"), 101, Pool(workers=1))
    np.testing.assert_allclose(more["K"][:100], sample["K"], rtol=2e-3)


def test_the_fitted_model_remembers_its_first_year_and_its_last_catch(assessed, albacore, schaefer):
    r, K, _ = assessed.estimates.values()
    final = fd.simulate(assessed.model, 1990).final["B"]
    assert final == pytest.approx(schaefer(r, K, albacore["catch"])[-1])
    catch = assessed.unforced_model.parameters["catch"]
    assert catch.value == 25.3 and catch.range[0] == 0 and catch.range[1] > r * K / 4


def test_a_shape_that_runs_to_zero_is_at_its_bound_and_is_fox(albacore):
    free = fd.fit(BUILT_IN, albacore, estimate=["p"], **QUICK)
    assert free.table["verdict"].tolist() == [*["not profiled"] * 3, "at a bound"]
    r, K, _, p = free.estimates.values()
    assert [r, K, p] == pytest.approx([0.246388, 232.346, 0], rel=1e-4)
    assert free.derived["estimate"]["MSY"] == pytest.approx(r * K / np.e)


def test_a_prior_and_a_fixed_value(albacore, by_scipy):
    result = fd.fit(
        BUILT_IN, albacore, priors={"r": "lognormal(0.2, 0.3)"}, sd={"cpue": 0.12}, **QUICK
    )
    expected = by_scipy(albacore, 0.12, lambda r, K: np.log(r / 0.2) / 0.3)
    assert [result.estimates[name] for name in "rK"] == pytest.approx(expected, rel=1e-4)
    assert list(fd.fit(BUILT_IN, albacore, fix=["r"], **QUICK).estimates) == ["K", "q"]


@pytest.mark.parametrize("errors", ["lognormal", "normal"])
def test_a_start_from_which_the_stock_crashes(albacore, errors):
    model = BUILT_IN.edit(fit={"start": {}})
    usual = fd.fit(BUILT_IN, albacore, errors=errors, **QUICK).estimates
    found = fd.fit(
        model, albacore.assign(catch=1e4 * albacore["catch"]), errors=errors, profile=False
    )
    assert found.estimates["K"] == pytest.approx(1e4 * usual["K"], rel=1e-3)


def test_the_command_takes_several_files_and_groups(cli, albacore, assessed):
    north, south = (
        albacore.assign(Stock="north"),
        albacore.assign(Stock="s/1", catch=2 * albacore["catch"]),
    )
    both = pd.concat([north, south])
    both[["Stock", "year", "catch"]].to_csv("catches.csv", index=False)
    both[["Stock", "year", "cpue"]].to_csv("index.csv", index=False)
    asked = "fit surplus-production catches.csv index.csv --no-profile --no-plot --starts 2".split()
    refused = cli(*asked)
    assert refused.status == 2 and "--by Stock" in refused.err
    groups = cli(*asked, "--by", "Stock", "--json").json["groups"]
    sizes = [groups[name]["estimates"]["K"]["estimate"] for name in ("north", "s/1")]
    assert sizes == pytest.approx(assessed.estimates["K"] * np.array([1, 2]), rel=1e-4)
    assert fd.load_result("results/fit/s_1/fit.nc").estimates["K"] == sizes[1]
    one = cli(*asked, "--where", "stock=S/1", "--derive", "twice=2*MSY", "--json").json["derived"]
    assert one["twice"]["estimate"] == pytest.approx(4 * 19.4525, rel=1e-4)


@pytest.mark.parametrize(
    "options, message",
    [
        ({"derive": ["MYS"]}, "In --derive: Unknown state or definition 'MYS'"),
        ({"derive": ["r"]}, "is a parameter"),
        ({"derive": {"MSY": "r"}}, "already"),
        ({"yield_": "catch"}, "--derive MSY"),
        ({"fix": ["r"], "estimate": ["r"]}, "both fixed and estimated"),
        ({"priors": {"p": "normal(1, 1)"}}, "Add --estimate p"),
        ({"priors": {"MSY": "uniform(1, 9)"}}, "no hard limits"),
        ({"priors": {"r": "gamma(0.5, 1)"}}, "no peak"),
        ({"priors": {"r": "uniform(3, 4)"}, "estimate": {"r": (0, 1)}}, "outside its bounds"),
        ({"extra_sd": True}, "none is given"),
        ({"retrospective": 20}, "--retrospective 18 at most"),
        ({"indices": ["survey"]}, "no table has a column 'survey'"),
    ],
)
@pytest.mark.usefixtures("as_command")
def test_bad_requests(albacore, options, message):
    with pytest.raises(fd.InputError, match=message):
        fd.fit(BUILT_IN, albacore, **options)


@pytest.mark.parametrize(
    "defaults, message",
    [
        ({"estimates": ["r"]}, "Did you mean 'estimate'"),
        ({"drivers": ["B"]}, "'drivers' of .fit."),
        ({"start": {"K": "10*mean(catch)*kk"}}, "'start' of .fit.*kk"),
        ({"indices": {"cpue": ["r"]}}, "does not stand in"),
    ],
)
def test_bad_defaults_in_a_model(defaults, message):
    with pytest.raises(fd.ModelError, match=message):
        BUILT_IN.edit(fit=defaults)


@pytest.mark.parametrize("name", ["mine.toml", "mine.py"])
def test_a_copy_keeps_the_defaults(cli, name):
    assert cli("new", name, "--from", "surplus-production").status == 0
    assert fd.load_model(name).fit == BUILT_IN.fit


@pytest.mark.slow
def test_a_cluster_gives_the_same(albacore, assessed):
    from dask.distributed import LocalCluster

    asked = {"n_workers": 1, "processes": False, "protocol": "tcp://", "host": "127.0.0.1"}
    with LocalCluster(**asked, dashboard_address=None) as cluster:
        there = {"scheduler": cluster.scheduler_address}
        result = fd.fit(BUILT_IN, albacore, samples=20, retrospective=3, starts=2, **there)
        timed = {"steady_start": True, "timing": {"cpue": "mean"}, "samples": 4, **QUICK}
        draws = [fd.fit(BUILT_IN, albacore, **timed, **where)["sample"] for where in (there, {})]
        futures = [fd.project(result, 2010, catches=[15], **where) for where in (there, {})]
    assert result.derived.equals(assessed.derived) and result.mohns_rho == assessed.mohns_rho
    assert futures[0].data.equals(futures[1].data) and draws[0].equals(draws[1])


@pytest.mark.slow
def test_traced_reference_points_equal_the_closed_forms(albacore):
    model, names = BUILT_IN.with_scenario("pella-tomlinson"), list(BUILT_IN.fit["derive"])
    closed = fd.fit(model, albacore, starts=1)
    traced = fd.fit(model.edit(remove=names), albacore, derive=names, starts=1, samples=20)
    numbers = ["estimate", "standard_error", "lower", "upper"]
    np.testing.assert_allclose(traced.derived[numbers], closed.derived[numbers], rtol=2e-4)
    draws = traced.sample
    np.testing.assert_allclose(draws["traced_B_MSY"], draws["K"] / 1.188 ** (1 / 0.188), rtol=1e-6)
    # A fitted model's old reference points must not outlast a refit.
    again = fd.fit(
        traced.model, albacore.assign(catch=2 * albacore["catch"]), derive=["MSY"], **QUICK
    )
    assert again.derived["estimate"]["MSY"] == pytest.approx(
        2 * closed.derived["estimate"]["MSY"], 1e-4
    )


@pytest.mark.slow
def test_a_stock_that_is_gone_sustains_no_catch(albacore):
    """With a cap on the share caught, an empty sea is a stable state at any catch."""
    model = BUILT_IN.edit(
        remove=["MSY", "collapse_margin"],
        equations={"B": "B + r*B*(1 - B/K) - Min(catch, 0.9*B)"},
    )
    result = fd.fit(model, albacore, derive=["MSY"], **QUICK)
    assert result.derived["estimate"]["MSY"] == pytest.approx(19.4525, rel=1e-5)


@pytest.mark.slow
def test_a_pulsed_stock_s_reference_points():
    """The stock grows logistically, and a share h is taken once a year."""
    model = fd.Model(
        parameters={"r": 0.7, "K": 90, "h": fd.Parameter(0.2, range=(0, 0.9))},
        states={"B": 30, "caught": 0},
        definitions={"top": "K*tanh(r/4)", "end": "1 - exp(-r)", "left": "K/(1 + exp(r/2))"},
        equations={"B": "r*B*(1 - B/K)", "caught": 0},
        events=[fd.Event({"B": "(1 - h)*B", "caught": "caught + h*B"}, every=1)],
        nonnegative=["B"],
    )
    t, B = np.arange(1.0, 13), [30.0]
    for _ in t:
        B.append(0.8 * 100 / (1 + (100 / B[-1] - 1) * np.exp(-0.8)))
    data = {"t": t, "B": B[1:] * np.exp(0.02 * np.random.default_rng(0).normal(size=12))}
    traced, closed = ["MSY", "h_collapse", "B_MSY"], ["top", "end", "left"]
    result = fd.fit(
        model, data, estimate=["r", "K"], derive=traced + closed, yield_="caught", **QUICK
    )
    table = result.derived[["estimate", "standard_error"]]
    np.testing.assert_allclose(table.loc[traced], table.loc[closed], rtol=1e-4)


@pytest.mark.slow
def test_a_structured_stock_s_reference_points():
    """Survival to age a is exp(-(M + F)*a), so the stock dies out where F = b - M."""
    ages = fd.Population(size="a", range=(0, 60), growth=1, mortality="M + F", births="b*B/(1 + B)")
    model = fd.Model(
        populations={"N": ages},
        parameters={"b": 1.1, "M": 0.4, "F": fd.Parameter(0.1, range=(0, 1.5))},
        states={"N": "0.5*exp(-0.5*a)"},
        definitions={
            "B": "Total(N, a)",
            "yield": "F*B",
            "top": "(sqrt(b) - sqrt(M))^2",
            "end": "b - M",
        },
    )
    data = {"t": [1, 2, 3, 4], "B": [1.01, 0.98, 1.03, 1.0]}
    names = ["MSY", "F_collapse", "top", "end"]
    table = fd.fit(model, data, estimate=["b"], derive=names, starts=1, profile=False).derived
    values = table[["estimate", "standard_error"]]
    np.testing.assert_allclose(values[:2], values[2:], rtol=1e-4)


def coverage(stocks, draws, level):
    """The shares of synthetic stocks whose profile and bootstrap intervals hold the truth."""
    catch = np.concatenate([np.linspace(20, 150, 14), np.linspace(120, 50, 9)])
    B = [1000.0]
    for taken in catch[:-1]:
        B.append(B[-1] * (1 + 0.4 * (1 - B[-1] / 1000)) - taken)
    truth = np.array([0.4, 1000, 100, B[-1] / 500])
    model, found = BUILT_IN.edit(fit={"derive": ["MSY", "B_over_BMSY"]}), []
    for seed in range(stocks):
        cpue = 0.01 * np.array(B) * np.exp(np.random.default_rng(seed).normal(0, 0.15, len(B)))
        data = {"year": 1967 + np.arange(len(B)), "catch": catch, "cpue": cpue}
        fit = fd.fit(model, data, starts=1, samples=draws, confidence=level, seed=seed, workers=1)
        profile = np.vstack([part[["lower", "upper"]] for part in (fit.table[:2], fit.derived)]).T
        sample = np.column_stack([fit["sample"][:, :2], fit["derived_sample"]])
        spread = np.quantile(sample, [0.5 - level / 2, 0.5 + level / 2], axis=0, method="weibull")
        found.append([(low < truth) & (truth < high) for low, high in (profile, spread)])
    return np.mean(found, axis=0)


@pytest.mark.slow
@pytest.mark.long_runs
def test_intervals_cover_the_truth_of_synthetic_stocks():
    low, high = np.array(stats.binom.interval(0.999, 80, 0.8)) / 80
    shares = coverage(80, 19, 0.8)
    assert ((low <= shares) & (shares <= high)).all(), shares


if __name__ == "__main__":
    print("r, K, MSY, B/B_MSY: profiles, then draws\n", coverage(*map(int, sys.argv[1:]), 0.95))
