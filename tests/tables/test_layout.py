"""Which column is which, and which rows are data."""

import pytest

from fishdyn.tables.reader import Column, TableOptions

EFFORT = [Column("effort", aliases=("fishing days", "hours"))]


@pytest.mark.parametrize(
    "header", ["Effort", "FISHING_DAYS", "FishingDays", "effort (h)", "effort_days", "Effort, h"]
)
def test_headers_match_loosely(read, header):
    table = read(f"x;{header}\n1;2\n", EFFORT)
    assert (table["effort"].tolist(), table.headers) == ([2], {"effort": header})


@pytest.mark.parametrize(
    "header", ["catch per day", "catch/effort", "Catch (cumulative)", "bycatch"]
)
def test_a_related_quantity_is_not_taken(refusal, header):
    message = refusal(f"{header},effort\n1,2\n")
    assert "no column for 'catch'" in message and header in message and "--column" in message


def test_the_name_wins_over_an_alias_and_two_aliases_are_refused(read, refusal):
    assert read("hours,Effort\n1,2\n", EFFORT)["effort"].tolist() == [2]
    text = "hours,fishing days\n1,2\n"
    assert "2 columns could be 'effort'" in refusal(text, EFFORT)
    assert read(text, EFFORT, choose={"Effort": "HOURS"})["effort"].tolist() == [1]
    assert "Rename or remove" in refusal("catch,effort,catch\n1,2,3\n")


def test_a_chosen_column_must_exist(read, refusal):
    text = "catch (kg),catch (n),effort\n1,2,3\n"
    assert read(text, choose={"catch": "Catch (n)"})["catch"].tolist() == [2]
    assert "no column 'landed'" in refusal(text, choose={"catch": "landed"})
    assert "Did you mean 'catch'" in refusal(text, choose={"cacth": "effort"})
    both = TableOptions({"catch": "a", "effort": "b"})
    assert both.only(EFFORT).columns == {"effort": "b"}


def test_names_that_differ_in_case_stay_apart(read, refusal):
    names = [Column("t", aliases=("time",)), Column("N"), Column("n"), Column("N[1]")]
    table = read("T,n,N[1],N (kg),Time\n1,2,3,4,5\n", names)
    assert [table[column.name][0] for column in names] == [5, 4, 2, 3]
    either = [Column("SSB", required=False), Column("Ssb", required=False)]
    assert "could be 'SSB' or 'Ssb'" in refusal("ssb\n1\n", either)


def test_an_optional_column_may_be_absent_or_empty(read):
    columns = [Column("catch"), Column("year", required=False)]
    assert "year" not in read("catch\n1\n", columns)
    assert "year" not in read("year,catch\n,1\n,2\n", columns)


def test_a_heading_covers_the_rows_below_but_a_slip_is_not_filled(read, refusal):
    columns = [Column("year", heading=True), Column("catch")]
    merged = "year,catch\n1973,9\n,7\n1974,8\n,5\n"
    assert read(merged, columns)["year"].tolist() == [1973, 1973, 1974, 1974]
    assert "row 4" in refusal("year,catch\n1973,9\n1973,7\n,8\n1974,5\n", columns)
    assert "row 4" in refusal("year,catch\n1973,9\n1974,7\n,5\n1976,3\n", columns)


DATA = "{},90,7\n{},60,8\n{},50,6\n"
LABELS = [("1", "2", "3"), ("Jan", "Feb", "Mar"), ("Pass 1", "Pass 2", "Pass 3"), ("A", "B", "C")]


@pytest.mark.parametrize("labels", LABELS)
@pytest.mark.parametrize("wanted", [[], [Column("period", "text")]])
@pytest.mark.parametrize(
    "last",
    [
        *("Total,200,21", "TOTAL:,999,", "Gesamt,200,21", "Total 1973,200,21", "Sum,200,21"),
        *("Mean,66.7,7", "Season total,200,21", ",200,21", "All,200,21", "Whole season,200,21"),
        *("1973,200,21", "1-3,200,21", "\n,200,21", ",200,", "Total,200,21\nAverage,66.7,7"),
    ],
)
def test_a_totals_row_is_never_data(read, labels, wanted, last):
    text = "period,catch,effort\n" + DATA.format(*labels) + last
    table = read(text, [Column("catch"), Column("effort"), *wanted])
    assert table["catch"].tolist() == [90, 60, 50]
    assert "skipped" in table.notes[0]


@pytest.mark.parametrize(
    "text",
    [
        "catch,effort\n90,7\n60,8\n50,6\n200,21\n",
        "catch,effort,\n90,7,\n60,8,\n50,6,\n200,21,total\n",
        "catch,effort\n90,7\n60,8\n50,6\n200 total,21\n",
        "effort,catch,month\n7,90,Jan\n8,60,Feb\n6,50,Mar\n21,200,\n",
        "period,catch,effort\nTotal,200,21\n1,90,7\n2,60,8\n3,50,6\n",
        "year,month,catch,effort\n73,1,90,7\n73,2,60,8\n73,,150,15\n74,1,50,6\n,,200,21\n",
        "year,area,catch,effort\n73,N,90,7\n73,S,60,8\n73,Total,150,15\n74,N,50,6\n",
        "catch,effort,cpue\n90,7,12.9\n60,8,7.5\n50,6,8.3\n200,21,9.5\n",
        "catch;effort\n90;0,7\n60;0,8\n50;0,6\n200;2,1\n",
    ],
)
def test_totals_in_other_places(read, text):
    assert read(text)["catch"].tolist() == [90, 60, 50]


def test_a_total_of_formulas_in_a_workbook_with_margins(read):
    rows = [["month", "catch", "effort"], ["Jan", 9, 1], ["Feb", 7, 1], ["Total", "=SUM(C2:C3)", 2]]
    assert read([[None, *row] for row in rows])["catch"].tolist() == [9, 7]


@pytest.mark.parametrize("wanted", [[], [Column("period", "text", gaps=True)]])
@pytest.mark.parametrize("last", [",66.7,7", "Jumlah,190,20", ",190,20"])
def test_what_may_be_a_mean_or_a_stale_total_is_refused(refusal, wanted, last):
    text = "period,catch,effort\n" + DATA.format(1, 2, 3) + last
    message = refusal(text, [Column("catch"), Column("effort"), *wanted])
    assert "row 5: this last row has no label" in message


@pytest.mark.parametrize(
    "text",
    [
        "period,catch,effort\n1,1,1\n2,1,1\n3,1,1\n4,3,3\n",
        "catch,effort\n1,1\n1,1\n2,2\n",
        "period,catch,effort,weather\n1,9,1,good\n2,8,1,average\n3,7,1,total calm\n4,5,1,poor\n",
        "season,catch,effort\nWin,9,1\nSpr,8,1\nSum,7,1\nAut,5,1\n",
        "area,catch,effort\nSD 22,9,1\nSomme,8,1\nMax,7,1\nTotland,5,1\n",
        "vessel,catch,effort\nMean Machine,9,1\nMean Machine,8,1\nAnna,7,1\n",
        "fleet,catch,effort\ntotal,9,1\ntotal,8,1\ntotal,7,1\n",
        "age,catch,effort\n8,9,1\n9,8,1\n10+,12,1\n",
        "haul,catch,effort\n#1,9,1\n#2,8,1\n#3,7,1\n",
    ],
)
def test_data_that_resemble_totals_are_kept(read, text):
    assert len(read(text)) == text.count("\n") - 1


def test_a_count_of_periods_is_no_sum(read):
    assert len(read("t,N\n0,0\n1,1\n2,2\n3,3\n", [Column("t"), Column("N")])) == 4


@pytest.mark.parametrize("last", ["4", "Pass 4", "Apr,,", "4,200,"])
def test_an_unfinished_last_row_is_no_footnote_or_total(refusal, last):
    assert "row 5" in refusal("period,catch,effort\n" + DATA.format(1, 2, 3) + last)
