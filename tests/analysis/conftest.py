"""Small models with closed forms. Tests share them, since each structure costs a compilation."""

import numpy as np
import pytest

from fishdyn import Event, Model, Parameter, State
from fishdyn.models.formats.toml_writing import to_toml


@pytest.fixture(scope="session")
def stock():
    """Schaefer's stock. With K below zero it blows up."""
    return Model(
        "stock",
        parameters={"r": 0.8, "K": 10, "F": Parameter(0.2, range=(0, 1.5)), "q": 0.5},
        states={"B": 2},
        definitions={"index": "q*B", "catch": "F*B"},
        equations={"B": "r*B*(1 - B/K) - catch"},
        nonnegative=["B"],
    )


@pytest.fixture(scope="session")
def biomass():
    """The closed form of `stock`."""

    def at(t, r=0.8, K=10, F=0.2, B=2):
        net = r - F
        return B * np.exp(net * t) / (1 + B * r / K * np.expm1(net * t) / net)

    return at


@pytest.fixture
def stock_file(stock, tmp_path):
    path = tmp_path / "stock.toml"
    path.write_text(to_toml(stock))
    return path


@pytest.fixture(scope="session")
def pulsed():
    """Yearly recruits to two areas, which then die at their own rates, with a constraint."""
    return Model(
        "pulsed",
        dimensions={"area": ["north", "south"]},
        parameters={"m": Parameter([0.5, 1.0], dims="area"), "R": 3, "w": 2},
        states={"N": State("R/2", dims="area"), "W": 0},
        equations={"N": "-m*N"},
        constraints={"W": "W - w*Total(N, area)"},
        events=[Event(every=1, set={"N": "N + R"})],
    )


@pytest.fixture(scope="session")
def ricker():
    return Model(
        "ricker",
        kind="map",
        parameters={"a": Parameter(3, range=(0.5, 6)), "b": 0.5, "h": 0.2},
        states={"x": 1},
        equations={"x": "(1 - h)*a*x*exp(-b*x)"},
        nonnegative=["x"],
    )


@pytest.fixture(scope="session")
def thrown():
    """A ball, whose run stops when it lands."""
    return Model(
        "thrown",
        parameters={"g": 10},
        states={"x": 1, "v": 10},
        equations={"x": "v", "v": "-g"},
        events=[Event(when="x", direction="down", stop=True)],
    )
