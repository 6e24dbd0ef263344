"""Events and steps under `sbml_rules`."""

import random

import jax
import numpy as np
import pytest

from fishdyn import ComputationError, Event, Model, ModelError, simulate
from fishdyn.solvers.compiling.calls import computation
from fishdyn.solvers.compiling.system import System
from fishdyn.solvers.integration.flow import Flow
from fishdyn.solvers.integration.settings import Settings


def queued(states, events, rates=(), **more):
    equations = dict.fromkeys(states, 0) | dict(rates)
    return Model(states=states, equations=equations, events=events, sbml_rules=True, **more)


# For each event: whether it skips the start, lapses, and takes a snapshot.
FLAGS = [(0, 0, 0), (0, 0, 1), (0, 1, 0), (0, 1, 1), (1, 0, 1), (1, 1, 0)]


def by_the_specification(p, x):
    """SBML's algorithm: the firings (None if they go on), and whether any event waited twice."""

    def holds(i):
        return (p[f"a{i}"] * x[0] + p[f"b{i}"] * x[1]) % 5 < 2

    def value(i):
        return (p[f"c{i}"] * x[0] + x[1] + i) % 7

    seen, waiting, fired, twice = [flags[0] for flags in FLAGS], [], [], False
    while len(fired) < 25:
        for i, (_, lapses, _) in enumerate(FLAGS):
            if holds(i) and not seen[i]:
                twice |= any(k == i for k, _ in waiting)
                waiting.append((i, value(i)))
            seen[i] = holds(i)
            waiting = [w for w in waiting if w[0] != i or seen[i] or not lapses]
        if not waiting:
            return fired, twice
        i, early = chosen = max(waiting, key=lambda w: p[f"d{w[0]}"] * x[0] + w[0] / 10)
        waiting.remove(chosen)
        x[i % 2] = early if FLAGS[i][2] else value(i)
        fired.append((i, *x))
    return None, False


def test_cascades_follow_the_specification(run):
    events = [
        Event(
            {"xy"[i % 2]: f"Mod(c{i}*x + y + {i}, 7)"},
            when=f"Mod(a{i}*x + b{i}*y, 5) < 2",
            priority=f"d{i}*x + {i}/10",
            name=str(i),
            **dict(zip(("skip_start", "lapses", "snapshot"), map(bool, flags), strict=True)),
        )
        for i, flags in enumerate(FLAGS)
    ]
    names = [f"{letter}{i}" for letter in "abcd" for i in range(len(FLAGS))]
    model = queued({"x": 0, "y": 0}, events, parameters=dict.fromkeys(names, 0))
    draw, cases, repeats = random.Random(0), 0, 0
    while cases < 60:
        p, x, y = {name: draw.randrange(5) for name in names}, draw.randrange(7), draw.randrange(7)
        expected, twice = by_the_specification(p, [x, y])
        if expected:
            found = run(model.with_values(p, x=x, y=y), 1).events
            assert [(int(e.name), e.after["x"], e.after["y"]) for e in found] == expected
            cases, repeats = cases + 1, repeats + twice
    assert repeats >= 5


@pytest.mark.slow
def test_a_boundary_reads_as_it_is_written():
    whens = {
        "after": "t > 1",
        "from": "t >= 1",
        "at": "t == 0.3",
        "each": "Mod(t, 1) == 0",
        "leaves": "S > 0",
        "until": "t <= 0",
    }
    events = [
        Event({f"n_{k}": f"n_{k} + 1"}, when=w, skip_start=k != "until") for k, w in whens.items()
    ]
    events += [
        Event({"S": 0}, when="t >= 1.5"),  # back on the boundary, from where it leaves again
        Event({"v": -1}, when="x > 0.25", priority=2),
        Event({"n_still": 1}, when="x > 0.25", priority=1, lapses=True),
    ]
    states = {f"n_{key}": 0 for key in (*whens, "still")} | {"S": 0, "x": 0, "v": 1}
    shown = {"late": "t > 1", "year": "ceiling(t)", "nested": "ceiling(t) > 1.5", "some": "S > 0"}
    model = queued(states, events, {"S": 1, "x": "v"}, definitions=shown)
    whole = simulate(model, 2, times=[0, 3 * 0.1, 1, 1.5], solver="explicit")
    expected = {
        **{"n_after": [0, 0, 0, 1, 1], "n_from": [0, 0, 1, 1, 1], "n_at": [0, 1, 1, 1, 1]},
        **{"n_each": [0, 0, 1, 1, 2], "n_leaves": [0, 1, 1, 1, 2], "n_until": [1, 1, 1, 1, 1]},
        **{"n_still": [0, 1, 1, 1, 1], "late": [0, 0, 0, 1, 1], "year": [0, 1, 1, 2, 2]},
        **{"nested": [0, 0, 0, 1, 1], "some": [0, 1, 1, 0, 1]},
    }
    assert {name: whole[name].values.tolist() for name in expected} == expected
    part = None
    for end in (0, 0.3, 1, 1.5, 2):
        part = simulate(model, end, times=[], solver="explicit", start=part)
    assert part.final == pytest.approx(whole.final)


@pytest.mark.slow
def test_equal_priorities_draw_fair_lots_and_the_run_says_so(run):
    events = [
        Event({"last": "t"}, when="t - last >= 0.01", priority=rank, lapses=True, name=name)
        for name, rank in {"a": "1", "b": "1", "c": "sqrt(p)"}.items()
    ]
    model = queued({"last": 0}, events, parameters={"p": 1})
    result = run(model, 30.005)
    winners = np.array(["abc".index(e.name) for e in result.events])
    pairs = np.bincount(3 * winners[::2] + winners[1::2])
    assert len(winners) == 3000 and ((pairs - 1500 / 9) ** 2 / (1500 / 9)).sum() < 26  # p = 0.001
    assert len(result.notes) == 1 and "lots were drawn" in result.notes[0]
    saved = simulate(model, 1.005, solver="explicit")
    assert [e.name for e in saved.events] == [e.name for e in result.events[:100]]
    decided = run(model.with_values(p=4), 1)
    assert {e.name for e in decided.events} == {"c"} and not decided.notes
    with pytest.raises(ComputationError, match="priority of the event 'c'"):
        run(model.with_values(p=-1), 1)


@pytest.mark.slow
def test_a_reset_onto_the_boundary_does_not_let_the_state_slip_through(run):
    model = queued({"S": 1}, [Event({"S": 0}, when="S < 0")], {"S": -1})
    with pytest.raises(ComputationError, match="pile up at t = 1"):
        run(model, 2)


@pytest.mark.slow
def test_a_run_may_start_where_a_guarded_case_has_no_value(run):
    model = queued({"S": 0, "P": 0}, [], {"S": 1, "P": "Piecewise((log(S), S > 0), (0, True))"})
    assert run(model, 2).final["P"] == pytest.approx(2 * np.log(2) - 2, rel=1e-7)


@pytest.mark.slow
def test_derivatives_pass_through_snapshots_and_firing_times():
    events = [
        Event({"x": 0}, when="x > a", priority=2),
        Event({"y": "x*t"}, when="x > a", priority=1, snapshot=True),
        Event({"z": "t*x"}, when="t > b"),
    ]
    model = queued({"x": 0, "y": 0, "z": 0}, events, {"x": 2}, parameters={"a": 3, "b": 2})

    @computation
    def slopes():
        integrate = Flow(System(model), Settings(solver="explicit")).advance
        end = jax.jacfwd(lambda p: integrate(np.zeros(3), p, 0.0, 2.5).y)
        return np.asarray(end(np.array([3.0, 2.0])))

    # At the end x = 5 - a, y = a^2/2 and z = b*(2*b - a).
    assert slopes() == pytest.approx(np.array([[-1, 0], [3, 0], [-2, 5]]), abs=1e-7)


@pytest.mark.parametrize(
    "event, rules, words",
    [
        (Event(when="t > 1", priority=0), False, "`priority` goes with a condition"),
        (Event(at=1, lapses=True), True, "`lapses` goes with a condition"),
        (Event(when="t > 1", snapshot="yes"), True, "`snapshot` is true or false"),
        (Event(when="t > age"), True, "cannot be an array"),
        (Event(when="t > 1"), "yes", "`sbml_rules` is true or false"),
    ],
)
def test_keys_that_would_do_nothing_are_refused(event, rules, words):
    with pytest.raises(ModelError, match=words):
        Model(
            states={"x": 0},
            equations={"x": 1},
            dimensions={"age": 2},
            events=[event],
            sbml_rules=rules,
        )
