"""A batch of a sweep's runs, as one compiled loop that keeps only what was asked for.

The runs of a batch go one after another. Under `vmap` each would take every branch of the solver
and wait for the slowest, which measures slower, and cost more to compile.
"""

from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import cached_property, partial
from typing import Any

import jax.numpy as jnp
import numpy as np
from jax import Array

from ...solvers.batches.checkpoints import Arrays
from ...solvers.compiling.programs import batched
from ...solvers.integration.trajectory import Settings, Trajectory, integrator, sparingly
from ...solvers.layout import Layout
from ...solvers.status import Status, explain
from ..inputs import Inputs, negative_start, split

STATISTICS = ("mean", "min", "max", "final")
_VALUES_A_BATCH = 2**18
_RUNS_A_BATCH = 256


@dataclass(frozen=True)
class Job:
    """What the runs of a sweep share.

    For a summary, the model has a further state for each output's time integral, in `integrals`.
    """

    inputs: Inputs
    places: list[np.ndarray]  # of each varied value among the inputs
    outputs: tuple[str, ...]
    integrals: tuple[str, ...]
    keep: str
    t_start: float
    times: np.ndarray
    settings: Settings

    @cached_property
    def shape(self) -> tuple[int, ...]:
        """Of what is kept of one run."""
        lead = {"final": (), "summary": (len(STATISTICS),), "series": self.times.shape}[self.keep]
        return (*lead, Layout(self.inputs.model, self.outputs).size)

    @cached_property
    def capacity(self) -> int:
        """The most runs in a batch."""
        values = int(np.prod(self.shape)) + self.inputs.values.size
        return int(np.clip(_VALUES_A_BATCH // values, 1, _RUNS_A_BATCH))


def run_batch(task: tuple[Job, np.ndarray]) -> Arrays:
    """Run once for each row of varied values. A run that fails has NaN values and a reason."""
    job, varied = task
    inputs, settings = job.inputs, job.settings
    rows = np.tile(inputs.values, (len(varied), 1))
    for where, column in zip(job.places, varied.T, strict=True):
        rows[:, where] = column[:, None]
    numbers = np.array([job.t_start, settings.rtol, settings.atol, settings.max_steps], dtype=float)

    def attempt(chosen: Settings) -> tuple[Any, np.ndarray]:
        key = ("sweep", inputs.system.key, job.outputs, job.integrals, job.keep, chosen.solver)
        build = partial(_member, job, chosen)
        run = batched((*key, chosen.slides), build, job.capacity, costly=True)
        answer = run(rows, inputs.pinned(job.places), numbers, job.times)
        return answer, answer[2]

    values, y0, status, t, y, culprit, missed = sparingly(inputs.system, settings, attempt)
    refused = (inputs.system.nonnegative & (y0 < 0)).any(axis=1)
    failed = refused | (status > Status.STOPPED)
    reasons = [
        negative_start(inputs.system, y0[i])
        or explain(inputs.model, status[i], t[i], y[i], culprit[i])
        for i in np.flatnonzero(failed)
    ]
    values[failed] = np.nan
    return {
        "values": values,
        "t": np.where(refused, job.t_start, np.where(status == Status.OK, job.times[-1], t)),
        "failed": failed,
        "missed": missed,
        "reasons": np.array(reasons, dtype=str),
    }


def _member(job: Job, chosen: Settings) -> Callable[..., Any]:
    system = job.inputs.system
    extremes = job.outputs if job.keep == "summary" else ()

    def one(x: Array, pinned: Array, numbers: Array, times: Array) -> tuple[Any, Array]:
        t_start, rtol, atol, max_steps = numbers
        settings = replace(chosen, rtol=rtol, atol=atol, max_steps=max_steps)
        settings = replace(settings, extremes=extremes, outputs=job.outputs)
        y0, p = split(system, x, pinned, t_start)
        run = integrator(system, settings)(y0, p, t_start, times)
        ending = run.status, run.t, run.y, run.culprit, run.missed
        return (_kept(job, run, times), y0, *ending), run.work()

    return one


def _kept(job: Job, run: Trajectory, times: Array) -> Array:
    if job.keep != "summary":
        return run.values if job.keep == "series" else run.last
    first, final, states = run.values[0], run.last, job.inputs.system.states
    lowest = jnp.minimum(first, jnp.nanmin(jnp.vstack([run.lowest[1:], final]), axis=0))
    highest = jnp.maximum(first, jnp.nanmax(jnp.vstack([run.highest[1:], final]), axis=0))
    before, after = (y[states.mask(job.integrals)] for y in (run.ys[0], run.y))
    # The integrals' difference is all rounding for a state that has long since vanished.
    mean = jnp.clip((after - before) / (run.t - times[0]), lowest, highest)
    return jnp.stack([mean, lowest, highest, final])
