"""Parameters that follow a table in a file: `--forcing NAME=FILE` and its companions."""

from dataclasses import dataclass
from typing import TYPE_CHECKING, Annotated, Any

import typer

from ...errors import InputError, unknown
from ...tables.options import Column, TableOptions
from .common import Edits, assignments

if TYPE_CHECKING:
    from ...models.model import Model
    from ...tables.reader import Table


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


@dataclass
class Forcings:
    files: Files = None
    stepped: Stepped = None
    periods: Periods = None

    def applied(self, model: "Model", options: TableOptions, edits: Edits) -> "Model":
        """The model with its parameters following the tables. Warns of how they were read."""
        from ...models.declarations import Forcing
        from ...report.terminal import warn

        paths, cycles = (
            assignments(self.files, "--forcing"),
            assignments(self.periods, "--forcing-period"),
        )
        for name in paths:
            if name not in model.parameters:
                raise InputError(f"--forcing: {unknown('parameter', name, model.parameters)}")
        for name in [*(self.stepped or []), *cycles]:
            if name not in paths:
                raise InputError(f"'{name}' has no table. Give one with --forcing {name}=FILE.")
        tables = _read(paths, options)
        edits.warn_if_replaced(paths, "--forcing")
        if not tables:
            return model
        from ...models.model import start_time
        from ...tables.times import model_times

        notes = [note for table in tables.values() for note in table.notes]
        times, _ = model_times(list(tables.values()), model.time_unit, start_time(model), notes)
        forcings = {
            name: Forcing(
                *_rows(table, name, t, notes),
                "step" if name in (self.stepped or []) else "linear",
                _period(name, cycles[name]) if name in cycles else None,
            )
            for (name, table), t in zip(tables.items(), times, strict=True)
        }
        model = model.with_values(forcings)
        for note in dict.fromkeys(notes):
            warn(note)
        return model


def _read(paths: dict[str, str], options: TableOptions) -> dict[str, "Table"]:
    known = [name.lower() for name in ("t", *paths)] if paths else []
    for name in options.columns:
        if name.lower() not in known:
            raise InputError(f"--column {name}: no --forcing table is read for that name.")
    if not paths and options.where:
        raise InputError("--where chooses rows of a table, and no --forcing table is read.")
    if not paths:
        return {}
    from ...tables.reader import read_table
    from ...tables.times import TIME

    tables = {}
    for name, path in paths.items():
        columns = [TIME, Column(name, aliases=("value",), gaps=True)]
        tables[name] = read_table(path, columns, options.only(columns))
    return tables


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
