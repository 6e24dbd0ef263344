import numpy as np
import pandas as pd
import pytest
import xarray as xr

from fishdyn import ComputationError, InputError, load_model, load_result, save_result, simulate
from fishdyn.analysis.sweep import sweeps
from fishdyn.analysis.sweep.sweeps import sweep
from fishdyn.report.kinds import figures, tables


def test_a_grid_of_a_parameter_and_an_initial_value(stock, biomass):
    result = sweep(stock, 3, vary={"F": "0:0.6:7", "B": [4, 1]})
    assert result["B"].dims == ("F", "initial.B")
    expected = biomass(3, F=result["F"], B=result["initial.B"]).transpose("F", ...)
    np.testing.assert_allclose(result["B"], expected, rtol=1e-7)
    np.testing.assert_allclose(result["catch"], expected * result["F"], rtol=1e-7)
    assert result["B"].sel({"F": 0.3, "initial.B": 1}) == pytest.approx(biomass(3, F=0.3, B=1))


def test_samples_are_shared_by_the_grid_and_do_not_depend_on_the_workers(stock, biomass):
    asked = {"vary": {"F": [0.1, 0.3]}, "sample": {"K": "lognormal(10, 0.2)"}, "samples": 333}
    result = sweep(stock, 3, **asked, seed=4, workers=3)
    expected = biomass(3, F=result["F"], K=result["K"]).transpose("F", "sample")
    np.testing.assert_allclose(result["B"], expected, rtol=1e-7)
    xr.testing.assert_identical(result.data, sweep(stock, 3, **asked, seed=4, workers=1).data)
    assert not np.isin(result["K"], sweep(stock, 3, **asked, seed=5)["K"]).any()
    assert result.settings["seed"] == 4


def test_draws_made_elsewhere_stay_paired(stock, biomass):
    r, K = np.array([0.5, 0.7, 0.9]), np.array([20, 10, 5])
    result = sweep(stock, 3, sample={"r": r, "K": K})
    np.testing.assert_allclose(result["B"], biomass(3, r=r, K=K), rtol=1e-7)


def test_failed_runs_are_marked_and_spoil_no_other(stock, biomass):
    result = sweep(stock, 20, vary={"K": [-1, 10], "B": [-1, 2]})
    assert result["run.failed"].values.tolist() == [[True, True], [True, False]]
    assert np.isnan(result["B"].values.ravel()[:3]).all()
    assert result["B"][1, 1] == pytest.approx(biomass(20))
    failures = result.failures()
    assert "'B' must be non-negative, but starts at -1" in failures["run.reason"][0]
    assert "'B' blows up" in failures["run.reason"][1]
    assert failures["run.t"][1] == pytest.approx(np.log(1 + 0.6 / 1.6) / 0.6, rel=1e-5)


def test_a_sweep_in_which_everything_fails_is_an_error(stock, tmp_path):
    with pytest.raises(ComputationError, match="Every run failed.*K = -1.*blows up"):
        sweep(stock, 20, vary={"K": [-1, -2]}, checkpoint=tmp_path / "saved")
    assert not (tmp_path / "saved").exists()


def test_series_also_when_held_on_disk(stock, biomass, monkeypatch, tmp_path):
    monkeypatch.setattr(sweeps, "_BYTES_IN_MEMORY", 0)
    result = sweep(stock, 6, vary={"r": [0.5, 1]}, keep="series", t_start=1, t_from=2, points=5)
    assert result["t"].values.tolist() == [2, 3, 4, 5, 6]
    expected = biomass(result["t"] - 1, r=result["r"]).transpose("r", "t")
    np.testing.assert_allclose(result["B"], expected, rtol=1e-7)
    assert not result["B"].values.flags.owndata
    save_result(result, tmp_path / "series.nc")
    xr.testing.assert_equal(load_result(tmp_path / "series.nc").data, result.data)
    table = tables(result)["sweep"]
    np.testing.assert_allclose(table["B"], biomass(table["t"] - 1, r=table["r"]), rtol=1e-7)
    assert set(figures(result)) == {"sweep"}


def test_a_summary_sees_between_the_pulses(pulsed):
    # Every saved time falls on a pulse, so averaging the saved values would give the peak.
    result = sweep(
        pulsed, 60, vary={"R": [1, 3], "m[ south ]": [1, 2]}, keep="summary", t_from=50, points=11
    )
    N = result["N"].sel(R=3, area="south").sel({"m[south]": 2})
    peak = 3 / (1 - np.exp(-2))
    np.testing.assert_allclose(N, [3 / 2, peak - 3, peak, peak], rtol=1e-7)
    assert N["statistic"].values.tolist() == ["mean", "min", "max", "final"]
    W = result["W"].sel(statistic="mean")
    np.testing.assert_allclose(W, 2 * W["R"] * (1 / 0.5 + 1 / W["m[south]"]), rtol=1e-7)
    assert tables(result)["sweep"]["N[south].mean"] == pytest.approx([1, 0.5, 3, 1.5])
    assert set(figures(result)) == {"sweep", "sweep-lines"}


def test_initial_values_follow_their_expression_unless_varied(pulsed):
    varied = {"R": [4], "N[north]": [7], "m": [2]}
    result = sweep(pulsed, 0.5, vary=varied, keep="summary", points=11)
    np.testing.assert_allclose(result["N"].sel(statistic="max").squeeze(), [7, 2])
    np.testing.assert_allclose(result["N"].sel(statistic="final").squeeze(), [7 / np.e, 2 / np.e])


def test_a_map(ricker):
    result = sweep(ricker, 8, vary={"a": [3, 12]}, keep="summary", t_from=2)
    for a in (3, 12):
        x = [1.0]
        for _ in range(8):
            x.append(0.8 * a * x[-1] * np.exp(-0.5 * x[-1]))
        expected = [np.mean(x[2:8]), min(x[2:]), max(x[2:]), x[8]]
        np.testing.assert_allclose(result["x"].sel(a=a), expected, rtol=1e-12)
    with pytest.raises(InputError, match="whole steps"):
        sweep(ricker, 8.5, vary={"a": [3]})


def test_a_run_that_an_event_stops_is_not_a_failure(thrown):
    result = sweep(thrown, 3, vary={"g": [1, 10]}, keep="summary", points=601, solver="explicit")
    landing = 1 + 1.2**0.5
    assert not result["run.failed"].any()
    np.testing.assert_allclose(result["run.t"], [3, landing])
    mean = 1 + 5 * landing - 5 * landing**2 / 3
    np.testing.assert_allclose(result["x"].sel(g=10), [mean, 0, 6, 0], atol=1e-7)


@pytest.mark.slow
def test_the_food_web_agrees_with_simulate_and_with_its_equilibrium(cli):
    run = cli("sweep", "--vary", "N=0:0.2:41", "--vary", "Zmax=6:10:5", "--t-end", 5000, "--json")
    assert run.json["dimensions"] == {"N": 41, "Zmax": 5}
    S = load_result("results/sweep/sweep.nc")["S"]
    np.testing.assert_allclose(S.sel(N=0, Zmax=[8, 10]), [1.8289572, 2.4528202], rtol=1e-7)
    alone = simulate(load_model().with_values(N=0.085, Zmax=9), 5000)
    assert S.sel(N=0.085, Zmax=9) == pytest.approx(alone.final["S"], rel=1e-5)


@pytest.mark.parametrize(
    "asked",
    [
        {"vary": {"F": [0.3]}},
        {"vary": {"K": [-1, 1, 10, 100]}, "sample": {"r": "uniform(0.5, 1)"}, "samples": 4},
        {"sample": {"q": "uniform(0.5, 1)", "B": "normal(1, 1)"}, "samples": 9},
        {"vary": {"F": [0.3, 0], "K": [-1, 5, 9], "B": [1, 2]}},
    ],
)
def test_every_shape_is_drawn_and_saved(stock, asked, tmp_path):
    result = sweep(stock, 20, **asked)
    save_result(result, tmp_path / "sweep.nc")
    loaded = load_result(tmp_path / "sweep.nc")
    xr.testing.assert_equal(loaded.data, result.data)
    assert len(tables(loaded)["sweep"]["B"]) == result["B"].size
    assert figures(loaded)["sweep"].axes[0].has_data()


def test_the_command(cli, stock_file, biomass):
    arguments = ["sweep", stock_file, "--vary", "K=-1,5,10", "--t-end", 20, "--set", "F=0.1"]
    run = cli(*arguments, "--sample", "r=uniform(0.5,1)", "--samples", 20, "--json")
    assert (run.json["runs"], run.json["failed"]) == (60, 20)
    assert "20 of 60 runs failed" in run.err and "blows up" in run.err
    table = pd.read_csv("results/sweep/sweep.csv").query("K > 0")
    np.testing.assert_allclose(table["B"], biomass(20, table["r"], table["K"], 0.1), rtol=1e-7)
    spread = pd.read_csv("results/sweep/quantiles.csv").set_index(["K", "run.quantile"])
    assert spread["B"][10, 0.5] == pytest.approx(table.query("K == 10")["B"].median())
    assert "3 runs of stock" in cli(*arguments, "--no-plot").out


@pytest.mark.parametrize(
    "arguments, message",
    [
        ("", "Nothing varies"),
        ("--vary k=1:2:3", "Did you mean 'K'"),
        ("--vary catch=1:2:3", "is a definition"),
        ("--vary K[1]=1:2:3", "it has none"),
        ("--vary K", "NAME=VALUE"),
        ("--vary K=1,2 --vary K=3,4", "twice"),
        ("--vary K=1,2 --sample K=normal(1,1)", "twice"),
        ("--vary K=1,2 --samples 5", "go with --sample"),
        ("--sample K=normal(1,1) --samples 0", "number of samples"),
        ("--vary K=1:2:100000 --vary r=1:2:100000", "the limit is"),
        ("--vary K=1,2 --keep all", "Unknown thing to keep"),
        ("--vary K=1,2 --output cach", "Did you mean 'catch'"),
        ("--vary K=1,2 --t-from 2", "go with --keep"),
        ("--vary K=1,2 --keep series --t-from 9", "outside the run"),
        ("--vary K=1,2 --keep summary --t-from 5", "stretch of time"),
        ("--vary K=1,2 --t-start 9", "before its start"),
        ("--vary K=1,2 --rtol 0", "rtol"),
    ],
)
def test_bad_input(cli, stock_file, tmp_path, arguments, message):
    run = cli("sweep", stock_file, "--t-end", 5, *arguments.split())
    assert run.status == 2 and message in run.err
    assert not (tmp_path / "results").exists()
