"""What the study needs of a model, and the values that make sense for its parameters."""

from collections.abc import Container

from ...errors import InputError, ModelError
from ...models.model import Model, start_time
from ..checks import NOT_NEGATIVE, POSITIVE, Limit, outside, parameter_arrays, ranging
from .cohorts import OUTPUTS
from .crowding import crowds_in
from .engine import MAX_LIFESPAN
from .months import YEAR

# Wide enough for any sea, and narrow enough to catch kelvin and most Fahrenheit.
COLDEST, WARMEST = -3, 40

_BETWEEN = "between {} and {}"
_LIMITS: dict[str, Limit] = {
    "M M_1g start_number L_settle": POSITIVE,
    "F spawning effort sM_larva sM_juv1 sM_juv2 sM_adult growth_sd L50 selection_range L_landed "
    "L_juv2 spawning_age EF_a W_a": NOT_NEGATIVE,
    "closed displaced discard_mortality egg_fishing": ranging(0, 1, _BETWEEN),
    "vary_eggs vary_larvae female_share": ranging(0, 1, _BETWEEN),
    "P_mat": ranging(0, 100, _BETWEEN),
    "T_larvae T_others": ranging(COLDEST, WARMEST, _BETWEEN),
    "zoea_stages": ranging(1, 100, _BETWEEN),
    "lifespan": ranging(1, MAX_LIFESPAN, _BETWEEN),
    "spawning_day": ranging(1, YEAR, _BETWEEN),
    "zoea_stages lifespan spawning_day": (lambda x: x % 1 == 0, "a whole number"),
}
READ = (*OUTPUTS, "N0", "natural", "fishing", "L", "spawning_day", "lifespan")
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
    limits = dict(_LIMITS)
    if "L_settle" in model.parameters:
        settled = parameter_arrays(model)["L_settle"].max()
        limits["L_recruit L_adult"] = (lambda x: x > settled, f"above L_settle, {settled:g} mm")
    for name, _, value, wanted in outside(model, limits):
        raise InputError(f"'{name}' must be {wanted}, but got {value:g}.")
