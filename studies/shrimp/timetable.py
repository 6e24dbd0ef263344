"""A year cut into stretches within which effort is constant and no event falls.

A week has three legs, each with its own set of vessels at sea: the part of Monday in which some
are still travelling, the rest of Monday, and the days after the Monday threshold.
"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from ...errors import ModelError
from ...models.declarations import Event
from ...models.library.shrimp import YEAR
from ...models.model import Model
from ...solvers.compiling.compiler import Scope
from .fleet import WEEKS, ShrimpFleet

LEGS = 3
_MAX_FIRINGS = 10_000
_ROUND_UP_TO = 512


class Timetable(NamedTuple):
    """Stretch `i` runs from `times[i]` to `times[i + 1]`, and then `fires[i]` marks its events.

    Leg `k` of the year has the stretches from `first[k]` up to `first[k + 1]`.
    """

    times: np.ndarray
    fishing: np.ndarray
    fires: np.ndarray
    first: np.ndarray


def event_times(model: Model) -> list[tuple[np.ndarray, float | None]]:
    """For each event, its listed or first times and its period."""
    return [_times(model, event) for event in model.events]


def _times(model: Model, event: Event) -> tuple[np.ndarray, float | None]:
    given = [*event.at, *event.first, *([] if event.every is None else [event.every])]
    numbers = np.array(Scope(model, {}).compute(given, [()] * len(given)), dtype=float)
    if not np.isfinite(numbers).all():
        raise ModelError(f"The event '{event.name}' has a time that is not a finite number.")
    if event.every is None:
        return numbers, None
    if not numbers[-1] * _MAX_FIRINGS >= YEAR:
        raise ModelError(f"The event '{event.name}' cannot come every {numbers[-1]:g} days.")
    return numbers[:-1], numbers[-1]


def timetable(
    year: int, fleet: ShrimpFleet, events: Sequence[tuple[np.ndarray, float | None]]
) -> Timetable:
    """The stretches of one year, counted from 0."""
    start, end = year * YEAR, (year + 1) * YEAR
    mondays = start + 7.0 * np.arange(WEEKS)
    legs = np.append(mondays[:, None] + [0, fleet.travel, 1], end)
    firings = [_firings(times, period, start, end) for times, period in events]
    ends = np.unique(np.concatenate([legs, mondays + fleet.days, *firings]))
    # The first stretch is empty, and carries the events at the very start of a run.
    times = np.append(start, ends)
    first = np.append(0, np.searchsorted(ends, legs[1:]) + 1)
    fishing = (times[:-1] + times[1:]) / 2 % 7 < fleet.days
    fires = np.array([np.isin(ends, when) for when in firings], bool).reshape(-1, ends.size).T
    # One length for nearly all timetables spares compiling again.
    spare = -ends.size % _ROUND_UP_TO
    return Timetable(
        np.pad(times, (0, spare)),
        np.pad(fishing, (0, spare)),
        np.pad(fires, ((0, spare), (0, 0))),
        first,
    )


def _firings(times: np.ndarray, period: float | None, start: float, end: float) -> np.ndarray:
    if period is not None:
        passed = np.maximum(np.floor((start - times) / period), 0)
        times = (times + period * (passed + np.arange(YEAR // period + 3)[:, None])).ravel()
    # An event on New Year's Day belongs to the year that it ends.
    return times[((times > start) | (times == 0) & (start == 0)) & (times <= end)]
