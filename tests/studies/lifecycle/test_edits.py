"""What an author's edits to the life cycle do, and what is said of those that do nothing."""

import numpy as np
import pytest
from pytest import approx

import fishdyn as fd


def run(model, **options):
    return fd.run_lifecycle("SR1", model=model, **options).data.sel(scenario="SR1")


def test_no_fishing_lands_nothing(few_cohorts):
    result = run(few_cohorts.edit(definitions={"fishing": "0*L"}))
    assert result["landings"].sum() == 0 and result["biomass"].sum() > 0


def test_a_tally_and_a_definition_are_outputs(few_cohorts, tmp_path):
    model = few_cohorts.edit(
        states={"landed": fd.State(0, dims=["sex", "cohort"])},
        equations={"landed": "landed + landings"},
        definitions={"kilos": "1000*biomass"},
    )
    result = fd.run_lifecycle("SR1", model=model)
    assert result["model.landed"].values == approx(result["landings"].values)
    assert result["model.kilos"].values == approx(1000 * result["biomass"].values)
    assert "outputs" in fd.figures(result)


@pytest.mark.slow
def test_density_dependence_counts_the_eggs_of_every_day(few_cohorts):
    rule = few_cohorts.definitions["growth"]
    model = few_cohorts.edit(
        definitions={"crowd": "Total(biomass, sex, cohort)", "growth": f"({rule})/(1 + crowd/2e4)"}
    )
    result = run(model)
    # What the rates read is the whole stock, of which one day's eggs are a few thousandths.
    assert result["model.crowd"].values == approx(result["biomass"].values, rel=0.05)
    assert result["biomass"].mean() < 0.8 * run(few_cohorts)["biomass"].mean()


def test_a_greatest_value_over_one_days_eggs_is_refused(few_cohorts):
    model = few_cohorts.edit(definitions={"vG": "1/(1 + Largest(biomass, sex, cohort))"})
    with pytest.raises(fd.ModelError, match="only one day's eggs"):
        run(model)


def test_a_measure_that_the_edit_no_longer_reads_is_refused(cli):
    done = cli("lifecycle", "--define", "selectivity=L > 40", "--selectivity", 45, 8)
    assert done.status == 2 and "'L50'" in done.err and "no longer read" in done.err


def test_a_value_that_the_scenario_replaces_gets_a_warning(few_cohorts):
    with pytest.warns(UserWarning, match="replaces the model's own 'F' in SR2"):
        result = fd.run_lifecycle("SR2", model=few_cohorts.with_values(F=1))
    assert np.isfinite(result["landings"]).all()


def test_continue_names_the_command_that_draws_yield(cli):
    done = cli("continue", "lifecycle", "--param", "F")
    assert done.status == 2 and "no feedback" in done.err and "--attractor" not in done.err
    assert "fishdyn lifecycle --per-recruit" in done.err
