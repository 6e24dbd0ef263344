"""Management measures, per-recruit curves and edited models, on a model with few cohorts."""

import numpy as np
import pytest
import xarray as xr
from scipy.optimize import brentq

from fishdyn import ComputationError, Event, InputError, State, load_result, save_result
from fishdyn.studies.lifecycle import per_recruit
from fishdyn.studies.lifecycle.months import chosen_months
from fishdyn.studies.lifecycle.study import run_lifecycle

pytestmark = pytest.mark.long_runs


def landings(result):
    return result.yearly["landings_t"].values


def test_everything_at_once_against_three_years_of_start_days(small, as_in_the_paper):
    values = {"F": 5, "M": 2, "stunting": 0.004, "discard_mortality": 0.3}
    result = run_lifecycle(
        "SR2", model=small, values=values, closed="Dec-Jan", selectivity=(42, 9), min_size=48
    )
    model = small.with_scenario("SR2").with_values(values)

    def caught(L):
        return 1 / (1 + 9 ** ((42 - L) / 9))

    sums = as_in_the_paper(
        model,
        effort=model.parameters["effort"].value * np.r_[0, np.ones(10), 0],
        killed=lambda L: caught(L) * np.where(L < 48, 0.3, 1),
        landed=lambda L: caught(L) * (L >= 48),
    )
    run = result.data.sel(scenario="SR2")
    lengths = run["length"].values
    for name in ("landings", "biomass", "recruits", "eggs"):
        np.testing.assert_allclose(run[name], sums[name].sum((1, 2, 3)), rtol=1e-10)
        np.testing.assert_allclose(run[f"{name}_by_origin"], sums[name].sum((2, 3)), rtol=1e-10)
    for name in ("landings", "biomass", "eggs", "census"):
        ours = run["length_frequency" if name == "census" else f"{name}_by_length"]
        np.testing.assert_allclose(ours, sums[name].sum(1)[..., lengths], rtol=1e-10)
        assert ours.sum() == pytest.approx(sums[name].sum())


def test_a_minimum_size_moves_the_knife_edge_either_way(small):
    for size in (44, 58):
        result = run_lifecycle(model=small, min_size=size)
        by_length = result["landings_by_length"].sum(["month", "sex"])
        assert result.scenarios == ["SR2", "SR2 baseline"]
        assert [int(row["length"][row > 0][0]) for row in by_length] == [size, 50]


def test_a_year_long_closure_is_no_fishing(small):
    closed = run_lifecycle(model=small, closed="Jan-Dec", values={"displaced": 1})
    unfished = run_lifecycle("SR2", model=small, values={"F": 0})
    xr.testing.assert_allclose(closed["eggs"][0], unfished["eggs"][0])
    assert landings(closed)[0] == 0


def test_eggs_below_freezing_never_hatch_and_the_user_is_told(small):
    result = run_lifecycle("SR1", model=small, values={"T_others": -1})
    assert landings(result) == [0]
    assert result.settings["notes"] == ["In SR1, no shrimp grows to be a recruit."]


def test_a_longer_lifespan_adds_only_old_shrimp(small):
    usual, longer = (
        run_lifecycle("SR1", model=small, values={"lifespan": days})["landings_by_origin"]
        for days in (730, 1825)
    )
    xr.testing.assert_allclose(longer[..., :23], usual[..., :23])
    assert longer[..., 60].sum() > 0


@pytest.fixture(scope="module")
def curves(small):
    return run_lifecycle(model=small, min_size=45, per_recruit=[10, 3.8, 1])


def test_the_curves_pass_through_the_full_run(curves):
    assert curves["F"].values.tolist() == [0, 1, 3.8, 10]
    at, year = curves.data.sel(F=3.8), curves.yearly
    np.testing.assert_allclose(at["landings_at_F"], year["landings_t"])
    np.testing.assert_allclose(at["yield_per_recruit"], 1e6 * year["landings_t"] / year["recruits"])
    np.testing.assert_allclose(at["eggs_per_recruit"], year["eggs"] / year["recruits"])


def test_reference_points_hold_in_full_runs_though_the_grid_is_coarse(curves, small):
    def per_recruit_at(F):
        year = run_lifecycle("SR2", model=small, values={"F": F}).yearly.isel(scenario=0)
        return np.array([year["landings_t"], year["eggs"]]) / year["recruits"].item()

    points = curves["reference_F"].sel(scenario="SR2 baseline").to_series()
    assert per_recruit_at(points["F_20%"])[1] / per_recruit_at(0)[1] == pytest.approx(0.2, rel=1e-4)
    below, at, above = (per_recruit_at(points["F_max"] * x)[0] for x in (0.995, 1, 1.005))
    assert below < at > above


@pytest.mark.parametrize("highest", [10, 100])
def test_reference_points_of_a_closed_form(highest):
    F = per_recruit.refined(np.array([0, highest]))
    tenth = brentq(lambda f: 8 * (2 - f) / (2 + f) ** 3 / 2 - 0.1, 0, 2)
    found = per_recruit.reference_points(F, F / (2 + F) ** 2, 2 / (2 + F))
    assert found == pytest.approx([2, tenth, 3, 8], rel=2e-4)


def test_a_reference_point_beyond_the_curve_is_not_reported():
    F = per_recruit.refined(np.array([0, 5]))
    found = per_recruit.reference_points(F, F / (1 + F), 2 / (2 + F))
    assert found == pytest.approx([np.nan, 10**0.5 - 1, 3, np.nan], rel=2e-4, nan_ok=True)


def test_a_saved_result_holds_the_model_of_each_run(curves, tmp_path):
    save_result(curves, tmp_path / "saved.nc")
    loaded = load_result(tmp_path / "saved.nc")
    xr.testing.assert_identical(loaded.data, curves.data)
    again = run_lifecycle(["SR2", "SR2 baseline"], model=loaded.model)
    np.testing.assert_array_equal(landings(again), landings(curves))


def test_an_undefined_rate_is_named(small):
    with pytest.raises(ComputationError, match="'growth' is not a finite number for the eggs of"):
        run_lifecycle("SR1", model=small, values={"stunting": 0.5})


@pytest.mark.slow
def test_a_negative_output_is_named(small):
    with pytest.raises(ComputationError, match="'eggs' is negative"):
        run_lifecycle("SR1", model=small.edit(definitions={"EF": "L - 70"}))


@pytest.mark.slow
def test_an_added_state_and_a_calendar_of_the_users_own(small):
    """A second count of age, and the day worked out in another way, change nothing."""
    edited = small.edit(
        states={"clock": State("spawning_day - 1")},
        equations={"clock": "clock + 1"},
        definitions={"day": "clock % 365 + 1"},
    )
    ours, usual = (run_lifecycle("SR1", model=model) for model in (edited, small))
    xr.testing.assert_allclose(ours.data.drop_vars("model.clock"), usual.data)


@pytest.mark.parametrize(
    "options, message",
    [
        ({"scenarios": "SR3"}, "Did you mean 'SR"),
        ({"scenarios": []}, "at least one scenario"),
        ({"values": {"M": 0}}, "'M' must be above 0"),
        ({"values": {"F": -1}}, "'F' must be 0 or more"),
        ({"values": {"T_others": 283}}, "between -3 and 40"),
        ({"values": {"lifespan": 10.5}}, "whole number"),
        ({"values": {"L_recruit": 5}}, "above L_settle"),
        ({"values": {"effort": [1, 2]}}, "shape"),
        ({"values": {"L50": 40}, "selectivity": (45, 5)}, "'L50' is set as a value and also"),
        ({"closed": "Dec-Fab"}, "'Fab' is not a month"),
        ({"closed": 13}, "'13' is not a month"),
        ({"selectivity": 45}, "L50 and the selection range"),
        ({"min_size": float("nan")}, "in mm"),
        ({"per_recruit": [-1]}, "between 0 and 100"),
        ({"per_recruit": [0]}, "above 0"),
        ({"per_recruit": "many"}, "True or values of F"),
        ({"model": "foodweb"}, "needs the state 'L'"),
    ],
)
def test_bad_input(options, message):
    with pytest.raises(InputError, match=message):
        run_lifecycle(**options)


@pytest.mark.parametrize(
    "edit, message",
    [
        ({"events": [Event({"L": 6}, at=[5])]}, "no events"),
        ({"definitions": {"eggs": "N*effort"}}, "'eggs' varies over 'month'"),
        ({"remove": ["F"], "definitions": {"F": "M"}}, "F must be a parameter"),
    ],
)
def test_an_unfit_model_is_refused(small, edit, message):
    with pytest.raises(InputError, match=message):
        run_lifecycle(model=small.edit(**edit), per_recruit=True)


@pytest.mark.parametrize(
    "given, months",
    [("Dec-Feb", [1, 2, 12]), ("1, 2,07", [1, 2, 7]), ([3, "may – June"], [3, 5, 6]), (4, [4])],
)
def test_closed_seasons(given, months):
    assert (np.flatnonzero(chosen_months(given)) + 1).tolist() == months
