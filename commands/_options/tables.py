"""The options of every command that reads a user's table. The reader's messages name them."""

import os
import re
from dataclasses import dataclass
from functools import partial
from pathlib import Path
from typing import Annotated

from ...errors import InputError
from ...tables.options import TableOptions
from .common import assignments, option

_option = partial(option, panel="Reading tables")


def is_file(text: str) -> bool:
    """For an option that takes either NAME=VALUE or a file."""
    path = Path(text).expanduser()
    return os.path.isfile(path) or ("=" not in text and path.suffix[1:].isalpha())


@dataclass
class Reading:
    column: Annotated[
        list[str] | None,
        _option(
            "--column",
            "NAME=HEADER",
            "The file's header for a column. Several for one name are added up.",
        ),
    ] = None
    decimal: Annotated[
        str | None, _option("--decimal", "point|comma", "The decimal mark, if 1,234 is ambiguous.")
    ] = None
    dates: Annotated[
        str | None,
        _option("--dates", "dmy|mdy|ymd", "The order in dates, if 01/02/03 is ambiguous."),
    ] = None
    encoding: Annotated[
        str | None, _option("--encoding", "NAME", "The code page of a text file, such as cp1250.")
    ] = None
    sheet: Annotated[
        str | None, _option("--sheet", "NAME", "The sheet of a workbook, by name or number.")
    ] = None
    where: Annotated[
        list[str] | None,
        _option(
            "--where",
            "HEADER=VALUE",
            "Read only these rows: `stock=COD3M`, `area=4a,4b` or `year=1970:1989`. Repeatable.",
        ),
    ] = None
    missing: Annotated[
        list[str] | None,
        _option("--missing", "CODE", "A code for a gap, such as -999. Repeatable."),
    ] = None

    @property
    def options(self) -> TableOptions:
        for item in self.where or ():
            if re.match(r"[^=]*[<>!]", item):
                raise InputError(
                    f"--where takes HEADER=VALUE, not '{item}'. For a range, write "
                    "HEADER=LOW:HIGH; either end may be left out."
                )
        columns: dict[str, list[str]] = {}
        for item in self.column or ():
            ((name, header),) = assignments([item], "--column").items()
            columns.setdefault(name, []).append(header)
        where = assignments(self.where, "--where")
        plain = self.decimal, self.dates, self.encoding, self.sheet
        return TableOptions(columns, *plain, where, self.missing or ())
