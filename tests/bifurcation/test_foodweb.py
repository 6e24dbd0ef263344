"""The food web against values from SciPy (solving for N at fixed S), confirmed with AUTO-07p."""

import csv

import numpy as np
import pytest

import fishdyn as fd

REFERENCE = {
    "fig3": (2.4528202, [0.078454249, 0.091158398], 0.097240418),
    "fig4": (1.8289572, [0.068150404, 0.074330032], 0.092465722),
    "fig5": (4.5861155, [0.248046768, 0.254654069], 0.258436511),
    "fig6": (0.8468394, [], 0.588987038),
    "fig7": (1.8883057, [], 1.506512644),
    "fig8": (1.3649978, [], 0.529384353),
}


@pytest.mark.parametrize("scenario", REFERENCE)
def test_special_points(scenario, places):
    unfished, folds, extinction = REFERENCE[scenario]
    diagram = fd.continuation(fd.load_model().with_scenario(scenario), "N", at=[0])
    assert places(diagram, "LP") == pytest.approx(folds, abs=2e-9)
    assert places(diagram, "BP") == pytest.approx([extinction], abs=2e-9)
    assert len(diagram.special_points) == len(folds) + 1
    assert [p.state["S"] for p in diagram.at if p.stable] == pytest.approx([unfished], abs=1e-7)
    assert all((diagram[name] >= 0).all() for name in diagram.model.states)
    assert diagram["N"].min() == 0 and diagram["N"].max() == diagram.model.parameters["N"].range[1]
    assert len(diagram.branches) == 2 and not diagram.notes


@pytest.mark.parametrize("high", [0.1, 0.3, 5])
def test_the_range_does_not_change_the_story(high):
    regimes = fd.continuation("foodweb", "N", (0, high)).regimes
    assert [(r.stable, r.absent) for r in regimes] == [(1, ()), (2, ()), (1, ()), (1, ("S",))]


def test_a_state_of_1e_22_keeps_its_digits():
    model = fd.load_model().with_scenario("fig5")
    (point,) = (p for p in fd.continuation(model, "N", at=[0]).at if p.stable)
    rates = point.definitions
    balanced = rates["gamma_f"] * point.state["Jf"] / rates["m_Af"]
    assert point.state["Af"] == pytest.approx(balanced, rel=1e-9, abs=0)
    assert 3e-22 < point.state["Af"] < 5e-22


@pytest.mark.parametrize("start", [1e-9, 1.0, 1e7])
def test_the_steady_state_needs_no_good_guess(start):
    model = fd.load_model()
    steady = fd.steady_state(model.with_values(dict.fromkeys(model.states, start)))
    assert steady.stable and steady["S"] == pytest.approx(2.4528202, abs=1e-7)


def test_the_command_reports_and_draws(cli, tmp_path):
    run = cli("continue", "--param", "N")
    assert run.status == 0 and not run.err
    for text in ("0.0911584", "0.0784542", "0.0972404", "Two stable states", "S (scavengers) dies"):
        assert text in run.out
    folder = tmp_path / "results" / "continue"
    assert (folder / "diagram.png").read_bytes().startswith(b"\x89PNG")
    with (folder / "points.csv").open() as file:
        assert [row["type"] for row in csv.DictReader(file)] == ["LP", "LP", "BP"]
    again, direct = fd.load_result(folder / "diagram.nc"), fd.continuation("foodweb", "N")
    assert again.model == direct.model and again.special_points == direct.special_points
    assert again.regimes == direct.regimes and again.settings == direct.settings
    assert [(r.stable, r.absent) for r in again.regimes] == [(1, ()), (2, ()), (1, ()), (1, ("S",))]


def test_the_figure_draws_stability_as_it_is():
    diagram = fd.continuation("foodweb", "N")
    panels = fd.figures(diagram)["diagram"].axes
    assert [axes.get_ylabel().split()[-2] for axes in panels] == ["S", "tF", "tD"]
    curves = [line for line in panels[0].lines if len(line.get_xdata()) > 3]
    spans = {
        (line.get_linestyle(), *np.round([line.get_xdata().min(), line.get_xdata().max()], 4))
        for line in curves
    }
    assert spans == {
        ("-", 0, 0.0912),
        ("--", 0.0785, 0.0912),
        ("-", 0.0785, 0.0972),
        ("--", 0, 0.0972),
        ("-", 0.0972, 0.12),
    }


@pytest.mark.slow
def test_the_folds_meet_in_a_cusp_and_the_regions_are_named():
    diagram = fd.continuation("foodweb", "N", parameter2="Zmax")
    (cusp,) = (point for point in diagram.special_points if point.type == "CP")
    assert cusp.params == pytest.approx({"N": 0.052060808871, "Zmax": 5.6793723747}, rel=1e-7)
    row = diagram["region.grid"].sel({"region.y": 10}, method="nearest")
    found = row.sel({"region.x": [0.03, 0.085, 0.094, 0.11]}, method="nearest").values
    assert diagram["region.name"].values[found].tolist() == [
        "one state",
        "bistable",
        "one state",
        "no scavengers",
    ]
