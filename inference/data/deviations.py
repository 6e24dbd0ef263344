"""Known errors of the observations: standard deviations, standard errors and CVs."""

import re
from collections.abc import Mapping
from typing import Any

import numpy as np

from ...errors import InputError, argument
from ...tables.headers import folded, without_unit
from ...tables.reader import Sheet, Table

# `sd` is on the scale of the errors, `se` on the series' own, and `sdlog` on that of its logarithm.
_SPELLINGS = {
    "sdlog": "sdlog|logsd|selog|logse",
    "cv": "cv",
    "se": "se|stderr|stderror|standarderror",
    "sd": "sd|stdev|stddev|standarddeviation",
}
MEASURES = tuple(_SPELLINGS)
_MEANINGS = {
    "sdlog": "the standard deviation of the logarithm of",
    "cv": "the coefficient of variation of",
    "se": "the standard error, in its own unit, of",
}
_ANY = "|".join(_SPELLINGS.values())


def is_measure(header: str) -> bool:
    """Whether a header such as `cpue_cv` or `SE (survey)` names a measure of error."""
    return any(re.fullmatch(rf"({_ANY})\d*", w) for w in re.split(r"[\W_]+", header.casefold()))


def measure_columns(sheet: Sheet, series: list[str]) -> dict[str, str]:
    """The headers that give an error of these series, by a name such as `cpue.cv`."""
    found: dict[str, str] = {}
    for name in series:
        if any(f"{name}.{measure}" in sheet.found for measure in MEASURES):
            continue
        stems = {folded(name), folded(without_unit(sheet.headers[name]))}
        stem = "|".join(map(re.escape, stems | ({""} if len(series) == 1 else set())))
        for header in sheet.spare:
            plain = re.sub(r"[()%]", "", folded(header))
            for measure, words in _SPELLINGS.items():
                if re.fullmatch(rf"({stem})({words})|({words})({stem})", plain):
                    found[f"{name}.{measure}"] = header
    return found


def given_deviation(name: str, given: Any) -> float:
    try:
        if 0 < float(given) < np.inf:
            return float(given)
    except (TypeError, ValueError):
        pass
    raise InputError(f"The standard deviation of '{name}' must be a number above 0, not {given!r}.")


def from_columns(
    table: Table,
    name: str,
    rows: np.ndarray,
    logged: bool,
    chosen: Mapping[str, str],
    notes: list[str],
) -> np.ndarray:
    """Standard deviations on the scale of the errors, or NaN where the table gives none."""
    keys = (f"{name}.{measure}" for measure in MEASURES)
    key = next((k for k in keys if k in table and np.isfinite(table[k]).any()), None)
    if key is None:
        return np.full(len(rows), np.nan)
    header, measure, values = table.headers[key], key.rpartition(".")[2], table[key][rows]
    if measure == "sd" and logged and header != key and key not in chosen:
        notes.append(
            f"The column '{header}' is not used, since it could be in the unit of '{name}' or be "
            f"of its logarithm. Say which with {argument('columns', f'{name}.se', header)} or "
            f"{argument('columns', f'{name}.sdlog', header)}."
        )
        return np.full(len(rows), np.nan)
    for row in rows[~(values > 0)]:
        raise InputError(f"{table.where(row)}: '{name}' needs a standard deviation above 0.")
    measure = measure if measure != "sd" else "sdlog" if logged else "se"
    values = values / 100 if "%" in header and measure == "cv" else values
    if measure != "se" and np.median(values) > 3:
        raise InputError(
            f"{table.where(rows[0])}: '{header}' is about {np.median(values):.3g}, too much for "
            f"{_MEANINGS[measure]} '{name}'. Write 20% as 0.2; or, if it is in the unit of "
            f"'{name}', give {argument('columns', f'{name}.se', header)}."
        )
    other = f" If it is of the logarithm, give {argument('columns', f'{name}.sdlog', header)}."
    notes.append(
        f"The column '{header}' is taken as {_MEANINGS[measure]} '{name}'."
        + other * (logged and measure == "se" and key not in chosen)
    )
    spread = _on_the_errors_scale(values, measure, np.abs(table[name][rows]), logged)
    for row in rows[spread == 0]:
        raise InputError(f"{table.where(row)}: '{name}' is 0, so its CV gives it no error.")
    return spread


def _on_the_errors_scale(
    values: np.ndarray, measure: str, size: np.ndarray, logged: bool
) -> np.ndarray:
    if measure == ("sdlog" if logged else "se"):
        return values
    if logged:
        return np.sqrt(np.log1p((values / size if measure == "se" else values) ** 2))
    return size * (values if measure == "cv" else np.sqrt(np.expm1(values**2)))


def from_table(
    table: Table, times: np.ndarray, name: str, wanted: np.ndarray, header: str
) -> np.ndarray:
    """Standard deviations from a table of their own, which has the series' headers."""
    known = dict(zip(times.tolist(), table[name].tolist(), strict=True))
    for t in (t for t in wanted.tolist() if not known.get(t, np.nan) > 0):
        raise InputError(f"{table.source} has no value above 0 for '{header}' at t = {t:g}.")
    return np.array([known[t] for t in wanted.tolist()])
