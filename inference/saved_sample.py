"""The joint sample of a finished fit, drawn now if the fit holds none or too few."""

import numpy as np

from ..analysis.inputs import Inputs
from ..errors import argument
from ..solvers.batches.executor import Pool
from ..solvers.checks import whole_number
from ..solvers.compiling.calls import computation
from ..solvers.integration.arguments import checked_settings, stated_tolerances
from ..solvers.integration.trajectory import Settings
from ..tables.observations.account import Measured, Observations
from .bootstrap import bootstrap
from .predicting.steady_start import SteadyStart
from .problem import Problem
from .result import Fit
from .statistics.uncertainty import uncertainty
from .traced import ImplicitReferencePoints
from .unknowns import chosen_unknowns

DEFAULT_DRAWS, MAX_DRAWS = 1000, 1_000_000


def draw_count(fit: Fit, asked: int | None) -> int:
    usual = fit.data.sizes.get("draw") or DEFAULT_DRAWS
    return whole_number(argument("samples"), usual if asked is None else asked, 1, MAX_DRAWS)


@computation
def joint_sample(
    fit: Fit, count: int | None, pool: Pool
) -> tuple[dict[str, np.ndarray], list[str]]:
    """Draws by label, and what limits trust in them. `fit` itself would make the same."""
    count = draw_count(fit, count)
    if count <= fit.data.sizes.get("draw", 0):
        return {name: x[:count] for name, x in fit.sample.items()}, fit.settings["sample_notes"]
    problem, x = _problem(fit), fit["estimate"].values
    likelihood = problem.likelihood()
    spread, seed = uncertainty(likelihood, likelihood.at(x)), fit.settings["seed"]
    sample = bootstrap(problem, x, spread, count, seed, pool)
    return dict(zip(sample.labels, sample.values.T, strict=True)), sample.notes


def run_settings(fit: Fit) -> Settings:
    own = fit.settings
    return checked_settings(*stated_tolerances(own), own["solver"], own["max_steps"])


def _problem(fit: Fit) -> Problem:
    inputs, own = Inputs(fit.model, fit.settings["t_start"]), fit.settings
    bounds = zip(fit["lower_bound"].values, fit["upper_bound"].values, strict=True)
    unknowns = chosen_unknowns(inputs, dict(zip(fit.estimates, bounds, strict=True)))
    kept, steady = own["traced"], SteadyStart(inputs) if own["steady_start"] else None
    traced = ImplicitReferencePoints.of(fit.model, fit.estimates, kept) if kept else None
    seen, derived = _observations(fit), (tuple(fit.derived.index), own["t_derived"])
    return Problem(
        inputs, unknowns, seen, run_settings(fit), own["priors"], *derived, steady, traced
    )


def _observations(fit: Fit) -> Observations:
    columns = (fit[key].values.tolist() for key in ("series", "errors", "timing", "sd_group"))
    measured = tuple(
        Measured(name, errors == "lognormal", timing, group)
        for name, errors, timing, group in zip(*columns, strict=True)
    )
    places = {series.name: place for place, series in enumerate(measured)}
    series = np.array([places[name] for name in fit["observed_series"].values])
    t, end, value, sd = (fit[f"observed{key}"].values for key in ("_t", "_end", "", "_sd"))
    seen = Observations(measured, series, t, end, value, sd, sd * np.nan)
    return seen.with_extra_error() if fit.settings["extra_sd"] else seen
