"""Rows of totals and means, known by their label or by their arithmetic."""

import re
from collections.abc import Mapping

import numpy as np
import pandas as pd

from .cells import Cell, CellError, as_text, each, is_gap, rows_are
from .headers import is_value
from .numbers import Numbers, is_number, readings

_TOTAL = (
    r"(sub|grand|sous)?[- ]?tot(al[est]?|ales|aal|aux)?|sums?|σ|∑|(zwischen|gesamt)?summe"
    r"|(ins)?gesamt(ergebnis)?|eindtotaal|i ?alt|samtals|yhteensä|razem|итого|всего|合計|合计|总计"
)
_MEAN = r"means?|averages?|avg|gemiddelde?|mittelwert|durchschnitt|moyenne|promedio"
# "Total", "1973 total:" and "TOTAL (kg)", but not "total loss of gear".
_LABEL = re.compile(rf"[\W\d]*(?:(?P<total>{_TOTAL})|{_MEAN})[\W\d]*(\(.*\))?")
_PHRASE = re.compile(rf"\W*({_TOTAL}|{_MEAN})\b.*|.*\b({_TOTAL}|{_MEAN})\W*")
# These are also names of vessels and places, so they count only among numbers or dates.
_DOUBTFUL = re.compile(
    r"(all|overall|combined|som|somm[ae]|summ?a)\b.*|max(imum)?|min(imum)?|median|s\.?[de]\.?|stdev"
)
_SEASONS = {"spr", "aut", "win", "fal"}  # beside which "sum" is summer
_GAP, _NUMBER, _DATE, _WORD = range(4)


def data_rows(
    cells: pd.DataFrame, wanted: set[int], numbers: Mapping[int, Numbers], notes: list[str]
) -> np.ndarray:
    """Which rows are data. `numbers` holds the wanted columns of numbers, by place."""
    rows = _Rows(cells, wanted, numbers)
    labelled = rows.labelled()
    summed = rows.summed(labelled, notes) if numbers else np.zeros_like(labelled)
    for skipped, reason in ((labelled, "totals or means"), (summed, "the sum of the rows above")):
        if skipped.any():
            notes.append(f"{rows_are(cells.index[skipped])} skipped as {reason}.")
    keep = ~(labelled | summed)
    rows.check_last(np.flatnonzero(keep))
    return keep


def _sort(cell: Cell) -> int:
    if is_number(cell):
        return _NUMBER
    if is_gap(cell):
        return _GAP
    return _DATE if is_value(cell) else _WORD


def _matching(words: pd.Series, pattern: re.Pattern[str], group: int | str = 0) -> np.ndarray:
    return each(words, lambda word: bool((m := pattern.fullmatch(word)) and m[group]), bool)


class _Rows:
    """A table's cells by sort, and its numbers under both decimal marks.

    The mark is settled later, from the rows of data alone.
    """

    def __init__(
        self, cells: pd.DataFrame, wanted: set[int], numbers: Mapping[int, Numbers]
    ) -> None:
        self.cells, self.wanted = cells, wanted
        self.sorts = np.column_stack([each(cells[place], _sort, np.int8) for place in cells])
        self.first = int(np.argmax((self.sorts != _GAP).any(axis=0)))
        # The first column labels the rows even when it is read as numbers, as times are.
        self.labels = [place for place in cells if place == self.first or place not in numbers]
        self.places = np.array(list(numbers), int)
        self.values = np.empty((len(cells), len(numbers), 2))
        for column, read in enumerate(numbers.values()):
            self.values[:, column] = np.column_stack(list(read.values.values()))
        self.values[np.isinf(self.values)] = np.nan
        above, below = self.sorts[:-1], self.sorts[1:]
        broken = (above != below) & (above != _GAP) & ((above != _WORD) | (below == _GAP))
        # Where a cell is blank, or of another sort, below a filled one.
        self.breaks = np.vstack([np.zeros_like(self.sorts[:1], bool), broken])

    def labelled(self) -> np.ndarray:
        found = np.zeros(len(self.cells), bool)
        for place in np.flatnonzero((self.sorts == _WORD).any(axis=0)):
            here = self._labelled_in(int(place))
            # A word on nearly every row says what was measured: "total" or "mean".
            if here.mean() <= 0.75 or len(here) == 1:
                found |= here
        return found

    def _labelled_in(self, place: int) -> np.ndarray:
        sorts = self.sorts[:, place]
        words = self.cells[place].where(sorts == _WORD, "").map(lambda word: word.lower()[:100])
        if _SEASONS & set(words):
            words = words.where(words != "sum", "")
        label, phrase, doubtful = (_matching(words, p) for p in (_LABEL, _PHRASE, _DOUBTFUL))
        phrase |= label
        if np.isin(sorts, (_NUMBER, _DATE)).sum() > ((sorts == _WORD) & ~phrase & ~doubtful).sum():
            return phrase | doubtful
        # A phrase on neighbouring rows is a name, as of a vessel.
        alone = ((words != words.shift(1)) & (words != words.shift(-1))).to_numpy()
        leads = (np.argmax(self.sorts != _GAP, axis=1) == place) | (place in self.wanted)
        here = leads & (label | (phrase & alone))
        # Among remarks, "average" may be the weather.
        total = _matching(words, _LABEL, "total")
        for i in np.flatnonzero(label & ~leads).tolist():
            here[i] = not self._continues(i) and (total[i] or self.breaks[i, self.labels].any())
        return here

    def summed(self, labelled: np.ndarray, notes: list[str]) -> np.ndarray:
        """Rows that add up the rows above, and do not carry on their labels."""
        found = np.zeros_like(labelled)
        running = np.cumsum(np.nan_to_num(self.values) * ~labelled[:, None, None], axis=0)
        running = np.concatenate([np.zeros_like(running[:1]), running])
        ends = np.append(np.diff(self.cells.index) > 1, True)
        after_total, after_gap, subtotals = 0, 0, np.zeros_like(running[0])
        suspects = ends | labelled | self.breaks[:, self.labels].any(axis=1)
        for i in np.flatnonzero(suspects).tolist():
            sums = {0: running[i] - subtotals}
            sums |= {s: running[i] - running[s] for s in (after_total, after_gap) if s}
            if not labelled[i]:
                found[i] = any(self._is_total(i, i - s, sums[s], notes) for s in sums)
            if found[i]:
                subtotals = subtotals + np.nan_to_num(self.values[i])
            if found[i] or labelled[i]:
                after_total = i + 1
            if ends[i]:
                after_gap = i + 1
        return found

    def _is_total(self, i: int, count: int, sums: np.ndarray, notes: list[str]) -> bool:
        # A total of unrounded values is not quite the total of those shown.
        equal = ((abs(self.values[i] - sums) <= 1e-3 * abs(sums)) & (sums != 0)).any(axis=1)
        if count < 2 or not equal.any():
            return False
        # 0, 1, 2, 3 ends in its own sum, and only counts the periods.
        equal &= [not (place == self.first and self._counts(i, place)) for place in self.places]
        others = (self.sorts[i, self.places] == _NUMBER) & (self.places != self.first) & ~equal
        if others.any() or not equal.any():
            return False
        if self.breaks[i, self.first] or (equal.sum() > 1 and self._has_doubtful_label(i)):
            return True
        # One column, or two rows, can add up by chance.
        if equal.sum() < 2 or (count < 3 and not self.breaks[i, self.labels].any()):
            return False
        if self._continues(i):
            notes.append(
                f"Row {self.cells.index[i]} equals the sum of the rows above, but carries on "
                "their labels, so it is read as data. If it is a total, label it 'Total'."
            )
        return not self._continues(i)

    def _has_doubtful_label(self, i: int) -> bool:
        return any(_DOUBTFUL.fullmatch(as_text(cell).lower()) for cell in self.cells.iloc[i])

    def _continues(self, i: int) -> bool:
        """Whether the row has the next date, the next number, or "Pass 4" after "Pass 3"."""
        for place in self.labels if i else ():
            above, own = (as_text(cell) for cell in self.cells[place].iloc[i - 1 : i + 1])
            if own == above or (sort := self.sorts[i, place]) != self.sorts[i - 1, place]:
                continue
            numbered = sort == _WORD and re.sub(r"\d+", "#", own) == re.sub(r"\d+", "#", above)
            if sort == _DATE or numbered or self._counts(i, place):
                return True
        return False

    def _counts(self, i: int, place: int) -> bool:
        recent = [readings(cell)[0] for cell in self.cells[place].iloc[max(i - 3, 0) : i + 1]]
        steps = np.diff(recent)
        return bool(steps[0] != 0 and np.allclose(steps, steps[0]))

    def check_last(self, kept: np.ndarray) -> None:
        """Refuse a last row that lacks the others' label, if it may be a mean or a stale total."""
        if len(kept) < 3:
            return
        above, last = kept[:-1], kept[-1]
        for place in {self.first} | self.wanted - set(self.places):
            usual, own = set(self.sorts[above, place]), self.sorts[last, place]
            if len(usual) > 1 or usual in ({_GAP}, {own}) or (usual == {_WORD} and own != _GAP):
                continue
            if (own == _GAP and place not in self.wanted) or self._summarises(last, above):
                raise CellError(
                    int(self.cells.index[last]),
                    f"this last row has no label like the others in column {place + 1}, so it may "
                    "be a total or a mean. Label it like them if it is data, or else 'Total'.",
                )

    def _summarises(self, last: int, above: np.ndarray) -> bool:
        own, sums = self.values[last], np.nansum(self.values[above], axis=0)
        near = (abs(own - sums) < 0.25 * abs(sums)) | np.isclose(own, sums / len(above), rtol=0.01)
        filled = self.sorts[last, self.places] == _NUMBER
        return bool(filled.any() and near.any(axis=1)[filled].all())
