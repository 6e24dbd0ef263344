"""A model as the text of a TOML model file. Saved results carry their model in this form."""

import json
import re
from collections.abc import Callable, Mapping
from dataclasses import fields, replace
from functools import partial
from typing import Any

import numpy as np
import sympy as sp

from ..declarations import Definition, Event, Forcing, Parameter, State
from ..parts import Parts, as_declared
from .infix import numeral
from .printing import TextPrinter
from .spelling import written_text

SECTION_NOTES = {
    "dimensions": "For array states: a count, a run of whole numbers, or a list of names.",
    "parameters": "A number, or a table with value, unit, range (for `continue`) and doc.",
    "states": "Initial values.",
    "definitions": "Named expressions. Equations can use them, and results include them.",
    "equations": "The time derivative of each state (for a map, its next value).",
    "populations": "A state spread over a size or age. Total(..., size) is an integral over it.",
    "constraints": "For each algebraic state, an expression that equals zero.",
    "events": "One of every (with first), at and when. `set` reads the state before the event.",
    "fit": "The options that `fit` takes if it is given none.",
    "scenarios": "Named sets of values, chosen with --scenario.",
}
WIDTH = 100
_EQUATIONS_FIRST = (
    *("populations", "equations", "constraints", "events", "definitions"),
    *("states", "parameters", "dimensions"),
)

# Comments to put above entries, by section and name.
Headings = Mapping[tuple[str, str], str]


def to_toml(model: Parts, headings: Headings | None = None) -> str:
    """With `headings`, the file is for people: commented, and with expressions as written."""
    model = as_declared(model)
    written = partial(written_text, model=model)
    printed = TextPrinter(model).doprint if headings is None else written
    lines = [_entry(key, value, printed) for key, value in header(model).items()]

    def begin(section: str, title: str) -> None:
        lines.extend(["", *[f"# {SECTION_NOTES[section]}"] * (headings is not None), title])

    for section, table in sections(model, headings).items():
        for event in table if section == "events" else ():
            begin(section, "[[events]]")
            given = given_fields(event)
            apart = given.pop("set") if headings and len(event.set) > 1 else {}
            lines += [_entry(key, value, printed) for key, value in given.items()]
            lines += ["[events.set]"] * bool(apart)
            lines += [_entry(key, value, printed) for key, value in apart.items()]
        for name, population in table.items() if section == "populations" else ():
            begin(section, f"[populations.{_key(name)}]")
            lines += [_entry(k, value, printed) for k, value in given_fields(population).items()]
        if section not in ("events", "populations"):
            begin(section, f"[{section}]")
            for name, value in table.items():
                if headings and (section, name) in headings:
                    lines += ["", f"# {headings[section, name]}"]
                lines.append(_entry(name, value, printed))
    if model.fit:
        begin("fit", "[fit]")
        lines += [_entry(key, value, printed) for key, value in model.fit.items()]
    if model.scenarios:
        begin("scenarios", "[scenarios]")
    for name, scenario in model.scenarios.items():
        lines += ["", f"[scenarios.{_key(name)}]"]
        lines += [_entry(key, value, printed) for key, value in given_fields(scenario).items()]
    return "\n".join(lines) + "\n"


def header(model: Parts) -> dict[str, Any]:
    """The model's settings that differ from the defaults."""
    optional = {
        "doc": model.doc,
        "kind": model.kind if model.kind != "ode" else None,
        "period": model.period,
        "t_start": model.t_start,
        "time_unit": model.time_unit,
        "sbml_rules": model.sbml_rules,
        "nonnegative": model.nonnegative,
        "plot": model.plot,
    }
    given = {key: value for key, value in optional.items() if value}
    return {"name": model.name} | given | ({} if model.t_end is None else {"t_end": model.t_end})


def sections(model: Parts, headings: Headings | None) -> dict[str, Any]:
    """The model's tables and events that are not empty. Under `headings`, equations come first."""
    tables: dict[str, Any] = {
        "dimensions": {
            name: len(labels) if labels[0] == 0 else labels
            for name, labels in model.dimensions.items()
        },
        "parameters": model.parameters,
        "states": model.states,
        "definitions": model._described,
        "equations": model.equations,
        # The grid belongs to a result, and not to a file for people.
        "populations": {
            name: own if headings is None else replace(own, nodes=())
            for name, own in model.populations.items()
        },
        "constraints": model.constraints,
        "events": model.events,
    }
    order = _EQUATIONS_FIRST if headings else tables
    return {section: tables[section] for section in order if tables[section]}


def given_fields(declaration: Any) -> dict[str, Any]:
    """The fields of a declaration that differ from its defaults."""
    given = {}
    for field in fields(declaration):
        value = getattr(declaration, field.name)
        empty = not value if isinstance(value, str | tuple | Mapping | bool) else value is None
        if not empty and not (isinstance(value, str | int) and value == field.default):
            given[field.name] = value
    if isinstance(declaration, Event):
        if len(declaration.first) == 1:
            given["first"] = declaration.first[0]
        if "set" in given:
            given["set"] = given.pop("set")
    return given


def compact(array: np.ndarray) -> Any:
    """Nested lists, or one number where it fills the array."""
    return float(array.flat[0]) if (array == array.flat[0]).all() else array.tolist()


def bracketed(items: list[str]) -> str:
    """A list on one line if it is short, and otherwise on as many as it needs."""
    if sum(len(item) + 2 for item in items) <= WIDTH:
        return "[" + ", ".join(items) + "]"
    lines = [""]
    for item in items:
        if lines[-1] and (len(lines[-1]) + len(item) > WIDTH - 12 or item.startswith("[")):
            lines.append("")
        lines[-1] += f"{item}, "
    return (
        "[\n" + "\n".join(f"    {line.rstrip()}".replace("\n", "\n    ") for line in lines) + "\n]"
    )


def _entry(key: str, value: Any, printed: Callable[[sp.Basic], str]) -> str:
    return f"{_key(key)} = {_value(value, printed)}"


def _key(key: str) -> str:
    return key if re.fullmatch(r"[A-Za-z0-9_-]+", key) else _string(key)


def _value(value: Any, printed: Callable[[sp.Basic], str]) -> str:
    if isinstance(value, Parameter | State | Definition | Forcing):
        given = given_fields(value)
        bare = list(given) == ["value"] and not isinstance(given["value"], Forcing)
        value = given["value"] if bare else given
    if isinstance(value, np.ndarray):
        value = compact(value)
    if isinstance(value, sp.Basic):
        number = value.is_Integer or value.is_Float
        value = float(value) if number else printed(value)
    if isinstance(value, Mapping):
        return "{ " + ", ".join(_entry(k, v, printed) for k, v in value.items()) + " }"
    if isinstance(value, list | tuple):
        return bracketed([_value(item, printed) for item in value])
    if isinstance(value, float):
        return numeral(value).text
    return _string(value) if isinstance(value, str) else json.dumps(value)


def _string(text: str) -> str:
    # JSON's strings are valid TOML, but for the delete character.
    return json.dumps(text, ensure_ascii=False).replace("\x7f", r"\u007f")
