"""A model's equations and tables, for the terminal and as JSON."""

from collections.abc import Mapping
from typing import Any

from ..models.formats.printing import event_timing, to_text, value_text
from ..models.formats.spelling import written_text
from ..models.model import Model, start_time
from ..models.parts import Parts, as_declared
from ..models.populations.declaring import RATES
from .terminal import print_table, say

_MOST_LABELS = 30


def print_model(expanded: Model) -> None:
    model = as_declared(expanded)
    say(model.name + (f": {model.doc}" if model.doc else ""), "bold")
    facts = [f"time in {model.time_unit}"] * bool(model.time_unit)
    facts += [f"starts at t = {start_time(expanded):g}"] if model.t_start else []
    if isinstance(model.period, float):
        facts.append(f"period {model.period:g}")
    elif model.period:
        facts.append(f"period {to_text(model.period, model)}")
    facts += ["events and steps follow SBML's rules"] * model.sbml_rules
    for name, labels in model.dimensions.items():
        shown = f"{labels[0]} to {labels[-1]}" if isinstance(labels[0], int) else ", ".join(labels)
        if len(labels) > _MOST_LABELS and isinstance(labels[0], str):
            shown = f"{len(labels)}, from {labels[0]} to {labels[-1]}"
        facts.append(f"{name}: {shown}")
    say("; ".join(facts) + "\n" * bool(facts))

    def name_of(name: str) -> str:
        return f"{name}[{', '.join(model.dims(name))}]" if model.dims(name) else name

    def equations(title: str, rows: list[tuple[str, Any, str]]) -> None:
        if rows:
            _print_equations(model, title, rows, "=")

    left = "next {}" if model.kind == "map" else "d{}/dt"
    for name, own in model.populations.items():
        low, high = (written_text(end, model) for end in own.range)
        stages = "".join(f"; {s} from {written_text(at, model)}" for s, at in own.stages.items())
        rates = [(rate, getattr(own, rate), "") for rate in RATES]
        equations(f"Population {name}, over {own.size} from {low} to {high}{stages}", rates)
    equations("Equations", [(left.format(name_of(n)), e, "") for n, e in model.equations.items()])
    equations("Constraints", [("0", e, f"for {n}") for n, e in model.constraints.items()])
    equations(
        "Definitions", [(name_of(n), e, _note(model, n)) for n, e in model.definitions.items()]
    )
    for event in model.events:
        assignments = [(name_of(name), value, "") for name, value in event.set.items()]
        _print_equations(model, f"Event {event_timing(event)}", assignments, "<-")

    if model.states:
        rows = [
            (name_of(n), value_text(s.value), s.unit, ">= 0" * (n in model.nonnegative), s.doc)
            for n, s in model.states.items()
        ]
        print_table("States", ("Name", "Initial value", "Unit", "Bound", "Description"), rows)
    if model.parameters:
        rows = [
            (name_of(n), value_text(p.value), p.unit, _range(p.range), p.doc)
            for n, p in model.parameters.items()
        ]
        print_table("Parameters", ("Name", "Value", "Unit", "Range", "Description"), rows)
    if model.scenarios:
        scenarios = [(name, _settings(s.values), s.doc) for name, s in model.scenarios.items()]
        print_table("Scenarios", ("Name", "Values", "Description"), scenarios)


def _print_equations(model: Parts, title: str, rows: list[tuple[str, Any, str]], sign: str) -> None:
    say(title, "bold")
    width = min(max((len(left) for left, _, _ in rows), default=0), 16)
    for left, expression, note in rows:
        right = written_text(expression, model).replace("**", "^")
        say(f"  {left:<{width}} {sign} {right}" + (f"   # {note}" if note else ""))
    say()


def _note(model: Parts, name: str) -> str:
    unit = model.unit(name)
    return (model.description(name) + (f" ({unit})" if unit else "")).strip()


def _range(ends: tuple[float, float] | None) -> str:
    return f"{ends[0]:g} to {ends[1]:g}" if ends else ""


def _settings(values: Mapping[str, Any]) -> str:
    return ", ".join(f"{name} = {value_text(value)}" for name, value in values.items())
