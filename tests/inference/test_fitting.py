import numpy as np
import pandas as pd
import pytest
import xarray as xr
from scipy import optimize, stats

from fishdyn import ComputationError, Forcing, load_model, load_result
from fishdyn.inference.fitting import fit
from fishdyn.models.formats.toml_writing import to_toml
from fishdyn.studies.depletion import den_oever

T = np.arange(1.0, 16)
TRUTH = {"r": 0.6, "K": 25, "B": 1.2}


@pytest.fixture
def survey(biomass):
    def drawn(seed=0, sd=0.1):
        noise = np.random.default_rng(seed).normal(0, sd, len(T))
        return {"t": T, "index": 0.5 * biomass(T, **TRUTH) * np.exp(noise)}

    return drawn


def test_exact_data_give_back_the_truth(stock, survey):
    result = fit(stock, survey(sd=0), estimate=list(TRUTH), starts=2)
    assert result.estimates == pytest.approx(TRUTH, rel=1e-6)
    assert result.converged and result.model.states["B"].value == pytest.approx(1.2)


def test_a_noisy_fit_agrees_with_scipy_on_the_closed_form(stock, survey, biomass):
    data = survey()
    result = fit(stock, data, estimate=list(TRUTH), errors="lognormal", starts=2)

    def logged(t, r, K, B):
        return np.log(0.5 * biomass(t, r, K, B=B))

    observed = np.log(data["index"])
    best, covariance = optimize.curve_fit(logged, T, observed, [*TRUTH.values()])
    np.testing.assert_allclose(result["estimate"], best, rtol=1e-5)
    np.testing.assert_allclose(result["standard_error"], covariance.diagonal() ** 0.5, rtol=1e-4)
    least = np.sum((observed - logged(T, *best)) ** 2)
    density = stats.lognorm.logpdf(data["index"], (least / 15) ** 0.5, scale=result["fitted"])
    assert result.aic == pytest.approx(8 - 2 * density.sum())
    for K in result.table.loc["K", ["lower", "upper"]]:
        rest = optimize.least_squares(lambda x, K=K: observed - logged(T, x[0], K, x[1]), [0.6, 1])
        assert (2 * rest.cost / least - 1) * 12 == pytest.approx(stats.f.ppf(0.95, 1, 12), rel=1e-3)
    curve = np.exp(logged(result["t"].values, *best))
    np.testing.assert_allclose(result["curve"].sel(series="index"), curve, rtol=1e-4)


def test_an_index_alone_cannot_give_the_size_of_a_stock(stock, survey):
    result = fit(stock, survey(), estimate=["K", "B", "q"], starts=1, profile=False)
    assert result.inseparable == [["K", "B", "q"]]
    assert "only K*q = " in result.notes[0] and " and B*q = " in result.notes[0]


def test_the_command_writes_a_model_to_go_on_with(cli, stock, stock_file, survey):
    pd.DataFrame(survey()).rename(columns={"index": "CPUE"}).to_csv("survey.csv", index=False)
    asked = "--estimate r=0.1:3 --estimate K --estimate B --errors lognormal --starts 2"
    arguments = ["fit", stock_file, "survey.csv", *asked.split(), "--column", "index=CPUE"]
    estimates = cli(*arguments, "--json").json["estimates"]
    table = fit(stock, survey(), estimate=list(TRUTH), errors="lognormal", starts=1).table
    for name in TRUTH:
        for key in ("estimate", "standard_error", "lower", "upper"):
            assert estimates[name][key] == pytest.approx(table[key][name], rel=1e-4)
    fitted, saved = load_model("results/fit/fitted.toml"), load_result("results/fit/fit.nc")
    assert fitted.parameters["K"].value == estimates["K"]["estimate"] == saved.estimates["K"]
    assert fitted == saved.model
    assert "95% interval from the SE" in cli(*arguments, "--no-profile", "--no-plot").out


@pytest.mark.parametrize(
    "arguments, message",
    [
        ("", "Give a model and then a table"),
        ("data.csv", "at least one"),
        ("absent.csv --estimate r", "absent.csv"),
        ("data.csv --estimate R", "Did you mean 'r'"),
        ("data.csv --estimate r=2:1", "leave no room"),
        ("data.csv --estimate r=0.5", "--set"),
        ("data.csv --estimate B=-1:5", "non-negative"),
        ("data.csv --estimate r --estimate K", "there are 2"),
        ("data.csv --estimate r --confidence 95", "between 0 and 1"),
        ("data.csv --estimate r --starts 0", "number of starts"),
        ("data.csv --estimate r --errors normal --errors B=normal", "NAME=KIND"),
    ],
)
def test_bad_input(cli, stock_file, tmp_path, arguments, message):
    (tmp_path / "data.csv").write_text("t,B\n1,2\n2,3\n")
    run = cli("fit", stock_file, *arguments.split())
    assert run.status == 2 and message in run.err


def test_a_model_that_cannot_be_solved(stock, survey):
    with pytest.raises(ComputationError, match="any start.*'B' blows up"):
        fit(stock.with_values(K=-1), survey(), estimate=["q"], starts=1)


@pytest.mark.slow
@pytest.mark.long_runs
def test_intervals_cover_the_truth_as_often_as_they_say(stock, survey):
    replicates, covered, scores = 200, [], []
    truth = np.array([*TRUTH.values()])
    for seed in range(replicates):
        table = fit(
            stock, survey(seed), estimate=list(TRUTH), errors="lognormal", starts=1, workers=1
        ).table
        covered.append((table["lower"] < truth) & (truth < table["upper"]))
        scores.append((table["estimate"] - truth) / table["standard_error"])
    print("coverage", np.mean(covered, axis=0))
    low, high = stats.binom.interval(0.999, replicates, 0.95)
    assert all(low <= count <= high for count in np.sum(covered, axis=0))
    np.testing.assert_allclose(np.std(scores, axis=0), stats.t.std(12), rtol=0.2)


@pytest.mark.slow
def test_pulses_constraints_and_arrays(pulsed):
    t = np.arange(0.25, 4, 0.25)

    def numbers(m):
        return 2.5 * np.exp(-m * t) + sum(5 * np.exp(-m * (t - k)) * (t >= k) for k in (1, 2, 3))

    north = np.where(t % 0.5 == 0, numbers(0.3), np.nan)
    data = {"t": t, "N[north]": north, "W": 2 * (numbers(0.3) + numbers(1.7))}
    result = fit(pulsed, data, estimate=["m", "R"], starts=2, profile=False)
    assert result.estimates == pytest.approx({"m[north]": 0.3, "m[south]": 1.7, "R": 5}, rel=1e-6)
    assert str(result.model.states["N"].value) == "R/2"


def test_a_map_driven_by_a_column(cli, ricker, tmp_path):
    harvest, x = np.tile([0.1, 0.5, 0.3], 4), [1.0]
    for h in harvest[:-1]:
        x.append((1 - h) * 7 * x[-1] * np.exp(-0.9 * x[-1]))
    pd.DataFrame({"year": 2001 + np.arange(12), "x": x, "h": harvest}).to_csv("x.csv", index=False)
    (tmp_path / "ricker.toml").write_text(to_toml(ricker))
    asked = "ricker.toml x.csv --estimate a --estimate b --driver h --no-plot --no-profile"
    assert cli("fit", *asked.split()).status == 0
    assert isinstance(load_model("results/fit/fitted-forced.toml").parameters["h"].value, Forcing)
    # The estimate of a lies beyond its declared range, which must grow to hold it.
    run = cli("continue", "results/fit/fitted.toml", "--param", "a", "--no-plot", "--json")
    point = next(p for p in run.json["special_points"] if p["type"] == "BP")
    assert point["params"]["a"] == pytest.approx(1 / 0.7)
    fitted = load_model("results/fit/fitted.toml").parameters
    assert [fitted["a"].value, fitted["a"].range[1], fitted["b"].value] == pytest.approx(
        [7, 7, 0.9]
    )


@pytest.mark.slow
def test_den_oever_against_the_monthly_closed_form():
    table = den_oever.table()
    effort, rate = table["effort"], table["catch"] / table["effort"]

    def residuals(x):
        (N, R, M, q), middle = x * [1e8, 1e8, 0.1, 1e-4], []
        for month, days in enumerate(effort):
            Z = M + q * days
            level = R * (month % 12 >= 6) / Z
            middle.append(level + (N - level) * np.exp(-Z / 2))
            N = level + (N - level) * np.exp(-Z)
        return np.log(q * np.array(middle) / rate)

    best = optimize.least_squares(residuals, [5, 2, 1, 4], bounds=(0, np.inf), ftol=1e-14).x
    model = load_model("seasonal-stock").with_values(effort=Forcing(range(36), effort, "step"))
    data = {"t": np.arange(36) + 0.5, "catch_rate": rate}
    result = fit(model, data, estimate=["N", "R", "M", "q"], errors="lognormal", starts=2)
    xr.testing.assert_allclose(
        result["estimate"] / [1e8, 1e8, 0.1, 1e-4], result["estimate"].copy(data=best), 1e-4, 1e-6
    )
    assert result.table["verdict"]["M"] == "at a bound" and result.estimates["M"] == 0
    assert "run in streaks" in result.notes[-1]
