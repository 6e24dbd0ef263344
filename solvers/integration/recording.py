"""The compiled program behind `simulate`: a run taken a batch of rows at a time.

A row is a saved time or a firing of an event. Batches have a fixed size, so one program serves
any number of either. A batch also ends when its budget of work is spent, so that a run can stop.
"""

from collections.abc import Callable
from operator import attrgetter
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array, lax

from ..compiling.packing import recalled, stored
from ..compiling.programs import program
from ..compiling.runtime import load_diffrax
from ..compiling.system import System
from ..events.queue import agenda_size
from ..linear import LARGE
from ..status import Status
from .flow import Flow
from .settings import Settings
from .tolerance import Accuracy, reviewed

SAVED = -1
# Firings beyond either limit act as ever, but their rows are not kept.
_MOST_FIRINGS, _MOST_FIRING_VALUES = 1_000_000, 25_000_000
# About as many explicit steps of a large model as take the time of compiling its stiff method.
_EXPLICIT_BUDGET = 200_000
_MAYBE_STIFF = (Status.TOO_MANY_STEPS, Status.STALLED, Status.BLOW_UP, Status.UNDEFINED)


class Record(NamedTuple):
    """Rows in order of time. `values` and `before` hold the states, then the definitions."""

    t: np.ndarray
    event: np.ndarray  # the event that fired, or SAVED
    values: np.ndarray
    before: np.ndarray
    firings: int  # in all, with those that have no row
    status: Status
    culprit: int
    steps: np.ndarray
    held: np.ndarray
    missed: np.ndarray  # for each event, when it first failed to fire as expected; or infinity
    slides: np.ndarray  # for each element of each switch: when it first slid, and for how long


def record(
    system: System,
    settings: Settings,
    y0: np.ndarray,
    t0: float,
    times: np.ndarray,
    fire: bool,
    held: np.ndarray,
    progress: Callable[[int, int], None] | None = None,
) -> Record:
    """The last row is where the run ended, even if it failed or was stopped.

    `held` marks the elements of the events' conditions that do not count as turning true at `t0`.
    """

    def attempt(flow: Flow) -> Record:
        coarse, finer = True, np.full(y0.size, np.inf)
        while coarse:
            rows, coarse, finer = _record(flow, y0, t0, times, fire, held, progress, finer)
        return rows

    flow, status = Flow(system, settings), attrgetter("status")
    if settings.solver == "auto" and system.states.size > LARGE:
        budget = min(settings.max_steps, _EXPLICIT_BUDGET + len(times))
        rows = flow.changed(solver="explicit", max_steps=budget).sparingly(attempt, status)
        if rows.status not in _MAYBE_STIFF:
            return rows
    return flow.sparingly(attempt, status)


def _record(
    flow: Flow,
    y0: np.ndarray,
    t0: float,
    times: np.ndarray,
    fire: bool,
    held: np.ndarray,
    progress: Callable[[int, int], None] | None,
    finer: np.ndarray,
) -> tuple[Record, bool, np.ndarray]:
    """The rows, and what `reviewed` says of them."""
    system = flow.system
    width = system.states.size + system.definitions.size
    size = int(np.clip(2**16 // width, 4, 256))
    room = min(_MOST_FIRINGS, _MOST_FIRING_VALUES // (2 * width))
    batch = program(flow.key(_build, size=size), lambda: _build(flow, size))
    numbers = np.array([t0, times[-1], fire, *flow.settings.limits(), *held], dtype=float)
    fixed = (y0, flow.template.parameters(system.parameter_values()), numbers, finer)
    memory, saved, fired, batches = np.zeros(_memory_size(system)), 0, 0, []
    while True:
        targets = np.full(size + 1, np.nan)
        targets[: len(times) - saved] = times[saved : saved + size + 1]
        found = batch(fixed, memory, targets, batch.budget)
        memory, count, rows, ending, work = jax.device_get(found)
        batch.spent(work)
        is_firing = rows[1][:count] != SAVED
        kept = ~is_firing | (fired + np.cumsum(is_firing) <= room)
        kept[-1:] |= ending[0] != Status.OK
        batches.append([column[:count][kept] for column in rows])
        saved, fired = saved + int(np.sum(~is_firing)), fired + int(is_firing.sum())
        if progress:
            progress(saved, len(times))
        if ending[0] != Status.OK or saved == len(times):
            t, event, sides = map(np.concatenate, zip(*batches, strict=True))
            status, *facts, coarse, finer = ending
            done = Record(t, event, sides[:, 0], sides[:, -1], fired, Status(int(status)), *facts)
            return done, coarse, finer


def _memory_size(system: System) -> int:
    """Room for the loop's state between batches, known without tracing the loop."""
    algebraic = int(np.sum(~system.differential))
    whens = sum(system.size_of(e.when) if e.when is not None else 1 for e in system.model.events)
    switches = sum(system.size_of(*switch[:2]) for switch in system.structure.switches.all)
    queue = agenda_size(system, switches)
    return 6 * (system.states.size + 8 * algebraic) + 14 * whens + 12 * switches + queue + 32


def _build(flow: Flow, size: int) -> Callable[..., Any]:
    load_diffrax()
    from .driver import Driver
    from .state import IntegratorState, RunConstants

    system = flow.template.system
    driver, n = Driver(system, flow.settings), system.states.size
    names = [*system.model.states, *system.model.definitions]
    sides = 2 if system.model.events else 1

    def ending_of(c: IntegratorState, run: RunConstants, y0: Array) -> tuple[Any, ...]:
        held = np.zeros(n, bool) if c.held is None else c.held[:n]
        missed = driver.firings.missed(c.events) if driver.firings else np.zeros(0)
        slid = (c.switching.since, c.switching.duration) if c.switching else np.zeros((2, 0))
        facts = c.culprit, c.counts[1:], held, missed, jnp.stack(list(slid))
        return c.status, *facts, *reviewed(run.accuracy, y0, c.sizes)

    def begin(
        y0: Array, p: Array, numbers: Array, finer: Array
    ) -> tuple[IntegratorState, RunConstants]:
        t0, end, fire, *limits = *numbers[:8], finer
        run = RunConstants(driver.dynamics.parameters(p), t0, end, Accuracy(*limits))
        return driver.begin(y0, run, fire > 0, numbers[8:] > 0), run

    def next_row(given: tuple[Array, ...], memory: Array, target: Array, budget: Array) -> Any:
        first, run = begin(*given)
        c = recalled(memory, first)
        before = driver.work(c)
        c = driver.advance(c, run, target, pause=before + budget)
        event = c.events.fired if c.events else SAVED
        t = jnp.where((event == SAVED) & (c.status == 0), target, c.t)

        def observed(side: tuple[Array, Any]) -> Array:
            switching = c.switching and c.switching._replace(modes=side[1])
            return driver.observed(names, c._replace(y=side[0], switching=switching), run, t)

        both = [(c.y, c.switching and c.switching.modes)]
        both += [(c.events.before, c.switching and c.switching.before)] if c.events else []
        values = lax.map(observed, jax.tree.map(lambda *parts: jnp.stack(parts), *both))
        whole = c.arrived | (event != SAVED) | (c.status != 0)
        row, ending = (t, jnp.asarray(event), values), ending_of(c, run, given[0])
        return stored(c, memory.size), row, whole, ending, driver.work(c) - before

    # Everything happens inside the loop, which XLA compiles as one kernel and so much sooner.
    def batch(given: tuple[Array, ...], memory: Array, targets: Array, budget: Array) -> Any:
        def add_row(state: tuple[Any, ...]) -> tuple[Any, ...]:
            memory, count, rows, _, spent, saved = state
            found = next_row(given, memory, targets[saved], budget - spent)
            memory, row, whole, ending, work = found
            put = lambda column, entry: lax.dynamic_update_index_in_dim(column, entry, count, 0)  # noqa: E731
            rows, saved = jax.tree.map(put, rows, row), saved + (whole & (row[1] == SAVED))
            return memory, count + whole, rows, ending, spent + work, saved

        def going(state: tuple[Any, ...]) -> Array:
            _, count, _, ending, spent, saved = state
            wanted = (count < size) & (spent < budget) & ~jnp.isnan(targets[saved])
            return wanted & (ending[0] == 0)

        width = n + system.definitions.size
        rows = np.zeros(size), np.zeros(size, int), jnp.zeros((size, sides, width))
        ending = ending_of(*begin(*given), given[0])
        return lax.while_loop(going, add_row, (memory, 0, rows, ending, 0.0, 0))[:5]

    return batch
