"""The fast scheme, the store of cohorts and what happens when a year fails."""

import numpy as np
import pytest
import xarray as xr
from pytest import approx

from fishdyn.errors import ComputationError
from fishdyn.solvers.simulation import simulate
from fishdyn.studies.shrimp import replicate
from fishdyn.studies.shrimp.fleet import ShrimpFleet
from fishdyn.studies.shrimp.replicate import Run, each_year, final_position
from fishdyn.studies.shrimp.scheme import backward_euler
from fishdyn.studies.shrimp.stock import with_slots
from fishdyn.studies.shrimp.vessels import Register

pytestmark = pytest.mark.long_runs
REGISTER = Register.of([ShrimpFleet()], 9)
# 18 vessels in each area that never rest: the constant effort that the bare model has.
STEADY = ShrimpFleet(days=7, local=18, mobile=0, local_threshold=0, winter=None)


def final(model, years, fleet=STEADY, step=0.25):
    return final_position(Run(model, fleet, REGISTER, 0, 0, years, step))


@pytest.mark.parametrize("grazing", [0, 1, 1e3, 1e7])
def test_the_implicit_step_finds_the_root_of_a_quadratic(grazing):
    start = np.array([0, 1e-3, 30, 3000.0])
    root, converged = backward_euler(lambda x: 120 - grazing * x / (x + 5), start, start, 0.25)
    b, c = 5 + 0.25 * grazing - (start + 30), 5 * (start + 30)
    assert converged
    assert np.asarray(root) == approx(2 * c / (b + np.sqrt(b * b + 4 * c)), rel=1e-7)


def test_the_implicit_step_admits_that_it_found_no_root():
    assert not backward_euler(lambda x: x * np.nan, np.ones(2), np.ones(2), 0.25)[1]


@pytest.mark.parametrize("values", [{}, {"area_F": 1e11}])
def test_born_equals_alive_plus_caught_plus_dead(model, values):
    stock = final(model.with_values(values), 6, ShrimpFleet()).stock
    assert (stock["caught"] > 1e-3 * stock["born"]).all()
    assert stock["N"].sum(axis=1) + stock["caught"] + stock["died"] == approx(stock["born"], 1e-11)


def test_the_catch_converges_as_the_step_shrinks(model):
    def catch(step):
        stock = final(model, 3, step=step).stock
        return np.concatenate([stock["landings"], stock["discards"]])

    exact = catch(1 / 64)
    coarse, default, fine = (np.abs(catch(h) / exact - 1).mean() for h in (1.0, 1 / 4, 1 / 16))
    assert default < 0.01
    assert default < coarse / 2.5 and fine < default / 2.5


@pytest.mark.slow
def test_the_scheme_agrees_with_the_general_solver(model):
    expected = simulate(model, 4 * 364, solver="explicit").final
    stock = final(model, 4, step=1 / 32).stock
    for name in ("landings", "discards", "born", "caught"):
        assert stock[name] == approx(expected[name], rel=2e-3)


def test_a_full_store_grows_and_changes_nothing(model, short):
    roomy, cramped = short(), short(model=with_slots(model, 4))
    assert cramped.settings["cohort_slots"] == 8
    xr.testing.assert_allclose(cramped.data, roomy.data, rtol=1e-8)


def test_a_store_that_cannot_grow_fails_clearly(model, monkeypatch):
    monkeypatch.setattr(replicate, "MAX_SLOTS", 8)
    with pytest.raises(ComputationError, match="year 5 an area has more than 8 live cohorts"):
        final(model.with_values(n_min=0), 6)


def test_a_step_that_fails_is_halved(model):
    fast = model.with_values(E_m=20)
    halved, fine = final(fast, 1), final(fast, 1, step=1 / 128)
    assert halved.step < 0.25
    assert halved.stock["V"] == approx(fine.stock["V"], rel=0.02)


def test_a_failure_names_the_expression(model):
    with pytest.raises(ComputationError, match="week 1 of year 1.*'mu_n' is not a finite number"):
        final(model.with_values(beta=1000), 1)


def test_vessels_share_out_exactly_what_the_stock_loses(model):
    years = list(each_year(Run(model, ShrimpFleet(days=3.3), REGISTER, 0, 0, 3, 0.25)))
    by_vessel = sum(record["vessel"].sum(axis=(0, 1)) for _, record in years)
    by_area = sum(record["area"].sum(axis=(0, 2)) for _, record in years)
    stock = years[-1][0].stock
    assert by_area[:, 0] == approx(stock["landings"]) and by_area[:, 1] == approx(stock["discards"])
    assert by_vessel == approx(by_area.sum(axis=0))
