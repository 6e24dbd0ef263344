"""Rows of text, split at commas, semicolons, tabs, bars or spaces."""

import csv
import io
import re
from collections.abc import Iterable, Iterator, Sequence
from itertools import islice

from ..errors import InputError
from .cells import MAX_CELLS, MAX_COLUMNS, MAX_ROWS, Cell, Grid, Row, tidy, too_large
from .headers import SEARCHED_ROWS, find_header
from .options import Column, TableOptions
from .text import decode, is_unicode

# The first wins a tie, so a file of one column keeps its decimal commas.
_SEPARATORS = ("\t", ";", ",", "|")
_HINT = re.compile(r'\A"?sep=([^"\n])"?[,;\t]*(?=\n)', re.IGNORECASE)


def read_delimited(
    content: bytes, source: str, columns: Sequence[Column], options: TableOptions
) -> Grid:
    text = decode(content, options.encoding)
    if text.count("\n") > MAX_ROWS:
        raise too_large(source)
    if len(re.findall("[\0-\x08\x0e-\x19]", text[:2000].rstrip("\0"))) > 100:
        raise InputError(f"{source} is not a text file. Save the table as CSV or as .xlsx.")
    try:
        if hint := _HINT.match(text):
            text, separator = text[hint.end() :], hint[1]
        else:
            separator = _separator(text, source, columns, options)
        # Spreadsheets can leave a million rows of bare separators at the end.
        filled = text.rstrip(separator + "\n")
        if separator != " " and filled.count(separator) + filled.count("\n") > MAX_CELLS:
            raise too_large(source)
        rows = _rows(text, separator, source)
    except csv.Error as error:
        raise InputError(f"{source} cannot be split into cells: {error}.") from None
    return Grid(
        source,
        rows,
        separator=separator,
        point_is_decimal=separator in ", ",
        code_page_assumed=not (options.encoding or is_unicode(content)),
    )


def _separator(text: str, source: str, columns: Sequence[Column], options: TableOptions) -> str:
    """The one that gives the best header. Counting marks would be misled by decimal commas."""
    start = "".join(islice(io.StringIO(text[:200_000].lstrip()), 5 * SEARCHED_ROWS))

    def merit(separator: str) -> tuple[int, ...]:
        try:
            rows = _rows(start, separator, source)
        except csv.Error:  # the wrong one can make too long a cell
            return -1, 0, 0
        if (header := find_header(rows, columns, options)) is None:
            return 0, 0, 0
        if separator != " ":
            return header.merit
        # Spaces also stand between the words of a title, so they must fit the rows below too.
        fits = any(len(cells) == len(header.names) for _, cells in rows[header.place + 1 :][:3])
        return (*header.merit[:2], 0) if fits else (0, 0, 0)

    best = max(_SEPARATORS, key=merit)
    # Spaces are tried only if nothing else splits the header.
    return max((best, " "), key=merit) if merit(best)[2] < 2 or not merit(best)[1] else best


def _rows(text: str, separator: str, source: str) -> list[Row]:
    # pandas pads every row to one length, and a row's own length is what betrays a stray comma.
    def split(lines: Iterable[str], strict: bool) -> Iterator[list[str]]:
        if separator == " ":
            lines = (line.strip() + "\n" for line in lines)
        return csv.reader(lines, delimiter=separator, skipinitialspace=True, strict=strict)

    try:
        return _filled(split(io.StringIO(text), strict=True), source)
    except csv.Error:
        # A stray quotation mark must not swallow the rows below it.
        return _filled((next(split([line], strict=False)) for line in io.StringIO(text)), source)


def _filled(records: Iterable[list[str]], source: str) -> list[Row]:
    rows, count = [], 0
    for number, record in enumerate(records, 1):
        if any(record):
            count += len(record)
            if count > MAX_CELLS or any(record[MAX_COLUMNS:]):
                raise too_large(source)
            cells: list[Cell] = [tidy(cell) for cell in record[:MAX_COLUMNS]]
            if any(cells):
                rows.append((number, cells))
    return rows
