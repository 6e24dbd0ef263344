"""No result depends on the origin of time, how a switch is spelt, units, names or their order.

One fishery is written in seeded random ways. Each result is put back into the plain units, and
compared with closed forms, or with SciPy's solution of the plain equations.
"""

import random
from dataclasses import dataclass
from functools import cache

import numpy as np
import pytest
from pytest import approx
from scipy.integrate import solve_ivp
from scipy.optimize import least_squares

import fishdyn
from fishdyn import Model, Parameter

PLAIN = {"r": 1.0, "K": 100.0, "F": 0.4, "m": 0.7}
OPENS, END, START = 3.3, 8.0, [30.0, 5.0, 0.0]
# Each is 0 until the date, and 1 after it. `year` is the time, by way of a definition.
SWITCHES = [
    "(t > {date})",
    "Heaviside(t - {date})",
    "Piecewise((1, {year} >= {date} + 7), (0, True))",
    "(1 + sign(t - {date}))/2",
    "(1 - ({date} + 7 - {year} > 0))",
    "Min(1, Max(0, ceiling(t - {date})))",
]
NAMES = "N E I S gamma beta lambda egg larva lifespan spawning_day x y z a B_0 Y é".split()


def plain_run(times, seasonal, start=START, opens=OPENS, **changes):
    """The stock, its predator and the catch so far."""
    r, K, F, m = (PLAIN | changes).values()

    def rates(t, y, fishing):
        growth = r * (1 + 0.5 * seasonal * np.sin(2 * np.pi * t)) * y[0] * (1 - y[0] / K)
        return [growth - fishing * y[0], 0.1 * y[0] - m * y[1], fishing * y[0]]

    exact = {"rtol": 1e-12, "atol": 1e-12, "dense_output": True, "method": "DOP853"}
    before = solve_ivp(rates, (0, opens), start, args=[0], **exact)
    after = solve_ivp(rates, (opens, max(times)), before.y[:, -1], args=[F], **exact)
    return np.array([(before if t <= opens else after).sol(t) for t in times])


@dataclass
class Spelling:
    model: Model
    name: dict
    origin: float
    year: float  # in the model's unit of time
    tonne: float  # in its unit of mass
    seasonal: bool

    def time(self, years):
        return self.origin + self.year * np.asarray(years)


@cache
def spelt(seed):
    draw, seasonal = random.Random(seed), seed % 2
    origin = draw.choice([1990.0, 2000.25, -40.5])
    year, tonne = draw.choice([1.0, 12.0, 365.0]), draw.choice([1e-6, 1e3, 1e9])
    roles = [*PLAIN, "B", "P", "C", "year", "yield"]
    name = dict(zip(roles, draw.sample(NAMES, len(roles)), strict=True))
    switch = SWITCHES[seed % len(SWITCHES)].replace("{date}", f"({origin + OPENS * year})")
    season = f"(1 + 0.5*sin(2*pi*(t - ({origin}))/{year}))" if seasonal else "1"

    def shuffled(entries):
        written = [(name[k], v.format(**name) if type(v) is str else v) for k, v in entries.items()]
        return dict(draw.sample(written, len(written)))

    fishing = Parameter(PLAIN["F"] / year, range=(0, 1.2 / year))
    rates = {"r": PLAIN["r"] / year, "m": PLAIN["m"] / year, "F": fishing}
    model = Model(
        t_start=origin,
        period=year if seasonal else None,
        parameters=shuffled(rates | {"K": PLAIN["K"] * tonne}),
        states=shuffled({key: y * tonne for key, y in zip("BPC", START, strict=True)}),
        definitions=shuffled({"year": "t + 7", "yield": "{F}*" + switch + "*{B}"}),
        equations=shuffled(
            {
                "B": "{r}*" + season + "*{B}*(1 - {B}/{K}) - {yield}",
                "P": f"{0.1 / year}" + "*{B} - {m}*{P}",
                "C": "{yield}",
            }
        ),
        nonnegative=[name["B"], name["P"]],
    )
    return Spelling(model, name, origin, year, tonne, bool(seasonal))


@pytest.fixture(params=[2, *(pytest.param(seed, marks=pytest.mark.slow) for seed in (1, 4))])
def own(request):
    return spelt(request.param)


def test_a_run(own):
    years = np.arange(1, END + 1)
    run = fishdyn.simulate(own.model, own.time(END), times=own.time(years), solver="explicit")
    found = np.column_stack([run[own.name[key]] for key in "BPC"]) / own.tonne
    assert found == approx(plain_run(years, own.seasonal), rel=1e-6, abs=1e-9)


def test_a_sweep(own):
    levels = np.array([0.1, 0.9])
    vary = {own.name["F"]: levels / own.year}
    found = fishdyn.sweep(own.model, own.time(END), vary=vary, solver="explicit")
    expected = [plain_run([END], own.seasonal, F=level)[0, 2] for level in levels]
    assert found[own.name["C"]].values / own.tonne == approx(expected, rel=1e-6)


def test_a_diagram(own):
    name, year = own.name, own.year
    diagram = fishdyn.continuation(own.model, name["F"], at=[0.4 / year], maximise=name["yield"])
    assert [(p.type, p.params[name["F"]] * year) for p in diagram.special_points] == [
        ("BP", approx(1.0, rel=1e-6))
    ]
    (stable,) = (point for point in diagram.at if point.stable)
    expected = plain_run([60], own.seasonal, opens=1e-9)[0, :2]
    assert [stable.state[name[key]] / own.tonne for key in "BP"] == approx(expected, rel=1e-6)
    gain = np.diff(plain_run([60, 61], own.seasonal)[:, 2])[0]
    assert stable.gain[name["C"]] * year / own.tonne == approx(gain, rel=1e-6)
    assert any(f"t = {own.time(OPENS):.8g}" in note for note in diagram.notes)


def test_the_elasticities_of_a_run(own):
    chosen = [own.name[key] for key in "rK"]
    found = fishdyn.sensitivity(
        own.model,
        t_end=own.time(END),
        parameters=chosen,
        outputs=[own.name["B"]],
        solver="explicit",
    )
    for key in "rK":
        low, high = (
            np.log(plain_run([END], own.seasonal, **{key: PLAIN[key] * np.exp(step)})[0, 0])
            for step in (-1e-4, 1e-4)
        )
        assert found.ranking()["elasticity"][own.name[key]] == approx((high - low) / 2e-4, abs=1e-5)


def test_a_fit(own):
    years = np.arange(0.5, END, 0.5)
    noise = np.random.default_rng(0).normal(0, 1, len(years))
    seen = plain_run(years, own.seasonal)[:, 0] + noise
    best = least_squares(
        lambda x: plain_run(years, own.seasonal, r=x[0], K=x[1])[:, 0] - seen, [1, 100], xtol=1e-13
    )
    data = {"t": own.time(years), own.name["B"]: seen * own.tonne}
    chosen = [own.name[key] for key in "rK"]
    found = fishdyn.fit(
        own.model, data, estimate=chosen, starts=1, profile=False, solver="explicit"
    )
    r, K = (found.model.parameters[name].value for name in chosen)
    assert [r * own.year, K / own.tonne] == approx(best.x, rel=1e-4)
