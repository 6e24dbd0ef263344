"""Parameters that follow a table in a file: `--forcing NAME=FILE` and its companions."""

from dataclasses import dataclass, replace
from functools import partial
from typing import TYPE_CHECKING, Annotated

from ...errors import InputError
from ...tables.options import TableOptions
from .common import Edits, assignments, option

if TYPE_CHECKING:
    from ...models.model import Model


_option = partial(option, panel="Forcing")

Files = Annotated[
    list[str] | None,
    _option(
        "--forcing",
        "NAME=FILE",
        "Let a parameter follow a table with columns `t` and NAME. Repeatable.",
    ),
]
Stepped = Annotated[
    list[str] | None,
    _option(
        "--forcing-step",
        "NAME",
        "Keep each value until the next row, with no interpolation. Repeatable.",
    ),
]
Periods = Annotated[
    list[str] | None,
    _option("--forcing-period", "NAME=PERIOD", "Repeat the table for ever. Repeatable."),
]


@dataclass
class Forcings:
    files: Files = None
    stepped: Stepped = None
    periods: Periods = None

    def applied(self, model: "Model", options: TableOptions, edits: Edits) -> "Model":
        """The model with its parameters following the tables."""
        paths, stepped = assignments(self.files, "--forcing"), self.stepped or []
        cycles = assignments(self.periods, "--forcing-period")
        for name in [*stepped, *cycles]:
            if name not in paths:
                raise InputError(f"'{name}' has no table. Give one with --forcing {name}=FILE.")
        if not paths:
            if options.columns or options.where:
                raise InputError(
                    "--column and --where are for a table, and no --forcing table is read."
                )
            return model
        from ...models.forcing import read_forcings

        forcings = read_forcings(model, paths, table_options=options)
        edits.warn_if_replaced(paths, "--forcing")
        for name in stepped:
            forcings[name] = replace(forcings[name], interpolation="step")
        for name, text in cycles.items():
            forcings[name] = replace(forcings[name], period=_period(name, text))
        return model.with_values(forcings)


def _period(name: str, text: str) -> float:
    try:
        return float(text)
    except ValueError:
        raise InputError(f"--forcing-period {name}={text}: the period must be a number.") from None
