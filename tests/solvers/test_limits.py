"""Work that is too large is refused or bounded, and what is only long stays cheap."""

import jax
import numpy as np
import pytest
from pytest import approx

import fishdyn as fd
from fishdyn.solvers.compiling.programs import program
from fishdyn.solvers.compiling.system import System
from fishdyn.solvers.integration import recording

DECAY = fd.Model(parameters={"k": 1, "gap": 0.5}, states={"x": 1}, equations={"x": "-k*x"})


@pytest.mark.parametrize(
    "timing, count",
    [({"every": 1}, "1,000,000,000"), ({"every": "gap", "first": [0.1, 0.2]}, "4,000,000,000")],
)
def test_too_many_pulses_are_refused_from_their_count(timing, count):
    with pytest.raises(fd.InputError, match=f"'stocking' would fire {count} times"):
        fd.simulate(DECAY.edit(events=[fd.Event({"x": 1}, **timing, name="stocking")]), 1e9)


@pytest.mark.parametrize("stops", [False, True])
def test_firings_beyond_the_limit_act_but_are_not_listed(run, monkeypatch, stops):
    events = [fd.Event({"x": 1}, when="x - 0.5"), fd.Event({}, at=[100], stop=stops)]
    whole = run(DECAY.edit(events=events), 150)
    monkeypatch.setattr(recording, "_MOST_FIRING_VALUES", 20)
    cut = run(DECAY.edit(events=events), 150)
    assert [firing.t for firing in cut.events[:10]] == approx(np.log(2) * np.arange(1, 11))
    assert len(cut.events) == 10 + stops and f"fired {len(whole.events)} times" in cut.notes[0]
    assert (cut.final, cut.t_end, cut.stopped_by) == (whole.final, whole.t_end, whole.stopped_by)


def test_a_run_that_an_event_stops_may_name_any_end(run):
    events = [fd.Event({"x": "x/2"}, every=1), fd.Event({}, at=[2.5], stop=True)]
    assert run(DECAY.edit(events=events), 1e12).final["x"] == approx(np.exp(-2.5) / 4)


def test_a_sweep_of_very_many_states_makes_no_jacobian():
    model = DECAY.edit(dimensions={"i": 50_000}, states={"x": fd.State(1, dims=["i"])})
    found = fd.sweep(model, 1, vary={"k": [1, 2]})["x"]
    assert found.values[:, -1] == approx(np.exp([-1, -2]), rel=1e-7)


@pytest.mark.parametrize("library", [np, jax.numpy])
def test_running_out_of_memory_is_a_computation_error(library):
    def build():
        return lambda x: x * library.ones((2**25, 2**25))

    with pytest.raises(fd.ComputationError, match="ran out of memory"):
        program(("huge", library.__name__), build)(1.0)


def test_a_chain_of_definitions_compiles_to_code_in_proportion():
    def compiled(length):
        links = {f"d{i + 1}": f"0.5*d{i} + 0.5*sin(d{i})" for i in range(length)}
        system = System(DECAY.edit(definitions={"d0": "x", **links}, equations={"x": f"d{length}"}))
        function = jax.jit(jax.jacfwd(system.rhs, 1)).lower(0.0, np.ones(1), np.ones(2)).compile()
        x, slope = 1.0, 1.0
        for _ in range(length):
            x, slope = (x + np.sin(x)) / 2, slope * (1 + np.cos(x)) / 2
        assert function(0.0, np.ones(1), np.ones(2)).item() == approx(slope, rel=1e-12)
        return function.as_text().count("\n")

    assert compiled(144) < 3.3 * compiled(48)
