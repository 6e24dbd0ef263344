"""Indices of abundance: a copy of the model's pattern, with its own catchability, for each."""

import re
from collections.abc import Sequence
from dataclasses import replace

import numpy as np
import sympy as sp

from ...errors import InputError, argument
from ...models.declarations import Definition
from ...models.model import Model
from ...models.structure.influence import is_read
from ...models.structure.tallies import unused_name
from ...tables.cells import each, is_gap, listed, quoted
from ...tables.clocks import clock_of
from ...tables.numbers import Numbers
from ...tables.reader import Sheet
from .deviations import is_measure
from .sheets import chosen_by

_INDEX = re.compile(r"[cl]pue|index|indices|indice|survey|abundance|catch.?rate", re.IGNORECASE)
_OTHER = re.compile(
    r"effort|catch|landing|discard|quota|price|temp|sst|days|hours|vessels|boats|trips|\b(tac|id)\b",
    re.IGNORECASE,
)


def with_indices(
    model: Model, sheets: list[Sheet], chosen: Sequence[str], notes: list[str]
) -> tuple[Model, list[Sheet]]:
    """The model with a definition for each index in the tables, and the tables with them found."""
    if "indices" not in model.fit:
        if chosen:
            raise InputError(
                f"{argument('indices')} needs a pattern in the model, as in "
                'indices = { cpue = "q" } under [fit].'
                " Or give the model a definition for each column."
            )
        return model, sheets
    ((pattern, own),) = model.fit["indices"].items()
    found = [_named(sheet, chosen) if chosen else _likely(model, sheet) for sheet in sheets]
    for header in (h for h in chosen if all(sheet.place(h) is None for sheet in sheets)):
        present = listed(quoted(name) for sheet in sheets for name in sheet.spare)
        raise InputError(
            f"{argument('indices')}: no table has a column {quoted(header)}. There are {present}."
        )
    if chosen:
        sheets = [_unless_chosen(sheet, pattern, chosen) for sheet in sheets]
    for name, header in (item for sheet in sheets for item in sheet.headers.items()):
        if name != pattern and (name in model.states or name in model.definitions):
            notes.append(
                f"The column '{header}' is fitted as the model's own '{name}', with no "
                "catchability. If it is an index, or is not to be fitted, give it another header."
            )
    headers = list(dict.fromkeys(header for each_sheet in found for header in each_sheet))
    observed = any(pattern in sheet.found for sheet in sheets)
    if len(headers) == 1 and not observed:
        names, observed = {headers[0]: pattern}, True
    else:
        names = {}
        for header in headers:
            model, names[header] = _with_copy(model, pattern, own, header)
        if headers:
            every = listed([pattern] * observed + headers, 30)
            notes.append(
                f"Fitted as indices, each with its own {listed(own)}: {every}."
                + f" To choose others, use {argument('indices')}." * (not chosen)
            )
    if not observed and names:
        model = _without_pattern(model, pattern, own)
    elif not observed:
        model = _unestimated(model, own)
    taken = ({names[header]: header for header in each_sheet} for each_sheet in found)
    return model, [sheet.taking(more) for sheet, more in zip(sheets, taken, strict=True)]


def _named(sheet: Sheet, chosen: Sequence[str]) -> list[str]:
    places = (place for header in chosen if (place := sheet.place(header)) is not None)
    return [name for place in places if (name := sheet.header.names[place]) in sheet.spare]


def _unless_chosen(sheet: Sheet, pattern: str, chosen: Sequence[str]) -> Sheet:
    if sheet.found.get(pattern) in map(sheet.place, chosen):
        return sheet
    return replace(sheet, found={k: place for k, place in sheet.found.items() if k != pattern})


def _likely(model: Model, sheet: Sheet) -> list[str]:
    """Those with a header like an index's; failing that, all the others, if none is in doubt."""
    lowest = {}
    for header, cells in sheet.spare.items():
        numbers = Numbers(cells[~each(cells, is_gap, bool)])
        if len(numbers.cells) and numbers.readable.mean() > 0.5:
            if not (is_measure(header) or clock_of(header) or header in chosen_by(sheet)):
                lowest[header] = np.nanmin(np.fmin(*numbers.values.values()))
    named = [header for header in lowest if _INDEX.search(header)]
    if named or any(name in model.states or name in model.definitions for name in sheet.found):
        return named
    others = [header for header in lowest if not _OTHER.search(header)]
    doubt = any(lowest[header] < 0 or header in model.parameters for header in others)
    return [] if doubt else others


def _with_copy(model: Model, pattern: str, own: Sequence[str], header: str) -> tuple[Model, str]:
    name = re.sub(r"\W+", "_", header).strip("_")
    name = name if name.isidentifier() else f"{pattern}_{name}"
    name = unused_name(model, name if name.isidentifier() and name != "t" else pattern)
    new = {parameter: unused_name(model, f"{parameter}_{name}") for parameter in own}
    rule = model.definitions[pattern].xreplace({sp.Symbol(k): sp.Symbol(v) for k, v in new.items()})
    spelt = new | {pattern: name}
    estimate, start, priors = (model.fit.get(key, {}) for key in ("estimate", "start", "priors"))
    starts = {
        new[k]: re.sub(r"\w+", lambda word: spelt.get(word[0], word[0]), text)
        for k, text in start.items()
        if k in new
    }
    return model.edit(
        parameters={copy: model.parameters[original] for original, copy in new.items()},
        definitions={name: Definition(rule)},
        fit={
            "estimate": [*estimate, *(new[k] for k in estimate if k in new)],
            "start": {**start, **starts},
            "priors": {**priors, **{new[k]: text for k, text in priors.items() if k in new}},
        },
    ), name


def _unestimated(model: Model, own: Sequence[str]) -> Model:
    priors = {k: text for k, text in model.fit.get("priors", {}).items() if k not in own}
    estimate = [name for name in model.fit.get("estimate", ()) if name not in own]
    return model.edit(fit={"estimate": estimate, "priors": priors})


def _without_pattern(model: Model, pattern: str, own: Sequence[str]) -> Model:
    """Its catchability has no estimate, and so would only mislead in the fitted model."""
    if is_read(model, pattern):
        return _unestimated(model, own)
    model = model.edit(remove=[pattern])
    return model.edit(remove=[name for name in own if not is_read(model, name)])
