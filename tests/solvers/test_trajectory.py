"""The traceable integrator under jit, vmap and derivatives."""

from functools import cache

import jax
import numpy as np
import pytest
from pytest import approx

from fishdyn import Event, Forcing, Model
from fishdyn.models.structure.tallies import with_integrals
from fishdyn.solvers.compiling.system import System
from fishdyn.solvers.integration.flow import Flow
from fishdyn.solvers.integration.settings import Settings
from fishdyn.solvers.status import Status

MANAGED = Model(
    states={"x": 1, "catch": 0},
    parameters={"r": 0.8, "limit": 2, "share": 0.4, "every": 1.3, "opens": 0.35},
    equations={"x": "r*x*(1 - x/9) - 0.3*x*(Mod(t, 1) > opens)", "catch": 0},
    events=[
        Event({"x": "x + 0.3"}, every="every"),
        Event({"x": "(1 - share)*x", "catch": "catch + t*x"}, when="x - limit", direction="up"),
    ],
    nonnegative=["x"],
)
CONSTRAINED = Model(
    states={"x": 1, "z": 0},
    parameters={"a": 2, "level": 0.45, "warm": 0.3, "T": Forcing([0, 2], [1, 2], period=3)},
    equations={"x": "T*(sin(t) > warm) - z"},
    constraints={"z": "z + z^3 - a*x"},
    events=[Event({"x": "x + z"}, when="z - level", direction="down")],
)
STIFF = Model(
    states={"x": 1, "y": 0},
    parameters={"k": 1e4, "r": 0.7},
    equations={"x": "-r*y", "y": "k*(x^2 - y)"},
    events=[Event({"x": "x + r"}, every=2)],
)
MAP = Model(
    kind="map", states={"N": 0.3}, parameters={"r": 1.5}, equations={"N": "N*exp(r*(1 - N))"}
)
slow = pytest.mark.slow


def solution(model, **settings):
    """Saved states as a function of initial values, parameters, start and end, and that point."""
    system = System(model)
    n, saves = system.states.size, np.array([0.4, 1])
    integrate = Flow(system, Settings(rtol=1e-11, **settings)).advance
    point = np.concatenate([system.initial_values(), system.parameter_values(), [0.1, 5.45]])
    return lambda u: integrate(u[:n], u[n:-2], u[-2], u[-1] * saves).ys, point


@cache
def compiled(model, solver):
    function, point = solution(model, solver=solver)
    return jax.jit(function), point


def differences(model, solver):
    function, point = compiled(model, solver)
    steps = np.diag(1e-5 * np.maximum(np.abs(point), 1))
    return np.stack(
        [(function(point + h) - function(point - h)) / (2 * h.max()) for h in steps], -1
    )


@pytest.mark.parametrize(
    ("model", "solver"),
    [
        pytest.param(MANAGED, "explicit", id="managed"),
        pytest.param(MAP, "auto", id="map"),
        pytest.param(STIFF, "auto", id="stiff"),
        pytest.param(CONSTRAINED, "explicit", id="constrained", marks=slow),
    ],
)
def test_derivatives_through_pulses_event_times_and_seasons(model, solver):
    function, point = solution(model, solver=solver)
    derivatives = np.asarray(jax.jit(jax.jacfwd(function))(point))
    assert np.abs(derivatives).max() > 0.01
    assert derivatives == approx(differences(model, solver), rel=1e-5, abs=2e-6)


@pytest.mark.parametrize(
    ("model", "solver"),
    [
        pytest.param(MAP, "auto", id="map", marks=slow),
        pytest.param(MANAGED, "explicit", id="managed", marks=slow),
        pytest.param(STIFF, "auto", id="stiff", marks=slow),
        pytest.param(CONSTRAINED, "explicit", id="constrained", marks=slow),
    ],
)
def test_reverse_derivatives(model, solver):
    function, point = solution(model, solver=solver, reverse=True)
    gradient = jax.jit(jax.grad(lambda u: function(u).sum()))(point)
    expected = differences(model, solver).sum(axis=(0, 1))
    assert np.asarray(gradient) == approx(expected, rel=1e-5, abs=2e-6)


def test_derivatives_are_accurate_where_the_state_does_not_move():
    """An absent species, a stock at its equilibrium, and a cycle of amplitude zero."""
    model = Model(
        states={"absent": 0, "x": 1, "y": 0},
        parameters={"K": 1, "amplitude": 0},
        equations={"absent": "absent*(2 - t/2)", "x": "3*(K - x)", "y": "amplitude*t^7"},
        nonnegative=["absent"],
    )
    system = System(model)
    integrate = Flow(system, Settings(rtol=1e-11, solver="explicit", nonnegative=False)).advance
    final = jax.jit(jax.jacfwd(lambda u: integrate(u[:3], u[3:], 0, 2.0).y))
    exact = [[np.exp(3), 0, 0, 0, 0], [0, np.exp(-6), 0, 1 - np.exp(-6), 0], [0, 0, 1, 0, 32]]
    for absent in (0, -1e-3):
        assert final(np.array([absent, 1, 0, 1, 0.0])) == approx(np.array(exact), rel=1e-9)


@slow
@pytest.mark.parametrize("model", [MANAGED, CONSTRAINED, STIFF])
def test_a_batch_equals_its_members(model):
    function, point = compiled(model, "auto" if model is STIFF else "explicit")
    points = point * np.random.default_rng(1).uniform(0.7, 1.4, (4, point.size))
    members = np.array([*map(function, points)])
    assert np.isfinite(members).all()
    assert jax.jit(jax.vmap(function))(points) == approx(members, rel=1e-8)


def test_a_failure_is_a_status_and_spares_the_rest_of_the_batch():
    model = Model(states={"stock": 1}, equations={"stock": "stock^2"})
    integrate = Flow(System(model), Settings(solver="explicit")).advance
    batch = jax.jit(jax.vmap(lambda y, times: integrate(y, np.zeros(0), 0, times)))
    runs = batch(np.array([[0.1], [1], [0.1]]), np.array([[0.5, 2], [0.5, 2], [2, 0.5]]))
    assert runs.status.tolist() == [Status.OK, Status.BLOW_UP, Status.BAD_TIMES]
    exact = [[1 / 9.5, 1 / 8], [2, np.nan], [1 / 8, np.nan]]
    assert runs.ys[..., 0] == approx(np.array(exact), nan_ok=True)
    assert "'stock' blows up" in Flow(System(model)).explain(runs, 1)


def test_integrals_extremes_and_the_event_at_the_start():
    model = Model(
        states={"x": 1},
        definitions={"catch": "3*x"},
        equations={"x": "-x"},
        events=[Event({"x": 2}, every=1, first=0)],
    )
    model, names = with_integrals(model, ["catch"])
    system = System(model)
    integrate = jax.jit(Flow(system, Settings(solver="explicit", extremes=("catch",))).advance)
    fired, unfired = (integrate(np.array([1.0, 0]), np.zeros(0), 0, 2, f) for f in (True, False))
    total = system.states.slices[names["catch"]].start
    assert (fired.y[total], unfired.y[total]) == approx(np.array([12, 9]) * (1 - 1 / np.e))
    assert (fired.lowest.item(), fired.highest.item()) == approx((6 / np.e, 6))
