"""The rows below the header, without units, comments, repeated headers and footnotes."""

import re

import pandas as pd

from ..errors import InputError
from .cells import MAX_CELLS, Cell, CellGrid, Row, as_text, is_gap, quoted, rows_are, too_large
from .headers import UNITS, Header, folded, is_value
from .numbers import is_number

_UNIT = re.compile(
    rf"[(\[]\D.*[)\]]|[-–]|{UNITS}|years?|yr|months?|weeks?|units?|ind\.?|individuals|fish|sets"
    r"|hauls|traps|nets|trips|min|s|c?m|mm|km2?|m2|(1|[a-zµ]+) ?/ ?[a-z][a-z0-9 /]*|[ymd/.-]{6,}",
    re.IGNORECASE,
)
_REMARKS = re.compile("remark|note|comment", re.IGNORECASE)
_COMMENT = re.compile(r"#(?!N/A|DIV/0|REF|VALUE|NAME|NUM|NULL|#+$)|```")
_FOOTNOTE = re.compile(r"[*†(]|(source|note|data|bron|quelle)s?\b|.*:(?!\d)|(\S+ ){3}", re.I)


def body(grid: CellGrid, header: Header, notes: list[str]) -> pd.DataFrame:
    """The cells by row number and place, as wide as the header."""
    named = max(i for i, name in enumerate(header.names) if name) + 1
    # Notes and workings beside the table can run on below it.
    rows = [row for row in grid.rows[header.place + 1 :] if set(row[1][:named]) != {""}]
    if rows and _is_units(rows[0][1]):
        notes.append(f"Row {rows[0][0]} is skipped as a row of units.")
        rows = rows[1:]
    comments = {number for number, cells in rows if _COMMENT.match(as_text(cells[0]))}
    if len(comments) < len(rows):  # or else they are labels: #1, #2
        rows = _without(rows, comments, "comment", notes)
    rows = _without(rows, _repeats(rows, header), "the header again", notes)
    rows = _without(rows, _footnotes(rows, header), "footnotes", notes)
    width = len(header.names)
    if len(rows) * width > MAX_CELLS:
        raise too_large(grid.source)
    if grid.separator:
        _check_lengths(rows, header, grid)
    padded = [(cells + [""] * (width - len(cells)))[:width] for _, cells in rows]
    return pd.DataFrame(padded, [number for number, _ in rows], range(width), dtype=object)


def _without(rows: list[Row], numbers: set[int], what: str, notes: list[str]) -> list[Row]:
    if not numbers:
        return rows
    notes.append(f"{rows_are(numbers)} skipped as {what}.")
    return [row for row in rows if row[0] not in numbers]


def _is_units(cells: list[Cell]) -> bool:
    return all(
        cell == "" or (_UNIT.fullmatch(as_text(cell)) and (cell in ("-", "–") or not is_gap(cell)))
        for cell in cells
    )


def _repeats(rows: list[Row], header: Header) -> set[int]:
    names = [(i, folded(name)) for i, name in enumerate(header.names) if name]
    return {
        number
        for number, cells in rows
        if all(i < len(cells) and folded(as_text(cells[i])) == name for i, name in names)
    }


def _footnotes(rows: list[Row], header: Header) -> set[int]:
    """Prose at the end. A bare label there is a row with missing cells, and is not skipped."""
    if header.merit[2] < 2:
        return set()
    start = len(rows)
    while start > 1 and _is_prose(rows[start - 1][1]):
        start -= 1
    for place in range(start, len(rows)):
        number, cells = rows[place]
        apart = number > rows[place - 1][0] + 1
        if apart or _FOOTNOTE.match(next(as_text(cell) for cell in cells if cell != "")):
            return {number for number, _ in rows[place:]}
    return set()


def _is_prose(cells: list[Cell]) -> bool:
    opening, *rest = (cell for cell in cells if cell != "")
    if is_value(opening):
        return False
    # "Source: Boddeke, 1977" is split at its comma.
    cited = re.match(r"(source|note)s? ?:", as_text(opening), re.IGNORECASE)
    return bool(cited) or not any(is_number(cell) or is_gap(cell) for cell in rest)


def _check_lengths(rows: list[Row], header: Header, grid: CellGrid) -> None:
    """A separator too many or too few moves the cells after it into the wrong columns."""
    width = len(header.names)
    # Spaces cannot mark an empty cell, so nothing tells which one a short row lacks.
    fewest = width if grid.separator == " " else 0
    faulty = [(row, width) for row in rows if any(row[1][width:]) or len(row[1]) < fewest]
    if not faulty and grid.separator == ",":
        faulty = _shifted(rows, header)
    if faulty:
        (number, cells), expected = faulty[0]
        raise InputError(
            f"{grid.source}, row {number}: there are {len(cells)} cells where {expected} are "
            f"expected: {quoted(grid.separator.join(map(as_text, cells)))}. Put quotation marks "
            "round a number or remark that holds the separator, and give every column a header."
        )


def _shifted(rows: list[Row], header: Header) -> list[tuple[Row, int]]:
    """Rows in which the comma of 1,234 has pushed a number into an empty column of remarks."""
    needed = max((found[0] + 1 for found in header.matches.values()), default=0)
    usual = min((len(cells) for _, cells in rows if len(cells) >= needed), default=0)
    plain = [cells for _, cells in rows if len(cells) == usual][:200]
    end = max([needed, *(i + 1 for c in plain for i, cell in enumerate(c) if is_number(cell))])
    # Under a header, a row that is merely longer may be the only one with a value there.
    named = any(header.names[end:]) and not _REMARKS.search(header.names[end])
    longest = len(header.names) if named else usual
    return [
        ((number, cells), usual)
        for number, cells in rows
        if len(cells) > longest and any(map(is_number, cells[end : end + 1]))
    ]
