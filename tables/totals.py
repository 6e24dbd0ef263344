"""Rows of totals and means, known by their label or by their arithmetic."""

import re
from collections.abc import Mapping

import numpy as np
import pandas as pd

from .cells import Cell, CellError, as_text, each, is_gap, listed
from .dates import is_date, month_named
from .numbers import Numbers, is_number

_WORDS = (
    r"(sub|grand|sous)?[- ]?tot(al[est]?|ales|aal|aux)?|sums?|summ[ae]|somm[ae]|suma|som|σ|∑"
    r"|(ins)?gesamt(summe|ergebnis)?|zwischensumme|eindtotaal|i ?alt|samtals|yhteensä|razem"
    r"|итого|всего|σύνολο|合計|合计|总计|합계"
    r"|means?|averages?|avg|gemiddelde?|mittel(wert)?|durchschnitt|moyenne|promedio"
)
# "Total", "1973 total:" and "TOTAL (kg)", but not "total loss of gear".
_LABEL = re.compile(rf"[\W\d]*({_WORDS})[\W\d]*(\(.*\))?")
_PHRASE = re.compile(rf"\W*({_WORDS})\b.*|.*\b({_WORDS})\W*")
# These are also names of vessels and areas, so they count only among numbers or dates.
_DOUBTFUL = re.compile(r"(all|overall|combined)\b.*|max(imum)?|min(imum)?|median|s\.?[de]\.?|stdev")
_SEASONS = {"spr", "aut", "win", "fal"}
_GAP, _VALUE, _WORD = range(3)


def without_totals(
    cells: pd.DataFrame, wanted: set[int], numbers: Mapping[int, Numbers], notes: list[str]
) -> np.ndarray:
    """Which rows are data. `numbers` holds the wanted columns of numbers, by place."""
    sorts = np.column_stack([each(cells[place], _sort, np.int8) for place in cells])
    labelled = _labelled(cells, sorts, wanted)
    summed = _summed(cells, sorts, numbers, labelled, notes)
    for rows, reason in ((labelled, "totals or means"), (summed, "the sum of the rows above")):
        if rows.any():
            subject = "Row {} is" if rows.sum() == 1 else "Rows {} are"
            notes.append(f"{subject.format(listed(cells.index[rows]))} skipped as {reason}.")
    keep = ~(labelled | summed)
    if 0 not in wanted:
        _check_last_label(cells[keep], sorts[keep])
    return keep


def _sort(cell: Cell) -> int:
    if is_number(cell):
        return _VALUE
    if is_gap(cell):
        return _GAP
    return _VALUE if month_named(as_text(cell)) or is_date(cell) else _WORD


def _labelled(cells: pd.DataFrame, sorts: np.ndarray, wanted: set[int]) -> np.ndarray:
    found = np.zeros(len(cells), bool)
    opening = np.argmax(sorts != _GAP, axis=1)
    for place in np.flatnonzero((sorts == _WORD).any(axis=0)):
        words = cells[place].map(lambda cell: as_text(cell).lower()[:100])
        label, phrase, doubtful = (
            each(words, lambda word, p=pattern: bool(p.fullmatch(word)), bool)  # type: ignore[misc]
            for pattern in (_LABEL, _PHRASE, _DOUBTFUL)
        )
        if _SEASONS & set(words):
            phrase &= (words != "sum").to_numpy()
        is_word = sorts[:, place] == _WORD
        if (sorts[:, place] == _VALUE).sum() > (is_word & ~phrase & ~doubtful).sum():
            here = phrase | doubtful
        else:
            here = phrase & (label | (opening == place) | (place in wanted))
        # A word on every row says what was measured: "total" or "mean".
        if not here.all():
            found |= here
    return found


def _summed(
    cells: pd.DataFrame,
    sorts: np.ndarray,
    numbers: Mapping[int, Numbers],
    labelled: np.ndarray,
    notes: list[str],
) -> np.ndarray:
    """Rows that add up the rows above and have no label like theirs."""
    found = np.zeros(len(cells), bool)
    if not numbers:
        return found
    # By row, column and decimal mark, since the mark is settled only from the data rows.
    values = np.stack([np.column_stack([*n.values.values()]) for n in numbers.values()], axis=1)
    running = np.cumsum(np.nan_to_num(values, posinf=0, neginf=0) * ~labelled[:, None, None], 0)
    running = np.concatenate([np.zeros_like(running[:1]), running])
    places = np.array(list(numbers))
    labels = [place for place in cells if place == 0 or place not in numbers]
    changes = (sorts[1:, labels] != sorts[:-1, labels]) & (sorts[:-1, labels] != _GAP)
    odd = np.append(False, changes.any(axis=1))
    ends = np.append(np.diff(cells.index) > 1, True)
    start, after_gap, skipped = 0, 0, np.zeros_like(running[0])
    for i in np.flatnonzero(odd | ends | labelled):
        sums = [running[i] - running[s] for s in {start, max(start, after_gap)} if i - s >= 2]
        sums += [running[i] - skipped] if 0 < start and i >= 2 else []
        filled = sorts[i, places] == _VALUE
        adds_up = max(
            (_equal(values[i], total) & ~_steps_evenly(values, i) for total in sums),
            key=np.sum,
            default=np.zeros_like(filled),
        )
        if not labelled[i] and adds_up.any() and (adds_up | ~filled | (places == 0)).all():
            unlabelled = odd[i] and (
                sorts[i, 0] != _VALUE or sorts[i - 1, 0] != _VALUE or adds_up.sum() > 1
            )
            bare = adds_up.sum() == (sorts[i] != _GAP).sum() > 1
            named_all = any(_DOUBTFUL.fullmatch(as_text(cell).lower()) for cell in cells.iloc[i])
            found[i] = unlabelled or bare or named_all
            if not found[i] and adds_up.sum() > 1:
                notes.append(
                    f"Row {cells.index[i]} equals the sum of the rows above, but has a label like "
                    "theirs and is read as data. If it is a total, label it 'Total'."
                )
        if found[i]:
            skipped += np.nan_to_num(values[i])
        if found[i] or labelled[i]:
            start = i + 1
        if ends[i]:
            after_gap = i + 1
    return found


def _equal(values: np.ndarray, total: np.ndarray) -> np.ndarray:
    # A total of unrounded values is not quite the total of those shown.
    return (np.isclose(values, total, rtol=1e-3, atol=0) & (total != 0)).any(axis=1)


def _steps_evenly(values: np.ndarray, i: int) -> np.ndarray:
    """0, 1, 2, 3 ends in its own sum, and is a count of periods."""
    a, b, c = values[i - 2 : i + 1, :, 0]
    return np.isclose(c - b, b - a)


def _check_last_label(cells: pd.DataFrame, sorts: np.ndarray) -> None:
    """A last row that lacks the label of all the others may be a mean, or an outdated total."""
    if len(cells) > 2 and (above := set(sorts[:-1, 0])) in ({_VALUE}, {_WORD}):
        if sorts[-1, 0] == _GAP or (above == {_VALUE} and sorts[-1, 0] == _WORD):
            raise CellError(
                int(cells.index[-1]),
                "this last row has no label like the others in the first column, so it may be a "
                "total. Label it like them if it is data, or else 'Total'.",
            )
