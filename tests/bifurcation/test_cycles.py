"""Limit cycles against closed forms and SciPy."""

import math

import numpy as np
import pytest
from scipy.integrate import solve_ivp

import fishdyn as fd


def cycles(diagram):
    return [branch for branch in diagram.branches if branch.kind == "cycle"]


@pytest.fixture(scope="module")
def rings(ode):
    """With s = x^2 + y^2, cycles of period pi lie where p - q p^2 + a s - s^2 = 0."""
    growth = "(p - q*p^2 + a*(x^2 + y^2) - (x^2 + y^2)^2)"
    equations = {"x": f"{growth}*x - 2*y", "y": f"2*x + {growth}*y"}
    return ode(equations, {"definitions": {"square": "x^2"}}, p=-1, q=0, a=1, x=0, y=0)


def test_a_fold_of_cycles_with_periods_extrema_and_multipliers(rings, places):
    diagram = fd.continuation(rings, "p", (-1, 1), cycles=True, at=[-0.16])
    assert places(diagram, "LPC") == pytest.approx([-0.25], abs=1e-8)
    assert len(diagram.special_points) == 2
    small, large = (point for point in diagram.at if point.period)
    for point, s in [(small, 0.2), (large, 0.8)]:
        assert point.period == pytest.approx(math.pi, rel=1e-9) and point.stable == (s > 0.5)
        found = point.minimum["x"], point.maximum["y"], point.mean["square"]
        assert found == pytest.approx((-(s**0.5), s**0.5, s / 2), rel=1e-6)
    (branch,) = cycles(diagram)
    s = branch["max.x"][1:] ** 2
    expected = np.exp(math.pi * 2 * s * (1 - 2 * s))
    np.testing.assert_allclose(branch["eigenvalue.real"][1:, 0], expected, rtol=1e-4)
    assert [(r.stable, r.cycles) for r in diagram.regimes] == [(1, 0), (2, 1), (1, 1)]


def test_a_branch_between_two_hopf_points_is_traced_once(rings):
    diagram = fd.continuation(rings.with_values(q=1, a=-1), "p", (-1, 2), cycles=True)
    (branch,) = cycles(diagram)
    assert branch.ends[1] == "shrinks to the Hopf point at p = 1" and branch.complete
    assert [point.type for point in diagram.special_points] == ["HB", "HB"]


def test_deep_crashes_keep_their_period(predator_prey):
    diagram = fd.continuation(predator_prey, "K", (0.05, 30), cycles=True, at=[3, 5, 30])
    found = [point for point in diagram.at if point.period]
    assert [point.period for point in found[:2]] == pytest.approx(
        [24.946293418, 35.847418979], rel=1e-8
    )
    deep = found[2]

    def rates(_, logs):
        x, y = np.exp(logs)
        return 1 - x / 30 - y / (1 + x), 0.5 * x / (1 + x) - 0.2

    start = np.log(list(deep.state.values()))
    run = solve_ivp(rates, (0, deep.period), start, "DOP853", rtol=1e-12, atol=1e-12, max_step=0.05)
    assert run.y[:, -1] == pytest.approx(start, abs=1e-4) and deep.minimum["x"] < 1e-30
    assert math.log(deep.minimum["x"]) == pytest.approx(run.y[0].min(), abs=1e-2)


@pytest.mark.slow
def test_a_branch_ends_where_its_period_diverges(ode):
    # On the unit circle the angle turns at w - p*sin, so the period is 2 pi / sqrt(w^2 - p^3).
    turn, growth = "(1 - p*y)", "(p - x^2 - y^2)"
    model = ode({"x": f"{growth}*x - {turn}*y", "y": f"{growth}*y + {turn}*x"}, p=-1, x=0, y=0)
    diagram = fd.continuation(model, "p", (-1, 2), cycles=True, at=[0.99])
    (branch,) = cycles(diagram)
    assert "period diverges" in branch.ends[1] and branch["p"].max() == pytest.approx(1, abs=1e-3)
    (point,) = (point for point in diagram.at if point.period)
    assert point.period == pytest.approx(2 * math.pi / (1 - 0.99**3) ** 0.5, rel=1e-7)


@pytest.mark.slow
def test_cycles_double_as_in_roesslers_system(ode):
    model = ode({"x": "-y - z", "y": "x + a*y", "z": "2 + z*(x - 4)"}, a=0.1, x=0, y=0, z=0)
    diagram = fd.continuation(model, "a", (0.05, 0.386), cycles=True)
    doublings = [point for point in diagram.special_points if point.type == "PD"]
    assert [round(point.period / doublings[0].period) for point in doublings] == [1, 2, 4]
    for point in doublings:

        def rates(_, u, a=point.params["a"]):
            x, y, z = u[:3]
            jacobian = np.array([[0, -1, -1], [1, a, 0], [z, 0, x - 4]])
            return np.append([-y - z, x + a * y, 2 + z * (x - 4)], jacobian @ u[3:].reshape(3, 3))

        start = np.append(list(point.state.values()), np.eye(3))
        end = solve_ivp(rates, (0, point.period), start, "DOP853", rtol=1e-11, atol=1e-12).y[:, -1]
        assert np.linalg.eigvals(end[3:].reshape(3, 3)).real.min() == pytest.approx(-1, abs=1e-4)


@pytest.mark.slow
def test_a_torus_point_of_cycles(ode, places):
    # The second oscillator grows at the first one's squared radius, p, less 0.5.
    first, second = "(p - x^2 - y^2)", "(x^2 + y^2 - 0.5)"
    equations = {
        "x": f"{first}*x - y",
        "y": f"{first}*y + x",
        "u": f"{second}*u - 0.3*v",
        "v": f"{second}*v + 0.3*u",
    }
    diagram = fd.continuation(ode(equations, p=-1, x=0, y=0, u=0, v=0), "p", (-1, 1), cycles=True)
    assert places(diagram, "NS") == pytest.approx([0.5], abs=1e-7)


@pytest.mark.slow
def test_the_cycles_of_a_dae_are_those_of_its_ode(ode):
    equations = {"x": "x*(1 - x/K) - f*y", "y": "0.5*f*y - 0.2*y"}
    model = ode(equations, {"constraints": {"f": "f*(1 + x) - x"}, "nonnegative": ["x", "y"]}, K=1)
    diagram = fd.continuation(model, "K", (1, 4), cycles=True, at=[3])
    (point,) = (point for point in diagram.at if point.period)
    assert point.stable and point.period == pytest.approx(24.946293418, rel=1e-6)
    assert [point.type for point in diagram.special_points] == ["HB"]


@pytest.mark.slow
def test_a_canard_explosion_shows_no_false_folds(ode):
    model = ode({"x": "(y - x^3/3 + x)/0.01", "y": "a - x"}, a=1.1, x=1.1, y=-0.6)
    diagram = fd.continuation(model, "a", (0.9, 1.1), cycles=True)
    assert [point.type for point in diagram.special_points] == ["HB"]
    assert [(r.stable, r.cycles) for r in diagram.regimes] == [(1, 1), (1, 0)]


def test_a_cycle_with_no_hopf_point_is_found_by_simulation(rings, places):
    diagram = fd.continuation(rings.with_values(x=1), "p", (0.5, 2), at=[2])
    (point,) = (point for point in diagram.at if point.stable)
    assert (point.period, point.maximum["x"]) == pytest.approx((math.pi, 2**0.5))
    assert "found by simulation" in cycles(diagram)[0].origin and len(cycles(diagram)) == 1


@pytest.mark.slow
def test_cycles_are_switched_at_a_branch_point(ode, places):
    # Beside the circle of radius sqrt(p), z has a pitchfork at p = 0.5.
    growth = "(p - x^2 - y^2)"
    equations = {"x": f"{growth}*x - y", "y": f"{growth}*y + x", "z": "z*(x^2 + y^2 - 0.5 - z^2)"}
    diagram = fd.continuation(ode(equations, p=-1, x=0, y=0, z=0), "p", (-1, 1), at=[0.75])
    assert places(diagram, "BP") == pytest.approx([0.5], abs=1e-6) and not places(diagram, "LPC")
    assert sorted(p.state["z"] for p in diagram.at if p.stable) == pytest.approx([-0.5, 0.5])


@pytest.mark.slow
def test_a_fold_of_cycles_is_followed_in_two_parameters(rings):
    diagram = fd.continuation(rings, "p", (-1, 0.5), parameter2="a", range2=(-0.5, 1.8))
    (curve,) = (branch for branch in diagram.branches if branch.kind == "cycle fold curve")
    np.testing.assert_allclose(curve["p"], -(curve["a"] ** 2) / 4, atol=1e-6)
    assert curve["a"].min() < 0.05 and curve["a"].max() == 1.8
    assert set(diagram["region.name"].values) == {
        "one state",
        "oscillates",
        "bistable, 1 oscillating",
    }
