"""The lean loop's states and slopes, against closed forms and against the full driver's."""

import jax
import jax.numpy as jnp
import numpy as np
import pytest
from pytest import approx

from fishdyn import Event, Forcing, Model
from fishdyn.solvers.compiling.system import System
from fishdyn.solvers.integration.flow import Flow
from fishdyn.solvers.integration.settings import Settings
from fishdyn.solvers.linear import Sloped, along

SETTINGS = Settings(rtol=1e-10, unit_atol=1e-13, solver="explicit", nonnegative=False)


def inputs_of(system):
    """The unknowns are the states and the first parameter, which is also the run's length."""
    p = jnp.asarray(system.parameter_values())
    return lambda x: (x[:-1], p.at[0].set(x[-1]), 0 * x[-1], x[-1] * np.array([0.5, 1]))


def sloped(model, x, **settings):
    flow = Flow(System(model), SETTINGS).changed(**settings)
    assert flow._is_lean
    return jax.jit(lambda x: flow.sloped(inputs_of(flow.system), x))(np.array(x, float))


@pytest.mark.parametrize("unit", [1, 1e-12])
def test_a_pulse_at_the_end_moves_with_its_interval_in_any_unit(unit):
    pulses = [Event({"N": "N + R"}, every="T"), Event({"N": "N/2"}, every="T")]
    parameters = {"T": 1, "R": 3 * unit, "S": unit}
    model = Model(parameters=parameters, states={"N": 1}, equations={"N": "S - N"}, events=pulses)
    states, slopes = sloped(model, [5 * unit, 2])
    left = np.exp([-1, -2])
    assert states[:, 0] / unit == approx([1 + 4 * left[0], (4 + 4 * left[1]) / 2], rel=1e-9)
    assert slopes[0, :, 0] == approx(left * [1, 0.5], rel=1e-9)
    assert slopes[1, :, 0] / unit == approx(-2 * left, rel=1e-9)


def test_the_slopes_are_right_where_the_state_rests():
    model = Model(parameters={"T": 1}, states={"N": 1}, equations={"N": "N*(1 - N)"})
    assert sloped(model, [1, 8]).slopes[0, :, 0] == approx(np.exp([-4, -8]), rel=1e-6)


@pytest.mark.parametrize(
    "fishing",
    [
        "Piecewise((2, Mod(t, 1) < T/10), (0, True))",
        "Max(sin(2*pi*t/T) - 0.9, 0)*20",
        "effort*Min(1, N/2)",
        "(t > 0.7)*effort*logistic(400*(t - 1.3))",
    ],
)
def test_seasons_tables_and_kinks_are_as_in_the_full_driver(fishing):
    model = Model(
        parameters={"T": 1, "effort": Forcing([0, 0.3, 0.31], [0, 4, 1], "step", period=0.8)},
        states={"N": 1, "P": 1},
        definitions={"catch": f"({fishing})*N"},
        equations={"N": "N*(1 - N/4 - P/3) - catch", "P": "P*(N/5 - 0.3)"},
        events=[
            Event({"P": "P/3"}, every=2),
            Event({"P": "P + N/(1 + P)"}, every=1, first=[0, 0.25]),
        ],
    )
    flow, x = Flow(System(model), SETTINGS), np.array([3, 1, 2.25])
    inputs = inputs_of(flow.system)
    full = jax.jit(lambda x: along(lambda x: (flow.advance(*inputs(x), False).ys, ()), x)[0])
    states, slopes = jax.device_get(full(Sloped(x, np.eye(3))))
    lean = sloped(model, x)
    assert lean.value == approx(states, rel=1e-7) and lean.slopes == approx(slopes, abs=1e-5)

    names, (y, p, t0, times) = ("P", "catch"), inputs(jnp.array(x))
    flow = flow.changed(extremes=names, outputs=names, max_step=1e-4)
    run = jax.device_get(jax.jit(flow.advance)(y, p, t0, times.at[0].set(0), False))
    end, seen = jax.jit(flow.course)(y, p, t0, times[1])
    assert end == approx(run.y, rel=1e-7)
    assert seen == approx(
        np.array([run.values[0], run.lowest.min(0), run.highest.max(0)]), abs=1e-3
    )


@pytest.mark.parametrize(
    ("rate", "every", "steps"),
    [("N^2", 1, 1e6), ("-sqrt(N - 0.4)", 1, 1e6), ("cos(90*t)", 1, 20), ("-N", "T - 1.5", 1e6)],
)
def test_a_run_that_fails_ends_with_nan(rate, every, steps):
    events = [Event({"N": "N/2"}, every=every)]
    model = Model(parameters={"T": 1}, states={"N": 1}, equations={"N": rate}, events=events)
    assert np.isnan(sloped(model, [1.2, 1.5], max_steps=steps).value[-1]).all()


@pytest.mark.parametrize(
    "change",
    [
        {"equations": {"N": "-N*(N > 1)"}},
        {"events": [Event({"N": "N/2"}, when="N - 2")]},
        {"events": [Event(at=[3], stop=True)]},
        {"states": {"W": 1}, "constraints": {"W": "W - N"}},
    ],
)
def test_switches_thresholds_and_constraints_stay_with_the_full_driver(change):
    model = Model(states={"N": 1}, equations={"N": "-N"})
    assert [Flow(System(m), SETTINGS)._is_lean for m in (model, model.edit(**change))] == [1, 0]
