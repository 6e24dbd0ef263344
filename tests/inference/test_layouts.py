"""One stock's data in the layouts of spict, JABBA and spreadsheets. Nothing here is fitted."""

import re
import shlex

import numpy as np
import pytest

from fishdyn import InputError, Model, State, load_model

MODEL = load_model("surplus-production")
CATCHES = {2001: 5, 2002: 6, 2003: 7, 2004: 8}
SURVEY = {2002.75: 4, 2003.75: 2}
TANKS = Model(
    dimensions={"tank": ["low", "high"], "age": [1, 2]},
    parameters={"F": 0.1},
    states={"N": State(1, dims=["tank"]), "A": State(1, dims=["tank", "age"])},
    definitions={"total": "Total(N, tank)"},
    equations={"N": "-F*N", "A": "-F*A"},
)
pytestmark = pytest.mark.usefixtures("as_command")


@pytest.fixture
def read(tables_read, tmp_path):
    """Each table is text, with a space between its rows."""

    def from_text(*tables, model=MODEL, **options):
        paths = [tmp_path / f"{i}.csv" for i in range(len(tables))]
        for path, text in zip(paths, tables, strict=True):
            path.write_text(text.replace(" ", "\n").replace("~", " "))
        return tables_read(model, paths, **options)

    return from_text


def by_time(data):
    seen = data.observations
    found = {name: dict(zip(*own, strict=True)) for name, own in data.drivers.items()}
    for i, name in enumerate(seen.names):
        found[name] = dict(zip(seen.t[seen.series == i], seen.value[seen.series == i], strict=True))
    return found


def advised(message, number=0):
    """One of the choices of a column that a message offers, as an option."""
    name, header = shlex.split(re.findall(r"--column ('.*?'|\S*[^\s.,;])", message)[number])[
        0
    ].split("=")
    return {name: header}


SIDE_BY_SIDE = "2001,5,2002.75,4 2002,6,2003.75,2 2003,7,NA,NA 2004,8,,"


@pytest.mark.parametrize(
    "table, options",
    [
        ("timeC,obsC,timeI,obsI " + SIDE_BY_SIDE, {}),
        ("timeC,obsC,timeI1,obsI1 " + SIDE_BY_SIDE, {"columns": {"t": "timeI1"}}),
        ("year,catch,year.index1,index1 " + SIDE_BY_SIDE, {}),
        ("year,catch,Survey~year,Survey~(t) " + SIDE_BY_SIDE, {}),
        ("year,catch,year,cpue " + SIDE_BY_SIDE, {}),
        ("year,catch,year.1,cpue " + SIDE_BY_SIDE, {"columns": {"t": "year"}}),
        ("Year...1,Catch,Year...3,cpue " + SIDE_BY_SIDE, {}),
        ("year,catch,time,cpue " + SIDE_BY_SIDE, {}),
        ("year,catch,t_acoustic,acoustic " + SIDE_BY_SIDE, {}),
        ("year,catch,when,cpue " + SIDE_BY_SIDE, {"columns": {"cpue.t": "when"}}),
        ("obsC,timeC,obsI,timeI 5,2001,4,2002.75 6,2002,2,2003.75 7,2003,, 8,2004,,", {}),
        ("catch,year,cpue,year 5,2001,4,2002.75 6,2002,2,2003.75 7,2003,, 8,2004,,", {}),
        ("year,catch,cpue,survey_time 2001,5,4,2002.75 2002,6,2,2003.75 2003,7,, 2004,8,,", {}),
        ("year,catch,survey,survey_month 2001,5,, 2002,6,4,Oct 2003,7,2,10 2004,8,,", {}),
        ("year,catch,survey_quarter,survey 2001,5,, 2002,6,Q4,4 2003,7,4,2 2004,8,,", {}),
        ("year,catch,year,month,survey 2001,5,2002,10,4 2002,6,2003,10,2 2003,7,,, 2004,8,,,", {}),
        ("year,catch,cpue 2001,5, 2002,6,4 2003,7,2 2004,8,", {"timing": {"cpue": 0.75}}),
        ("year,catch,cpue 2001,5, 2002,6, 2002.75,,4 2003,7, 2003.75,,2 2004,8,", {}),
    ],
)
def test_a_survey_has_its_own_times(read, table, options):
    data = read(table, **options)
    assert by_time(data) == {"catch": CATCHES, "cpue": SURVEY}
    assert (data.t_start, data.t_known) == (2001, 2004)
    assert len(data.notes) <= 2 and "straight line" in data.notes[-1]
    assert "unused" not in [use.role for use in data.uses]


@pytest.mark.parametrize(
    "header",
    [
        "timeC,obsC,timeI1,obsI1,timeI2,obsI2",
        "year,catch,year.1,cpue1,year.2,cpue2",
        "year,catch,time1,index1,time2,index2",
        "year,catch,year_survey,survey,year_survey_north,survey_north",
    ],
)
def test_each_of_several_indices_has_its_own_and_may_outlast_the_catch(read, header):
    data = read(header + " 2001,5,2002,4,2001,9 2002,6,NA,NA,2002,8 NA,NA,NA,NA,2003,7")
    series = [{2001: 5, 2002: 6}, {2002: 4}, {2001: 9, 2002: 8, 2003: 7}]
    assert list(by_time(data).values()) == series and data.t_known == 2002 and not data.notes


@pytest.mark.parametrize(
    "header",
    ["year,catch,year.index1,index1,year.index2,index2", "year,catch,year,index1,year,index2"],
)
@pytest.mark.parametrize("index, expected", [("index1", {2002: 4}), ("index2", {2001: 9})])
def test_the_time_of_an_index_that_is_not_chosen_is_no_other_s(read, header, index, expected):
    data = read(header + " 2001,5,2002,4,2001,9 2002,6,,,,", indices=[index])
    assert by_time(data)["cpue"] == expected


def test_dates_of_a_survey_beside_years(read):
    data = read("year,catch,survey_date,survey 2003,5,2004-07-02,4 2004,6,,")
    assert by_time(data)["cpue"] == {2004.5: 4}


@pytest.mark.parametrize(
    "other, values",
    [
        ("year_class", "1998,1999"),
        ("soak~time", "3,4"),
        ("catch~(t/year)", "1,2"),
        ("year", "2001,"),
    ],
)
def test_a_header_with_a_word_of_time_need_not_be_one(read, other, values):
    first, second = values.split(",")
    data = read(
        f"year,catch,{other},cpue 2001,5,{first},4 2002,6,{second or 2002},2",
        columns={"catch": "catch"},
    )
    assert by_time(data)["cpue"] == {2001: 4, 2002: 2}


@pytest.mark.parametrize(
    "table, message, times",
    [
        ("year,time,catch,cpue 2001,1,5,4 2002,2,6,2", "2 columns could be 't'", [2001, 2002]),
        ("year,catch,cpue,cpue_time 2001,5,4,.5 2002,6,2,.5", "holds no years", [2001, 2002]),
        ("year,catch,cpue,lpue,index_year 2001,5,4,1,2002", "time of each", [2001, 2002]),
    ],
)
def test_a_doubtful_time_is_refused_with_advice_that_works(read, table, message, times):
    with pytest.raises(InputError, match=message) as refusal:
        read(table)
    assert read(table, columns=advised(str(refusal.value))).observations.t.tolist() == times


INDEX = "year,survey 2002.75,4 2003.75,2"
BOTH = {"columns": {"catch": ["Trawl", "Line"]}}


@pytest.mark.parametrize(
    "tables, options",
    [
        (["year,Trawl,Line,TAC 2001,5,,9 2002,4,2,9 2003,4,3,9 2004,0,8,9"], BOTH),
        (["year,Trawl 2001,5 2002,4 2003,4", "year,Line 2002,2 2003,3 2004,8"], BOTH),
        (["year,gear,catch 2001,a,5 2002,a,4 2003,a,4 2002,b,2 2003,B,3 2004,b,8"], {}),
        (["year,fleet,catch 2001,1,5 2002,1,4 2002,2,2 2003,1,4 2003,2,3 2004,2,8"], {}),
        (["year,fleet,catch 2001,a,5 2002,a,4 2002,b,2 2002,Total,6 2003,a,7 2004,b,8"], {}),
        (["year,flag,catch 2001,a,5 2001,b,5 2002,a,6 2002,b,6 2003,a,7 2004,b,8"], {}),
        (
            ["year,port,catch 2001,a,5 2002,a,4 2003,a,4 2002,b,2 2003,b,3 2004,b,8"],
            {"columns": {"fleet": "port"}},
        ),
    ],
)
def test_fleets_add_up(read, tables, options):
    assert by_time(read(*tables, INDEX, **options)) == {"catch": CATCHES, "cpue": SURVEY}


@pytest.mark.parametrize(
    "table, options, message",
    [
        ("year,Trawl,Line 2001,1,2", {"columns": {"catch": "Trawl"}}, "not plain which column"),
        ("year,catch,Longline 2001,1,2", {}, "not plain which column"),
        ("year,catch,hooks 2001,1,2", {}, "--index catch/hooks"),
        ("year,catch,LL,PS 2001,5,2,3", {}, "not plain which column"),
        ("year,catch,SSB,recruits 2001,5,20,30", {}, "not plain which column"),
        ("year,catch_a,catch_b,cpue 2001,1,2,3", {}, "catch=catch_a --column catch=catch_b"),
        ("year,port,catch,cpue 2001,a,1,3 2001,b,2,", {}, "--column fleet=HEADER"),
        ("year,a,b,cpue 2001,1,2,3", {"columns": {"t": ["year", "a"]}}, "can be added up"),
        ("year,catch,index,index 2001,1,2,3", {}, "several columns are called 'index'"),
        ("year,catch,cpue,x 2001,1,2,3", {"columns": {"cpu.cv": "x"}}, "Did you mean 'cpue'"),
        ("year,catch,cpue 2001,1,2", {"timing": {"cpue": "autumn"}}, "total, mean, instant"),
        ("year,catch,cpue 2001,1,2", {"min_sd": 0.2}, "none is given"),
        ("year,catch,cpue 2001,1,2", {"zeros": "skip"}, "Choose from: gap, half"),
        ("year,catch,cpue 2001,1,2 2002,1,-2", {"zeros": "gap"}, "--missing=-2"),
        (
            "year,fleet,catch,cpue "
            + " ".join(f"{t},a,1,1 {t},b,{t - 1999}, {t},all,{t - 1998}," for t in CATCHES),
            {},
            "'all' is the sum of the others",
        ),
    ],
)
def test_what_would_be_a_guess_is_refused(read, table, options, message):
    with pytest.raises(InputError, match=message):
        read(table, **options)


def test_a_second_fleet_is_no_index(read):
    tables = "year,Trawl,Other 2001,5,1 2004,8,2", "year,Longline 2002,3", INDEX
    data = read(*tables, columns={"catch": "Trawl"})
    assert data.observations.names == ("cpue",) and "Not used: Other, Longline" in data.notes[-1]


def test_each_fleet_of_a_long_table_is_an_index_of_its_own(read):
    data = read(
        "year,catch 2001,5 2002,6",
        "year,survey,index,cv 2001,IBTS,4,.1 2002,ibts.,2,.1 2001,Eggs,9,.2 2002,Eggs,8,.2",
        errors="normal",
        min_sd={"IBTS": 0.3},
    )
    assert by_time(data)["Eggs"] == {2001: 9, 2002: 8}
    assert data.model.fit["estimate"] == ("r", "K", "q_IBTS", "q_Eggs")
    np.testing.assert_allclose(data.observations.sd, [0.4, 0.3, 1.8, 1.6])


RATES = {2001: 0.5, 2003: 0.25}


@pytest.mark.parametrize(
    "tables, options",
    [
        (["year,yield,effort 2001,5,10 2002,0,0 2003,7,28"], {}),
        (["timeC,obsC,timeE,obsE 2001,5,2003,28 2002,0,2001,10 2003,7,NA,NA"], {}),
        (["year,catch 2001,5 2002,0 2003,7", "year,Fishing~days 2001,10 2003,28"], {}),
        (["year,catch,effort,survey 2001,5,10,1 2003,7,28,1"], {"indices": ["effort"]}),
        (["year,C,E 2001,5,10 2003,7,28"], {}),
        (["year,landings,Effort_hooks 2001,5,10 2003,7,28"], {}),
        (["year,landings,hooks 2001,5,10 2003,7,28"], {"indices": ["catch/hooks"]}),
        (["year,catch,hooks 2001,5,10 2003,7,28"], {"columns": {"effort": "hooks"}}),
        (["year,catch,LL,LL~sets 2001,9,5,10 2003,9,7,28"], {"indices": ["LL / LL sets"]}),
    ],
)
def test_catch_and_effort_give_an_index(read, tables, options):
    data = read(*tables, **options)
    assert data.observations.names == ("cpue",) and by_time(data)["cpue"] == RATES


def test_tables_in_memory_are_joined_by_their_times(tables_read):
    catches, efforts = (
        {"year": [2001, 2003], "catch": [5, 7]},
        {"year": [2003, 2001], "E": [28, 10]},
    )
    assert by_time(tables_read(MODEL, [catches, efforts]))["cpue"] == RATES


def test_each_fleet_has_its_own_catch_rate(read):
    data = read("year,fleet,catch,effort 2001,a,5,10 2003,a,7,28 2001,b,1,1 2003,b,4,2")
    assert by_time(data) == {"catch": {2001: 6, 2003: 11}, "a": RATES, "b": {2001: 1, 2003: 2}}


def test_a_model_of_ones_own_gets_the_catch_rate_too(read, stock):
    model = stock.edit(parameters={"effort": 1}, definitions={"cpue": "q*B"})
    data = read("year,landings,effort 2001,5,10 2003,7,28", model=model, drivers=["effort"])
    assert by_time(data) == {"effort": {2001: 10, 2003: 28}, "cpue": RATES}


CLOSURE = "year,catch,survey 2001,5,4 2002,0,0 2003,0,2"


@pytest.mark.parametrize(
    "options, expected",
    [
        ({"missing": 0}, {2001: 4, 2003: 2}),
        ({"zeros": "gap"}, {2001: 4, 2003: 2}),
        ({"zeros": "half"}, {2001: 4, 2002: 1, 2003: 2}),
        ({"errors": {"survey": "normal"}}, {2001: 4, 2002: 0, 2003: 2}),
    ],
)
def test_a_zero_in_a_survey_leaves_a_closure_alone(read, options, expected):
    with pytest.raises(InputError, match="--zeros gap.*--zeros half.*--errors cpue=normal"):
        read(CLOSURE)
    found = by_time(read(CLOSURE, **options))
    assert found == {"catch": {2001: 5, 2002: 0, 2003: 0}, "cpue": expected}


def test_observations_before_the_start_are_left_out(read):
    table = "year,catch,old_cpue,survey 1999,,3,9 2000,,2, 2001,5,,4 2002,6,,2"
    assert "--t-start 2001" in read(table).notes[0]
    data = read(table, t_start=2001)
    assert by_time(data)["survey"] == {2001: 4, 2002: 2}
    assert data.model.fit["estimate"] == ("r", "K", "q_survey")
    assert len(data.notes) == 2 and "'old_cpue' is left out at t = 1999, 2000" in data.notes[0]


def test_a_map_starts_on_the_step_before_an_early_survey(read):
    assert read("year,catch 2003,5 2004,6", INDEX).t_start == 2002


def test_a_survey_that_needs_a_catch_which_is_not_known_is_noted(read):
    assert "no value for t = 2003." in read("year,catch 2001,5 2002,6", INDEX).notes[-1]


@pytest.mark.parametrize("survey, se", [(20, 0.2), (0.001, 0.2), (3e5, 0.03)])
def test_an_absurd_standard_error_is_refused_and_either_reading_can_be_chosen(read, survey, se):
    table = f"year,catch,Q1~survey,se 2001,5,{survey},{se}"
    with pytest.raises(InputError, match="hardly possible") as refusal:
        read(table)
    logged, own = (read(table, columns=advised(str(refusal.value), i)) for i in (0, 1))
    assert logged.observations.sd == [se] and not logged.notes
    assert own.observations.sd == pytest.approx(np.log1p((se / survey) ** 2) ** 0.5)


def test_a_standard_error_that_could_be_either_is_noted(read):
    (note,) = read(table := "year,catch,survey,se 2001,5,2,0.2").notes
    assert read(table, columns=advised(note)).observations.sd == [0.2]
    assert not read("year,catch,survey,se 2001,5,2000,200").notes


@pytest.mark.parametrize("header", ["cpue1,sdlog,cpue2,sdlog", "cpue1,logse1,cpue2,logse2"])
def test_errors_that_follow_their_series(read, header):
    assert read(f"year,catch,{header} 2001,5,2,.1,3,.3").observations.sd.tolist() == [0.1, 0.3]


def test_a_floor_under_a_table_of_errors(read, tmp_path):
    tables, errors = ("year,catch 2001,5 2004,8", INDEX + " 2004.75,1"), tmp_path / "se.csv"
    errors.write_text("year,survey\n2002,0.3\n2003,0.01\n2004,NA")
    with pytest.raises(InputError, match="t = 2004.75.*--min-sd"):
        read(*tables, sd=errors)
    assert read(*tables, sd=errors, min_sd=0.2).observations.sd.tolist() == [0.3, 0.2, 0.2]
    errors.write_text("year,survey\n2002,30\n2003,20\n2004,20")
    with pytest.raises(InputError, match="too much for the standard deviation of the logarithm"):
        read(*tables, sd=errors)


def test_a_table_of_errors_with_two_times_is_refused_until_one_is_chosen(read, tmp_path):
    table, errors = "year,catch,cpue 2001,5,4 2002,6,2", tmp_path / "se.csv"
    errors.write_text("year,time,cpue\n2001,2002,0.1\n2002,2001,0.2")
    with pytest.raises(InputError, match="2 columns could be 't'") as refusal:
        read(table, sd=errors)
    chosen = read(table, sd=errors, columns=advised(str(refusal.value)))
    assert chosen.observations.sd.tolist() == [0.1, 0.2]


LONG = "low,1,7 HIGH,1,9 low,2,6 HIGH,2,"


@pytest.mark.parametrize(
    "table, options",
    [
        ("tank,t,N " + LONG, {}),
        ("Site,Time,n " + LONG, {}),
        ("tank,t,count " + LONG, {"columns": {"N": "count"}}),
        ("tank,t,N low,1,7 ,2,6 high,1,9 ,2,", {}),
        ("tank,t,N " + LONG + " mid,1,3", {"where": {"tank": "low,high"}}),
    ],
)
def test_a_long_table_reaches_an_array(read, table, options):
    data = read(table, model=TANKS, **options)
    assert by_time(data) == {"N[low]": {1: 7, 2: 6}, "N[high]": {1: 9}}
    assert data.observations.groups == ("N",) and not data.notes


def test_a_long_table_of_two_dimensions_with_a_driver_and_a_total(read):
    table = "t,age,tank,A,F,total 0,2.0,low,3,.1,9 0,1,high,4,.1,9 1,2,low,5,.2,8 1,1,high,6,.2,8"
    data = read(table, model=TANKS, drivers=["F"], sd={"A": 2, "A[high, 1]": 3})
    assert data.observations.names == ("A[low,2]", "A[high,1]", "total")
    np.testing.assert_equal(data.observations.value, [3, 5, 4, 6, 9, 8])
    np.testing.assert_equal(data.observations.sd, [2, 2, 3, 3, np.nan, np.nan])


@pytest.mark.parametrize(
    "table, message",
    [
        ("tank,t,N low,1,7 mid,1,9", "row 3: 'mid' is no label.*low, high"),
        ("no,t,N 1,1,7 2,1,9", "--column tank=HEADER"),
        ("tank,t,N low,1,7 low,2,7 ,1,9", "row 4: the cell is empty"),
    ],
)
def test_bad_long_tables(read, table, message):
    with pytest.raises(InputError, match=message):
        read(table, model=TANKS)


@pytest.mark.parametrize(
    "unit, table, timing, lengths",
    [
        ("yr", "year,landings 2001,5 2003,6", "total", [1, 1]),
        ("", "t,landings 2001,5 2002,6", "total", [1, 1]),
        ("yr", "year,landings 1967/68,5 1968/69,6", "total", [1, 1]),
        ("yr", "year,quarter,landings 2001,1,5 2001,3,6", "total", [0.25, 0.25]),
        ("month", "year,landings 2001,5 2002,6", "total", [12, 12]),
        ("day", "year,month,landings 2004,2,5 2004,7,6", "total", [29, 31]),
        ("day", "date,landings 2003-01-01,5 2003-02-01,6", "total", [31, 28]),
        ("day", "year,week,landings 2003,1,5 2003,9,6", "total", [7, 7]),
        ("yr", "t,landings,landings_duration 0,5,.5 1,6,2", "total", [0.5, 2]),
        ("yr", "t,landings 0.5,5 1.5,6", "instant", [0, 0]),
        ("yr", "year,index 2001,5 2002,6", "instant", [0, 0]),
        ("yr", "year,yearly_catch 2001,5 2002,6", "instant", [0, 0]),
    ],
)
def test_a_catch_is_the_total_over_the_period_that_its_row_names(
    read, stock, unit, table, timing, lengths
):
    model = stock.edit(time_unit=unit, states={"tally": 0}, equations={"tally": "F*B"})
    model = model.edit(definitions={"landings": "F*B", "yearly_catch": "1000*tally"})
    data = read(table, model=model)
    seen = data.observations
    assert seen.measured[0].timing == timing
    np.testing.assert_allclose(seen.end - seen.t, lengths)
    assert any("--timing landings=" in note for note in data.notes) == ("landings" in table)


def test_chosen_intervals_last_until_the_next_row_but_not_across_a_gap(read, stock):
    seen = read("t,B 0,1 2,1 4.2,1 10,1", model=stock, timing={"B": "mean"}).observations
    np.testing.assert_allclose(seen.end, [2, 4.2, 6.4, 12.2])
