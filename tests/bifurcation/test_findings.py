"""What is said of a diagram, on models for which a tempting sentence is false."""

import math
from dataclasses import replace

import numpy as np
import pytest
from pytest import approx
from scipy.integrate import solve_ivp
from scipy.optimize import brentq

import fishdyn as fd
from fishdyn.bifurcation.tracing import budget
from fishdyn.report.diagram.curves import panels_of
from fishdyn.report.diagram.sentences import whole_summary
from fishdyn.report.diagram.summary import meaning, record

slow = pytest.mark.slow


def of_kind(diagram, kind):
    return [finding for finding in fd.findings(diagram) if finding.kind == kind]


def said(diagram):
    return " ".join(whole_summary(diagram))


@pytest.fixture(scope="module")
def threshold(ode):
    """The prey x collapses at F = 0.16. The flatfish P would need x > 2."""
    equations = {"x": "x*(x - 0.2)*(1 - x) - F*x - x*P", "P": "P*(0.1*x - 0.2 - F)"}
    definitions = {"landings": "F*P", "profit": "F*x"}
    return ode(equations, {"nonnegative": ["x", "P"], "definitions": definitions}, F=0.05, P=0.1)


def test_the_text_the_json_and_the_figure_tell_of_one_maximum(threshold):
    diagram = fd.continuation(threshold, "F", (0, 0.4), maximise="profit")
    x = (1.2 + math.sqrt(1.2**2 - 0.6)) / 3
    (top,), (collapse,) = of_kind(diagram, "Maximum"), of_kind(diagram, "Collapse")
    assert (top.value, top.low) == approx((x * (x - 0.2) * (1 - x), (x - 0.2) * (1 - x)))
    assert (collapse.low, collapse.evidence.point) == (approx(0.16), "LP")
    assert f"Maximum sustainable profit: {top.value:.6g}" in said(diagram)
    assert "yield" not in said(diagram)
    (panel,) = (panel for panel in panels_of(diagram) if panel.name == "profit")
    assert panel.heights[panel.peaks] == approx([top.value])
    (entry,) = (own for own in record(diagram)["findings"] if own["kind"] == "Maximum")
    assert entry["value"] == top.value and entry["sentence"] in said(diagram)


@pytest.mark.parametrize(("output", "span"), [("profit", (0.2, 0.4)), ("landings", (0, 0.3))])
def test_a_stock_that_the_range_never_has_does_not_collapse_in_it(threshold, output, span):
    diagram = fd.continuation(threshold, "F", span, maximise=output)
    assert fd.reference_points(diagram).collapse is None
    assert of_kind(diagram, "NoYield") and not of_kind(diagram, "Collapse")
    assert not any(panel.peaks.any() for panel in panels_of(diagram))


@pytest.fixture(scope="module")
def herring():
    """Open access, after Bjorndal and Conrad (1987). Iteration keeps the fleet up to p = 391."""
    model = fd.Model(
        kind="map",
        parameters={"p": 300},
        states={"S": 2.3e6, "K": 300},
        definitions={"landings": "0.06157*K^1.3556*S^0.5621"},
        equations={
            "S": "S + 0.8*S*(1 - S/3.2e6) - landings",
            "K": "K + 0.3*(p*landings/556580 - K)",
        },
        nonnegative=["S", "K"],
    )
    return fd.continuation(model, "p", (100, 600))


@slow
def test_a_torus_point_is_no_extinction(herring, places):
    assert places(herring, "NS") == approx([360.188460368])
    (torus,) = (run for run in of_kind(herring, "LongRun") if run.beside)
    assert (torus.low, torus.high) == (approx(360.188460368), approx(391.5, abs=1))
    assert torus.evidence.runs > 0 and "past 360" not in said(herring)
    assert [loss.low for loss in of_kind(herring, "Loss") if loss.way > 0] == [torus.high]


@slow
def test_without_a_run_past_a_torus_point_the_end_is_not_known(herring):
    """As in a diagram that an earlier release saved."""
    data = herring.data.drop_dims("run.number")
    unrun = replace(herring, data=data, settings=herring.settings | {"past": []})
    assert [end.low for end in of_kind(unrun, "UnknownEnd")] == approx([360.188460368])
    assert "not known" in said(unrun) and "dies out as p rises" not in said(unrun)


@slow
def test_the_fold_of_a_map_is_no_fold_of_cycles(herring, places):
    assert places(herring, "LP") == approx([317.556723595])
    assert meaning(herring, "LP") == "fold" and not places(herring, "LPC")


@slow
def test_the_phases_of_an_orbit_on_a_torus_are_one_state(ode):
    """A fleet and its stock lock into a cycle of eleven years, which ends at a fold."""
    equations = {"x": "x*exp(1.815*(1 - x) - y)", "y": "y*exp(2.5*x/(1 + 0.12*x) - 0.19 - 1.267*c)"}
    model = ode(equations, {"kind": "map", "nonnegative": ["x", "y"]}, c=0.385, x=0.5, y=0.5)
    diagram = fd.continuation(model, "c", (0.35, 0.4), at=[0.385])
    course = fd.simulate(model, 3000, times=range(2978, 3001))["y"].values
    assert course[11:] == approx(course[:-11])
    (orbit,) = (point for point in diagram.at if point.stable)
    assert (orbit.period, orbit.maximum["y"]) == (11, approx(course.max()))
    folds = [p.params["c"] for p in diagram.special_points if (p.type, p.period) == ("LP", 11)]
    assert len(folds) == len(set(np.round(folds, 6))) > 0


@slow
def test_a_rate_that_is_singular_at_extinction_makes_no_line(ode, places):
    """Schooling prey, after Ajraldi, Pittavino and Venturino (2011)."""
    equations = {"R": "R*(1 - R/1e4) - 0.05*sqrt(R)*P", "P": "0.01*sqrt(R)*P - m*P"}
    model = ode(equations, {"nonnegative": ["R", "P"]}, m=0.7, R=6000, P=500)
    diagram = fd.continuation(model, "m", (0.3, 1.2))
    assert places(diagram, "HB") == approx([3**-0.5])
    assert "line" not in said(diagram)
    assert diagram.regimes[0].absent == ("R", "P")
    # Had those runs not settled, their species might only be in a deep trough.
    unsure = diagram.data.assign({"run.behaviour": diagram["run.behaviour"].where(False, "varies")})
    for own, ways in ((diagram, [-1, 1]), (replace(diagram, data=unsure), [1])):
        assert [loss.way for loss in of_kind(own, "Loss")] == ways


@slow
@pytest.mark.long_runs
def test_the_cycle_without_the_fished_predator_is_traced(ode, places):
    """Hastings and Powell's (1991) chain. Z invades that cycle while it grows on average."""
    eaten, taken = "5*X*Y/(1 + 3*X)", "0.1*Y*Z/(1 + 2*Y)"
    equations = {
        "X": f"X*(1 - X) - {eaten}",
        "Y": f"{eaten} - {taken} - 0.4*Y",
        "Z": f"{taken} - (0.01 + F)*Z",
    }
    model = ode(equations, {"nonnegative": list("XYZ")}, F=0.005, X=0.8, Y=0.2, Z=8)
    diagram = fd.continuation(model, "F", (0, 0.03), at=[0.005, 0.01], maximise="F*Z")
    cycles = [point for point in diagram.at if point.stable and point.state["Z"] == 0]
    assert [point.params["F"] for point in cycles] == [0.005, 0.01]

    def rates(_, u):
        x, y, _ = u
        food = 5 * x * y / (1 + 3 * x)
        return x * (1 - x) - food, food - 0.4 * y, 0.1 * y / (1 + 2 * y) - 0.01

    start, period = [cycles[0].state["X"], cycles[0].state["Y"], 0], cycles[0].period
    end = solve_ivp(rates, (0, period), start, "DOP853", rtol=1e-11, atol=1e-13).y[:, -1]
    assert end[:2] == approx(start[:2], rel=1e-5)
    assert approx(end[2] / period, rel=1e-5) in places(diagram, "BP")
    (top,), (collapse,) = of_kind(diagram, "Maximum"), of_kind(diagram, "Collapse")
    assert top.low == collapse.low == approx(places(diagram, "HB")[-1])


@slow
@pytest.mark.long_runs
def test_a_cycle_through_a_kink_keeps_its_period(ode):
    """De Roos and others (2008). The period is from SciPy, with the kink located."""
    definitions = {
        "food": "10*R/(1 + R)",
        "nJ": "0.5*food - 1",
        "nA": "0.5*q*food - 1",
        "grown": "Piecewise(((nJ - 0.1)/(1 - 0.01^(1 - 0.1/nJ)), nJ > 0), (0, True))*J",
    }
    equations = {
        "R": "0.1*(2 - R) - food*(J + q*A)",
        "J": "Max(nA, 0)*A + (nJ - 0.1)*J - grown",
        "A": "grown + (Min(nA, 0) - 0.1)*A",
    }
    model = ode(equations, {"nonnegative": list("RJA"), "definitions": definitions}, q=0.85)
    diagram = fd.continuation(model, "q", (0.4, 2), at=[0.5])
    assert [point.period for point in diagram.at if point.stable] == approx([13.97991678], rel=1e-6)


def test_cycles_past_the_budget_are_named_and_the_advice_gets_them(predator_prey, monkeypatch):
    monkeypatch.setattr(budget, "_UNASKED", 0)
    brief, whole = (
        fd.continuation(predator_prey, "K", (0.05, 5), at=[4], cycles=asked)
        for asked in (False, True)
    )
    (left,) = of_kind(brief, "Unfollowed")
    assert left.low == approx(7 / 3) and "cycles=True" in said(brief)
    assert brief.regimes[-1].behaviour == "cycles"
    assert [p.state for p in brief.at] == [p.state for p in whole.at if not p.period]
    assert not of_kind(whole, "Unfollowed") and whole.regimes[-1].cycles == 1


@slow
@pytest.mark.long_runs
def test_a_supercritical_hopf_curve_has_cycles_beside_it(ode):
    """A quota on a predator, after Brauer and Soudack (1979). SciPy finds cycles at each place."""
    equations = {"x": "2*x*(1 - x/K) - x*y/(x + 10)", "y": "y*(x/(x + 10) - 0.3) - Q"}
    model = ode(equations, {"nonnegative": ["x", "y"]}, Q=2, K=40, x=20, y=30)
    plane = fd.continuation(model, "Q", (0, 30), parameter2="K", range2=(10, 100))
    for Q, K in [(1, 22), (1, 30), (3, 25), (5, 27), (0.3, 40)]:
        row, column = (
            np.argmin(abs(plane[f"region.{k}"].values - v)) for k, v in (("y", K), ("x", Q))
        )
        assert "oscillat" in plane["region.name"].values[plane["region.grid"].values[row, column]]


@slow
@pytest.mark.parametrize("kind", ["ode", "map"])
def test_a_rest_at_a_saddle_is_no_extinction(ode, kind):
    """May and Leonard (1975): past b = 1.2, each competitor in turn all but ousts the others."""
    growth = {"x": "x + 0.8*y + b*z", "y": "y + 0.8*z + b*x", "z": "z + 0.8*x + b*y"}
    form = "{}*exp(1 - ({}))" if kind == "map" else "{}*(1 - ({}))"
    equations = {name: form.format(name, own) for name, own in growth.items()}
    model = ode(equations, {"kind": kind, "nonnegative": list("xyz")}, b=1, x=0.5, y=0.3, z=0.1)
    diagram = fd.continuation(model, "b", (1, 1.6))
    assert not of_kind(diagram, "Loss") and not any(own.beside for own in diagram.regimes)
    assert diagram.regimes[-1].behaviour == "varies" and diagram.regimes[-1].low < 1.3
    hopfs = [(p.params["b"], p.lyapunov) for p in diagram.special_points if p.type == "HB"]
    assert hopfs == [(approx(1.2), 0)] * (kind == "ode")


@slow
def test_a_collapse_that_only_runs_place_is_called_rough(ode):
    """Ricker's stock with an Allee effect dies out when its chaos reaches the threshold."""
    extra = {"kind": "map", "nonnegative": ["x"], "definitions": {"landings": "0.1*x"}}
    model = ode({"x": "x*exp(r*(1 - x)*(x - 0.3)) - landings"}, extra, r=2, x=0.8)
    diagram = fd.continuation(model, "r", (1, 6), maximise="landings")

    def step(x, r):
        return x * np.exp(r * (1 - x) * (x - 0.3)) - 0.1 * x

    def lowest(r):
        x = np.linspace(0.3, 1, 100_001)
        return step(step(x, r).max(), r) - x[np.argmax(step(x, r) > x)]

    (collapse,) = of_kind(diagram, "Collapse")
    assert collapse.low == approx(brentq(lowest, 3, 6), abs=0.01)
    assert "Collapse comes as r rises to about" in said(diagram)


@slow
@pytest.mark.long_runs
def test_a_cascade_of_doublings_has_one_stable_cycle_at_a_time(ode):
    """McCann and Yodzis (1994). Beside it lies the cycle without the predator."""
    eaten, taken = "0.8036*C*R/(R + 0.16129)", "0.23008*P*C/(C + 0.5)"
    equations = {
        "R": f"R*(1 - R/K) - {eaten}",
        "C": f"{eaten} - 0.4*C - {taken}",
        "P": f"{taken} - 0.08*P",
    }
    model = ode(equations, {"nonnegative": list("RCP")}, K=0.94, R=0.55, C=0.35, P=0.8)
    diagram = fd.continuation(model, "K", (0.5, 1.1))
    assert {own.stable for own in diagram.regimes if own.low < 0.9294} == {2}
    doublings = [(p.params["K"], p.period) for p in diagram.special_points if p.type == "PD"]
    assert len(doublings) == len(np.unique(np.round(doublings, 4), axis=0))
    # The crisis of Dhamala and Lai (1999).
    assert of_kind(diagram, "Loss")[0].low == approx(0.99976, abs=1e-3)


@slow
@pytest.mark.long_runs
def test_a_cycle_through_many_kinks_is_one_branch(ode):
    """Huisman and Weissing (1999): three algae, each limited by the scarcest of three nutrients."""
    half, need = np.array([1, 0.25, 0.75]), np.array([0.1, 0.15, 0.2])
    equations = {}
    for i in range(3):
        limits = ", ".join(f"R{j}/({half[j - i]} + R{j})" for j in range(3))
        equations[f"N{i}"] = f"N{i}*(Min({limits}) - D)"
    for j in range(3):
        used = " - ".join(f"{need[j - i]}*({equations[f'N{i}']} + D*N{i})" for i in range(3))
        equations[f"R{j}"] = f"D*(10 - R{j}) - {used}"
    model = ode(equations, {"nonnegative": list(equations)}, D=0.25, N0=0.11, N1=0.12, N2=0.13)
    diagram = fd.continuation(model, "D", (0.1, 1), at=[0.25])
    assert [branch.kind for branch in diagram.branches].count("cycle") == 1
    assert [loss.low for loss in of_kind(diagram, "Loss")] == approx([1 / 1.1])
    (cycle,) = (point for point in diagram.at if point.stable)
    start = {name: cycle.state[name] for name in equations}
    run = fd.simulate(model.with_values(**start), cycle.period)
    assert [run[name].values[-1] for name in start] == approx(list(start.values()), rel=1e-3)


@slow
def test_a_cusp_of_cycles_is_no_unexplained_change(ode, places):
    """The rotifers and algae of Fussmann and others (2000)."""
    algae, rotifers = "3.3*N*C/(4.3 + N)", "2.25*C/(15 + C)"
    equations = {
        "N": f"d*(80 - N) - {algae}",
        "C": f"{algae} - 4*{rotifers}*B - d*C",
        "R": f"{rotifers}*R - (d + 0.455)*R",
        "B": f"{rotifers}*R - (d + 0.055)*B",
    }
    model = ode(equations, {"nonnegative": list("NCRB")}, d=0.6, N=60, C=5, R=2, B=2)
    diagram = fd.continuation(model, "d", (0.02, 2))
    (cycling,) = (own for own in diagram.regimes if own.cycles)
    assert [cycling.low, cycling.high] == approx(places(diagram, "HB"), rel=1e-5)
    assert not diagram.notes
