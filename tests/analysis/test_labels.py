"""A label may hold any text."""

import csv
from pathlib import Path

import numpy as np
import pytest

from fishdyn import Model, Parameter, State, load_result, reference_points, sensitivity
from fishdyn.models.formats.toml_writing import to_toml
from fishdyn.solvers.layout import Layout, tidy

SOUTH, ODD = "North Sea, south", "IVa/b [>=3] \"$x^$\" 'y'"
AREAS = Model(
    dimensions={"area": [SOUTH, ODD]},
    parameters={"F": 0.2, "r": Parameter([0.6, 0.5], dims="area", range=(0.05, 1))},
    states={"N": State(1, dims="area")},
    equations={"N": "r*N*(1 - N) - F*N"},
    nonnegative=["N"],
)


def test_elasticities_by_an_element_however_it_is_spaced():
    found = sensitivity(AREAS, parameters=[" r [North Sea,south ]", f"r[{ODD}]"])
    elasticities = found.ranking(f"N[{SOUTH}]")["elasticity"].to_dict()
    assert elasticities == pytest.approx({f"r[{SOUTH}]": 0.2 / (0.6 - 0.2), f"r[{ODD}]": 0})


def test_the_threshold_in_an_element_does_not_move_with_the_rest_of_its_array():
    found = sensitivity(AREAS, fold=f"r[{SOUTH}]")
    assert found["value"].item() == pytest.approx(0.2)
    assert found.ranking()["elasticity"].to_dict() == pytest.approx({"F": 1, "r": 0}, abs=1e-6)


def test_a_sweep_s_options_table_figure_and_saved_result(cli):
    Path("areas.toml").write_text(to_toml(AREAS))
    grids = ["--vary", f"r[{SOUTH}]=0.4,0.8", "--vary", f"r[{ODD}] = 1,2"]
    done = cli("sweep", "areas.toml", *grids, "--t-end", 200, "--solver", "explicit", "--out", "o")
    assert done.status == 0 and f"N[{ODD}]" in done.out, done.err
    with open("o/sweep.csv", newline="") as file:
        rows = list(csv.DictReader(file))
    saved = load_result("o/sweep.nc")
    for label in (SOUTH, ODD):
        r, stock = (np.array([float(row[f"{n}[{label}]"]) for row in rows]) for n in "rN")
        np.testing.assert_allclose(stock, 1 - 0.2 / r, rtol=1e-7)
        assert set(saved[f"r[{label}]"].values) == set(r)


def test_the_yield_of_one_element_however_it_is_spaced(cli):
    Path("areas.toml").write_text(to_toml(AREAS.edit(definitions={"Y": "F*N"})))
    asked = ["--param", "F", "--range", 0, 1, "--yield", "Y[North Sea,south]"]
    done = cli("continue", "areas.toml", *asked, "--no-plot", "--out", "o")
    assert done.status == 0, done.err
    found = reference_points(load_result("o/diagram.nc"))
    assert (found.at_msy, found.msy) == pytest.approx((0.6 / 2, 0.6 / 4))


@pytest.mark.slow
def test_a_numbered_element_as_the_yield_keeps_its_key(cli):
    model = AREAS.edit(dimensions={"area": [1, 2]}, definitions={"Y": "F*N"})
    Path("areas.toml").write_text(to_toml(model))
    asked = "continue areas.toml --param F --range 0 1 --yield Y[2] --no-plot --json"
    found = cli(*asked.split()).json["reference_points"]
    assert found["point"]["definitions"][found["output"]] == pytest.approx(0.5 / 4)
    assert found["output"] == "yield"


def test_no_two_elements_share_a_name():
    model = Model(
        dimensions={"i": ["a", "a,b"], "j": ["b,c", "c"], "k": ["x y", "xy"]},
        states={"N": State(1, dims=["i", "j"]), "M": State(1, dims="k")},
        equations={"N": "-N", "M": "-M"},
    )
    labels = Layout(model, model.states).labels
    assert len(set(labels)) == 6 and labels[0] == 'N["a","b,c"]'
    assert [tidy(label, model) for label in labels] == labels
