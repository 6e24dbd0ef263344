"""The run beside the diagram: where it starts, and how long it lasts."""

import math
from collections.abc import Callable
from functools import lru_cache

import numpy as np

from ..bifurcation.diagram import Diagram
from ..bifurcation.regimes import at_value, flat
from ..errors import ComputationError, InputError
from ..models.model import Model, start_time
from ..models.runnable import runnable
from ..models.tallies import Tallies
from ..report.diagram.curves import Panel
from ..solvers.compiling.system import System
from ..solvers.equilibria.calendar import period_of
from ..solvers.equilibria.periodic_orbits import is_autonomous, orbit_origin
from ..solvers.layout import Layout
from ..solvers.simulation import Simulation, simulate
from .view import Start, View

_LENGTHS = (10, 30, 100, 300, 1000, 3000, 10_000)
_AFFORDABLE = 2e6  # steps times states
# A share of the period, by which a run starts after a pulse so that it does not fire again.
_JUST_AFTER = 1e-9


def run_of(view: View, progress: Callable[[int, int], None] | None = None) -> Simulation:
    model = view.model.with_values(view.start.state) if view.start else view.model
    t0 = view.start.t if view.start else start_time(model)
    length = view.length or natural_length(view.base)
    return simulate(model, t0 + length, t_start=t0, progress=progress)


@lru_cache(maxsize=8)
def natural_length(model: Model) -> float:
    """Long enough to see the model settle, on a state or on a cycle."""
    unit = _period(runnable(model)) or 1
    names, length = list(Tallies(runnable(model)).core.states), _LENGTHS[0] * unit
    for count in _LENGTHS:
        try:
            run = simulate(model, start_time(model) + count * unit)
        except (ComputationError, InputError):
            break
        length, values = count * unit, flat(run.data, names)
        values = values.sum(1, keepdims=True) if values.shape[1] > 32 else values
        if run.stopped_by or run.settings["steps"] * System(run.model).states.size > _AFFORDABLE:
            break
        before, last = (np.array([q.min(0), q.max(0)]) for q in np.array_split(values, 4)[2:])
        if (abs(last - before) <= 0.01 * np.ptp(values, axis=0) + 1e-6 * abs(last)).all():
            break
    return length


def end_of(run: Simulation) -> Start:
    """A start at the same time of year, with tallies from their own initial values."""
    model, t = run.model, start_time(run.model)
    if (period := _period(model)) and model.kind == "ode":
        t += (run.t_end - t) % period + _JUST_AFTER * period
    return Start(t, {name: run.final[name] for name in Tallies(model).core.states})


def clicked(diagram: Diagram, panel: Panel, x: float, y: float, near: float) -> Start | None:
    """The solution nearest to a place in a panel. Further off than `near`, its state moves there."""
    model, data = diagram.model, diagram.data
    layout = Layout(model, model.states)
    states, found = flat(data, model.states), []
    for curve in panel.curves:
        table = np.column_stack([curve.y, states[curve.rows]])
        if (row := at_value(panel.p[curve.rows], table, x)) is not None and np.isfinite(row[0]):
            found.append(row)
    if "run.value" in data:
        run = np.argmin(abs(data["run.value"].values - x))
        samples = np.hstack([np.atleast_2d(data[f"simulated.{n}"][run].T).T for n in model.states])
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
    return start_from(model, kept, after_pulse=not diagram.settings.get("by_runs"))


def start_from(model: Model, state: dict[str, np.ndarray], after_pulse: bool = False) -> Start:
    t = start_time(model)
    if after_pulse and model.kind == "ode" and (period := _period(model)):
        origin = orbit_origin(model)
        t = origin + period * (math.ceil((t - origin) / period) + _JUST_AFTER)
    floors = {name: 0 if name in model.nonnegative else -np.inf for name in state}
    return Start(t, {name: np.maximum(value, floors[name])[()] for name, value in state.items()})


def _period(model: Model) -> float | None:
    if is_autonomous(System(model)):
        return None
    try:
        return period_of(model)
    except InputError:
        return None
