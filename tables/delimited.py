"""Rows of text, split at commas, semicolons, tabs, bars or spaces."""

import csv
import io
import re
from collections.abc import Iterable, Iterator, Sequence
from itertools import islice

from ..errors import InputError
from .cells import MAX_CELLS, MAX_COLUMNS, MAX_ROWS, Cell, CellGrid, Row, tidy, too_large
from .headers import SEARCHED_ROWS, find_header
from .options import Column, TableOptions
from .text import decode, is_unicode

# The first wins a tie, so a file of one column keeps its decimal commas.
_SEPARATORS = ("\t", ";", ",", "|")
_HINT = re.compile(r'\A"?sep=([^"\n])"?[,;\t]*(?=\n)', re.IGNORECASE)


def read_delimited(
    content: bytes, source: str, columns: Sequence[Column], options: TableOptions
) -> CellGrid:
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
    named = _with_row_names(rows, text, separator, columns, options)
    return CellGrid(
        source,
        named or rows,
        notes=("The first cell of each row is skipped as its name, as R writes it.",) * bool(named),
        separator=separator,
        point_is_decimal=separator in ", ",
        code_page_assumed=not (options.encoding or is_unicode(content)),
    )


def _separator(text: str, source: str, columns: Sequence[Column], options: TableOptions) -> str:
    """The one that gives the best header. Counting marks would be misled by decimal commas."""
    start = "".join(islice(io.StringIO(text[:200_000].lstrip()), 5 * SEARCHED_ROWS))

    def judged(separator: str) -> tuple[tuple[int, ...], bool]:
        """The merit of the header, and whether all the rows below are as long as it is."""
        try:
            rows = _rows(start, separator, source)
        except csv.Error:  # the wrong one can make too long a cell
            return (-1, 0, 0), False
        rows = _with_row_names(rows, start, separator, columns, options) or rows
        if (header := find_header(rows, columns, options)) is None:
            return (0, 0, 0), False
        fits = [len(cells) == len(header.names) for _, cells in rows[header.place + 1 :]]
        if separator != " ":
            return header.merit, all(fits)
        # Spaces also stand between the words of a title, so they must fit the rows below too.
        return ((*header.merit[:2], 0) if any(fits[:3]) else (0, 0, 0)), all(fits)

    found = {separator: judged(separator) for separator in _SEPARATORS}
    best = max(found, key=lambda separator: found[separator][0])
    merit, even = found[best]
    # Spaces are tried only if nothing else splits the header, or if they are mixed with tabs.
    if merit[2] < 2 or not merit[1]:
        return " " if judged(" ")[0] > merit else best
    if best == "\t" and not even:
        spaced, even = judged(" ")
        return " " if even and spaced[:2] >= merit[:2] else best
    return best


def _with_row_names(
    rows: list[Row], text: str, separator: str, columns: Sequence[Column], options: TableOptions
) -> list[Row] | None:
    """With a blank header for the names that R's `write.table` puts before its rows, if any."""
    if len(rows) < 3 or len(rows[-1][1]) != len(rows[-2][1]):
        return None
    if (header := find_header(rows, columns, options)) is None:
        return None
    above, below = rows[: header.place], rows[header.place + 1 :]
    names = [cells[0] for _, cells in below]
    if {len(cells) for _, cells in below} != {len(header.names) + 1}:
        return None
    # A decimal comma, or a separator at the end of each line, makes one cell more too.
    lines = text.split("\n")[below[0][0] - 1 :]
    distinct = len(set(names)) == len(names)
    quoted = distinct and all(re.match(r'\s*("[^"]*"|$)', line) for line in lines)
    counted = separator != "," and names == [str(i + 1) for i in range(len(names))]
    if not (quoted or counted) or all(cells[-1] == "" for _, cells in below):
        return None
    number, cells = rows[header.place]
    return [*above, (number, ["", *cells]), *below]


def _rows(text: str, separator: str, source: str) -> list[Row]:
    # pandas pads every row to one length, and a row's own length is what betrays a stray comma.
    def split(lines: Iterable[str], strict: bool) -> Iterator[list[str]]:
        if separator == " ":
            lines = (line.replace("\t", " ").strip() + "\n" for line in lines)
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
