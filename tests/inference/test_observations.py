import numpy as np
import pytest

from fishdyn import InputError
from fishdyn.analysis.inputs import Inputs
from fishdyn.inference.unknowns import chosen_unknowns


@pytest.mark.usefixtures("as_command")
def test_gaps_repeats_deviations_and_other_columns(tables_read, stock, tmp_path):
    path = tmp_path / "survey.csv"
    path.write_text(
        "Year;Index;index.sd;B;F;ship\n1992;1,5;0,1;;1;A\n1990;NA;;7;2;B\n1992;2,5;0,2;;1;A\n"
    )
    data = tables_read(stock, path, errors={"index": "log-normal"})
    seen = data.observations
    assert seen.names == ("B", "index") and seen.logged.tolist() == [False, True, True]
    np.testing.assert_equal([seen.t, seen.value], [[1990, 1992, 1992], [7, 1.5, 2.5]])
    np.testing.assert_equal(seen.sd, [np.nan, 0.1, 0.2])
    assert data.t_start == 1990
    assert "--driver F" in " ".join(data.notes) and "ship" in " ".join(data.notes)
    forcing = tables_read(stock, path, drivers=["F"]).model.parameters["F"].value
    assert (forcing.times, forcing.values, forcing.interpolation) == ((1990, 1992), (2, 1), "step")


def test_a_parameters_column_is_not_taken_for_a_state_in_another_case(tables_read, stock):
    model = stock.edit(parameters={"b": 1})
    assert tables_read(model, {"t": [3], "b": [1], "index": [1]}).observations.names == ("index",)


@pytest.mark.parametrize(
    "unit, expected",
    [("days", [60, 366]), ("month", [2, 12]), ("yr", [60 / 366, 1]), ("week", [60 / 7, 366 / 7])],
)
def test_dates_become_the_models_time(tables_read, stock, unit, expected):
    data = tables_read(
        stock.edit(time_unit=unit), {"date": ["2020-03-01", "2021-01-01"], "B": [1, 2]}
    )
    np.testing.assert_allclose(data.observations.t, expected)
    assert data.t_start == pytest.approx(expected[0])


@pytest.mark.parametrize(
    "table, options, message",
    [
        ({"x": [1], "B": [1]}, {}, "no column for 't'"),
        ({"t": [1], "cpue": [1]}, {}, "cpue.*--column"),
        ({"t": [1, 2], "B": [1, 0]}, {"errors": "lognormal"}, "row 2: 'B' is 0"),
        ({"t": [1], "B": [1]}, {"errors": "poisson"}, "Unknown kind of error"),
        ({"t": [1], "B": [1]}, {"errors": {"index": "normal"}}, "Unknown observed series"),
        ({"t": [1], "B": [1]}, {"sd": {"B": 0}}, "above 0"),
        ({"t": [1, 2], "B": [1, 1], "B.sd": [1, None]}, {}, "row 2: 'B' needs a standard"),
        ({"t": [1], "B": [1]}, {"t_start": 2}, "before the start"),
        ({"Date": [43845], "B": [1]}, {}, "the date is the number 43845"),
        ({"t": ["2020-01-31"], "B": [1]}, {}, "time_unit"),
        ({"t": [1, 1], "B": [1, 1], "F": [1, 2]}, {"drivers": "F"}, "two values at t = 1"),
        ({"t": [1], "B": [1]}, {"drivers": "f"}, "Did you mean 'F'"),
    ],
)
@pytest.mark.usefixtures("as_command")
def test_bad_tables(tables_read, stock, table, options, message):
    with pytest.raises(InputError, match=message):
        tables_read(stock, table, **options)


def test_bounds_and_starts(stock, pulsed):
    inputs = Inputs(stock.with_values(q=-1))
    unknowns = chosen_unknowns(inputs, {"r": None, "K": "100:400", "q": None, "F": (-1, None)})
    assert unknowns.lower.tolist() == [0, 100, -np.inf, -1]
    assert unknowns.upper.tolist() == [np.inf, 400, np.inf, np.inf]
    assert unknowns.start.tolist() == [0.8, 200, -1, 0.2]
    points = unknowns.scattered(50, seed=1)
    assert ((unknowns.lower < points) & (points < unknowns.upper)).all()
    assert chosen_unknowns(Inputs(pulsed), {"m": None}).labels == ("m[north]", "m[south]")
    with pytest.raises(InputError, match="as well as 'm'"):
        chosen_unknowns(Inputs(pulsed), {"m": None, "m[north]": None})
