"""The one account of an observation, which the tables fill and a fit reads."""

from dataclasses import dataclass, replace
from functools import cached_property
from typing import NamedTuple

import numpy as np

INSTANT, TOTAL, MEAN = TIMINGS = ("instant", "total", "mean")


class Measured(NamedTuple):
    """What the observations of one series share.

    `name` is the model's output: a state, a definition, or one element of either. `timing` says
    whether a value is that output at an instant, or its total or mean over an interval. Series of
    one `group`, such as the tanks of one column, have one standard deviation.
    """

    name: str
    lognormal: bool
    timing: str
    group: str


@dataclass(frozen=True)
class Observations:
    """The arrays have an entry for each observation, and `series` is its place in `measured`.

    An interval runs from `t` to `end`; at an instant the two are equal. `sd` is NaN where it is to
    be estimated, and then at least `least_sd` where that is a number.
    """

    measured: tuple[Measured, ...]
    series: np.ndarray
    t: np.ndarray
    end: np.ndarray
    value: np.ndarray
    sd: np.ndarray
    least_sd: np.ndarray

    @cached_property
    def names(self) -> tuple[str, ...]:
        return tuple(series.name for series in self.measured)

    @cached_property
    def groups(self) -> tuple[str, ...]:
        return tuple(dict.fromkeys(series.group for series in self.measured))

    @cached_property
    def group_of_series(self) -> np.ndarray:
        places = {group: i for i, group in enumerate(self.groups)}
        return np.array([places[series.group] for series in self.measured])

    @cached_property
    def group(self) -> np.ndarray:
        """Each observation's place in `groups`."""
        return self.group_of_series[self.series]

    @cached_property
    def logged(self) -> np.ndarray:
        return np.array([series.lognormal for series in self.measured])[self.series]

    def only(self, kept: np.ndarray) -> "Observations":
        left, series = np.unique(self.series[kept], return_inverse=True)
        each = (x[kept] for x in (self.t, self.end, self.value, self.sd, self.least_sd))
        return Observations(tuple(self.measured[i] for i in left), series, *each)

    def with_extra_error(self) -> "Observations":
        return replace(self, sd=self.sd * np.nan, least_sd=self.sd)


class Driver(NamedTuple):
    """A parameter's values, each of which holds from its time until the next."""

    times: np.ndarray
    values: np.ndarray


class Use(NamedTuple):
    """What a column was taken for. `of` holds the names of the series or the driver it serves."""

    table: str
    column: str
    role: str
    of: list[str]


@dataclass(frozen=True)
class Data:
    """All that the tables say. `indices` names the series that the model has yet to define."""

    observations: Observations
    drivers: dict[str, Driver]
    indices: list[str]
    t_start: float
    uses: list[Use]
    notes: list[str]

    @property
    def t_known(self) -> float:
        """The last time at which every driver that changes is known, or else the last observed."""
        ends = [times[-1] for times, _ in self.drivers.values() if len(times) > 1]
        return float(max(min(ends, default=self.observations.t.max()), self.t_start))
