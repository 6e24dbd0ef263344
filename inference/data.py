"""A model's side of its tables: what it can take from them, and the indices that they add to it."""

import re
from collections.abc import Sequence
from typing import Any

import sympy as sp

from ..analysis.inputs import check_given, distinct
from ..models.declarations import Definition, Forcing
from ..models.model import Model, start_time
from ..models.rules import Role
from ..models.structure.influence import is_read, names_of
from ..models.structure.outline import structure
from ..models.structure.tallies import unused_name
from ..solvers.layout import Layout
from ..tables.observations.account import Data
from ..tables.observations.reading import read_data
from ..tables.observations.request import DataChoices, Wanted
from ..tables.observations.sheets import Sources


def with_data(
    model: Model, sources: Sources, drivers: Any, choices: DataChoices
) -> tuple[Model, Data]:
    """The model with its indices, its drivers and its start from the tables; and what those say."""
    data = read_data(sources, _wanted(model, drivers), choices)
    if "indices" in model.fit:
        model = _with_indices(model, data)
    forcings = {n: Forcing(t.tolist(), x.tolist(), "step") for n, (t, x) in data.drivers.items()}
    model = model.with_values(forcings)
    return model if start_time(model) == data.t_start else model.edit(t_start=data.t_start), data


def _wanted(model: Model, asked: Any) -> Wanted:
    drivers = [*model.fit.get("drivers", ()), *distinct(asked or (), "drivers", model)]
    for name in drivers:
        check_given("drivers", "parameter", name, model.parameters)
    # A definition that only repeats a driver must not take its column.
    symbols = set(map(sp.Symbol, drivers))
    names = [*model.states, *(n for n, rule in model.definitions.items() if rule not in symbols)]
    return Wanted(
        outputs={name: Layout(model, [name]).labels for name in names},
        dims={name: model.dims(name) for name in names},
        dimensions={name: list(map(str, labels)) for name, labels in model.dimensions.items()},
        rates=_rates(model),
        drivers=list(dict.fromkeys(drivers)),
        parameters=list(model.parameters),
        taken=[*names_of(model), *model.dimensions],
        pattern=next(iter(model.fit.get("indices", ())), ""),
        errors=model.fit.get("errors", "normal"),
        time_unit=model.time_unit,
        t_start=start_time(model),
        is_map=model.kind == "map",
    )


def _rates(model: Model) -> set[str]:
    """The definitions that may be flows: they read no tally, and nothing that only pulses use."""
    found = structure(model)
    pulsed = found.uses(Role.ASSIGNMENT) - found.uses(Role.BETWEEN_EVENTS) - model.states.keys()
    return model.definitions.keys() - found.following({*found.tallies, *found.still, *pulsed})


def _with_indices(model: Model, data: Data) -> Model:
    """Each has a copy of the model's pattern, with its own catchability."""
    ((pattern, own),) = model.fit["indices"].items()
    for name in data.indices:
        model = _with_copy(model, pattern, own, name, data.indices)
    if pattern in data.observations.names:
        return model
    if not data.indices or is_read(model, pattern):
        return _unestimated(model, own)
    # Its catchability has no estimate, and so would only mislead in the fitted model.
    model = model.edit(remove=[pattern])
    return model.edit(remove=[name for name in own if not is_read(model, name)])


def _with_copy(
    model: Model, pattern: str, own: Sequence[str], name: str, taken: Sequence[str]
) -> Model:
    new = {parameter: unused_name(model, f"{parameter}_{name}", taken) for parameter in own}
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
    )


def _unestimated(model: Model, own: Sequence[str]) -> Model:
    priors = {k: text for k, text in model.fit.get("priors", {}).items() if k not in own}
    estimate = [name for name in model.fit.get("estimate", ()) if name not in own]
    return model.edit(fit={"estimate": estimate, "priors": priors})
