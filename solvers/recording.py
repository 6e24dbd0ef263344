"""The compiled program behind `simulate`: a run taken a batch of rows at a time.

A row is a saved time or a firing of an event. Batches have a fixed size, so one program serves
any number of either, and a long run can be interrupted.
"""

from collections.abc import Callable
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array, lax

from .programs import program
from .status import Status
from .system import System
from .trajectory import Settings

SAVED = -1


class Record(NamedTuple):
    """Rows in order of time. `values` and `before` hold the states, then the definitions."""

    t: np.ndarray
    event: np.ndarray  # the event that fired, or SAVED
    values: np.ndarray
    before: np.ndarray
    status: Status
    culprit: int
    steps: np.ndarray
    held: np.ndarray


def record(
    system: System,
    settings: Settings,
    y0: np.ndarray,
    t0: float,
    times: np.ndarray,
    fire: bool,
    progress: Callable[[int, int], None] | None = None,
) -> Record:
    """The last row is where the run ended, even if it failed or was stopped."""
    size = int(np.clip(2**16 // (system.states.size + system.definitions.size), 4, 256))
    key = ("simulate", system.key, settings.solver, size)
    batch = program(key, lambda: _build(system, settings.solver, size))
    limits = [settings.rtol, settings.atol, settings.max_step, settings.max_steps]
    fixed = (y0, system.parameter_values(), np.array([t0, times[-1], fire, *limits], dtype=float))
    memory, saved, batches = np.zeros(_memory_size(system)), 0, []
    while True:
        targets = np.full(size + 1, np.nan)
        targets[: len(times) - saved] = times[saved : saved + size + 1]
        memory, count, rows, ending = jax.device_get(batch(*fixed, memory, targets))
        batches.append([column[:count] for column in rows])
        saved += int(np.sum(rows[1][:count] == SAVED))
        if progress:
            progress(saved, len(times))
        if ending[0] != Status.OK or saved == len(times):
            t, event, values, before = map(np.concatenate, zip(*batches, strict=True))
            return Record(t, event, values, before, Status(ending[0]), int(ending[1]), *ending[2:])


def _memory_size(system: System) -> int:
    """Room for the loop's state between batches, known without tracing the loop."""
    algebraic = int(np.sum(~system.differential))
    return 4 * (system.states.size + 8 * algebraic) + 12 * len(system.model.events) + 32


def _build(system: System, solver: str, size: int) -> Callable[..., Any]:
    from .driver import Driver, Progress, Run
    from .stepping import Accuracy

    driver, n = Driver(system, solver), system.states.size

    def batch(y0: Array, p: Array, numbers: Array, memory: Array, targets: Array) -> Any:
        t0, end, fire, *limits = numbers
        run = Run(p, t0, end, Accuracy(*limits))
        first = driver.begin(y0, run, fire > 0)

        def add_row(state: tuple[Any, ...]) -> tuple[Any, ...]:
            c, count, saved, rows = state
            c = driver.advance(c, run, targets[saved], pause=True)
            event, before = (c.events.fired, c.events.before) if c.events else (SAVED, c.y)
            states = jnp.stack([c.y[:n], before[:n]][: 2 if c.events else 1])
            t = jnp.where((event == SAVED) & (c.status == 0), targets[saved], c.t)
            rows = tuple(
                lax.dynamic_update_index_in_dim(column, jnp.asarray(entry), count, 0)
                for column, entry in zip(rows, (t, event, states), strict=True)
            )
            return c, count + 1, saved + (event == SAVED), rows

        def going(state: tuple[Progress, Array, Array, Any]) -> Array:
            c, count, saved, _ = state
            return (count < size) & (c.status == 0) & ~jnp.isnan(targets[saved])

        empty = (
            jnp.zeros(size),
            jnp.zeros(size, int),
            jnp.zeros((size, 2 if first.events else 1, n)),
        )
        c, count, _, (t, event, states) = lax.while_loop(
            going, add_row, (_recalled(memory, first), 0, 0, empty)
        )
        outputs = jax.vmap(jax.vmap(system.outputs, (None, 0, None)), (0, 0, None))(t, states, p)
        values = jnp.concatenate([states, outputs], axis=-1)
        held = np.zeros(n, bool) if c.held is None else c.held[:n]
        rows, ending = (
            (t, event, values[:, 0], values[:, -1]),
            (c.status, c.culprit, c.counts[1:], held),
        )
        return _stored(c, memory.size), count, rows, ending

    return batch


def _stored(state: Any, size: int) -> Array:
    """A loop state as one vector, whose first entry says that it holds one."""
    parts = [jnp.ravel(leaf).astype(float) for leaf in jax.tree.leaves(state)]
    return jnp.concatenate([np.ones(1), *parts, np.zeros(size - 1 - sum(p.size for p in parts))])


def _recalled(memory: Array, first: Any) -> Any:
    leaves, tree = jax.tree.flatten(first)
    ends = 1 + np.cumsum([leaf.size for leaf in leaves])
    return tree.unflatten(
        jnp.where(
            memory[0] > 0,
            memory[end - leaf.size : end].reshape(leaf.shape).astype(leaf.dtype),
            leaf,
        )
        for leaf, end in zip(leaves, ends, strict=True)
    )
