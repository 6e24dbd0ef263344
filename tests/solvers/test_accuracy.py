"""Stiffness, rare populations and failures, against closed forms and published values."""

import diffrax
import jax
import jax.numpy as jnp
import numpy as np
import pytest
from pytest import approx

from fishdyn import ComputationError, Event, Model, State, load_model, simulate
from fishdyn.solvers.integration.rosenbrock import Rodas5P
from fishdyn.solvers.linear import inverse, unpivoted_inverse

ROBERTSON = Model(
    states={"y1": 1, "y2": 0, "y3": 0},
    equations={
        "y1": "-0.04*y1 + 1e4*y2*y3",
        "y2": "0.04*y1 - 1e4*y2*y3 - 3e7*y2^2",
        "y3": "3e7*y2^2",
    },
    nonnegative=["y1", "y2", "y3"],
)
# The reference solution in Mazzia and Magherini's Test Set for Initial Value Problem Solvers.
ROBERTSON_END = [2.083340149701255e-08, 8.333360770334713e-14, 0.999999979166505]


def test_rodas5p_has_order_five_and_its_error_estimate_order_four():
    term = diffrax.ODETerm(lambda t, y, _: jnp.array([-2 * t * y[0] ** 2, y[0] * y[1]]))

    def exact(t):
        return np.array([1 / (1 + t**2), np.exp(np.arctan(t))])

    step = jax.jit(lambda h: Rodas5P().step(term, 0.3, 0.3 + h, exact(0.3), None, None, False)[:2])
    sizes = [
        [np.abs(step(h)[0] - exact(0.3 + h)).max(), np.abs(step(h)[1]).max()] for h in (0.02, 0.01)
    ]
    assert np.log2(np.divide(*sizes)) == approx([6, 5], abs=0.3)


@pytest.mark.parametrize("n", [5, 70])
def test_the_inverses_agree_with_numpy(n):
    matrix = np.random.default_rng(n).normal(size=(n, n))
    dominant = matrix + n * np.eye(n)
    np.fill_diagonal(matrix, 0)
    assert jax.jit(inverse)(matrix) == approx(np.linalg.inv(matrix), abs=1e-10)
    assert jax.jit(unpivoted_inverse)(dominant) == approx(np.linalg.inv(dominant), abs=1e-14)


def test_robertson_needs_no_choice_of_solver(run):
    result = run(ROBERTSON, 1e11, solver="auto")
    assert list(result.final.values()) == approx(ROBERTSON_END, rel=1e-6, abs=0)
    assert result.solver == "Tsit5 and Rodas5P"
    assert result.settings["steps"] < 3000


def test_van_der_pol_is_stiff_only_when_its_parameter_makes_it_so(run):
    model = Model(
        states={"x": 2, "v": 0},
        parameters={"mu": 1000},
        equations={"x": "v", "v": "mu*(1 - x^2)*v - x"},
    )
    stiff = run(model, 2000, solver="auto")
    assert list(stiff.final.values()) == approx([1.706167732170469, -8.928097010248125e-4])
    assert stiff.settings["steps"] < 10_000
    assert run(model.with_values(mu=0.5), 100, solver="auto").solver == "Tsit5"


@pytest.mark.parametrize("speed", [1, 1e3, 1e8])
def test_saved_values_meet_the_tolerance(speed):
    """Prothero and Robinson's equation, whose solution is cos(t) at any stiffness."""
    model = Model(
        states={"y": 1}, parameters={"speed": speed}, equations={"y": "speed*(cos(t) - y) - sin(t)"}
    )
    result = simulate(model, 10, times=np.linspace(0, 10, 38), rtol=1e-8, atol=1e-8)
    assert result["y"].values == approx(np.cos(result["t"].values), abs=5e-8)


def test_the_food_web_settles_on_its_known_equilibrium(run):
    final = run(load_model("foodweb"), 5000, solver="auto").final
    assert final["S"] == approx(2.4528202)
    assert final["Af"] == approx(1.4e-9, rel=0.05)


def test_an_absent_species_stays_exactly_absent(run):
    assert run(load_model("foodweb").with_values(S=0), 1e5, solver="auto").final["S"] == 0


@pytest.mark.parametrize("solver", ["explicit", "stiff"])
@pytest.mark.parametrize("depth", [10, 60])
def test_populations_crash_and_recover(run, solver, depth):
    """To 1e-35 and 1e-208: declared non-negative, undeclared, and as two coupled stages."""
    model = Model(
        states={"x": 1, "undeclared": 1, "J": 1, "A": 1, "large": 1e9},
        parameters={"depth": depth},
        definitions={"r": "depth*(t - 4)"},
        equations={
            **{"x": "r*x", "undeclared": "r*undeclared/2", "large": "J - 1"},
            **{"J": "r*J + A - J", "A": "r*A + J - A"},
        },
        nonnegative=["x", "J", "A"],
    )
    result = run(model, 8, times=[4], solver=solver)
    for name in ("x", "J", "A"):
        assert result[name].values == approx([np.exp(-8 * depth), 1], rel=1e-5, abs=0)
    assert result.final["undeclared"] == approx(1, rel=1e-5)
    assert result.notes == []


@pytest.mark.parametrize("solver", ["auto", "stiff"])
def test_non_negative_states_reach_zero_and_leave_it(run, solver):
    model = Model(
        states={"fished": 1, "drained": 1, "fed": 0, "gone": 1, "noise": 1, "z": 0.3},
        equations={
            "fished": "t - 2",
            "drained": "-sqrt(drained)",
            "fed": "Max(0, 0.5 - fished)^2*(t < 0.5)",
            "gone": "-1e5*gone",
            "noise": "100*(1 - z - noise)",
            "z": "100*(1 - z)",
        },
        nonnegative=["fished", "drained", "fed", "gone", "noise"],
    )
    result = run(model, 3, times=[1, 2], solver=solver, max_steps=100_000)
    assert result["fished"].values == approx([0, 0, 0.5], abs=1e-8)
    assert result["drained"].values == approx([0.25, 0, 0], abs=1e-8)
    short = np.polynomial.Polynomial([-0.5, 2, -0.5])
    assert result.final["fed"] == approx(np.diff((short**2).integ()([2 - np.sqrt(3), 0.5]))[0])
    assert result.final["gone"] == 0
    assert result.final["noise"] == approx(0, abs=1e-12)
    assert min(result[name].min() for name in model.nonnegative) >= 0
    assert "'fished'" in result.notes[0] and "'gone'" not in result.notes[0]


def test_a_catch_larger_than_the_stock_leaves_zero_and_a_note(run):
    model = Model(
        states={"x": 1}, equations={"x": 1}, events=[Event({"x": "x - 5"}, at=1)], nonnegative=["x"]
    )
    result = run(model, 2)
    assert (result.events[0].after["x"], result.final["x"]) == (0, approx(1))
    assert "'x'" in result.notes[0]


def test_a_large_stiff_array_model(run):
    """Diffusion along 80 cells: its slowest mode decays at a known rate."""
    mode = np.sin(np.pi * np.arange(1, 81) / 81)
    model = Model(
        dimensions={"i": 80},
        states={"u": State(mode, dims=["i"])},
        equations={"u": "1e5*(u[i - 1] - 2*u + u[i + 1]) + 150*u"},
    )
    result = run(model, 5, solver="auto")
    rate = 150 - 4e5 * np.sin(np.pi / 162) ** 2
    assert result.final["u"] == approx(mode * np.exp(5 * rate), rel=1e-6)
    assert result.settings["steps"] < 2000


FAULTY = Model(
    states={"calm": 1e9, "stock": 1},
    parameters={"case": 0},
    equations={
        "calm": 1,
        "stock": "Piecewise((stock^2, case == 0), (exp(stock), case == 1), (stock, case == 2), "
        "(-1 - sqrt(stock), case == 3), (-1/stock, case == 4), (-sign(stock), case == 5))",
    },
)


def test_sums_keep_double_precision(run):
    final = run(FAULTY.with_values(case=2), 10, solver="auto").final
    assert final["calm"] == approx(1e9 + 10, rel=1e-14)


@pytest.mark.parametrize(
    ("case", "message"),
    [
        (0, r"'stock' blows up at t = (1|0\.99999\d*),"),
        (1, r"'stock' blows up at t = 0\.367879"),
        (2, r"'stock' blows up at t = 70\d"),
        (3, r"'stock' or its rate of change is not a finite number beyond t = 0\.61370"),
        (4, r"'stock' changes too abruptly to follow beyond t = 0\.5"),
        (6, r"'stock' or its rate of change is not a finite number beyond t = 0,"),
    ],
)
def test_a_failure_names_the_state_and_the_time(run, case, message):
    with pytest.raises(ComputationError, match=message):
        run(FAULTY.with_values(case=case), 1000, solver="auto", max_steps=50_000)


def test_switching_that_comes_ever_faster_uses_up_the_steps(run):
    model = Model(states={"x": 1, "v": 0}, equations={"x": "v", "v": "-sign(x) - v"})
    with pytest.raises(ComputationError, match="used up its steps at t = .*ever faster"):
        run(model, 1000, max_steps=50_000)


def test_any_identifier_can_be_a_name(run):
    model = Model(
        states={"N": 1, "S": 0},
        parameters={"e": 2, "E": 3, "I": 0.5, "gamma": 1, "lambda": 0.25},
        equations={"N": "-lambda*gamma*N", "S": "e*E*I + exp(1)"},
    )
    assert run(model, 1).final == approx({"N": np.exp(-0.25), "S": 3 + np.e})
