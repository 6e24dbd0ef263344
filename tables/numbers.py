"""Numbers as people write them: either decimal mark, and thousands in groups."""

import math
import re
from collections.abc import Mapping

import numpy as np
import pandas as pd

from ..errors import argument
from .cells import Cell, CellError, each, first, is_gap, refuse

MARKS = ("point", "comma")


def _pattern(decimal: str, group: str) -> re.Pattern[str]:
    grouped = rf"[1-9]\d{{0,2}}(?P<mark>[{group} '’])\d{{3}}(?:(?P=mark)\d{{3}})*"
    lakhs = r"|[1-9]\d?(?:,\d\d)+,\d{3}" if group == "," else ""
    digits = rf"(?:\d+|{grouped}{lakhs})(?:[{decimal}]\d*)?|[{decimal}]\d+"
    return re.compile(rf"[-+−–]?(?:{digits})(?:[eE][-+−]?\d+)?", re.ASCII)


_FORMS = (
    (_pattern(".", ","), str.maketrans("−–", "--", ", '’")),
    (_pattern(",", "."), str.maketrans("−–,", "--.", ". '’")),
)


def readings(cell: Cell) -> tuple[float, float]:
    """The value if the decimal mark is a point, and if it is a comma. NaN where it has none."""
    if not isinstance(cell, str):
        return cell, cell
    point, comma = (
        float(cell.translate(plain)) if pattern.fullmatch(cell) else math.nan
        for pattern, plain in _FORMS
    )
    return point, comma


def is_number(cell: Cell) -> bool:
    return not isinstance(cell, str) or any(pattern.fullmatch(cell) for pattern, _ in _FORMS)


class Numbers:
    """A column under both decimal marks, and what its own cells say about which one it uses."""

    def __init__(self, cells: pd.Series) -> None:
        self.cells = cells
        both = each(cells, readings, float).reshape(-1, 2)
        self.values = dict(zip(MARKS, both.T, strict=True))
        valid = ~np.isnan(both)
        self.readable = valid.any(axis=1)
        self.ambiguous = valid.all(axis=1) & (both[:, 0] != both[:, 1])
        only = zip(MARKS, (valid & ~valid[:, ::-1]).T, strict=True)
        self.evidence = {mark: first(cells, shown) for mark, shown in only if shown.any()}

    def read(
        self,
        chosen: str | None,
        elsewhere: Mapping[str, tuple[int, str]],
        point_is_decimal: bool,
        notes: list[str],
    ) -> np.ndarray:
        """The values, given the user's choice of mark and the evidence of all the columns."""
        cells = self.cells
        if not self.readable.all():
            wrong = ~self.readable & ~each(cells, is_gap, bool)
            refuse(cells, wrong, "is not a number. Write it without units, words or brackets.")
        mark = chosen or self._mark(self.evidence or elsewhere, point_is_decimal, notes)
        values = self.values[mark]
        refuse(cells, self.readable & np.isnan(values), f"is not a number with a decimal {mark}.")
        refuse(cells, np.isinf(values), "is not a finite number.")
        return values.copy()

    def _mark(
        self, evidence: Mapping[str, tuple[int, str]], point_is_decimal: bool, notes: list[str]
    ) -> str:
        if len(self.evidence) == 2:
            (row, cell), (earlier_row, earlier) = sorted(self.evidence.values(), reverse=True)
            raise CellError(
                row,
                f"{cell} and {earlier} in row {earlier_row} use points and commas in different "
                "ways. Write the whole column with one decimal mark.",
            )
        if not self.ambiguous.any():
            return next(iter(self.evidence), "point")
        commas = self.ambiguous & (abs(self.values["point"]) > abs(self.values["comma"]))
        place = int(np.argmax(commas if commas.any() else self.ambiguous))
        row, cell = first(self.cells, np.arange(len(commas)) == place)
        value = {mark: f"{self.values[mark][place]:.15g}" for mark in MARKS}
        if point_is_decimal and not commas.any() and "comma" not in evidence:
            return "point"
        if len(evidence) == 1:
            ((mark, (other_row, other)),) = evidence.items()
            if commas.any() or mark == "comma":
                notes.append(
                    f"{cell} in row {row} is read as {value[mark]}, because {other} in row "
                    f"{other_row} shows that the decimal mark is a {mark}."
                )
            return mark
        raise CellError(
            row,
            f"{cell} is ambiguous: the mark may be a decimal mark or may group thousands. Give "
            f"{argument('decimal', 'point')} for {value['point']}, or "
            f"{argument('decimal', 'comma')} for {value['comma']}.",
        )
