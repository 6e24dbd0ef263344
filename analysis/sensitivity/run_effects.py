"""The effects of parameters and initial values on a run, through time."""

from typing import Any

import numpy as np

from ...errors import ComputationError
from ...solvers.batches.executor import Pool
from ...solvers.integration.arguments import even_times
from ...solvers.integration.flow import Flow
from ...solvers.integration.settings import Settings
from ...solvers.integration.trajectory import Trajectory
from ...solvers.layout import Layout
from ...solvers.status import missed_firings
from ..inputs import Inputs
from .perturbations import Effects, Perturbations

_POINTS = 201


def on_trajectory(
    inputs: Inputs,
    parameters: Any,
    outputs: list[str],
    shown: list[str],
    span: tuple[float, float],
    settings: Settings,
    workers: int | None,
) -> Effects:
    chosen = Perturbations.chosen(inputs, parameters, initial_values=True).without([])
    (t_start, t_end), directions, places = span, chosen.directions, chosen.places

    flow = Flow(inputs.system, settings).changed(outputs=tuple(outputs))

    def run(index: int, x: np.ndarray = inputs.values, saves: Any = None) -> Trajectory:
        # One direction at a time, so that one compiled program serves any choice of parameters.
        pinned, saves = inputs.pinned([places[index]]), times if saves is None else saves
        done = flow.tangents(x, pinned, inputs.start, saves, directions[[index]])
        return flow.checked(done, may_stop=True)

    def again(index: int, factor: float) -> np.ndarray:
        # Only the end is saved, since the change may move the start.
        ends = np.full_like(times, times[-1])
        return run(index, chosen.scaled(index, factor), ends).values[0][-1]

    times = even_times(inputs.system, t_start, t_start, t_end, _POINTS)
    first = run(0)
    notes = missed_firings(inputs.model, first.missed)
    if stopped := flow.explain(first):
        early = 1 if inputs.model.kind == "map" else 1e-6 * (first.t - t_start)
        if first.t <= t_start:
            raise ComputationError(f"{stopped} There is no trajectory to examine.")
        times = even_times(inputs.system, t_start, t_start, first.t - early, _POINTS)
        notes.append(f"{stopped} The elasticities end just before that.")
    runs = list(Pool(workers).imap(run, range(len(directions))))
    values = runs[0].values[0]
    slopes = np.concatenate([own.values[1] for own in runs], axis=-1)
    return Effects(
        f"at t = {times[-1]:.6g}",
        chosen,
        Layout(inputs.model, outputs).labels,
        shown,
        values[-1],
        slopes[-1],
        again,
        notes,
        history=(times, values, slopes),
    )
