"""Encodings, separators, workbooks and limits."""

import codecs
import datetime
import io
import subprocess
import sys
import zipfile

import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st

from fishdyn.errors import InputError
from fishdyn.tables.cells import MAX_BYTES, MAX_CELLS
from fishdyn.tables.reader import Column, read_table
from fishdyn.tables.text import decode

CLEAN = "port,catch,effort\nBüsum,37690776,27.5\nRømø,950,19\nSète,12,8.25\n"
COLUMNS = [Column("port", "text"), Column("catch"), Column("effort")]
ROWS = [
    ["port", "catch", "effort"],
    ["Büsum", 37690776, 27.5],
    ["Rømø", 950, 19],
    ["Sète", 12, 8.25],
]
CONTINENTAL = CLEAN.replace(",", ";").replace(".", ",")

SAVED = {
    "utf-8 with mark": codecs.BOM_UTF8 + CLEAN.encode(),
    "utf-16": CLEAN.replace(",", "\t").encode("utf-16"),
    "utf-16 without mark": CLEAN.encode("utf-16-be"),
    "utf-32": CLEAN.encode("utf-32"),
    "windows": CLEAN.replace("\n", "\r\n").encode("cp1252"),
    "two encodings": CLEAN.encode().replace("è".encode(), b"\xe8"),
    "separate accents": CLEAN.replace("ü", "u\u0308"),
    "old mac line ends": CLEAN.replace("\n", "\r"),
    "dos end of file": CLEAN + "\x1a",
    "decimal commas": CONTINENTAL,
    "thousands points": CONTINENTAL.replace("37690776", "37.690.776"),
    "thousands spaces": CLEAN.replace("37690776", "37 690 776"),
    "no-break spaces": CONTINENTAL.replace("37690776", "37\xa0690\xa0776").encode("cp1252"),
    "thousands commas": CLEAN.replace("37690776", '"37,690,776"'),
    "separator line": "sep=;\n" + CONTINENTAL,
    "spaces": CLEAN.replace(",", "   "),
    "bars": CLEAN.replace(",", " | "),
    "padded and quoted": CLEAN.replace(",950,", ', "950" ,'),
    "trailing separators": CLEAN.replace("\n", ",\n") + ",,,\n,,,\n",
    "titles": "Catch, effort\n\nVessel,Maria\nYear,1973\n" + CLEAN,
    "title with a stray quotation mark": '"Den Oever, 4 inch mesh\n' + CLEAN,
    "title in another separator": "Landings, by port, 1973, in numbers\n" + CONTINENTAL,
    "comments": "# exported today\n" + CLEAN.replace("Rømø", "#Husum,1,1\nRømø"),
    "numpy header": "# " + CLEAN,
    "empty rows": CLEAN.replace("\n", "\n\n  \n"),
    "header case": CLEAN.replace("port,catch,effort", " PORT , Catch (kg),Effort [days] "),
    "units row": CLEAN.replace("effort\n", "effort\n,(kg),days\n"),
    "header again": CLEAN.replace("Sète", "port,catch,effort\nSète"),
    "footnotes": CLEAN + "Source: Boddeke, 1977\n* provisional\n",
    "row names of R": '"","port","catch","effort"\n'
    + "".join(f'"{i}",{line}\n' for i, line in enumerate(CLEAN.splitlines()[1:], 1)),
    "workbook": ROWS,
    "workbook of text": [[str(cell) for cell in row] for row in ROWS],
    "workbook with margins": [["Landings"], [], *([None, *row, None, "x"] for row in ROWS)],
    "workbook with a note beside": [*ROWS, [None, None, None, None, 42]],
    "later sheet": {"Read me": [["Catch"], ["in numbers"]], "Data": ROWS, "hidden": ROWS[:2]},
}


@pytest.mark.parametrize("name", SAVED)
def test_every_way_of_saving_gives_the_same_table(read, name):
    table = read(SAVED[name], COLUMNS)
    assert table["port"].tolist() == ["Büsum", "Rømø", "Sète"]
    assert table["catch"].tolist() == [37690776, 950, 12]
    assert table["effort"].tolist() == [27.5, 19, 8.25]


def test_rows_are_numbered_as_a_spreadsheet_shows_them(read):
    table = read('Title\n\ncatch,effort,remarks\n5,1,"two\nlines"\n\n4,2,\n')
    assert table.rows.tolist() == [4, 6]
    assert table.where(1).endswith("table.csv', row 6")
    assert table.unused == ("remarks",)


def test_another_code_page_is_asked_for(read, refusal):
    content = CLEAN.replace("Büsum", "Мурманск").replace("Rømø", "A").replace("Sète", "B")
    assert "--encoding" in refusal(content.encode("cp1251"), COLUMNS)
    assert read(content.encode("cp1251"), COLUMNS, encoding="cp1251")["port"][0] == "Мурманск"
    assert "Unknown encoding" in refusal(content, encoding="klingon")
    assert "not ascii text" in refusal(content, encoding="ascii")


def test_an_assumed_code_page_is_noted_only_if_it_matters(read):
    assert "Windows-1252" in read(CLEAN.encode("cp1252"), COLUMNS).notes[0]
    assert read(CLEAN.encode("cp1252")).notes == ()


def test_a_stray_quotation_mark_does_not_swallow_rows(read):
    assert read('catch,effort,note\n9,1,"big\n8,1,\n7,1,\n')["catch"].tolist() == [9, 8, 7]


@pytest.mark.parametrize(
    "text",
    [
        "catch,effort\n900,7\n1,234,7\n",
        "catch,effort,vessel\n900,7,\n1,234,7,\n",
        "catch,effort,remarks\n900,7\n1,234,7\n",
        "catch,effort,\n900,7,\n1,234,7,\n",
        "catch effort\n900 7\n1 234 7\n",
        "t catch effort\n1 900 7\n2 7\n",
    ],
)
def test_a_separator_inside_a_number_is_refused(refusal, text):
    assert "row 3: there are" in refusal(text)


def test_rows_may_leave_out_their_last_cells(read):
    assert read("catch,effort,depth\n900,7\n800,6,25\n700,5,\n")["catch"].tolist() == [
        900,
        800,
        700,
    ]


@pytest.mark.parametrize(
    "content, cause",
    [
        (b"", "is empty"),
        (b"1,2\n3,4\n", "no row of column names"),
        (b"catch,effort\n", "no rows of data"),
        (b"\xd0\xcf\x11\xe0" + bytes(100), "old .xls"),
        (b"%PDF-1.4", "PDF"),
        (b"<html><table>", "web page"),
        (b"PK\x03\x04 cut short", "damaged"),
        (b"\x89PNG" + bytes(range(20)) * 50, "not a text file"),
        (b"catch,effort\n" + b"9" * 200_000 + b",1\n", "limit"),
    ],
    ids=lambda value: repr(value)[:20],
)
def test_what_is_no_table_is_named(refusal, content, cause):
    assert cause in refusal(content)


def test_a_missing_file_and_a_folder(tmp_path):
    with pytest.raises(InputError, match="No file"):
        read_table(tmp_path / "nothing.csv", COLUMNS)
    with pytest.raises(InputError, match="Cannot read"):
        read_table(tmp_path, COLUMNS)


def test_size_limits(refusal):
    assert "limit of 20 MB" in refusal(bytes(MAX_BYTES + 1))
    assert "2,000,000 cells" in refusal("catch,effort,a,b\n" + "1,1,1,1\n" * (MAX_CELLS // 3 + 1))
    assert "2,000 columns" in refusal("catch,effort" + ",x" * 2000 + "\n1,1\n")
    packed = io.BytesIO()
    with zipfile.ZipFile(packed, "w", zipfile.ZIP_DEFLATED) as archive:
        archive.writestr("xl/worksheets/sheet1.xml", bytes(51_000_000))
    assert "unpacks to more than" in refusal(packed.getvalue())


def test_a_sheet_is_chosen_and_never_guessed(read, refusal):
    book = {"1973": ROWS, "1974": ROWS[:2]}
    assert "--sheet" in refusal(book)
    assert len(read(book, sheet="1973")) == 3
    assert read(book, sheet=2).source.endswith("sheet '1974'")
    assert "Did you mean '1974'" in refusal(book, sheet="1974b")


@pytest.mark.parametrize(
    "value, cause",
    [
        ("=B2*2", "formula in cell A3 was never calculated"),
        ("#DIV/0!", "#DIV/0!"),
        (True, "'True' is not a number"),
        (datetime.date(2024, 5, 1), "'2024-05-01' is not a number"),
        ("1.234", "--decimal"),
    ],
)
def test_workbook_cells_that_are_no_numbers_are_no_gaps_either(refusal, value, cause):
    assert cause in refusal([["catch"], [1], [value]], [Column("catch", gaps=True)])


def test_stored_numbers_are_never_ambiguous(read):
    assert read([["catch", "effort"], [1.234, 5]], decimal="comma")["catch"].tolist() == [1.234]


def test_data_frames_and_dictionaries():
    days = pd.to_datetime(["2020-01-01", "2020-01-03"]).rename("date")
    frame = pd.DataFrame({"Catch": [0.1 + 0.2, np.nan]}, days)
    table = read_table(frame, [Column("date", "date"), Column("catch", gaps=True)])
    np.testing.assert_array_equal(table["catch"], [0.1 + 0.2, np.nan])
    np.testing.assert_array_equal(table["date"], days.to_numpy())
    with pytest.raises(InputError, match="row 2, column 'catch': 'inf' is not a finite"):
        read_table({"catch": [1, np.inf]}, [Column("catch")])
    with pytest.raises(InputError, match="one length"):
        read_table({"catch": [1, 2], "effort": [1]}, [Column("catch")])


def test_model_files_can_be_decoded_without_pandas():
    code = "import sys, fishdyn.tables.text, fishdyn.tables.options; print('pandas' in sys.modules)"
    assert subprocess.check_output([sys.executable, "-c", code], text=True).strip() == "False"
    assert decode("é\r\n".encode("cp1252")) == "é\n"


PIECES = st.sampled_from(
    [*'\n\n\n,,,;\t" #\0é-/:', "1", "12", "1.234", "total", "Jan", "2020-01-05", "NA", "1e999", "²"]
)


@given(st.lists(PIECES, max_size=40), st.sampled_from(["number", "text", "month", "date", "time"]))
def test_any_text_is_read_or_refused_with_a_message(tmp_path_factory, pieces, kind):
    path = tmp_path_factory.getbasetemp() / "any.csv"
    path.write_text("a,b\n" + "".join(pieces), encoding="utf-8")
    try:
        table = read_table(path, [Column("a", kind, gaps=True), Column("b", gaps=True)])
    except InputError as error:
        assert "any.csv" in str(error)
    else:
        assert len(table["a"]) == len(table) > 0
