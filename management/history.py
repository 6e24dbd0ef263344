"""Each draw's past: from the start of the fit to where the options begin."""

from typing import NamedTuple

import numpy as np

from ..analysis.inputs import Inputs
from ..analysis.sweep.runs import Job, run_batch
from ..inference.fishery import Fishery
from ..solvers.batches.executor import Pool
from ..solvers.integration.arguments import even_times
from ..solvers.integration.trajectory import Settings
from ..solvers.layout import Layout

_POINTS = 101


class History(NamedTuple):
    """`stock` and `catch` by draw and time, and the `states` of each draw at the last time."""

    times: np.ndarray
    stock: np.ndarray
    catch: np.ndarray
    states: np.ndarray


def history(
    fishery: Fishery,
    span: tuple[float, float],
    draws: dict[str, np.ndarray],
    settings: Settings,
    pool: Pool,
) -> History:
    inputs, model = Inputs(fishery.model, span[0]), fishery.model
    times = even_times(inputs.system, span[0], *span, _POINTS)
    outputs = tuple(dict.fromkeys([*model.states, fishery.stock, fishery.catch]))
    job = Job(inputs, inputs.separate_places(draws), outputs, (), "series", times, settings)
    slices, rows = Layout(model, outputs).slices, np.column_stack([*draws.values()])
    columns = [slices[name].start for name in (fishery.stock, fishery.catch)]
    firsts = range(0, len(rows), job.capacity)
    tasks = [(job, rows[first : first + job.capacity], columns) for first in firsts]
    done = pool.starmap(_batch, tasks)
    series, states = map(np.concatenate, zip(*done, strict=True))
    return History(times, series[..., 0], series[..., 1], states)


def _batch(job: Job, rows: np.ndarray, columns: list[int]) -> tuple[np.ndarray, np.ndarray]:
    values = run_batch((job, rows))["values"]
    return values[..., columns], values[:, -1, : job.inputs.system.states.size]
