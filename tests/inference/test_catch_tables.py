"""What a fit makes of assessors' tables. Nothing here is fitted."""

import numpy as np
import pytest

from fishdyn import InputError, TableOptions, load_model, table_groups

MODEL = load_model("surplus-production")
YEARS = {"year": [2001, 2002, 2003, 2004]}
CATCH, CPUE = {"catch": [5, 6, 7, 8]}, {"cpue": [2.0, 4.0, 5.0, 8.0]}


@pytest.fixture
def read(tables_read):
    return lambda *tables, model=MODEL, **options: tables_read(model, list(tables), **options)


@pytest.mark.parametrize(
    "table, t_start, start, note",
    [
        ({"year": [1, 2, 3, 4]}, None, 1, "since 'catch' has no value before"),
        ({"year": [1, 2, 3, 4]}, 0, 0, "before the first value of 'catch' at t = 1"),
        ({"year": [2001, 2002, 2005, 2006]}, None, 2001, "no value for t = 2003, 2004."),
        ({"year": [2001, 2003, 2005, 2007]}, None, 2001, "no value for t = 2002, 2004, 2006."),
        (YEARS | {"catch": [5, None, 7, None]}, None, 2001, "no value for t = 2002."),
        (YEARS | {"catch": [5, 6, None, None]}, None, 2001, "no value for t = 2003."),
        (YEARS | {"catch": [5, 9999, 7, 8]}, None, 2001, "--missing 9999"),
    ],
)
@pytest.mark.usefixtures("as_command")
def test_a_history_with_holes_is_noted(read, table, t_start, start, note):
    data = read(CATCH | CPUE | table, t_start=t_start)
    assert data.t_start == start and any(note in text for text in data.notes), data.notes


def test_a_whole_history_needs_no_note(read):
    assert read(YEARS | CATCH | CPUE).notes == []
    assert read(YEARS | CPUE | {"yield": CATCH["catch"]}).drivers["catch"].values.tolist() == [
        5,
        6,
        7,
        8,
    ]
    assert "model's own 'F'" in read(YEARS | CATCH | CPUE | {"F": [0.1] * 4}).notes[0]


@pytest.mark.parametrize(
    "header, values, errors, expected",
    [
        ("cpue_cv", 0.5, "lognormal", [np.log(1.25) ** 0.5] * 4),
        ("CV (%)", 50, "lognormal", [np.log(1.25) ** 0.5] * 4),
        ("cv cpue", 0.5, "normal", [1, 2, 2.5, 4]),
        ("SE", 2, "lognormal", np.log([2, 1.25, 1.16, 1.0625]) ** 0.5),
        ("cpue_sd", 2, "normal", [2] * 4),
        ("cpue.sd", 0.3, "lognormal", [0.3] * 4),
        ("cpue_sdlog", 0.3, "lognormal", [0.3] * 4),
        ("cpue_sd", 0.3, "lognormal", [np.nan] * 4),
    ],
)
def test_columns_of_errors(read, header, values, errors, expected):
    data = read(YEARS | CATCH | CPUE | {header: [values] * 4}, errors=errors)
    np.testing.assert_allclose(data.observations.sd, expected)
    assert (data.uses[-1].role == "unused") == np.isnan(expected[0])
    is_doubtful = errors == "lognormal" and header in ("SE", "cpue_sd")
    assert [header in note for note in data.notes] == [True] * is_doubtful


@pytest.mark.usefixtures("as_command")
def test_the_advice_on_a_doubtful_deviation_works(read):
    table = YEARS | CATCH | CPUE | {"cpue_sd": [0.3] * 4}
    assert "--column cpue.sdlog=cpue_sd" in read(table).notes[0]
    assert read(table, columns={"cpue.sdlog": "cpue_sd"}).observations.sd.tolist() == [0.3] * 4


def test_each_index_gets_its_own_catchability_and_errors(read, tmp_path):
    indices = {"date": ["2002-01-01", "2004-01-01"], "Spain LL": [1, 2], "2nd": [None, 3]}
    (tmp_path / "se.csv").write_text("year,Spain LL,2nd\n2004,0.2,0.3\n2002,0.1,\n")
    data = read(
        {"Jaar": YEARS["year"], "Landings (t)": CATCH["catch"]}, indices, sd=tmp_path / "se.csv"
    )
    seen, model = data.observations, data.model
    assert seen.names == ("Spain_LL", "cpue_2nd") and "q" not in model.parameters
    np.testing.assert_equal(
        [seen.t, seen.value, seen.sd], [[2002, 2004, 2004], [1, 2, 3], [0.1, 0.2, 0.3]]
    )
    assert model.fit["estimate"] == ("r", "K", "q_Spain_LL", "q_cpue_2nd")
    assert model.fit["start"]["q_cpue_2nd"] == "mean(cpue_2nd)/K"
    assert str(model.definitions["Spain_LL"]) == "B*q_Spain_LL"


@pytest.mark.parametrize(
    "others, indices, expected",
    [
        (["Index", "effort", "sst"], (), ["cpue"]),
        (["cpue", "survey", "depth"], (), ["cpue", "survey"]),
        (["acoustic", "effort"], (), ["cpue"]),
        (["survey quarter 1", "survey quarter 3"], (), ["survey_quarter_1", "survey_quarter_3"]),
        (["cpue", "acoustic", "eggs"], ["acoustic", "EGGS"], ["acoustic", "eggs"]),
    ],
)
def test_which_columns_are_indices(read, others, indices, expected):
    table = YEARS | CATCH | {name: [i + 1.0] * 4 for i, name in enumerate(others)}
    seen = read(table, indices=indices).observations
    assert list(seen.names) == expected
    assert seen.value[0] == (2 if indices else 1)


@pytest.mark.parametrize(
    "tables, message",
    [
        ([YEARS | CPUE | {"catch": [5, -999, 7, 8]}], "row 2.*--missing=-999"),
        ([YEARS | CPUE | {"catch": [5, -1, 7, 8]}], "row 2.*is negative"),
        ([YEARS | CATCH | CPUE | {"stock": list("aabb")}], "cannot be fitted as one stock"),
        ([YEARS | CATCH | CPUE, YEARS | CPUE], "--sd FILE"),
        ([YEARS | CPUE, YEARS | {"survey": [1] * 4}], "No table has a column for 'catch'"),
        ([{"year": [2001] * 4, "quarter": [1, 2, 3, 4]} | CATCH, YEARS | CPUE], "would be lost"),
        ([YEARS | CATCH | CPUE | {"cv": [20] * 4}], "Write 20% as 0.2"),
        ([YEARS | CATCH | {"x": [1] * 4, "y": [-1] * 4}], "--index HEADER"),
    ],
)
@pytest.mark.usefixtures("as_command")
def test_tables_that_would_be_misread_are_refused(read, tables, message):
    with pytest.raises(InputError, match=message):
        read(*tables)


def test_replicates_that_a_column_parts_are_pooled_with_a_note(read):
    table = {"year": [1, 1, 2, 2], "catch": [5, 5, 6, 6], "area": list("nsns")} | CPUE
    assert any("pooled as one stock" in note for note in read(table).notes)
    assert read(table, where={"area": "s"}).observations.value.tolist() == [4, 8]


def test_each_group_reads_its_own_rows_of_every_table(read):
    places = {"stock": ["a b", "A B", "a", "a", "c"], "area": ["c", "c", "b c", "b c", "d"]}
    years = places | {"year": [2001, 2002, 2001, 2002, 1990]}
    tables = [years | {"catch": [5, 6, 7, 8, 9]}, years | {"cpue": [1, 2, 3, 4, 5]}]
    recent = TableOptions(where={"year": "2000:"})
    groups = table_groups(tables, ["stock", "area"], table_options=recent)
    found = {
        name: read(*tables, where=own.where).observations.value.tolist()
        for name, own in groups.items()
    }
    assert found == {"a b c": [1, 2], "a b c_": [3, 4]}
    assert list(table_groups(tables, "area")) == ["c", "b c", "d"]


@pytest.mark.parametrize(
    "by, message",
    [
        ([], "at least one column"),
        (None, "not None"),
        ("stok", "'stok' to group by"),
        ("stock", "cell is empty"),
    ],
)
def test_bad_groups(by, message):
    with pytest.raises(InputError, match=message):
        table_groups(YEARS | CATCH | {"stock": ["a", "a", "", "b"]}, by)
