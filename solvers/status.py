"""How a run ended, as a code and as a sentence."""

import itertools
from enum import IntEnum
from typing import Any

import numpy as np
import sympy as sp

from ..models.formats.printing import to_text
from ..models.model import Model, dimensions_in
from ..models.parser import is_condition
from ..models.structure.outline import structure
from .layout import Layout, base_name


class Status(IntEnum):
    """Codes above `STOPPED` are failures."""

    OK = 0
    STOPPED = 1
    BLOW_UP = 2
    UNDEFINED = 3
    STALLED = 4
    NO_SOLUTION = 5
    TOO_MANY_STEPS = 6
    EVENTS_PILE_UP = 7
    BAD_EVENT = 8
    BAD_TIMES = 9
    NO_WAY_ON = 10
    NEGATIVE_START = 11


MOST_SLIDING = 100  # limits at once


def event_name(model: Model, index: int) -> str:
    return model.events[index].name or f"event {index + 1}"


def switch_names(model: Model) -> list[tuple[str, str]]:
    """Each element of each switch on a state, as its text and its place: " for area north"."""
    found, names = structure(model).switches, []
    for switch in found.all:
        over = dimensions_in(model, *switch[:2])
        axes = [[f"{dim} {x}" for x in xs] for dim, xs in model.dimensions.items() if dim in over]
        for place in itertools.product(*axes):
            names.append((f"'{found.text(switch)}'", f" for {', '.join(place)}" * bool(place)))
    return names


def missed_firings(model: Model, missed: Any) -> list[str]:
    """A warning for each event that did not fire where its author may expect it to."""
    notes = []
    for index in np.flatnonzero(np.isfinite(missed)):
        event, when = model.events[index], f"t = {missed[index]:.8g}"
        name, rule = _event(model, index), to_text(event.when, model)
        if is_condition(event.when) and model.sbml_rules:
            notes.append(
                f"At {when} {name} and another of equal priority were due together. SBML leaves "
                "their order to chance, so this is one of the possible runs: lots were drawn, the "
                "same each time. To choose the order, give them different priorities."
            )
        elif is_condition(event.when):
            notes.append(
                f"At {when} another event undid {name}, whose condition, {rule}, was still true. "
                "It fires only when that turns true. To let it fire again, add what was undone "
                "to the condition, as in (open == 1) & (C >= TAC)."
            )
        else:
            sign = "<=" if event.direction == "down" else ">="
            notes.append(
                f"At {when} the expression of {name}, {rule}, left zero without having crossed it, "
                f"so the event did not fire. If it should, write a condition, as in when = "
                f'"(open == 1) & ({rule} {sign} 0)" for a fishery that it closes. To close and '
                "reopen at one level, write the limit into the rate instead, as in F*(B > Blim)."
            )
    return notes


def _event(model: Model, index: Any) -> str:
    name = model.events[index].name
    return f"the event '{name}'" if name else f"event {index + 1}"


def explain(model: Model, status: Any, t: Any, y: Any, culprit: Any) -> str:
    """A sentence on how one run ended, from the fields of its `Trajectory`."""
    status, culprit, when = Status(int(status)), int(culprit), f"t = {float(t):.8g}"
    if status == Status.OK:
        return f"The run reached {when}."
    if status == Status.BAD_TIMES:
        steps = " A map takes whole steps from there." * (model.kind == "map")
        return (
            f"The times to save must be finite, in rising order, and not before the start.{steps}"
        )
    if status in (Status.STOPPED, Status.EVENTS_PILE_UP, Status.BAD_EVENT):
        return _about_event(model, status, when, culprit)
    if status == Status.NO_WAY_ON:
        text, place = switch_names(model)[culprit]
        return (
            f"At {when} the run reaches the switch {text}{place} while on "
            "another, and they leave no one way to go on. Limits can hold at once only if each "
            f"acts alike whichever side the others are on, and at most {MOST_SLIDING}. Make one "
            "of them a steep ramp, such as logistic((B - Blim)/0.001) for B > Blim."
        )
    labels = Layout(model, model.states).labels
    if culprit >= len(labels):
        name, value = next(iter(model.constraints)), np.nan
    else:
        name, value = labels[culprit], float(np.asarray(y)[culprit])
    if status == Status.NEGATIVE_START:
        return f"'{name}' must be non-negative, but starts at {value:g}."
    there = f", where it is {value:.6g}" if np.isfinite(value) else ""
    if status == Status.UNDEFINED and (gap := _open_cases(model, base_name(name))):
        return f"'{name}' is not a finite number beyond {when}. {gap}"
    rule = "next value" if model.kind == "map" else "rate of change"
    solution = "non-negative solution" if base_name(name) in model.nonnegative else "solution"
    return {
        Status.BLOW_UP: f"'{name}' blows up at {when}{there}. Check its equation for growth that "
        "nothing limits, or end the run earlier.",
        Status.UNDEFINED: f"'{name}' or its {rule} is not a finite number beyond {when}{there}. "
        "Look for a division by zero, a root or logarithm of a negative number, or a Piecewise "
        "with no case that holds; declaring a state nonnegative may help.",
        Status.STALLED: f"'{name}' changes too abruptly to follow beyond {when}{there}. Its rate "
        "may be infinite there, or the tolerance too tight.",
        Status.NO_SOLUTION: f"The constraints have no {solution} for '{name}' that can be followed "
        f"from {when}. They may have none, or be singular there; at the start, try another guess.",
        Status.TOO_MANY_STEPS: f"The run used up its steps at {when}, held back by '{name}'. If "
        "its rate switches on and off ever faster, make the switch a steep ramp; otherwise "
        "loosen the tolerance or allow more steps.",
    }[status]


def _open_cases(model: Model, name: str) -> str:
    """Words on an assignment to this state that has no case for every occasion."""
    for number, event in enumerate(model.events):
        rule = event.set.get(name)
        if isinstance(rule, sp.Piecewise) and rule.args[-1].cond != sp.true:
            cases = " or ".join(to_text(case.cond, model) for case in rule.args)
            about = f" It is the {doc}." if (doc := model.description(name)) else ""
            return f"In {_event(model, number)}, it has a value only if {cases}.{about}"
    return ""


def _about_event(model: Model, status: Status, when: str, index: int) -> str:
    event = model.events[index]
    name = _event(model, index)
    if status == Status.STOPPED:
        return f"The run was stopped by {name} at {when}."
    if status == Status.EVENTS_PILE_UP:
        return (
            f"The firings of {name} pile up at {when}: they come ever closer, so time cannot "
            "pass. Move the state clear of the threshold, or stop the run with another event. "
            "To close and reopen at one level, write the limit into the rate, as in F*(B > Blim)."
        )
    if event.priority is not None:
        return f"The priority of {name}, {event.priority}, is not a number at {when}."
    if event.when is not None:
        return f"The threshold of {name}, {event.when}, is not a number beyond {when}."
    return f"The times of {name} must be numbers, and its interval above 0."
