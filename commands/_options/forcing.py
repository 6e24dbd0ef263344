"""Parameters that follow a table in a file: `--forcing NAME=FILE` and its companions."""

from dataclasses import dataclass, replace
from functools import partial
from typing import TYPE_CHECKING, Annotated

from ...errors import InputError
from .common import Edits, assignments, option
from .tables import Reading

if TYPE_CHECKING:
    from ...models.model import Model


_option = partial(option, panel="Forcing")


@dataclass
class ForcedEdits(Edits):
    files: Annotated[
        list[str] | None,
        _option(
            "--forcing",
            "NAME=FILE",
            "Let a parameter follow a table with columns `t` and NAME. Repeatable.",
        ),
    ] = None
    stepped: Annotated[
        list[str] | None,
        _option(
            "--forcing-step",
            "NAME",
            "Keep each value until the next row, with no interpolation. Repeatable.",
        ),
    ] = None
    periods: Annotated[
        list[str] | None,
        _option("--forcing-period", "NAME=PERIOD", "Repeat the table for ever. Repeatable."),
    ] = None

    def forced(self, source: "str | Model", reading: Reading) -> "Model":
        """The model with the edits applied, and then its parameters following the tables."""
        model, options = self.applied(source), reading.options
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
        self.warn_if_replaced(paths, "--forcing")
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
