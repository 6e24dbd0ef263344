"""Tables of observations, matched to a model's states and definitions."""

import os
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import sympy as sp

from ...analysis.inputs import check_given
from ...errors import InputError, argument, unknown
from ...models.declarations import Forcing
from ...models.model import Model, start_time
from ...solvers.layout import Layout, spelt
from ...tables.reader import Column, Sheet, Table, TableOptions, open_table
from ...tables.times import TIME, are_years, model_times
from .deviations import MEASURES, from_columns, from_table, given_deviation, measure_columns
from .drivers import check_cover, driver_columns, forcing
from .indices import with_indices
from .sheets import Sources, check_one_stock, chosen_by, opened

ERRORS = ("normal", "lognormal")
Timed = tuple[Table, np.ndarray]


@dataclass(frozen=True)
class Observations:
    """`names` and `lognormal` have an entry for each series; the arrays, for each observation.

    `sd` is NaN where it is to be estimated, and then at least `least_sd` if that is given.
    """

    names: tuple[str, ...]
    lognormal: np.ndarray
    series: np.ndarray
    t: np.ndarray
    value: np.ndarray
    sd: np.ndarray
    least_sd: np.ndarray | None = None

    def with_extra_error(self) -> "Observations":
        return replace(self, sd=self.sd * np.nan, least_sd=self.sd)

    def only(self, kept: np.ndarray) -> "Observations":
        left, series = np.unique(self.series[kept], return_inverse=True)
        names, each = tuple(self.names[i] for i in left), (self.t, self.value, self.sd)
        least = None if self.least_sd is None else self.least_sd[kept]
        t, value, sd = (x[kept] for x in each)
        return Observations(names, self.lognormal[left], series, t, value, sd, least)


@dataclass(frozen=True)
class Data:
    """The observations, what else their tables say, and the model with any indices added."""

    model: Model
    observations: Observations
    forcings: dict[str, Forcing]
    t_start: float
    notes: list[str]


def read_data(
    model: Model,
    sources: Sources,
    errors: str | Mapping[Any, str] | None,
    sd: Any,
    drivers: Any,
    t_start: float | None,
    options: TableOptions | None,
    indices: Sequence[str] = (),
) -> Data:
    options = options or TableOptions()
    notes: list[str] = []
    several = isinstance(sources, list | tuple) and len(sources) > 1
    driven = driver_columns(model, drivers, required=not several)
    measures = [name for name in options.columns if name.rpartition(".")[2] in MEASURES]
    columns = [TIME, *driven, *map(_optional, [*_outputs(model, driven), *measures])]
    sheets = [_without_parameters(model, s) for s in opened(sources, columns, options)]
    model, sheets = with_indices(model, sheets, indices, notes)
    outputs = _outputs(model, driven)
    tables = [_read(sheet, outputs, driven) for sheet in sheets]
    names = _observed(model, tables, outputs, options, notes)
    is_file = isinstance(sd, str | os.PathLike)
    apart = [_table_of_deviations(sd, tables, names, options)] if is_file else []
    notes[:0] = (note for table in tables + apart for note in table.notes)
    times, dated = model_times(tables + apart, model.time_unit, start_time(model), notes)
    timed = list(zip(tables, times, strict=False))
    for sheet, (table, t) in zip(sheets, timed, strict=True):
        check_one_stock(sheet, table, t, notes)
    forcings = {column.name: forcing(column.name, timed, notes) for column in driven}
    if t_start is None:
        t_start = start_time(model) or _natural_start(timed, names, forcings, dated, notes)
    lognormal = _lognormal(errors, model.fit.get("errors", "normal"), names)
    given = _given({} if apart else sd, names)
    parts = []
    for series, (name, logged) in enumerate(zip(names, lognormal.tolist(), strict=True)):
        for table, t, rows in _rows(timed, name, logged, t_start):
            if name in given:
                spread = np.full(len(rows), given[name])
            elif apart and name in apart[0]:
                spread = from_table(apart[0], times[-1], name, t[rows], table.headers[name])
            else:
                spread = from_columns(table, name, rows, logged, options.columns, notes)
            parts.append((np.full(len(rows), series), t[rows], table[name][rows], spread))
    seen = Observations(tuple(names), lognormal, *map(np.concatenate, zip(*parts, strict=True)))
    for series in np.intersect1d(seen.series[np.isnan(seen.sd)], seen.series[seen.sd > 0]):
        raise InputError(
            f"Only some tables give the errors of '{names[series]}'. Give all or none."
        )
    for name, table_of_values in forcings.items():
        check_cover(model, name, table_of_values, (t_start, seen.t.max()), notes)
    return Data(model, seen, forcings, float(t_start), list(dict.fromkeys(notes)))


def _optional(name: str) -> Column:
    return Column(name, required=False, gaps=True)


def _outputs(model: Model, driven: list[Column]) -> list[str]:
    """What can be observed. A definition that only repeats a driver must not take its column."""
    drivers = {sp.Symbol(column.name) for column in driven}
    own = [name for name, rule in model.definitions.items() if rule not in drivers]
    return Layout(model, [*model.states, *own]).labels


def _without_parameters(model: Model, sheet: Sheet) -> Sheet:
    """The column of the parameter `b` is not the state `B`."""
    others = {
        name
        for name, header in sheet.headers.items()
        if header in model.parameters
        and name not in ("t", *model.parameters, *sheet.options.columns)
    }
    return replace(sheet, found={k: place for k, place in sheet.found.items() if k not in others})


def _read(sheet: Sheet, outputs: list[str], driven: list[Column]) -> Table:
    sheet = sheet.taking(measure_columns(sheet, [name for name in outputs if name in sheet.found]))
    own = {TIME.name, *(column.name for column in driven)}
    table = sheet.read([TIME, *driven, *(_optional(n) for n in sheet.found if n not in own)])
    return replace(table, unused=tuple(h for h in table.unused if h not in chosen_by(sheet)))


def _observed(
    model: Model, tables: list[Table], labels: list[str], options: TableOptions, notes: list[str]
) -> list[str]:
    """The outputs that the tables have values for."""
    names, unused = [], list(dict.fromkeys(name for table in tables for name in table.unused))
    for label, table in ((label, t) for label in labels for t in tables if label in t):
        header = table.headers[label]
        if not np.isfinite(table[label]).any():
            notes.append(f"The column '{header}' has no values.")
            continue
        names.append(label)
        if header != label and label not in options.columns:
            notes.append(f"The column '{header}' is taken as '{label}'.")
    pattern = next(iter(model.fit.get("indices", ())), None)
    if not names and pattern and unused:
        raise InputError(
            "It is not plain which column is an index of abundance. Name each with "
            f"{argument('indices', 'HEADER')}. The other columns are: {', '.join(unused)}."
        )
    if not names:
        others = f" Other columns are: {', '.join(unused)}." if unused else ""
        raise InputError(
            f"{' and '.join(table.source for table in tables)} ha{'ve' if tables[1:] else 's'} no "
            f"values for any state or definition of the model.{others} Name a column after one, "
            f"or match them as in {argument('columns', pattern or labels[0], 'HEADER')}."
        )
    if unused:
        advice = f" To fit one as an index, name each index with {argument('indices')}."
        advice = advice if pattern else ""
        notes.append(f"Not fitted, being no state or definition: {', '.join(unused)}.{advice}")
    for name in (name for name in unused if name in model.parameters):
        notes.append(
            f"To make the parameter '{name}' follow its column, add {argument('drivers', name)}."
        )
    return list(dict.fromkeys(names))


def _table_of_deviations(
    source: Any, tables: list[Table], names: list[str], options: TableOptions
) -> Table:
    """It has the same headers as the series."""
    headers = {name: table.headers[name] for table in tables for name in names if name in table}
    columns = [TIME, *map(_optional, headers)]
    chosen = {**options.only([TIME]).columns, **headers}
    sheet = open_table(source, columns, replace(options, columns=chosen), several=True)
    if sheet.found.keys().isdisjoint(names):
        raise InputError(
            f"{sheet.at_header}: no column is named as a series is, {headers[names[0]]}."
        )
    return sheet.read(columns)


def _natural_start(
    timed: list[Timed],
    names: list[str],
    forcings: dict[str, Forcing],
    dated: bool,
    notes: list[str],
) -> float:
    """0, unless the times are from a calendar or a driver's history starts the run."""
    # Beside a driver, an empty row must not start a run that has nothing to drive it.
    filled = (*names, *forcings)
    used = [t[np.isfinite(table[name])] for table, t in timed for name in filled if name in table]
    used = used if forcings else [t for _, t in timed]
    t = np.concatenate(used)
    first = float(t.min())
    if dated or are_years(t) or first <= 0:
        return first
    if forcings:
        name = min(forcings, key=lambda name: forcings[name].times[0])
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


def _rows(
    timed: list[Timed], name: str, logged: bool, t_start: float
) -> list[tuple[Table, np.ndarray, np.ndarray]]:
    """The checked rows of a series in each table that has any."""
    found: list[tuple[Table, np.ndarray, np.ndarray]] = []
    for table, t in ((table, t) for table, t in timed if name in table):
        rows = np.flatnonzero(np.isfinite(table[name]))
        for row in rows[t[rows] < t_start]:
            raise InputError(
                f"{table.where(row)}: t = {t[row]:g} is before the start, t = {t_start:g}. "
                f"Choose an earlier {argument('t_start')}."
            )
        for row in rows[logged & (table[name][rows] <= 0)]:
            raise InputError(
                f"{table.where(row)}: '{name}' is {table[name][row]:g}, but log-normal errors need "
                "values above 0. Use normal errors; or, if it is a gap, give "
                f"{argument('missing', table[name][row])} or leave the cell empty."
            )
        for other, earlier, its_rows in found:
            for row in rows[np.isin(t[rows], earlier[its_rows])]:
                raise InputError(
                    f"{table.where(row)}: {other.source} has '{table.headers[name]}' at "
                    f"t = {t[row]:g} too. If they are two series, rename one. If this table holds "
                    f"the errors of the other, give it as {argument('sd', 'FILE')}."
                )
        found += [(table, t, rows)] * bool(rows.size)
    return found


def _lognormal(errors: str | Mapping[Any, str] | None, usual: str, names: list[str]) -> np.ndarray:
    kinds = dict.fromkeys(names, usual if errors is None or isinstance(errors, Mapping) else errors)
    for name, kind in errors.items() if isinstance(errors, Mapping) else ():
        check_given("errors", "observed series", spelt(name, names), names)
        kinds[spelt(name, names)] = kind
    plain = [str(kind).lower().replace("-", "") for kind in kinds.values()]
    for kind in set(plain) - set(ERRORS):
        raise InputError(unknown("kind of error", kind, ERRORS))
    return np.array(plain) == "lognormal"


def _given(sd: Mapping[Any, Any] | None, names: list[str]) -> dict[str, float]:
    given = {spelt(name, names): value for name, value in (sd or {}).items() if value is not None}
    for name in given:
        check_given("sd", "observed series", name, names)
    return {name: given_deviation(name, value) for name, value in given.items()}
