"""Equilibria and diagrams, against integrals over one individual's life."""

import numpy as np
import pytest
from scipy.integrate import solve_ivp
from scipy.optimize import brentq, minimize_scalar

import fishdyn as fd
from fishdyn.bifurcation.continuation import on_own_grid
from fishdyn.models.model import with_nodes
from fishdyn.report.diagram.sizes import distributions
from fishdyn.solvers.compiling.calls import computation
from fishdyn.solvers.populations.refinement import (
    first_grid,
    grid_report,
    grid_sentence,
    refined,
)


def intrinsic_rate(b, M=0.2):
    """The root of the Lotka-Euler equation."""
    return brentq(lambda z: b * (np.exp(-3 * z) - np.exp(-20 * z)) / z - 1, 0.01, 5) - M


def test_the_lotka_euler_equation_gives_the_growth_rate_and_the_equilibrium(by_age):
    crowded = fd.steady_state(by_age)
    assert crowded.stable and crowded.grid["agreed"]
    assert crowded["N_total"] == pytest.approx(intrinsic_rate(1.5) / 0.01, rel=1e-9)
    absent = fd.steady_state(by_age.with_values(b=0.2))
    assert absent.stable and absent["N_total"] == 0
    assert absent.eigenvalues[0] == pytest.approx(intrinsic_rate(0.2), rel=1e-9)
    assert not absent.eigenvalues.imag.any()


def test_beverton_and_holt_s_yield_per_recruit(per_recruit):
    for F, Lmin in [(0.3, 35), (1.2, 70), (0.5, 55), (0.1, 10)]:
        steady = fd.steady_state(fd.load_model("sized-stock").with_values(F=F, Lmin=Lmin))
        found = steady["yield"] / steady["N_births"], steady["SSB"] / steady["N_births"]
        assert found == pytest.approx(per_recruit(F, Lmin), rel=1e-7)


def test_grids_that_never_agree_are_said_not_to(by_age):
    found = refined(
        first_grid(by_age),
        lambda model: 1 + 1 / model.shape("N")[0],
        lambda one, other: abs(one - other),
        lambda _: {},
        1e-6,
    )
    assert found.model.shape("N") == (214,) and found.error == pytest.approx(1 / 134 - 1 / 214)
    assert "do not agree" in grid_sentence(grid_report(found.model, found.error, 1e-5, "they"))


@pytest.mark.slow
def test_nonlinear_growth_that_stops_inside_a_stage():
    rates = fd.Population(
        "w",
        (1, 200),
        growth="3*f*w^(2/3) - 0.55*w",
        mortality="0.1 + 0.3*w^(-1/4)",
        births="0.3*f*Total(N*w^(2/3)*(w > 20), w)",
        stages={"young": 1, "adults": 20},
    )
    model = fd.Model(
        populations={"N": rates},
        definitions={"f": "R/(1 + R)"},
        equations={"R": "5 - R - 0.05*f*Total(N*w^(2/3), w)"},
        states={"R": 2, "N": "exp(-w/20)"},
        nonnegative=["R"],
    )

    def life(f):
        """The offspring, the food and the years of adult life of one newborn."""

        def ageing(_, y, adult):
            w, alive = y[:2]
            surface, dying = alive * f * w ** (2 / 3), (0.1 + 0.3 * w**-0.25) * alive
            gains = [0.3 * surface * adult, 0.05 * surface, alive * adult]
            return [3 * f * w ** (2 / 3) - 0.55 * w, -dying, *gains]

        def matures(_, y, adult):
            return y[0] - 20

        matures.terminal, options = True, {"rtol": 1e-12, "atol": 1e-14, "method": "DOP853"}
        young = solve_ivp(ageing, (0, 400), [1, 1, 0, 0, 0], args=[0], events=matures, **options)
        return solve_ivp(ageing, (0, 400), young.y[:, -1], args=[1], **options).y[2:, -1]

    f = brentq(lambda f: life(f)[0] - 1, 0.499, 0.9, xtol=1e-13)
    births = (5 - f / (1 - f)) / life(f)[1]
    steady = fd.steady_state(model)
    found = steady["f"], steady["N_births"], steady["adults"]
    assert found == pytest.approx((f, births, births * life(f)[2]), rel=1e-6)


@pytest.mark.slow
def test_a_minimum_size_passes_the_size_at_maturity(sustained, tmp_path):
    stock = fd.load_model("sized-stock").with_values(F=1)
    diagram = fd.continuation(stock, "Lmin", at=[55], maximise="yield")
    (collapse,) = diagram.special_points
    assert collapse.type == "BP" and not diagram.notes and diagram.settings["grid"]["agreed"]
    assert sustained(1, collapse.params["Lmin"] - 1e-5) == 0
    assert sustained(1, collapse.params["Lmin"] + 1e-5) > 0
    assert [regime.absent for regime in diagram.regimes] == [("N",), ()]
    best = minimize_scalar(lambda Lmin: -sustained(1, Lmin), bounds=(56, 95))
    assert fd.reference_points(diagram).msy == pytest.approx(-best.fun, rel=1e-7)
    (fished,) = (point for point in diagram.at if point.stable)
    assert fished.definitions["yield"] == pytest.approx(sustained(1, 55), rel=1e-7)

    fd.save_result(diagram, tmp_path / "diagram.nc")
    again = fd.load_result(tmp_path / "diagram.nc")
    assert again.model == diagram.model and "sizes_N" in fd.figures(again)
    rows, _, numbers = distributions(again, "N")
    np.testing.assert_allclose(numbers.sum(1), again["N_total"][rows], rtol=1e-4)


@pytest.mark.slow
def test_the_five_points_of_the_tritrophic_model():
    """The first three are from life-history integrals, the others from two other grids."""
    model = with_nodes(fd.load_model("tritrophic"), {"C": (16, 36, 8)})
    diagram = computation(on_own_grid)(model, "Rmax", None)

    def places(kind):
        return sorted(p.params["Rmax"] for p in diagram.special_points if p.type == kind)

    assert places("BP") == pytest.approx([8.85690297e-6, 2.53602306e-4], rel=1e-8)
    assert places("LP") == pytest.approx([8.84756691e-5], rel=1e-8)
    hopfs = places("HB")
    assert [hopfs[0], hopfs[-1]] == pytest.approx([8.9519712e-6, 3.0760908e-4], rel=1e-7)
    assert all(branch.complete for branch in diagram.branches) and len(diagram.branches) == 3
    # Without consumers there is nothing to oscillate, whatever the grid's eigenvalues do.
    assert all(p.definitions["C_total"] > 0 for p in diagram.special_points if p.type == "HB")
    assert [regime.absent for regime in diagram.regimes[:2]] == [("C", "P"), ("P",)]
