"""Checks on what the user asks continuation to vary and to report."""

import itertools
from collections.abc import Iterable, Sequence

import numpy as np

from ..errors import InputError, check_known, unknown
from ..models.checking import values
from ..models.checking.checks import place
from ..models.declarations import Forcing, Name
from ..models.model import Model
from ..models.structure.calendar import Aperiodic
from ..models.structure.tallies import Tallies
from ..solvers.compiling.system import System
from ..solvers.equilibria.periodic_orbits import StroboscopicResidual, check_period
from ..solvers.equilibria.residuals import SteadyResidual
from ..solvers.equilibria.steady_state import residual_of, with_limits
from ..solvers.layout import base_name, output_layout, tidy
from .tracing.problem import Axis


def lasting_along(model: Model, axes: Sequence[Axis]) -> tuple[Model, list[str]]:
    """The equations after the last dated change, which must be the same along the axes; a note."""
    system = System(model)
    endings = [system.calendar.ending]
    if any(base_name(axis.name) in endings[0].asked for axis in axes):
        along = (at_values(model, system, axes, row) for row in _rows(system, axes)[1:-1:2])
        endings = [System(own).calendar.ending for own in along]
    if any(ending.edits != endings[0].edits for ending in endings):
        raise Aperiodic(f"Which equations the model ends up with depends on '{axes[0].name}'.")
    latest = max(endings, key=lambda ending: ending.date)
    return latest.checked(model if len(endings) > 1 else None), latest.notes()


def residual_along(tallies: Tallies, axes: Sequence[Axis]) -> SteadyResidual:
    """What to trace along these axes. Raises `Aperiodic` if the model can only be simulated."""
    residual = residual_of(tallies.core, tallies.jumps)
    rows = _rows(residual.system, axes)
    if isinstance(residual, StroboscopicResidual):
        timing = [axis for axis in axes if base_name(axis.name) in residual.timing]
        for axis, row in itertools.product(timing, rows[1:-1] * 1.001):
            moved = at_values(tallies.core, residual.system, [axis], row)
            other = StroboscopicResidual(System(moved))
            if not np.isclose(other.args().clock[0], residual.args().clock[0]):
                raise Aperiodic(f"'{axis.name}' moves one of the model's periods against another.")
        check_period(residual, rows[1:-1] if timing else rows)
    return with_limits(residual, rows[[1, 3, 5]])


def _rows(system: System, axes: Sequence[Axis]) -> np.ndarray:
    """The parameters at seven places, from the low end of each axis to its high end."""
    rows = np.tile(system.parameter_values(), (7, 1))
    for axis in axes:
        rows[:, axis.places] = np.linspace(axis.low, axis.high, 7)[:, None]
    return rows


def at_values(model: Model, system: System, axes: Sequence[Axis], row: np.ndarray) -> Model:
    """The model with the values that the axes have in this row of the system's parameters."""
    names, values = (base_name(axis.name) for axis in axes), system.parameters.unpack(row)
    return model.with_values({name: values[name] for name in names})


def free_parameter(system: System, parameter: Name, span: Sequence[float] | None) -> Axis:
    """A parameter, a whole array, or an element such as `F[3]`, with the range to vary it over."""
    model, labels = system.model, system.parameters.labels
    name = tidy(parameter, model)
    base = base_name(name)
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
    if name in model.parameters:
        places = system.parameters.slices[name]
    elif name in labels:
        places = slice(labels.index(name), labels.index(name) + 1)
    else:
        raise InputError(unknown("parameter", name, labels))
    own = system.parameter_values()[places]
    value = float(own.mean() if np.ptp(own) else own[0])
    with place(f"the range of '{name}'"):
        low, high = values.interval(default_range(model, base, value) if span is None else span)
    return Axis(name, places.start, low, high, min(max(value, low), high), own.size)


def default_parameter(model: Model) -> str:
    ranged = [name for name, p in model.parameters.items() if p.range]
    ranged.sort(key=lambda name: bool(model.dims(name)))
    if not ranged and len(model.parameters) != 1:
        raise InputError(
            f"Say which parameter to vary: --param {' | '.join(model.parameters) or 'NAME'}."
        )
    return next(iter(ranged or model.parameters))


def default_range(model: Model, name: str, value: float) -> Sequence[float]:
    return model.parameters[name].range or sorted((0, 4 * value or 1))


def default_yield(model: Model) -> str | None:
    named = (n for n in ("yield", "yield_rate") if n in model.definitions and not model.dims(n))
    return next(named, None)


def levelled(system: System, axes: Sequence[Axis]) -> list[str]:
    """A note on each array whose unequal elements all take one value."""
    return [
        f"Every element of '{axis.name}' takes the same value here, though the model's differ. To "
        "keep their pattern, multiply it by a new parameter, and vary that."
        for axis in axes
        if np.ptp(system.parameter_values()[axis.places])
    ]


def check_values(axis: Axis, at: Iterable[float]) -> list[float]:
    with place("the values asked for with `at`"):
        given = values.numbers(list(at) if isinstance(at, Iterable) else [at])
        wanted = sorted(set(given.tolist()))
    for value in wanted:
        if not axis.low <= value <= axis.high:
            raise InputError(
                f"{axis.name} = {value:g} lies outside the range, {axis.low:g} to {axis.high:g}."
            )
    return wanted


def maximised_output(tallies: Tallies, name: Name) -> str:
    """The label of what to maximise for this name. For a tally, that is its gain."""
    model, label = tallies.model, tidy(name, tallies.model)
    labels = output_layout(model).labels
    check_known("state or definition", label, labels)
    base = base_name(label)
    if base in tallies.dropped and base not in tallies.gains:
        raise InputError(
            f"'{base}' has neither a steady value nor a steady gain. Take a rate as the yield, "
            "or a sum of tallies with fixed weights."
        )
    return tallies.gains.get(base, base) + label.removeprefix(base)
