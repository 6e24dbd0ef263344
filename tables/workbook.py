"""The sheets of an Excel workbook."""

import io
import re
import warnings
import zipfile
from collections.abc import Iterator, Sequence
from itertools import chain
from typing import Any

import openpyxl
from openpyxl.utils import get_column_letter
from openpyxl.worksheet.cell_range import CellRange

from ..errors import InputError, argument, unknown
from .cells import (
    MAX_CELLS,
    MAX_COLUMNS,
    MAX_ROWS,
    UNCALCULATED,
    Cell,
    CellGrid,
    Row,
    listed,
    quoted,
    stored,
    too_large,
)
from .headers import SEARCHED_ROWS, find_header
from .options import Column, TableOptions

MAX_UNPACKED = 50_000_000
_FORMULA = re.compile(rb"<(\w+:)?f[\s>]")
# A program that cannot calculate stores 0 for each formula, and asks the next one to calculate.
# XlsxWriter's manual mode asks nothing. openpyxl cannot tell us, since it assumes the request.
_PLACEHOLDERS = re.compile(
    rb"""fullCalcOnLoad=["'](1|true)|calcId="124519" calcMode="manual" calcOnSave="0"""
)
_DAY_ZERO = "00:00:00"  # 0 in a cell that is formatted as a date


def read_workbook(
    content: bytes, source: str, columns: Sequence[Column], options: TableOptions
) -> CellGrid:
    """The sheet that was asked for, or else the only one that has the wanted columns."""
    try:
        with warnings.catch_warnings():
            # They are about styles and extensions that openpyxl would lose on saving.
            warnings.simplefilter("ignore")
            has_formulas, placeholders = _inspect(content, source)
            book = _open(content, values=True)
            name = _sheet_name(book, source, columns, options)
            if len(book.worksheets) > 1:
                source = f"{source}, sheet {quoted(name)}"
            formulas = _open(content, values=False)[name] if has_formulas else None
            return CellGrid(source, _rows(book[name], source, None, formulas, placeholders))
    except InputError:
        raise
    except Exception:
        # A damaged file raises whatever the zip reader, the XML parser or openpyxl meets first.
        raise InputError(
            f"{source} is damaged, or is not an .xlsx workbook. Save it again as .xlsx or as CSV."
        ) from None


def _inspect(content: bytes, source: str) -> tuple[bool, bool]:
    """Refuse a workbook that unpacks too large; say whether it has formulas, and placeholders."""
    with zipfile.ZipFile(io.BytesIO(content)) as archive:
        if sum(part.file_size for part in archive.infolist()) > MAX_UNPACKED:
            raise InputError(
                f"{source} unpacks to more than the limit of {MAX_UNPACKED / 1e6:g} MB. "
                "Save the sheet that is needed as CSV."
            )

        def holds(part: str, pattern: re.Pattern[bytes]) -> bool:
            return any(pattern.search(archive.read(n)) for n in archive.namelist() if part in n)

        return holds("worksheets/", _FORMULA), holds("workbook", _PLACEHOLDERS)


def _open(content: bytes, values: bool) -> Any:
    book = openpyxl.load_workbook(
        io.BytesIO(content), read_only=True, data_only=values, keep_links=False
    )
    for sheet in book.worksheets:
        # Some programs state the wrong size, and rows past it would be lost.
        sheet.reset_dimensions()
    return book


def _sheet_name(book: Any, source: str, columns: Sequence[Column], options: TableOptions) -> str:
    names = [sheet.title for sheet in book.worksheets]
    if options.sheet is not None:
        known = {str(place): name for place, name in enumerate(names, 1)}
        known |= {name.strip().casefold(): name for name in names}
        if (wanted := str(options.sheet).strip().casefold()) not in known:
            raise InputError(f"{source}: {unknown('sheet', str(options.sheet), names)}")
        return known[wanted]
    merits = {}
    for sheet in book.worksheets:
        if sheet.sheet_state == "visible":
            rows = _rows(sheet, source, most=SEARCHED_ROWS)
            header = find_header(rows, columns, options)
            if header and header.place + 1 < len(rows):
                merits[sheet.title] = (header.complete and header.merit[1] > 0, *header.merit)
    fitting = [name for name, merit in merits.items() if merit[0]]
    if len(fitting) > 1:
        raise InputError(
            f"{source} has the columns on several sheets: {listed(map(quoted, fitting))}. "
            f"Choose one with {argument('sheet')}."
        )
    return max(merits, key=merits.__getitem__, default=names[0])


def _rows(
    sheet: Any, source: str, most: int | None, formulas: Any = None, placeholders: bool = False
) -> list[Row]:
    rows: list[Row] = []
    count = 0
    computed = _formula_places(formulas) if formulas else iter(())
    for number, row in enumerate(sheet.iter_rows(), 1):
        count += len(row)
        if count > MAX_CELLS or number > MAX_ROWS:
            raise too_large(source)
        cells: list[Cell] = [stored(cell.value) for cell in row]
        for place in next(computed, ()):
            # A formula whose result is "" has the type of text, and is a true gap.
            bare = cells[place] == "" and row[place].data_type == "n"
            if bare or (placeholders and cells[place] in ("", 0, _DAY_ZERO)):
                cells[place] = f"{UNCALCULATED}{get_column_letter(place + 1)}{number}"
        while cells and cells[-1] == "":
            cells.pop()
        if len(cells) > MAX_COLUMNS:
            raise too_large(source)
        if cells:
            rows.append((number, cells))
        if len(rows) == most:
            break
    return rows


def _formula_places(sheet: Any) -> Iterator[list[int]]:
    """For each row. An array formula is written only in the first of its cells."""
    arrays: list[CellRange] = []
    for number, row in enumerate(sheet.iter_rows(), 1):
        arrays = [span for span in arrays if number <= span.max_row]
        arrays += [CellRange(cell.value.ref) for cell in row if hasattr(cell.value, "ref")]
        filled = (range(span.min_col - 1, min(span.max_col, len(row))) for span in arrays)
        yield [*(place for place, cell in enumerate(row) if cell.data_type == "f"), *chain(*filled)]
