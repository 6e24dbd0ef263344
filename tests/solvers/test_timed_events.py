import numpy as np
import pytest
from pytest import approx

from fishdyn import ComputationError, Event, Model, State, load_model
from fishdyn.models.library.foodweb_pulsed import pulsed

PULSED = Model(
    states={"x": 1},
    parameters={"first": 1, "every": 1, "factor": 2, "gain": 0},
    equations={"x": "-x"},
    events=[Event({"x": "factor*x + gain"}, every="every", first="first", name="pulse")],
)


def test_a_pulse_fires_at_the_start(run, times):
    result = run(PULSED.with_values(first=0), 2.5, times=[0])
    assert times(result) == [0, 1, 2]
    assert result["x"].values == approx([2, 8 * np.exp(-2.5)], rel=1e-8)


def test_a_pulse_fires_at_the_end_despite_rounding(run, times):
    result = run(PULSED.with_values(first=0.1, every=0.1), 0.3)
    assert times(result) == [0.1, 0.2, 0.3]
    assert result.final["x"] == approx(8 * np.exp(-0.3), rel=1e-8)


def test_a_value_saved_at_a_pulse_is_the_one_after_it(run):
    result = run(PULSED.with_values(factor=1, gain=1), 1.5, times=[1])
    (firing,) = result.events
    assert (firing.name, firing.before["x"]) == ("pulse", approx(np.exp(-1), rel=1e-8))
    assert result["x"].sel(t=1) == firing.after["x"] == firing.before["x"] + 1


def test_nothing_fires_before_the_first_time_or_the_start(run, times):
    assert times(run(PULSED.with_values(first=3), 4.5, t_start=-2)) == [3, 4]
    assert times(run(PULSED, 2022.5, t_start=2020)) == [2020, 2021, 2022]


def test_thousands_of_pulses_neither_drift_nor_recompile(run, times, monkeypatch):
    run(PULSED, 1)
    monkeypatch.delattr("fishdyn.solvers.integration.driver.Driver")
    result = run(PULSED.with_values(first=0.1, every=0.1, factor=np.exp(0.1)), 500)
    assert times(result) == approx(np.arange(1, 5001) / 10, rel=1e-14)
    assert result.final["x"] == approx(1, rel=1e-6)


@pytest.mark.parametrize("split", [0, 0.3, 0.35, 0.7])
def test_a_continued_run_equals_the_unsplit_one(run, times, split):
    model = PULSED.with_values(first=0, every=0.1, factor=1.1)
    whole, first = run(model, 1), run(model, split)
    second = run(model, 1, start=first)
    assert times(first) + times(second) == approx(times(whole), abs=1e-14)
    assert second.final["x"] == approx(whole.final["x"], rel=1e-8)


def test_an_interval_of_zero_is_refused(run):
    with pytest.raises(ComputationError, match="'pulse'.*interval above 0"):
        run(PULSED.with_values(every=0), 2)


def test_several_days_a_year_listed_times_and_simultaneous_events(run, times):
    model = Model(
        states={"a": 1, "b": 2, "n": 0},
        parameters={"late": 2.6},
        equations={"a": 0, "b": 0, "n": 0},
        events=[
            Event({"n": "n + 1"}, every=1, first=[0.75, 0.25], name="season"),
            Event({"n": "10*n", "a": "b", "b": "a"}, at=[1.25, -1, 0.5, 1.25, "late"], name="swap"),
            Event(at=[2.6], stop=True, name="end"),
        ],
    )
    result = run(model, 5, times=[1, 2.6, 4])
    assert times(result, "season") == [0.25, 0.75, 1.25, 1.75, 2.25]
    assert times(result, "swap") == [0.5, 1.25, 2.6]
    assert result.final == {"a": 2, "b": 1, "n": 1220}
    assert (result.stopped_by, result["t"].values.tolist()) == ("end", [1, 2.6])


def test_a_buffer_is_spent_on_a_cohort_in_the_first_free_slot(run):
    model = Model(
        dimensions={"cohort": 3},
        states={"N": State([4, 0, 0], dims=["cohort"]), "buffer": State(0, dims=["cohort"])},
        definitions={"free": "N <= 0", "slot": "free*(RunningTotal(free, cohort) == 1)"},
        equations={"N": "-log(2)*N", "buffer": "N > 0"},
        events=[Event({"N": "N + slot*Total(N*buffer, cohort)", "buffer": 0}, every=1)],
    )
    result = run(model, 2)
    assert result.events[0].after["N"] == approx([2, 2, 0])
    assert result.final["N"] == approx([1, 1, 2])
    assert result.final["buffer"].tolist() == [0, 0, 0]


def test_the_pulsed_stock_follows_its_closed_form(run):
    J = A = 1
    for _ in range(10):
        J, A = J * np.exp(-0.6), A * np.exp(-0.7) + 4 * J * (np.exp(-0.6) - np.exp(-0.7))
        J += 8 * A * np.exp(-J - A)
    final = run(load_model("pulsed-stock"), 10, solver="auto").final
    assert (final["J"], final["A"]) == approx((J, A), rel=1e-8)


@pytest.mark.slow
def test_frequent_recruitment_pulses_approach_the_food_web(run):
    steady = run(load_model("foodweb"), 20, solver="auto").final["tF"]
    errors = [abs(run(pulsed(days), 20).final["tF"] / steady - 1) for days in (0.1, 0.01)]
    assert errors[1] < 1e-3
    assert errors[0] / errors[1] == approx(10, rel=0.1)
