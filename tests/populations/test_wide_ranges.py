"""Sizes that span decades, against survival in closed form."""

import jax
import numpy as np
import pytest
import xarray as xr
from scipy.integrate import quad
from scipy.optimize import brentq
from scipy.special import beta

import fishdyn as fd
from fishdyn.bifurcation.continuation import on_own_grid
from fishdyn.models.model import with_nodes
from fishdyn.models.populations.grid import Grid, gauss
from fishdyn.models.transport import Clearance
from fishdyn.report.diagram.sizes import distributions
from fishdyn.report.sizes import at_rest, class_edges, in_classes
from fishdyn.solvers.compiling.calls import computation
from fishdyn.solvers.compiling.programs import program
from fishdyn.solvers.compiling.system import System
from fishdyn.solvers.populations.grids import starting_values

VALUES = {"F": 0.05, "w0": 1e-3, "Wf": 100, "Winf": 2000, "A": 5, "a": 0.42}


def stock(births):
    growth, mortality = "A*w^0.75*(1 - (w/Winf)^0.25)", "a*A*w^(-0.25) + F*(w > Wf)"
    return fd.Model(
        populations={"N": fd.Population("w", ("w0", "Winf"), growth, mortality, births)},
        definitions={"B": "Total(N*w, w)"},
        states={"N": "0.001*w^(-1.2)"},
        parameters=VALUES,
    )


def per_recruit(power, low, high, F, w0, Wf, Winf, A, a):
    """The integral of a power of the weight. Its fourth root follows von Bertalanffy's curve."""
    K = A / 4 / Winf**0.25
    first, fished, low, high = (np.array([w0, max(Wf, w0), low, high]) / Winf) ** 0.25

    def density(x):
        alive = (first / x * (1 - x) / (1 - first)) ** (4 * a)
        alive *= min(1, (1 - x) / (1 - fished)) ** (F / K)
        return alive * (Winf * x**4) ** power / (K * (1 - x))

    return quad(density, low, high, points=[np.clip(fished, low, high)], epsabs=0, epsrel=1e-11)[0]


@computation
def resting(model):
    """The states and definitions where constant births, and so linear equations, come to rest."""
    system = System(model)
    p, n = system.parameter_values(), system.states.size
    rates = program(("test rates", system.key), lambda: jax.vmap(system.rhs, (None, 0, None)))
    rows = np.asarray(rates(0.0, np.eye(n + 1, n), p))
    numbers = np.linalg.solve((rows[:-1] - rows[-1]).T, -rows[-1])
    values = starting_values(system, 0, p) | {"N": numbers}
    return xr.Dataset({name: (("t", *model.dims(name)), [own]) for name, own in values.items()})


@pytest.mark.parametrize(
    "changes",
    [
        {},
        {"w0": 1e-9, "Wf": 1e-4, "Winf": 2e-3, "A": 5 * 1e-6**0.25},  # in tonnes
        {"w0": 1e-7},
        {"w0": 1},  # partly stretched
        {"Wf": 0},  # a piece of no width, beside the singular size
    ],
)
def test_the_biomass_per_recruit(changes):
    values = VALUES | changes
    data = resting(with_nodes(stock(1), {"N": (32, 32)}).with_values(values))
    expected = per_recruit(1, values["w0"], values["Winf"], **values)
    assert (data["N"] * data["w"]).sum().item() == pytest.approx(expected, rel=1e-6)


def test_growth_that_starts_from_nothing():
    rates = fd.Population("w", (0, 1000), "0.9*(10*w^(2/3) - w)", 0.6, 1)
    model = with_nodes(fd.Model(populations={"N": rates}, states={"N": 0}), {"N": (67,)})
    data = resting(model)
    assert (data["N"] * data["w"]).sum().item() == pytest.approx(1000 * beta(2, 4) / 0.3, rel=1e-5)
    edges = class_edges(model, "N", data)
    assert edges[:2] == pytest.approx([0, 1e-3])
    expected = -np.diff((1 - np.cbrt(edges) / 10) ** 2) / 0.6
    np.testing.assert_allclose(at_rest(model, "N", data, edges)[0], expected, rtol=0.02)


@pytest.mark.parametrize(
    "low, growth, mortality, clearance",
    [
        (0.01, "9 - x", "1/(1 + exp(3 - x))", None),
        (0, 1, "x^1.5", None),
        (0.01, "x - x^2/9", 1, 0.01),
        (0, "9 - x", "(k*(x + 0.02)^3)^(-0.25)", 0.02),
        (0, 1, "1/(1 - exp(-k*(x + 0.003)))", 0.003),
    ],
)
def test_the_singular_size_is_read_from_the_rates(low, growth, mortality, clearance):
    rates = fd.Population("x", (low, 9), growth, mortality, 1)
    model = fd.Model(populations={"N": rates}, states={"N": 0}, parameters={"k": 0.1})
    lines = [own.subs("k", 0.1).args for own in model.definitions["x"].atoms(Clearance)]
    found = [float(own[1] / own[2]) for own in lines]
    assert found == pytest.approx([clearance] if clearance else [], rel=1e-3)


def test_a_result_on_an_even_grid_is_read_on_it_and_carried_to_a_stretched_one():
    model = with_nodes(stock(1), {"N": (32, 32)})
    places, weights = gauss(32)
    even = np.append(1e-3 + (100 - 1e-3) * places, 100 + 1900 * places)
    numbers = np.append((100 - 1e-3) * weights, 1900 * weights) * (2000 - even)
    data = xr.Dataset({"w": (("t", "w_node"), [even]), "N": (("t", "w_node"), [numbers])})
    edges = class_edges(model, "N", data)
    np.testing.assert_allclose(edges, np.linspace(1e-3, 2000, 101), rtol=1e-9)
    expected = -np.diff((2000 - edges) ** 2) / 2
    np.testing.assert_allclose(in_classes(model, "N", data, edges)[0], expected, rtol=1e-9)

    new = Grid((32, 32), resting(model)["w"].values[0])
    moved = Grid((32, 32), even).carried(numbers, new)
    np.testing.assert_allclose(moved / new.widths, 2000 - new.sizes, rtol=1e-6)


@pytest.mark.slow
def test_the_collapse_and_the_sizes_of_a_stock_over_six_decades():
    model = with_nodes(stock("B/(1 + B)"), {"N": (26, 26)})
    diagram = computation(on_own_grid)(model, "F", (0, 2))
    (collapse,) = diagram.special_points
    expected = brentq(lambda F: per_recruit(1, 1e-3, 2000, **VALUES | {"F": F}) - 1, 0, 2)
    assert collapse.params["F"] == pytest.approx(expected, rel=1e-9)

    rows, edges, numbers = distributions(diagram, "N")
    np.testing.assert_allclose(edges, np.geomspace(1e-3, 2000, 101), rtol=1e-9)
    F, births = (diagram[name].values[rows[-1]] for name in ("F", "N_births"))
    each = [per_recruit(0, *edges[k : k + 2], **VALUES | {"F": F}) for k in range(0, 100, 9)]
    np.testing.assert_allclose(numbers[-1, ::9] / births, each, rtol=0.01)
    axes = fd.figures(diagram)["sizes_N"].axes[0]
    assert axes.get_yscale() == "log"
    assert axes.collections[0].get_array()[-1].count()  # the largest fish are rare, but shown
