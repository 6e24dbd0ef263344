"""When a run starts, and whether each series is of an instant or of an interval."""

import re
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

from ...errors import InputError, argument, joined
from ..times import are_years
from .account import INSTANT, TIMINGS, TOTAL, Driver
from .request import Wanted
from .series import Series

_CAUGHT = re.compile(r"catch|landing|landed|yield|harvest|discard|removal|obsC", re.IGNORECASE)
_NO_AMOUNT = re.compile(r"rate|per|pue|cum|ability", re.IGNORECASE)


def natural_start(
    t: np.ndarray, drivers: Mapping[str, Driver], dated: bool, is_map: bool, notes: list[str]
) -> float:
    """0, unless the times `t` are from a calendar or a driver's history starts the run."""
    first = float(t.min())
    is_calendar = dated or are_years(t) or first <= 0
    name = min(drivers, key=lambda name: drivers[name].times[0], default="")
    if is_map and name:
        first = drivers[name].times[0] - np.ceil(drivers[name].times[0] - first - 1e-9)
    elif is_map and between_steps(t, first).any():
        first = np.floor(first)
    if is_calendar:
        return first
    if name:
        notes.append(
            f"The run starts at t = {first:g} and not at 0, since '{name}' has no value before "
            f"then. {argument('t_start')} chooses another start."
        )
        return first
    if first > 3 * np.ptp(t) > 0:
        notes.append(
            f"The times begin at {first:g}. Check the start of the run ({argument('t_start')})."
        )
    return 0.0


def between_steps(t: np.ndarray, start: float) -> np.ndarray:
    return abs((t - start + 0.5) % 1 - 0.5) > 1e-9


def chosen_timing(name: str, given: Any) -> tuple[str, float]:
    """The timing, and how much later than its row's time a value was observed."""
    if (word := str(given).strip().lower()) in TIMINGS:
        return word, 0.0
    try:
        if np.isfinite(delay := float(given)):
            return INSTANT, delay
    except (TypeError, ValueError):
        pass
    raise InputError(
        f"In {argument('timing')}: that of '{name}' is total, mean, instant, or a number such as "
        f"0.75 to add to its times; not {given!r}."
    )


def usual_timing(parts: Sequence[Series], wanted: Wanted, notes: list[str]) -> str:
    """A catch that the model has as a rate is a total, where its table names periods."""
    series = parts[0]
    name = series.array or series.name
    words = [word for word in (series.whole, series.header) if _CAUGHT.search(word)]
    if series.whole not in wanted.rates or not words or any(map(_NO_AMOUNT.search, words)):
        return INSTANT
    if not all(part.is_period for part in parts):
        if not wanted.is_map:
            notes.append(
                f"'{series.header}' is taken as the rate at each instant. If each value is a total "
                f"up to the next row, give {argument('timing', name, TOTAL)}."
            )
        return INSTANT
    if wanted.is_map and all((part.length == 1).all() for part in parts):
        return INSTANT
    notes.append(
        f"Each value of '{series.header}' is taken as the total over its period, and is compared "
        f"with the {'sum' if wanted.is_map else 'integral'} of '{name}'. If it is the rate at an "
        f"instant, give {argument('timing', name, INSTANT)}."
    )
    return TOTAL


def note_between_steps(found: Sequence[Series], start: float, notes: list[str]) -> None:
    names = [series.header for series in found if between_steps(series.t, start).any()]
    if names := [f"'{name}'" for name in dict.fromkeys(names)]:
        notes.append(
            f"Some times of {joined(names)} lie between the map's steps. The model's value there "
            "is taken on the straight line from one step to the next."
        )
