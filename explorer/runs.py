"""The run beside the diagram: where it starts, and how long it lasts."""

import math
from collections.abc import Callable
from contextlib import suppress
from functools import lru_cache, partial

import numpy as np
import xarray as xr

from ..bifurcation.attractors.classifier import LASTING, classify
from ..bifurcation.axes import free_parameter
from ..bifurcation.diagram import Diagram
from ..bifurcation.regimes import at_value, flat
from ..errors import ComputationError, InputError
from ..models.model import Model, start_time
from ..models.runnable import runnable
from ..models.structure.tallies import Tallies
from ..report.diagram.curves import Panel
from ..solvers.batches.executor import Progress
from ..solvers.compiling.system import System
from ..solvers.equilibria.long_run import lasting_period
from ..solvers.layout import Layout, output_layout
from ..solvers.populations.grids import at_parameters, starting_values
from ..solvers.simulation import Simulation, simulate
from .view import Start, View

_LENGTHS = (10, 30, 100, 300, 1000, 3000)
_VISIBLE = 1e-3
_AFFORDABLE = 2e6  # steps times states
_MOST_VALUES = 2e6  # rows times outputs
# A share of the period, by which a run starts after a pulse so that it does not fire again.
_JUST_AFTER = 1e-9


def run_of(view: View, progress: Progress) -> tuple[Simulation, float | None]:
    """With the time between its rows, where the usual rows would be too far apart to follow it."""
    model, start, earlier = view.model, view.start, None
    if start and start.grid:
        earlier = _as_run(start, start.grid)
    elif start:
        model = model.with_values(start.state)
    t0 = start.t if start else start_time(model)
    run_to = partial(simulate, model, t_start=t0, start=earlier, progress=progress)
    # Each run of a structured population is several, so its length is not searched for.
    stated = model.populations and model.t_end and model.t_end - start_time(model)
    if length := view.length or stated:
        run = run_to(t0 + length)
    else:
        # Runs keep one length where they can, so that they can be compared by eye.
        usual = _usual_length(view.base)
        run = _until_settled(run_to, [t0 + times * usual for times in (1, 3, 10)])
    if every := _closer_rows(run):
        t1 = run.settings["t_end"]
        run = run_to(t1, times=t0 + every * np.arange(np.ceil((t1 - t0) / every)))
    return run, every


def _closer_rows(run: Simulation) -> float | None:
    """The solver's steps follow every turn of a cycle, and half as many rows still show it."""
    if run.model.kind == "map" or run.model.populations or run.stopped_by:
        return None
    length = run.settings["t_end"] - run.settings["t_start"]
    rows = min(run.settings["steps"] / 2, _MOST_VALUES / output_layout(run.model).size)
    return None if rows < 1.5 * run["t"].size else float(f"{length / rows:.2g}")


def is_followed(run: Simulation) -> bool:
    """Whether a line from each row to the next shows the way that the run took."""
    return run.model.kind == "ode" and run.settings["steps"] <= 8 * run["t"].size


def _as_run(start: Start, model: Model) -> Simulation:
    """A run of no length, from which `simulate` carries the populations to its own grid."""
    system = System(model)
    values = starting_values(system, start.t, system.parameter_values()) | start.state
    variables = {name: (("t", *model.dims(name)), [value]) for name, value in values.items()}
    return Simulation(xr.Dataset(variables, {"t": [start.t]}), model, {})


@lru_cache(maxsize=8)
def usual_run(model: Model) -> Simulation | None:
    """That of the model as it is written, for a sense of its pace and size. None if it fails."""
    ends = [start_time(model) + count * _unit_of_time(model) for count in _LENGTHS]
    try:
        return _until_settled(partial(simulate, model), ends)
    except (ComputationError, InputError):
        return None


@lru_cache(maxsize=8)
def _usual_length(model: Model) -> float:
    if not (run := usual_run(model)):
        return _LENGTHS[0] * _unit_of_time(model)
    # A model that starts at rest tells nothing of its pace.
    moves = np.ptp(_course(run), axis=0).any()
    return run.settings["t_end"] - start_time(model) if moves else 100 * _unit_of_time(model)


def _unit_of_time(model: Model) -> float:
    return _period(runnable(model)) or 1


def _until_settled(run_to: Callable[[float], Simulation], ends: list[float]) -> Simulation:
    """The first run that settles, on a state or a cycle, or else the last that can be afforded."""
    run = run_to(ends[0])
    for end in ends[1:]:
        values = _course(run)
        if run.stopped_by or run.settings["steps"] * System(run.model).states.size > _AFFORDABLE:
            break
        # Its end counts as settled when what is left of its change no longer shows in a picture.
        moved = np.ptp(values, axis=0)
        late = (values + 3 * moved)[len(values) // 2 :]
        each_period = run.model.kind == "map"
        if classify(late, moved + 1e-300, _VISIBLE, each_period=each_period).behaviour in LASTING:
            break
        try:
            run = run_to(end)
        except (ComputationError, InputError):
            break
    return run


def _course(run: Simulation) -> np.ndarray:
    values = flat(run.data, list(Tallies(run.model).core.states))
    return values.sum(1, keepdims=True) if values.shape[1] > 32 else values


def end_of(run: Simulation) -> Start:
    """A start at the same time of year, with tallies from their own initial values."""
    model, t = run.model, start_time(run.model)
    if (period := _period(model)) and model.kind == "ode":
        t += (run.t_end - t) % period + _JUST_AFTER * period
    state = {name: run.final[name] for name in Tallies(model).core.states}
    return Start(t, state, model if model.populations else None)


def clicked(diagram: Diagram, panel: Panel, x: float, y: float, near: float) -> Start | None:
    """The solution nearest to a place in a panel. Further than `near`, its state moves there."""
    model, data = diagram.model, diagram.data
    layout = Layout(model, model.states)
    states, found = flat(data, model.states), []
    for curve in panel.curves:
        table = np.column_stack([curve.y, states[curve.rows]])
        if (row := at_value(panel.p[curve.rows], table, x)) is not None and np.isfinite(row[0]):
            found.append(row)
    if "run.value" in data:
        run = np.argmin(abs(data["run.value"].values - x))
        samples = flat(data.isel({"run.number": run}), model.states, "simulated.")
        heights = panel.simulated[1][run] if panel.simulated else np.full(len(samples), np.nan)
        found += [row for row in np.column_stack([heights, samples]) if np.isfinite(row[0])]
    if not found:
        return None
    height, *vector = min(found, key=lambda row: abs(row[0] - y))
    state = layout.unpack(np.array(vector))
    is_state = panel.name in model.states and not panel.prefix and not model.dims(panel.name)
    if is_state and abs(height - y) > near and not diagram.settings.get("by_runs"):
        state[panel.name] = np.array(y)
    kept = {name: value for name, value in state.items() if np.isfinite(value).all()}
    start = start_from(model, kept, after_pulse=not diagram.settings.get("by_runs"))
    if not model.populations:
        return start
    # The parameter may move the grid, as a stage boundary does.
    system = System(model)
    p = system.parameter_values()
    p[free_parameter(system, diagram.parameters[0], diagram.settings["ranges"][0]).places] = x
    return start._replace(grid=at_parameters(model, p))


def start_from(model: Model, state: dict[str, np.ndarray], after_pulse: bool = False) -> Start:
    t = start_time(model)
    if after_pulse and model.kind == "ode" and (period := _period(model)):
        origin = System(System(model).calendar.ending.model).calendar.origin
        t = origin + period * (math.ceil((t - origin) / period) + _JUST_AFTER)
    floors = {name: 0 if name in model.nonnegative else -np.inf for name in state}
    return Start(t, {name: np.maximum(value, floors[name])[()] for name, value in state.items()})


def _period(model: Model) -> float | None:
    with suppress(InputError):  # the run will say what is wrong with it
        return lasting_period(System(model))
    return None
