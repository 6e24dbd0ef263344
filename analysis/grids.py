"""The grid on which a sweep runs a model's structured populations."""

from collections.abc import Sequence
from contextlib import suppress
from typing import Any

import numpy as np

from ..errors import ModelError
from ..solvers.integration.settings import Settings
from ..solvers.populations.runs import grid_for_runs
from .inputs import Inputs

_MOST_TRIALS = 9


def sweep_grid(
    inputs: Inputs, labels: Sequence[str], rows: np.ndarray, settings: Settings, times: np.ndarray
) -> dict[str, Any]:
    """The report on a grid that serves the middle and the most extreme of these `rows`."""
    offsets = abs(rows - rows.mean(0)) / (np.ptp(rows, axis=0) + 1e-300)
    distances = np.argsort(-offsets.sum(1), kind="stable")
    chosen = [distances[-1], *distances[:4], *np.ravel([rows.argmin(0), rows.argmax(0)], "F")]
    trials, models = rows[list(dict.fromkeys(chosen))[:_MOST_TRIALS]], []
    for x in inputs.rows(inputs.separate_places(labels), trials):
        with suppress(ModelError):  # as for an empty range of sizes, where the run itself fails
            models.append(inputs.model_at(x, labels))
    checked = f"the values of {len(models)} of the runs"
    return grid_for_runs(models or [inputs.model], settings, inputs.t_start, times, checked)
