"""A batch of futures. In each interval: look at the stock, set the fishing, run, and add noise."""

from typing import Any, NamedTuple

import jax.numpy as jnp
import numpy as np
import sympy as sp
from jax import Array, lax

from ..analysis.inputs import Inputs
from ..solvers.batches.checkpoints import Arrays
from ..solvers.batches.executor import Pool
from ..solvers.integration.flow import Flow, batch_size
from ..solvers.integration.settings import Settings
from ..solvers.integration.trajectory import Trajectory
from ..solvers.status import Status
from .options import RULES, Names, Option

_DRAWS_A_BATCH = 256


class Job(NamedTuple):
    """What all the futures share."""

    inputs: Inputs
    names: Names
    times: np.ndarray
    settings: Settings


def run_futures(
    job: Job, options: list[Option], starts: np.ndarray, factors: np.ndarray, pool: Pool
) -> Arrays:
    """Each draw has a row of inputs, and factors for the stock seen and for the noise at each time.

    The results are by option and draw. From where a run fails, its stock is NaN. Two are by option
    and batch: `last`, the first draw's inputs at the end, and `reason`, of the first that failed.
    """
    parts = [slice(i, i + _DRAWS_A_BATCH) for i in range(0, len(starts), _DRAWS_A_BATCH)]
    tasks = [(job, option, starts[p], factors[p]) for option in options for p in parts]
    done = pool.starmap(_batch, tasks)
    joined = {key: np.concatenate([batch[key] for batch in done]) for key in done[0]}
    return {key: x.reshape(len(options), -1, *x.shape[1:]) for key, x in joined.items()}


def _batch(job: Job, option: Option, starts: np.ndarray, factors: np.ndarray) -> Arrays:
    rows = np.hstack([starts, factors.reshape(len(starts), -1)])
    flow, size = Flow(job.inputs.system, job.settings), batch_size(rows.shape[1])
    chosen = np.array([option.kind, option.level], float)
    runs = flow.batch(_future, rows, chosen, job.times, size=size, names=job.names)
    reason = flow.explain(runs, np.argmax(runs.status != Status.OK))
    return runs.values | {"last": runs.values["last"][:1], "reason": np.array([reason])}


def _future(flow: Flow, row: Array, option: Array, times: Array, names: Names) -> Trajectory:
    system = flow.system
    y, p, factors = jnp.split(row, np.cumsum([system.states.size, system.parameters.size]))
    errors, noises = factors.reshape(2, -1)
    noisy, caught = system.states.mask(names.noisy), system.states.slices[names.caught].start

    def values(wanted: Any, t: Array, y: Array, p: Array) -> Array:
        return system.scalars(map(sp.Symbol, wanted), t, y, p)

    def decided(t: Array, y: Array, p: Array, error: Array) -> Array:
        if names.parameter is None:
            return p
        place, (kind, level) = system.parameters.slices[names.parameter].start, option
        seen = values([names.stock, *names.rules], t, jnp.where(noisy, y * error, y), p)
        choices = jnp.hstack([level, level * seen[0], seen[1:]])
        fishing = jnp.maximum(choices[kind.astype(int)], 0)
        # A rule may divide by the stock, and there is nothing to take from none.
        fishing = jnp.where((kind >= RULES) & (seen[0] == 0) & ~jnp.isfinite(fishing), 0, fishing)
        return p.at[place].set(fishing)

    def interval(carried: Any, given: tuple[Array, ...]) -> tuple[Any, Any]:
        (y, p, ending), (t0, t1, error, noise) = carried, given
        failed = ending[0] != Status.OK
        p = decided(t0, y, p, error)
        run = flow.advance(y, p, t0, jnp.where(failed, t0, t1), fire=False)
        own = run.status, run.t, run.culprit
        ending = tuple(jnp.where(failed, *pair) for pair in zip(ending, own, strict=True))
        after = jnp.where(failed, y, jnp.where(noisy, run.y * noise, run.y))
        stock = jnp.where(ending[0] == Status.OK, values([names.stock], t1, after, p)[0], jnp.nan)
        # A model may go on counting a catch that the stock was too small to give.
        catch = jnp.where(stock > 0, (run.y[caught] - y[caught]) / (t1 - t0), 0.0)
        return (after, p, ending), (stock, catch, run.steps)

    first, *levels = values([names.stock, *names.levels], times[0], y, p)
    start = y, p, (jnp.asarray(0), times[0], jnp.asarray(0))
    each = times[:-1], times[1:], errors[:-1], noises[1:]
    (y, p, (status, t, culprit)), (stock, catch, steps) = lax.scan(interval, start, each)
    kept = {"stock": jnp.hstack([first, stock]), "catch": catch, "levels": jnp.hstack(levels)}
    kept["last"] = jnp.hstack([y, decided(times[-1], y, p, errors[-1])])
    return Trajectory(status, t, y, culprit, steps.sum(0), values=kept)
