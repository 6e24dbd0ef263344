"""The user's own monthly temperatures, effort and spawning, from a table."""

import numpy as np

from ...errors import InputError, argument
from ...tables.reader import Column, Source, Table, TableOptions, read_table
from .checks import COLDEST, WARMEST
from .months import NAMES


def _temperature(name: str, *aliases: str) -> Column:
    return Column(name, aliases=aliases, required=False, minimum=COLDEST, maximum=WARMEST)


_BY_PARAMETER = {
    "T_others": _temperature("temperature", "temp", "T", "T_others", "sst", "water temperature"),
    "T_larvae": _temperature("larval_temperature", "T_larvae", "larval temp", "temperature larvae"),
    "effort": Column("effort", aliases=("fishing effort", "sF"), required=False, minimum=0),
    "spawning": Column("spawning", aliases=("spawning index",), required=False, minimum=0),
}
_INDICES = ("effort", "spawning")


def read_seasons(
    source: Source, options: TableOptions | None = None
) -> tuple[dict[str, np.ndarray], list[str]]:
    """Twelve values for each parameter that the table gives, and notes for the user."""
    month = Column("month", "month", aliases=("date",))
    table = read_table(source, [month, *_BY_PARAMETER.values()], options)
    given = {name: column.name for name, column in _BY_PARAMETER.items() if column.name in table}
    if not given:
        raise InputError(
            f"{table.source} has none of the columns "
            f"{', '.join(column.name for column in _BY_PARAMETER.values())}. "
            f"Name one with, for example, {argument('columns', 'temperature', 'HEADER')}."
        )
    notes = list(table.notes)
    if table.unused:
        notes.append(f"{table.source}: these columns are not used: {', '.join(table.unused)}.")
    rows = _rows_by_month(table)
    if rows.max() > 1:
        notes.append(f"{table.source}: the rows of each month are averaged.")
    values = {
        name: np.bincount(table["month"] - 1, table[column]) / rows
        for name, column in given.items()
    }
    for name in values.keys() & _INDICES:
        if not values[name].any():
            raise InputError(f"{table.source}: {name} is 0 in every month, so it has no season.")
        values[name] /= values[name].mean()
    if "T_others" in values and "T_larvae" not in values:
        values["T_larvae"] = values["T_others"]
        notes.append(f"{table.source} has no larval_temperature, so larvae have its temperature.")
    return values, notes


def _rows_by_month(table: Table) -> np.ndarray:
    rows = np.bincount(table["month"] - 1, minlength=12)
    if not rows.all():
        missing = ", ".join(np.array(NAMES)[rows == 0])
        raise InputError(f"{table.source} has no row for {missing}. All twelve months are needed.")
    # With one row a trip, the mean of a month's rows would lose the season that their sum holds.
    if "effort" in table and rows.min() < rows.max():
        most, fewest = rows.argmax(), rows.argmin()
        raise InputError(
            f"{table.source} has {rows[most]} rows for {NAMES[most]} but {rows[fewest]} for "
            f"{NAMES[fewest]}, so its effort could be meant as a sum or as a mean. "
            "Give one row for each month, or for each month of whole years."
        )
    return rows
