"""Numbers, months, dates and gaps."""

import datetime

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from fishdyn.errors import InputError
from fishdyn.tables.numbers import readings
from fishdyn.tables.reader import Column, TableOptions


def column_of(*cells, separator=";"):
    return f"x{separator}y\n" + "".join(f'"{cell}"{separator}1\n' for cell in cells)


X = [Column("x")]


@pytest.mark.parametrize(
    "cells, values",
    [
        (["1,5", "1,234"], [1.5, 1.234]),
        (["0,123", "1,234"], [0.123, 1.234]),
        (["1234,567", "1,234"], [1234.567, 1.234]),
        (["1,234,567", "1,234"], [1234567, 1234]),
        (["1.234,5", "1.234"], [1234.5, 1234]),
        (["8.47", "6.995"], [8.47, 6.995]),
        (["12,34,567", "1'234.5"], [1234567, 1234.5]),
        (["1\u202f234,5", "−3", "+,5"], [1234.5, -3, 0.5]),
        (["1,5E+03", "１２"], [1500, 12]),
    ],
)
def test_a_column_settles_its_own_decimal_mark(read, cells, values):
    assert read(column_of(*cells), X)["x"].tolist() == values


@pytest.mark.parametrize(
    "cell, separator", [("1,234", ","), ("1,234", ";"), ("1.234", ";"), ("1.234", "\t")]
)
def test_an_ambiguous_number_is_refused_until_an_option_settles_it(read, refusal, cell, separator):
    text = column_of("12", cell, separator=separator)
    message = refusal(text, X)
    assert f"row 3, column 'x': '{cell}' is ambiguous" in message and "--decimal comma" in message
    decimal, other = ("comma", "point") if "," in cell else ("point", "comma")
    assert read(text, X, decimal=decimal)["x"][1] == 1.234
    assert read(text, X, decimal=other)["x"][1] == 1234


def test_a_point_between_commas_is_a_decimal_point(read):
    assert read("x,y\n1.234,1\n", X)["x"].tolist() == [1.234]


def test_another_column_can_settle_the_mark_and_that_is_noted(read, refusal):
    table = read("catch;effort\n1.234;7,5\n")
    assert table["catch"].tolist() == [1234]
    assert "'7,5' in row 2" in table.notes[0]
    assert "ambiguous" in refusal("x;y;z\n1.234;7,5;7.5\n", [Column(name) for name in "xyz"])


def test_mixed_marks_are_refused(refusal):
    assert "row 3, column 'x': '2,5' and '1.5' in row 2" in refusal(column_of("1.5", "2,5"), X)
    assert "with a decimal comma" in refusal(column_of("1.5"), X, decimal="comma")


@pytest.mark.parametrize(
    "cell", ["12 34", "1,23,4", "10²", "1_000", "0x10", "inf", "1e999", "5%", "<5", "3-4", "1\x002"]
)
def test_what_is_nearly_a_number_is_refused(refusal, cell):
    assert "row 2, column 'x'" in refusal(column_of(cell), [Column("x", gaps=True)])


@given(st.integers(-(10**14), 10**14), st.sampled_from(["", " ", "'", ","]))
def test_written_numbers_read_back_exactly(cents, group):
    english = f"{cents / 100:,.2f}".replace(",", group)
    assert readings(english)[0] == cents / 100
    assert readings(english.translate(str.maketrans(",.", ".,")))[1] == cents / 100


@pytest.mark.parametrize("gap", ["", "NA", "n/a", "-", "#N/A", "NaN", "."])
def test_gaps_are_kept_or_refused(read, refusal, gap):
    text = column_of("1", gap, "3")
    np.testing.assert_array_equal(read(text, [Column("x", gaps=True)])["x"], [1, np.nan, 3])
    assert "row 3, column 'x': the value is missing" in refusal(text, X)


def test_ranges(refusal):
    text = column_of("1", "-2.5", "7")
    assert "row 3, column 'x': '-2.5' is negative" in refusal(text, [Column("x", minimum=0)])
    assert "row 4, column 'x': '7' is above 5" in refusal(text, [Column("x", maximum=5)])
    assert "'-2.5' is not a whole" in refusal(text, [Column("x", whole=True)])


def test_text_stays_as_typed(read):
    cells = ["31E5", "007", "NA", "=1+1"]
    assert read(column_of(*cells), [Column("x", "text")])["x"].tolist() == cells
    assert read([["x"], [1973], [2.5]], [Column("x", "text")])["x"].tolist() == ["1973", "2.5"]


def test_months(read, refusal):
    cells = "Jan Febr. März 4 mei 06 juillet AUG Sept Oct-73 1973-11-30 15/12/1973".split()
    assert read(column_of(*cells), [Column("x", "month")])["x"].tolist() == list(range(1, 13))
    for wrong in ("13", "0", "1.5", "jui", "Smarch"):
        assert "is not a month" in refusal(column_of(wrong), [Column("x", "month")])


@pytest.mark.parametrize(
    "cells",
    [
        ("1975-02-01", "1975-03-13"),
        ("1975/2/1", "1975/3/13"),
        ("19750201", "19750313"),
        ("01/02/1975", "13/03/1975"),
        ("2/1/75", "3/13/75"),
        ("1.2.1975", "13.3.1975"),
        ("1 Feb 1975", "13-Mar-75"),
        ("February 1st, 1975", "Thursday, 13 March 1975"),
        ("01FEB1975", "13. März 1975"),
        ("1975-02-01T01:00:00+01:00", "1975-03-13 12:00 AM"),
        ("1975-02", "1975-03-13"),
        ("Feb-75", "1975-03-13"),
    ],
)
@pytest.mark.parametrize("kind", ["date", "time"])
def test_dates(read, cells, kind):
    dates = read(column_of(*cells), [Column("x", kind)])["x"]
    assert dates.tolist() == [datetime.datetime(1975, 2, 1), datetime.datetime(1975, 3, 13)]


def test_dates_in_a_workbook(read):
    moments = [datetime.datetime(1975, 2, 1), datetime.datetime(1975, 2, 1, 6, 30)]
    assert read([["x"], *zip(moments)], [Column("x", "date")])["x"].tolist() == moments


def test_the_order_of_day_and_month_is_not_guessed(read, refusal):
    text, months = column_of("01/01/1975", "01/02/1975"), [Column("x", "month")]
    assert "row 3, column 'x': '01/02/1975' is ambiguous" in refusal(text, months)
    assert "--dates dmy or --dates mdy" in refusal(text, [Column("x", "date")])
    assert read(text, months, dates="dmy")["x"].tolist() == [1, 2]
    assert read(text, months, dates="mdy")["x"].tolist() == [1, 1]


@pytest.mark.parametrize(
    "cells, cause",
    [
        (["1975-02-30"], "not a date"),
        (["13/01/1975", "01/13/1975"], "not a date"),
        (["21-01-15"], "--dates ymd"),
        (["27426"], "count of days"),
        (["05-Jan", "12-Jan", "19-Jan"], "a day or a year"),
    ],
)
def test_doubtful_dates(refusal, cells, cause):
    assert cause in refusal(column_of(*cells), [Column("x", "date")])


def test_months_of_recent_years_as_excel_shows_them(read):
    dates = read(column_of("Dec-05", "Jan-06"), [Column("x", "date")])["x"]
    assert dates.tolist() == [datetime.datetime(2005, 12, 1), datetime.datetime(2006, 1, 1)]


def test_times_that_are_numbers_stay_numbers(read):
    assert read(column_of("1975.5", "1976"), [Column("x", "time")])["x"].tolist() == [1975.5, 1976]


def test_wrong_options():
    assert TableOptions(decimal=",").decimal == "comma"
    with pytest.raises(InputError, match="Did you mean 'comma'"):
        TableOptions(decimal="coma")
    with pytest.raises(InputError, match="dmy, mdy or ymd"):
        TableOptions(dates="european")
