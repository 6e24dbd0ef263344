"""A table of catch and effort, as one series for each group."""

import re
from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np
import pandas as pd

from ...errors import InputError, argument
from ..cells import listed
from ..clocks import CLOCK_NAMES
from ..dates import is_date, month_named
from ..headers import CATCH_NAMES, EFFORTS, folded
from ..reader import Column, Sheet, Source, Table, TableOptions, open_table
from ..selection import label
from .order import CLOCKS
from .passes import by_pass, pass_columns

_CATCH = Column("catch", aliases=CATCH_NAMES, gaps=True, minimum=0, amount=True)
_EFFORT = Column("effort", aliases=EFFORTS, gaps=True, minimum=0, amount=True)
_CLOCK_ALIASES = CLOCK_NAMES | {"period": ("pass", "occasion", "periode", "période")}
HALVES = ("Jan-Jun", "Jul-Dec")


@dataclass(frozen=True)
class Series:
    """The rows of one group. `group` has its value in each grouping column."""

    group: dict[str, str]
    rows: np.ndarray

    @property
    def name(self) -> str:
        return " ".join(self.group.values())


def read_catches(
    source: Source, by: Sequence[str], passes: str | None, equal_effort: bool, options: TableOptions
) -> Table:
    """Catch, effort, the columns that tell the time, and the grouping columns."""
    # They are text until they are needed: a label that only names a row cannot be wrong.
    labels = [
        Column(name, "text", _CLOCK_ALIASES[name], required=False, heading=name in CLOCKS[:3])
        for name in CLOCKS
    ]
    labels += [Column(name, "text", heading=True) for name in by if name not in CLOCKS]
    columns = [_CATCH, replace(_EFFORT, required=not equal_effort), *labels]
    groups = [column for column in labels if column.name in by]
    if passes:
        return by_pass(_loosely(source, columns, options), passes, columns[1], groups)
    try:
        sheet = open_table(source, columns, options)
    except InputError:
        if not _has_passes(source, columns, options):
            raise
        return by_pass(_loosely(source, columns, options), None, columns[1], groups)
    table = sheet.read(columns)
    if not equal_effort:
        return table
    if "effort" in table:
        raise InputError(
            f"{table.source} has efforts in '{table.headers['effort']}'. Leave out "
            f"{argument('equal_effort')}."
        )
    return replace(table, columns=table.columns | {"effort": np.ones(len(table))})


def _loosely(source: Source, columns: list[Column], options: TableOptions) -> Sheet:
    """The table, whether or not it has a catch and an effort."""
    loose = [replace(column, required=False) for column in columns[:2]]
    return open_table(source, [*loose, *columns[2:]], options)


def _has_passes(source: Source, columns: list[Column], options: TableOptions) -> bool:
    try:
        sheet = _loosely(source, columns, options)
    except InputError:
        return False
    return "catch" not in sheet.found and bool(pass_columns(sheet))


def grouping_names(by: str | Sequence[str]) -> list[str]:
    names = [name.strip() for name in ([by] if isinstance(by, str) else by)]
    if any(folded(name) in ("catch", "effort", "") for name in names):
        raise InputError(
            f"{argument('by')} takes a column that names the groups, such as year or area."
        )
    clocks = {folded(a): name for name in CLOCKS for a in (name, *_CLOCK_ALIASES[name])}
    return list(dict.fromkeys(clocks.get(folded(name), name) for name in names))


def month_range(months: str | tuple[int, int]) -> tuple[int, int]:
    """From (7, 12), "7-12" or "Jul-Dec"."""
    parts = re.split(r"\s*[-–:]\s*", months.strip()) if isinstance(months, str) else months
    ends = [int(end) if str(end).isdecimal() else month_named(str(end)) for end in parts]
    if len(ends) not in (1, 2) or not 1 <= ends[0] <= ends[-1] <= 12:
        raise InputError(
            f"{argument('months')} takes a range within one year, such as 7-12 or Jul-Dec, not "
            f"'{months}'. For seasons that span New Year, add a column that names the season and "
            f"use {argument('by')}."
        )
    return ends[0], ends[-1]


def split(
    table: Table,
    by: Sequence[str],
    months: tuple[int, int] | None,
    halves: bool,
    date_order: str | None,
) -> list[Series]:
    """The series, in order of first appearance, from the rows within `months`."""
    has_years = "year" in table or (halves and _dated(table, date_order) is not None)
    names = [*by, "year"] if halves and has_years and "year" not in by else by
    labels = {name: _labels(table, name, date_order) for name in names}
    rows = np.arange(len(table))
    if months or halves:
        month = _months(table, date_order)
        if halves:
            labels["half"] = np.array(HALVES, object)[(month > 6).astype(int)]
        if months:
            rows = rows[(months[0] <= month) & (month <= months[1])]
            if not rows.size:
                raise InputError(f"{table.source} has no rows in months {months[0]}-{months[1]}.")
    # North and NORTH are one group, under its first spelling.
    members: dict[tuple[str, ...], list[int]] = {}
    for row in rows.tolist():
        members.setdefault(tuple(v[row].casefold() for v in labels.values()), []).append(row)
    return [
        Series({name: values[own[0]] for name, values in labels.items()}, np.array(own))
        for own in members.values()
    ]


def _labels(table: Table, name: str, date_order: str | None) -> np.ndarray:
    if name in table:
        return np.array([label(text) for text in table[name]], object)
    if name in ("year", "month") and (dates := _dated(table, date_order, name)) is not None:
        return np.array([str(value) for value in dates], object)
    headers = listed(f"'{header}'" for header in (*table.headers.values(), *table.unused))
    raise InputError(
        f"{table.source} has no column '{name}' to group by. Its headers are {headers}."
    )


def _dated(table: Table, order: str | None, part: str = "year") -> np.ndarray | None:
    """The year or month of each row, from a column of dates if there is one."""
    for name in ("date", "month", "period", "day", "week"):
        if name in table and is_date(table[name][0]):
            if part == "month":
                return table.reread(name, "month", order)
            return pd.DatetimeIndex(table.reread(name, "date", order)).year.to_numpy()
    return None


def _months(table: Table, order: str | None) -> np.ndarray:
    if "month" in table:
        return table.reread("month", "month", order)
    if "period" in table and month_named(table["period"][0]):
        return table.reread("period", "month", order)
    if (months := _dated(table, order, "month")) is None:
        raise InputError(
            f"{table.source} has no column of months or dates, which {argument('months')} and "
            f"{argument('method', 'half-years')} need. Choose one with "
            f"{argument('columns', 'month', 'HEADER')}."
        )
    return months
