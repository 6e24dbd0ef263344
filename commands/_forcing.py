"""Parameters that follow a table in a file: `--forcing NAME=FILE` and its companions."""

from typing import TYPE_CHECKING, Annotated, Any

import typer

from ..errors import InputError, unknown
from ..tables.options import Column, TableOptions
from ._options import assignments

if TYPE_CHECKING:
    from ..models.model import Model
    from ..tables.reader import Table


def _option(name: str, metavar: str, help: str) -> Any:
    return typer.Option(
        name, metavar=metavar, help=f"{help} Repeatable.", rich_help_panel="Forcing"
    )


Files = Annotated[
    list[str] | None,
    _option("--forcing", "NAME=FILE", "Let a parameter follow a table with columns `t` and NAME."),
]
Stepped = Annotated[
    list[str] | None,
    _option("--forcing-step", "NAME", "Keep each value until the next row, with no interpolation."),
]
Periods = Annotated[
    list[str] | None, _option("--forcing-period", "NAME=PERIOD", "Repeat the table for ever.")
]

_TIME = Column("t", "time", aliases=("time", "date", "day", "week", "month", "year"))
_DAYS_IN = {
    **dict.fromkeys(("h", "hour"), 1 / 24),
    **dict.fromkeys(("d", "day"), 1.0),
    **dict.fromkeys(("wk", "week"), 7.0),
    **dict.fromkeys(("mo", "month"), 365.25 / 12),
    **dict.fromkeys(("a", "y", "yr", "year"), 365.25),
}


def forced_model(
    model: "Model",
    files: list[str] | None,
    stepped: list[str] | None,
    periods: list[str] | None,
    options: TableOptions,
) -> tuple["Model", list[str]]:
    """The model with its parameters following the tables, and notes on how they were read."""
    from ..models.declarations import Forcing

    paths, cycles = assignments(files, "--forcing"), assignments(periods, "--forcing-period")
    for name in paths:
        if name not in model.parameters:
            raise InputError(f"--forcing: {unknown('parameter', name, model.parameters)}")
    for name in [*(stepped or []), *cycles]:
        if name not in paths:
            raise InputError(f"'{name}' has no table. Give one with --forcing {name}=FILE.")
    tables = _read(paths, options)
    notes = [note for table in tables.values() for note in table.notes]
    origin = _origin(tables, notes)
    forcings = {
        name: Forcing(
            *_rows(table, name, _times(model, table, origin), notes),
            "step" if name in (stepped or []) else "linear",
            _period(name, cycles[name]) if name in cycles else None,
        )
        for name, table in tables.items()
    }
    return model.with_values(forcings), list(dict.fromkeys(notes))


def _read(paths: dict[str, str], options: TableOptions) -> dict[str, "Table"]:
    known = [name.lower() for name in ("t", *paths)] if paths else []
    for name in options.columns:
        if name.lower() not in known:
            raise InputError(f"--column {name}: no --forcing table is read for that name.")
    if not paths:
        return {}
    from ..tables.reader import read_table

    tables = {}
    for name, path in paths.items():
        columns = [_TIME, Column(name, aliases=("value",), gaps=True)]
        tables[name] = read_table(path, columns, options.only(columns))
    return tables


def _origin(tables: dict[str, "Table"], notes: list[str]) -> Any:
    """The date that is t = 0: the earliest in any table, so that the tables keep in step."""
    dates = [table["t"].min() for table in tables.values() if table["t"].dtype.kind == "M"]
    if not dates:
        return None
    notes.append(f"Dates are counted from t = 0 on {str(min(dates)).removesuffix('T00:00:00')}.")
    return min(dates)


def _times(model: "Model", table: "Table", origin: Any) -> Any:
    if table["t"].dtype.kind != "M":
        return table["t"]
    unit = model.time_unit.strip().lower().removesuffix("s")
    if unit not in _DAYS_IN:
        raise InputError(
            f"{table.source} has dates, so the model's time_unit must be hours, days, weeks, "
            "months or years. Set it, or give the times as numbers."
        )
    return (table["t"] - origin).astype("timedelta64[s]").astype(float) / 86400 / _DAYS_IN[unit]


def _rows(table: "Table", name: str, times: Any, notes: list[str]) -> tuple[Any, Any]:
    """Times and values in order of time, without the rows that have no value."""
    import numpy as np

    filled = np.flatnonzero(~np.isnan(table[name]))
    if not filled.size:
        raise InputError(f"{table.source} has no values for '{name}'.")
    if missing := len(table) - filled.size:
        notes.append(f"{table.source}: skipped {missing} of the rows, with no value for '{name}'.")
    order = filled[np.argsort(times[filled], kind="stable")]
    for i in np.flatnonzero(np.diff(times[order]) == 0):
        raise InputError(
            f"{table.where(order[i + 1])}: the time is that of row {table.rows[order[i]]} too. "
            "Give one value for each time."
        )
    return times[order], table[name][order]


def _period(name: str, text: str) -> float:
    try:
        return float(text)
    except ValueError:
        raise InputError(f"--forcing-period {name}={text}: the period must be a number.") from None
