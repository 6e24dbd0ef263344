"""A table of observations, matched to a model's states and definitions."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np

from ...errors import InputError, unknown
from ...models.declarations import Forcing
from ...models.model import Model, start_time
from ...solvers.layout import Layout
from ...tables.reader import Column, Source, Table, TableOptions, read_table
from ...tables.times import TIME, first_year, model_times
from ..inputs import distinct, tidy

ERRORS = ("normal", "lognormal")


@dataclass(frozen=True)
class Observations:
    """`names` and `lognormal` have an entry for each series; the arrays, for each observation.

    `sd` is NaN where it is to be estimated.
    """

    names: tuple[str, ...]
    lognormal: np.ndarray
    series: np.ndarray
    t: np.ndarray
    value: np.ndarray
    sd: np.ndarray


@dataclass(frozen=True)
class Data:
    """The observations, and what else their table says."""

    observations: Observations
    forcings: dict[str, Forcing]
    t_start: float
    notes: list[str]


def read_data(
    model: Model,
    source: Source,
    errors: str | Mapping[Any, str],
    sd: Mapping[Any, Any] | None,
    drivers: Any,
    t_start: float | None,
    options: TableOptions | None,
) -> Data:
    labels = Layout(model, [*model.states, *model.definitions]).labels
    driven = _drivable(model, drivers)
    columns = [Column(label, required=False, gaps=True) for label in labels]
    columns += [Column(f"{label}.sd", required=False, gaps=True) for label in labels]
    table = read_table(source, [TIME, *columns, *(Column(n, gaps=True) for n in driven)], options)
    notes = list(table.notes)
    names = _observed(model, table, labels, options, notes)
    t, natural_start = _times(model, table, notes)
    t_start = start_time(model) or natural_start if t_start is None else t_start
    lognormal = _lognormal(errors, names)
    given = {tidy(name): value for name, value in (sd or {}).items()}
    for name in given.keys() - names:
        raise InputError(f"In --sd: {unknown('observed series', name, names)}")
    parts = []
    for series, name in enumerate(names):
        rows = np.flatnonzero(np.isfinite(table[name]))
        for row in rows[t[rows] < t_start]:
            raise InputError(
                f"{table.where(row)}: t = {t[row]:g} is before the start, t = {t_start:g}. "
                "Choose an earlier --t-start."
            )
        for row in rows[lognormal[series] & (table[name][rows] <= 0)]:
            raise InputError(
                f"{table.where(row)}: '{name}' is {table[name][row]:g}, but log-normal errors need "
                "values above 0. Use normal errors, or leave the cell empty."
            )
        spread = _deviations(table, name, rows, given.get(name))
        parts.append((np.full(len(rows), series), t[rows], table[name][rows], spread))
    return Data(
        Observations(tuple(names), lognormal, *map(np.concatenate, zip(*parts, strict=True))),
        {name: _forcing(table, name, t, notes) for name in driven},
        float(t_start),
        notes,
    )


def _drivable(model: Model, drivers: Any) -> list[str]:
    names = distinct(drivers or (), "drivers")
    for name in names:
        if name not in model.parameters:
            raise InputError(f"In --driver: {unknown('parameter', name, model.parameters)}")
    return names


def _observed(
    model: Model, table: Table, labels: list[str], options: TableOptions | None, notes: list[str]
) -> list[str]:
    """The outputs that the table has values for."""
    names, unused = [], list(table.unused)
    chosen = options.columns.values() if options else ()
    for label in labels:
        header = table.headers.get(label)
        if header is None:
            unused += filter(None, [table.headers.get(f"{label}.sd")])
        elif header in model.parameters and header not in chosen:
            unused.append(header)
        elif np.isfinite(table[label]).any():
            names.append(label)
            if header != label and header not in chosen:
                notes.append(f"The column '{header}' is taken as '{label}'.")
        else:
            notes.append(f"The column '{header}' has no values.")
    if not names:
        others = f" Its other columns are: {', '.join(unused)}." if unused else ""
        raise InputError(
            f"{table.source} has no values for any state or definition of the model.{others} Name "
            f'a column after one, or match them as in --column "{labels[0]}=HEADER".'
        )
    if unused:
        notes.append(f"Not fitted, being no state or definition: {', '.join(unused)}.")
    for name in (name for name in unused if name in model.parameters):
        notes.append(f"To make the parameter '{name}' follow its column, add --driver {name}.")
    return names


def _times(model: Model, table: Table, notes: list[str]) -> tuple[np.ndarray, float]:
    """Model times, and the start that they suggest: 0, unless they are from a calendar."""
    origin = first_year([table], notes)
    t = model_times(table, model.time_unit, origin)
    calendar = origin is not None or (1500 <= t.min() and t.max() <= 2500)
    if not calendar and t.min() > 3 * np.ptp(t) > 0:
        notes.append(f"The times begin at {t.min():g}. Check the start of the run (--t-start).")
    return t, float(t.min()) if calendar or t.min() < 0 else 0.0


def _lognormal(errors: str | Mapping[Any, str], names: list[str]) -> np.ndarray:
    kinds = dict.fromkeys(names, "normal" if isinstance(errors, Mapping) else errors)
    for name, kind in errors.items() if isinstance(errors, Mapping) else ():
        if tidy(name) not in names:
            raise InputError(f"In --errors: {unknown('observed series', tidy(name), names)}")
        kinds[tidy(name)] = kind
    spelt = [str(kind).lower().replace("-", "") for kind in kinds.values()]
    for kind in set(spelt) - set(ERRORS):
        raise InputError(unknown("kind of error", kind, ERRORS))
    return np.array(spelt) == "lognormal"


def _deviations(table: Table, name: str, rows: np.ndarray, given: Any) -> np.ndarray:
    if given is not None:
        try:
            if not 0 < float(given) < np.inf:
                raise ValueError
        except (TypeError, ValueError):
            raise InputError(
                f"The standard deviation of '{name}' must be a number above 0, not {given!r}."
            ) from None
        return np.full(len(rows), float(given))
    if f"{name}.sd" not in table or np.isnan(table[f"{name}.sd"]).all():
        return np.full(len(rows), np.nan)
    column = table[f"{name}.sd"]
    for row in rows[~(column[rows] > 0)]:
        raise InputError(f"{table.where(row)}: '{name}' needs a standard deviation above 0.")
    return column[rows]


def _forcing(table: Table, name: str, t: np.ndarray, notes: list[str]) -> Forcing:
    """Each value holds from its row's time until the next."""
    values: dict[float, float] = {}
    for row in np.flatnonzero(np.isfinite(table[name])).tolist():
        if values.setdefault(t[row], table[name][row]) != table[name][row]:
            raise InputError(f"{table.where(row)}: '{name}' has two values at t = {t[row]:g}.")
    if not values:
        raise InputError(f"{table.source}: the column for '{name}' has no values.")
    if gaps := sorted(set(t[t < t.max()]) - set(values)):
        notes.append(
            f"'{name}' has no value at {len(gaps)} of the times, the first being {gaps[0]:g}. "
            "The value before each holds on (or, at the start, the first one)."
        )
    times = sorted(values)
    return Forcing(times, [values[time] for time in times], "step")
