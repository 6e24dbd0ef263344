"""`read_table`: named columns from a CSV, TSV or Excel file, as people save them."""

import os
import re
from collections.abc import Mapping, Sequence
from dataclasses import replace
from pathlib import Path
from typing import Any, TypeAlias

import pandas as pd

from ..errors import InputError, argument, unknown
from .body import body
from .cells import MAX_BYTES, CellGrid, stored
from .clocks import one_time
from .delimited import read_delimited
from .headers import find_header, folded, places
from .options import Column, TableOptions, headers_for
from .sheet import Sheet, Table
from .text import read_bytes

__all__ = ["Column", "Sheet", "Source", "Table", "TableOptions", "open_table", "read_table"]

Source: TypeAlias = str | os.PathLike[str] | pd.DataFrame | Mapping[str, Any]

_OTHER_FORMATS = {
    rb"\xd0\xcf\x11\xe0": "an old .xls workbook, or one with a password",
    rb"PK.{28}mimetype": "an OpenDocument file",
    rb"%PDF": "a PDF file",
    rb"\x1f\x8b": "a compressed file",
    rb"(?i:(\xef\xbb\xbf)?\s*<(!doctype|html|\?xml|table))": "a web page or an XML file",
}


def read_table(
    source: Source, columns: Sequence[Column], options: TableOptions | None = None
) -> Table:
    """Read `columns` from a file, a DataFrame or a dictionary of columns. See docs/tables.md."""
    return open_table(source, columns, options).read(columns)


def open_table(
    source: Source, columns: Sequence[Column], options: TableOptions | None, several: bool = False
) -> Sheet:
    """Of `several` files, each takes the choices of columns and rows that it has headers for."""
    options = _with_known_names(options or TableOptions(), columns)
    columns, options, wholes = _in_parts(columns, options)
    grid = _load(source, columns, options)
    header = find_header(grid.rows, columns, options)
    if several and header and options.columns.keys() - header.matches.keys():
        options = options.only(column for column in columns if column.name in header.matches)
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
        at_header += f" (read as Windows-1252; {argument('encoding')} names another code page)"
    clocks: dict[str, int] = {}
    for time in (column.name for column in columns if column.kind == "time"):
        if clocks := one_time({i: header.names[i] for i in header.matches.get(time, [])}):
            header = replace(header, matches=header.matches | {time: [*clocks.values()][:1]})
    parts: dict[str, list[int]] = {}
    for name, place in places(header, columns, options, at_header).items():
        parts.setdefault(wholes.get(name, name), []).append(place)
    found = {name: own[0] for name, own in parts.items()}
    added = {name: tuple(own[1:]) for name, own in parts.items() if own[1:]}
    chosen: dict[str, list[str]] = {}
    for name in options.columns:
        chosen.setdefault(wholes.get(name, name), []).extend(headers_for(options, name))
    options = replace(options, columns=chosen)
    notes = list(grid.notes)
    cells = body(grid, header, notes)
    sheet = Sheet(grid, header, cells, found, clocks, options, tuple(notes), at_header, added)
    where = {k: v for k, v in options.where.items() if not several or sheet.place(k) is not None}
    return replace(sheet, options=replace(options, where=where)).kept(where)


def _with_known_names(options: TableOptions, columns: Sequence[Column]) -> TableOptions:
    names = [column.name for column in columns]
    known = {name.lower(): name for name in names} | {name: name for name in names}
    chosen: dict[str, list[str]] = {}
    for name, headers in options.columns.items():
        if name not in known and name.lower() not in known:
            raise InputError(
                f"{argument('columns', name, headers)}: {unknown('column', name, names)}"
            )
        if not headers_for(options, name):
            raise InputError(f"{argument('columns')} gives no header for '{name}'.")
        own = known.get(name) or known[name.lower()]
        chosen.setdefault(own, []).extend(headers_for(options, name))
    return replace(options, columns=chosen)


def _in_parts(
    columns: Sequence[Column], options: TableOptions
) -> tuple[list[Column], TableOptions, dict[str, str]]:
    """With a column of its own for each further header of a sum; and the sum that each is of."""
    every, chosen, wholes = list(columns), dict(options.columns), {}
    for column in (column for column in columns if headers_for(options, column.name)[1:]):
        chosen[column.name], *more = headers = headers_for(options, column.name)
        if column.kind != "number" or len(set(map(folded, headers))) < len(headers):
            raise InputError(
                f"{argument('columns', column.name, headers)}: only different columns of numbers "
                "can be added up. Choose one."
            )
        for header in more:
            every.append(part := replace(column, name=f"{column.name} + {header}"))
            chosen[part.name], wholes[part.name] = header, column.name
    return every, replace(options, columns=chosen), wholes


def _load(source: Source, columns: Sequence[Column], options: TableOptions) -> CellGrid:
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


def _from_memory(source: Any) -> CellGrid:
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
    return CellGrid("The table", filled, point_is_decimal=True)
