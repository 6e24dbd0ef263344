"""Whole projections, their cases, and the command."""

import numpy as np
import pytest
import xarray as xr

from fishdyn.errors import ComputationError, InputError
from fishdyn.models.loading import load_model
from fishdyn.report.saved import load_result, save_result
from fishdyn.studies.saithe.cases import cases_of
from fishdyn.studies.saithe.fishery import Fishery
from fishdyn.studies.saithe.indicators import concentration, cpue_exponent
from fishdyn.studies.saithe.preparation import saithe_model
from fishdyn.studies.saithe.published import claims
from fishdyn.studies.saithe.running import run_saithe


@pytest.fixture(scope="module")
def ensemble(small):
    return run_saithe(small, compare=["even", "closure"], iterations=12, years=6, seed=3, workers=1)


def test_landings_never_exceed_quota_and_the_rest_is_discarded(small):
    # A floor this high forces more fishing than the quota allows.
    result = run_saithe(small.with_values(days_floor=1.1, TAC_first=3e4), iterations=3, years=5)
    assert (result["landings"] <= result["quota"]).all() and result["discards"].max() > 1000
    xr.testing.assert_allclose(result["landings"] + result["discards"], result["caught"])


def test_the_limits_of_the_plan_and_of_the_fleet_hold(ensemble):
    data = ensemble.data
    tac, vessels = (data[n] / data[n].shift(year=1) for n in ("TAC", "V"))
    assert tac.min() >= 0.85 - 1e-12 and tac.max() <= 1.15 + 1e-12
    assert vessels.min() >= 0.9 - 1e-12 and vessels.max() <= 1.05 + 1e-12
    # The accounts of 2007 first change the fleet of 2009.
    assert (vessels.sel(year=2008) == 1).all() and (vessels.sel(year=2009) != 1).any()
    usual = data["V"] * xr.DataArray([130, 60], dims="segment")
    assert (data["days"] <= 1.2 * usual + 1e-9).all() and (data["days"] >= 0.5 * usual - 1e-9).all()
    assert (data["landings"] <= data["quota"]).all()


def test_an_unfished_stock_follows_the_cohort_equations(small):
    result = run_saithe(small.with_values(kappa=0), years=4)
    p = {name: small.parameters[name].value for name in ("N_first", "M", "weight", "maturity")}
    numbers, expected = p["N_first"], []
    for year in range(4):
        expected.append(numbers @ p["weight"])
        alive = numbers * np.exp(-p["M"])
        numbers = np.array([0, alive[0], alive[1], alive[2] + alive[3]])
        ssb = numbers * p["weight"] @ p["maturity"]
        numbers[0] = 190_900 * ssb / (76_380 + ssb) * np.exp(-(0.527**2) / 2) if year else 60_000
    assert result["TSB"].values.ravel() == pytest.approx(expected, rel=1e-12)


@pytest.mark.parametrize("scenario", ["diverse", "even", "strong"])
def test_fitted_catchability_gives_the_first_years_catches(small, scenario):
    result = run_saithe(
        small.with_scenario(scenario).with_values(TAC_first=1e7, days_floor=0), years=1
    )
    p = {name: parameter.value for name, parameter in small.parameters.items()}
    at_age = p["harvest_ratio"] * p["N_first"] * p["weight"]
    expected = 70_000 * p["catch_share"] @ at_age / at_age.sum()
    assert result["caught"].values.ravel() == pytest.approx(expected, rel=1e-4)


def test_the_result_is_the_same_however_it_is_spread(small, ensemble):
    again = run_saithe(
        small, compare=["even", "closure"], iterations=12, years=6, seed=3, workers=3
    )
    xr.testing.assert_identical(again.data, ensemble.data)


def test_an_iteration_depends_on_its_seed_and_number_alone(small, ensemble):
    first = ensemble["SSB"].sel(case="diverse", iteration=[0, 1])
    same, other = (run_saithe(small, iterations=2, years=6, seed=s)["SSB"][0] for s in (3, 4))
    assert (same == first).all() and (other != first).any()
    # One iteration shares no years with others, so this checks the sharing of the first years.
    assert (run_saithe(small, iterations=1, years=6, seed=3)["SSB"][0, 0] == first[0]).all()
    spread = ensemble["recruits"].sel(case="diverse").std("iteration")
    assert (spread[:2] < 1e-6).all() and (spread[2:] > 1e4).all()


def test_maps_add_up_to_the_series(ensemble):
    days = ensemble["map.effort"].sum(("month", "rectangle"))
    xr.testing.assert_allclose(days, ensemble["days"].mean("iteration"))


def test_risk_is_the_share_of_iterations_below_the_point(small):
    ensemble = run_saithe(small.with_values(Bpa=2.6e5), iterations=8, years=6)
    below = ensemble["SSB"].values < 2.6e5
    assert 0 < below.mean() < 1
    assert ensemble.risk("Bpa").values == pytest.approx(below.mean(axis=1))
    assert ensemble.risk("Bpa", ever=True).values == pytest.approx(below.any(axis=2).mean(axis=1))


def test_a_closure_moves_effort_out_of_the_zone_and_costs_profit(small):
    result = run_saithe(
        small.with_scenario("even").with_values(Bpa=9e5), compare=["closure"], years=1
    )
    inside = result["map.effort"].sel(rectangle="r02").sum(("year", "segment"))
    assert (inside.sel(case="even") > 0).all()
    assert (inside.sel(case="closure=1") > 0).values.tolist() == [False] * 3 + [True] * 9
    open_sea, closed = result["profit"].sum(("iteration", "year", "segment")).values
    assert closed < open_sea


def test_comparisons_vary_every_scenario_and_leave_out_what_changes_nothing(small):
    cases = cases_of(small, ["fuel", "even", "sensitivity"])
    assert len(cases) == 2 + 2 * 2 + 6 + 4
    assert "fuel_price=0.423" not in cases and "even, dispersal=1" not in cases
    model, baseline = cases["even, beta=1"]
    assert baseline == "even" and model.parameters["beta"].value == 1
    assert (model.parameters["kappa"].value == small.scenarios["even"].values["kappa"]).all()


def test_indicators():
    assert concentration(np.array([5.0] * 10 + [0.5])) == pytest.approx(0.9)
    assert concentration(np.array([4, 90.0, 6, 0])) == pytest.approx(1 / 3)
    assert np.isnan(concentration(np.zeros(3)))
    biomass = np.array([1.0, 2, 5])
    assert cpue_exponent(3 * biomass**0.4, biomass) == pytest.approx(0.4)


@pytest.mark.parametrize("year", [2007, 2009], ids=["shared opening", "iterations"])
def test_a_case_that_fails_is_left_out_unless_it_is_the_first(small, monkeypatch, year):
    dear, carry_out = small.with_values(fuel_price=1), Fishery.carry_out

    def failing(fishery, conditions, plan):
        if fishery.model.parameters["fuel_price"].value == 1 and conditions.memory["t"] == year:
            raise ComputationError("No fuel.")
        return carry_out(fishery, conditions, plan)

    monkeypatch.setattr(Fishery, "carry_out", failing)
    options = {"iterations": 6, "years": 3, "workers": 2}
    with pytest.warns(UserWarning, match="'dear'.*No fuel. That case is left out"):
        result = run_saithe(small, compare={"dear": dear, "same": small}, **options)
    assert result.cases == ["diverse", "same"] and list(result.settings["failures"]) == ["dear"]
    assert np.array_equal(*result["map.catch"].values)
    with pytest.raises(ComputationError, match="'diverse'.*No fuel"):
        run_saithe(dear, compare={"cheap": small}, **options)


def test_a_result_survives_saving(ensemble, tmp_path):
    save_result(ensemble, tmp_path / "run.nc")
    loaded = load_result(tmp_path / "run.nc")
    xr.testing.assert_equal(loaded.data, ensemble.data)
    assert loaded.model == ensemble.model and loaded.settings == ensemble.settings
    assert loaded.cases == ["diverse", "even", "closure=1", "even, closure=1"]


@pytest.mark.parametrize(
    "options", [{"iterations": -1}, {"years": 0}, {"seed": 0.5}, {"years": 10**8}]
)
def test_bad_options_are_refused(small, options):
    with pytest.raises(InputError, match=next(iter(options))):
        run_saithe(small, **options)


@pytest.mark.slow
def test_the_command_writes_tables_and_figures(cli, folder, tmp_path):
    run = cli("saithe", "--data", folder, "--iterations", 3, "--years", 4)
    assert run.status == 0 and "P(< Bpa)" in run.out and "optimality residual" in run.out
    # These are not the paper's fleets.
    assert "The paper" not in run.out
    written = {path.name for path in (tmp_path / "results/saithe").iterdir()}
    assert {"stock.csv", "fleet.csv", "map.csv", "ssb.png", "effort.png", "cpue.png"} <= written


@pytest.mark.slow
def test_a_run_that_needs_the_general_optimiser_says_so_first(cli, folder):
    options = ("--scenario", "diverse", "--years", 1, "--json", "--no-plot")
    run = cli("saithe", "--data", folder, "--set", "alpha=1", *options)
    assert "once without noise" in run.err and run.json["iterations"] == 0
    assert run.json["optimiser"]["general_years"] == 1


def test_an_edit_holds_catchability_unless_it_is_refitted(cli, folder):
    def landings(*more):
        options = ("--iterations", 0, "--years", 1, "--scenario", "even", "--json", "--no-plot")
        run = cli("saithe", "--data", folder, *options, *more)
        return run.json["cases"]["even"]["segments"]["trawl"]["landings_t"][0]

    usual = landings()
    assert landings("--set", "fuel_price=20") < 0.8 * usual
    assert landings("--set", "alpha=0.5", "--refit") == pytest.approx(usual, rel=0.02)


@pytest.mark.parametrize(
    ("arguments", "mentions"),
    [
        (["--scenario", "evn"], "Did you mean 'even'"),
        (["--compare", "fule"], "Did you mean 'fuel'"),
        (["--rule", "constantf"], "Did you mean 'constant-f'"),
        (["--set", "alpha=0"], "alpha is 0"),
        (["--set", "maturity=2"], "maturity of age 3 is 2; it must be from 0 to 1"),
        (["--set", "Blim=3e5"], "must be below Bpa"),
        (["--set", "quota_share=0.2"], "120%"),
        (["--set", "month=3"], "worked out by the study"),
        (["--set", "assessed_until=2020"], "no assessed recruits for 2014"),
        (["--define", "TAC=Total(caught, segment)"], "cannot depend on 'caught'"),
        (["--define", "catch=A*D*N"], "varies over 'age'"),
        (["--model", "foodweb"], "the saithe study needs"),
        (["--data", "nowhere"], "No folder at 'nowhere'"),
    ],
)
def test_the_command_names_bad_input(cli, arguments, mentions):
    run = cli("saithe", *arguments)
    assert run.status == 2 and mentions in run.err


@pytest.mark.slow
def test_the_built_in_catchabilities_are_the_fitted_ones():
    stored, fitted = load_model("saithe"), saithe_model(refit=True)
    for name, scenario in stored.scenarios.items():
        expected = fitted.scenarios[name].values["kappa"]
        assert scenario.values["kappa"] == pytest.approx(expected, rel=2e-4)


@pytest.mark.slow
def test_the_built_in_stock_tracks_the_ices_assessment():
    result = run_saithe(load_model("saithe").with_values(assessed_until=2013))
    assessed = [300.5, 286.5, 251.8, 235.2, 200.5, 183.3, 186.3]
    assert np.abs(result["SSB"].values.ravel()[:7] / 1000 / assessed - 1).mean() < 0.1
    assert not claims(result)  # a changed value makes it an edited model
