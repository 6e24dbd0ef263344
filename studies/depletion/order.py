"""The order of a table's rows in time. Every cumulative catch depends on it."""

import re
from collections.abc import Mapping

import numpy as np
import pandas as pd

from ...errors import InputError
from ...tables.cells import CellError
from ...tables.dates import month_named, possible_dates
from ...tables.reader import Table

# The columns that can tell the time, from coarse to fine.
CLOCKS = ("year", "month", "week", "day", "date", "period")
_CYCLES = {"month": 12, "week": 52, "day": 365}
_AS_WRITTEN = "give --file-order if the rows are already in order of time"


def in_time_order(
    table: Table, rows: np.ndarray, date_order: str | None
) -> tuple[np.ndarray, str | None]:
    """These rows from first to last, and a note if that is not plainly the file's order."""
    clocks = {name: table[name][rows] for name in CLOCKS if name in table}
    clocks = {name: labels for name, labels in clocks.items() if len(set(labels)) > 1}
    by = " and ".join(f"'{table.headers[name]}'" for name in clocks)
    times = {name: _numbers(labels) for name, labels in clocks.items()}
    dates = [_dates(table, rows, n, date_order) for n in clocks if times[n] is None or n == "date"]
    known = {name: values for name, values in times.items() if values is not None}
    if (dated := next((d for d in dates if d is not None), None)) is not None:
        rank = _ranks({"date": dated} | {n: known[n] for n in known if n == "period"})
        cycle = None
    elif known and len(known) == len(clocks):
        rank = _ranks(known)
        leading = next(iter(known))
        cycle = 12 if month_named(clocks[leading][0]) else _CYCLES.get(leading)
    else:
        return rows, None
    steps = np.diff(rank)
    # Several hauls can share a date. Anything else that repeats is two series, or a slip.
    if dated is None or not ((steps >= 0).all() or (steps <= 0).all()):
        _refuse_repeats(table, rows, rank, by)
    if (steps >= 0).all():
        return rows, None
    if (steps <= 0).all():
        return rows[::-1], f"The rows run backwards by {by}, and are taken from the last."
    if cycle and _wraps(rank):
        return rows, f"The rows are taken in the file's order, with {by} running into a new year."
    if cycle and _wraps(rank[::-1]):
        return rows[::-1], f"The rows run backwards by {by}, and are taken from the last."
    if _wraps(rank) and dated is None or cycle and _straddles(known[leading], cycle):
        raise InputError(
            f"{table.where(rows[np.argmax(steps < 0) + 1])}: {by} falls here, and may have run "
            f"into a new year. Sort the rows or add a year column, or {_AS_WRITTEN}."
        )
    return rows[np.argsort(rank)], f"The rows were out of order, and are sorted by {by}."


def _numbers(labels: np.ndarray) -> np.ndarray | None:
    """From 3, 3.5, March or "Pass 3". None for labels that have no order of their own."""
    if all(months := [month_named(label) for label in labels]):
        return np.array(months)
    parts = [re.fullmatch(r"(\D*?)(-?\d+(?:[.,]\d+)?)(\D*)", label.lower()) for label in labels]
    found = [part for part in parts if part]
    if len(found) < len(parts) or len({part[1] for part in found}) > 1:
        return None
    values = np.array([float(part[2].replace(",", ".")) for part in found])
    return abs(values) if found[0][1] else values  # the hyphen of "week-3" is no minus


def _dates(table: Table, rows: np.ndarray, name: str, order: str | None) -> np.ndarray | None:
    """Only their order matters here, so 01/02 is refused only if the readings sort differently."""
    try:
        possible = possible_dates(pd.Series(table[name], dtype=object), order)
    except CellError:
        return None
    one, *others = (_ranks({name: dates[rows]}) for dates in possible.values())
    for other in others:
        if (one != other).any():
            row = rows[np.argmax(one != other)]
            choices = " or ".join(f"--dates {order}" for order in possible)
            raise InputError(
                f"{table.where(row)}: '{table[name][row]}' is ambiguous: the day or the month may "
                f"come first. Give {choices}."
            )
    return one


def _ranks(keys: Mapping[str, np.ndarray]) -> np.ndarray:
    stacked = np.column_stack([np.unique(key, return_inverse=True)[1] for key in keys.values()])
    return np.unique(stacked, axis=0, return_inverse=True)[1].ravel()


def _refuse_repeats(table: Table, rows: np.ndarray, rank: np.ndarray, by: str) -> None:
    if (repeated := pd.Series(rank).duplicated().to_numpy()).any():
        place = np.argmax(repeated)
        earlier = table.rows[rows[np.argmax(rank == rank[place])]]
        raise InputError(
            f"{table.where(rows[place])}: it has the same {by} as row {earlier}. If the table "
            f"holds several series, name the column that tells them apart with --by; or "
            f"{_AS_WRITTEN}."
        )


def _wraps(rank: np.ndarray) -> bool:
    """November, December, January."""
    return (np.diff(rank) < 0).sum() == 1 and rank[-1] < rank[0]


def _straddles(times: np.ndarray, cycle: int) -> bool:
    """Whether the longest pause falls within the year, so that the season spans its end."""
    ordered = np.unique(times)
    return bool(np.diff(ordered).max() > ordered[0] + cycle - ordered[-1])
