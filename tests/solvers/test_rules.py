"""Quotas, closures and slots as events, and the side of a step that an event reads."""

import numpy as np
import pytest
import sympy as sp
from pytest import approx

import fishdyn as fd
from fishdyn import ComputationError, Event, Forcing, Model, ModelError, Parameter, State
from fishdyn.models.formats.templates import python_file, toml_file

QUOTA = Model(
    parameters={"TAC": Forcing([0, 1, 2], [0.5, 0, 0.2], "step", 3)},
    states={"C": 0, "Y": 0, "open": 1},
    equations={"C": "open", "Y": "open", "open": 0},
    events=[
        Event({"C": 0, "open": 1}, every=1, name="new year"),
        Event({"open": 0}, when="(open == 1) & (C >= TAC)", name="taken"),
    ],
)


def with_closure(when, **more):
    return QUOTA.edit(events=[QUOTA.events[0], Event({"open": 0}, when=when, name="taken", **more)])


def test_timed_events_and_saved_definitions_read_the_side_that_follows(run):
    july = Forcing([0, 0.5, 7 / 12], [0, 100, 0], "step", 1)
    rules = {
        "table": ("july", 100),
        "opening": ("Mod(t, 1) >= 0.25", 9),
        "strict": ("Mod(t, 1) > 0.25", 9),
        "closing": ("Mod(t, 1) <= 1/3", 4),
        "month": ("floor(12*Mod(t, 1))", 66),
        "wrapped": ("12*Mod(t, 1/12)", 0),
        "equal": ("Mod(t, 1) == 5/12", 1),
        "step": ("Heaviside(Mod(t, 1) - 2/3)", 4),
        "wave": ("sin(2*pi*t) > 0", 6),
        "element": ("w[floor(12*Mod(t, 1))]", 66),
    }
    model = Model(
        dimensions={"m": 12},
        parameters={"july": july, "w": Parameter(np.arange(12), dims=["m"])},
        states={f"sum_{name}": 0 for name in rules},
        definitions={name: rule for name, (rule, _) in rules.items()},
        equations={f"sum_{name}": 0 for name in rules},
        events=[Event({f"sum_{name}": f"sum_{name} + {name}" for name in rules}, every="1/12")],
    )
    for t0 in (0, 1990):
        result = run(model, t0 + 30, t_start=t0 + 0.01, times=t0 + np.arange(1, 360) / 12)
        for name, (_, yearly) in rules.items():
            assert result.final[f"sum_{name}"] == approx(30 * yearly, abs=1e-8), name
            assert float(result[name].sum()) == approx(30 * yearly, abs=1e-8), name


def test_an_event_reads_the_time_itself_exactly(run):
    model = Model(states={"x": 0}, equations={"x": 0}, events=[Event({"x": "t*(t == 3)"}, at=[3])])
    assert run(model, 5).final["x"] == 3


@pytest.mark.parametrize("when", ["N - limit", "log(N/limit)", "N <= limit", "N < limit"])
def test_an_event_lands_past_its_threshold(run, when):
    model = Model(
        parameters={"limit": 0.05, "m": 1},
        states={"N": 1},
        equations={"N": "-m*N"},
        events=[Event({"N": "N*(N >= limit)"}, when=when, stop=True)],
    )
    for m, size, rtol in 10 ** np.random.default_rng(0).uniform([-4, -6, -12], [3, 9, -4], (60, 3)):
        scaled = model.with_values(m=m, N=size, limit=0.05 * size)
        if when.startswith("log"):
            scaled = scaled.edit(
                events=[Event({"N": "N*(1 + (N >= limit))"}, when=when, stop=True)]
            )
        (firing,) = run(scaled, 10 / m, rtol=rtol).events
        assert firing.after["N"] <= firing.before["N"] < 0.05 * size
        assert firing.before["N"] == approx(0.05 * size, rel=1e-9)


@pytest.mark.parametrize("when", [{"when": "B - L", "direction": "down"}, {"when": "B <= L"}])
def test_each_element_has_its_own_threshold_and_only_it_is_assigned(run, times, when):
    model = Model(
        dimensions={"area": 4, "age": 2},
        parameters={"L": Parameter([0.5, 0.2, 0.2, -1], dims=["area"])},
        states={"N": State(0.5, dims=["age", "area"]), "open": State(1, dims=["area"]), "n": 0},
        definitions={"B": "Total(N, age)"},
        equations={"N": "-open*N", "open": 0, "n": 0},
        events=[Event({"open": 0, "N": "2*N", "n": "n + 1"}, **when)],
    )
    result = run(model, 3)
    assert times(result) == approx(np.log([2, 5]))
    assert result.final["B"] == approx([1, 0.4, 0.4, np.exp(-3)])
    assert (result.final["open"].tolist(), result.final["n"]) == ([0, 0, 0, 1], 2)


@pytest.mark.parametrize("order", [1, -1])
def test_a_quota_condition_closes_at_once_when_the_quota_is_zero(run, times, order):
    result = run(QUOTA.edit(events=QUOTA.events[::order]), 5.9)
    assert times(result, "taken") == approx([0.5, 1, 2.2, 3.5, 4, 5.2])
    assert result.final["Y"] == approx(1.4) and not result.notes


def test_a_lower_quota_does_not_close_the_new_year_on_last_year_s_catch(run):
    model = QUOTA.with_values(TAC=Forcing([0, 1], [5, 0.3], "step"))
    assert run(model, 1.9).final["Y"] == approx(1.3)


@pytest.mark.parametrize("split", [0.5, 0.7, 1, 2.2])
def test_a_continued_run_does_not_fire_a_condition_again(run, times, split):
    model = QUOTA.edit(events=[*QUOTA.events, Event(when="Y >= 0.5", name="half")])
    first = run(model, split)
    second = run(model, 2.9, start=first)
    assert times(first, "taken") + times(second, "taken") == approx([0.5, 1, 2.2])
    assert times(first, "half") + times(second, "half") == approx([0.5])


def test_conditions_fire_at_the_start_and_when_an_edit_makes_them_true(run, times):
    model = Model(
        parameters={"high": 9},
        states={"x": 1},
        equations={"x": 1},
        events=[
            Event(when="x <= 1", name="leaving"),
            Event(when="(x > 0) | (t > 99)", name="true"),
            Event(when="x > high", name="high"),
            Event(when="(Mod(t, 1) >= 0.5) & ~(x > 3)", name="season"),
        ],
    )
    first = run(model, 3)
    assert [e.name for e in first.events] == ["leaving", "true", "season", "season"]
    assert times(first) == approx([0, 0, 0.5, 1.5])
    assert [(e.name, e.t) for e in run(model.with_values(high=2), 5, start=first).events] == [
        ("high", 3)
    ]


def test_a_condition_in_a_map(run, times):
    model = Model(
        kind="map",
        parameters={"F": 0.5},
        states={"B": 8},
        equations={"B": "1.5*(1 - F)*B"},
        events=[Event({"F": 0}, when="B < 5"), Event({"F": 0.5}, when="B >= 10")],
    )
    assert times(run(model, 8)) == [2, 4, 7]


@pytest.mark.parametrize(
    "model",
    [with_closure("C - TAC", direction="up"), with_closure("C >= TAC")],
    ids=["threshold", "condition"],
)
@pytest.mark.slow
def test_a_closure_that_a_zero_quota_defeats_is_reported(run, model):
    (note,) = run(model, 2.5).notes
    assert "At t = 1 " in note and "'taken'" in note and "(open == 1) & (C" in note
    assert not run(model.with_values(TAC=0.3), 5).notes
    swept = fd.sweep(model, 2.5, vary={"Y": [0, 1]}, solver="explicit")
    assert "'taken'" in swept.settings["warnings"][0]


def test_closing_and_reopening_at_one_level_is_reported(run):
    model = Model(
        states={"B": 1, "open": 1},
        equations={"B": "0.5 - open", "open": 0},
        events=[
            Event({"open": 0}, when="B - 0.5", direction="down", name="close"),
            Event({"open": 1}, when="B - 0.5", direction="up", name="reopen"),
        ],
    )
    (note,) = run(model, 3).notes
    assert "At t = 1 " in note and "'reopen'" in note and "F*(B > Blim)" in note
    assert "'close'" in run(model.with_values(B=0.5), 3).notes[0]
    conditions = [Event({"open": 0}, when="B < 0.5"), Event({"open": 1}, when="B > 0.5")]
    with pytest.raises(ComputationError, match=r"pile up at t = 1:.*F\*\(B > Blim\)"):
        run(model.edit(events=conditions), 3)


def test_an_equality_that_holds_for_an_instant_is_refused(run):
    with pytest.raises(ModelError, match="event 2.*only for an instant.*C >= TAC"):
        run(with_closure("C == TAC"), 1)


MANAGED = Model(
    parameters={"F": Parameter(1, "1/yr", (0, 2)), "K": 8, "cut": 0.5},
    states={"B": "unfished", "Y": "0*B + first_catch"},
    definitions={"unfished": "K*(1 + t)", "first_catch": "F*B"},
    equations={"B": "-F*B", "Y": "F*B"},
    events=[Event({"F": "cut*F"}, every=1)],
    scenarios={"hard": fd.Scenario({"F": 2}, {"F": (0, 4)})},
)


def test_an_event_assigns_a_parameter_and_initial_values_use_definitions(run):
    result = run(MANAGED, 2.5, times=[0, 1])
    assert result["F"].values == approx([1, 0.5, 0.25]) and result["F"].units == "1/yr"
    assert result["B"].values == approx(8 * np.exp([0, -1, -1.625]))
    assert result["Y"].values[0] == 8
    assert run(MANAGED.with_scenario("hard"), 0.5, t_start=0.5).final["Y"] == 24
    swept = fd.sweep(MANAGED, 0.5, vary={"F": [1, 2], "K": [1]}, t_start=0.5)
    assert swept["Y"].values.ravel() == approx([1.5, 3])


def test_a_continued_run_keeps_an_assigned_parameter_unless_it_is_changed(run):
    first = run(MANAGED, 1.5)
    assert run(MANAGED, 2.5, start=first).final == approx(run(MANAGED, 2.5).final)
    assert run(MANAGED.with_values(F=4), 2.5, start=first).final["F"] == 2


def test_set_changes_an_assigned_parameter_of_a_continued_run(cli, tmp_path):
    (tmp_path / "m.toml").write_text(toml_file(MANAGED, "m.toml", {}))
    assert cli("simulate", "m.toml", "--t-end", 1.5, "--no-plot").status == 0
    again = ("simulate", "--from", "results/simulate", "--t-end", 1.9, "--out", "next", "--json")
    assert cli(*again, "--no-plot").json["final"]["F"] == 0.5
    assert cli(*again, "--no-plot", "--set", "F=1").json["final"]["F"] == 1


@pytest.mark.parametrize("write", [toml_file, python_file])
def test_the_new_forms_are_written_and_read_back(write, tmp_path, cli):
    C, TAC = sp.symbols("C TAC")
    for model in (QUOTA, MANAGED, with_closure((C >= TAC) | ~((C < 2) & (TAC > 0)))):
        path = tmp_path / ("m.toml" if write is toml_file else "m.py")
        path.write_text(write(model, path.name, {}))
        assert fd.load_model(path) == model
    assert "turns true" in cli("show", path).out and cli("show", path, "--latex").status == 0
