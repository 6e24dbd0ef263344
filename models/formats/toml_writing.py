"""A model as the text of a TOML model file. Saved results carry their model in this form."""

import json
import re
from collections.abc import Mapping
from dataclasses import fields
from typing import Any

import numpy as np
import sympy as sp

from ..declarations import Definition, Event, Forcing, Parameter, State
from ..parts import Parts
from .printing import TextPrinter

SECTION_NOTES = {
    "dimensions": "For array states: a count, a run of whole numbers, or a list of names.",
    "parameters": "A number, or a table with value, unit, range (for `continue`) and doc.",
    "states": "Initial values.",
    "definitions": "Named expressions. Equations can use them, and results include them.",
    "equations": "The time derivative of each state (for a map, its next value).",
    "constraints": "For each algebraic state, an expression that equals zero.",
    "events": "One of every (with first), at and when. `set` reads the state before the event.",
    "scenarios": "Named sets of values, chosen with --scenario.",
}


def to_toml(model: Parts, comments: bool = False) -> str:
    printer = TextPrinter(model)

    def entries(table: Mapping[str, Any]) -> list[str]:
        return [f"{_key(key)} = {_value(value, printer)}" for key, value in table.items()]

    def heading(section: str, title: str) -> list[str]:
        return ["", *([f"# {SECTION_NOTES[section]}"] if comments else []), title]

    lines = entries(header(model))
    for section, table in sections(model).items():
        lines += heading(section, f"[{section}]") + entries(table)
    for event in model.events:
        lines += heading("events", "[[events]]") + entries(given_fields(event))
    if model.scenarios:
        lines += heading("scenarios", "[scenarios]")
    for name, scenario in model.scenarios.items():
        lines += ["", f"[scenarios.{_key(name)}]", *entries(given_fields(scenario))]
    return "\n".join(lines) + "\n"


def header(model: Parts) -> dict[str, Any]:
    """The model's settings that differ from the defaults."""
    optional = {
        "doc": model.doc,
        "kind": model.kind if model.kind != "ode" else None,
        "period": model.period,
        "time_unit": model.time_unit,
        "nonnegative": model.nonnegative,
        "plot": model.plot,
    }
    return {"name": model.name} | {key: value for key, value in optional.items() if value}


def sections(model: Parts) -> dict[str, Mapping[str, Any]]:
    """The model's tables that are not empty."""
    tables: dict[str, Mapping[str, Any]] = {
        "dimensions": {
            name: len(labels) if labels[0] == 0 else labels
            for name, labels in model.dimensions.items()
        },
        "parameters": model.parameters,
        "states": model.states,
        "definitions": {
            name: Definition(value, model.unit(name), model.description(name))
            for name, value in model.definitions.items()
        },
        "equations": model.equations,
        "constraints": model.constraints,
    }
    return {section: table for section, table in tables.items() if table}


def given_fields(declaration: Any) -> dict[str, Any]:
    """The fields of a declaration that differ from its defaults."""
    given = {}
    for field in fields(declaration):
        value = getattr(declaration, field.name)
        empty = (
            value is None
            or value is False
            or (isinstance(value, str | tuple | Mapping) and not value)
        )
        if not empty and not (isinstance(value, str) and value == field.default):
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


def _key(key: str) -> str:
    return key if re.fullmatch(r"[A-Za-z0-9_-]+", key) else _string(key)


def _value(value: Any, printer: TextPrinter) -> str:
    if isinstance(value, Parameter | State | Definition | Forcing):
        given = given_fields(value)
        bare = list(given) == ["value"] and not isinstance(given["value"], Forcing)
        value = given["value"] if bare else given
    if isinstance(value, np.ndarray):
        value = compact(value)
    if isinstance(value, sp.Basic):
        number = value.is_Integer or value.is_Float
        value = float(value) if number else printer.doprint(value)
    if isinstance(value, Mapping):
        return (
            "{ " + ", ".join(f"{_key(k)} = {_value(v, printer)}" for k, v in value.items()) + " }"
        )
    if isinstance(value, list | tuple):
        return "[" + ", ".join(_value(item, printer) for item in value) + "]"
    if isinstance(value, float) and value.is_integer() and abs(value) < 1e15:
        value = int(value)
    return _string(value) if isinstance(value, str) else json.dumps(value)


def _string(text: str) -> str:
    # JSON's strings are valid TOML, but for the delete character.
    return json.dumps(text, ensure_ascii=False).replace("\x7f", r"\u007f")
