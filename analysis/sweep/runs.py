"""A batch of a sweep's runs, as one compiled loop that keeps only what was asked for."""

from dataclasses import dataclass
from functools import cached_property

import jax.numpy as jnp
import numpy as np
from jax import Array

from ...solvers.batches.checkpoints import Arrays
from ...solvers.integration.flow import Flow, batch_size
from ...solvers.integration.settings import Settings
from ...solvers.integration.trajectory import Trajectory
from ...solvers.layout import Layout
from ...solvers.status import Status
from ..inputs import Inputs

STATISTICS = ("mean", "min", "max", "final")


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
        system = self.inputs.system.template().system
        return batch_size(int(np.prod(self.shape)) + system.states.size + system.parameters.size)


def run_batch(task: tuple[Job, np.ndarray]) -> Arrays:
    """Run once for each row of varied values. A run that fails has NaN values and a reason."""
    job, varied = task
    inputs, extremes = job.inputs, job.outputs if job.keep == "summary" else ()
    flow = Flow(inputs.system, job.settings).changed(outputs=job.outputs, extremes=extremes)
    rows = flow.inputs(inputs.rows(job.places, varied), inputs.pinned(job.places), inputs.start)
    shared = inputs.start, job.times
    runs = flow.batch(
        _one, rows, *shared, size=job.capacity, keep=job.keep, integrals=job.integrals
    )
    failed = runs.status > Status.STOPPED
    runs.values[failed] = np.nan
    return {
        "values": runs.values,
        "t": np.where(runs.status == Status.OK, job.times[-1], runs.t),
        "failed": failed,
        "missed": runs.missed,
        "reasons": np.array([flow.explain(runs, i) for i in np.flatnonzero(failed)], dtype=str),
    }


def _one(
    flow: Flow, x: Array, t0: Array, times: Array, keep: str, integrals: tuple[str]
) -> Trajectory:
    run = flow.launch(x, t0, times)
    if keep != "summary":
        return run.keeping(run.values if keep == "series" else run.last)
    first, final, states = run.values[0], run.last, flow.system.states
    lowest = jnp.minimum(first, jnp.nanmin(jnp.vstack([run.lowest[1:], final]), axis=0))
    highest = jnp.maximum(first, jnp.nanmax(jnp.vstack([run.highest[1:], final]), axis=0))
    before, after = (y[states.mask(integrals)] for y in (run.ys[0], run.y))
    # The integrals' difference is all rounding for a state that has long since vanished.
    mean = jnp.clip((after - before) / (run.t - times[0]), lowest, highest)
    return run.keeping(jnp.stack([mean, lowest, highest, final]))
