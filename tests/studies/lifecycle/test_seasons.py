import numpy as np
import pytest

from fishdyn import InputError
from fishdyn.studies.lifecycle.seasons import read_seasons

MONTHS = list(range(1, 13))


def test_rows_in_any_order_with_effort_in_any_unit(tmp_path):
    rows = [f"{month};{month},5;{100 * month}" for month in reversed(MONTHS)]
    path = tmp_path / "own.csv"
    path.write_text("\n".join(["Month;Temperature (°C);Effort (h)", *rows]), encoding="utf-16")
    values, notes = read_seasons(path)
    assert values["T_others"].tolist() == values["T_larvae"].tolist() == [m + 0.5 for m in MONTHS]
    assert values["effort"] == pytest.approx(np.array(MONTHS) / 6.5)
    assert "larvae have its temperature" in notes[-1]


def test_years_are_averaged_and_a_misspelt_column_is_pointed_out():
    table = {"month": MONTHS * 2, "T_larvae": [8] * 12 + [10] * 12, "efort": [1] * 24}
    values, notes = read_seasons(table)
    assert {name: list(v) for name, v in values.items()} == {"T_larvae": [9] * 12}
    assert "not used: efort" in notes[0] and "averaged" in notes[1]


@pytest.mark.parametrize(
    "table, message",
    [
        ({"month": MONTHS[:10], "effort": [1] * 10}, "no row for Nov, Dec"),
        ({"month": [*MONTHS, 3], "effort": [1] * 13}, "2 rows for Mar but 1 for Jan"),
        ({"month": MONTHS, "effort": [0] * 12}, "0 in every month"),
        ({"month": MONTHS, "effort": [-1] * 12}, "negative"),
        ({"month": MONTHS, "temperature": [283] * 12}, "above 40"),
        ({"month": MONTHS, "heat": [9] * 12}, "none of the columns"),
    ],
)
def test_bad_tables(table, message):
    with pytest.raises(InputError, match=message):
        read_seasons(table)
