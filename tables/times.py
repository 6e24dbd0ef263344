"""A table's column of times or dates, as a model's time."""

from typing import Any

import numpy as np

from ..errors import InputError
from .reader import Column, Table

TIME = Column("t", "time", ("time", "date", "year", "month", "week", "day"))
# For each spelling of a model's unit of time: a calendar unit, and how many of those it is.
_CALENDAR: dict[str, tuple[Any, int]] = {
    **dict.fromkeys(("h", "hr", "hour"), ("h", 1)),
    **dict.fromkeys(("d", "day"), ("D", 1)),
    **dict.fromkeys(("wk", "week"), ("D", 7)),
    **dict.fromkeys(("mo", "month"), ("M", 1)),
    **dict.fromkeys(("a", "y", "yr", "year"), ("Y", 1)),
}


def first_year(tables: list[Table], notes: list[str]) -> Any:
    """The year whose 1 January is t = 0, so that seasons fall where a model expects them."""
    dates = [table["t"].min() for table in tables if table["t"].dtype.kind == "M"]
    if not dates:
        return None
    year = min(dates).astype("datetime64[Y]")
    notes.append(f"Dates are counted from 1 January {year}, which is t = 0.")
    return year


def model_times(table: Table, time_unit: str, origin: Any) -> np.ndarray:
    """Numbers as they are; dates by the calendar, from the year `origin`."""
    t = table["t"]
    if t.dtype.kind != "M":
        if "date" in table.headers["t"].lower() and t.min() > 2500:
            raise InputError(
                f"{table.where(0)}: the date is the number {t[0]:.0f}. Save the column as dates, "
                "such as 2020-01-31; or, if these are model times, call it t."
            )
        return t
    spelling = time_unit.strip().lower().removesuffix("s")
    if spelling not in _CALENDAR:
        raise InputError(
            f"{table.source} has dates, but the model's time_unit is '{time_unit}'. Set it "
            "to hour, day, week, month or year, or give the times as numbers."
        )
    unit, size = _CALENDAR[spelling]
    whole = t.astype(f"datetime64[{unit}]")
    before, after = whole.astype(t.dtype), (whole + np.timedelta64(1, unit)).astype(t.dtype)
    count = (whole - origin.astype(whole.dtype)).astype(float) + (t - before) / (after - before)
    return count / size
