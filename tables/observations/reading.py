"""`read_data`: a fit's tables, as observations and drivers."""

import os
from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from ...errors import InputError, argument
from ..cells import quoted
from ..options import headers_for
from ..reader import Column, Table, open_table
from ..times import TIME, are_years, model_times
from .account import Data
from .assembly import assembled
from .drivers import check_cover, driver
from .index_series import catch_rates, with_names
from .own_times import ANY_TIME
from .plans import planned
from .request import DataChoices, Wanted
from .series import DRIVER, Block, Series, blocks, series_of
from .sheets import Sources, check_one_stock
from .timing import natural_start
from .uses import lacking_driver, note_unused, nothing_observed, uses


def read_data(sources: Sources, wanted: Wanted, choices: DataChoices) -> Data:
    options, notes = choices.table_options, list[str]()
    plans = planned(sources, wanted, options, choices.indices, notes)
    read = [block for plan in plans for block in blocks(plan)]
    is_file = isinstance(choices.sd, str | os.PathLike)
    apart = [_table_of_deviations(choices, read)] if is_file else []
    tables = [block.table for block in read] + apart
    notes[:0] = (note for table in tables for note in table.notes)
    times, dated = model_times(tables, wanted.time_unit, wanted.t_start, notes)
    timed, found = list(zip(read, times, strict=False)), list[Series]()
    for block, t in timed:
        check_one_stock(block, t, notes)
        _check_own_time(block, t, timed)
        found += series_of(block, t, wanted, notes)
    driving, drivers = [series for series in found if series.role == DRIVER], {}
    for name in wanted.drivers:
        if not (own := [series for series in driving if series.name == name]):
            raise lacking_driver(name, plans)
        drivers[name] = driver(name, own, len(headers_for(options, name)) > 1, notes)
    if not (found := catch_rates([series for series in found if series.role != DRIVER], wanted)):
        raise nothing_observed(plans, wanted)

    # Beside a driver, an empty row must not start a run that has nothing to drive it.
    every = [series.t for series in found + driving] if drivers else [t for _, t in timed]
    start = choices.t_start
    if start is None:
        natural = np.concatenate(every), drivers, dated, wanted.is_map, notes
        start = wanted.t_start or natural_start(*natural)
    errors = (apart[0], times[-1]) if apart else None
    seen, found = assembled(with_names(found, wanted), wanted, choices, start, errors, notes)
    indices = [name for name in seen.names if name not in wanted.labels]
    data = Data(seen, drivers, indices, float(start), uses(plans, found + driving), [])
    for name, own_table in drivers.items():
        span = start, max(seen.end.max(), data.t_known)
        check_cover(name, own_table, span, wanted.is_map, notes)
    note_unused(plans, data.uses, wanted, notes)
    return replace(data, notes=list(dict.fromkeys(notes)))


def _table_of_deviations(choices: DataChoices, read: Sequence[Block]) -> Table:
    """It has the same headers as the series, or the labels of a long table's fleets."""
    headers: dict[str, None] = {}
    for block in read:
        keys = [key for key in block.keys if block.plan.quantities[key].role != DRIVER]
        headers |= dict.fromkeys(block.table.headers[key] for key in keys)
        headers |= {text: None for key in block.plan.groups for text in block.table[key] if text}
    # No plan accounts for a second time here, so it must be refused and not passed over.
    columns = [
        replace(ANY_TIME, several=False),
        *(Column(name, required=False, gaps=True) for name in headers),
    ]
    sheet = open_table(choices.sd, columns, choices.table_options.only([TIME]), several=True)
    if headers and sheet.found.keys().isdisjoint(headers):
        raise InputError(
            f"{sheet.at_header}: no column is named as a series is, {next(iter(headers))}."
        )
    return sheet.read(columns)


def _check_own_time(block: Block, t: np.ndarray, timed: Sequence[tuple[Block, np.ndarray]]) -> None:
    """Beside calendar years, a column of other numbers is no time, whatever its header."""
    if are_years(t) or not any(key in block.plan.times for key in block.keys):
        return
    for other in (other for other, its in timed if other.plan is block.plan and are_years(its)):
        header = block.table.headers[block.keys[0]]
        raise InputError(
            f"{block.table.source}: {quoted(block.clocks[0])} is taken as the time of "
            f"{quoted(header)}, but holds no years as {quoted(other.clocks[0])} does. Give "
            f"{argument('columns', f'{header}.t', other.clocks[0])}, and for a time within the "
            f"year add {argument('timing', header, 0.5)} or the like."
        )
