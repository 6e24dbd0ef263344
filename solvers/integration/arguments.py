"""Checks on what a user asks of a run: tolerances, and the times to save."""

from collections.abc import Mapping
from typing import Any

import numpy as np

from ...errors import InputError, argument
from ...models.model import Model, start_time
from ..checks import check_count, number
from ..compiling.system import System
from ..status import event_name
from .settings import Settings

DEFAULT_POINTS = 1001
MAX_VALUES = 200_000_000


def starting_time(model: Model, given: Any) -> float:
    return start_time(model) if given is None else number("t_start", given)


def checked_settings(rtol: Any, atol: Any, solver: str, max_steps: Any) -> Settings:
    return Settings(
        rtol=number("rtol", rtol, 1e-14, 0.1),
        atol=None if atol is None else max(number("atol", atol, 0), 1e-300),
        max_steps=number("max_steps", max_steps, 1),
        solver=solver,
    )


def stated_tolerances(stated: Mapping[str, Any]) -> tuple[float, float | None]:
    """The `rtol` and `atol` that repeat a result with these settings."""
    return stated["rtol"], None if stated["atol_by_size"] else stated["atol"]


def save_times(system: System, t0: float, t_end: float, times: Any) -> np.ndarray:
    """The times given, or by default even ones, ending with `t_end`."""
    if t_end < t0:
        raise InputError(f"The run would end at t = {t_end:g}, before its start at t = {t0:g}.")
    is_map = system.model.kind == "map"
    if times is None:
        check_size(system, t_end - t0 if is_map else DEFAULT_POINTS)
        times = np.arange(t0, t_end) if is_map else np.linspace(t0, t_end, DEFAULT_POINTS)
        times = np.unique(times)
    try:
        saves = np.array(times if isinstance(times, np.ndarray) else list(times), dtype=float)
    except (TypeError, ValueError):
        raise InputError("`times` must be a list of numbers.") from None
    if saves.ndim != 1 or not np.isfinite(saves).all() or (np.diff(saves) <= 0).any():
        raise InputError("The times to save must be a list of finite numbers, in rising order.")
    # Times such as 3*0.1 miss the ends by rounding.
    slack = 1e-13 * max(abs(t0), abs(t_end))
    for time in saves[(saves < t0 - slack) | (saves > t_end + slack)]:
        raise InputError(f"The time {time:g} is outside the run, from {t0:g} to {t_end:g}.")
    saves = np.append(np.maximum(saves[saves < t_end - slack], t0), t_end)
    check_size(system, saves.size)
    if is_map:
        for time in saves[np.abs(saves - t0 - np.round(saves - t0)) > slack]:
            raise InputError(f"A map takes whole steps from t = {t0:g}, and misses t = {time:g}.")
    return saves


def check_size(system: System, points: float, remedy: str = "Save fewer times.") -> None:
    most = MAX_VALUES // (system.states.size + system.definitions.size)
    check_count(points, "rows of this model", most, f"More would take too much memory. {remedy}")


def check_firings(system: System, t0: float, t_end: float, max_steps: float) -> None:
    """Refuse a run whose pulses alone would use up its steps, unless an event may stop it."""
    model = system.model
    if any(event.stop for event in model.events):
        return
    for index, event in enumerate(model.events):
        if event.every is None:
            continue
        every, *first = (system.calendar.number(time) for time in (event.every, *event.first))
        spans = t_end - np.maximum(first, t0)
        count = (spans // every + 1).clip(0).sum() if every > 0 else 0
        if count > max_steps:
            raise InputError(
                f"By t = {t_end:g}, '{event_name(model, index)}' would fire {count:,.0f} times, "
                f"and a run may take {max_steps:,.0f} steps. End the run earlier, or allow more "
                f"steps with {argument('max_steps')}."
            )


def even_times(system: System, t_start: float, first: float, last: float, count: int) -> np.ndarray:
    """Up to `count` times from `first` to `last`, checked. For a map, they fall on its steps."""
    last = number("t_end", last)
    ends = save_times(system, t_start, last, [number("t_from", first)])
    times = np.linspace(ends[0], last, count)
    if system.model.kind == "map":
        times = t_start + np.round(times - t_start)
    return np.unique(times)
