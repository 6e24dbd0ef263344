"""`fit`: parameters and initial values from observations, by maximum likelihood."""

from collections.abc import Iterable, Mapping
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from ...defaults import MAX_STEPS_IN_FIT
from ...errors import InputError
from ...models.declarations import Forcing
from ...models.loading import ModelSource
from ...models.model import Model
from ...models.runnable import runnable
from ...solvers.batches.executor import Progress
from ...solvers.compiling.calls import computation
from ...solvers.integration.arguments import checked_settings, even_times, number
from ...solvers.integration.trajectory import Settings
from ...solvers.result import Result
from ...tables.reader import Source, TableOptions
from ..inputs import Inputs
from ..sampling import whole_number
from ..unknowns import chosen_unknowns, with_estimates, with_ranges_widened
from .caveats import findings, verdicts
from .estimation import Estimation, estimate_unknowns
from .likelihood import Likelihood
from .observations import read_data
from .predictions import Predictions

_CURVE_POINTS = 481
_TABLE = ("estimate", "standard_error", "lower", "upper", "verdict")


class Fit(Result):
    """Estimates over the dimension `parameter`, and the fitted curves. `model` holds the estimates.

    An interval that the data leave open ends at the bound, which may be infinite.
    """

    kind = "fit"
    model: Model

    @property
    def estimates(self) -> dict[str, float]:
        return dict(
            zip(self["parameter"].values.tolist(), self["estimate"].values.tolist(), strict=True)
        )

    @property
    def table(self) -> pd.DataFrame:
        """Each estimate with its standard error, its interval and a verdict on it."""
        return self.data[list(_TABLE)].to_dataframe()

    @property
    def inseparable(self) -> list[list[str]]:
        """Groups of estimates whose changes can offset each other exactly."""
        return [list(group) for group in self.settings["inseparable"]]

    @property
    def notes(self) -> list[str]:
        """How the table was read, and whatever limits the trust that the fit deserves."""
        return [*self.settings["reading"], *self.settings["findings"]]

    @property
    def converged(self) -> bool:
        return self.settings["converged"]

    @property
    def log_likelihood(self) -> float:
        return self.settings["log_likelihood"]

    @property
    def aic(self) -> float:
        """It counts estimated standard deviations, and only what the data can separate."""
        return 2 * (self.settings["estimated"] - self.log_likelihood)

    @property
    def unforced_model(self) -> Model:
        """`model` for continuation: a parameter that follows a one-off table takes its mean."""
        means = {
            name: float(np.mean(parameter.value.values))
            for name, parameter in self.model.parameters.items()
            if isinstance(parameter.value, Forcing) and parameter.value.period is None
        }
        return with_ranges_widened(self.model.with_values(means), means)


@computation
def fit(
    model: ModelSource,
    data: Source,
    *,
    estimate: Iterable[Any] | Mapping[Any, Any],
    errors: str | Mapping[Any, str] = "normal",
    sd: Mapping[Any, Any] | None = None,
    drivers: Iterable[Any] = (),
    t_start: float | None = None,
    starts: int = 8,
    seed: int = 0,
    confidence: float = 0.95,
    profile: bool = True,
    table_options: TableOptions | None = None,
    rtol: float = Settings.rtol,
    atol: float = Settings.atol,
    solver: str = "auto",
    max_steps: int = MAX_STEPS_IN_FIT,
    workers: int | None = None,
    scheduler: str | None = None,
    progress: Progress | None = None,
) -> Fit:
    """Estimate parameters and initial values from observations of states and definitions.

    Parameters
    ----------
    data
        A CSV or Excel file, a DataFrame or a dictionary of columns: `t`, and a column named after
        each observed state or definition. Gaps are allowed. See also `table_options`.
    estimate
        Names, or names with bounds: `{"r": (0, 2), "K": None}`. A value that is positive in the
        model stays positive, unless its bounds or its range say otherwise.
    errors
        "normal" or "lognormal", for all series or by name.
    sd
        Known standard deviations, by name; of the logarithm, for log-normal errors. A column
        `NAME.sd` gives one for each row. The others are estimated.
    drivers
        Parameters, such as effort, that follow the table's columns of those names.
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
    model = runnable(model)
    settings = checked_settings(rtol, atol, solver, max_steps)
    starts = whole_number(starts, "The number of starts", 1, 100_000)
    seed = whole_number(seed, "The seed", 0, 2**32 - 1)
    if not 0 < number("The confidence level", confidence) < 1:
        raise InputError(f"The confidence level is between 0 and 1, as in 0.95, not {confidence}.")
    t_start = None if t_start is None else number("t_start", t_start)
    read = read_data(model, data, errors, sd, drivers, t_start, table_options)
    inputs, observed = Inputs(model.with_values(read.forcings), read.t_start), read.observations
    unknowns = chosen_unknowns(inputs, estimate)
    predictions = Predictions(inputs, unknowns, observed, read.t_start, settings)
    likelihood = Likelihood(predictions, observed, unknowns, max(100 * settings.rtol, 1e-10))
    needed = len(unknowns.labels) + int(np.sum(~likelihood.given))
    if len(observed.t) < needed:
        raise InputError(
            f"Estimating {needed} values, standard deviations included, needs at least as many "
            f"observations, and there are {len(observed.t)}."
        )
    level = confidence if profile else None
    found = estimate_unknowns(likelihood, starts, seed, level, workers, scheduler, progress)
    described = {
        **{"t_start": read.t_start, "starts": starts, "seed": seed, "profile": bool(profile)},
        **{"rtol": settings.rtol, "atol": float(atol), "solver": solver},
        **{"confidence": float(confidence), "rise": found.spread.rise(confidence)},
        "quantile": found.spread.quantile(confidence),
        "converged": found.best.converged,
        "log_likelihood": likelihood.log_likelihood(found.best),
        "estimated": needed - found.spread.flat.shape[1],
        "inseparable": [[unknowns.labels[i] for i in g] for g in found.spread.inseparable],
        "reading": read.notes,
        "findings": findings(likelihood, found) + predictions.warnings(found.best.x),
    }
    variables = {
        **_estimates(likelihood, found, confidence),
        **_observations(likelihood, found),
        **_curves(predictions, found, read.t_start),
        **_profiles(found),
        "start_deviance": ("start", found.reached - found.best.deviance),
    }
    fitted = with_estimates(inputs, predictions.inputs_at(found.best.x), unknowns.labels)
    return Fit(xr.Dataset(variables), fitted, described)


def _estimates(likelihood: Likelihood, found: Estimation, confidence: float) -> dict[str, Any]:
    unknowns, x, errors = likelihood.unknowns, found.best.x, found.spread.errors
    if found.profiles:
        lower, upper = np.array([[half.end for half in pair] for pair in found.profiles]).T
    else:
        margin = found.spread.quantile(confidence) * errors
        lower, upper = (
            np.maximum(x - margin, unknowns.lower),
            np.minimum(x + margin, unknowns.upper),
        )
    columns = dict(zip(_TABLE, (x, errors, lower, upper, verdicts(likelihood, found)), strict=True))
    columns |= {"lower_bound": unknowns.lower, "upper_bound": unknowns.upper}
    labels = list(unknowns.labels)
    return {name: ("parameter", column) for name, column in columns.items()} | {
        "parameter": ("parameter", labels),
        "other": ("other", labels),
        "correlation": (("parameter", "other"), found.spread.correlation),
    }


def _observations(likelihood: Likelihood, found: Estimation) -> dict[str, Any]:
    data, residuals = likelihood.observations, found.best.residuals
    fitted = likelihood.observed + residuals
    np.exp(fitted, out=fitted, where=likelihood.logged)
    each = {
        "observed_series": np.array(data.names)[data.series],
        "observed_t": data.t,
        "observed": data.value,
        "fitted": fitted,
        "residual": -residuals / found.spread.sd,
    }
    by_series = {
        "series": list(data.names),
        "errors": np.where(data.lognormal, "lognormal", "normal"),
        "sd": np.sqrt(likelihood.by_series(found.spread.sd**2) / likelihood.counts),
        "sd_given": likelihood.given,
    }
    return {name: ("observation", column) for name, column in each.items()} | {
        name: ("series", column) for name, column in by_series.items()
    }


def _curves(predictions: Predictions, found: Estimation, t_start: float) -> dict[str, Any]:
    system, last = predictions.inputs.system, predictions.times[-1]
    times = np.union1d(even_times(system, t_start, t_start, last, _CURVE_POINTS), predictions.times)
    values, slopes = predictions.curves(found.best.x, times)
    return {
        "t": ("t", times),
        "curve": (("t", "series"), values),
        "curve_error": (("t", "series"), np.linalg.norm(slopes @ found.spread.root, axis=-1)),
    }


def _profiles(found: Estimation) -> dict[str, Any]:
    """For each unknown, its values and the rise in deviance at each, padded with NaN."""
    if not found.profiles:
        return {}
    length = max(len(below.x) + len(above.x) - 1 for below, above in found.profiles)
    value, rise = np.full((2, len(found.profiles), length), np.nan)
    for i, (below, above) in enumerate(found.profiles):
        x = np.append(below.x[:0:-1, i], above.x[:, i])
        value[i, : len(x)] = x
        rise[i, : len(x)] = np.append(below.deviance[:0:-1], above.deviance) - found.best.deviance
    dims = ("parameter", "profile_point")
    return {"profile_value": (dims, value), "profile_rise": (dims, rise)}
