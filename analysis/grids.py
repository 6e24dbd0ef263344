"""The grid on which a sweep or a fit runs a model's structured populations."""

from collections.abc import Callable, Sequence
from contextlib import suppress
from dataclasses import replace
from functools import wraps
from typing import Any, TypeVar, cast

import numpy as np

from ..errors import ComputationError, ModelError
from ..models.loading import ModelSource, load_model
from ..models.model import with_nodes
from ..solvers.integration.arguments import checked_settings, stated_tolerances
from ..solvers.integration.settings import Settings
from ..solvers.populations.grids import nodes_of
from ..solvers.populations.refinement import first_grid, grid_sentences
from ..solvers.populations.runs import grid_for_runs
from .inputs import Inputs
from .unknowns import with_estimates

_MOST_TRIALS = 9
_ROUGH = {"starts": 1, "profile": False, "samples": 0, "retrospective": 0}

Fitting = TypeVar("Fitting", bound=Callable[..., Any])


def sweep_grid(
    inputs: Inputs, labels: Sequence[str], rows: np.ndarray, settings: Settings, times: np.ndarray
) -> dict[str, Any]:
    """The report on a grid that serves the middle and the most extreme of these `rows`."""
    offsets = abs(rows - rows.mean(0)) / (np.ptp(rows, axis=0) + 1e-300)
    distances = np.argsort(-offsets.sum(1), kind="stable")
    chosen = [distances[-1], *distances[:4], *np.ravel([rows.argmin(0), rows.argmax(0)], "F")]
    models = []
    for row in rows[list(dict.fromkeys(chosen))[:_MOST_TRIALS]]:
        x = inputs.values.copy()
        for label, value in zip(labels, row, strict=True):
            x[inputs.places(label)] = value
        with suppress(ModelError):  # as for an empty range of sizes, where the run itself fails
            models.append(with_estimates(inputs, x, tuple(labels)))
    checked = f"the values of {len(models)} of the runs"
    return grid_for_runs(models or [inputs.model], settings, inputs.t_start, times, checked)


def on_agreed_grid(fit: Fitting) -> Fitting:
    """For `fit`, which takes a model's grid as it is: fit on the one that the estimates need."""

    @wraps(fit)
    def fitted(model: ModelSource, *data: Any, **options: Any) -> Any:
        if not (model := load_model(model)).populations:
            return fit(model, *data, **options)
        model = first_grid(model)
        with suppress(ComputationError):
            rough = fit(model, *data, **options | _ROUGH)
            model = with_nodes(model, _report(rough)["nodes"])
        result = fit(model, *data, **options)
        report = _report(result)
        if report["nodes"] != nodes_of(model):
            result = fit(with_nodes(model, report["nodes"]), *data, **options)
        findings = result.settings["findings"] + grid_sentences({"grid": report}, agreed=False)
        return replace(result, settings={**result.settings, "grid": report, "findings": findings})

    return cast(Fitting, fitted)


def _report(fit: Any) -> dict[str, Any]:
    settings = checked_settings(
        *stated_tolerances(fit.settings), Settings.solver, Settings.max_steps
    )
    times = np.unique(fit["observed_t"].values)
    return grid_for_runs([fit.model], settings, fit.settings["t_start"], times, "the fitted values")
