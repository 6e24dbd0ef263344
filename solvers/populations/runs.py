"""Runs of a model with populations: on grids that agree, or failing that by cohorts."""

import math
from collections.abc import Callable, Sequence
from contextlib import suppress
from dataclasses import replace
from typing import Any

import jax
import numpy as np

from ...errors import ComputationError
from ...models.model import Model, with_nodes
from ...models.parser import is_condition
from ..compiling.programs import program
from ..compiling.system import System
from ..integration.recording import SAVED, Record, record
from ..integration.settings import Settings
from ..layout import output_layout
from ..status import Status, explain
from .cohort_runs import Cohorts, Earlier
from .grids import nodes_of, plain_outputs
from .refinement import Values, first_grid, grid_report, largest_gap, refined

_MOST_WORK = 4e7  # steps times cohorts
_SHOWN_NODES = 160  # on which cohorts are reported

Run = tuple[Model, Record]


def tolerances(settings: Settings) -> tuple[float, float]:
    """The difference between grids that a run aims for, and the most that counts as agreement."""
    aim = min(10 * math.sqrt(settings.rtol), 0.01)
    return aim, 10 * aim


def _saved_values(run: Run) -> dict[str, np.ndarray]:
    model, rows = run
    kept = rows.event == SAVED
    kept[-1] = True
    return output_layout(model).unpack(rows.values[kept])


def plain_run(model: Model, settings: Settings, t0: float, times: np.ndarray) -> Values:
    """From the model's initial values, on the grid that it has."""
    system = System(model)
    whens = sum(system.size_of(e.when) for e in model.events if is_condition(e.when))
    y0 = system.initial_values(t0)
    rows = record(system, settings, y0, t0, times, True, np.zeros(whens, bool))
    if rows.status > Status.STOPPED:
        y = rows.values[-1, : system.states.size]
        raise ComputationError(explain(model, rows.status, rows.t[-1], y, rows.culprit))
    return _saved_values((model, rows))


def refined_run(
    model: Model,
    solve: Callable[[Model, Settings], Record],
    settings: Settings,
    t0: float,
    times: np.ndarray,
    earlier: Earlier | None,
) -> tuple[Model, Record, dict[str, Any]]:
    """The model on the grid that the rows are on, the rows, and the report on their error."""
    (aim, enough), names, most = tolerances(settings), plain_outputs(model), settings.max_steps

    def on_grid(model: Model) -> Run:
        nonlocal most
        rows = solve(model, replace(settings, max_steps=most))
        # An unstable grid can take steps without end, so the next gets a multiple of these.
        most = min(settings.max_steps, 10 * int(rows.steps.sum()) + 50 * rows.firings + 20_000)
        return model, rows

    def difference(one: Run, other: Run) -> float:
        return largest_gap(_saved_values(one), _saved_values(other), names)

    rows: Record | None = None
    error, fault = math.inf, ComputationError()
    try:
        found = refined(
            first_grid(model), on_grid, difference, _saved_values, aim, hopeless=3 * enough
        )
        model, rows, error = found.model, found.answer[1], found.error
    except ComputationError as failure:
        fault = failure
    checked = "the saved values"
    sized = set(model.states).difference(names, model.populations)
    if error > enough and not sized and (fired := _firings(model, rows)) is not None:
        with suppress(ComputationError):
            shown, own, gap, more = _by_cohorts(model, t0, times, fired, earlier, settings)
            if gap < error:
                return shown, own, grid_report(shown, gap, enough, checked) | more
    if rows is None:
        raise fault
    return model, rows, grid_report(model, error, enough, checked)


def _firings(model: Model, rows: Record | None) -> tuple[np.ndarray, np.ndarray] | None:
    """The times and the events, if they are the same by any method and one at a time."""
    if not model.events:
        return np.zeros(0), np.zeros(0, int)
    if rows is None or any(event.when is not None or event.stop for event in model.events):
        return None
    t, event = rows.t[rows.event != SAVED], rows.event[rows.event != SAVED]
    return (t, event) if len(np.unique(t)) == rows.firings else None


def _by_cohorts(
    model: Model,
    t0: float,
    times: np.ndarray,
    fired: tuple[np.ndarray, np.ndarray],
    earlier: Earlier | None,
    settings: Settings,
) -> tuple[Model, Record, float, dict[str, Any]]:
    """With the difference from the level before, and what the report adds."""
    p, names = System(model).parameter_values(), plain_outputs(model)
    just_before = fired[0] - 1e-9 * (times[-1] - t0)
    every = np.unique(np.concatenate([times, fired[0], np.maximum(just_before, t0)]))
    last, error, mean = None, math.inf, math.inf
    for level in range(7):
        cohorts = Cohorts(model, level)
        y, lifetime = cohorts.start(t0, p, earlier)
        lifetime = min(lifetime, times[-1] - t0)
        run = cohorts.run(y, p, t0, every, lifetime, earlier is None, settings.max_steps)
        if last:
            error = largest_gap(last.values, run.values, names)
            mean = largest_gap(last.values, run.values, names, among=np.mean)
        last = run
        too_long = level and 3 * run.steps * cohorts.count > _MOST_WORK
        if error <= tolerances(settings)[0] or too_long:
            break
    pieces = {name: len(own.nodes) for name, own in model.populations.items()}
    shown = with_nodes(model, {n: [min(_SHOWN_NODES // k, 64)] * k for n, k in pieces.items()})
    table = _completed(System(shown), p, every, cohorts.on_grid(run.values, shown, p))
    t, event = np.append(fired[0], times), np.append(fired[1], np.full(len(times), SAVED))
    before = table[np.searchsorted(every, np.append(just_before, times))]
    if len(fired[0]) and fired[0][0] == t0:
        unfired = cohorts.run(y, p, t0, every[:1], lifetime, fire=False).values
        before[0] = _completed(System(shown), p, every[:1], cohorts.on_grid(unfired, shown, p))[0]
    order = np.argsort(t, kind="stable")
    rows = Record(
        t=t[order],
        event=event[order],
        values=table[np.searchsorted(every, t[order])],
        before=before[order],
        firings=len(fired[0]),
        status=Status.OK,
        culprit=0,
        steps=np.array([run.steps, 0]),
        held=np.zeros(System(shown).states.size, bool),
        missed=np.full(len(model.events), np.inf),
        slides=np.zeros((2, 0)),
    )
    return shown, rows, error, {"cohorts": cohorts.count, "mean_error": mean}


def _completed(system: System, p: np.ndarray, times: np.ndarray, values: Values) -> np.ndarray:
    """Rows of states and definitions. Those that `values` lacks are worked out from the states."""

    def columns(names: Any, given: Values) -> np.ndarray:
        return np.hstack([np.reshape(given[name], (len(times), -1)) for name in names])

    outputs = program(("outputs", system.key), lambda: jax.vmap(system.outputs, (0, 0, None)))
    states = columns(system.model.states, values)
    worked_out = system.definitions.unpack(np.asarray(outputs(times, states, p)))
    return np.hstack([states, columns(system.model.definitions, {**worked_out, **values})])


def grid_for_runs(
    models: Sequence[Model], settings: Settings, t0: float, times: np.ndarray, checked: str
) -> dict[str, Any]:
    """The report on a grid for many runs, from a few: one model at several sets of values."""
    (aim, enough), names = tolerances(settings), plain_outputs(models[0])
    # What has died out by the times wanted is measured against its size on the way.
    every = np.union1d(times, np.linspace(t0, times[-1], 21))
    wanted = np.isin(every, times)
    settings = replace(settings, max_steps=settings.max_steps + len(every))

    def solve(gridded: Model) -> list[Values | None]:
        runs: list[Values | None] = [None] * len(models)
        for k, model in enumerate(models):
            with suppress(ComputationError):
                runs[k] = plain_run(with_nodes(model, nodes_of(gridded)), settings, t0, every)
        return runs

    def gap(one: Values | None, other: Values | None) -> float:
        if one is None or other is None:
            return 0.0 if one is other else math.inf
        stopped = len(one[names[0]]) != len(every)
        return largest_gap(one, other, names, ... if stopped else wanted)

    def values(runs: list[Values | None]) -> Values:
        done = [run for run in runs if run]
        names = done[0] if done else ()
        return {name: np.concatenate([run[name] for run in done]) for name in names}

    def difference(coarser: list[Values | None], finer: list[Values | None]) -> float:
        return max(map(gap, coarser, finer))

    found = refined(first_grid(models[0]), solve, difference, values, aim, 4, 3 * enough)
    error = found.error if any(found.answer) else math.inf
    return grid_report(found.model, error, enough, checked)
