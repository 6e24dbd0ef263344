"""How a run ended, as a code and as a sentence."""

from enum import IntEnum
from typing import Any

import numpy as np

from ..models.model import Model
from .layout import Layout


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


def event_name(model: Model, index: int) -> str:
    return model.events[index].name or f"event {index + 1}"


def explain(model: Model, status: Any, t: Any, y: Any, culprit: Any) -> str:
    """A sentence on how one run ended, from the fields of its `Trajectory`."""
    status, culprit, when = Status(int(status)), int(culprit), f"t = {float(t):.8g}"
    if status == Status.OK:
        return f"The run reached {when}."
    if status == Status.BAD_TIMES:
        return "The times to save must be finite, in rising order, and not before the start."
    if status in (Status.STOPPED, Status.EVENTS_PILE_UP, Status.BAD_EVENT):
        return _about_event(model, status, when, culprit)
    labels = Layout(model, model.states).labels
    if culprit >= len(labels):
        name, value = next(iter(model.constraints)), np.nan
    else:
        name, value = labels[culprit], float(np.asarray(y)[culprit])
    there = f", where it is {value:.6g}" if np.isfinite(value) else ""
    rule = "next value" if model.kind == "map" else "rate of change"
    solution = (
        "non-negative solution" if name.partition("[")[0] in model.nonnegative else "solution"
    )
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
        "its rate switches on and off at a threshold, smooth the switch or use events; otherwise "
        "loosen the tolerance or allow more steps.",
    }[status]


def _about_event(model: Model, status: Status, when: str, index: int) -> str:
    event = model.events[index]
    name = f"the event '{event.name}'" if event.name else f"event {index + 1}"
    if status == Status.STOPPED:
        return f"The run was stopped by {name} at {when}."
    if status == Status.EVENTS_PILE_UP:
        return (
            f"The firings of {name} pile up at {when}: they come ever closer, so time cannot "
            "pass. Move the state clear of the threshold, or stop the run with another event."
        )
    if event.when is not None:
        return f"The threshold of {name}, {event.when}, is not a number beyond {when}."
    return f"The times of {name} must be numbers, and its interval above 0."
