"""The joint sample of a finished fit, drawn now if the fit holds none or too few."""

import numpy as np

from ..analysis.inputs import Inputs
from ..errors import argument
from ..solvers.batches.executor import Pool
from ..solvers.checks import whole_number
from ..solvers.compiling.calls import computation
from ..solvers.integration.arguments import checked_settings, stated_tolerances
from ..solvers.integration.trajectory import Settings
from .bootstrap import bootstrap
from .data.observations import Observations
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
    inputs, names = Inputs(fit.model, fit.settings["t_start"]), fit["series"].values.tolist()
    bounds = zip(fit["lower_bound"].values, fit["upper_bound"].values, strict=True)
    unknowns = chosen_unknowns(inputs, dict(zip(fit.estimates, bounds, strict=True)))
    series = np.array([names.index(name) for name in fit["observed_series"].values])
    t, value, sd = (fit[name].values for name in ("observed_t", "observed", "observed_sd"))
    seen = Observations(tuple(names), fit["errors"].values == "lognormal", series, t, value, sd)
    seen = seen.with_extra_error() if fit.settings["extra_sd"] else seen
    kept = fit.settings["traced"]
    traced = ImplicitReferencePoints.of(fit.model, fit.estimates, kept) if kept else None
    derived, priors = tuple(fit.derived.index), fit.settings["priors"]
    return Problem(inputs, unknowns, seen, run_settings(fit), priors, derived, traced)
