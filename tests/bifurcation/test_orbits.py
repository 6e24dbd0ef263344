"""Maps, pulsed stocks and seasonal models."""

import math

import numpy as np
import pytest
from scipy.integrate import solve_ivp
from scipy.optimize import brentq

import fishdyn as fd
from fishdyn.report.kinds import tables

POSITIVE = {"nonnegative": ["x"]}


def test_the_logistic_map_doubles_where_it_is_known_to(ode, places):
    model = ode({"x": "r*x*(1 - x)"}, POSITIVE | {"kind": "map"}, r=3.55, x=0.3)
    diagram = fd.continuation(model, "r", (0.5, 3.56), at=[3.2])
    assert places(diagram, "BP") == pytest.approx([1], abs=1e-9)
    assert places(diagram, "PD") == pytest.approx([3, 1 + 6**0.5, 3.5440903596], abs=1e-8)
    (two,) = (point for point in diagram.at if point.stable)
    middle, half = 4.2 / 6.4, (4.2 * 0.2) ** 0.5 / 6.4
    assert two.period == 2 and [regime.cycles for regime in diagram.regimes] == [0, 0, 1, 0]
    row = (diagram["point.at"] & diagram["point.stable"]).values
    assert diagram["phase.x"].values[row, 0] == pytest.approx(2 * middle - two.state["x"])
    assert (two.minimum["x"], two.mean["x"], two.maximum["x"]) == pytest.approx(
        (middle - half, middle, middle + half)
    )
    assert len(places(fd.continuation(model, "r", (0.5, 3.56), doublings=0), "PD")) == 1


@pytest.mark.slow
def test_a_delayed_map_has_a_torus_point_that_moves_with_a_second_parameter(ode, places):
    # The stock persists where r + s > 1, and its Jacobian has determinant r + s - 1.
    model = ode(
        {"x": "r*x*(1 - y) + s*x", "y": "x"}, {"kind": "map", "nonnegative": ["x", "y"]}, r=1.5, s=0
    )
    diagram = fd.continuation(model, "r", (0.2, 3), parameter2="s", range2=(-0.5, 0.5))
    (torus,) = (point for point in diagram.special_points if point.type == "NS")
    assert (torus.params["r"], torus.frequency) == pytest.approx((2, math.pi / 3), abs=1e-8)
    curves = {branch.kind: branch for branch in diagram.branches if branch.kind.endswith("curve")}
    for kind, total in [("torus curve", 2), ("branch-point curve", 1)]:
        np.testing.assert_allclose(curves[kind]["r"] + curves[kind]["s"], total, atol=1e-8)
        assert (curves[kind]["s"].min(), curves[kind]["s"].max()) == (-0.5, 0.5)


@pytest.fixture(scope="module")
def ricker_pulse(ode):
    """Decay at rate 1 + F, and a Ricker pulse: a Ricker map with r = log(b) - 1 - F."""
    options = POSITIVE | {
        "events": [fd.Event({"x": "b*x*exp(-x)"}, every=1, first=0.25)],
        "definitions": {"catch": "F*x"},
    }
    return ode({"x": "-x - catch"}, options, F=0.1, b=math.exp(4))


def test_a_pulsed_stock_from_chaos_to_collapse(ricker_pulse, places):
    diagram = fd.continuation(ricker_pulse, "F", (0.1, 4), at=[2], maximise="catch")
    assert places(diagram, "BP") == pytest.approx([3], abs=1e-8)
    cascade = [
        p.params["F"] for p in diagram.special_points if p.type == "PD" and p.period in (1, 2, 4)
    ]
    assert cascade == pytest.approx([1, 3 - 2.5264677259, 3 - 2.6563532652], abs=1e-7)
    assert diagram.regimes[0].behaviour == "irregular"
    (point,) = (point for point in diagram.at if point.stable)
    top = math.exp(3)
    assert (point.state["x"], point.minimum["x"], point.maximum["x"]) == pytest.approx(
        (top, 1, top), rel=1e-8
    )
    assert point.mean["catch"] == pytest.approx(2 * (top - 1) / 3, rel=1e-8)

    def slope(f):
        return 1 / f - 1 / (1 + f) - 1 / (3 - f) + 1 / -math.expm1(-1 - f)

    found = fd.reference_points(diagram)
    assert (found.at_msy, found.collapse) == pytest.approx((brentq(slope, 1, 2.9), 3), rel=1e-6)


def test_a_doubled_orbit_rejoins_and_is_traced_once(ode, places):
    model = ode({"x": "x*exp((2.3 - p^2)*(1 - x))"}, POSITIVE | {"kind": "map"}, p=-1)
    diagram = fd.continuation(model, "p", (-1, 1), at=[0])
    assert places(diagram, "PD") == pytest.approx([-(0.3**0.5), 0.3**0.5], abs=1e-9)
    assert sorted(point.period for point in diagram.at) == [1, 1, 2]
    assert diagram.branches[-1].ends[1] == "returns to the orbit of half the period"
    assert len(diagram.special_points) == 2


@pytest.mark.slow
def test_a_violently_unstable_orbit_is_followed_by_multiple_shooting(ode):
    model = ode({"x": "k*x - cos(2*pi*t)"}, {"period": 1}, k=1, x=0)
    diagram = fd.continuation(model, "k", (1, 45), at=[45])
    assert diagram.settings["shooting_segments"] > 1 and diagram.branches[0].complete
    (point,) = diagram.at
    assert point.state["x"] == pytest.approx(45 / (45**2 + 4 * math.pi**2), rel=1e-7)
    assert point.maximum["x"] == pytest.approx((45**2 + 4 * math.pi**2) ** -0.5, rel=1e-5)
    np.testing.assert_allclose(np.log(diagram["eigenvalue.real"][:, 0]), diagram["k"], rtol=1e-6)


@pytest.mark.slow
@pytest.mark.long_runs
def test_a_seasonal_predator_folds_and_doubles(ode, places):
    intake = "4*pi*x*y/(0.4*(1 + eps*sin(2*pi*t)) + x)"
    equations = {"x": f"2*pi*x*(1 - x) - {intake}", "y": f"{intake} - 2*pi*y"}
    model = ode(equations, {"period": 1, "nonnegative": ["x", "y"]}, eps=0, x=0.4, y=0.24)
    diagram = fd.continuation(model, "eps", (0, 0.9), at=[0.5])
    assert places(diagram, "PD")[:2] == pytest.approx([0.3055940005, 0.56602046739], abs=1e-7)
    assert places(diagram, "LPC")[0] == pytest.approx(0.30217555842, abs=1e-7)

    def end(point, start):
        def rates(t, u):
            half = 0.4 * (1 + point.params["eps"] * np.sin(2 * np.pi * t))
            eaten = 4 * np.pi * u[0] * u[1] / (half + u[0])
            return 2 * np.pi * u[0] * (1 - u[0]) - eaten, eaten - 2 * np.pi * u[1]

        return solve_ivp(rates, (0, point.period), start, "DOP853", rtol=1e-12, atol=1e-14).y[:, -1]

    # A window in the chaos has a fold of its own, so every fold is put to its definition.
    folds = [point for point in diagram.special_points if point.type == "LPC"]
    for point in [*diagram.at, *folds]:
        start = np.array(list(point.state.values()))
        assert end(point, start) == pytest.approx(start, abs=1e-7)
        if point.type:
            slopes = [
                (end(point, start + h) - end(point, start - h)) / 2e-6 for h in 1e-6 * np.eye(2)
            ]
            assert abs(np.linalg.eigvals(slopes) - 1).min() < 1e-3


@pytest.mark.slow
def test_small_frequent_pulses_approach_the_continuous_folds(places):
    model, folds = fd.load_model("foodweb-pulsed"), np.array([0.078454249, 0.091158398])
    errors = [
        abs(places(fd.continuation(model.with_values(interval=gap), "N"), "LPC") - folds).max()
        for gap in (4, 2, 0.25)
    ]
    assert errors[0] > 2 * errors[1] > 16 * errors[2] and errors[2] < 1e-6


@pytest.mark.parametrize(
    ("rate", "options", "message"),
    [
        ("sin(t) - p*x", {}, "no period"),
        pytest.param(
            "-p*x",
            {"events": [fd.Event(at=[1e9], stop=True)]},
            "does not repeat",
            marks=pytest.mark.slow,
        ),
        pytest.param(
            "-p*x",
            {"events": [fd.Event({"x": 2}, every=e) for e in (1, 2**0.5)]},
            "unrelated",
            marks=pytest.mark.slow,
        ),
    ],
)
def test_what_has_no_orbit_is_drawn_from_simulation_with_the_reason(
    ode, rate, options, message, tmp_path
):
    diagram = fd.continuation(ode({"x": rate}, options, p=1), "p", (0.5, 2))
    assert message in diagram.notes[0] and not diagram.branches
    if not options:
        peaks = diagram["simulated.x"].max("sample.number")
        np.testing.assert_allclose(peaks, (1 + diagram["run.value"] ** 2) ** -0.5, rtol=1e-3)
    fd.save_result(diagram, tmp_path / "d.nc")
    again = fd.load_result(tmp_path / "d.nc")
    assert again.regimes == diagram.regimes and len(tables(again)["simulated"]["x"]) > 50
    assert fd.figures(again)["diagram"].legends[0].texts[0].get_text() == "simulated"


@pytest.mark.parametrize(("rate", "period"), [("sin(t) - p*x", 6), ("sin(2*pi*p*t) - x", 1)])
def test_a_wrong_period_is_refused(ode, rate, period):
    with pytest.raises(fd.InputError, match="do not repeat"):
        fd.continuation(ode({"x": rate}, {"period": period}, p=1), "p", (0.5, 2))


@pytest.mark.slow
def test_the_orbit_diagram_of_a_map_and_of_a_threshold_harvest(ode, tmp_path):
    model = ode({"x": "r*x*(1 - x)"}, {"kind": "map"}, r=3, x=0.3)
    result = fd.attractor(model, "r", (2.5, 4.5), count=21)
    distinct = [
        len(np.unique(result["x"].sel(r=r, method="nearest").round(8)))
        for r in (2.5, 3.2, 3.5, 3.9)
    ]
    assert distinct == [1, 2, 4, 200]
    assert "x" in result["run.problem"].values[-1] and result["x"][-1].isnull().all()
    fd.save_result(result, tmp_path / "a.nc")
    assert fd.load_result(tmp_path / "a.nc").data.equals(result.data)

    culled = ode(
        {"x": "x/5"}, {"events": [fd.Event({"x": "p"}, when="x - 3", direction="up")]}, p=1
    )
    peaks = fd.attractor(culled, "p", (1, 2), count=3, t_end=200)["x"]
    np.testing.assert_allclose(peaks.min("sample.number"), [1, 1.5, 2], rtol=1e-7)
    np.testing.assert_allclose(peaks.max("sample.number"), 3, rtol=1e-7)


@pytest.mark.slow
def test_a_fishing_season_from_a_table(cli, tmp_path):
    """A rare stock grows at 1 all year, and is fished at 2 F for a quarter of it."""
    model = 'nonnegative = ["x"]\n[parameters]\nF = 1\neffort = 1\n[states]\nx = 1\n'
    (tmp_path / "m.toml").write_text(model + '[equations]\nx = "x*(1 - x) - F*effort*x"')
    (tmp_path / "season.csv").write_text("t,effort\n0,0\n0.5,2\n0.75,0\n")
    asked = "continue m.toml --param F --forcing effort=season.csv --forcing-step effort --no-plot"
    assert "--forcing-period" in cli(*asked.split()).err
    (point,) = cli(*asked.split(), "--forcing-period", "effort=1", "--json").json["special_points"]
    assert (point["type"], point["params"]["F"]) == ("BP", pytest.approx(2, abs=1e-8))
