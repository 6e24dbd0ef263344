"""Keeping some of a table's rows (`--where`), and codes that stand for a gap (`--missing`)."""

import re
from collections.abc import Iterable
from typing import Any

import numpy as np
import pandas as pd

from ..errors import argument
from .cells import Cell, as_text, each, refuse, tidy
from .numbers import readings
from .options import is_many

_CODE = re.compile(r"-99+(\.9+)?|-9\.99+")


def headed(cells: pd.Series) -> pd.Series:
    """A value that is written only on the first of its rows, as a merged cell is, on all."""
    empty = (cells == "").to_numpy()
    written = cells.to_numpy()[~empty]
    # In a column that repeats its values, or is mostly filled, a blank is a slip.
    if not empty.any() or empty[0] or empty.sum() < len(written):
        return cells
    if (written[1:] == written[:-1]).any():
        return cells
    above = np.maximum.accumulate(np.where(empty, 0, np.arange(len(cells))))
    return pd.Series(cells.to_numpy()[above], cells.index, dtype=object)


def label(cell: Cell) -> str:
    """A program that took the years for measurements writes 1973.0."""
    return re.sub(r"^(\d+)[.,]0+$", r"\1", as_text(cell))


def matching(cells: pd.Series, wanted: Any) -> np.ndarray:
    """The rows that hold a value, one of a list such as "a,b", or a number in "LOW:HIGH"."""
    labels = each(headed(cells), lambda cell: label(cell).casefold(), object)
    many = is_many(wanted)
    texts = [label(tidy(str(value))).casefold() for value in (wanted if many else [wanted])]
    if not many and texts[0] not in labels:
        texts = [text.strip() for text in texts[0].split(",")]
    found = np.isin(labels, texts)
    for ends in filter(None, (re.fullmatch(r"([-\d.]*) ?: ?([-\d.]*)", text) for text in texts)):
        low, high = (readings(end)[0] if end else np.nan for end in ends.groups())
        numbers = np.array([leading_number(text) for text in labels])
        found |= np.isfinite(numbers) & ~(numbers < low) & ~(numbers > high)
    return found


def leading_number(cell: Cell) -> float:
    """A fishing year or a date counts as its year."""
    point, comma = readings(re.sub(r"(?<=^\d{4})[-/–].*", "", as_text(cell)))
    return comma if np.isnan(point) else point


def blanked(cells: pd.Series, codes: Iterable[Any]) -> pd.Series:
    texts = {tidy(str(code)).casefold() for code in codes}
    numbers = {readings(text)[0] for text in texts}

    def is_code(cell: Cell) -> bool:
        return as_text(cell).casefold() in texts or any(x in numbers for x in readings(cell))

    return cells.mask(each(cells, is_code, bool), "") if texts else cells


def refuse_codes(values: np.ndarray, cells: pd.Series) -> None:
    """A number such as -999, far below all the others, is no measurement."""
    low = np.nanmin(values, initial=0)
    others = values[values > low]
    if _CODE.fullmatch(f"{low:g}") and others.size and others.min() > low / 3:
        refuse(
            cells,
            values == low,
            f"looks like a code for a missing value. If it is, give {argument('missing', low)}. "
            f"If it was measured, write it as {low * 1.00001:.6g}.",
        )
