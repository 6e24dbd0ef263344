"""The order of a table's rows in time. Every cumulative catch depends on it."""

import re
from collections.abc import Iterable
from dataclasses import dataclass
from functools import cached_property

import numpy as np
import pandas as pd

from ...errors import InputError, argument
from ..cells import CellError
from ..dates import month_named, possible_dates
from ..reader import Table

# The columns that can tell the time, from coarse to fine.
CLOCKS = ("year", "month", "week", "day", "date", "period")
_CYCLES = {"month": 12, "week": 52, "day": 365}
_NO_YEAR = re.compile(r"(\d\d?|[^\W\d]+)[-/. ]+(\d\d?|[^\W\d]+)\.?")


@dataclass(frozen=True)
class _Times:
    """A rank for each row, and what is known of the calendar behind it."""

    rank: np.ndarray
    absolute: bool = False  # dates with their year
    cyclic: bool = False  # starts again each year
    sortable: bool = True


@dataclass(frozen=True)
class Timekeeper:
    """Puts any group of a table's rows in order."""

    table: Table
    date_order: str | None

    def in_order(self, rows: np.ndarray) -> tuple[np.ndarray, str | None]:
        """These rows from first to last, and a note if that is not plainly the file's order."""
        table = self.table
        names = [name for name in CLOCKS if name in table and len(set(table[name][rows])) > 1]
        if (times := self._times(rows, names)) is None:
            return rows, None
        by = " and ".join(f"'{table.headers[name]}'" for name in names)
        rank, steps = times.rank, np.diff(times.rank)
        # Several hauls can share a date or a month. A repeated period is a slip, or two series.
        if "period" in names or not (_rises(rank, times.cyclic) or (steps <= 0).all()):
            self._refuse_repeats(rows, rank, by)
        if _rises(rank, times.cyclic):
            if (steps == 0).any():
                return rows, (
                    f"The rows that share a {by} are taken as successive periods. If they are "
                    f"separate series, use {argument('by')}."
                )
            new_year = f"The rows are taken in the file's order, with {by} running into a new year."
            return rows, new_year if (steps < 0).any() else None
        if _rises(rank[::-1], times.cyclic):
            return rows[::-1], f"The rows run backwards by {by}, and are taken from the last."
        if not times.sortable or (_rises(rank, cyclic=True) and not times.absolute):
            raise InputError(
                f"{table.where(rows[np.argmax(steps < 0) + 1])}: {by} falls here, and may have run "
                "into a new year. Sort the rows or write the year in full, or give "
                f"{argument('file_order', python='file_order=True')} if the rows are already in "
                "order of time."
            )
        return rows[np.argsort(rank)], f"The rows were out of order, and are sorted by {by}."

    def _times(self, rows: np.ndarray, names: list[str]) -> _Times | None:
        """None if the labels have no order of their own."""
        numbers = {name: _numbers(self.table[name][rows]) for name in names}
        known = {name: values for name, values in numbers.items() if values is not None}
        for name in names:
            if name == "date" or name not in known:
                if name in self._yearless:
                    return self._by_yearless_dates(rows, name, known.get("year"))
                if name in self._dates:
                    finer = [known["period"]] if "period" in known else []
                    return _Times(_ranks([self._by_dates(rows, name), *finer]), absolute=True)
        if not known or len(known) < len(names):
            return None
        cycle = 12 if month_named(self.table[names[0]][rows[0]]) else _CYCLES.get(names[0])
        leading = known[names[0]]
        straddles = cycle is not None and _straddles(leading, cycle)
        # May then April runs backwards, though with more months it could be a whole year on.
        cyclic = straddles or (cycle is not None and len(set(leading)) > 2)
        return _Times(_ranks(known.values()), cyclic=cyclic, sortable=not straddles)

    @cached_property
    def _dates(self) -> dict[str, dict[str, np.ndarray]]:
        """Each reading of each column of dates."""
        columns = (name for name in CLOCKS if name in self.table)
        return {name: dates for name in columns if (dates := self._read(self.table[name]))}

    @cached_property
    def _yearless(self) -> dict[str, list[np.ndarray]]:
        """The same for 24-May and 28.12, and for May-24, which may be a month of 2024."""
        readings = {}
        for name in CLOCKS:
            if name in self.table and all(map(_NO_YEAR.fullmatch, self.table[name])):
                if days := self._read(self.table[name] + " 2000"):
                    readings[name] = [*days.values(), *self._dates.get(name, {}).values()]
        return readings

    def _read(self, labels: np.ndarray) -> dict[str, np.ndarray]:
        try:
            return possible_dates(pd.Series(labels, dtype=object), self.date_order)
        except CellError:
            return {}

    def _by_dates(self, rows: np.ndarray, name: str) -> np.ndarray:
        """Only the order matters, so 01/02/1973 is refused only if its readings sort otherwise."""
        one, *others = (_ranks([dates[rows]]) for dates in self._dates[name].values())
        for other in others:
            if (one != other).any():
                row = rows[np.argmax(one != other)]
                choices = " or ".join(argument("dates", order) for order in self._dates[name])
                raise InputError(
                    f"{self.table.where(row)}: '{self.table[name][row]}' is ambiguous: the day or "
                    f"the month may come first. Give {choices}."
                )
        return one

    def _by_yearless_dates(self, rows: np.ndarray, name: str, years: np.ndarray | None) -> _Times:
        """They are too uncertain to sort by, but can show that the rows are in order."""
        coarser = [] if years is None else [years]
        ranks = [_ranks([*coarser, dates[rows]]) for dates in self._yearless[name]]
        rising = (r for way in (1, -1) for c in (False, True) for r in ranks if _rises(r[::way], c))
        return _Times(next(rising, ranks[0]), cyclic=years is None, sortable=False)

    def _refuse_repeats(self, rows: np.ndarray, rank: np.ndarray, by: str) -> None:
        if (repeated := pd.Series(rank).duplicated().to_numpy()).any():
            place = int(np.argmax(repeated))
            earlier = self.table.rows[rows[np.argmax(rank == rank[place])]]
            raise InputError(
                f"{self.table.where(rows[place])}: it has the same {by} as row {earlier}. If the "
                "table holds several series, name the column that tells them apart with "
                f"{argument('by')}; or give {argument('file_order', python='file_order=True')} if "
                "the rows are already in order of time."
            )


def _numbers(labels: np.ndarray) -> np.ndarray | None:
    """From 3, 3.5, March or "Pass 3"."""
    if all(map(month_named, labels)):
        return np.array([month_named(label) for label in labels])
    parts = [re.fullmatch(r"(\D*?)(-?\d+(?:[.,]\d+)?)(\D*)", text.lower()[:99]) for text in labels]
    found = [part for part in parts if part]
    if len(found) < len(parts) or len({part[1] for part in found}) > 1:
        return None
    if any(
        month_named(part[1].strip("-/. ")) or month_named(part[3].strip("-/. ")) for part in found
    ):
        return None
    values = np.array([float(part[2].replace(",", ".")) for part in found])
    return abs(values) if found[0][1] else values  # the hyphen of "week-3" is no minus


def _ranks(keys: Iterable[np.ndarray]) -> np.ndarray:
    stacked = np.column_stack([np.unique(key, return_inverse=True)[1] for key in keys])
    return np.unique(stacked, axis=0, return_inverse=True)[1].ravel()


def _rises(rank: np.ndarray, cyclic: bool) -> bool:
    """A cyclic one may fall once: November, December, January."""
    falls = (np.diff(rank) < 0).sum()
    return bool(falls == 0 or (cyclic and falls == 1 and rank[-1] < rank[0]))


def _straddles(times: np.ndarray, cycle: int) -> bool:
    """Whether the longest pause falls within the year, so that the season spans its end."""
    ordered = np.unique(times)
    return bool(np.diff(ordered).max(initial=0) > ordered[0] + cycle - ordered[-1])
