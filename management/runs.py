"""A batch of futures. In each interval: look at the stock, set the fishing, run, and add noise."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import partial
from typing import Any

import jax.numpy as jnp
import numpy as np
import sympy as sp
from jax import Array, lax

from ..analysis.inputs import Inputs
from ..solvers.batches.checkpoints import Arrays
from ..solvers.compiling.programs import batched
from ..solvers.integration.trajectory import Settings, integrator, sparingly
from ..solvers.status import Status, explain
from .options import HOLD, RULES, Option

DRAWS_A_BATCH = 256


@dataclass(frozen=True)
class Job:
    """What all the futures share. `parameter` is None if no option sets one."""

    inputs: Inputs
    parameter: str | None
    stock: str
    noisy: tuple[str, ...]  # the states that noise and the rule's error act on
    caught: str
    rules: tuple[str, ...]
    levels: tuple[str, str]  # the definitions of the limit and the target
    times: np.ndarray
    settings: Settings

    @property
    def key(self) -> tuple[Any, ...]:
        names = self.parameter, self.stock, self.noisy, self.caught, self.rules, self.levels
        return "projection", self.inputs.system.key, *names


def run_futures(task: tuple[Job, Option, np.ndarray, np.ndarray]) -> Arrays:
    """Each draw has a row of inputs, and factors for the stock seen and for the noise at each time.

    From where a run fails, its stock is NaN. `last` holds the first draw's inputs at the end.
    """
    job, option, starts, factors = task
    rows, system = np.hstack([starts, factors.reshape(len(starts), -1)]), job.inputs.system
    numbers = np.array([job.settings.rtol, job.settings.atol, job.settings.max_steps], dtype=float)
    batch = int(np.clip(2**18 // rows.shape[1], 1, DRAWS_A_BATCH))

    def attempt(chosen: Settings) -> tuple[Any, np.ndarray]:
        key, build = (*job.key, chosen.solver, chosen.slides), partial(_member, job, chosen)
        setting = np.array([option.kind, option.level], dtype=float)
        answer = batched(key, build, batch, costly=True)(rows, setting, numbers, job.times)
        return answer, answer[-1][0]

    stock, catch, levels, last, (status, t, culprit) = sparingly(system, job.settings, attempt)
    reason = ""
    for i in np.flatnonzero(status != Status.OK)[:1]:
        reason = explain(system.model, status[i], t[i], last[i], culprit[i])
    return {
        "stock": stock,
        "catch": catch,
        "levels": levels,
        "last": last[0],
        "reason": np.array(reason),
    }


def _member(job: Job, chosen: Settings) -> Callable[..., Any]:
    system, size = job.inputs.system, job.inputs.values.size
    n, noisy = system.states.size, system.states.mask(job.noisy)
    caught = system.states.slices[job.caught].start

    def values(names: Any, t: Array, y: Array, p: Array) -> Array:
        return system.scalars(map(sp.Symbol, names), t, y, p)

    def decided(option: Array, t: Array, y: Array, p: Array, error: Array) -> Array:
        if job.parameter is None:
            return p
        place, (kind, level) = system.parameters.slices[job.parameter].start, option
        seen = values([job.stock, *job.rules], t, jnp.where(noisy, y * error, y), p)
        choices = jnp.hstack([p[place], level, level * seen[0], seen[1:]])
        fishing = jnp.maximum(choices[kind.astype(int)], 0)
        # A rule may divide by the stock, and there is nothing to take from none.
        fishing = jnp.where((kind >= RULES) & (seen[0] == 0) & ~jnp.isfinite(fishing), 0, fishing)
        return p.at[place].set(jnp.where(kind == HOLD, p[place], fishing))

    def one(row: Array, option: Array, numbers: Array, times: Array) -> tuple[Any, Array]:
        rtol, atol, max_steps = numbers
        integrate = integrator(system, replace(chosen, rtol=rtol, atol=atol, max_steps=max_steps))
        errors, noises = row[size:].reshape(2, -1)

        def interval(carried: Any, given: tuple[Array, ...]) -> tuple[Any, Any]:
            (y, p, ending), (t0, t1, error, noise) = carried, given
            failed = ending[0] != Status.OK
            p = decided(option, t0, y, p, error)
            run = integrate(y, p, t0, jnp.where(failed, t0, t1), fire=False)
            own = run.status, run.t, run.culprit
            ending = tuple(jnp.where(failed, *pair) for pair in zip(ending, own, strict=True))
            after = jnp.where(failed, y, jnp.where(noisy, run.y * noise, run.y))
            stock = jnp.where(ending[0] == Status.OK, values([job.stock], t1, after, p)[0], jnp.nan)
            # A model may go on counting a catch that the stock was too small to give.
            catch = jnp.where(stock > 0, (run.y[caught] - y[caught]) / (t1 - t0), 0.0)
            return (after, p, ending), (stock, catch, run.work())

        y, p = row[:n], row[n:size]
        first, *levels = values([job.stock, *job.levels], times[0], y, p)
        start = y, p, (jnp.asarray(0), times[0], jnp.asarray(0))
        each = times[:-1], times[1:], errors[:-1], noises[1:]
        (y, p, ending), (stock, catch, work) = lax.scan(interval, start, each)
        last = jnp.hstack([y, decided(option, times[-1], y, p, errors[-1])])
        return (jnp.hstack([first, stock]), catch, jnp.hstack(levels), last, ending), work.sum()

    return one
