"""The tables of a fit, opened side by side, and the stocks that they hold."""

import re
from collections.abc import Sequence
from dataclasses import replace

import numpy as np
import pandas as pd

from ...errors import InputError
from ...tables.cells import each, is_gap, listed, quoted
from ...tables.headers import folded
from ...tables.numbers import is_number
from ...tables.reader import Column, Sheet, Source, Table, TableOptions, open_table
from ...tables.selection import headed, label
from ...tables.times import TIME

Sources = Source | Sequence[Source]
_STOCK = re.compile(r"(stock|species|spp?|population|taxon|assess(ment)?)(id|code|name|key|long)?")


def opened(given: Sources, columns: Sequence[Column], options: TableOptions) -> list[Sheet]:
    """Each choice of a column or of rows must suit at least one of the tables."""
    sources = list(given) if isinstance(given, list | tuple) else [given]
    if not sources:
        raise InputError("Give at least one table of observations.")
    sheets = [open_table(source, columns, options, len(sources) > 1) for source in sources]
    chosen = {header for sheet in sheets for header in sheet.options.columns.values()}
    chosen |= {header for sheet in sheets for header in sheet.options.where}
    for header in {*options.columns.values(), *options.where} - chosen:
        present = listed(quoted(name) for sheet in sheets for name in sheet.header.names if name)
        raise InputError(f"No table has a column {quoted(header)}. The headers are {present}.")
    return sheets


def groups(given: Sources, by: Sequence[str], options: TableOptions) -> list[dict[str, str]]:
    """Each combination of values in the columns `by`, from the first table that has them."""
    sheets = opened(given, [TIME], options.only([TIME]))
    for sheet in sheets:
        if None not in (places := [sheet.place(header) for header in by]):
            labels = zip(*(map(label, headed(sheet.cells[p])) for p in places), strict=True)
            found: dict[str, dict[str, str]] = {}
            for row, values in zip(sheet.cells.index, labels, strict=True):
                if "" in values:
                    raise InputError(f"{sheet.grid.source}, row {row}: --by finds an empty cell.")
                found.setdefault("\n".join(values).casefold(), dict(zip(by, values, strict=True)))
            return list(found.values())
    present = listed(quoted(name) for sheet in sheets for name in sheet.header.names if name)
    raise InputError(f"No table has {listed(map(quoted, by))} to group by. There are {present}.")


def within(options: TableOptions, group: dict[str, str]) -> TableOptions:
    others = {k: v for k, v in options.where.items() if folded(k) not in map(folded, group)}
    return replace(options, where=others | {key: [value] for key, value in group.items()})


def chosen_by(sheet: Sheet) -> list[str]:
    """The headers of the columns that chose its rows."""
    return [sheet.header.names[sheet.place(header) or 0] for header in sheet.options.where]


def _parting_column(sheet: Sheet, table: Table, t: np.ndarray) -> tuple[str, list[str]] | None:
    """The header and labels of an unread column that parts the rows into several series."""
    repeats = len(t) - len(np.unique(t))
    unread = sorted(table.unused, key=lambda header: not _STOCK.fullmatch(folded(header)))
    for header in (header for header in unread if header in sheet.spare):
        labels = headed(sheet.spare[header]).loc[table.rows].map(label)
        names = [name for name in labels.unique() if not is_gap(name)]
        if not 1 < len({name.casefold() for name in names}) <= len(t) / 2:
            continue
        worded = not each(pd.Series(names), is_number, bool).any()
        parted = repeats and not pd.MultiIndex.from_arrays([labels, t]).has_duplicates
        if parted or (worded and _STOCK.fullmatch(folded(header))):
            return header, names
    return None


def check_one_stock(sheet: Sheet, table: Table, t: np.ndarray, notes: list[str]) -> None:
    if (found := _parting_column(sheet, table, t)) is None:
        return
    header, names = found
    what = f"{table.source}: the rows differ in {quoted(header)} ({listed(map(quoted, names), 4)})"
    advice = f'Fit each with --by "{header}", or one with --where "{header}={names[0]}".'
    if _STOCK.fullmatch(folded(header)):
        raise InputError(f"{what}, and cannot be fitted as one stock. {advice}")
    notes.append(f"{what}, and are pooled as one stock. {advice}")
