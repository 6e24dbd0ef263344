"""Cells as every source gives them, before they are read as numbers or dates."""

import datetime
import math
import numbers
import re
import unicodedata
from collections.abc import Callable, Iterable
from dataclasses import dataclass
from typing import Any, TypeAlias

import numpy as np
import pandas as pd

from ..errors import InputError

MAX_BYTES = 20_000_000
MAX_CELLS = 2_000_000
MAX_ROWS = 1_048_576  # a worksheet's
MAX_COLUMNS = 2_000

# A float is a number that a workbook or a DataFrame stored as one, so it is never ambiguous.
Cell: TypeAlias = str | float
Row: TypeAlias = tuple[int, list[Cell]]

# With its cell's name, this stands for a formula that has no value. Only using it is a fault.
UNCALCULATED = "=uncalculated formula in "

_GAPS = frozenset(
    ["", *"na n/a n.a. #n/a <na> nan nat null none nd n.d. missing - -- – — . .. ... ?".split()]
)
# Full-width forms become ASCII and invisible marks go. NFKC would also turn 10² into 102.
_PLAIN: dict[int, int | None] = {code: code - 0xFEE0 for code in range(0xFF01, 0xFF5F)}
_PLAIN |= dict.fromkeys(map(ord, "\0\x1a\xad\u200b\u200e\u200f\u202a\u202c\u2060\ufeff"))
_NUL_INSIDE = re.compile(r"(?<=[^\0])\0+(?=[^\0])")


@dataclass(frozen=True)
class CellGrid:
    """The rows that hold anything, each with its number as a spreadsheet shows it."""

    source: str
    rows: list[Row]
    separator: str = ""  # of a text file
    point_is_decimal: bool = False  # whether the format rules out 1.234 for a thousand and more
    code_page_assumed: bool = False
    notes: tuple[str, ...] = ()


class CellError(InputError):
    """A fault in one cell. The reader adds the file, the row and the column."""

    def __init__(self, row: int, message: str) -> None:
        super().__init__(message)
        self.row = row


def tidy(text: str) -> str:
    if not (text.isascii() and text.isprintable()):
        text = unicodedata.normalize("NFC", _NUL_INSIDE.sub("\ufffd", text).translate(_PLAIN))
    return " ".join(text.split())


def stored(value: Any) -> Cell:
    """The cell for a value of a workbook or a DataFrame."""
    if isinstance(value, str):
        return tidy(value)
    if value is None or value is pd.NaT or value is pd.NA:
        return ""
    if isinstance(value, numbers.Real) and not isinstance(value, bool):
        return "" if math.isnan(value) else float(value)
    if isinstance(value, datetime.date):
        return value.isoformat().removesuffix("T00:00:00")
    return tidy(str(value))


def is_gap(cell: Cell) -> bool:
    return isinstance(cell, str) and cell.lower() in _GAPS


def as_text(cell: Cell) -> str:
    return cell if isinstance(cell, str) else f"{cell:.15g}"


def quoted(cell: Cell) -> str:
    text = as_text(cell)
    return f"'{text if len(text) <= 60 else text[:57] + '...'}'"


def listed(items: Iterable[Any], most: int = 12) -> str:
    texts = [str(item) for item in items]
    more = f" and {len(texts) - most} more" if len(texts) > most else ""
    return ", ".join(texts[:most]) + more


def rows_are(numbers: Iterable[int]) -> str:
    ordered = sorted(numbers)
    return f"Row {ordered[0]} is" if len(ordered) == 1 else f"Rows {listed(ordered)} are"


def each(cells: pd.Series, function: Callable[[Any], Any], dtype: Any) -> np.ndarray:
    """`function` of every cell, worked out once for each distinct one."""
    codes, distinct = pd.factorize(cells.to_numpy())
    return np.array([function(cell) for cell in distinct], dtype=dtype)[codes]


def first(cells: pd.Series, where: np.ndarray) -> tuple[int, str]:
    """The row and the quoted text of the first cell at which `where` holds."""
    place = int(np.argmax(where))
    return int(cells.index[place]), quoted(cells.iloc[place])


def refuse(cells: pd.Series, where: np.ndarray, fault: str) -> None:
    """If `where` holds anywhere, say of the first such cell that it has this fault."""
    if where.any():
        row, cell = first(cells, where)
        raise CellError(row, f"{cell} {fault}")


def too_large(source: str) -> InputError:
    return InputError(
        f"{source} is larger than the limit of {MAX_CELLS:,} cells, {MAX_ROWS:,} rows or "
        f"{MAX_COLUMNS:,} columns. Keep only the rows and columns that are needed."
    )
