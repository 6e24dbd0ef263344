"""The vessels' rules and the timetable."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from pytest import approx

from fishdyn.errors import InputError
from fishdyn.studies.shrimp.fleet import SCENARIOS, ShrimpFleet
from fishdyn.studies.shrimp.timetable import timetable
from fishdyn.studies.shrimp.vessels import Register, Rules, chosen_areas, draws

pytestmark = pytest.mark.long_runs
# Weeks 50 to 52 and 1 to 8 count half.
WORKING_WEEKS = 41 + 11 / 2
EAGER = {"local_threshold": 0, "mobile_threshold": 0}


def destinations(rate, draw, **rules):
    """Where vessels in area 0 go, for each of these draws."""
    fleet = ShrimpFleet(local=0, mobile=len(draw), **rules)
    register = Register.of([fleet], len(rate))
    here, rules = np.zeros(len(draw), int), Rules.of(fleet, register)
    return chosen_areas(
        rules, register.mobile, here, np.array(rate, float), np.array(draw)
    ).tolist()


def test_table_4_has_the_published_largest_efforts():
    efforts = [52 * fleet.days * fleet.vessels(9) for fleet in SCENARIOS.values()]
    assert efforts == [117000, 104000, 91000, 65000, 39000, 102258, 90792, 64584, 39078]
    assert [fleet.name(9) for fleet in SCENARIOS.values()] == list(SCENARIOS)


@given(total=st.integers(0, 2000), areas=st.integers(1, 90))
def test_a_fleet_can_have_any_number_of_vessels(total, areas):
    assert ShrimpFleet().with_vessels(total, areas).vessels(areas) == total


def test_the_papers_numbers_of_vessels_give_the_papers_fleets():
    for total in (437, 388, 276, 167):
        assert ShrimpFleet().with_vessels(total, 9) == SCENARIOS[f"4.5D_{total}V"]


@pytest.mark.parametrize(
    "wrong",
    [
        *({"days": days} for days in (8, -1, float("nan"), "4")),
        *({"local": 2.5}, {"mobile": -1}, {"local_threshold": -1}, {"travel": 2}),
        *({"choice": "nearest"}, {"winter": (0, 8)}, {"winter": 50}),
    ],
)
def test_impossible_fleets_are_refused(wrong):
    with pytest.raises(InputError):
        ShrimpFleet(**wrong)


def test_areas_are_drawn_in_proportion_to_their_rates():
    chosen = destinations([1, 0, 3, 4], (np.arange(80) + 0.5) / 80, choice="drawn")
    assert np.bincount(chosen).tolist() == [10, 0, 30, 40]


def test_a_move_must_repay_the_travel():
    # With 4.5 days, half a day is repaid by a rate over 4.5 / 4 = 1.125 times as high.
    assert destinations([1, 1.12], [0.9]) == [0]
    assert destinations([1, 1.13], [0.9]) == [1]
    assert destinations([1, 1.13], [0.9], days=1.5) == [0]


def test_the_other_rules_of_choice():
    assert destinations([1, 2, 9], [0.2], choice="best") == [2]
    assert destinations([1, 2, 9], [0.9], choice="stay") == [0]
    assert destinations([0, 0, 0], [0.9], choice="drawn") == [0]


def test_half_the_fleet_works_in_winter_by_turns():
    working = Rules.of(ShrimpFleet(), Register.of([ShrimpFleet()], 9)).working
    assert working.sum(axis=1).tolist() == [250] * 8 + [500] * 41 + [250] * 3
    assert (working[0] ^ working[1]).all()


def test_a_vessels_draws_do_not_depend_on_the_size_of_the_fleet():
    small, large = (Register.of([ShrimpFleet(local=n, mobile=n)], 9) for n in (3, 30))
    assert (draws(small, 1, 2, 3)[:, small.mobile] == draws(large, 1, 2, 3)[:, 270:273]).all()


@given(days=st.floats(0, 7), travel=st.floats(0, 1), year=st.integers(0, 60))
def test_the_timetable_covers_the_year_and_the_fishing_days(days, travel, year):
    table = timetable(year, ShrimpFleet(days=days, travel=travel), [(np.array([167, 320.0]), 364)])
    lengths = np.diff(table.times)[: table.first[-1]]
    assert (lengths >= 0).all() and lengths.sum() == approx(364)
    assert lengths @ table.fishing[: lengths.size] == approx(52 * days, abs=1e-8)
    assert (table.times[1:][table.fires[:, 0]] - 364 * year).tolist() == [167, 320]


def test_events_at_the_turn_of_the_year_fire_once():
    events = [(np.array([0.0]), 182), (np.array([364.0, 400.25]), None)]
    tables = [timetable(year, ShrimpFleet(), events) for year in (0, 1)]
    fired = [[t for each in tables for t in each.times[1:][each.fires[:, i]]] for i in (0, 1)]
    assert fired == [[0, 182, 364, 546, 728], [364, 400.25]]


def test_effort_follows_the_limit_the_threshold_and_the_winter(short):
    fleets = {
        "eager": ShrimpFleet(days=3.3, choice="stay", **EAGER),
        "put off": ShrimpFleet(choice="stay", local_threshold=1e9, mobile_threshold=1e9),
        "in port": ShrimpFleet(days=0),
        "no vessels": ShrimpFleet(local=0, mobile=0),
    }
    summary = short(fleets).summary()
    assert summary["effort_days"].values == approx(500 * WORKING_WEEKS * np.array([3.3, 1, 0, 0]))
    assert summary["landings_t"].values[2:].tolist() == [0, 0]


@pytest.mark.parametrize("travel", [0.5, 1])
def test_only_mobile_vessels_lose_time_and_only_by_travel(short, travel):
    fleet = ShrimpFleet(winter=None, travel=travel, **EAGER)
    data = short(fleet, years=1, average=1).data.isel(scenario=0)
    effort, mobile = data["vessel_weekly_effort"], data["vessel_group"] == "mobile"
    assert set(effort[:, ~mobile].values.ravel()) == {4.5}
    assert set(effort[:, mobile].values.ravel()) == {4.5, 4.5 - travel}


def test_a_vessel_that_travels_all_monday_is_not_put_off(short):
    fleet = ShrimpFleet(winter=None, travel=1, mobile_threshold=1e9)
    data = short(fleet, years=1, average=1).data.isel(scenario=0)
    assert set(data["vessel_weekly_effort"][:, -140:].values.ravel()) == {1, 3.5}


@pytest.mark.parametrize("name", ["days", "local_threshold", "mobile_threshold", "travel"])
def test_true_is_not_taken_for_one(name):
    with pytest.raises(InputError, match=f"`{name}` cannot be True or False"):
        ShrimpFleet(**{name: True})
