"""The thirteen runs. The reference values come from a separate program, not from the paper."""

import numpy as np
import pytest

from fishdyn import load_model
from fishdyn.report import kinds
from fishdyn.studies.lifecycle.published import comparisons
from fishdyn.studies.lifecycle.study import run_lifecycle

pytestmark = pytest.mark.long_runs
LANDINGS_AND_BIOMASS = {
    "SR1": (11372, 8559),
    "SR2": (11489, 4739),
    "A.1": (1780, 2410),
    "A.2": (3690, 3654),
    "A.3": (10812, 7664),
    "B.1": (31545, 31542),
    "B.2": (53197, 21880),
    "C.1": (20540, 15184),
    "C.2": (11372, 8559),
    "D.1": (10453, 7903),
    "D.2": (9968, 7701),
    "D.3": (17789, 13634),
    "D.4": (78781, 32494),
}
MONTHLY_LANDINGS = {
    "SR1": [38.0, 32.8, 259.1, 1000, 965.4, 938.1, 979.4, 1439, 1980.5, 1942.7, 1496.5, 300.5],
    "SR2": [230.1, 205, 816.6, 1100.5, 805, 688.2, 866, 1312.3, 1675.1, 1824.1, 1404.5, 561.6],
}


@pytest.mark.parametrize("name", LANDINGS_AND_BIOMASS)
def test_yearly_values_to_the_tonne(paper, name):
    year = paper.yearly.sel(scenario=name)
    found = year["landings_t"].item(), year["mean_biomass_t"].item()
    assert found == pytest.approx(LANDINGS_AND_BIOMASS[name], abs=0.5)


@pytest.mark.parametrize("name", MONTHLY_LANDINGS)
def test_monthly_landings(paper, name):
    found = paper["landings"].sel(scenario=name).values
    assert found == pytest.approx(MONTHLY_LANDINGS[name], abs=0.05)


def test_spawning_age_changes_only_the_eggs(paper):
    usual, early = (paper.data.sel(scenario=name) for name in ("SR1", "C.2"))
    for name in ("landings", "biomass", "recruits", "length_frequency"):
        np.testing.assert_array_equal(early[name], usual[name])
    assert (early["eggs"] > usual["eggs"]).all()


def test_sr2_is_d4_with_fewer_eggs_started(paper):
    for name in ("landings_by_origin", "eggs_by_length", "length_frequency"):
        few, many = paper[name].sel(scenario=["SR2", "D.4"])
        np.testing.assert_allclose(few, many * 3.5 / 24, rtol=1e-12)


def test_comparison_with_the_paper(paper):
    rows = {row.quantity: row for row in comparisons(paper)}
    expected = {
        "B.1 / SR1, landings": (2.77, "fitted"),
        "D.3 / SR1, landings": (1.56, "differs"),
        "C.1 / SR1, landings in Sep-Nov": (1.79, "differs"),
        "B.1, peak of landings": ("Nov", "agrees"),
        "A.1, peak of eggs": ("Jul", "differs"),
        "SR1, M at 15 mm, highest": (22.7, "differs"),
        "SR1, r² of eggs with the spawning index": (pytest.approx(0.81, abs=0.005), "fitted"),
        "A.1, eggs of 15 Jan, mm at the end of year 2": (65.7, "agrees"),
        "SR2, eggs produced / started": (182, "differs"),
        "SR2, % of Sep-Oct landings from eggs of Nov-Jun": (pytest.approx(85, abs=0.5), "agrees"),
    }
    assert {name: (rows[name].ours, rows[name].verdict) for name in expected} == expected


def test_each_group_of_runs_has_its_figure(paper):
    figures = kinds.figures(paper)
    drawn = {
        name: [text.get_text().split()[0] for text in figures[name].legends[0].texts]
        for name in ("seasons", "growth_scenarios", "mortality_scenarios", "transition")
    }
    assert drawn["seasons"] == ["SR1", "SR2"]
    assert set().union(*drawn.values()) == set(LANDINGS_AND_BIOMASS)
    landings = figures["seasons"].axes[0].lines[1].get_ydata()
    assert list(landings) == pytest.approx(MONTHLY_LANDINGS["SR2"], abs=0.05)
    # Each month's origins, as drawn, are the whole of that month's landings.
    assert figures["composition"].axes[0].collections[0].get_array().sum(0).tolist() == (
        pytest.approx([100] * 12)
    )


@pytest.mark.slow
@pytest.mark.parametrize(
    "values, landings",
    [
        ({"egg_fishing": 0}, 14525),
        ({"vary_larvae": 0}, 6356),
        ({"vary_eggs": 1}, 13834),
        ({"zoea_stages": 6}, 12588),
    ],
)
def test_the_assumptions_can_be_switched(values, landings):
    result = run_lifecycle("SR1", values=values)
    assert result.yearly["landings_t"].item() == pytest.approx(landings, abs=0.5)
    assert comparisons(result) == []


@pytest.mark.slow
def test_durations_that_vary_in_place_of_rates():
    rates = {"egg_rate": "1/(D_egg*(2 - vG))", "larval_rate": "1/(D_larva*(2 - vG))"}
    result = run_lifecycle("SR1", model=load_model("lifecycle").edit(definitions=rates))
    assert result.yearly["landings_t"].item() == pytest.approx(22303, abs=0.5)
