"""Random switched and pulsed linear models, against their solutions piece by piece.

Each stock has dx/dt = gain - loss*x, with another gain and loss above a limit and in a season, and
a yearly pulse. Between switches it is an exponential, so every crossing has a closed form.
"""

import numpy as np
import pytest
from pytest import approx

from fishdyn import Event, Model, Parameter, State

STOCKS, END = 3, 6.5
SPANS = {
    **{"low_gain": (0.2, 3), "high_gain": (0, 2), "low_loss": (0.2, 2), "high_loss": (0.5, 4)},
    **{"limit": (0.3, 1.5), "bonus": (0, 3), "opens": (0, 0.9), "lasts": (0.001, 0.5)},
    **{"kept": (0.2, 1.2), "added": (0, 0.8), "x": (0, 2)},
}


def model_with(season):
    return Model(
        dimensions={"k": STOCKS},
        parameters={name: Parameter(1, dims=["k"]) for name in SPANS if name != "x"},
        states={"x": State(1, dims=["k"]), "above": State(0, dims=["k"]), "day": 0},
        definitions={"season": f"opens < {season} < opens + lasts"},
        equations={
            "x": "Piecewise((high_gain - high_loss*x, x > limit), (low_gain - low_loss*x, True))"
            " + bonus*season",
            "above": "x > limit",
            "day": 1,
        },
        events=[Event({"x": "kept*x + added", "day": 0}, every=1)],
    )


def flow(v, x, span, bonus):
    """The stock after a stretch of one season, and its time above the limit."""
    limit, above = v["limit"], 0.0
    sides = {up: (v[f"{n}_gain"] + bonus, v[f"{n}_loss"]) for up, n in enumerate(("low", "high"))}
    below, over = (gain - loss * limit for gain, loss in sides.values())
    while span > 0:
        if x == limit and below > 0 > over:
            return x, above + span * below / (below - over)
        up = x > limit or (x == limit and below > 0)
        aim, loss = sides[up][0] / sides[up][1], sides[up][1]
        meets = x != limit and (aim > limit) != up
        wait = np.log((x - aim) / (limit - aim)) / loss if meets else np.inf
        x = limit if wait < span else aim + (x - aim) * np.exp(-loss * span)
        above, span = above + up * min(wait, span), span - wait
    return x, above


def exact(v):
    x, above = v["x"], 0.0
    for year in range(int(END) + 1):
        edges = np.clip([0, v["opens"], v["opens"] + v["lasts"], 1], 0, min(1, END - year))
        for span, bonus in zip(np.diff(edges), (0, v["bonus"], 0), strict=True):
            x, more = flow(v, x, span, bonus)
            above += more
        x = v["kept"] * x + v["added"] if year + 1 <= END else x
    return x, above


@pytest.mark.parametrize(
    ("season", "solver"),
    [
        ("day", "explicit"),
        pytest.param("Mod(t, 1)", "explicit", marks=pytest.mark.slow),
        pytest.param("day", "stiff", marks=pytest.mark.slow),
    ],
)
def test_right_whatever_the_save_times_and_wherever_the_run_is_split(run, season, solver):
    model, random, slid = model_with(season), np.random.default_rng(0), 0
    for _ in range(40):
        values = {name: random.uniform(*span, STOCKS) for name, span in SPANS.items()}
        expected = np.array([exact({n: v[k] for n, v in values.items()}) for k in range(STOCKS)]).T
        chosen = model.with_values(values)
        split = random.choice([random.uniform(0, END), 3, 2 + values["opens"][0]])
        results = [
            run(chosen, END, solver=solver),
            run(chosen, END, solver=solver, times=np.sort(random.uniform(0, END, 60))),
            run(chosen, END, solver=solver, start=run(chosen, split, solver=solver)),
        ]
        for result in results:
            assert np.array([result.final["x"], result.final["above"]]) == approx(
                expected, abs=1e-6
            )
        slid += bool(results[0].notes)
    assert 10 < slid < 40
