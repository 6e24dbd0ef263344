"""The effects of parameters and initial values on a run, through time."""

from typing import Any

import numpy as np

from ...errors import ComputationError
from ...solvers.batches.executor import run_tasks
from ...solvers.integration.arguments import even_times
from ...solvers.integration.trajectory import Settings
from ...solvers.layout import Layout
from ..inputs import Inputs
from ..tangents import Response, Tangents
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

    def run(index: int, x: np.ndarray = inputs.values) -> Response:
        # One direction at a time, so that one compiled program serves any choice of parameters.
        pinned = inputs.pinned([places[index]])
        along = Tangents(inputs, tuple(outputs), directions[[index]], pinned, t_start, settings)
        return along(x, times)

    times = even_times(inputs.system, t_start, t_start, t_end, _POINTS)
    first = run(0)
    notes = first.warnings
    if first.stopped:
        early = 1 if inputs.model.kind == "map" else 1e-6 * (first.t - t_start)
        if first.t <= t_start:
            raise ComputationError(f"{first.stopped} There is no trajectory to examine.")
        times = even_times(inputs.system, t_start, t_start, first.t - early, _POINTS)
        notes.append(f"{first.stopped} The elasticities end just before that.")
    responses = dict(run_tasks(run, range(len(directions)), workers=workers))
    values = responses[0].values
    slopes = np.concatenate([responses[i].slopes for i in sorted(responses)], axis=-1)
    return Effects(
        f"at t = {times[-1]:.6g}",
        chosen,
        Layout(inputs.model, outputs).labels,
        shown,
        values[-1],
        slopes[-1],
        lambda index, factor: run(index, chosen.scaled(index, factor)).values[-1],
        notes,
        history=(times, values, slopes),
    )
