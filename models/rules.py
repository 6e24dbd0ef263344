"""The one traversal of a model's expressions. A section listed here is noticed everywhere."""

from collections.abc import Callable, Mapping
from dataclasses import replace
from enum import Flag, auto
from typing import Any, NamedTuple

import sympy as sp

from .declarations import Event, Population
from .parts import Parts


class Role(Flag):
    """What a rule does in a run."""

    DEFINITION = auto()
    INITIAL = auto()
    RATE = auto()  # in a map, the next value
    CONSTRAINT = auto()
    ASSIGNMENT = auto()
    TRIGGER = auto()  # an event's `when`
    PRIORITY = auto()
    TIME = auto()  # a date or a period, which is known before the run

    BETWEEN_EVENTS = RATE | CONSTRAINT
    DYNAMICS = BETWEEN_EVENTS | ASSIGNMENT | TRIGGER | PRIORITY


_PLACES = {Role.DEFINITION: "definition of", Role.INITIAL: "state"}
_PLACES |= {Role.RATE: "equation for", Role.CONSTRAINT: "constraint for"}


class Rule(NamedTuple):
    role: Role
    expression: sp.Basic
    name: str = ""  # of what it gives a value
    event: int | None = None

    @property
    def where(self) -> str:
        """Its place, for a message."""
        if self.event is not None:
            return f"event {self.event + 1}"
        return f"the {_PLACES[self.role]} '{self.name}'" if self.name else "the period"


def rules(model: Parts) -> list[Rule]:
    found: list[Rule] = []

    def noted(rule: Rule) -> sp.Basic:
        found.append(rule)
        return rule.expression

    rewritten(model, noted)
    return found


def rewritten(model: Parts, change: Callable[[Rule], sp.Basic]) -> dict[str, Any]:
    """The sections with each rule's expression changed, as keywords for `Model.edit`."""

    def one(role: Role, given: Any, name: str = "", event: int | None = None) -> Any:
        return change(Rule(role, given, name, event)) if isinstance(given, sp.Basic) else given

    def each(role: Role, given: Mapping[str, Any], event: int | None = None) -> dict[str, Any]:
        return {name: one(role, value, name, event) for name, value in given.items()}

    def in_event(number: int, event: Event) -> Event:
        return replace(
            event,
            set=each(Role.ASSIGNMENT, event.set, number),
            when=one(Role.TRIGGER, event.when, event=number),
            priority=one(Role.PRIORITY, event.priority, event=number),
            every=one(Role.TIME, event.every, event=number),
            first=tuple(one(Role.TIME, time, event=number) for time in event.first),
            at=tuple(one(Role.TIME, time, event=number) for time in event.at),
        )

    def in_population(name: str, own: Population) -> Population:
        rates = ("growth", "mortality", "births")
        return replace(own, **{key: one(Role.RATE, getattr(own, key), name) for key in rates})

    derived = {n: s.value for n, s in model.states.items() if isinstance(s.value, sp.Basic)}
    # On a grid, a population's rates are among the definitions and equations.
    populations = {} if model._written else model.populations
    return {
        "definitions": each(Role.DEFINITION, model.definitions),
        "equations": each(Role.RATE, model.equations),
        "populations": {name: in_population(name, own) for name, own in populations.items()},
        "constraints": each(Role.CONSTRAINT, model.constraints),
        "states": each(Role.INITIAL, derived),
        "events": [in_event(*numbered) for numbered in enumerate(model.events)],
        "period": one(Role.TIME, model.period),
    }
