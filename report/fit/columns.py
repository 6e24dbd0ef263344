"""The table that says what a fit took each column for."""

from collections.abc import Mapping
from pathlib import PureWindowsPath
from typing import Any

import numpy as np

from ...inference.fishery import one_off_tables
from ...inference.result import Fit
from ...tables.cells import listed
from ...tables.observations.account import INSTANT
from ..terminal import print_table

_ROLES = {
    "time": "the time of {}",
    "driver": "the driver {}",
    "observed": "observations of {}",
    "index": "the index {}",
    "catch": "the catch in {}",
    "effort": "the effort in {}",
    "group": "the labels of {}",
    "duration": "the interval of {}",
    "sdlog": "the SD of the logarithm of {}",
    "cv": "the CV of {}",
    "se": "the SD, in its own unit, of {}",
    "rows": "a choice of rows",
    "unused": "not used",
}
_MOST_ROWS = 30


def print_columns(result: Fit) -> None:
    uses, rows = result.settings["columns"], dict[tuple[str, str, str], list[str]]()
    for use in uses:
        # Whichever stroke parts a path, its last part is enough here.
        table = PureWindowsPath(use["table"].strip("'")).name
        meaning = _ROLES[use["role"]].format(_served(use))
        if use["role"] == "time" and all(
            other["of"] == use["of"]
            for other in uses
            if (other["table"], other["role"]) == (use["table"], "time")
        ):
            meaning = "the time"
        rows.setdefault((table, meaning, _extent(result, use)), []).append(use["column"])
    shown = [[table, listed(own, 4), *about] for (table, *about), own in rows.items()]
    if len(shown) > _MOST_ROWS:
        shown[_MOST_ROWS - 1 :] = [["", "...", f"and {len(shown) - _MOST_ROWS + 1} more", ""]]
    first = int(len({use["table"] for use in uses}) == 1)
    print_table("", ("table", "column", "taken as", "values")[first:], [r[first:] for r in shown])


def _served(use: Mapping[str, Any]) -> str:
    """A table of errors has its series' own headers, and needs only one row."""
    is_alike = use["role"] in ("sdlog", "se") and use["of"] == [use["column"]]
    return "each series of that name" if is_alike else listed(use["of"], 3)


def _extent(result: Fit, use: Mapping[str, Any]) -> str:
    if use["role"] == "driver":
        t, kind = np.array(one_off_tables(result.model)[use["of"][0]].times), ""
    elif use["role"] in ("observed", "index", "catch"):
        t = result["observed_t"].values[np.isin(result["observed_series"], use["of"])]
        timing = result["timing"].sel(series=use["of"][0]).item()
        kind = f" {timing}s" * (timing != INSTANT)
    else:
        return ""
    return f"{len(t)}{kind}, from {t.min():.7g} to {t.max():.7g}"
