"""A column's values with their times, and the reading of those from a sheet whose plan is made."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from typing import NamedTuple

import numpy as np

from ...errors import InputError, argument
from ..cells import each, is_gap, listed, quoted
from ..headers import is_catch, is_effort, is_value
from ..numbers import readings
from ..options import Column
from ..selection import label
from ..sheet import Sheet, Table
from ..times import TIME, periods
from .request import Wanted

DRIVER, OBSERVED, INDEX, CATCH, EFFORT = "driver", "observed", "index", "catch", "effort"
DURATION = "duration"
MEASURES = ("sdlog", "cv", "se", "sd")


class Quantity(NamedTuple):
    """A column of values. `name` is the model's for it, which an index may still lack.

    A `CATCH` and an `EFFORT` are the two parts of the index whose header is their `name`.
    """

    role: str
    name: str


@dataclass(frozen=True)
class Plan:
    """What each column of a sheet is for. The keys are names under which the sheet has found them.

    A column of errors or durations has its quantity's key and a suffix, as in `cpue.cv`, and is
    `chosen` if the user named it. `times` gives the places of each quantity's own time by clock,
    where that is not the table's. `groups` gives the dimension of each column of labels, or "".
    """

    sheet: Sheet
    quantities: dict[str, Quantity]
    chosen: frozenset[str] = frozenset()
    times: dict[str, dict[str, int]] = field(default_factory=dict)
    groups: dict[str, str] = field(default_factory=dict)

    def taking(self, key: str, places: Sequence[int], quantity: Quantity | None = None) -> "Plan":
        found, added = {key: places[0]}, {key: tuple(places[1:])}
        sheet = replace(self.sheet, found=self.sheet.found | found, added=self.sheet.added | added)
        quantities = self.quantities | ({key: quantity} if quantity else {})
        return replace(self, sheet=sheet, quantities=quantities)

    def without(self, keys: Sequence[str]) -> "Plan":
        found = {key: place for key, place in self.sheet.found.items() if key not in keys}
        quantities = {key: own for key, own in self.quantities.items() if key not in keys}
        return replace(self, sheet=replace(self.sheet, found=found), quantities=quantities)


class Block(NamedTuple):
    """The quantities of a plan that share their time, as they were read."""

    plan: Plan
    keys: list[str]
    table: Table
    clocks: list[str]  # the headers of the time


class GivenErrors(NamedTuple):
    measure: str
    header: str
    chosen: bool
    values: np.ndarray


@dataclass(frozen=True)
class Series:
    """The filled cells of one column, for one group of rows such as a fleet or a tank.

    Each row lasts for its `length`, and `is_period` if the table says so. `columns` has the table,
    header and role of each column behind it. `array` names the whole, where a long table has it.
    """

    role: str
    name: str
    source: str
    header: str
    group: tuple[str, ...]
    rows: np.ndarray
    t: np.ndarray
    length: np.ndarray
    value: np.ndarray
    is_period: bool
    errors: GivenErrors | None
    columns: tuple[tuple[str, str, str], ...]
    array: str = ""

    @property
    def whole(self) -> str:
        """`N` for `N[3]`."""
        return self.name.partition("[")[0]

    @property
    def title(self) -> str:
        return self.name if self.array else " ".join([self.header, *self.group]).strip()

    def where(self, index: int | np.integer) -> str:
        return f"{self.source}, row {self.rows[index]}"

    def only(self, kept: np.ndarray) -> "Series":
        rows, t, length, value = (x[kept] for x in (self.rows, self.t, self.length, self.value))
        errors = self.errors and self.errors._replace(values=self.errors.values[kept])
        return replace(self, rows=rows, t=t, length=length, value=value, errors=errors)


def values_column(key: str, quantity: Quantity) -> Column:
    role, name = quantity
    caught = role == CATCH or (role == DRIVER and is_catch(name))
    fished = role == EFFORT or (role == DRIVER and (is_effort(name) or name == "F"))
    least = 0 if caught or role == EFFORT else None
    return Column(key, required=False, gaps=True, minimum=least, amount=caught or fished)


def blocks(plan: Plan) -> list[Block]:
    """Columns with times of their own end where they will, and are padded with gaps."""
    sheet, found = plan.sheet, []
    usual = sheet.clocks or {"": sheet.found[TIME.name]}
    sharing: dict[tuple[tuple[str, int], ...], list[str]] = {}
    for key in plan.quantities:
        sharing.setdefault(tuple(plan.times.get(key, usual).items()), []).append(key)
    for items, keys in (sharing or {tuple(usual.items()): []}).items():
        places = [place for _, place in items]
        clocks = {clock: place for clock, place in items if clock}
        beside = (f"{key}.{suffix}" for key in keys for suffix in (*MEASURES, DURATION))
        columns = [TIME, *(values_column(key, plan.quantities[key]) for key in keys)]
        columns += [Column(key, required=False, gaps=True) for key in beside]
        columns += [Column(key, "text", gaps=True, heading=True) for key in plan.groups]
        own = replace(sheet, found=sheet.found | {TIME.name: places[0]}, clocks=clocks)
        if plan.times:
            own = _by_itself(own, keys, columns)
        if len(own.cells) or sheet.cells.empty:
            headers = [sheet.header.names[place] for place in places]
            found.append(Block(plan, keys, own.read(columns), headers))
    return found


def _by_itself(sheet: Sheet, keys: list[str], columns: list[Column]) -> Sheet:
    """Without its rows of padding, and with only the words of other columns, such as "Total"."""
    # A year may be the table's, beside a month that is this series' own.
    finest = [sheet.found[TIME.name], *sheet.clocks.values()][-1]
    filled = [finest, *(place for key in keys for place in sheet.places(key))]
    gaps = np.all([each(sheet.cells[place], is_gap, bool) for place in filled], axis=0)
    cells, names = sheet.cells[~gaps].copy(), (column.name for column in columns)
    own = {*sheet.clocks.values(), *(i for n in names if n in sheet.found for i in sheet.places(n))}
    for place in set(cells.columns) - own:
        cells[place] = cells[place].mask(each(cells[place], is_value, bool), "")
    return replace(sheet, cells=cells)


def series_of(block: Block, t: np.ndarray, wanted: Wanted, notes: list[str]) -> list[Series]:
    """`t` is the model's time of each row."""
    found: list[Series] = []
    table, groups = block.table, block.plan.groups
    lasting = periods(table, t, wanted.time_unit)
    for key in block.keys:
        whole = _whole_column(block, key, t, *lasting)
        filled = np.isfinite(whole.value)
        if not filled.any():
            notes.append(f"The column '{whole.header}' has no values.")
            continue
        parting = _parting(groups, whole, wanted)
        if groups and (once := _without_copies(whole.only(filled), wanted)):
            found.append(once)
            continue
        used = tuple((table.source, table.headers[own], "group") for own in parting)
        whole = replace(whole, columns=whole.columns + used)
        cells = [_labels(table[own], wanted.dimensions.get(groups[own], ())) for own in parting]
        members: dict[tuple[str, ...], list[int]] = {}
        for row in np.flatnonzero(filled).tolist():
            members.setdefault(tuple(column[row] for column in cells), []).append(row)
        for labels, rows in members.items():
            part = replace(whole.only(np.array(rows)), group=labels)
            found.append(_as_element(part, wanted) if part.role == OBSERVED and labels else part)
    return found


def _whole_column(
    block: Block, key: str, t: np.ndarray, length: np.ndarray, is_period: bool
) -> Series:
    table, sheet = block.table, block.plan.sheet
    role, name = block.plan.quantities[key]
    columns = [(header, "time") for header in block.clocks]
    columns += [(sheet.header.names[place], role) for place in sheet.places(key)]
    errors = None
    for measure in MEASURES:
        if (own := f"{key}.{measure}") in table and np.isfinite(table[own]).any():
            chosen = own in block.plan.chosen
            errors = GivenErrors(measure, table.headers[own], chosen, table[own])
            break
    if (own := f"{key}.{DURATION}") in table:
        for row in np.flatnonzero(np.isfinite(table[key]) & ~(table[own] > 0)):
            raise InputError(f"{table.where(row)}: '{table.headers[own]}' must be above 0.")
        length, is_period = table[own], True
        columns.append((table.headers[own], DURATION))
    about = role, name, table.source, table.headers[key], ()
    used = tuple((table.source, *column) for column in columns)
    return Series(*about, table.rows, t, length, table[key], is_period, errors, used)


def _without_copies(series: Series, wanted: Wanted) -> Series | None:
    """A long table repeats, in the row of each label, a value that belongs to them all."""
    if series.role not in (OBSERVED, INDEX) or wanted.dims.get(series.name):
        return None
    times, first, places = np.unique(series.t, return_index=True, return_inverse=True)
    is_copied = (
        len(series.t) >= 1.5 * len(times) and (series.value == series.value[first][places]).all()
    )
    return series.only(first) if is_copied else None


def _parting(groups: Mapping[str, str], series: Series, wanted: Wanted) -> list[str]:
    """The columns of labels that part these values: an array's dimensions, in their order."""
    if series.role == OBSERVED:
        keys = {dimension: key for key, dimension in groups.items()}
        return [keys[dimension] for dimension in wanted.dims.get(series.name, ())]
    return list(groups) if series.role != DRIVER or is_catch(series.name) else []


def _labels(cells: np.ndarray, known: Sequence[str]) -> list[str]:
    """As the model spells them. Otherwise `North` and `NORTH.` are one, as first spelt."""
    spelt, first = {}, dict[str, str]()
    for cell in dict.fromkeys(cells):
        place, text = place_of(cell, known), label(cell)
        spelt[cell] = (
            first.setdefault(text.casefold().strip(".,;* "), text)
            if place is None
            else known[place]
        )
    return [spelt[cell] for cell in cells]


def _as_element(series: Series, wanted: Wanted) -> Series:
    dims, places = wanted.dims[series.name], []
    for dimension, text in zip(dims, series.group, strict=True):
        known = wanted.dimensions[dimension]
        if text not in known:
            fault = f"{quoted(text)} is no" if text else "the cell is empty, and needs a"
            raise InputError(
                f"{series.where(0)}: {fault} label of the dimension '{dimension}', which has "
                f"{listed(known)}. Correct it, add it to the model, or choose the rows to read "
                f"with {argument('where')}."
            )
        places.append(known.index(text))
    index = np.ravel_multi_index(places, [len(wanted.dimensions[own]) for own in dims])
    return replace(series, name=wanted.outputs[series.name][int(index)], array=series.name)


def place_of(text: str, labels: Sequence[str]) -> int | None:
    """Of a cell among a dimension's labels, spelt exactly or else in any case, or as a number."""
    for spelt in (str, str.casefold, _as_number):
        if spelt(text) in (known := [spelt(own) for own in labels]):
            return known.index(spelt(text))
    return None


def _as_number(text: str) -> object:
    return next((x for x in readings(text) if np.isfinite(x)), text)
