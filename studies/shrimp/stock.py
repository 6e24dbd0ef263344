"""What the fleet needs of a stock model, and the edits that a study makes to one."""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from functools import lru_cache
from typing import Any

import numpy as np
import sympy as sp

from ...errors import ModelError, argument, warn
from ...models.library.shrimp import YEAR
from ...models.library.shrimp import model as built_in
from ...models.model import Model, start_time
from ...models.structure.influence import names_of, reach
from ..checks import NOT_NEGATIVE, POSITIVE, Limit, outside, ranging
from ..edits import warn_of_idle_edits

COHORTS, HABITATS = ("area", "cohort"), ("area", "habitat")

# Read each Monday. Each may vary over these dimensions, or over fewer.
OUTPUTS = {
    "q": ("area",),
    **dict.fromkeys(["biomass", "commercial_biomass"], HABITATS),
    **dict.fromkeys(["alive", "L", "L_c", "weight"], COHORTS),
}
_STATES = {
    "R": HABITATS,
    **dict.fromkeys(["V", "N", "N_0", "hatched"], COHORTS),
    **dict.fromkeys(["landings", "discards"], ("area",)),
    "spare_cohort_slots": (),
}

_LIMITS: dict[str, Limit] = {
    "p_Xm E_G E_m V_L delta kappa T_ref T_L T_H S_R area_j offset_j": POSITIVE,
    "a_m p_M L_S E_L V_M V_P S_r mu_b alpha T_A T_AL T_AH K_W L_c K r offset_r L_50 area_F "
    "n_seed n_min": NOT_NEGATIVE,
    "kappa epsilon S_t S_L": ranging(0, 1),
    "tau_summer tau_winter": ranging(0, YEAR, "a day of the year, from {} to {}"),
    "width_r width_j": (lambda x: x != 0, "other than 0"),
}


def check_stock(model: Model) -> None:
    """Refuse a model that the fleet cannot fish, or whose values are impossible."""
    _check_names(model)
    if model.kind != "ode" or model.constraints:
        raise ModelError("The shrimp fleet needs differential equations, without constraints.")
    if start_time(model):
        raise ModelError("The shrimp fleet starts at t = 0, so the model can have no t_start.")
    for event in model.events:
        if event.when is not None or event.stop:
            raise ModelError(
                "With the shrimp fleet, events come at set times (`every` or `at`) and cannot stop "
                "the run. Write a threshold as a Piecewise in the equations."
            )
        for name in event.set.keys() & model.parameters.keys():
            raise ModelError(
                f"With the shrimp fleet, an event cannot assign the parameter '{name}'. "
                "Declare it as a state, with the equation 0."
            )
        if {"landings", "discards"} & set(event.set):
            raise ModelError("An event cannot set the landings or discards: vessels share them.")
    for name, _, value, wanted in outside(model, _LIMITS):
        raise ModelError(f"{name} must be {wanted}, but is {value:g}.")


def warn_of_edits(model: Model) -> None:
    read = [*OUTPUTS, *_STATES]
    warn_of_idle_edits(model, built_in, read)
    if np.any(model.parameters["Z_j"].value != built_in.parameters["Z_j"].value.flat[0]):
        warn(
            "The fleet replaces the model's Z_j. Change the effort with "
            f"{argument('days', python='ShrimpFleet.days')} or "
            f"{argument('vessels', python='ShrimpFleet.with_vessels')}."
        )
    if "Z_j" not in reach(model, ["N"]):
        warn("The shrimp's mortality no longer reads Z_j, so the vessels have no effect on it.")


def _check_names(model: Model) -> None:
    def lacks(what: str, dims: tuple[str, ...]) -> ModelError:
        over = f" over {' and '.join(dims)}" if dims else ""
        return ModelError(
            f"The shrimp fleet needs {what}{over}, which the model '{model.name}' lacks. "
            "Start from the built-in model 'shrimp'."
        )

    for name, dims in _STATES.items():
        if name not in model.states or model.dims(name) != dims:
            raise lacks(f"a state '{name}'", dims)
        if name in ("V", "N", "R") and model.equations.get(name) == 0:
            raise ModelError(f"The shrimp fleet needs an equation for '{name}' other than 0.")
    for name, dims in OUTPUTS.items():
        if name not in names_of(model) or not set(model.dims(name)) <= set(dims):
            raise lacks(f"a definition '{name}'", dims)
    if "Z_j" not in model.parameters or model.dims("Z_j") != ("area",):
        raise lacks("to set a parameter 'Z_j'", ("area",))


def resized(
    model: Model, dimension: str, labels: int | Sequence[str], values: Mapping[str, Any]
) -> Model:
    """The model with other labels on one dimension, and `values` for what differs along it."""

    def refitted(name: str, quantity: Any) -> Any:
        if name in values:
            return replace(quantity, value=values[name])
        if isinstance(quantity.value, sp.Basic):
            return quantity
        axis = quantity.dims.index(dimension)
        first = np.take(quantity.value, [0], axis)
        if (quantity.value != first).any():
            raise ModelError(
                f"'{name}' differs along '{dimension}', so that dimension cannot be changed here. "
                f"Change both '{dimension}' and '{name}' in the model."
            )
        length = labels if isinstance(labels, int) else len(labels)
        return replace(quantity, value=np.repeat(first, length, axis))

    parameters, states = (
        {name: refitted(name, q) for name, q in group.items() if dimension in q.dims}
        for group in (model.parameters, model.states)
    )
    return model.edit(dimensions={dimension: labels}, parameters=parameters, states=states)


@lru_cache(maxsize=32)
def with_slots(model: Model, slots: int) -> Model:
    same = slots == len(model.dimensions["cohort"])
    return model if same else resized(model, "cohort", slots, {})
