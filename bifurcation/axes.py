"""Checks on what the user asks continuation to vary and to report."""

from collections.abc import Iterable, Sequence

from ..errors import InputError, unknown
from ..models import values
from ..models.checks import place
from ..models.declarations import Forcing, Name
from ..solvers.compiling.system import System
from ..solvers.equilibria.residuals import Balance
from .tracing.problem import Axis


def axis_for(balance: Balance, parameter: Name, span: Sequence[float] | None) -> Axis:
    axis = free_parameter(balance.system, parameter, span)
    if axis.name.partition("[")[0] in balance.timing:
        raise InputError(
            f"'{axis.name}' sets the model's period, which continuation holds fixed. "
            "Use --attractor to vary it."
        )
    return axis


def free_parameter(system: System, parameter: Name, span: Sequence[float] | None) -> Axis:
    """A parameter, or an element such as `F[3]`, with the range to vary it over."""
    model, labels = system.model, system.parameters.labels
    name = str(parameter).replace(" ", "")
    base = name.partition("[")[0]
    if model.equations.get(base) == 0 and any(base in event.set for event in model.events):
        raise InputError(
            f"An event assigns '{base}', so it cannot be varied. Let the event assign the value "
            "of another parameter, and vary that."
        )
    if base in model.states or base in model.definitions:
        role = "state" if base in model.states else "definition"
        raise InputError(f"'{base}' is a {role}. Vary a parameter: {', '.join(model.parameters)}.")
    if base in model.parameters and isinstance(model.parameters[base].value, Forcing):
        raise InputError(f"'{base}' follows a table. To vary it, multiply it by a new parameter.")
    if name in model.parameters and model.dims(name):
        first = labels[system.parameters.slices[name].start]
        raise InputError(f"'{name}' is an array. Vary one element, such as '{first}'.")
    if name not in labels:
        raise InputError(unknown("parameter", name, labels))
    index = labels.index(name)
    value = float(system.parameter_values()[index])
    if span is None:
        span = model.parameters[base].range or sorted((0, 4 * value or 1))
    with place(f"the range of '{name}'"):
        low, high = values.interval(span)
    return Axis(name, index, low, high, min(max(value, low), high))


def check_values(axis: Axis, at: Iterable[float]) -> list[float]:
    with place("the values asked for with `at`"):
        wanted = sorted(
            set(values.numbers(list(at) if isinstance(at, Iterable) else [at]).tolist())
        )
    for value in wanted:
        if not axis.low <= value <= axis.high:
            raise InputError(
                f"{axis.name} = {value:g} lies outside the range, {axis.low:g} to {axis.high:g}."
            )
    return wanted


def output_index(balance: Balance, name: Name) -> int:
    labels = balance.system.states.labels + balance.system.definitions.labels
    if str(name) not in labels:
        raise InputError(unknown("state or definition", str(name), labels))
    return labels.index(str(name))
