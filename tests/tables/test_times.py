"""Columns of times, the choice of rows, and codes for gaps."""

import numpy as np
import pytest

from fishdyn import InputError, TableOptions
from fishdyn.tables.reader import Column, read_table
from fishdyn.tables.times import TIME, model_times


@pytest.fixture
def read(tmp_path):
    def table(text, **options):
        (tmp_path / "table.txt").write_text(text.replace("|", "\n") + "\n")
        return read_table(
            tmp_path / "table.txt", [TIME, Column("x", gaps=True)], TableOptions(**options)
        )

    return table


@pytest.mark.parametrize(
    "text, unit, expected",
    [
        ("year,x|2001-02,1|2002-03,2", "yr", [2001, 2002]),
        ("year,x|1999/00,1|2000/2001,2", "", [1999, 2000]),
        ("fishing year,x|98/99,1|99/00,2|00/01,3", "yr", [1998, 1999, 2000]),
        ("t,x|2001-01,1|2001-02,2|2001-03,3", "month", [0, 1, 2]),
        ("year,quarter,x|2020,4,1|2021,Q1,2", "yr", [2020.75, 2021]),
        ("year,quarter,x|2020,4,1|2021,Q1,2", "month", [9, 12]),
        ("Month,Year,x|Jul,2020,1|2,2021,2", "", [2020.5, 2021 + 1 / 12]),
        ("year,month,x|2020,1,1|,2,2|2021,1,3|,2,4", "day", [0, 31, 366, 397]),
        ("year,month,day,x|2020,3,1,1|2021,1,1,2", "yr", [2020 + 60 / 366, 2021]),
        ("year,week,x|2020,1,1|2020,3,2", "day", [0, 14]),
        ("year,date,x|2020,2020-01-03,1|2020,2020-02-01,2", "day", [2, 31]),
        ("year,x|2020,1|2021,2", "month", [0, 12]),
        ("# STN,YYYYMMDD,x|257,20200101,1|257,20200103,2", "day", [0, 2]),
    ],
)
def test_times(read, text, unit, expected):
    (times,), _ = model_times([read(text)], unit, 0, [])
    np.testing.assert_allclose(times, expected)


def test_dates_beside_calendar_years_become_years(read):
    dated = read("date,x|2021-07-02 12:00,1")
    assert model_times([dated], "yr", 1990, [])[0][0] == pytest.approx([2021.5])
    assert model_times([dated, read("year,x|2020,1")], "yr", 0, [])[0][0] == pytest.approx([2021.5])


@pytest.mark.parametrize(
    "text",
    [
        '"year" "x"|"1" 1967 1.5|"2" 1968 NA|"3" 1969 3',
        '"year","x"|"a",1967,1.5|"b",1968,NA|"c",1969,3',
        "year\tx|1\t1967\t1.5|2\t1968\tNA|3\t1969\t3",
        "year\tz   x|1967\t0\t1.5|1968\t0\tNA|1969\t0\t3",
        "year\tx|1967 1.5|1968\tNA|1969 \t 3",
        "year\t\tx|1967\t1.5|1968\tNA|1969\t3",
    ],
)
def test_r_s_row_names_and_tabs_mixed_with_spaces(read, text):
    table = read(text)
    np.testing.assert_equal([table["t"], table["x"]], [[1967, 1968, 1969], [1.5, np.nan, 3]])


@pytest.mark.parametrize(
    "text, message",
    [
        ("year,x|2001-02,1|2002-04,2|2003-04,3", "row 3.*not a fishing year"),
        ("year,quarter,x|2020,5,1", "not a quarter"),
        ("year,month,day,x|2021,2,29,1", "2021-02 has no day 29"),
        ("year,month,x|2001/02,7,1|2002/03,7,2", "either of two years"),
        ("year,time,x|2001,7,1", "2 columns could be 't'"),
        ("t,x|1,2,5|2,3,5|3,4,5", "3 cells where 2"),
        ("t,x|1,2|2,-99.9|3,-4", "--missing=-99.9"),
    ],
)
@pytest.mark.usefixtures("as_command")
def test_what_is_refused(read, text, message):
    with pytest.raises(InputError, match=message):
        read(text)


def test_a_code_for_a_gap(read):
    np.testing.assert_equal(read("t;x|1;2,5|2;-999,0", missing=-999)["x"], [2.5, np.nan])
    assert read("t,x|1,-80|2,-99")["x"].tolist() == [-80, -99]


@pytest.mark.parametrize(
    "where, expected",
    [
        ({"AREA": "north"}, [1, 2]),
        ({"area": "north, south"}, [1, 2, 3, 4]),
        ({"area": "a,b"}, [5, 6]),
        ({"year": "2002:", "area": ["South", "a,b"]}, [4, 6]),
        ({"x": 3}, [3]),
    ],
)
def test_rows_are_chosen(read, where, expected):
    areas = ["North", "", "South", "", '"a,b"', ""]
    rows = "|".join(f"{area},{2001 + i % 2},{i + 1}.0" for i, area in enumerate(areas))
    assert read(f"area,year,x|{rows}", where=where)["x"].tolist() == expected
    with pytest.raises(InputError, match="no rows with area = east. It has 'North', 'South'"):
        read(f"area,year,x|{rows}", where={"area": "east"})
