"""The options of every command that reads a user's table. The reader's messages name them."""

from dataclasses import astuple, dataclass
from typing import Annotated, Any

import typer

from ...tables.options import TableOptions
from .common import assignments


def _option(name: str, metavar: str, help: str) -> Any:
    return typer.Option(name, metavar=metavar, help=help, rich_help_panel="Reading tables")


Columns = Annotated[
    list[str] | None,
    _option("--column", "NAME=HEADER", "The file's header for a column. Repeatable."),
]
Decimal = Annotated[
    str | None, _option("--decimal", "point|comma", "The decimal mark, if 1,234 is ambiguous.")
]
Dates = Annotated[
    str | None, _option("--dates", "dmy|mdy|ymd", "The order in dates, if 01/02/03 is ambiguous.")
]
Encoding = Annotated[
    str | None, _option("--encoding", "NAME", "The code page of a text file, such as cp1250.")
]
Sheet = Annotated[
    str | None, _option("--sheet", "NAME", "The sheet of a workbook, by name or number.")
]


@dataclass
class Reading:
    column: Columns = None
    decimal: Decimal = None
    dates: Dates = None
    encoding: Encoding = None
    sheet: Sheet = None

    @property
    def options(self) -> TableOptions:
        return TableOptions(assignments(self.column, "--column"), *astuple(self)[1:])
