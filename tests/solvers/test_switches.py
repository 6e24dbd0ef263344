"""Rates that switch on a changing state, against closed forms."""

import re
from functools import cache

import jax
import numpy as np
import pytest
from pytest import approx
from scipy.integrate import solve_ivp

import fishdyn as fd
from fishdyn import ComputationError, Event, Forcing, Model, Parameter, State
from fishdyn.solvers.compiling.system import System
from fishdyn.solvers.integration.flow import Flow
from fishdyn.solvers.integration.settings import Settings

slow = pytest.mark.slow

LIMIT = Model(
    parameters={"r": 0.5, "F": 0.8, "Blim": 0.3},
    states={"B": 1, "Y": 0},
    definitions={"catch": "F*(B > Blim)*B", "closed": "B/Blim <= 1"},
    equations={"B": "r*B*(1 - B) - catch", "Y": "catch"},
    nonnegative=["B"],
)
# The stock falls as a logistic with the rate r - F, until it meets the limit.
ARRIVAL = np.log((1 / 0.3 + 5 / 3) / (1 + 5 / 3)) / 0.3
FALLEN = 0.8 / 0.5 * np.log(1 + 5 / 3 * (1 - np.exp(-0.3 * ARRIVAL)))
SURPLUS = 0.5 * 0.3 * 0.7

# Each rate has its integral while x runs from 0 to 10, ever faster.
WINDOWS = {
    "3 < x < 3.001": 0.001,
    "Piecewise((2, (x >= 4) & (x < 4.01)), (0, True))": 0.02,
    "Heaviside(x - 5) - Heaviside(x - 5.002)": 0.002,
    "(sign(x - 6) - sign(x - 6.003))/2": 0.003,
    "floor(x) - floor(x - 0.001)": 0.01,
    "ceiling(x + 0.001) - ceiling(x)": 0.01,
    "Mod(x, 0.7) < 0.001": 0.015,
    "(x - 7)^2 < 1e-6": 0.002,
    "Total(Abs(x - 2 - k) < 0.001, k)": 0.006,
    "w[x - 7.5]": 6,
    "x > 9.99 - 5*(x < 5)": 0.02,
}


@pytest.mark.parametrize("own_states", [False, True])
def test_no_window_on_a_state_is_stepped_over(run, own_states):
    """On a state of its own, each also runs with the others at rest: none shortens its steps."""
    each = range(len(WINDOWS))
    rates = [
        re.sub(r"\bx\b", f"x{i if own_states else 0}", f"on{i}*(1 + x)*({rate})")
        for i, rate in enumerate(WINDOWS)
    ]
    model = Model(
        dimensions={"k": 3},
        parameters={"w": Parameter([1, 2, 3], dims=["k"])} | {f"on{i}": 0 for i in each},
        states={f"{name}{i}": 0 for name in "xy" for i in each},
        equations={f"x{i}": f"on{i}*(1 + x{i})" for i in each} | {f"y{i}": rates[i] for i in each},
    )
    totals = list(WINDOWS.values())
    for moving in (each, *([i] for i in each if own_states)):
        final = run(model.with_values({f"on{i}": 1 for i in moving}), np.log(11), rtol=1e-11).final
        assert [final[f"y{i}"] for i in moving] == approx([totals[i] for i in moving], rel=1e-6)


@pytest.mark.parametrize(
    "season", ["0.25 < day < 0.35", "2*Max(0, 1 - Abs(day - 0.3)/0.05)"], ids=["step", "ramp"]
)
def test_a_season_on_a_clock_does_not_depend_on_the_save_times(run, season):
    model = Model(
        states={"N": 1, "day": 0},
        equations={"N": f"-({season})*N", "day": 1},
        events=[Event({"day": 0}, every=1)],
    )
    for times in ([], np.arange(0, 50, 0.05), np.arange(0, 50, 0.37)):
        assert run(model, 50, times=times).final["N"] == approx(np.exp(-5), rel=1e-7)


@pytest.mark.parametrize("solver", ["explicit", pytest.param("stiff", marks=slow)])
def test_a_stock_slides_on_its_limit_and_yields_its_surplus(run, solver):
    result = run(LIMIT, 50, times=[1, 10], solver=solver)
    assert result["B"].values[1:] == approx(0.3, rel=1e-12)
    assert result.final["Y"] == approx(FALLEN + SURPLUS * (50 - ARRIVAL), rel=1e-8)
    assert result["catch"].values[1:] == approx(SURPLUS)
    assert result["closed"].values == approx([0, *[1 - SURPLUS / (0.8 * 0.3)] * 2])
    assert result.settings["steps"] < 100
    (note,) = result.notes
    assert f"slid along the limit 'B > Blim' from t = {ARRIVAL:.6g}, for {50 - ARRIVAL:.6g}" in note


@pytest.mark.parametrize("start", [0.3, 0.1])
def test_a_slide_can_begin_at_the_start_or_from_below(run, start):
    arrival = 2 * np.log((1 / start - 1) / (1 / 0.3 - 1))
    result = run(LIMIT.with_values(B=start), 20, times=[0])
    assert result.final["Y"] == approx(SURPLUS * (20 - arrival), rel=1e-8)
    assert result["catch"].values[0] == approx(SURPLUS * (start == 0.3))


def test_a_run_continued_in_a_slide_goes_on_or_is_released(run):
    first = run(LIMIT, 10)
    assert run(LIMIT, 50, start=first).final == approx(run(LIMIT, 50).final, rel=1e-9)
    eased = run(LIMIT.with_values(F=0.1), 200, start=first)
    assert eased.final["B"] == approx(0.8) and not eased.notes


def test_a_slide_ends_on_either_side_when_that_side_stops_pushing(run):
    """Inflow of 1 + 2 sin t, against an outflow of 2 above the limit."""
    model = Model(states={"x": 0}, equations={"x": "1 + 2*sin(t) - 2*(x > 0)"})
    up, down = np.pi / 6, 7 * np.pi / 6
    rise = -(2 - up) - 2 * np.cos(2) + 2 * np.cos(up)
    assert run(model, 2).final["x"] == approx(rise, rel=1e-8)
    fall = (5 - down) - 2 * np.cos(5) + 2 * np.cos(down)
    assert run(model, 5, t_start=3).final["x"] == approx(fall, rel=1e-8)


@slow
def test_the_mixture_is_filippov_s_where_the_switch_acts_nonlinearly(run):
    model = Model(
        states={"x": 0, "cost": 0},
        definitions={"effort": "1 + 2*(x > 0)"},
        equations={"x": "2 - effort", "cost": "effort^2"},
    )
    assert run(model, 3).final == approx({"x": 0, "cost": 3 * (1 + 9) / 2, "effort": 2})


@slow
def test_a_slide_follows_a_curved_and_moving_limit(run):
    model = Model(
        states={"x": 0.5, "y": 0},
        definitions={"gain": "Piecewise((-3, x^2 + y^2 > (2 + sin(t))^2), (3, True))"},
        equations={"x": "gain*x - y", "y": "gain*y + x"},
    )
    final = run(model, 100).final
    radius = 2 + np.sin(100)
    assert (final["x"], final["y"]) == approx((radius * np.cos(100), radius * np.sin(100)), 1e-6)
    assert final["gain"] == approx(np.cos(100) / radius)


@pytest.mark.slow
def test_a_quota_on_an_empty_stock_takes_what_comes_in(run):
    model = Model(
        states={"N": 1, "Y": 0},
        definitions={"catch": "2*(N > 0)"},
        equations={"N": "0.5 - catch", "Y": "catch"},
        nonnegative=["N"],
    )
    result = run(model, 10)
    assert result.final == approx({"N": 0, "Y": 6, "catch": 0.5})
    assert len(result.notes) == 1 and "slid" in result.notes[0]


@pytest.mark.slow
def test_a_quota_in_the_rate_stops_the_catch_each_year(run):
    model = Model(
        parameters={"TAC": Forcing([0, 1, 2], [0.3, 0, 0.5], "step", 3)},
        states={"C": 0, "Y": 0},
        equations={"C": "C < TAC", "Y": "C < TAC"},
        events=[Event({"C": 0}, every=1)],
    )
    result = run(model, 30)
    assert result.final["Y"] == approx(8) and not result.notes


@pytest.mark.slow
def test_stocks_slide_on_their_own_limits_at_once(run):
    limits = np.array([0.2, 0.3, 0.3, 0.4])
    model = LIMIT.edit(
        dimensions={"area": 4},
        parameters={"Blim": Parameter(limits, dims=["area"])},
        states={"B": State(1, dims=["area"])},
        equations={"Y": "Total(catch, area)"},
    )
    result = run(model, 30)
    assert result.final["B"] == approx(limits, rel=1e-12)
    assert result.final["catch"] == approx(0.5 * limits * (1 - limits))
    assert "'B > Blim' for area 0" in result.notes[0] and "1 more" in result.notes[0]


@slow
def test_many_stocks_slide_in_a_model_that_compiles_its_slides_late(run):
    limits = np.linspace(0.2, 0.6, 40)
    model = LIMIT.edit(
        dimensions={"area": 40},
        parameters={"Blim": Parameter(limits, dims=["area"])},
        states={"B": State(1, dims=["area"])},
        equations={"Y": "Total(catch, area)"},
    )
    assert run(model, 30, solver="auto").final["catch"] == approx(0.5 * limits * (1 - limits))


@pytest.mark.slow
def test_a_mixed_fishery_is_held_by_whichever_limit_binds(run):
    model = Model(
        states={"a": 0.5, "b": 3},
        definitions={"open": "(a > 0) & (b > 0)"},
        equations={"a": "0.6 - open", "b": "0.2 - open"},
    )
    result = run(model, 20, times=[4])
    assert result["open"].values == approx([0.6, 0.2])
    meeting = 1.25 + 2 / 0.4
    assert (result.final["a"], result.final["b"]) == approx((0.4 * (20 - meeting), 0), abs=1e-8)


@slow
def test_limits_that_leave_the_motion_open_are_refused(run):
    model = Model(
        states={"a": 1, "b": 2, "both": 0},
        equations={"a": "0.5 - (a > 0)", "b": "0.5 - (b > 0)", "both": "(a > 0)*(b > 0)"},
    )
    with pytest.raises(ComputationError, match="t = 4 .*switch 'b > 0'.*steep ramp"):
        run(model, 10)
    ramp = "logistic(b/0.001)"
    eased = model.edit(equations={"b": f"0.5 - {ramp}", "both": f"(a > 0)*{ramp}"})
    assert run(eased, 10, solver="auto").final["both"] == approx(2 + 1 + 1.5, rel=1e-2)


@slow
def test_a_slide_through_a_constraint(run):
    model = LIMIT.edit(
        states={"E": 0},
        constraints={"E": "E + E^3 - (F + F^3)*(B > Blim)"},
        definitions={"catch": "E*B"},
    )
    final = run(model, 50).final
    assert (final["Y"], final["E"]) == approx((FALLEN + SURPLUS * (50 - ARRIVAL), 0.35), rel=1e-7)


@pytest.mark.slow
def test_events_in_a_slide_read_the_sliding_value_and_its_limit_fires_once(run, times):
    model = LIMIT.edit(
        states={"seen": 0},
        equations={"seen": 0},
        events=[
            Event({"seen": "catch + 10*(B > Blim)"}, every=10, name="survey"),
            Event(when="B - Blim", name="threshold"),
            Event(when="B <= Blim", name="reached"),
            Event(when="B < Blim", name="below"),
            Event(when="catch < 0.2", name="poor"),
        ],
    )
    result = run(model, 35)
    assert result.final["seen"] == approx(SURPLUS)
    for name in ("threshold", "reached", "poor"):
        assert times(result, name) == approx([ARRIVAL])
    assert not times(result, "below")


@pytest.mark.parametrize("pace", ["-1", "-exp(1e-13*x)"], ids=["clock", "state"])
@pytest.mark.slow
def test_a_piece_that_is_undefined_beyond_its_switch_and_a_pole(run, pace):
    model = Model(
        states={"x": 1, "root": 0, "pole": 0},
        equations={
            "x": pace,
            "root": "Piecewise((1 + sqrt(x), x > 0), (0, True))",
            "pole": "1/(x + 0.5) > 1",
        },
    )
    assert run(model, 3).final == approx({"x": -2, "root": 5 / 3, "pole": 1}, rel=1e-7)


@pytest.mark.slow
def test_whole_numbers_of_very_many_fish_do_not_stop_the_run_at_each(run):
    model = Model(states={"N": 1e9}, equations={"N": "-floor(N)"})
    result = run(model, 10, rtol=1e-6)
    assert result.final["N"] == approx(1e9 * np.exp(-10), rel=1e-4)
    assert result.settings["steps"] < 1000


def test_ramps_and_smooth_models_have_no_switches():
    for name in ("foodweb", "foodweb-pulsed", "pulsed-stock", "open-access"):
        assert not System(fd.load_model(name)).structure.switches.all


SEASONAL = Model(
    parameters={"r": 0.5, "F": 0.9, "Blim": 0.4, "opens": 0.3, "Q": 0.3},
    states={"B": 0.9, "Y": 0, "day": 0, "pond": 0.7},
    definitions={"catch": "F*(B > Blim)*(day > opens)*B"},
    equations={
        "B": "r*B*(1 - B) - catch",
        "Y": "catch + Q*(pond > 0)",
        "day": 1,
        "pond": "-Q*(pond > 0)",
    },
    events=[Event({"day": 0}, every=1), Event({"B": "B + 0.01*r"}, every=0.25)],
    nonnegative=["pond"],
)
QUOTA = Model(
    dimensions={"k": 2},
    parameters={"TAC": Parameter([0.2, 0.11], dims=["k"]), "F": 0.6, "low": 0.75},
    states={"B": 0.9, "C": State(0, dims=["k"]), "open": State(1, dims=["k"])},
    definitions={"catch": "Total(F*open*B, k)"},
    equations={"B": "0.5*B*(1 - B) - catch", "C": "F*open*B", "open": 0},
    events=[
        Event({"C": 0, "open": 1}, every=1),
        Event({"open": 0}, when="(open > 0.5) & (C >= TAC)"),
        Event({"B": "1.2*B + 0.01*t"}, when="B < low"),
    ],
)
TWINS = Model(
    dimensions={"k": 2},
    parameters={"level": Parameter(2, dims=["k"])},
    states={"x": State(1, dims=["k"])},
    definitions={"catch": "Total(x, k)"},
    equations={"x": "x*(1 - 0.9*(x > level))"},
)


def outputs(model, solver="explicit", reverse=False):
    """States and catch as a function of the initial values and parameters, and those."""
    system = System(model)
    n, times = system.states.size, np.array([1.6, 7.9])
    wanted = (*model.states, "catch")
    settings = Settings(rtol=1e-11, solver=solver, reverse=reverse, outputs=wanted)
    point = np.append(system.initial_values(), system.parameter_values())
    return lambda u: Flow(system, settings).advance(u[:n], u[n:], 0, times).values, point


@cache
def differences(model):
    function, point = outputs(model)
    plain, steps = jax.jit(function), 1e-5 * np.eye(len(point))
    return np.stack([(plain(point + h) - plain(point - h)) / 2e-5 for h in steps], -1)


@pytest.mark.parametrize(
    ("model", "solver", "reverse"),
    [
        pytest.param(LIMIT, "explicit", False, id="sliding"),
        pytest.param(TWINS, "explicit", False, id="two-at-once"),
        pytest.param(QUOTA, "explicit", False, id="conditions"),
        pytest.param(SEASONAL, "explicit", False, id="seasonal"),
        pytest.param(LIMIT, "stiff", False, id="stiff"),
        pytest.param(LIMIT, "explicit", True, id="reverse"),
    ],
)
@pytest.mark.slow
def test_derivatives_equal_finite_differences(model, solver, reverse):
    function, point = outputs(model, solver, reverse)
    found = jax.jit((jax.jacrev if reverse else jax.jacfwd)(function))(point)
    assert np.asarray(found) == approx(differences(model), rel=1e-5, abs=1e-5)


@slow
def test_fit_sweep_and_sensitivity_see_the_limit():
    times, explicit = np.arange(1.0, 11), {"solver": "explicit"}
    data = {"t": times, "Y": fd.simulate(LIMIT, 10, times=times, **explicit)["Y"].values}
    start = LIMIT.with_values(Blim=0.36, r=0.4)
    found = fd.fit(start, data, estimate=["Blim", "r"], sd={"Y": 0.01}, starts=1, profile=False)
    assert found.estimates == approx({"Blim": 0.3, "r": 0.5}, rel=1e-5)
    limits = {"vary": {"Blim": [0.2, 0.3]}, **explicit}
    swept = fd.sweep(LIMIT, 50, keep="summary", t_from=20, **limits)
    assert swept["B"].values == approx(np.array([[0.2] * 4, [0.3] * 4]))
    assert fd.sweep(LIMIT, 50, **limits)["catch"].values == approx([0.08, SURPLUS])
    effects = fd.sensitivity(LIMIT, t_end=50, outputs=["catch"], **explicit)["elasticity"].squeeze()
    assert effects.sel(parameter=["r", "Blim", "F"]).values == approx([1, 0.4 / 0.7, 0], abs=1e-7)


@slow
def test_an_orbit_s_multiplier_includes_the_jump():
    """Growth at the rate 1 below 2 and 0.25 above, and a yearly pulse that keeps the root."""
    model = Model(
        states={"x": 1.5},
        equations={"x": "x*(1 - 0.75*(x > 2))"},
        events=[Event({"x": "sqrt(x)"}, every=1)],
        nonnegative=["x"],
    )
    orbit = fd.steady_state(model)
    assert orbit["x"] == approx(np.exp((0.75 * np.log(2) + 0.25) / 1.75))
    assert orbit.eigenvalues == approx([0.125])


@slow
def test_a_predator_that_switches_prey_agrees_with_a_steep_ramp():
    model = Model(
        states={"a": 2, "b": 1, "P": 0.5},
        definitions={"share": "a > b"},
        equations={
            "a": "a*(1 - share*P)",
            "b": "b*(0.5 - (1 - share)*P)",
            "P": "P*(share*a + (1 - share)*b - 1.5)",
        },
    )

    def smooth(t, y):
        (a, b, p), share = y, (1 + np.tanh((y[0] - y[1]) / 1e-7)) / 2
        return a * (1 - share * p), b * (0.5 - (1 - share) * p), p * (share * (a - b) + b - 1.5)

    expected = solve_ivp(smooth, (0, 20), [2, 1, 0.5], "Radau", rtol=1e-10, atol=1e-12).y[:, -1]
    assert list(fd.simulate(model, 20).final.values())[:3] == approx(expected, rel=1e-4)
