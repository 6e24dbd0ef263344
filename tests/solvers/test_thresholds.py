import numpy as np
import pytest
from pytest import approx

from fishdyn import ComputationError, Event, Model


def counting(when, direction="either", name=""):
    return Event({"n": "n + 1"}, when=when, direction=direction, name=name)


CLOCK = Model(
    states={"x": 0, "n": 0},
    parameters={"a": 4, "b": 5, "wave": 0, "stop_first": 1e9, "stop_second": 1e9},
    equations={"x": 1, "n": 0},
    events=[
        counting("(x - a)*(x - b)", name="pair"),
        counting("Abs(x - (a + b)/2) - (b - a)/2", "up", "kink"),
        counting("wave*sin(2*pi*x) - 0.5", "down", "wave"),
        Event(when="x - stop_first", direction="up", stop=True, name="first"),
        Event(when="t - stop_second", direction="up", stop=True, name="second"),
    ],
)
GROWTH = Model(
    states={"x": 1, "n": 0},
    parameters={"r": 0.5, "level": 2, "kept": 1},
    equations={"x": "r*x", "n": 0},
    events=[Event({"n": "n + 1", "x": "kept*x"}, when="x - level")],
)
BALL = Model(
    states={"h": "floor + 1", "v": 0},
    parameters={"floor": 0, "bounce": 0.5},
    equations={"h": "v", "v": -2},
    events=[Event({"v": "-bounce*v"}, when="h - floor", name="bounce")],
)


@pytest.mark.parametrize("gap", [1, 1e-2, 1e-5])
@pytest.mark.parametrize("a", [4, 77.7])
def test_two_crossings_in_one_step_are_both_found(run, times, a, gap):
    result = run(CLOCK.with_values(a=a, b=a + gap), 1000)
    assert times(result, "pair") == approx([a, a + gap], abs=1e-9)
    assert times(result, "kink") == approx([a + gap], abs=1e-9)
    assert result.final["n"] == 3


def test_a_threshold_that_oscillates_under_a_straight_state(run, times):
    result = run(CLOCK.with_values(wave=1), 200)
    assert times(result, "wave") == approx(np.arange(200) + 5 / 12, abs=1e-9)


@pytest.mark.parametrize(("first", "second", "name"), [(3, 2, "second"), (2, 3, "first")])
def test_the_earliest_threshold_stops_the_run_and_its_state_is_kept(run, first, second, name):
    result = run(CLOCK.with_values(stop_first=first, stop_second=second), 10, times=[1, 9])
    assert result.stopped_by == name
    assert result["t"].values == approx([1, 2])
    assert result["x"].values == approx([1, 2])


def test_simultaneous_thresholds_all_fire_even_if_one_stops_the_run(run):
    result = run(CLOCK.with_values(stop_first=5, stop_second=5), 10)
    assert [e.name for e in result.events] == ["pair", "pair", "kink", "first", "second"]
    assert result.final["n"] == 3


@pytest.mark.parametrize("split", [3.9, 4, 4.5, 5])
def test_a_run_split_on_a_threshold_fires_it_once(run, times, split):
    first = run(CLOCK, split)
    second = run(CLOCK, 10, start=first)
    assert times(first, "pair") + times(second, "pair") == approx([4, 5])
    assert second.final["n"] == 3


def test_a_stopped_run_can_be_continued_past_its_stop(run):
    model = CLOCK.with_values(stop_first=np.pi)
    assert run(model, 10, start=run(model, 10)).final == approx({"x": 10, "n": 3})


def test_no_crossing_fires_twice(run, times):
    for r, scale, rtol in np.random.default_rng(0).uniform([-2, -9, -12], [2, 9, -4], (100, 3)):
        model = GROWTH.with_values(r=r, x=10**scale, level=10**scale * np.exp(r))
        assert times(run(model, 3, rtol=10**rtol)) == approx([1], abs=100 * 10**rtol / abs(r))


def test_a_reset_across_its_own_threshold_does_not_fire_it_again(run, times):
    result = run(GROWTH.with_values(kept=0.5), 100)
    assert times(result) == approx(np.arange(1, 73) * 2 * np.log(2), rel=1e-8)


def test_starting_on_a_threshold_is_not_crossing_it(run):
    assert run(GROWTH.with_values(x=2), 1).events == []


def test_bounces_keep_their_closed_form(run, times):
    assert times(run(BALL, 2.9)) == approx([1, 2, 2.5, 2.75, 2.875], abs=1e-9)
    assert times(run(BALL.with_values(bounce=1), 2000)) == approx(np.arange(1, 2000, 2), abs=1e-5)


@pytest.mark.parametrize("floor", [0, 1, 1000])
@pytest.mark.parametrize("bounce", [0.01, 0.1, 0.5, 0.95])
def test_events_that_pile_up_stop_with_an_error(run, floor, bounce):
    with pytest.raises(ComputationError, match="event 'bounce' pile up") as error:
        run(BALL.with_values(floor=floor, bounce=bounce), 100)
    reported = float(str(error.value).split("t = ")[1].split(":")[0])
    assert reported == approx((1 + bounce) / (1 - bounce), rel=1e-3)


def test_a_pulse_across_a_limit_closes_the_fishery_for_a_set_time(run, times):
    model = Model(
        states={"x": 4, "closed": -10, "catch": 0},
        equations={"x": 0, "closed": 0, "catch": "t > closed + 0.001"},
        events=[
            Event({"closed": "t"}, when="x - 1.5", direction="down", name="closure"),
            Event({"x": "x/2"}, every=100),
        ],
    )
    result = run(model, 1000)
    assert times(result, "closure") == [200]
    assert result.final["catch"] == approx(1000 - 0.001, abs=1e-8)


def test_thresholds_in_a_stiff_model_with_switching(run, times):
    """x follows a triangle wave at a lag of 1e-6, and each turn is an event on x."""
    model = Model(
        states={"x": 0, "aim": 0, "way": 1},
        equations={"x": "1e6*(aim - x)", "aim": "way", "way": 0},
        events=[
            Event({"way": -1}, when="x - 1", direction="up"),
            Event({"way": 1}, when="x + 1", direction="down"),
        ],
    )
    result = run(model, 10, solver="auto")
    assert times(result) == approx(np.arange(1, 10, 2) * (1 + 1e-6), abs=1e-8)
    assert result.settings["steps"] < 2000


def test_a_threshold_that_is_not_a_number_is_reported(run):
    model = Model(states={"x": 1}, equations={"x": -1}, events=[Event(when="sqrt(x) + 1")])
    with pytest.raises(ComputationError, match="threshold of event 1.*t = 1"):
        run(model, 2)
