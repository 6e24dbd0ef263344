"""`simulate`: a model's states and definitions through time."""

from collections.abc import Callable, Iterable
from dataclasses import dataclass
from typing import Any

import numpy as np
import sympy as sp
import xarray as xr
from sympy.functions.elementary.piecewise import ExprCondPair

from ..defaults import MAX_STEPS_ALONE
from ..errors import ComputationError, InputError
from ..models.declarations import Forcing
from ..models.expressions import names_in
from ..models.loading import ModelSource, load_model
from ..models.model import Model, dependencies
from ..models.parser import is_condition
from ..models.runnable import assigned_parameters, runnable
from ..models.structure.outline import structure
from ..tables.cells import listed
from .checks import number
from .compiling.calls import computation
from .compiling.compiler import Scope
from .compiling.system import System
from .integration.arguments import check_firings, checked_settings, save_times, starting_time
from .integration.recording import SAVED, Record, record
from .integration.settings import Settings
from .layout import output_layout
from .populations.grids import carried, starting_values
from .populations.refinement import grid_sentences
from .populations.runs import refined_run
from .result import Result, RunSettings, coordinates, labelled, plain
from .status import Status, event_name, explain, missed_firings, switch_names
from .undefined import undefined_part


@dataclass(frozen=True)
class Firing:
    """One firing of an event, with the states and definitions on each side of it."""

    t: float
    name: str
    before: dict[str, Any]
    after: dict[str, Any]


class SimulationSettings(RunSettings):
    t_end: float
    method: str
    steps: int
    firings: int
    stopped: str | None
    assigned: list[str]  # the parameters that events assign, which are states here


class Simulation(Result):
    """States and definitions over the dimension `t`: `run["S"]` is a labelled time series."""

    kind = "simulation"
    model: Model
    settings: SimulationSettings

    @property
    def t_end(self) -> float:
        """Where the run ended, which is early if an event stopped it."""
        return float(self.data["t"][-1])

    @property
    def final(self) -> dict[str, Any]:
        """Every state and definition at the end: floats, or arrays for those with dimensions."""
        return {name: plain(self.data[name].values[-1]) for name in _names(self.model)}

    @property
    def events(self) -> list[Firing]:
        """Every firing, in order. If there were too many to keep, `notes` says so."""
        arrays = {name: own.values for name, own in self.data.variables.items()}

        def side(prefix: str, row: int) -> dict[str, Any]:
            return {name: plain(arrays[prefix + name][row]) for name in _names(self.model)}

        firings = zip(arrays["event.t"].tolist(), arrays["event.index"].tolist(), strict=True)
        return [
            Firing(t, event_name(self.model, int(index)), side("before.", row), side("after.", row))
            for row, (t, index) in enumerate(firings)
        ]

    @property
    def solver(self) -> str:
        """The method that ran: "Tsit5", "Rodas5P", "Tsit5 and Rodas5P", or "iteration"."""
        return self.settings["method"]

    @property
    def stopped_by(self) -> str | None:
        """The name of the event that stopped the run, if one did."""
        return self.settings["stopped"]


@computation
def simulate(
    model: ModelSource,
    t_end: float,
    *,
    t_start: float | None = None,
    times: Iterable[float] | None = None,
    rtol: float = Settings.rtol,
    atol: float | None = Settings.atol,
    solver: str = "auto",
    max_steps: int = MAX_STEPS_ALONE,
    start: Simulation | None = None,
    progress: Callable[[int, int], None] | None = None,
) -> Simulation:
    """Run a model to `t_end`.

    Parameters
    ----------
    model
        A `Model`, a built-in name or a model file.
    t_start
        By default the model's own, or the end of `start`.
    times
        The times to save, in rising order; `t_end` is always saved. By default 1001 even times,
        or every step of a map.
    rtol, atol
        The relative and absolute error allowed in each step. Populations are held to `rtol`
        however rare they become. By default `atol` is 1e-12, or 1e-12 of a small state's size.
    solver
        "auto" changes between "explicit" (Tsit5) and "stiff" (Rodas5P) as the model demands.
    start
        A result to continue from. Events at its last time do not fire again. The model may differ
        from that result's; a state that it lacks starts at the model's initial value.

    Raises
    ------
    ComputationError
        If the run fails. The message names the state or event, and the time.
    """
    written = load_model(model)
    model = runnable(written)
    system = System(model)
    settings = checked_settings(rtol, atol, solver, max_steps)
    assigned = assigned_parameters(written)
    assigned += start.settings["assigned"] if isinstance(start, Simulation) else []
    t0, y0 = _starting_point(system, t_start, start, assigned)
    saves = save_times(system, t0, number("t_end", t_end), times)
    check_firings(system, t0, saves[-1], settings.max_steps)
    described: dict[str, Any] = {}
    if model.populations:

        def solve(gridded: Model, settings: Settings) -> Record:
            own = System(gridded)
            y = _starting_point(own, t_start, start, assigned)[1]
            return _rows(own, settings, y, t0, saves, start, progress)

        earlier = None if start is None else (start.model, _carried_on(model, start, assigned))
        model, rows, described["grid"] = refined_run(model, solve, settings, t0, saves, earlier)
        system = System(model)
        y0 = _starting_point(system, t_start, start, assigned)[1]
    else:
        rows = _rows(system, settings, y0, t0, saves, start, progress)
    described |= {
        "t_start": t0,
        "t_end": float(t_end),
        **settings.stated(),
        "method": _method(model, solver, rows.steps),
        "steps": int(rows.steps.sum()),
        "firings": rows.firings,
        "stopped": event_name(model, rows.culprit) if rows.status == Status.STOPPED else None,
        "assigned": [name for name in model.states if name in assigned],
        "notes": _notes(system, rows, t0, y0) + _size_notes(described, start),
    }
    return Simulation(_dataset(model, rows), model, described)


def _rows(
    system: System,
    settings: Settings,
    y0: np.ndarray,
    t0: float,
    saves: np.ndarray,
    start: Simulation | None,
    progress: Callable[[int, int], None] | None,
) -> Record:
    rows = record(system, settings, y0, t0, saves, start is None, _held(system, start), progress)
    if rows.status > Status.STOPPED:
        t, y = rows.t[-1], rows.values[-1, : system.states.size]
        message = explain(system.model, rows.status, t, y, rows.culprit)
        if rows.status in (Status.UNDEFINED, Status.STALLED):
            part = undefined_part(system, t, y, system.parameter_values())
            message += f" Here {part}" * bool(part)
        raise ComputationError(message)
    return rows


def _names(model: Model) -> list[str]:
    return [*model.states, *model.definitions]


def _starting_point(
    system: System, t_start: float | None, start: Simulation | None, parameters: list[str]
) -> tuple[float, np.ndarray]:
    t0 = starting_time(system.model, t_start)
    y0 = np.array(system.initial_values(start.t_end if isinstance(start, Simulation) else t0))
    if start is not None:
        if not isinstance(start, Simulation):
            raise InputError(f"A run continues from a simulation, not a {type(start).__name__}.")
        if t_start is not None and t0 != start.t_end:
            raise InputError(f"The run continues from t = {start.t_end:g}; give no other start.")
        t0, final = start.t_end, _carried_on(system.model, start, parameters)
        if system.model.populations:
            sizes = starting_values(system, t0, system.parameter_values())
            final = carried(start.model, final, system.model, sizes)
        shared = [name for name in system.model.states if name in start.model.states]
        if not shared:
            raise InputError(
                f"The run to continue is of '{start.model.name}', which shares no state with "
                f"'{system.model.name}'."
            )
        for name in final.keys() & shared:
            if np.shape(final[name]) != system.states.shapes[name]:
                raise InputError(f"'{name}' has another shape in the run to continue.")
            y0[system.states.slices[name]] = np.ravel(final[name])
    for i in np.flatnonzero(~np.isfinite(y0) | (system.nonnegative & (y0 < 0))):
        wanted = "non-negative" if y0[i] < 0 else "finite"
        raise InputError(f"'{system.states.labels[i]}' must be {wanted}, but starts at {y0[i]:g}.")
    for name in system.model.populations:
        numbers = y0[system.states.slices[name]]
        if start is None and numbers.min() < -1e-9 * abs(numbers).max():
            raise InputError(f"The population '{name}' starts at a negative density at some sizes.")
    return t0, y0


def _carried_on(model: Model, start: Simulation, parameters: list[str]) -> dict[str, Any]:
    """Of the states that were `parameters`, one that was given another value starts from that."""

    def is_kept(name: str) -> bool:
        if name not in start.model.states or name not in model.states:
            return name not in model.states
        values = (own.states[name].value for own in (model, start.model))
        return name not in parameters or np.array_equal(*values)

    return {name: value for name, value in start.final.items() if is_kept(name)}


def _size_notes(settings: dict[str, Any], start: Simulation | None) -> list[str]:
    followed = start is not None and "cohorts" in start.settings.get("grid", ())
    note = (
        "The run to continue followed cohorts, but kept only their numbers by size. That adds an "
        "error which is not measured. To avoid it, make one long run."
    )
    return grid_sentences(settings, agreed=False) + [note] * (followed and "grid" in settings)


def _held(system: System, start: Simulation | None) -> np.ndarray:
    """The elements of the conditions that were true already as the run to continue ended."""
    held = [np.zeros(0, bool)]
    for rule in filter(is_condition, (event.when for event in system.model.events)):
        truth = np.full(system.size_of(rule), start is not None and start.model == system.model)
        if start and not truth.any() and any(rule == event.when for event in start.model.events):
            earlier, t = System(start.model), start.t_end
            y, nearby = earlier.states.pack(start.final), t + 1e-13 * (abs(t) + 1)
            was = np.asarray(earlier.flattened([rule], t, y, earlier.parameter_values(), nearby))
            truth = was if was.shape == truth.shape else truth
        held.append(truth)
    return np.concatenate(held)


def _slides(model: Model, rows: Record) -> list[str]:
    """Switches on one boundary slide together, and the first speaks for them."""
    since, duration = rows.slides
    slid = np.flatnonzero(duration > 1e-9 * (abs(rows.t[-1]) + abs(rows.t[0])))
    if not slid.size:
        return []
    names = switch_names(model)
    places: dict[Any, str] = {}
    for i in slid:
        (text, place), when = names[i], f"from t = {since[i]:.6g}, for {duration[i]:.6g} in all"
        places.setdefault((since[i], duration[i], place), f"{text}{place} {when}")
    more = f"; and {len(places) - 3} more" * (len(places) > 3)
    return [
        f"The run slid along the limit {'; '.join([*places.values()][:3])}{more}. Both sides "
        "pushed towards it, so the rates and definitions there are the mixture that keeps it on it."
    ]


def _method(model: Model, solver: str, steps: np.ndarray) -> str:
    if model.kind == "map":
        return "iteration"
    used = [name for name, count in zip(("Tsit5", "Rodas5P"), steps, strict=True) if count]
    return " and ".join(used) or ("Rodas5P" if solver == "stiff" else "Tsit5")


def _notes(system: System, rows: Record, t0: float, y0: np.ndarray) -> list[str]:
    notes = missed_firings(system.model, rows.missed) + _slides(system.model, rows)
    if rows.firings > (kept := np.sum(rows.event != SAVED)):
        notes.append(
            f"Events fired {rows.firings:,} times, but to save memory only the first {kept:,} "
            "firings are listed. The saved times are complete. To list all, run in parts."
        )
    if rows.held.any():
        notes.append(
            f"The model would have taken {_listed(system, rows.held)} below zero. "
            "Being declared non-negative, it was held at zero instead."
        )
    if system.model.constraints and rows.t[0] == t0:
        moved = system.differential & ~np.isclose(rows.before[0, : y0.size], y0, 1e-6, 1e-9)
        if moved.any():
            notes.append(
                f"The initial values broke the constraints, so {_listed(system, moved)} moved to "
                "the nearest values that meet them."
            )
    for name, parameter in system.model.parameters.items():
        table = parameter.value
        if isinstance(table, Forcing) and table.period is None and len(table.times) > 1:
            first, last = table.times[0], table.times[-1]
            # A stepped table's last value is meant to hold for a while, like the others.
            reach = last + (table.interpolation == "step") * (last - table.times[-2])
            outside = [t for t in (t0, rows.t[-1]) if not first <= t <= reach]
            if any(_is_read_at(system.model, name, t) for t in outside):
                notes.append(
                    f"The table for '{name}' covers t = {first:g} to {last:g}. "
                    "Outside that, its end values were used."
                )
    return notes


def _is_read_at(model: Model, name: str, t: float) -> bool:
    """Not if it stands only in cases of a Piecewise that the calendar rules out then."""

    def reads(node: sp.Basic) -> bool:
        if name not in names_in(node) or node.is_Symbol:
            return node == sp.Symbol(name)
        if isinstance(node, ExprCondPair) and name not in names_in(node.cond):
            dated = dependencies(model, [node.cond]).isdisjoint(model.states)
            if dated and not np.any(Scope(model, {"t": t}).value(node.cond)):
                return False
        return node.is_Indexed or any(map(reads, node.args))

    return any(reads(rule.expression) for rule in structure(model).rules)


def _listed(system: System, chosen: np.ndarray) -> str:
    return listed((f"'{label}'" for label in np.array(system.states.labels)[chosen]), 5)


def _dataset(model: Model, rows: Record) -> xr.Dataset:
    layout = output_layout(model)
    fired = rows.event != SAVED
    saved = ~fired
    # A run that an event stopped ends on that event's row.
    saved[-1] = True
    variables = labelled(model, layout, rows.values[saved], ("t",))
    variables["event.t"] = xr.Variable("event.number", rows.t[fired])
    variables["event.index"] = xr.Variable("event.number", rows.event[fired])
    if model.events:
        variables |= labelled(model, layout, rows.before[fired], ("event.number",), "before.")
        variables |= labelled(model, layout, rows.values[fired], ("event.number",), "after.")
    time = xr.Variable("t", rows.t[saved], {"units": model.time_unit} if model.time_unit else {})
    return xr.Dataset(variables, {"t": time, **coordinates(model)})
