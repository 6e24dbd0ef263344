import numpy as np
import pytest
from pytest import approx

from fishdyn import ComputationError, Event, InputError, Model, simulate

RICKER = Model(
    kind="map", states={"N": 0.1}, parameters={"r": 2.2}, equations={"N": "N*exp(r*(1 - N))"}
)


def test_a_map_saves_every_step_and_can_be_continued():
    exact = [0.1]
    for _ in range(600):
        exact.append(exact[-1] * np.exp(2.2 * (1 - exact[-1])))
    result = simulate(RICKER, 600)
    assert result["N"].values == approx(exact)
    assert result.solver == "iteration"
    assert simulate(RICKER, 600, start=simulate(RICKER, 7), times=[]).final == result.final


def test_a_map_has_no_values_between_its_steps():
    with pytest.raises(InputError, match="whole steps.*2.5"):
        simulate(RICKER, 2.5)


def test_a_map_that_overflows_is_reported():
    with pytest.raises(ComputationError, match="'N' blows up at t = 2"):
        simulate(RICKER.with_values(r=-1, N=5), 10)


def test_a_map_with_time_events_and_a_constraint(times):
    model = Model(
        kind="map",
        states={"x": 0, "z": 0},
        equations={"x": "z + t"},
        constraints={"z": "z^3 - (x + 1)^3"},
        events=[
            Event({"x": "x + 100"}, at=3, name="stocking"),
            Event({"x": 0}, when="x - 110", direction="up", name="cull"),
        ],
    )
    result = simulate(model.with_values(z=1), 6)
    assert result["x"].values == approx([0, 1, 3, 106, 0, 5, 11])
    assert result["z"].values == approx(result["x"].values + 1)
    assert (times(result, "stocking"), times(result, "cull")) == ([3], [4])
