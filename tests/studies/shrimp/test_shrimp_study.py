"""Whole studies. Reference values are from two separate implementations, in C and in diffrax."""

import numpy as np
import pytest
import xarray as xr
from pytest import approx

from fishdyn.errors import InputError, ModelError
from fishdyn.models.declarations import Event, Parameter
from fishdyn.report.files import csv_text
from fishdyn.report.saved import load_result, save_result
from fishdyn.solvers.simulation import simulate
from fishdyn.studies.shrimp.areas import area_table, read_areas, with_areas
from fishdyn.studies.shrimp.fleet import ShrimpFleet
from fishdyn.studies.shrimp.published import CUTS, alternates, comparisons
from fishdyn.studies.shrimp.study import run_shrimp

pytestmark = pytest.mark.long_runs
TOTALS = ["landings_t", "discards_t", "effort_days"]


def test_the_run_without_randomness():
    summary = run_shrimp(baseline=ShrimpFleet(choice="stay"), replicates=1).summary()
    assert summary[TOTALS].values[0] == approx([42_198, 10_011, 59_328], rel=1e-3)


def test_landings_of_the_nine_scenarios(nine):
    expected = [33_103, 40_269, 49_650, 18_442, 13_685, 41_825, 49_842, 16_970, 13_528]
    assert nine.summary()["landings_t"].values == approx(expected, rel=0.02)


def test_small_cuts_raise_the_landings_and_deep_cuts_lower_them(nine):
    landings = nine.summary()["landings_t"]
    for cut, names in CUTS.items():
        assert (landings[list(names)] > landings["4.5D_500V"]).tolist() == [cut < 30] * 2


def test_life_histories_in_the_baseline(nine):
    lives = nine.cohorts().loc["4.5D_500V", "NL_Delta"]
    summer, winter = (lives.loc[14 * 364 + day] for day in (167, 320))
    ages = [summer["commercial_age_days"], winter["commercial_age_days"]]
    assert ages == approx([413, 288], abs=1)
    assert summer["max_length_cm"] == approx(8.2, abs=0.05)
    assert np.isnan(lives.iloc[-1]["max_length_cm"])


def test_the_comparison_shows_misses_and_fitted_values(nine):
    rows = {row.quantity: row for row in comparisons(nine)}
    assert rows["4.5D_500V: landings (t/yr)"].verdict == "fitted"
    assert rows["4.0D_500V: landings (t/yr)"].verdict == "agrees"
    assert rows["2.5D_500V: discard fraction (%)"].verdict == "differs"
    assert rows["2.5D_500V: two-year cycle"].ours == "yes"


def test_other_runs_are_not_compared_with_the_paper(model, short):
    assert comparisons(short()) == []
    assert comparisons(run_shrimp(model=model.with_values(K=3100), replicates=1)) == []


def test_only_large_regular_swings_are_a_two_year_cycle():
    assert alternates(np.array([[10, 20, 10, 20]]))
    assert not alternates(np.array([[100, 101, 100, 101]]))
    assert not alternates(np.array([[10, 20, 30, 20]]))


def test_every_table_adds_up_to_the_summary(nine):
    expected = nine.summary()[TOTALS]
    for by in [(), ("area",), ("vessel_type",), ("area", "vessel_type"), ("vessel",)]:
        weekly = nine.weekly(*by)[TOTALS].groupby("scenario").sum()
        yearly = nine.yearly(*by)[TOTALS].query("year > 10").groupby("scenario").sum() / 10
        for table in (weekly, yearly):
            assert table.loc[expected.index].values == approx(expected.values)
    assert len(nine.yearly("vessel").loc["4.5D_167V", 1]) == 167


def test_results_do_not_depend_on_workers_or_on_the_other_scenarios(short):
    both = ["4.5D_500V", "4.5D_276V"]
    one, three = (short(both, replicates=3, workers=n, seed=7) for n in (1, 3))
    xr.testing.assert_identical(one.data, three.data)
    alone = short(both[1], replicates=2, seed=7)
    assert (alone["replicate_landings"][0] == one["replicate_landings"][1, :2]).all()


def test_seeds_and_replicates_differ_and_their_mean_is_reported(short):
    first, second = (short(replicates=2, seed=seed) for seed in (0, 1))
    each = np.concatenate([run["replicate_landings"][0].mean("year") for run in (first, second)])
    assert len(set(each)) == 4
    assert first.yearly()["landings_t"].mean() == approx(each[:2].mean())
    assert first.summary()["landings_sd_t"].item() == approx(each[:2].std(ddof=1))


def test_edited_mortality_and_selectivity_change_the_landings(model, short):
    def landings(model):
        return short(model=model).summary()["landings_t"].item()

    edited = model.edit(
        parameters={"extra": 0, "mesh": 0},
        definitions={
            "mu_n": "mu_b + alpha/V^beta + extra",
            "Omega": "1/(1 + exp((L_50 + mesh - 10*L)/(0.5*S_R)))",
        },
    )
    for edit, equivalent in [({"extra": 0.002}, {"mu_b": 0.008}), ({"mesh": 6}, {"L_50": 50.9})]:
        changed = landings(edited.with_values(edit))
        assert changed == approx(landings(model.with_values(equivalent)), rel=1e-6)
        assert abs(changed / landings(model) - 1) > 0.05


def test_sensitivity_runs_equal_the_same_change_made_directly(model, short):
    table = short(sensitivity=["low-K", "double-thresholds"]).summary()[TOTALS]
    wary = ShrimpFleet(local_threshold=100, mobile_threshold=50)
    direct = [short(), short(model=model.with_values(K=2400)), short(baseline=wary)]
    assert table.values == approx(np.vstack([run.summary()[TOTALS] for run in direct]))
    assert table["effort_days"].nunique() == 3


def test_a_result_survives_saving(short, tmp_path):
    result = short(["4.5D_500V", ShrimpFleet(local=3, winter=None)], replicates=np.int64(2))
    save_result(result, tmp_path / "shrimp.nc")
    loaded = load_result(tmp_path / "shrimp.nc")
    xr.testing.assert_identical(loaded.data, result.data)
    assert (loaded.model, loaded.settings) == (result.model, result.settings)
    assert loaded.summary().equals(result.summary())


def test_the_area_table_reads_back(model):
    again = with_areas(model, read_areas(area_table(model)))
    assert again.dimensions == model.dimensions
    for name in ("area_j", "amp_j", "center_j", "offset_j", "width_j"):
        assert again.parameters[name].value == approx(model.parameters[name].value, rel=1e-14)


@pytest.mark.parametrize(
    "change, message",
    [
        ({"size_km2": [100, -5]}, "size must be above 0"),
        ({"size_km2": [100, 4.65e9]}, "km²"),
        ({"mean_C": [10, 283]}, "degrees Celsius"),
        ({"area": ["north", "north"]}, "listed twice"),
    ],
)
def test_impossible_areas_are_refused(change, message):
    table = {"area": ["north", "south"], "size_km2": [100, 200], "mean_C": [10, 11]}
    with pytest.raises(InputError, match=message):
        run_shrimp(areas=table | {"amplitude_K": [7, 7], "centre_day": [140, 140]} | change)


def test_notes_on_reading_the_areas_reach_a_python_caller(model, short, tmp_path):
    path = tmp_path / "areas.csv"
    path.write_bytes(f"{csv_text(area_table(model))}Source: a survey".encode())
    with pytest.warns(UserWarning, match="skipped as footnotes"):
        result = short(areas=path)
    assert any("skipped as footnotes" in note for note in result.notes)


def test_other_areas_cannot_silently_drop_a_value_by_area(model):
    by_area = model.edit(parameters={"K": Parameter(np.arange(9) + 3000, dims=("area",))})
    with pytest.raises(ModelError, match="'K' differs along 'area'"):
        run_shrimp(model=by_area, areas=area_table(model))


@pytest.mark.parametrize(
    "event", [Event(when="stock - 1"), Event(at=[5], stop=True), Event({"landings": 0}, every=364)]
)
def test_events_that_the_fleet_cannot_follow_are_refused(model, event):
    with pytest.raises(ModelError, match="event"):
        run_shrimp(model=model.edit(events=[*model.events, event]))


def test_two_fleets_cannot_share_a_name():
    with pytest.raises(InputError, match="called 4.5D_500V"):
        run_shrimp([ShrimpFleet(), ShrimpFleet(travel=1)])


@pytest.mark.slow
def test_the_papers_sensitivity_runs():
    result = run_shrimp(["4.5D_500V", "4.0D_500V"], sensitivity="all", replicates=1)
    table = result.summary().loc[[f"4.5D_500V+{v}" for v in ("high-K", "low-K", "four-spawnings")]]
    assert table["landings_t"].values == approx([39_800, 26_400, 14_000], rel=0.01)
    assert table["peak_week"].iloc[-1] == 20
    rows = [row for row in comparisons(result) if "+" in row.quantity or "cuts" in row.quantity]
    assert [row.verdict for row in rows] == ["agrees"] * 6


@pytest.mark.slow
def test_a_cluster_gives_the_same_result(short):
    distributed = pytest.importorskip("distributed")
    options = {"n_workers": 1, "host": "127.0.0.1", "dashboard_address": None}
    with distributed.LocalCluster(**options) as cluster:
        there = short(replicates=2, scheduler=cluster.scheduler_address)
    xr.testing.assert_identical(there.data, short(replicates=2).data)


@pytest.mark.slow
def test_the_stock_runs_unfished(model):
    run = simulate(model.with_values(Z_j=0), 12 * 364, solver="explicit")
    assert run.final["stock"] > 0 and run.final["landings"].sum() == 0
