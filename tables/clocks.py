"""Times that are written as fishing years, or as a year beside a part of it."""

import re
from collections.abc import Mapping

import numpy as np
import pandas as pd

from .cells import Cell, CellError, as_text, each, first, is_gap, refuse
from .dates import full_year, read_months
from .headers import folded, without_unit

# The headers of the columns that can tell the time, from coarse to fine.
CLOCK_NAMES = {
    "year": ("yr", "yyyy", "jaar", "jahr", "année", "año", "år", "fishing year", "fish year"),
    "half": ("semester", "half year"),
    "quarter": ("qtr", "kwartaal", "quartal", "trimestre"),
    "month": ("maand", "monat", "mois", "mes", "måned"),
    "week": ("wk", "woche", "semaine", "semana"),
    "day": ("dag", "jour", "día", "doy", "day of year"),
    "date": ("datum", "fecha", "dato", "yyyymmdd"),
}
_CLOCKS = {folded(a): clock for clock, names in CLOCK_NAMES.items() for a in (clock, *names)}
MONTHS_IN = {"year": 12, "half": 6, "quarter": 3, "month": 1}
_MOST = {"half": 2, "quarter": 4, "week": 53, "day": 366}
_SPAN = re.compile(r"(\d\d|\d{4}) ?[-/–_] ?(\d\d|\d{4})")


def clock_of(header: str) -> str | None:
    return _CLOCKS.get(folded(header)) or _CLOCKS.get(folded(without_unit(header)))


def one_time(headers: Mapping[int, str]) -> dict[str, int]:
    """Of several columns that could be the time, those that make one; or none if they do not."""
    found = {clock_of(header) or "": place for place, header in headers.items()}
    if "" in found or len(found) < len(headers):
        return {}
    if "date" in found:
        return {"date": found["date"]}
    for parts in (("month", "day"), ("day",), ("week",), ("month",), ("quarter",), ("half",)):
        if found.keys() >= {"year", *parts}:
            return {clock: found[clock] for clock in ("year", *parts)}
    return {}


def period_of(times: np.ndarray, clock: str | None) -> str:
    """The period that each of these times names, under a header that is this clock; or none."""
    if times.dtype.kind != "M":
        return clock if clock and clock != "date" and (times % 1 == 0).all() else ""
    months = times.astype("M8[M]")
    if (months != times).any():
        return ""
    numbers = np.unique(months).astype(int)
    fits = (name for name, size in MONTHS_IN.items() if not (numbers % size).any())
    # The first of each July could be a year's date as well as a month's.
    period = next(fits)
    return period if MONTHS_IN[period] in np.diff(numbers) else ""


def fishing_years(cells: pd.Series, notes: list[str]) -> np.ndarray | None:
    """The first year of each of 1967/68, 1968/69, ... None if the column holds other things."""
    years = each(cells, _first_year, float)
    filled = ~each(cells, is_gap, bool)
    spans = np.isfinite(years)
    # 2001-02 alone is February. Of a run of months, one in twelve looks like a fishing year.
    if cells[spans].nunique() < 2 or 3 * cells[spans].nunique() < 2 * cells[filled].nunique():
        return None
    _, example = first(cells, spans)
    refuse(cells, filled & ~spans, f"is not a fishing year, as {example} and the others are.")
    notes.append(f"The times are fishing years: {example} is taken as {years[spans][0]:g}.")
    return years


def _first_year(cell: Cell) -> float:
    span = _SPAN.fullmatch(as_text(cell))
    if not span or len(span[2]) > len(span[1]):
        return np.nan
    year = full_year(span[1])
    return year if (year + 1) % 10 ** len(span[2]) == int(span[2]) else np.nan


def read_part(cells: pd.Series, clock: str, date_order: str | None) -> np.ndarray:
    """The number, from 1, of each half, quarter, month, week or day. Q3 is 3."""
    if clock == "month":
        return read_months(cells, date_order)

    def number(cell: Cell) -> int:
        found = re.fullmatch(r"[^\W\d]*[ .]*(\d{1,3})(?:[.,]0*|st|nd|rd|th)?", as_text(cell))
        return int(found[1]) if found else 0

    numbers = each(cells, number, int)
    wrong = ((numbers < 1) | (numbers > _MOST[clock])) & ~each(cells, is_gap, bool)
    refuse(cells, wrong, f"is not a {clock}. Write 1 to {_MOST[clock]}.")
    return numbers


def joined(
    years: np.ndarray, parts: Mapping[str, np.ndarray], rows: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """The start of each period, in years and as a date."""
    for i in np.flatnonzero((years % 1 != 0) | (years < 0) | (years > 9999)):
        raise CellError(rows[i], f"{years[i]:g} is not a whole year, and has a part beside it.")
    year = (years.astype(int) - 1970).astype("M8[Y]")
    months = sum((parts[c] - 1) * size for c, size in MONTHS_IN.items() if c in parts) + 0 * years
    month = year.astype("M8[M]") + months.astype(int).astype("m8[M]")
    days = parts["day"] - 1 if "day" in parts else 7 * (parts.get("week", 1) - 1) + 0 * years
    dates = month.astype("M8[D]") + days.astype(int).astype("m8[D]")
    within = month if "month" in parts else year
    for i in np.flatnonzero(dates.astype(within.dtype) != within):
        raise CellError(rows[i], f"{within[i]} has no day {days[i] + 1:g}.")
    if parts.keys().isdisjoint(["day", "week"]):
        return years + months / 12, dates.astype("M8[s]")
    start, end = year.astype("M8[D]"), (year + np.timedelta64(1, "Y")).astype("M8[D]")
    return years + (dates - start) / (end - start), dates.astype("M8[s]")
