"""From the cells below a header to columns of values."""

import re
from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Any, Literal

import numpy as np
import pandas as pd

from ..errors import InputError, argument
from .cells import (
    UNCALCULATED,
    CellError,
    CellGrid,
    as_text,
    each,
    first,
    is_gap,
    listed,
    quoted,
    refuse,
    rows_are,
    tidy,
)
from .clocks import clock_of, fishing_years, joined, period_of, read_part
from .dates import is_date, read_dates, read_months
from .headers import Header, folded, without_unit
from .numbers import Numbers, readings
from .options import Column, TableOptions
from .selection import blanked, headed, matching, refuse_codes
from .totals import data_rows


@dataclass(frozen=True)
class Table:
    """The columns that were found, by the names that they were asked for."""

    source: str
    columns: dict[str, np.ndarray]
    rows: np.ndarray  # the number of each row in the file, as a spreadsheet shows it
    headers: dict[str, str]  # each column's header as it was typed
    unused: tuple[str, ...]  # the headers that were not read
    notes: tuple[str, ...]  # what was skipped or inferred, for the user to see
    period: str = ""  # "year", "month" or the like, if each row's time names one

    def __getitem__(self, name: str) -> np.ndarray:
        return self.columns[name]

    def __contains__(self, name: str) -> bool:
        return name in self.columns

    def __len__(self) -> int:
        return len(self.rows)

    def where(self, index: int | np.integer) -> str:
        """`'catch.csv', row 7`, to begin a message about one entry."""
        return f"{self.source}, row {self.rows[index]}"

    def reread(self, name: str, kind: Literal["month", "date"], order: str | None) -> np.ndarray:
        """A text column as months or dates, for a caller that only sometimes needs them."""
        cells = pd.Series(self[name], self.rows, dtype=object)
        with _naming(self.source, self.headers[name]):
            _refuse_gaps(cells, Column(name, kind))
            return (read_months if kind == "month" else read_dates)(cells, order)


@dataclass(frozen=True)
class Sheet:
    """A table whose header is found, for a caller that decides from it what to read."""

    grid: CellGrid
    header: Header
    cells: pd.DataFrame
    found: dict[str, int]  # the place of each wanted column
    clocks: dict[str, int]  # the places of a year and its parts, if they make the time
    options: TableOptions
    notes: tuple[str, ...]
    at_header: str
    added: dict[str, tuple[int, ...]] = field(default_factory=dict)  # the further places of a sum

    def places(self, name: str) -> tuple[int, ...]:
        return self.found[name], *self.added.get(name, ())

    @cached_property
    def headers(self) -> dict[str, str]:
        names = self.header.names
        return {name: " + ".join(names[i] for i in self.places(name)) for name in self.found}

    @cached_property
    def spare_places(self) -> dict[int, str]:
        """The headers of the other columns."""
        taken = {*self.clocks.values(), *(i for name in self.found for i in self.places(name))}
        return {i: name for i, name in enumerate(self.header.names) if name and i not in taken}

    @property
    def spare(self) -> dict[str, pd.Series]:
        """The cells of the other columns, by header."""
        return {name: self.cells[place] for place, name in self.spare_places.items()}

    def place(self, header: str) -> int | None:
        """That of the column with this header, spelt exactly or else loosely."""
        for spelt in (str, folded, lambda name: folded(without_unit(name))):
            if spelt(tidy(header)) in (names := [spelt(name) for name in self.header.names]):
                return names.index(spelt(tidy(header)))
        return None

    def places_of(self, headers: Sequence[str]) -> list[int]:
        """Of those that it has."""
        return [place for header in headers if (place := self.place(header)) is not None]

    def taking(self, headers: Mapping[str, str]) -> "Sheet":
        """With spare columns found under these names."""
        more = {name: self.header.names.index(header) for name, header in headers.items()}
        return replace(self, found=self.found | more)

    def kept(self, where: Mapping[str, Any]) -> "Sheet":
        """Only the rows that have these values, by header."""
        cells = self.cells
        for header, wanted in where.items():
            if (place := self.place(header)) is None:
                raise InputError(
                    f"{self.at_header}: there is no column {quoted(header)} to choose rows by. "
                    f"The headers are {listed(map(quoted, filter(None, self.header.names)))}."
                )
            _refuse_uncalculated(self, cells, [place])
            chosen = matching(self.cells[place], wanted)[self.cells.index.isin(cells.index)]
            if not chosen.any():
                held = listed(quoted(cell) for cell in cells[place].unique() if cell != "")
                raise InputError(
                    f"{self.grid.source} has no rows with {header} = {wanted}. It has {held}."
                )
            cells = cells[chosen]
        return replace(self, cells=cells)

    def read(self, columns: Sequence[Column]) -> Table:
        source, notes = self.grid.source, list(self.notes)
        wanted = [(c, i) for c in columns if c.name in self.found for i in self.places(c.name)]
        values, rows, period = _read(self, wanted, notes)
        used = replace(self, found={name: i for name, i in self.found.items() if name in values})
        said = tuple(f"{source}: {note}" for note in dict.fromkeys(notes))
        unused = tuple(used.spare_places.values())
        return Table(source, values, rows, used.headers, unused, said, period)


def _read(
    sheet: Sheet, wanted: list[tuple[Column, int]], notes: list[str]
) -> tuple[dict[str, np.ndarray], np.ndarray, str]:
    """The values by name, their rows, and the period that a time names."""
    grid, options, cells = sheet.grid, sheet.options, sheet.cells.copy()
    for column, place in wanted:
        if column.kind == "number":
            cells[place] = _without_codes(sheet, column, place, notes)
    # An optional column with nothing in it is as good as absent.
    wanted = [
        (column, place)
        for column, place in wanted
        if column.required or column.gaps or (cells[place] != "").any()
    ]
    kinds = {place: _kind(column, cells[place]) for column, place in wanted}
    numbers = {place: Numbers(cells[place]) for place in kinds if kinds[place] == "number"}
    if len(cells):
        with _naming(grid.source):
            keep = data_rows(cells, {*kinds, *sheet.clocks.values()}, numbers, notes)
        if not keep.all():
            cells = cells[keep]
            numbers = {place: Numbers(cells[place]) for place in numbers}
    if not len(cells):
        raise InputError(f"{grid.source} has a header but no rows of data.")
    _refuse_uncalculated(sheet, cells, [*kinds, *sheet.clocks.values()])
    evidence = {mark: cell for n in numbers.values() for mark, cell in n.evidence.items()}
    values: dict[str, np.ndarray] = {}
    parts: dict[Column, list[np.ndarray]] = {}
    period = ""
    for column, place in wanted:
        own, kind = cells[place], kinds[place]
        if column.heading or (column.kind == "time" and len(sheet.clocks) > 1):
            own = headed(own)
        with _naming(grid.source, sheet.header.names[place]):
            if column.kind == "time" and (years := fishing_years(own, notes)) is not None:
                read, kind = years, "fishing year"
            elif kind == "number":
                given = numbers[place] if own.equals(cells[place]) else Numbers(own)
                read = given.read(options.decimal, evidence, grid.point_is_decimal, notes)
                if column.kind == "number":
                    refuse_codes(read, own)
                _check_range(read, own, column)
            elif kind == "text":
                read = _read_text(own, grid, notes)
            else:
                read = (read_months if kind == "month" else read_dates)(own, options.dates)
            _refuse_gaps(own, column)
        values[column.name] = read
        parts.setdefault(column, []).append(read)
        if column.kind == "time":
            values |= _with_parts(sheet, cells, column.name, read, kind, notes)
            clocks = [clock_of(sheet.headers[column.name]), *sheet.clocks]
            period = period_of(read, "year" if kind == "fishing year" else clocks[-1])
    rows = cells.index.to_numpy()
    values |= {c.name: _total(sheet, c, own, rows, notes) for c, own in parts.items() if own[1:]}
    return values, rows, period


def _without_codes(sheet: Sheet, column: Column, place: int, notes: list[str]) -> pd.Series:
    cells, codes = sheet.cells[place], sheet.options.missing
    plain = blanked(cells, codes)
    if not (column.amount and codes):
        return plain
    zeros = (plain != cells) & each(cells, lambda cell: 0 in readings(cell), bool)
    if zeros.any():
        notes.append(
            f"The zeros in {quoted(sheet.header.names[place])} are kept, as no fishing. If one is "
            "a gap, empty its cell."
        )
    return plain.mask(zeros, cells)


def _total(
    sheet: Sheet, column: Column, parts: list[np.ndarray], rows: np.ndarray, notes: list[str]
) -> np.ndarray:
    if not column.amount:
        return np.sum(parts, axis=0)
    gaps = np.isnan(parts)
    for place, lacking in zip(sheet.places(column.name), gaps & ~gaps.all(axis=0), strict=True):
        if lacking.any():
            header = quoted(sheet.header.names[place])
            notes.append(f"{rows_are(rows[lacking])} empty in {header}, which counts as 0.")
    return np.where(gaps.all(axis=0), np.nan, np.nansum(parts, axis=0))


def _with_parts(
    sheet: Sheet, cells: pd.DataFrame, name: str, years: np.ndarray, kind: str, notes: list[str]
) -> dict[str, np.ndarray]:
    """Times from a column of years, with any parts beside it; and the same as `NAME.date`."""
    source, names, parts = sheet.grid.source, sheet.header.names, {}
    if len(sheet.clocks) < 2:
        calendar = kind != "date" and np.all((years % 1 == 0) & (1500 <= years) & (years <= 2500))
        if not (calendar and "year" in (clock_of(sheet.headers[name]), *sheet.clocks)):
            return {}
    for clock, place in list(sheet.clocks.items())[1:]:
        if kind != "number":
            raise InputError(
                f"{sheet.at_header}: {quoted(sheet.headers[name])} holds {kind}s, so "
                f"{quoted(names[place])} could lie in either of two years. Give calendar years, "
                f"or choose one column with {argument('columns', name, sheet.headers[name])}."
            )
        with _naming(source, names[place]):
            own = headed(cells[place])
            parts[clock] = read_part(own, clock, sheet.options.dates)
            _refuse_gaps(own, Column(clock))
    if parts:
        headers = " and ".join(quoted(names[place]) for place in sheet.clocks.values())
        notes.append(f"Each time is the start of its {[*parts][-1]}, from {headers}.")
    with _naming(source):
        times, dates = joined(years, parts, cells.index.to_numpy())
    return {name: times, f"{name}.date": dates}


@contextmanager
def _naming(source: str, header: str | None = None) -> Iterator[None]:
    try:
        yield
    except CellError as error:
        column = f", column {quoted(header)}" if header else ""
        raise InputError(f"{source}, row {error.row}{column}: {error}") from None


def _kind(column: Column, cells: pd.Series) -> str:
    """A column of times is read as what most of its first cells are."""
    if column.kind != "time":
        return column.kind
    start = [cell for cell in cells.iloc[:50] if not is_gap(cell)]
    return "date" if 2 * sum(map(is_date, start)) > len(start) else "number"


def _check_range(values: np.ndarray, cells: pd.Series, column: Column) -> None:
    because = f"which {column.name} cannot be."
    if column.whole:
        refuse(cells, values % 1 > 0, f"is not a whole number, {because}")
    if column.minimum is not None:
        low = "negative" if column.minimum == 0 else f"below {column.minimum:g}"
        refuse(cells, values < column.minimum, f"is {low}, {because}")
    if column.maximum is not None:
        refuse(cells, values > column.maximum, f"is above {column.maximum:g}, {because}")


def _read_text(cells: pd.Series, grid: CellGrid, notes: list[str]) -> np.ndarray:
    texts = each(cells, as_text, object)
    if grid.code_page_assumed and (foreign := ~each(cells, str.isascii, bool)).any():
        # Western words have no long runs of accented letters; misread Cyrillic or Chinese has.
        garbled = each(cells, lambda text: bool(re.search(r"[^\0-\x7f]{3}|\ufffd", text)), bool)
        remedy = (
            f"give the file's code page, as in {argument('encoding', 'cp1251')}, or save it as "
            "UTF-8."
        )
        refuse(cells, garbled, f"is neither UTF-8 nor Western European text: {remedy}")
        row, cell = first(cells, foreign)
        notes.append(f"It is read as Windows-1252. If {cell} in row {row} is misspelt, {remedy}")
    return texts


def _refuse_uncalculated(sheet: Sheet, cells: pd.DataFrame, places: list[int]) -> None:
    for place in places:
        marked = each(cells[place], lambda cell: str(cell).startswith(UNCALCULATED), bool)
        for row, cell in cells[place][marked].items():
            # LibreOffice would save the placeholders as true values, unless told to recalculate.
            raise InputError(
                f"{sheet.grid.source}, row {row}, column {quoted(sheet.header.names[place])}: the "
                f"formula in cell {cell.removeprefix(UNCALCULATED)} was never calculated. Open "
                "the workbook, recalculate all of it (Ctrl+Alt+F9 in Excel, Ctrl+Shift+F9 in "
                "LibreOffice), and save it."
            )


def _refuse_gaps(cells: pd.Series, column: Column) -> None:
    gaps = (cells == "").to_numpy() if column.kind == "text" else each(cells, is_gap, bool)
    if gaps.any() and not column.gaps:
        row, cell = first(cells, gaps)
        fault = "the cell is empty" if cell == "''" else f"it is {cell}"
        raise CellError(row, f"the value is missing ({fault}). Fill it in, or remove the row.")
