"""`fit`: parameters and initial values from observations, by maximum likelihood."""

from collections.abc import Iterable, Mapping
from dataclasses import replace
from typing import Any

import numpy as np
import xarray as xr

from ..analysis.inputs import Inputs
from ..defaults import MAX_STEPS_IN_FIT
from ..errors import ComputationError, InputError, argument
from ..models.loading import ModelSource
from ..models.model import start_time
from ..models.runnable import runnable
from ..models.structure.influence import names_of
from ..solvers.batches.executor import Pool, Progress
from ..solvers.checks import checked_seed, number, whole_number
from ..solvers.compiling.calls import computation
from ..solvers.integration.arguments import checked_settings, save_times
from ..solvers.integration.trajectory import Settings
from ..solvers.layout import base_name
from ..tables.reader import TableOptions
from . import choices, result
from .bootstrap import bootstrap
from .data.observations import read_data
from .data.sheets import Sources
from .derived_table import derived_rows
from .grid import on_agreed_grid
from .problem import Problem
from .result import Fit
from .retrospective import last_times, refits
from .statistics.caveats import findings, inseparable
from .statistics.estimation import estimate_unknowns
from .traced import fishery_to_trace, trace, untraced


@computation
@on_agreed_grid
def fit(
    model: ModelSource,
    data: Sources,
    *,
    estimate: Iterable[Any] | Mapping[Any, Any] = (),
    fix: Iterable[Any] = (),
    priors: Mapping[Any, Any] | None = None,
    errors: str | Mapping[Any, str] | None = None,
    sd: Any = None,
    extra_sd: bool = False,
    drivers: Iterable[Any] = (),
    indices: Iterable[str] = (),
    derive: Iterable[Any] | Mapping[Any, Any] = (),
    parameter: Any = None,
    yield_: Any = None,
    stock: Any = None,
    samples: int = 0,
    retrospective: int = 0,
    t_start: float | None = None,
    starts: int = 8,
    seed: int = 0,
    confidence: float = 0.95,
    profile: bool = True,
    table_options: TableOptions | None = None,
    rtol: float = Settings.rtol,
    atol: float | None = Settings.atol,
    solver: str = "auto",
    max_steps: int = MAX_STEPS_IN_FIT,
    workers: int | None = None,
    scheduler: str | None = None,
    progress: Progress | None = None,
) -> Fit:
    """Estimate parameters and initial values from observations of states and definitions.

    The model's own `fit` table gives defaults, to which the arguments add.

    Parameters
    ----------
    data
        A CSV or Excel file, a DataFrame or a dictionary of columns, or a list of them: `t`, and a
        column named after each observed state or definition. Gaps are allowed.
    estimate
        Names, or names with bounds: `{"r": (0, 2), "K": None}`. A value that is positive in the
        model stays positive, unless its bounds or its range say otherwise.
    fix
        Names that keep the model's values, though it would have them estimated.
    priors
        Distributions by name, for estimates or definitions: `{"r": "lognormal(0.3, 0.5)"}`.
    errors
        "normal" (the default) or "lognormal", for all series or by name.
    sd
        Known standard deviations, by name, or a file of them with the series' headers; of the
        logarithm, for log-normal errors. Columns such as `NAME.cv` serve too. Others are estimated.
    extra_sd
        Whether each series with known errors has a further one, to be estimated.
    drivers
        Parameters, such as effort, that follow the table's columns of those names.
    indices
        The headers of the indices of abundance, for a model that has a pattern for one.
    derive
        States and definitions to give intervals for, or new names with their expressions. MSY and
        the other reference points come from continuation if the model does not define them.
    parameter, yield_, stock
        For that continuation: the fishing parameter, what is caught, and the stock's size.
    samples
        How many joint draws of the estimates to make, by a bootstrap.
    retrospective
        How many times to refit, each time without one more year of observations.
    t_start
        The time of the initial values: by default the model's. Where that is 0, the first
        time of years and dates.
    starts
        How many searches to make: one from the model's values, the others from seeded points.
    profile
        Whether intervals come from the profile likelihood, or else from the standard errors.

    Raises
    ------
    ComputationError
        If the model cannot be solved from any start.
    """
    model, derived = choices.with_derived(untraced(runnable(model)), derive)
    settings = checked_settings(rtol, atol, solver, max_steps)
    starts = whole_number("The number of starts", starts, 1, 100_000)
    seed = checked_seed(seed)
    samples = whole_number("The number of samples", samples, 0, 1_000_000)
    peels = whole_number("The number of retrospective refits", retrospective, 0, 1000)
    if not 0 < number("The confidence level", confidence) < 1:
        raise InputError(f"The confidence level is between 0 and 1, as in 0.95, not {confidence}.")
    t_start = None if t_start is None else number("t_start", t_start)
    headers = [indices] if isinstance(indices, str) else list(indices)
    read = read_data(model, data, errors, sd, drivers, t_start, table_options, headers)
    model, seen = read.model.with_values(read.forcings), read.observations
    driven = list(read.forcings)
    if extra_sd and np.isnan(seen.sd).all():
        raise InputError(
            f"{argument('extra_sd')} adds to known errors, and none is given. Leave it out."
        )
    seen = seen.with_extra_error() if extra_sd else seen
    model = model if start_time(model) == read.t_start else model.edit(t_start=read.t_start)
    lacking = [name for name in derived if base_name(name) not in names_of(model)]
    fishery = fishery_to_trace(model, lacking, driven, parameter, yield_, stock)
    model = fishery.model if fishery else model

    names = choices.estimated(model, estimate, fix)
    known = choices.chosen_priors(model, priors, names)
    inputs = Inputs(choices.with_starts(model, names, seen), read.t_start)
    unknowns = choices.unknowns_under(inputs, names, known)
    save_times(inputs.system, read.t_start, seen.t.max(), np.unique(seen.t))  # what a map misses
    labels = choices.output_labels(model, derived)
    problem = Problem(inputs, unknowns, seen, settings, known, labels)
    likelihood = problem.likelihood()
    needed = likelihood.estimated
    if len(seen.t) + len(likelihood.priors) < needed:
        raise InputError(
            f"Estimating {needed} values, standard deviations included, needs at least as many "
            f"observations, and there are {len(seen.t)}."
        )
    if model.t_start in unknowns.labels:
        raise InputError(
            f"'{model.t_start}' is the model's start, which a fit keeps fixed. Estimate the "
            "initial values instead."
        )
    if peels:
        last_times(problem, peels)  # refuses too many before the work

    shares = 2, bool(derived) and profile, 4 * bool(samples), bool(peels)
    searching, deriving, drawing, peeling = Pool(workers, scheduler, progress).stages(*shares)
    level = confidence if profile else None
    own = np.clip(Inputs(model, read.t_start).values[unknowns.places], *unknowns.limits)
    found = estimate_unknowns(likelihood, starts, seed, level, searching, own)
    x, estimates = found.best.x, dict(zip(unknowns.labels, found.best.x.tolist(), strict=True))
    notes = findings(likelihood, found) + problem.predictions.warnings(x)
    fitted = inputs.model_at(problem.predictions.inputs_at(x, ())[0], unknowns.labels)
    # A refit starts from these estimates, and no longer from a guess.
    fitted = fitted.edit(fit={"start": {}})
    traced = None
    try:
        traced = fishery and trace(replace(fishery, model=fitted), estimates, seen.t.max(), notes)
    except ComputationError as error:
        notes.append(
            f"No reference points were found, so {', '.join(lacking)} are missing. {error}"
        )
    if traced:
        fitted = traced.fishery.model
        labels = choices.output_labels(fitted, derived)
        inputs = Inputs(fitted, read.t_start)
        problem = replace(problem, inputs=inputs, derived=labels, traced=traced)
    rows = derived_rows(problem, found, confidence, deriving)
    sample = bootstrap(problem, x, found.spread, samples, seed, drawing) if samples else None
    peeled = refits(problem, x, peels, seed, peeling) if peels else None
    notes += [note for part in (sample, peeled) if part for note in part.notes]
    described = {
        **{"t_start": read.t_start, "starts": starts, "seed": seed, "profile": bool(profile)},
        **settings.stated(),
        **{"max_steps": int(settings.max_steps), "drivers": driven, "priors": known},
        **{"confidence": float(confidence), "rise": found.spread.rise(confidence)},
        "quantile": found.spread.quantile(confidence),
        "converged": found.best.converged,
        "log_likelihood": likelihood.log_likelihood(found.best),
        "estimated": needed - found.spread.flat.shape[1],
        "inseparable": [[unknowns.labels[i] for i in g] for g in inseparable(found)],
        "extra_sd": bool(extra_sd),
        "sample_notes": sample.notes if sample else [],
        "traced": traced and traced.described(),
        "reading": read.notes,
        "findings": notes,
        "notes": read.notes + notes,
    }
    variables = {
        **result.of_estimates(likelihood, found, confidence),
        **result.of_derived(labels, rows),
        **result.of_observations(likelihood, found),
        **result.of_curves(problem, found),
        **result.of_trends(problem, found, sample, confidence),
        **result.of_profiles(found),
        **(result.of_sample(sample) if sample else {}),
        **(result.of_retrospective(peeled) if peeled else {}),
    }
    return Fit(xr.Dataset(variables), fitted, described)
