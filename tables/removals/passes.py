"""A table with a row for each site and a column for each pass, as one with a row for each pass."""

import re
from collections.abc import Sequence

import numpy as np

from ...errors import InputError, argument
from ..cells import listed
from ..headers import folded, without_unit
from ..reader import Column, Sheet, Table
from ..selection import label

SITE = "site of the passes"
_NUMBERED = re.compile(r"(\D*?)(\d\d?)(?:st|nd|rd|th)?(\D*)")
_EFFORTS = re.compile(r"effort|^e$|^f$|seconds|minutes|hours|duration|time")


def pass_columns(sheet: Sheet) -> dict[str, list[str]]:
    """Each set of headers that are numbered from 1, by what they share."""
    sets: dict[str, dict[int, str]] = {}
    for header in sheet.spare:
        if parts := _NUMBERED.fullmatch(folded(without_unit(header))):
            sets.setdefault(parts[1] + parts[3], {})[int(parts[2])] = header
    return {
        stem: [headers[number] for number in sorted(headers)]
        for stem, headers in sets.items()
        if len(headers) > 1 and sorted(headers) == list(range(1, len(headers) + 1))
    }


def by_pass(sheet: Sheet, stem: str | None, effort: Column, by: Sequence[Column]) -> Table:
    """Each row is a series, named in the column `SITE`. Rows that share their `by` are added up."""
    sets = pass_columns(sheet)
    efforts = [sets.pop(name) for name in list(sets) if _EFFORTS.search(name)]
    if stem is not None and folded(stem) in sets:
        sets = {stem: sets[folded(stem)]}
    elif stem is not None or len(sets) != 1:
        choices = " or ".join(argument("passes", name) for name in sets)
        raise InputError(
            f"{sheet.at_header}: "
            + (
                f"choose the columns of the passes with {choices}."
                if sets
                else "no headers are numbered as passes are, such as pass1, pass2, pass3."
            )
        )
    (headers,) = sets.values()
    if len(efforts) > 1 or (efforts and len(efforts[0]) != len(headers)):
        raise InputError(f"{sheet.at_header}: give one column of effort for each pass, or none.")
    numbered = headers + (efforts[0] if efforts else [])
    columns = [Column(header, gaps=True, minimum=0) for header in numbered]
    table = sheet.taking(dict(zip(numbered, numbered, strict=True))).read([*columns, effort, *by])
    values = np.column_stack([table[header] for header in numbered])
    catch, each = values[:, : len(headers)], values[:, len(headers) :]
    notes = [f"{table.source}: {listed(headers)} are the passes, and each row is a site."]
    if not efforts:
        whole = table["effort"] if "effort" in table else np.ones(len(table))
        each = whole[:, None] + 0 * catch
        unit = "the row's effort" if "effort" in table else "one unit of effort"
        notes.append(f"Each pass is taken to have {unit}.")
    sites: dict[str, list[int]] = {}
    for i, row in enumerate(table.rows):
        name = " ".join(label(table[column.name][i]) for column in by) or f"row {row}"
        sites.setdefault(name, []).append(i)
    if len(sites) < len(table):
        notes.append("The sites of a group are added up pass by pass, with their mean effort.")
    entries = []
    for name, rows in sites.items():
        # A site may have had fewer passes than the others.
        count = np.flatnonzero(np.isfinite(catch[rows]).any(axis=0)).max(initial=0) + 1
        totals = zip(catch[rows].sum(axis=0)[:count], each[rows].mean(axis=0), strict=False)
        entries += [(name, str(k), *both, rows[0]) for k, both in enumerate(totals, 1)]
    site, period, *numbers, first = zip(*entries, strict=True)
    long = {SITE: np.array(site, object), "period": np.array(period, object)}
    long |= dict(zip(("catch", "effort"), map(np.array, numbers), strict=True))
    spelt = {"catch": listed(headers), "period": "pass"}
    rows_read = table.rows[list(first)]
    return Table(table.source, long, rows_read, spelt, table.unused, (*table.notes, *notes))
