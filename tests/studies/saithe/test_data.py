"""Users' folders of tables."""

import numpy as np
import pandas as pd
import pytest

from fishdyn.errors import InputError
from fishdyn.models.loading import load_model
from fishdyn.studies.saithe.cases import changes
from fishdyn.studies.saithe.preparation import saithe_model
from fishdyn.studies.saithe.user_data.reading import with_data
from fishdyn.tables.options import TableOptions


def read(folder, model="saithe"):
    return with_data(load_model(model), folder, TableOptions())


def rewrite(folder, name, old, new):
    path = folder / f"{name}.csv"
    text = path.read_text(encoding="utf-8")
    assert old in text
    path.write_text(text.replace(old, new), encoding="utf-8")


def test_tables_fill_the_parameters_in_the_models_units(folder):
    model, notes = read(folder)
    value = {name: parameter.value for name, parameter in model.parameters.items()}
    assert notes == [] and model.dimensions["age"] == (2, 3, 4, 5)
    assert value["quota_share"].tolist() == [0.14, 0.09]
    assert value["vessel_fixed"].tolist() == [60_000, 20_000]
    assert value["port_distance"][1, 0] == 99 and value["price"][1, 3] == 1.1
    assert (value["TAC_first"], value["landings_first"]) == (80_000, 70_000)
    assert model.description("price") == "fish price [your data]"


def test_the_template_reads_back_as_the_built_in_data(cli, tmp_path):
    assert cli("saithe", "--template", "mine").status == 0
    built_in, (model, notes) = load_model("saithe"), read(tmp_path / "mine")
    assert notes == [] and model.dimensions == built_in.dimensions
    for name in set(changes(built_in, model)) - {"kappa"}:
        assert model.parameters[name].value == pytest.approx(built_in.parameters[name].value)
    again = cli("saithe", "--template", "mine")
    assert again.status == 2 and "already there" in again.err


def test_the_order_of_rows_and_the_way_of_saving_do_not_matter(folder):
    expected, _ = read(folder)
    biology, at_age = (pd.read_csv(folder / f"{n}.csv") for n in ("biology", "segments_at_age"))
    biology[::-1].to_csv(
        folder / "biology.csv", sep=";", decimal=",", index=False, encoding="utf-16"
    )
    (folder / "segments_at_age.csv").unlink()
    at_age[::-1].to_excel(folder / "Segments_at_age.xlsx", index=False)
    assert read(folder)[0] == expected


def test_another_first_year(folder):
    rewrite(folder, "settings", "assessed_until,2008", "assessed_until,2008\nfirst_year,2008")
    rewrite(folder, "biology", "n2007", "n2008")
    model, notes = read(folder)
    assert model.parameters["assessed_SSB"].value.times == (2008,)
    assert "No landings_t for 2008" in notes[0]


def test_what_is_left_out_is_inferred_and_said(folder):
    (folder / "stock_summary.csv").unlink()
    rewrite(folder, "rectangles", "nm_Sud", "depth")
    model, notes = read(folder)
    assert len(notes) == 3 and model.parameters["assessed_until"].value == 2007
    assert model.parameters["landings_first"].value == pytest.approx(7200 + 14300 + 22680 + 21600)
    # 45 miles north and 16 west of the port.
    assert model.parameters["port_distance"].value[0, 0] == 48


def test_an_array_of_the_model_that_the_data_cannot_fill_is_refused(folder):
    with pytest.raises(InputError, match="'undersized' varies over segment"):
        read(folder, load_model("saithe").with_values(undersized=np.arange(6) / 10))


@pytest.mark.parametrize(
    ("name", "old", "new", "mentions"),
    [
        ("segments", "Sud", "Syd", "segments.csv.*row 2: Unknown port 'Syd'. Did you mean 'Sud'"),
        ("segments", "130,14", "130,114", "row 2.*quota_pct"),
        ("segments", "130,14", "130,94", "quota_pct.*103%"),
        ("segments", "400,5,20", "400,50,50", "shares of 'trawl'"),
        ("segments", "gillnet", "trawl", "'trawl' is also in row 2"),
        ("segments", "9,2,0", "9,0,0", "trip_days of segment gillnet"),
        ("segments", "9,2,0", "9,0.1,0", "'gillnet' can reach no fish"),
        ("segments_at_age", "trawl,3,0.22", "trawl,3,1.22", "row 3.*catch_share"),
        ("segments_at_age", "trawl,3,0.22", "trawl,3,0.99", "catch_share of age 3 adds up to 1.02"),
        ("segments_at_age", "trawl,3,", "trawl,2,", "'trawl' at age 2 comes twice"),
        ("segments_at_age", "trawl,3,", "trawl,7,", "Unknown age '7'"),
        ("segments_at_age", "trawl,3,", "trowl,3,", "Unknown segment 'trowl'"),
        ("segments_at_age", "trawl,3,0.22,0.6,0.6\n", "", "no row for 'trawl' at age 3"),
        ("biology", "4,40000", "6,40000", "no row for age 4"),
        ("biology", "1.3,0.5", "1.3,50", "row 3.*maturity"),
        ("biology", "50000", "-50000", "row 3.*negative"),
        ("rectangles", ",0.2,", ",0.4,", "initial_share adds up to 2"),
        ("rectangles", "58.25,1,", "58.25,0,", "No rectangle has zone 1"),
        ("rectangles", "r10,1.5", "r10,1.8", "'r10'.*not a whole number of cells"),
        ("rectangles", "r10,1.5", "r10,0.5", "'r00' and 'r10' coincide"),
        ("settings", "TAC_first", "TAC_frist", "Did you mean 'TAC_first'"),
        ("settings", "Fbar_to,4", "Fbar_to,6", "Fbar_to is 6"),
    ],
)
def test_inconsistent_data_is_refused_by_name(folder, name, old, new, mentions):
    rewrite(folder, name, old, new)
    with pytest.raises(InputError, match=mentions):
        saithe_model(data=folder)


def test_a_missing_table_is_named(folder):
    (folder / "ports.csv").unlink()
    with pytest.raises(InputError, match="has no ports.csv"):
        read(folder)
