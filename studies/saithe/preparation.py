"""A saithe model ready to run: with a user's data, a scenario, and fitted catchability."""

import os
import warnings
from dataclasses import replace
from pathlib import Path

from ...errors import InputError, unknown
from ...models.loading import ModelSource, load_model
from ...models.model import Model
from ...tables.options import TableOptions
from .calibration import with_fitted_kappa
from .cases import scenario_of, with_rule
from .checks import check_model, check_structure


def saithe_model(
    model: ModelSource = "saithe",
    *,
    data: str | os.PathLike[str] | None = None,
    scenario: str | None = None,
    rule: str = "plan",
    refit: bool = False,
    table_options: TableOptions | None = None,
) -> Model:
    """The saithe model, to edit or to hand to `run_saithe`.

    Parameters
    ----------
    model
        The built-in model, an edited copy of it, or a file.
    data
        A folder of tables with your own stock, fleet and map. Catchability is fitted to them.
    scenario
        "diverse", as the built-in model stands, "even" or "strong".
    rule
        "plan", "no-limit", "constant-f", "constant-tac" or "hockey-stick".
    refit
        Fit catchability again, to the model's present values and equations.
    table_options
        What settles a table that could be read in more than one way.
    """
    prepared, notes = prepare(model, data, scenario, rule, refit, table_options)
    for note in notes:
        warnings.warn(note, stacklevel=2)
    return prepared


def prepare(
    source: ModelSource,
    data: str | os.PathLike[str] | None,
    scenario: str | None,
    rule: str,
    refit: bool,
    options: TableOptions | None,
) -> tuple[Model, list[str]]:
    """The model, and notes on what was inferred from the data."""
    model = load_model(source)
    check_structure(model)
    model = with_rule(model, rule)
    notes: list[str] = []
    if scenario is not None and scenario not in model.scenarios:
        raise InputError(unknown("scenario", scenario, model.scenarios))
    if data is not None:
        from .user_data.reading import with_data

        model, notes = with_data(model, Path(data).expanduser(), options or TableOptions())
    if scenario is not None:
        model = model.with_scenario(scenario)
    check_model(model)
    return refitted(model) if refit or data is not None else model, notes


def refitted(model: Model) -> Model:
    """With `kappa` fitted to the model as it stands, and in each scenario that sets it."""
    model = with_fitted_kappa(model)
    own, scenarios = scenario_of(model), {}
    for name, scenario in model.scenarios.items():
        if "kappa" in scenario.values:
            fitted = model if name == own else with_fitted_kappa(model.with_scenario(name))
            values = {**scenario.values, "kappa": fitted.parameters["kappa"].value}
            scenarios[name] = replace(scenario, values=values)
    return model.edit(scenarios=scenarios)
