"""Random stocks and food webs, in random units, against plain simulation.

Wherever a simulation settles, the diagram must have a stable solution there, and a small push from
each stable solution must die away. Set FISHDYN_RANDOM_MODELS for more models of each kind.
"""

import os

import numpy as np
import pytest

import fishdyn as fd
from fishdyn.report.diagram.summary import warnings

# Sizes are x/s and y/z, the unit of time is 1/k, and fishing is F/u.
RULES = {
    "plain": "F/u",
    "limit": "F/u*(x > L*s)",
    "ramp": "F/u*Min(1, Max(0, (x/s - L/2)/L))",
    "step-and-ramp": "Piecewise((0, x < L*s/2), (F/u*x/s/L, x < L*s), (F/u, True))",
}
KINDS = {
    "stock": {"x": "k*x*(a*(1 - x/s)*(x/s - A)/(x/s + b) - c*x/s/(0.01 + (x/s)^2)/20) - catch"},
    "pella": {"x": "k*a/b*x*(1 - (x/s)^b) - catch"},
    "prey": {
        "x": "k*x*(a*(1 - x/s) - y/z/(b + x/s)) - catch",
        "y": "k*y*(x/s/(b + x/s) - c/2 - A*y/z)",
    },
    "predator": {
        "x": "k*x*(2*y/z/(b + y/z) - c/2 - A*x/s) - catch",
        "y": "k*y*(2*a*(1 - y/z) - x/s/(b + y/z))",
    },
    "competitors": {
        "x": "k*x*(a - a*x/s - 2*b*y/z) - catch",
        "y": "k*y*(c - c*y/z - (0.3 + 6*A)*x/s)",
    },
    "stages": {
        "x": "k*s*(y/z/(1 + 8*b*(y/z)^2) - 0.2*x/s) - catch",
        "y": "k*z*(3*a*x/s - y/z/(1 + 8*b*(y/z)^2) - c*y/z)",
    },
    "pulsed": {"x": "-k*c*x - catch"},
    "map": {"x": "x*exp(2*a*(1 - x/s) - fishing)"},
}
SPANS = {"a": (0.4, 1.5), "b": (0.1, 0.9), "c": (0.2, 1), "A": (0.001, 0.2), "L": (0.1, 0.6)}


def model_of(kind, rule, tally):
    equations = dict(KINDS[kind])
    species = list(equations)
    if tally:
        equations["caught"] = "caught + catch" if kind == "map" else "catch"
    pulse = fd.Event({"x": "x + 8*a*x*exp(-2*x/s)*(x/s)/(A + x/s)"}, every="1/k")
    return fd.Model(
        kind="map" if kind == "map" else "ode",
        parameters=dict.fromkeys(["F", "s", "z", "k", "u", *SPANS], 1),
        states=dict.fromkeys(equations, 0),
        definitions={"fishing": RULES[rule], "catch": "k*fishing*x"},
        equations=equations,
        events=[pulse] * (kind == "pulsed"),
        nonnegative=species,
    )


def faults(model, random):
    s, z, k, u = 10 ** random.uniform([-3, -3, -2, -2], [9, 9, 2, 3])
    k = 1.0 if model.kind == "map" else k
    names = list(model.nonnegative)
    unit = np.array([s, z])[: len(names)]
    values = {name: random.uniform(*span) for name, span in SPANS.items()}
    start = dict(zip(names, unit * 10 ** random.uniform(-1.5, 0.3, len(names)), strict=True))
    model = model.with_values(values | start, s=s, z=z, k=k, u=u, F=random.uniform(0, u))
    asked = random.uniform(0, 1.5 * u, 4)
    diagram = fd.continuation(model, "F", (0, 1.5 * u), at=asked, maximise="catch")
    yield from (f"warns: {text}" for text in warnings(diagram))

    def ending(value, y):
        """The last of a run, once a period or finely enough to show a cycle's outline."""
        periodic = model.kind == "map" or model.events
        times = (6000 + (np.arange(129) if periodic else np.linspace(0, 400, 8001))) / k
        chosen = model.with_values(dict(zip(names, y, strict=True)), F=value)
        run = fd.simulate(
            chosen, times[-1], times=times, atol=1e-12 * unit.min(), solver="explicit"
        )
        return np.array([run[name].values for name in names]).T / unit

    def outline(point):
        if model.events:  # a run is seen just after its pulses
            return None
        sides = (point.minimum or point.state, point.maximum or point.state)
        return np.array([[side[name] for name in names] for side in sides]) / unit

    def reaches(seen, point, tolerance):
        state = np.array([point.state[name] for name in names]) / unit
        if (own := outline(point)) is None:
            return abs(seen - state).max(1).min() < tolerance
        return abs(np.array([seen.min(0), seen.max(0)]) - own).max() < tolerance

    for value in asked:
        stable = [p for p in diagram.at if p.stable and p.params["F"] == value]
        regime = next(r for r in diagram.regimes if r.low <= value <= r.high)
        where = f"F/u = {value / u:.5f}"
        if regime.stable != len(stable):
            yield f"{where}: {len(stable)} stable solutions, in a regime of {regime.stable}"
        for y in unit * 10 ** random.uniform(-2, 0.3, (4, len(names))):
            seen = ending(value, y)
            first, second = (np.array([half.min(0), half.max(0)]) for half in np.split(seen[1:], 2))
            settled = abs(first - second).max() < 1e-7 + 1e-4 * np.ptp(seen, axis=0).max()
            if (
                settled
                and regime.behaviour not in ("irregular", "cycles")
                and not any(reaches(seen, p, 5e-3) for p in stable)
            ):
                yield f"{where}: a run settles between {first.tolist()}, with no stable solution"
        for point in stable:
            y = np.array([point.state[name] for name in names])
            pushed = y * (1 + random.uniform(-1e-4, 1e-4, len(y))) + 1e-7 * unit
            if not reaches(ending(value, pushed), point, 5e-3):
                yield f"{where}: a push from {(y / unit).tolist()} does not die away"


QUICK = [("pella", "plain"), ("map", "ramp")]
SLOW = [
    ("stock", "limit"),
    ("prey", "plain"),
    ("competitors", "limit"),
    ("pulsed", "plain"),
    ("stages", "step-and-ramp"),
]
EVERY = [(kind, rule) for kind in KINDS for rule in RULES]
COUNT = os.environ.get("FISHDYN_RANDOM_MODELS")


@pytest.mark.parametrize(
    ("kind", "rule"),
    [
        pytest.param(*pair, marks=[pytest.mark.slow] * (pair not in QUICK))
        for pair in (EVERY if COUNT else QUICK + SLOW)
    ],
)
def test_the_diagram_agrees_with_simulation(kind, rule):
    number = EVERY.index((kind, rule))
    model = model_of(kind, rule, tally=(number + number // 4) % 2)
    found = [
        f"seed {seed}: {fault}"
        for seed in range(int(COUNT or 3))
        for fault in dict.fromkeys(faults(model, np.random.default_rng([number, seed])))
    ]
    assert not found, "\n".join(found)
