"""The grid on which a fit runs a model's structured populations."""

from collections.abc import Callable
from contextlib import suppress
from dataclasses import replace
from functools import wraps
from typing import Any, TypeVar, cast

import numpy as np

from ..errors import ComputationError
from ..models.loading import ModelSource, load_model
from ..models.model import with_nodes
from ..solvers.integration.arguments import stated_tolerances
from ..solvers.integration.settings import Settings
from ..solvers.populations.grids import nodes_of
from ..solvers.populations.refinement import first_grid, grid_sentences
from ..solvers.populations.runs import grid_for_runs

_ROUGH = {"starts": 1, "profile": False, "samples": 0, "retrospective": 0}

Fitting = TypeVar("Fitting", bound=Callable[..., Any])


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
        doubts = grid_sentences({"grid": report}, agreed=False)
        notes = {key: result.settings[key] + doubts for key in ("findings", "notes")}
        return replace(result, settings={**result.settings, "grid": report, **notes})

    return cast(Fitting, fitted)


def _report(fit: Any) -> dict[str, Any]:
    rtol, atol = stated_tolerances(fit.settings)
    settings = Settings(rtol=rtol, atol=atol)
    times = np.unique(fit["observed_t"].values)
    return grid_for_runs([fit.model], settings, fit.settings["t_start"], times, "the fitted values")
