"""Equilibrium continuation against closed forms."""

import math

import numpy as np
import pytest

import fishdyn as fd

POSITIVE = {"nonnegative": ["x"]}


def ends(diagram):
    return [end for branch in diagram.branches for end in branch.ends]


def test_hysteresis_in_any_units(ode, places):
    model = ode({"x": "rate*s*(p/u + x/s - (x/s)^3)"}, p=0, s=1, u=1, rate=1, x=-1)
    for s, u, rate in [(1, 1, 1), (1e-20, 1, 1e9), (1e12, 1e-9, 1e-9), (1e-3, 1e6, 1)]:
        diagram = fd.continuation(
            model.with_values(s=s, u=u, rate=rate, x=-s), "p", (-6 * u, 6 * u)
        )
        fold = u * 2 / 27**0.5
        assert places(diagram, "LP") == pytest.approx([-fold, fold], rel=1e-9, abs=0)
        assert [regime.stable for regime in diagram.regimes] == [1, 2, 1]
        assert len(diagram.branches) == 1


def test_a_loop_is_closed_and_a_small_distant_one_is_found(ode, places):
    model = ode({"x": "(1 - x^2 - p^2)*((x - 5)^2 + (p - 1.5)^2 - 0.01)"}, p=0)
    diagram = fd.continuation(model, "p", (-2, 2), at=[0, 1.5])
    assert places(diagram, "LP") == pytest.approx([-1, 1, 1.4, 1.6], abs=1e-9)
    assert ends(diagram).count("closes on itself") == len(diagram.branches) == 2
    assert sorted(point.state["x"] for point in diagram.at) == pytest.approx([-1, 1, 4.9, 5.1])
    assert len(fd.continuation(model, "p", (-2, 2), search=False).branches) == 1
    assert places(fd.continuation(model, "p", (-1, 1)), "LP") == pytest.approx([-1, 1], abs=1e-9)
    assert not fd.continuation(model, "p", (-0.9999, 0.9999)).special_points


def test_a_near_miss_is_no_branch_point_but_a_crossing_is(ode, places):
    model = ode({"x": "x*(p - x) + gap"}, p=-1, gap=1e-8, x=0)
    missed = fd.continuation(model, "p", (-2, 1))
    assert not missed.special_points and len(missed.branches) == 2
    crossed = fd.continuation(model.with_values(gap=0), "p", (-2, 1), search=False)
    assert places(crossed, "BP") == pytest.approx([0], abs=1e-10) and len(crossed.branches) == 2
    for edge in [(0, 1), (-1, 0)]:
        diagram = fd.continuation(model.with_values(gap=0), "p", edge)
        assert [branch.complete for branch in diagram.branches] == [True, True]
        assert places(diagram, "BP") == pytest.approx([0], abs=1e-10)


@pytest.mark.parametrize("start", [{"p": -0.5, "x": 0.25}, {"p": 0.9, "x": 2}])
def test_a_curved_pitchfork_is_one_branch_point_from_either_branch(ode, start):
    model = ode({"x": "(x - p^2)*(p - 0.3 - (x - p^2)^2)"}, **start)
    diagram = fd.continuation(model, "p", (-1, 1), at=[0.55], search=False)
    ((kind, params),) = ((point.type, point.params) for point in diagram.special_points)
    assert kind == "BP" and params["p"] == pytest.approx(0.3, abs=1e-8)
    found = sorted((point.state["x"] - 0.55**2, point.stable) for point in diagram.at)
    assert found == [(pytest.approx(x, abs=1e-9), x != 0) for x in (-0.5, 0, 0.5)]


def test_two_species_that_invade_together_give_every_branch(ode, places):
    model = ode({"x": "x*(p - x)", "y": "y*(p - y)"}, p=-1, x=0, y=0)
    diagram = fd.continuation(model, "p", (-2, 1), at=[0.5], search=False)
    assert places(diagram, "BP") == pytest.approx([0], abs=1e-10)
    found = sorted(tuple(round(v, 9) for v in point.state.values()) for point in diagram.at)
    assert found == [(0, 0), (0, 0.5), (0.5, 0), (0.5, 0.5)]


@pytest.mark.parametrize("half_gap", [1e-2, 1e-4])
def test_a_close_pair_of_hopf_points_and_their_lyapunov_coefficient(ode, half_gap, places):
    # With the eigenvector of unit length, r' = a r^3 and angle' = w give l1 = 2 a / w.
    growth = "(g^2 - (p - 0.37)^2 + a*(x^2 + y^2))"
    model = ode(
        {"x": f"{growth}*x - 3*y", "y": f"3*x + {growth}*y"}, p=-1, g=half_gap, a=0.6, x=0, y=0
    )
    diagram = fd.continuation(model, "p", (-2, 1))
    assert places(diagram, "HB") == pytest.approx([0.37 - half_gap, 0.37 + half_gap], abs=1e-8)
    for point in diagram.special_points:
        assert (point.frequency, point.lyapunov) == pytest.approx((3, 0.4), rel=1e-7)


@pytest.mark.long_runs
def test_neutral_saddles_and_centres_are_not_hopf_points(ode):
    model = ode({"x": "x*(p - y)", "y": "y*(s*x - s)*k + y*(y - p)*c"}, p=1, s=1, k=1, c=0)
    centres = fd.continuation(model, "p", (0.5, 3), search=False)
    assert not centres.special_points and not centres["point.stable"].any()
    assert not fd.continuation(model.with_values(k=-1), "c", (-1, 1), search=False).special_points


def test_a_predator_is_followed_from_its_invasion(predator_prey, places):
    diagram = fd.continuation(predator_prey, "K", (0.05, 5), search=False)
    assert places(diagram, "BP") == pytest.approx([2 / 3], abs=1e-9)
    assert places(diagram, "HB") == pytest.approx([7 / 3], abs=1e-9)
    assert diagram.special_points[-1].lyapunov < 0 <= diagram["y"].min()
    found = [(r.stable, r.cycles, r.absent) for r in diagram.regimes]
    assert found == [(1, 0, ("y",)), (1, 0, ()), (1, 1, ())]
    edges = fd.continuation(predator_prey, "K", (2 / 3, 7 / 3))
    assert sorted(point.type for point in edges.special_points) == ["BP", "HB"]
    assert not fd.continuation(predator_prey, "K", (0.66667, 2.33333)).special_points


def test_a_parameter_at_which_the_model_is_singular_is_reached(predator_prey):
    diagram = fd.continuation(predator_prey, "K", (0, 1))
    assert all(branch.complete for branch in diagram.branches) and diagram["K"].min() == 0


def test_an_allee_stock_is_found_from_extinction(ode, places):
    model = ode({"x": "x*(x - 0.2)*(1 - x) - h*x"}, POSITIVE, h=0.05, x=0)
    diagram = fd.continuation(model, "h", (0, 0.2), at=[0.1])
    expected = [(0, True), (0.6 - 0.06**0.5, False), (0.6 + 0.06**0.5, True)]
    assert sorted((p.state["x"], p.stable) for p in diagram.at) == [
        (pytest.approx(x), s) for x, s in expected
    ]
    assert places(diagram, "LP") == pytest.approx([0.16], abs=1e-10)


def test_every_kind_of_end_is_recorded(ode, places):
    model = ode({"x": "a - b*x + c*Heaviside(x - 2)"}, POSITIVE, a=1, b=1, c=0)
    emptied = fd.continuation(model, "a", (-1, 1))
    assert "x reaches zero" in ends(emptied) and emptied["x"].min() == 0
    assert emptied["a"].min() == pytest.approx(0, abs=1e-12) and not emptied.special_points
    assert "x grows without bound" in ends(fd.continuation(model, "b", (-1, 2)))
    held = fd.continuation(model.with_values(c=-0.5), "a", (1, 3))
    assert places(held, "BC") == pytest.approx([2, 2.5], rel=1e-7) and len(held.branches) == 1
    (regime,) = fd.continuation(model, "a", (-2, -1)).regimes
    assert (regime.stable, regime.behaviour, regime.absent) == (0, "settles", ("x",))


def test_a_harvest_rule_with_kinks_is_followed_round_its_corners(ode, places):
    model = ode({"x": "p - x + 3*Max(0, Min(x - 1, 1))"}, p=-3, x=-3)
    diagram = fd.continuation(model, "p", (-3, 3), search=False, at=[0])
    assert places(diagram, "BC") == pytest.approx([-1, 1], abs=1e-9)
    assert sorted(point.state["x"] for point in diagram.at) == pytest.approx([0, 1.5, 3])


def test_rates_that_are_undefined_below_zero(ode, places):
    model = ode({"x": "x*(1 - x^0.4) - F*x"}, POSITIVE, F=0.1)
    diagram = fd.continuation(model, "F", (0, 2), at=[0.5])
    assert places(diagram, "BP") == pytest.approx([1], abs=1e-8)
    assert sorted(point.state["x"] for point in diagram.at) == pytest.approx([0, 0.5**2.5])
    assert [(r.stable, r.absent) for r in diagram.regimes] == [(1, ()), (1, ("x",))]
    assert all(branch.complete for branch in diagram.branches)


def test_a_closed_system_keeps_its_total(ode, places):
    equations = {"n": "m*P + d*Z - n*P", "P": "n*P - m*P - P*Z", "Z": "P*Z - d*Z"}
    model = ode(
        equations,
        {"nonnegative": ["n", "P", "Z"]},
        m=0.2,
        d=0.5,
        total=1,
        n="total - 0.02",
        P=0.01,
        Z=0.01,
    )
    diagram = fd.continuation(model, "total", (0.1, 2))
    assert places(diagram, "BP") == pytest.approx([0.2, 0.7], abs=1e-9)
    total = diagram["n"] + diagram["P"] + diagram["Z"]
    np.testing.assert_allclose(total, diagram["total"], rtol=1e-9)


def test_a_dae_has_the_stability_of_its_reduced_system(ode, predator_prey, places):
    equations = {"x": "x*(1 - x/K) - f*y", "y": "0.5*f*y - 0.2*y"}
    options = {"constraints": {"f": "exp(f*(1 + x)) - exp(x)"}, "nonnegative": ["x", "y"]}
    diagram = fd.continuation(ode(equations, options, K=1), "K", (0.05, 5))
    assert places(diagram, "BP") == pytest.approx([2 / 3], abs=1e-9)
    (hopf,), (plain,) = (
        [point for point in d.special_points if point.type == "HB"]
        for d in (diagram, fd.continuation(predator_prey, "K", (0.05, 5)))
    )
    assert hopf.params["K"] == pytest.approx(7 / 3, abs=1e-9)
    assert (hopf.frequency, hopf.lyapunov) == pytest.approx((plain.frequency, plain.lyapunov))


def test_a_constraint_that_turns_singular_is_named(ode, places):
    model = ode({"x": "1 - x - z"}, {"constraints": {"z": "p*z - x"}}, p=1)
    assert places(fd.continuation(model, "p", (-0.5, 1)), "SIB") == pytest.approx([0], abs=1e-5)


def test_an_age_structured_stock_collapses_where_it_cannot_replace_itself(places):
    model = fd.Model(
        dimensions={"age": range(1, 6)},
        parameters={"F": fd.Parameter(0, dims="age"), "b": 8},
        states={"N": fd.State(1, dims="age")},
        definitions={"eggs": "b*N[5]"},
        equations={"N": "(age == 1)*eggs/(1 + eggs) + N[age - 1] - (1 + F)*N"},
        nonnegative=["N"],
    )
    diagram = fd.continuation(model, "F[3]", (0, 10))
    assert places(diagram, "BP") == pytest.approx([7], abs=1e-8)
    assert diagram["N"].dims == ("point.number", "age") and diagram.regimes[-1].absent == ("N",)


@pytest.mark.parametrize(
    ("growth", "msy", "at", "collapse"),
    [("r*x*(1 - x/K)", 0.6 * 1000 / 4, 0.3, 0.6), ("r*x*log(K/x)", 0.6 * 1000 / math.e, 0.6, None)],
    ids=["Schaefer", "Fox"],
)
def test_maximum_sustainable_yield(ode, growth, msy, at, collapse):
    options = POSITIVE | {"definitions": {"catch": "F*x"}}
    model = ode({"x": f"{growth} - catch"}, options, r=0.6, K=1000, F=0.1)
    found = fd.reference_points(fd.continuation(model, "F", (0, 3), maximise="catch"))
    assert found.interior and (found.msy, found.at_msy) == pytest.approx((msy, at), rel=1e-8)
    margins = None if collapse is None else pytest.approx((collapse, collapse - at, collapse - 0.1))
    assert (
        found.collapse and (found.collapse, found.margin_from_msy, found.margin_from_today)
    ) == margins


def test_an_expression_as_the_yield(ode):
    model = ode({"x": "x*(1 - x) - F*x"}, POSITIVE, F=0.1)
    found = fd.reference_points(fd.continuation(model, "F", (0, 3), maximise="4*F*x - F"))
    assert (found.output, found.at_msy, found.msy) == pytest.approx(("yield", 3 / 8, 9 / 16))


def test_a_constant_quota_has_its_greatest_yield_at_the_collapse(ode):
    model = ode({"x": "x*(1 - x) - catch"}, POSITIVE | {"definitions": {"catch": "h"}}, h=0.1)
    found = fd.reference_points(fd.continuation(model, "h", (0, 1), maximise="catch"))
    assert (found.msy, found.collapse, found.margin_from_msy) == pytest.approx(
        (0.25, 0.25, 0), abs=1e-8
    )


def test_one_huge_term_is_not_taken_for_a_conserved_total(ode, places):
    equations = {"u": "-u + D*(1 - u)*exp(v)", "v": "-3*v + 14*D*(1 - u)*exp(v)"}
    diagram = fd.continuation(ode(equations, D=0.01, u=29, v=12), "D", (0, 1.7))
    turning = np.roots([14 / 3, -14 / 3, 1])
    assert places(diagram, "LP") == pytest.approx(
        sorted(turning / (1 - turning) * np.exp(-14 / 3 * turning))
    )


@pytest.mark.slow
@pytest.mark.long_runs
def test_a_large_community_loses_every_species_in_turn():
    rates = np.linspace(0.2, 0.9, 36)
    model = fd.Model(
        dimensions={"species": 36},
        parameters={"F": 0, "r": fd.Parameter(rates, dims="species")},
        states={"x": fd.State(1, dims="species")},
        equations={"x": "x*(r - F - x)"},
        nonnegative=["x"],
    )
    diagram = fd.continuation(model, "F", (0, 1))
    assert [(r.stable, r.absent) for r in diagram.regimes] == [(1, ()), (1, ("x",))]
    stable = diagram.data.isel({"point.number": diagram["point.stable"].values})
    np.testing.assert_allclose(
        stable["x"], np.maximum(rates - stable["F"].values[:, None], 0), atol=1e-9
    )
    assert any("left off" in end for branch in diagram.branches for end in branch.ends)


@pytest.mark.parametrize("gap", [2e-4, 1e-5])
def test_extinctions_close_together_each_keep_their_place(ode, gap):
    ends = {"x": 0.5, "y": 0.5 + gap, "z": 0.5 + 2.5 * gap}
    equations = {name: f"{name}*({end} - F - {name})" for name, end in ends.items()}
    model = ode(equations, {"nonnegative": list(ends)}, F=0.1)
    diagram = fd.continuation(model, "F", (0, 1), search=False)
    assert [regime.stable for regime in diagram.regimes] == [1] * 4
    assert [regime.high for regime in diagram.regimes[:3]] == pytest.approx(
        [*ends.values()], rel=1e-9
    )
