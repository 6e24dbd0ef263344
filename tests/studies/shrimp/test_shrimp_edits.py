"""What an author's edits to the shrimp stock do to the fleet, and to the outputs."""

from dataclasses import replace

import pytest
from pytest import approx

import fishdyn as fd


@pytest.mark.slow
def test_vessels_avoid_an_area_that_is_closed_in_the_mortality(model, short):
    names = ("mu_f", "Omega")
    edited = model.edit(
        parameters={f"closed_{name}": -1 for name in names},
        definitions={n: f"({model.definitions[n]})*(area != closed_{n})" for n in names},
    )
    by_mortality, by_gear = (
        short(model=edited.with_values({f"closed_{name}": 7})).summary() for name in names
    )
    assert by_mortality["landings_t"].item() == approx(by_gear["landings_t"].item(), rel=1e-6)


@pytest.mark.slow
def test_an_added_predator_is_an_output(model, short, tmp_path):
    edited = model.edit(
        states={"whiting": fd.State(2, dims=["area"])},
        equations={"whiting": "-0.001*whiting"},
        definitions={"mu_n": f"{model.definitions['mu_n']} + 0.001*whiting"},
    )
    result = short(model=edited)
    assert result.summary()["landings_t"].item() < 0.9 * short().summary()["landings_t"].item()
    whiting = result["model.whiting"].values
    assert whiting[0, 0, 1] / whiting[0, 0, 0] == approx([0.993024] * 9, rel=1e-6)
    assert "outputs" in fd.figures(result)


@pytest.mark.slow
def test_the_start_decides_what_a_warmer_sea_lands(model):
    warmer = f"{model.definitions['T']} + warming*(t >= since)"
    edited = model.edit(parameters={"warming": 0, "since": 0}, definitions={"T": warmer})
    today, from_empty, established = (
        fd.run_shrimp(model=edited.with_values(values), replicates=1).summary()["landings_t"].item()
        for values in ({}, {"warming": 2}, {"warming": 2, "since": 20 * 364})
    )
    assert from_empty < 0.7 * today and established > 1.1 * today


def test_the_caption_keeps_clear_of_the_legend_of_own_outputs(short):
    result = short()
    own = {"model.stock": result["biomass"].sum(["area", "habitat"])}
    figure = fd.figures(replace(result, data=result.data.assign(own)))["outputs"]
    figure.draw_without_rendering()
    (legend,), (caption,) = figure.legends, figure.texts
    assert not legend.get_window_extent().overlaps(caption.get_window_extent())


@pytest.mark.slow
def test_edits_that_the_fleet_overrides_or_never_reads_get_a_warning(model, short):
    with pytest.warns(UserWarning, match="The fleet replaces the model's Z_j"):
        short(model=model.with_values(Z_j=5))
    with pytest.warns(UserWarning, match="'unused' was changed, but nothing"):
        short(model=model.edit(parameters={"unused": 1}))
