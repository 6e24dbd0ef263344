"""Users' tables through the command and through Python."""

import csv
import json
from pathlib import Path

import pandas as pd
import pytest

from fishdyn import ComputationError, InputError, load_result
from fishdyn.studies.depletion import den_oever
from fishdyn.studies.depletion.estimation import estimate_depletion

# A fifth of a stock of 1000 is taken each time.
CATCH = (200, 160, 128, 102.4)


def rows(labels, catch=CATCH, effort=2):
    return "".join(f"{label},{c},{effort}\n" for label, c in zip(labels, catch, strict=True))


@pytest.fixture
def run(cli):
    def call(text, *arguments, plot=False):
        Path("catch.csv").write_text(text, encoding="utf-8")
        return cli("depletion", "catch.csv", *arguments, *([] if plot else ["--no-plot"]))

    return call


def test_a_clean_file(run):
    done = run("period,catch,effort\n" + rows("1234"), "--json", plot=True)
    (fit,) = done.json["fits"]
    assert (fit["N0"], fit["q"], *fit["N0_ci_fieller"]) == pytest.approx((1000, 0.1, 1000, 1000))
    assert done.err == ""
    assert Path("results/depletion/depletion.png").stat().st_size > 10_000
    periods = pd.read_csv("results/depletion/periods.csv")
    assert periods["stock"].tolist() == pytest.approx([1000, 800, 640, 512])


def test_no_file_refits_the_paper_and_the_result_loads_again(cli):
    done = cli("depletion")
    assert done.status == 0
    for text in ("120518.9 (120519)", "0.368 (0.3)*", "9.9 (7)*", "October 1973, fishing days"):
        assert text in done.out
    assert done.err.count("not significant") == 5
    assert {"mortality.png", "misprints.csv"} < {
        f.name for f in Path("results/depletion").iterdir()
    }
    loaded, fresh = load_result("results/depletion/depletion.nc"), estimate_depletion(check=False)
    pd.testing.assert_frame_equal(loaded.fits, fresh.fits)
    pd.testing.assert_frame_equal(loaded.periods, fresh.periods)


def test_the_papers_design_on_a_file_with_dates(run):
    table = den_oever.table()
    lines = (
        f"15.{m}.{y};{c:_};{e}".replace("_", " ")
        for y, m, c, e in zip(*table.values(), strict=True)
    )
    text, paper = (
        "\n".join(["Datum;Vangst;Fishing days", *lines]),
        estimate_depletion(check=False).fits,
    )
    fits = run(text, "--method", "half-years", "--json").json["fits"]
    assert {fit["group"]: fit["N0"] for fit in fits} == paper["N0"].to_dict()
    autumn = run(text, "--method", "boddeke", "--by", "Year", "--months", "Jul-Dec", "--json")
    assert [fit["N0"] for fit in autumn.json["fits"]] == paper["N0"].tolist()[1::2]
    assert (
        estimate_depletion(method="boddeke", check=False).fits["N0"].tolist()
        == paper["N0"].tolist()[1::2]
    )


def test_a_wrong_slope_fails_with_no_stock_but_is_still_drawn(run):
    done = run("period,catch,effort\n" + rows("1234", CATCH[::-1]), "--json", plot=True)
    assert done.status == 1 and "slope is positive" in done.err
    assert json.loads(done.out)["fits"][0]["N0"] is None
    assert Path("results/depletion/depletion.png").exists()


@pytest.mark.parametrize(
    "other, status, cause",
    [(rows("BBBB", CATCH[::-1]), 1, "B: The slope"), (rows("BB", (5, 4)), 2, "rows 2, 3: too few")],
)
def test_the_other_groups_still_report(run, other, status, cause):
    done = run("lake,catch,effort\n" + other + rows("AAaA"), "--by", "lake", "--json", plot=True)
    assert done.status == status and cause in done.err
    stocks = {fit["group"]: fit["N0"] for fit in json.loads(done.out)["fits"]}
    assert stocks == {"B": None, "A": pytest.approx(1000)}


@pytest.mark.parametrize(
    "third, arguments, cause",
    [
        ("3,0,2", ["--method", "delury"], "row 4: the catch is zero"),
        ("3,128,0", [], "row 4: the effort is zero"),
        ("3,,2", [], "row 4: the catch is missing"),
        ("3,128,NA", [], "row 4: the effort is missing"),
        ("3,-1,2", [], "row 4, column 'catch': '-1' is negative"),
        ("3,1e300,2", [], "row 4: the catch or the effort is too extreme"),
        (",128,2\n4,100,2", [], "row 4, column 'period': the value is missing"),
        ("", [], "rows 2, 3: too few periods"),
        ("1,128,2", [], "row 4: it has the same 'period' as row 2"),
        ("3,128,2", ["--method", "lesley"], "Did you mean 'leslie'"),
        ("3,128,2", ["--confidence", "95"], "such as 0.95"),
        ("3,128,2", ["--by", "year"], "no column 'year' to group by"),
        ("3,128,2", ["--by", "lake"], "no column for 'lake'"),
        ("3,128,2", ["--by", "catch"], "names the groups"),
        ("3,128,2", ["--months", "1-6"], "no column of months"),
        ("3,128,2", ["--months", "Oct-Mar"], "span New Year"),
        ("3,128,2", ["--equal-effort"], "has efforts"),
    ],
)
def test_bad_input_is_named_and_nothing_is_written(run, third, arguments, cause):
    done = run("period,catch,effort\n1,200,2\n2,160,2\n" + third, *arguments)
    assert done.status == 2 and cause in done.err
    assert not Path("results").exists()


def test_table_options_need_a_file(cli):
    done = cli("depletion", "--sheet", "1973")
    assert done.status == 2 and "no file" in done.err


def test_removals_with_no_effort_and_a_last_catch_of_zero(run):
    done = run("pass,fish\n1,4\n2,2\n3,0\n", "--equal-effort", "--column", "catch=fish", "--json")
    assert done.json["fits"][0]["N0"] == pytest.approx(58 / 9)  # 4.143 - 0.643 K


ORDERS = {
    "period": ("1", "2", "9", "10"),
    "pass": ("Pass 1", "Pass 2", "Pass 9", "Pass 10"),
    "month": ("Jan", "Febr", "March", "April"),
    "date": ("30/12/1973", "31/12/1973", "1/1/1974", "2/1/1974"),
    "year,month": ("1973,11", "1973,12", "1974,1", "1974,2"),
    "month,pass": ("April,1", "April,2", "May,1", "May,2"),
    "month,day": ("May,30", "May,31", "June,1", "June,2"),
    "year,week": ("1973,51", "1973,52", "1974,1", "1974,2"),
}


@pytest.mark.parametrize("header", ORDERS)
@pytest.mark.parametrize("order", [(0, 1, 2, 3), (3, 2, 1, 0), (0, 3, 1, 2)])
def test_rows_are_put_in_order_of_time(run, header, order):
    lines = rows(ORDERS[header]).splitlines(keepends=True)
    done = run(f"{header},catch,effort\n" + "".join(lines[i] for i in order), "--json")
    assert done.json["fits"][0]["N0"] == pytest.approx(1000)
    assert ("The rows" in done.err) == (order != (0, 1, 2, 3))


@pytest.mark.parametrize(
    "header, labels",
    [
        ("month", ("Nov", "Dec", "Jan", "Feb")),
        ("week", ("51", "52", "1", "2")),
        ("period", ("first", "second", "third", "fourth")),
        ("day", ("Mon", "Tue", "Wed", "Thu")),
        ("date", ("2020-05-01", "2020-05-01", "2020-05-02", "2020-05-02")),
        ("date", ("01/01/1973", "01/02/1973", "01/03/1973", "01/04/1973")),
        ("date", ("30-Dec", "31-Dec", "01-Jan", "02-Jan")),
        ("date", ("28.12", "30.12", "02.01", "04.01")),
        ("date", ("24-May", "31-May", "07-Jun", "14-Jun")),
        ("month", ("Nov-05", "Dec-05", "Jan-06", "Feb-06")),
        ("month", ("Dec", "Dec", "Jan", "Jan")),
        ("period", ("1.1", "1.2", "1.25", "1.3")),
    ],
)
def test_rows_that_are_in_order_are_left_so(run, header, labels):
    done = run(f"{header},catch,effort\n" + rows(labels), "--json")
    assert done.json["fits"][0]["N0"] == pytest.approx(1000)


@pytest.mark.parametrize(
    "header, labels, remedy",
    [
        ("period", ("11", "12", "1", "2"), ["--file-order"]),
        ("month", ("Dec", "Feb", "Jan", "Nov"), ["--file-order"]),
        ("date", ("05/01/1973", "12/01/1973", "02/02/1973", "09/02/1973"), ["--dates", "dmy"]),
    ],
)
def test_a_doubtful_order_is_refused_with_the_remedy(run, header, labels, remedy):
    text = f"{header},catch,effort\n" + rows(labels)
    done = run(text)
    assert done.status == 2 and " ".join(remedy) in done.err
    assert run(text, *remedy, "--json").json["fits"][0]["N0"] == pytest.approx(1000)


def test_users_text_is_no_formula_and_no_markup(run):
    names = ["=1+1", "[bold]x[/bold]", r"$\frac$", "\x1b[31mred"]
    text = "site,catch,effort\n" + "".join(rows([name] * 4) for name in names)
    done = run(text, "--by", "site", "--format", "svg", plot=True)
    assert done.status == 0 and "[bold]x[/bold]" in done.out and "\x1b" not in done.out
    assert r"$\frac$" in Path("results/depletion/depletion.svg").read_text(encoding="utf-8")
    with open("results/depletion/fits.csv", encoding="utf-8") as file:
        assert next(csv.DictReader(file))["group"] == "'=1+1"


def test_python_raises_or_warns():
    good = pd.DataFrame({"lake": "A", "catch": CATCH, "effort": 2})
    bad = good.assign(lake="B", catch=CATCH[::-1])
    assert estimate_depletion(good).fits["N0"].item() == pytest.approx(1000)
    with pytest.raises(ComputationError, match="slope"):
        estimate_depletion(bad)
    with pytest.raises(InputError, match="too few"):
        estimate_depletion(good[:2])
    with pytest.warns(UserWarning, match="B: The slope is positive"):
        both = estimate_depletion(pd.concat([good, bad]), by="lake")
    assert list(both.failures) == ["B"]


def test_a_stock_below_the_catch_is_doubted_and_never_negative():
    result = estimate_depletion(
        {"catch": [100, 20, 5, 60, 1], "effort": [1, 1, 1, 60, 1]}, check=False
    )
    assert any("less than the total catch" in note for note in result.notes)
    assert result.periods["stock"].isna().any() and result.periods["stock"].min() >= 0


@pytest.mark.usefixtures("as_command")
def test_a_column_for_each_pass():
    """Catches that halve leave as many as the last one: the stock is twice the first."""
    wide = {"site": ["a", "b", "b"], "Pass 1": [80, 8, 32], "Pass 2": [40, 4, 16]}
    wide |= {"Pass 3": [20, 2, 8], "Pass 4": [10, None, None]}
    assert estimate_depletion(wide, check=False).fits["N0"].tolist() == pytest.approx([160, 16, 64])
    fits = estimate_depletion(wide, by="site", check=False).fits
    assert fits["N0"].to_dict() == pytest.approx({"a": 160, "b": 80}) and list(fits["n"]) == [4, 3]
    wide |= {f"trout{k}": [90 / 3**k] * 3 for k in (1, 2, 3)} | {
        f"effort{k}": [2] * 3 for k in (1, 2, 3)
    }
    with pytest.raises(InputError, match="--passes pass or --passes trout"):
        estimate_depletion(wide)
    fits = estimate_depletion(wide, passes="trout", check=False).fits
    assert fits[["N0", "q"]].iloc[0].tolist() == pytest.approx([45, 1 / 3])
