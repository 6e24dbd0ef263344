"""When a projection begins, when it decides, and when it looks at the stock."""

from typing import NamedTuple

import numpy as np

from ..errors import InputError, argument
from ..inference.fishery import one_off_tables
from ..inference.result import Fit
from ..solvers.checks import check_count, number
from ..tables.times import usual_interval, year_length

MAX_DECISIONS = 100_000
_MOST_YEARS = 2000  # that are looked at between decisions
_SLACK = 1e-6


class Timetable(NamedTuple):
    """Noise acts at all `times`, and an option at those where it `decides`.

    `year_starts` gives the first interval of each year.
    """

    times: np.ndarray
    decides: np.ndarray
    year_starts: np.ndarray


def timetable(fit: Fit, parameter: str, t_end: float, every: float | None) -> Timetable:
    """Every year has a time, so that neither the noise nor the risk depends on `every`."""
    start, usual = _history(fit, parameter)
    if t_end <= start:
        raise InputError(
            f"The history runs to t = {start:g}. Give a later {argument('t_end')} than {t_end:g}."
        )
    every = usual if every is None else number(argument("every"), every, 1e-300)
    count = np.ceil((t_end - start) / every - _SLACK)
    remedy = f"Give an earlier {argument('t_end')}, or a longer {argument('every')} than {every:g}."
    check_count(count, "decisions", MAX_DECISIONS, remedy)
    decisions = start + every * np.arange(max(count, 1))
    # Without a calendar, the data's own interval stands for the year.
    year = year_length(fit.model.time_unit) or usual
    year = round(year) if fit.model.kind == "map" else year
    years = np.ceil((t_end - start) / year - _SLACK)
    looks = year * np.arange(years if 1.01 * year < every and years <= _MOST_YEARS else 0)
    looks = looks[abs(looks - every * np.round(looks / every)) > 0.01 * year]
    times = np.append(np.union1d(decisions, start + looks), t_end)
    numbers = np.floor((times[:-1] + np.diff(times) / 2 - start) / year)
    return Timetable(times, np.isin(times, decisions), np.unique(numbers, return_index=True)[1])


def _history(fit: Fit, parameter: str) -> tuple[float, float]:
    """Its end, which in a map is a step; and the interval of its driver."""
    tables, is_map = one_off_tables(fit.model), fit.model.kind == "map"
    names = [parameter] if parameter in tables else fit.settings["drivers"]
    steps = [1.0 if is_map else usual_interval(tables[name].times) for name in names]
    last, t_start = float(fit["observed_end"].max()), fit.settings["t_start"]
    if not names:
        return float(t_start + np.ceil(last - t_start - 1e-9)) if is_map else last, 1.0
    end = max(tables[name].times[-1] + step for name, step in zip(names, steps, strict=True))
    # A survey within the next interval does not tell that interval's fishing.
    if last < end + steps[0]:
        return float(end), steps[0]
    return float(end + np.floor(last - end + 1e-9)) if is_map else last, steps[0]
