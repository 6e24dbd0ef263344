"""Curves of bifurcations and their special points, against closed forms."""

import numpy as np
import pytest

import fishdyn as fd


def curves(diagram, kind):
    return [branch for branch in diagram.branches if branch.kind == kind]


def points(diagram, kind):
    return [list(point.params.values()) for point in diagram.special_points if point.type == kind]


@pytest.mark.parametrize("q", [30, 3], ids=["through the folds", "beside the folds"])
@pytest.mark.slow
def test_the_budworm_cusp(ode, q):
    model = ode({"x": "r*x*(1 - x/q) - x^2/(1 + x^2)"}, {"nonnegative": ["x"]}, r=0.1, q=q)
    diagram = fd.continuation(model, "r", (0.05, 1), parameter2="q", range2=(2, 30))
    assert points(diagram, "CP") == [pytest.approx([27**0.5 / 8, 27**0.5], rel=1e-8)]
    (curve,) = curves(diagram, "fold curve")
    x = curve["x"]
    np.testing.assert_allclose(curve["r"], 2 * x**3 / (1 + x**2) ** 2, rtol=1e-8)
    np.testing.assert_allclose(curve["q"], 2 * x**3 / (x**2 - 1), rtol=1e-8)
    assert diagram["region.name"].values.tolist() == ["bistable", "one state"]


@pytest.mark.slow
def test_extinction_and_hopf_boundaries_and_their_regions(predator_prey, tmp_path):
    diagram = fd.continuation(predator_prey, "K", (0.05, 5), parameter2="d", range2=(0.05, 0.45))
    (boundary,), (hopf,) = curves(diagram, "branch-point curve"), curves(diagram, "Hopf curve")
    np.testing.assert_allclose(boundary["K"], boundary["d"] / (0.5 - boundary["d"]), rtol=1e-8)
    np.testing.assert_allclose(hopf["K"], (0.5 + hopf["d"]) / (0.5 - hopf["d"]), rtol=1e-8)
    fd.save_result(diagram, tmp_path / "plane.nc")
    again = fd.load_result(tmp_path / "plane.nc")
    row = again["region.grid"].sel({"region.y": 0.2}, method="nearest")
    found = again["region.name"].values[row.sel({"region.x": [0.3, 1, 4]}, method="nearest")]
    assert found.tolist() == ["no y", "one state", "oscillates"]
    assert set(fd.figures(again)) == {"diagram", "plane"}


@pytest.mark.slow
def test_a_stirred_reactor_has_every_kind_of_point(ode):
    """The values are from AUTO-07p, confirmed with SciPy."""
    equations = {"u": "-u + D*(1 - u)*exp(v)", "v": "-v + 14*D*(1 - u)*exp(v) - beta*v"}
    model = ode(equations, D=0, beta=2, u=0, v=0)
    diagram = fd.continuation(model, "D", (0, 0.9), parameter2="beta", range2=(0, 8))
    assert pytest.approx([0.10954326764, 2.0731849037], rel=1e-7) in points(diagram, "BT")
    assert points(diagram, "CP") == [pytest.approx([np.exp(-2), 2.5], rel=1e-7)]
    expected = [[0.010037165259, 0.84477374136], [0.42078045642, 5.1968315103]]
    np.testing.assert_allclose(sorted(points(diagram, "GH")), expected, rtol=1e-7)


@pytest.mark.slow
def test_the_bogdanov_takens_point_is_reported_once(ode):
    model = ode({"x": "y", "y": "a + b*x + x^2 - x*y"}, a=-0.5, b=-1, x=0, y=0)
    diagram = fd.continuation(model, "a", (-1, 1), parameter2="b", range2=(-1.5, 1))
    assert points(diagram, "BT") == [pytest.approx([0, 0], abs=1e-8)]
    assert not points(diagram, "CP") and not points(diagram, "GH")
    (hopf,) = curves(diagram, "Hopf curve")
    assert "ends in a Bogdanov-Takens point" in hopf.ends


@pytest.mark.slow
def test_the_collapse_of_a_pulsed_stock_in_two_parameters(ode):
    options = {"nonnegative": ["x"], "events": [fd.Event({"x": "b*x*exp(-x)"}, every=1)]}
    model = ode({"x": "-x - F*x"}, options, F=1, b=30)
    diagram = fd.continuation(model, "F", (0, 4), parameter2="b", range2=(5, 32), doublings=0)
    for kind, r in [("branch-point curve", 0), ("doubling curve", 2)]:
        (curve,) = curves(diagram, kind)
        np.testing.assert_allclose(np.log(curve["b"]) - 1 - curve["F"], r, atol=1e-7)


@pytest.mark.slow
def test_the_fold_of_a_doubled_orbit_ends_on_the_doubling_curve(ode):
    """The orbit is x and -x, where a = b x^2 + x^4. It folds at a = -b^2/4 if b is negative."""
    model = ode({"x": "-(1 + a)*x + b*x^3 + x^5"}, {"kind": "map"}, a=-0.1, b=-0.4, x=0.1)
    diagram = fd.continuation(model, "a", (-0.15, 0.05), parameter2="b", range2=(-0.5, 0.2))
    (fold,) = curves(diagram, "fold curve")
    np.testing.assert_allclose(fold["a"], -(fold["b"] ** 2) / 4, atol=1e-9)
    assert fold["b"].max() == pytest.approx(0, abs=1e-4)
    assert "ends on a doubling curve" in fold.ends
    assert not points(diagram, "CP")


@pytest.mark.slow
def test_flour_beetles_have_no_cusps_where_their_fold_ends(ode):
    """The map of larvae, pupae and adults of Dennis and others (1995)."""
    equations = {
        "L": "11.6772*A*exp(-0.011*A - 0.0093*L)",
        "P": "0.4871*L",
        "A": "P*exp(-c*A) + (1 - mu)*A",
    }
    options = {"kind": "map", "nonnegative": list(equations)}
    model = ode(equations, options, mu=0.1, c=0.0178, L=250, P=5, A=100)
    diagram = fd.continuation(model, "mu", (0.1, 0.7), parameter2="c", range2=(0, 0.05))
    (fold,) = curves(diagram, "fold curve")
    assert fold.ends == ("ends on a doubling curve",) * 2
    assert not points(diagram, "CP")
