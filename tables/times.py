"""A table's column of times or dates, as a model's time."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from ..errors import InputError
from .clocks import CLOCK_NAMES, MONTHS_IN, clock_of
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
_DAYS = {"h": 1 / 24, "D": 1, "M": 365.25 / 12, "Y": 365.25}


def calendar_unit(time_unit: str) -> tuple[Any, int] | None:
    return _CALENDAR.get(time_unit.strip().lower().removesuffix("s"))


def is_yearly(time_unit: str) -> bool:
    return calendar_unit(time_unit) == _CALENDAR["year"]


def are_years(t: Any) -> bool:
    return bool(1500 <= np.min(t) and np.max(t) <= 2500)


def year_length(time_unit: str) -> float | None:
    """In the model's unit of time, if that is a calendar's."""
    unit = calendar_unit(time_unit)
    return unit and _DAYS["Y"] / _DAYS[unit[0]] / unit[1]


def usual_interval(times: Sequence[float] | np.ndarray) -> float:
    """Between a table's rows, whatever gaps it has."""
    steps = np.sort(np.diff(times))
    return float(steps[(len(steps) - 1) // 2]) if len(steps) else 1.0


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


def periods(table: Table, t: np.ndarray, time_unit: str) -> tuple[np.ndarray, bool]:
    """How long each row lasts in the model's time `t`, and whether the table names its periods.

    Otherwise a row lasts until the next, or for the usual interval where rows are missing.
    """
    unit, year, period = calendar_unit(time_unit), year_length(time_unit), table.period
    dates = table.columns.get("t.date", table["t"])
    if period and unit and year and dates.dtype.kind == "M":
        if period in MONTHS_IN and unit[0] in "MY":
            return np.full(len(t), year * MONTHS_IN[period] / 12), True
        if period in MONTHS_IN:
            ends = dates.astype("M8[M]") + np.timedelta64(MONTHS_IN[period], "M")
        else:
            ends = dates + np.timedelta64(7 if period == "week" else 1, "D")
        origin = dates.min().astype("M8[Y]")
        return _since(origin, ends.astype(dates.dtype), *unit) - _since(origin, dates, *unit), True
    if period or (year in (None, 1) and are_years(t) and (t % 1 == 0).all()):
        return np.ones(len(t)), True
    distinct, places = np.unique(t, return_inverse=True)
    usual, following = usual_interval(distinct), np.diff(distinct, append=np.inf)
    return np.where(following < 1.25 * usual, following, usual)[places], False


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
