"""Models as fisheries people write them, against closed forms."""

import math

import numpy as np
import pytest
from pytest import approx

import fishdyn as fd
from fishdyn.analysis.fished_stock import fished_stock
from fishdyn.report.diagram.sentences import summary
from fishdyn.solvers.compiling.compiler import evaluate

slow = pytest.mark.slow
STOCK = {"nonnegative": ["B"]}


def stable_at(diagram):
    return [point for point in diagram.at if point.stable]


def test_a_tally_is_left_out_and_its_gain_is_the_yield(ode, tmp_path):
    options = STOCK | {"definitions": {"worth": "3*C + 7", "odd": "C^2"}}
    model = ode({"B": "B*(1 - B) - F*B", "C": "F*B", "D": "exp(-t)*F*B"}, options, F=0.1)
    diagram = fd.continuation(model, "F", (0, 2), at=[0.2], maximise="worth")
    (point,) = stable_at(diagram)
    assert point.gain == approx({"C": 0.16, "worth": 0.48}) and math.isnan(point.state["C"])
    found = fd.reference_points(diagram)
    assert (found.msy, found.at_msy, found.collapse) == approx((0.75, 0.5, 1))
    assert diagram.model == model and "adding up for ever: C, D" in summary(diagram)[-1]
    assert fd.steady_state(model).gain["C"] == approx(0.09)
    assert "C" not in fd.sensitivity(model).model.states
    with pytest.raises(fd.InputError, match="'odd' has neither"):
        fd.continuation(model, "F", maximise="odd")


@pytest.mark.parametrize("tally", ["C + h*B", pytest.param("h*B", marks=slow)])
def test_the_best_rotation_of_a_pulsed_harvest(ode, places, tally):
    harvest = fd.Event({"B": "(1 - h)*B", "C": tally}, every="T")
    model = ode({"B": "B*(1 - B)", "C": 0}, STOCK | {"events": [harvest]}, T=2, h=0.5)
    diagram = fd.continuation(model, "T", (0.2, 5), at=[3], maximise="C")

    def gain(T):
        return 0.5 * (0.5 - np.exp(-T)) / (0.5 * -np.expm1(-T)) / T

    (point,) = stable_at(diagram)
    assert (point.period, point.gain["C"]) == approx((3, gain(3)))
    found = fd.reference_points(diagram)
    assert found.msy == approx(gain(np.linspace(1, 3, 20_001)).max())
    assert [found.collapse] == places(diagram, "BP") == approx([math.log(2)])


@pytest.mark.parametrize(
    ("form", "limit"),
    [
        ("(x + p - m)/(1 - z^(1 - m/(x + p)))", -2 / math.log(0.01)),
        ("net/(1 - z^(net/x))", -2 / math.log(0.01)),
        ("(1 - x^p)/p", -math.log(2)),
        ("(x - x^(p + 1))/(3*p)", -2 * math.log(2) / 3),
        ("m*(1 - survival)/p", 2),
        ("(exp(-m*x) - exp(-(m + p)*x))/p", 2 * math.exp(-4)),
    ],
)
def test_removable_quotients_keep_their_digits(form, limit):
    model = fd.Model(
        parameters={"x": 2, "m": 2, "z": 0.01, "p": 0},
        definitions={"net": "x + p - m", "survival": "exp(-p)", "value": form},
    )
    for p in (0, 1e-15, -1e-12):
        assert float(evaluate(model, ["value"], {"p": p})["value"]) == approx(limit, rel=1e-11)
    names = {"x": 2, "m": 2, "z": 0.01, "p": 0.7, "net": 0.7, "survival": math.exp(-0.7)}
    plain = eval(form.replace("^", "**"), {"exp": math.exp}, names)
    assert float(evaluate(model, ["value"], {"p": 0.7})["value"]) == approx(plain, rel=1e-13)


def test_a_quotient_that_cannot_be_rewritten_is_named(ode):
    with pytest.raises(fd.ComputationError, match=r"sin\(x\)/x is 0/0.*Piecewise"):
        fd.simulate(ode({"x": "sin(x)/x"}, x=0), 1, solver="explicit")


def test_maturation_as_printed_gives_no_false_folds(ode, places):
    growth = "5*R/(1 + R) - 1"
    definitions = {"v": f"Max({growth}, 0)", "m": "0.1 + F", "g": "(v - m)/(1 - 0.01^(1 - m/v))"}
    equations = {
        "R": "0.1*(2 - R) - 10*R/(1 + R)*(J + A)",
        "J": f"v*A + ({growth} - g - m)*J",
        "A": f"g*J + ({growth} - v - m)*A",
    }
    model = ode(equations, {"definitions": definitions, "nonnegative": ["R", "J", "A"]}, F=0)
    diagram = fd.continuation(model, "F", (0, 3), at=[0.5])
    assert [p.params["F"] for p in diagram.special_points] == approx([7 / 3 - 0.1])
    assert stable_at(diagram)[0].state["R"] == approx(8 / 17)


@pytest.mark.parametrize("shape", [0.05, 0.2])
def test_a_stock_that_fades_gently_dies_out_once(ode, places, shape):
    model = ode({"B": "B*(1 - B^p) - F*B"}, STOCK, F=0.1, p=shape)
    diagram = fd.continuation(model, "F", (0, 2), at=[0.8])
    assert places(diagram, "BP") == approx([1]) and len(diagram.special_points) == 1
    assert [(r.stable, r.absent) for r in diagram.regimes] == [(1, ()), (1, ("B",))]
    assert stable_at(diagram)[0].state["B"] == approx(0.2 ** (1 / shape), rel=1e-5, abs=0)


def test_a_limit_holds_the_stock_and_is_no_collapse(cli, tmp_path):
    (tmp_path / "m.toml").write_text(
        'nonnegative = ["B"]\n[parameters]\nF = 0.2\n[states]\nB = 5e5\n[definitions]\n'
        'yield = "F*(B/8e5 >= 0.25)*B"\n[equations]\nB = "0.5*B*(1 - B/8e5) - F*(B > 2e5)*B"'
    )
    found = cli("continue", "m.toml", "--range", 0, 1, "--at", 0.6, "--check", "--json").json
    ((kind, where),) = ((p["type"], p["params"]["F"]) for p in found["special_points"])
    (point,) = (point for point in found["at"] if point["stable"])
    assert (kind, where) == ("BC", approx(0.375, rel=1e-7))
    assert (point["state"]["B"], point["definitions"]["yield"]) == approx((2e5, 75_000), rel=1e-7)
    assert found["reference_points"]["collapse"] is None
    assert "A limit holds the state for F from 0.375 to 1." in found["summary"]
    assert found["check"] == {"runs": 100, "disagreements": []}
    assert "trajectory" in cli("sensitivity", "m.toml", "--set", "F=0.6").err


def test_the_check_reports_a_stable_state_that_the_diagram_lacks(ode):
    model = ode({"x": "(x - 1)*(x - 2)*(3 - x)*p"}, p=1, x=0.9)
    lacking = fd.continuation(model, "p", (1, 2), search=False, check=True)
    assert "not in the diagram" in lacking.notes[0] and "disagree" in summary(lacking)[-1]
    assert not fd.continuation(model, "p", (1, 2), check=True).notes


def test_a_control_rule_in_a_map_loses_its_stability_on_the_kink(ode, places):
    """The kink is met where 4 (1 - u) exp(-(1 - u)) = 1."""
    rule = {"S": "B*(1 - u*Min(1, Max(0, 8*B - 7)))", "catch": "B - S"}
    model = ode({"B": "4*S*exp(-S)"}, STOCK | {"kind": "map", "definitions": rule}, u=0.1)
    diagram = fd.continuation(model, "u", (0, 0.9), maximise="catch")
    assert places(diagram, "BC")[0] == approx(1 - 0.3574029561813889, abs=1e-9)
    assert not places(diagram, "BP") and fd.reference_points(diagram).collapse is None


@slow
def test_the_orbit_of_a_trigger_and_the_equilibrium_short_of_it(ode, places):
    harvest = fd.Event({"B": "B/2", "C": "C + B/2"}, when="B - trigger", direction="up")
    model = ode({"B": "B*(1 - B)", "C": 0}, STOCK | {"events": [harvest]}, trigger=0.7, B=0.1)
    diagram = fd.continuation(model, "trigger", (0.2, 1.4), at=[0.8, 1.2], maximise="C")
    orbit, rest = stable_at(diagram)
    assert (orbit.period, orbit.state["B"]) == approx((math.log(6), 0.4))
    assert (orbit.gain["C"], rest.state["B"], rest.gain["C"]) == approx((0.4 / math.log(6), 1, 0))
    assert max(regime.stable for regime in diagram.regimes) == 1
    assert fd.reference_points(diagram).collapse is None


@slow
def test_closing_and_reopening_gives_an_orbit_once_the_stock_reaches_the_limit(ode, places):
    events = [fd.Event({"F": 0}, when="B < 0.3"), fd.Event({"F": "effort"}, when="B > 0.6")]
    model = ode({"B": "B*(1 - B) - F*B"}, STOCK | {"events": events}, F=0.1, effort=0.2, B=0.5)
    diagram = fd.continuation(model, "effort", (0.1, 2), at=[0.5, 1])
    rest, orbit = stable_at(diagram)
    assert (rest.state["B"], orbit.state["B"]) == approx((0.5, 0.3))
    assert orbit.period == approx(math.log(3.5) + 1 / 0.3 - 1 / 0.6)
    assert places(diagram, "BC")[0] == approx(0.7)


@slow
def test_a_yearly_quota_that_binds_only_at_high_effort(ode):
    events = [
        fd.Event({"C": 0, "open": 1}, every=1),
        fd.Event({"open": 0}, when="(open == 1) & (C >= 0.2)"),
    ]
    equations = {"B": "B*(1 - B) - F*open*B", "C": "F*open*B", "open": 0}
    model = ode(equations, STOCK | {"events": events}, F=0.1, C=0)
    diagram = fd.continuation(model, "F", (0.05, 0.6), at=[0.1, 0.5], maximise="C")
    assert [point.gain["C"] for point in stable_at(diagram)] == approx([0.09, 0.2])


@pytest.mark.parametrize("classes", [2, 3])
def test_year_classes_cross_together_and_one_excludes_the_others(places, classes):
    model = fd.Model(
        kind="map",
        dimensions={"age": classes},
        parameters={"u": 0.1, "last": classes - 1},
        states={"N": fd.State(1, dims=["age"])},
        definitions={"old": "N[last]", "young": "Total(N, age) - old"},
        equations={"N": "N[age - 1] + (age == 0)*4*(1 - u)*old*exp(-old - 3*young)"},
        nonnegative=["N"],
    )
    diagram = fd.continuation(model, "u", (0, 0.95), at=[0.5])
    (point,) = stable_at(diagram)
    assert point.period == classes
    assert sorted(point.state["N"]) == approx([0] * (classes - 1) + [math.log(2)])
    assert places(diagram, "BP") == approx([0.75])
    assert [(r.stable, r.cycles, r.absent) for r in diagram.regimes] == [(1, 1, ()), (1, 0, ("N",))]


def test_neutral_centres_and_lines_are_named(ode, places):
    equations = {"x": "(1 - F)*x - x*y", "y": "x*y - (0.4 + F)*y"}
    diagram = fd.continuation(ode(equations, {"nonnegative": ["x", "y"]}, F=0.1), "F", (0, 1.5))
    assert {p.type for p in diagram.special_points} == {"BP"}
    assert [regime.behaviour for regime in diagram.regimes] == ["centre", ""]
    assert "line of solutions" in [branch.kind for branch in diagram.branches]


def test_mating_that_is_singular_at_zero_is_judged_by_simulation(ode, places):
    births = "4*m*f/(m + f)/(1 + m + f)"
    equations = {"m": f"{births} - (1 + F)*m", "f": f"{births} - f"}
    model = ode(equations, {"nonnegative": ["m", "f"]}, F=0)
    diagram = fd.continuation(model, "F", (0, 4), at=[3])
    assert places(diagram, "BP") == approx([2], rel=1e-4)
    assert [(r.stable, r.absent) for r in diagram.regimes] == [(1, ()), (1, ("m", "f"))]


def test_a_fleet_that_leaves_is_no_collapse_but_a_fold_at_low_cost_is(ode):
    options = {"nonnegative": ["B", "E"], "definitions": {"catch": "E*B"}}
    model = ode({"B": "B*(1 - B) - catch", "E": "catch - cost*E"}, options, cost=0.4)
    assert fished_stock(model, "catch") == ("B",)
    found = fd.reference_points(fd.continuation(model, "cost", (0.1, 2), maximise="catch"))
    assert found.at_msy == approx(0.5) and found.collapse is None
    options = STOCK | {"definitions": {"catch": "B/cost"}}
    allee = ode({"B": "B*(B - 0.2)*(1 - B) - catch"}, options, cost=10)
    diagram = fd.continuation(allee, "cost", (2, 20), maximise="catch")
    assert fd.reference_points(diagram).collapse == approx(1 / 0.16)


def test_points_on_unstable_empty_branches_and_logarithmic_axes(cli, tmp_path):
    (tmp_path / "m.toml").write_text(
        'nonnegative = ["x", "y"]\n[parameters]\nF = 0.1\n[states]\nx = 1\ny = 1\n'
        '[equations]\nx = "x*(1.5 - F - x - y/2)"\ny = "y*(2 - F - y)"'
    )
    run = cli("continue", "m.toml", "--range", 0.01, 3, "--log-x", "--log-y")
    assert run.out.count("\nBP ") == 2 and "points.csv also has 1 on unstable" in run.out
    diagram = fd.load_result(tmp_path / "results/continue/diagram.nc")
    axes = fd.figures(diagram)["diagram"].axes[0]
    assert (axes.get_xscale(), axes.get_yscale()) == ("log", "log")
    assert "above 0" in cli("continue", "m.toml", "--range", 0, 3, "--log-x").err


def test_an_unstable_branch_does_not_flatten_the_stable_one():
    diagram = fd.continuation(fd.load_model().with_scenario("fig7"), "N")
    highest = diagram["tF"].values[diagram["point.stable"].values].max()
    assert highest < fd.figures(diagram)["diagram"].axes[1].get_ylim()[1] < 1.5 * highest
