"""The grid on which a fit runs a model's structured populations."""

from collections.abc import Callable
from contextlib import suppress
from dataclasses import replace
from typing import Any

import numpy as np

from ..errors import ComputationError
from ..models.model import Model, with_nodes
from ..solvers.integration.arguments import stated_tolerances
from ..solvers.integration.settings import Settings
from ..solvers.populations.grids import nodes_of
from ..solvers.populations.refinement import first_grid, grid_sentences
from ..solvers.populations.runs import grid_for_runs
from .request import Request
from .result import Fit


def on_agreed_grid(fit: Callable[[Model, Request], Fit], model: Model, request: Request) -> Fit:
    """`fit` takes a model's grid as it is. This fits on the one that the estimates need."""
    model = first_grid(model)
    with suppress(ComputationError):
        search = replace(request.search, starts=1, profile=False, samples=0, peels=0)
        model = with_nodes(model, _report(fit(model, replace(request, search=search)))["nodes"])
    result = fit(model, request)
    report = _report(result)
    if report["nodes"] != nodes_of(model):
        result = fit(with_nodes(model, report["nodes"]), request)
    doubts = grid_sentences({"grid": report}, agreed=False)
    own: Any = result.settings
    notes = {key: own[key] + doubts for key in ("findings", "notes")}
    return replace(result, settings={**own, "grid": report, **notes})


def _report(fit: Fit) -> dict[str, Any]:
    rtol, atol = stated_tolerances(fit.settings)
    settings = Settings(rtol=rtol, atol=atol)
    times = np.union1d(fit["observed_t"], fit["observed_end"])
    return grid_for_runs([fit.model], settings, fit.settings["t_start"], times, "the fitted values")
