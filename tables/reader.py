"""`read_table`: named columns from a CSV, TSV or Excel file, as people save them."""

import os
import re
from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any, Literal, TypeAlias

import numpy as np
import pandas as pd

from ..errors import InputError, unknown
from .body import body
from .cells import MAX_BYTES, CellError, Grid, as_text, each, first, is_gap, quoted, stored
from .dates import is_date, read_dates, read_months
from .delimited import read_delimited
from .headers import Header, find_header, places
from .numbers import Numbers, is_number
from .options import Column, TableOptions
from .text import read_bytes
from .totals import data_rows

__all__ = ["Column", "Source", "Table", "TableOptions", "read_table"]

Source: TypeAlias = str | os.PathLike[str] | pd.DataFrame | Mapping[str, Any]

_OTHER_FORMATS = {
    rb"\xd0\xcf\x11\xe0": "an old .xls workbook, or one with a password",
    rb"PK.{28}mimetype": "an OpenDocument file",
    rb"%PDF": "a PDF file",
    rb"\x1f\x8b": "a compressed file",
    rb"(?i:(\xef\xbb\xbf)?\s*<(!doctype|html|\?xml|table))": "a web page or an XML file",
}


@dataclass(frozen=True)
class Table:
    """The columns that were found, by the names that they were asked for."""

    source: str
    columns: dict[str, np.ndarray]
    rows: np.ndarray  # the number of each row in the file, as a spreadsheet shows it
    headers: dict[str, str]  # each column's header as it was typed
    others: tuple[str, ...]  # the columns that were read as `others`
    unused: tuple[str, ...]  # the headers that were not read
    notes: tuple[str, ...]  # what was skipped or inferred, for the user to see

    def __getitem__(self, name: str) -> np.ndarray:
        return self.columns[name]

    def __contains__(self, name: str) -> bool:
        return name in self.columns

    def __len__(self) -> int:
        return len(self.rows)

    def where(self, index: int) -> str:
        """`'catch.csv', row 7`, to begin a message about one entry."""
        return f"{self.source}, row {self.rows[index]}"

    def reread(self, name: str, kind: Literal["month", "date"], order: str | None) -> np.ndarray:
        """A text column as months or dates, for a caller that only sometimes needs them."""
        cells = pd.Series(self[name], self.rows, dtype=object)
        with _naming(self.source, self.headers[name]):
            values = (read_months if kind == "month" else read_dates)(cells, order)
            return _with_gaps_settled(values, cells, Column(name, kind))


def read_table(
    source: Source,
    columns: Sequence[Column],
    options: TableOptions | None = None,
    *,
    others: Column | None = None,
) -> Table:
    """Read `columns` from a file, a DataFrame or a dictionary of columns. See docs/tables.md.

    With `others`, every other column is read in that way too, under its own header.
    """
    options = _with_known_names(options or TableOptions(), columns)
    grid = _load(source, columns, options)
    header = find_header(grid.rows, columns, options)
    if header is None:
        fault = "has no row of column names" if grid.rows else "is empty"
        names = ", ".join(column.name for column in columns if column.required)
        raise InputError(
            f"{grid.source} {fault}." + f" It needs the columns {names}." * bool(names)
        )
    number = grid.rows[header.place][0]
    at_header = f"{grid.source}, row {number}" if number else grid.source
    if grid.code_page_assumed and not header.complete:
        at_header += " (read as Windows-1252; --encoding names another code page)"
    found = places(header, columns, options, at_header)
    wanted = [(column, found[column.name]) for column in columns if column.name in found]
    notes: list[str] = []
    cells = body(grid, header, notes)
    extra = _others(cells, header, found, others, at_header) if others else []
    values, rows = _read(cells, wanted + extra, grid, header, options, notes)
    used = {column.name: place for column, place in wanted + extra if column.name in values}
    return Table(
        grid.source,
        values,
        rows,
        {name: header.names[place] for name, place in used.items()},
        tuple(column.name for column, _ in extra),
        tuple(name for i, name in enumerate(header.names) if name and i not in used.values()),
        tuple(f"{grid.source}: {note}" for note in dict.fromkeys(notes)),
    )


def _with_known_names(options: TableOptions, columns: Sequence[Column]) -> TableOptions:
    names = [column.name for column in columns]
    known = {name.lower(): name for name in names} | {name: name for name in names}
    chosen = {}
    for name, header in options.columns.items():
        if name not in known and name.lower() not in known:
            raise InputError(f"--column {name}={header}: {unknown('column', name, names)}")
        chosen[known.get(name) or known[name.lower()]] = header
    return replace(options, columns=chosen)


def _load(source: Source, columns: Sequence[Column], options: TableOptions) -> Grid:
    if not isinstance(source, str | os.PathLike):
        return _from_memory(source)
    # A path need not be valid Unicode, and its name is saved with results.
    name = f"'{source}'".encode(errors="replace").decode()
    content = read_bytes(Path(source).expanduser(), MAX_BYTES)
    for start, what in _OTHER_FORMATS.items():
        if re.match(start, content, re.DOTALL):
            raise InputError(f"{name} is {what}. Save the table as CSV or as a plain .xlsx.")
    # The content decides, since exports are often misnamed.
    if content.startswith(b"PK\x03\x04"):
        from .workbook import read_workbook

        return read_workbook(content, name, columns, options)
    return read_delimited(content, name, columns, options)


def _from_memory(source: Any) -> Grid:
    try:
        frame = pd.DataFrame(source)
    except (ValueError, TypeError) as error:
        raise InputError(f"The table must be a file, or columns of one length: {error}.") from None
    # An index with a name, or of labels or dates, is a column that the user expects to be seen.
    if any(frame.index.names) or frame.index.dtype.kind not in "iu":
        frame = frame.reset_index(drop=any(name in frame for name in frame.index.names))
    records = [frame.columns, *frame.itertuples(index=False)]
    rows = [(number, [stored(value) for value in record]) for number, record in enumerate(records)]
    filled = [row for row in rows if any(cell != "" for cell in row[1])]
    return Grid("The table", filled, point_is_decimal=True)


def _others(
    cells: pd.DataFrame, header: Header, found: dict[str, int], like: Column, where: str
) -> list[tuple[Column, int]]:
    extra: dict[str, int] = {}
    for place, name in enumerate(header.names):
        if place in found.values():
            continue
        if name in extra or name in found:
            raise InputError(f"{where}: there are two columns for {quoted(name)}. Rename one.")
        if name:
            extra[name] = place
        # R and pandas write row numbers in a first column with no header.
        elif place > 0 and len(cells) and each(cells[place], is_number, bool).mean() > 0.5:
            raise InputError(f"{where}: column {place + 1} has numbers but no header. Name it.")
    return [(replace(like, name=name, required=True), place) for name, place in extra.items()]


def _read(
    cells: pd.DataFrame,
    wanted: list[tuple[Column, int]],
    grid: Grid,
    header: Header,
    options: TableOptions,
    notes: list[str],
) -> tuple[dict[str, np.ndarray], np.ndarray]:
    """The values by name, and their rows."""
    # An optional column with nothing in it is as good as absent.
    wanted = [
        (_settled(column, cells[place]), place)
        for column, place in wanted
        if column.required or column.gaps or (cells[place] != "").any()
    ]
    numbers = {place: Numbers(cells[place]) for column, place in wanted if column.kind == "number"}
    if len(cells):
        with _naming(grid.source):
            keep = data_rows(cells, {place for _, place in wanted}, numbers, notes)
        if not keep.all():
            cells = cells[keep]
            numbers = {place: Numbers(cells[place]) for place in numbers}
    if not len(cells):
        raise InputError(f"{grid.source} has a header but no rows of data.")
    evidence = {mark: cell for n in numbers.values() for mark, cell in n.evidence.items()}
    values = {}
    for column, place in wanted:
        with _naming(grid.source, header.names[place]):
            if column.kind == "number":
                read = numbers[place].read(options.decimal, evidence, grid.point_is_decimal, notes)
                _check_range(read, cells[place], column)
            elif column.kind == "text":
                read = _read_text(cells[place], grid, notes)
            else:
                reader = read_months if column.kind == "month" else read_dates
                read = reader(cells[place], options.dates)
            values[column.name] = _with_gaps_settled(read, cells[place], column)
    return values, cells.index.to_numpy()


@contextmanager
def _naming(source: str, header: str | None = None) -> Iterator[None]:
    try:
        yield
    except CellError as error:
        column = f", column {quoted(header)}" if header else ""
        raise InputError(f"{source}, row {error.row}{column}: {error}") from None


def _settled(column: Column, cells: pd.Series) -> Column:
    """A column of times is read as what most of its first cells are."""
    if column.kind != "time":
        return column
    start = [cell for cell in cells.iloc[:50] if not is_gap(cell)]
    dated = sum(map(is_date, start))
    return replace(column, kind="date" if 2 * dated > len(start) else "number")


def _check_range(values: np.ndarray, cells: pd.Series, column: Column) -> None:
    faults = {"is not a whole number": values % 1 > 0} if column.whole else {}
    if column.minimum is not None:
        fault = "is negative" if column.minimum == 0 else f"is below {column.minimum:g}"
        faults[fault] = values < column.minimum
    if column.maximum is not None:
        faults[f"is above {column.maximum:g}"] = values > column.maximum
    for fault, where in faults.items():
        if where.any():
            row, cell = first(cells, where)
            raise CellError(row, f"{cell} {fault}, which {column.name} cannot be.")


def _read_text(cells: pd.Series, grid: Grid, notes: list[str]) -> np.ndarray:
    texts = each(cells, as_text, object)
    if grid.code_page_assumed and (foreign := ~each(cells, str.isascii, bool)).any():
        # Western words have no long runs of accented letters; misread Cyrillic or Chinese has.
        garbled = each(cells, lambda text: bool(re.search(r"[^\0-\x7f]{3}|\ufffd", text)), bool)
        row, cell = first(cells, garbled if garbled.any() else foreign)
        remedy = "give the file's code page, as in --encoding cp1251, or save it as UTF-8."
        if garbled.any():
            raise CellError(row, f"{cell} is neither UTF-8 nor Western European text: {remedy}")
        notes.append(f"It is read as Windows-1252. If {cell} in row {row} is misspelt, {remedy}")
    return texts


def _with_gaps_settled(values: np.ndarray, cells: pd.Series, column: Column) -> np.ndarray:
    empty = (cells == "").to_numpy()
    if column.heading and empty.any() and not empty[0]:
        written = values[~empty]
        # In a column that repeats its values, or is mostly filled, a blank is a slip.
        if (written[1:] != written[:-1]).all() and empty.sum() >= len(written):
            above = np.maximum.accumulate(np.where(empty, 0, np.arange(len(values))))
            values, cells, empty = values[above], cells.iloc[above], empty[above]
    gaps = empty if column.kind == "text" else each(cells, is_gap, bool)
    if gaps.any() and not column.gaps:
        row, cell = first(cells, gaps)
        fault = "the cell is empty" if cell == "''" else f"it is {cell}"
        raise CellError(row, f"the value is missing ({fault}). Fill it in, or remove the row.")
    return values
