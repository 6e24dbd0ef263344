"""Known errors of the observations: standard deviations, standard errors and CVs."""

import re
from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from ...errors import InputError, argument
from ..headers import folded
from ..sheet import Sheet, Table
from .series import MEASURES, Series

# `sd` is on the scale of the errors, `se` on the series' own, and `sdlog` on that of its logarithm.
_SPELLINGS = {
    "sdlog": "sdlog|logsd|selog|logse",
    "cv": "cv",
    "se": "se|stderr|stderror|standarderror",
    "sd": "sd|stdev|stddev|standarddeviation",
}
_MEANINGS = {
    "sdlog": "the standard deviation of the logarithm of",
    "cv": "the coefficient of variation of",
    "se": "the standard error, in its own unit, of",
}
_ANY = "|".join(_SPELLINGS.values())
# Relative errors outside these limits are taken for a mistake of scale.
_LEAST, _MOST = 0.02, 3


def is_measure(header: str) -> bool:
    """Whether a header such as `cpue_cv` or `SE (survey)` names a measure of error."""
    return any(re.fullmatch(rf"({_ANY})\d*", w) for w in re.split(r"[\W_]+", header.casefold()))


def measure_columns(sheet: Sheet, series: Mapping[str, Sequence[str]]) -> dict[str, int]:
    """The places of the errors of these series, by a key such as `cpue.cv`, from their spellings.

    A header that names none is the only series' own, or that of the series which it follows.
    """
    plain = {i: re.sub(r"[()%]", "", folded(header)) for i, header in sheet.spare_places.items()}
    bare = {i for i, header in plain.items() if re.fullmatch(rf"({_ANY})\d*", header)}
    in_pairs = len(bare) > 1 and bare <= {sheet.found[key] + 1 for key in series}
    found: dict[str, int] = {}
    for key, names in series.items():
        if any(f"{key}.{measure}" in sheet.found for measure in MEASURES):
            continue
        stems = {re.sub(r"[()%]", "", folded(name)) for name in names}
        stems |= {""} if len(series) == 1 else set()
        if not in_pairs:
            stems |= {own[1] for stem in stems if (own := re.fullmatch(r"\D+(\d+)", stem))}
        for place, header in plain.items():
            follows = in_pairs and place == sheet.found[key] + 1
            stem = "|".join([*map(re.escape, stems), *[r"\d*"] * follows])
            for measure, words in _SPELLINGS.items():
                if re.fullmatch(rf"({stem})({words})|({words})({stem})", header):
                    found[f"{key}.{measure}"] = place
    return found


def given_deviation(what: str, name: str, given: Any) -> float:
    try:
        if 0 < float(given) < np.inf:
            return float(given)
    except (TypeError, ValueError):
        pass
    raise InputError(
        f"In {argument(what)}: the standard deviation of '{name}' must be a number above 0, not "
        f"{given!r}."
    )


def from_columns(
    series: Series, logged: bool, floor: float, notes: list[str]
) -> tuple[Series, np.ndarray]:
    """Standard deviations on the scale of the errors, or NaN; and the series, with their column."""
    unknown = series, np.full(len(series.rows), np.nan)
    if series.errors is None:
        return unknown
    measure, header, chosen, values = series.errors
    name, size = series.header, abs(series.value)
    as_own, as_log = (argument("columns", f"{name}.{kind}", header) for kind in ("se", "sdlog"))
    if measure == "sd" and logged and not chosen:
        notes.append(
            f"The column '{header}' is not used, since it could be in the unit of '{name}' or be "
            f"of its logarithm. Say which with {as_own} or {as_log}."
        )
        return unknown
    measure = measure if measure != "sd" else "sdlog" if logged else "se"
    faulty, remedy = _unusable(values, floor)
    for i in np.flatnonzero(faulty):
        raise InputError(f"{series.where(i)}: '{name}' needs a standard deviation above 0.{remedy}")
    values = np.nan_to_num(values / 100 if "%" in header and measure == "cv" else values)
    known = values > 0
    usual = np.median(values[known]) if known.any() else 0.0
    if measure != "se" and usual > _MOST:
        raise InputError(
            f"{series.where(0)}: '{header}' is about {usual:.3g}, too much for "
            f"{_MEANINGS[measure]} '{name}'. Write 20% as 0.2; or, if it is in the unit of "
            f"'{name}', give {as_own}."
        )
    if measure == "se" and logged and not chosen and 0 < usual <= _MOST:
        share = np.median(values[known] / size[known])
        if share > _MOST or (3 * share < usual >= _LEAST > share):
            raise InputError(
                f"{series.where(0)}: '{header}' is about {usual:.3g}. In the unit of '{name}' that "
                f"is an error of {100 * share:.2g}%, which is hardly possible. If it is of the "
                f"logarithm, as JABBA's is, give {as_log}; otherwise give {as_own}."
            )
        notes.append(
            f"The column '{header}' is taken as {_MEANINGS[measure]} '{name}'. If it is of the "
            f"logarithm, as JABBA's is, give {as_log}."
        )
    spread = np.maximum(_on_the_errors_scale(values, measure, size, logged), floor)
    for i in np.flatnonzero(spread == 0):
        raise InputError(
            f"{series.where(i)}: '{name}' is 0, so its CV gives it no error. Give a least one "
            f"with {argument('min_sd')}."
        )
    return replace(series, columns=(*series.columns, (series.source, header, measure))), spread


def _unusable(values: np.ndarray, floor: float) -> tuple[np.ndarray, str]:
    """Which errors are, and what would mend them. With a floor, a gap is as good as 0."""
    if floor:
        return values < 0, ""
    return ~(values > 0), f" Fill it in, or give a least one with {argument('min_sd')}."


def _on_the_errors_scale(
    values: np.ndarray, measure: str, size: np.ndarray, logged: bool
) -> np.ndarray:
    if measure == ("sdlog" if logged else "se"):
        return values
    if logged:
        return np.sqrt(np.log1p((values / size if measure == "se" else values) ** 2))
    return size * (values if measure == "cv" else np.sqrt(np.expm1(values**2)))


def from_table(
    table: Table, times: np.ndarray, key: str, series: Series, logged: bool, floor: float
) -> tuple[Series, np.ndarray]:
    """The same from a table of their own. A year's row serves for any time within that year."""
    known = dict(zip(times.tolist(), table[key].tolist(), strict=True))
    values = np.array([known.get(t, known.get(np.floor(t), np.nan)) for t in series.t.tolist()])
    header, given = table.headers[key], values[values > 0]
    faulty, remedy = _unusable(values, floor)
    for t in series.t[faulty]:
        raise InputError(
            f"{table.source} has no value above 0 for '{header}' at t = {t:g}.{remedy}"
        )
    if logged and given.size and np.median(given) > _MOST:
        raise InputError(
            f"{table.source}: '{header}' is about {np.median(given):.3g}, too much for "
            f"{_MEANINGS['sdlog']} '{series.header}'. Write 20% as 0.2. Errors in the series' own "
            f"unit go beside it, in a column '{series.header}.se'."
        )
    used = (
        (table.source, table.headers["t"], "time"),
        (table.source, header, "sdlog" if logged else "se"),
    )
    return replace(series, columns=series.columns + used), np.fmax(values, floor)
