"""What the study needs of a model, and the values that make sense for its parameters."""

from collections.abc import Container
from math import inf

import numpy as np

from ...errors import InputError, ModelError
from ...models.declarations import Forcing
from ...models.model import Model, start_time
from .cohorts import OUTPUTS
from .crowding import crowds_in
from .engine import MAX_LIFESPAN
from .months import YEAR

# Wide enough for any sea, and narrow enough to catch kelvin and most Fahrenheit.
COLDEST, WARMEST = -3, 40

_LIMITS = {
    (0, inf): "F M start_number spawning effort sM_larva sM_juv1 sM_juv2 sM_adult growth_sd "
    "L50 selection_range L_landed L_juv2 spawning_age EF_a W_a",
    (0, 1): "closed displaced discard_mortality egg_fishing vary_eggs vary_larvae female_share",
    (0, 100): "P_mat",
    (COLDEST, WARMEST): "T_larvae T_others",
    (1, 100): "zoea_stages",
    (1, MAX_LIFESPAN): "lifespan",
    (1, YEAR): "spawning_day",
}
READ = (*OUTPUTS, "N0", "natural", "fishing", "L", "spawning_day", "lifespan")
_WHOLE = ("zoea_stages", "lifespan", "spawning_day")
_ABOVE_ZERO = ("M", "M_1g", "start_number", "L_settle")
_REMEDY = "Start from the file that `fishdyn new mine --from lifecycle` writes."


def check_structure(model: Model) -> None:
    needs: dict[str, tuple[Container[str], tuple[str, ...]]] = {
        "state": (model.states, ("L", "egg", "larva")),
        "parameter": (model.parameters, ("spawning_day", "lifespan")),
        "definition": (model.definitions, (*OUTPUTS, "N0", "natural", "fishing")),
    }
    for role, (declared, names) in needs.items():
        for name in names:
            if name not in declared:
                raise ModelError(
                    f"The life-cycle study needs the {role} '{name}', which the model "
                    f"'{model.name}' lacks. {_REMEDY}"
                )
    if model.kind != "map" or model.events or model.constraints:
        raise ModelError(
            'A life-cycle model takes daily steps: it has kind = "map", and no events or '
            f"constraints. {_REMEDY}"
        )
    if start_time(model):
        raise ModelError("In a life-cycle model t is the age of the eggs, so it has no t_start.")
    crowds_in(model)
    if "sex" not in model.dims("L"):
        raise ModelError(f"The state 'L' must have the dimension 'sex'. {_REMEDY}")
    for name in needs["definition"][1]:
        for dim in set(model.dims(name)).difference(model.dims("L")):
            raise ModelError(
                f"'{name}' varies over '{dim}', but needs one value for each cohort. "
                "For today's value of a monthly x, write Total(x*in_month, month)."
            )
    for name in needs["parameter"][1]:
        if not isinstance(model.parameters[name].value, float):
            raise ModelError(f"The parameter '{name}' must be one number.")


def check_values(model: Model) -> None:
    """An edited model may lack any of these parameters."""
    values = {
        name: np.ravel(p.value.values if isinstance(p.value, Forcing) else p.value)
        for name, p in model.parameters.items()
    }

    def refuse(name: str, wrong: np.ndarray, rule: str) -> None:
        if wrong.any():
            raise InputError(f"'{name}' must be {rule}, but got {values[name][wrong][0]:g}.")

    for name in values.keys() & _ABOVE_ZERO:
        refuse(name, values[name] <= 0, "above 0")
    for (low, high), names in _LIMITS.items():
        rule = f"{low} or more" if high == inf else f"between {low} and {high}"
        for name in sorted(values.keys() & names.split()):
            refuse(name, (values[name] < low) | (values[name] > high), rule)
    for name in values.keys() & _WHOLE:
        refuse(name, values[name] % 1 > 0, "a whole number")
    if "L_settle" in values:
        settled = values["L_settle"].max()
        for name in values.keys() & ("L_recruit", "L_adult"):
            refuse(name, values[name] <= settled, f"above L_settle, {settled:g} mm")
