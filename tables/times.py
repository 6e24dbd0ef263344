"""A table's column of times or dates, as a model's time."""

from typing import Any

import numpy as np

from ..errors import InputError
from .clocks import CLOCK_NAMES, clock_of
from .reader import Column, Table

TIME = Column("t", "time", ("time", *(a for c, names in CLOCK_NAMES.items() for a in (c, *names))))
# For each spelling of a model's unit of time: a calendar unit, and how many of those it is.
_CALENDAR: dict[str, tuple[Any, int]] = {
    **dict.fromkeys(("h", "hr", "hour"), ("h", 1)),
    **dict.fromkeys(("d", "day"), ("D", 1)),
    **dict.fromkeys(("wk", "week"), ("D", 7)),
    **dict.fromkeys(("mo", "month"), ("M", 1)),
    **dict.fromkeys(("a", "y", "yr", "year"), ("Y", 1)),
}


def calendar_unit(time_unit: str) -> tuple[Any, int] | None:
    return _CALENDAR.get(time_unit.strip().lower().removesuffix("s"))


def is_yearly(time_unit: str) -> bool:
    return calendar_unit(time_unit) == _CALENDAR["year"]


def are_years(t: Any) -> bool:
    return bool(1500 <= np.min(t) and np.max(t) <= 2500)


def model_times(
    tables: list[Table], time_unit: str, t_start: float, notes: list[str]
) -> tuple[list[np.ndarray], bool]:
    """Each table's times, and whether any are dates. Numbers stay as they are.

    Dates count from 1 January of the first year, so that seasons fall where a model expects them.
    Where the model's start or another table is in calendar years, they become such years.
    """
    unit, yearly = calendar_unit(time_unit), is_yearly(time_unit)
    times = [
        table.columns.get("t.date" if unit and not yearly else "t", table["t"]) for table in tables
    ]
    dated = [t.min() for t in times if t.dtype.kind == "M"]
    numbers = [t for t in times if t.dtype.kind != "M"]
    for table, t in zip(tables, times, strict=True):
        if t.dtype.kind != "M":
            _check_numbers(table, time_unit, notes)
        elif unit is None:
            raise InputError(
                f"{table.source} has dates, but the model's time_unit is '{time_unit}'. Set it "
                "to hour, day, week, month or year, or give the times as numbers."
            )
    if not dated or unit is None:
        return times, False
    origin = min(dated).astype("datetime64[Y]")
    zero = 0
    if yearly and any(map(are_years, [t_start, *numbers])):
        zero = 1970 + origin.astype(int)
    else:
        notes.append(f"Dates are counted from 1 January {origin}, which is t = 0.")
    return [zero + _since(origin, t, *unit) if t.dtype.kind == "M" else t for t in times], True


def _check_numbers(table: Table, time_unit: str, notes: list[str]) -> None:
    t, header = table["t"], table.headers["t"]
    if ("date" in header.lower() or clock_of(header) == "date") and t.min() > 2500:
        raise InputError(
            f"{table.where(0)}: the date is the number {t[0]:.0f}. Save the column as dates, "
            "such as 2020-01-31; or, if these are model times, call it t."
        )
    clock, unit = clock_of(header), calendar_unit(time_unit)
    if unit and clock not in (None, "date") and _CALENDAR.get(clock or "") != unit:
        notes.append(
            f"{table.source}: the numbers in '{header}' are taken as they stand, in the model's "
            f"unit of time, '{time_unit}'. If they are {clock}s, convert them."
        )


def _since(origin: Any, t: np.ndarray, unit: Any, size: int) -> np.ndarray:
    whole = t.astype(f"datetime64[{unit}]")
    before, after = whole.astype(t.dtype), (whole + np.timedelta64(1, unit)).astype(t.dtype)
    count = (whole - origin.astype(whole.dtype)).astype(float) + (t - before) / (after - before)
    return count / size
