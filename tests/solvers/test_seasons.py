import numpy as np
import pytest
from pytest import approx

from fishdyn import Forcing, Model, Parameter, State

# Each rate has the time for which it is on, up to t = 100.
STRAIGHT = {
    "Piecewise((10, (t >= 50) & (t < 50.1)), (0, True))": 1,
    "Heaviside(t - opens) - Heaviside(t - opens - 0.001)": 0.001,
    "(Mod(t, 1) > 0.3) & (Mod(t, 1) < 0.301)": 0.1,
    "Mod(t + 3650, 0.7) < 0.001": 0.143,
    "day - floor(day) < 0.002": 0.2,
    "Abs(t - 61.7) < 0.005": 0.01,
    "Max(0, 1 - Abs(Mod(t, 10) - 7.77)/0.01)": 0.1,
    "(Mod(Mod(t, 20), 7) > 5.99) & (Mod(Mod(t, 20), 7) < 6)": 0.15,
    "exp(-((t - 43.21)/0.01)^2)": 0.01 * np.sqrt(np.pi),
    "logistic((t - 88)/0.0001) - logistic((t - 88.01)/0.0001)": 0.01,
    "1/(1 + exp(-(t - 77)/0.0001)) - 1/(1 + exp(-(t - 77.01)/0.0001))": 0.01,
}
CURVED = {
    "sin(2*pi*t) > 0.99999": 100 * np.arccos(0.99999) / np.pi,
    "Max(0, cos(t - 1) - 0.9999)": 32 * (np.sin(np.arccos(0.9999)) - 0.9999 * np.arccos(0.9999)),
    "t^2 - 140*t + 4899.9999 < 0": 0.02,
    "(exp(t/10) > 100) & (exp(t/10) < 100.1)": 10 * np.log(1.001),
}


@pytest.mark.parametrize("rates", [STRAIGHT, CURVED], ids=["straight", "curved"])
def test_no_short_season_is_stepped_over(run, rates):
    names = [f"x{i}" for i in range(len(rates))]
    model = Model(
        states=dict.fromkeys(names, 0),
        parameters={"opens": 33.3},
        definitions={"day": "t/2.5 + 0.5"},
        equations=dict(zip(names, rates, strict=True)),
    )
    final = run(model, 100, atol=1e-14).final
    assert {rate: final[name] for name, rate in zip(names, rates, strict=True)} == approx(rates)


@pytest.mark.slow
@pytest.mark.parametrize(("rate", "total"), [*STRAIGHT.items(), *CURVED.items()])
def test_each_short_season_is_found_with_no_other_to_shorten_the_steps(run, rate, total):
    model = Model(
        states={"x": 0},
        parameters={"opens": 33.3},
        definitions={"day": "t/2.5 + 0.5"},
        equations={"x": rate},
    )
    assert run(model, 100, atol=1e-14, solver="auto").final["x"] == approx(total)


def test_each_area_has_its_own_closed_season(run):
    model = Model(
        dimensions={"area": ["north", "south"]},
        states={"N": State(1, dims=["area"])},
        parameters={"closes": Parameter([0.2, 0.9], dims=["area"])},
        equations={"N": "-N*(Mod(t - closes, 1) < 0.01*(area + 1))"},
    )
    result = run(model, 2050, t_start=2000, solver="stiff")
    assert result.final["N"] == approx(np.exp([-0.5, -1]), rel=1e-7)
    assert result.settings["steps"] < 500


def test_tables_stepped_interpolated_and_cyclic(run):
    rows = ([10, 50, 50.01, 50.02], [1, 1, 101, 3])
    model = Model(
        states=dict.fromkeys("abcde", 0),
        parameters={
            "joined": Forcing(*rows),
            "stepped": Forcing(*rows, "step"),
            "saw": Forcing([0.1, 0.2], [0, 4], period=0.7),
            "season": Forcing([0.5, 0.501], [1, 0], "step", period=1),
        },
        equations={"a": "joined", "b": "stepped", "c": "saw", "d": "season", "e": "saw > 3.999"},
    )
    result = run(model, 70)
    exact = [50 + 0.51 + 0.52 + 3 * 19.98, 50.01 + 1.01 + 3 * 19.98, 140, 0.07, 70 * 0.001 / 4]
    assert list(result.final.values()) == approx(exact, rel=1e-8)
    assert [note.split("'")[1] for note in result.notes] == ["joined", "stepped"]
