"""What a model must be for the study to run it, whether it came from data, a file or --set."""

from dataclasses import replace

import numpy as np

from ...errors import InputError, ModelError, argument, warn
from ...models.declarations import Forcing
from ...models.functions import MOST_MOVES
from ...models.library.saithe import model as built_in
from ...models.model import Model, dependencies
from ...models.structure.influence import names_of, rules_of
from ...solvers.compiling.compiler import Scope
from ..checks import NOT_NEGATIVE, POSITIVE, Limit, outside, parameter_arrays, ranging
from ..edits import warn_of_idle_edits
from .fishery import REPORTED
from .year import (
    AT_THE_END,
    BY_AGE,
    BY_CELL,
    BY_SEGMENT,
    IN_THE_MONTH,
    MONTHLY_EVENT,
    calendar,
    depends_on,
)

# Read before anything is compiled, so they cannot become expressions.
_CONSTANTS = (
    *("first_year", "lon", "lat", "cell_width", "cell_height", "zone"),
    *("port_lon", "port_lat"),
)
# What the study reads on 1 January, in each month and at the year's end, by widest dimensions.
_YEARLY = {
    **{"N_jan": BY_AGE, "H_max": (), "TSB": (), "recruits": (), "TAC": (), "F_target": ()},
    **dict.fromkeys(("V", "catch_limit", "days_max", "days_min", "catch_first"), BY_SEGMENT),
}
_MONTHLY = {
    **dict.fromkeys(("catch", "is_open", "X", "E", "Y", "Y_value"), BY_CELL),
    **{"pressure": ("rectangle",), "w": ("age",)},
}
_FINAL = REPORTED | {"objective": (), "within_quota": BY_SEGMENT}
_READ = (*_CONSTANTS, *_YEARLY, *_MONTHLY, *_FINAL, "N", "month", "caught_value", "deviate")

_LIMITS: dict[str, Limit] = {
    "maturity harvest_ratio initial_share catch_share quota_share crew_share variable_share "
    "dispersal migration substep_rate exit_max": ranging(0, 1),
    "weight alpha speed trip_days growth_rate cell_width cell_height SSB_half": POSITIVE,
    "N_first M recruits_max CV landings_first assessed_recruits beta kappa port_distance q_printed "
    "V_first days_usual days_ceiling days_floor entry_max price other_species fuel_price fuel_use "
    "large_fuel_factor large_crew_factor vessel_fixed vessel_capital TAC_first Blim F_low F_high "
    "TAC_change": NOT_NEGATIVE,
    "patchy large closure use_printed_q use_printed_divisor": (
        lambda x: (x == 0) | (x == 1),
        "0 or 1",
    ),
    "undersized": (lambda x: (x >= 0) & (x < 1), "from 0 to below 1"),
    "H_max": (lambda x: (x > 0) & (x <= 0.95), "above 0 and at most 0.95"),
    "creep": (lambda x: x > -1, "above -1"),
}


def check_model(model: Model) -> None:
    check_structure(model)
    _check_ranges(model)
    _check_together(model)


def check_structure(model: Model) -> None:
    declared = {*model.dimensions, *names_of(model)}
    for name in ("port", "segment", "age", "rectangle", *_READ, "D"):
        if name not in declared:
            raise ModelError(
                f"The model '{model.name}' has no '{name}', which the saithe study needs. "
                "Start from the built-in model `saithe`, and edit that."
            )
    for name in _worked_out(model):
        raise ModelError(f"'{name}' is worked out by the study, and cannot be changed.")
    _check_events(model)
    for name in _CONSTANTS:
        if name not in model.parameters or isinstance(model.parameters[name].value, Forcing):
            raise ModelError(
                f"'{name}' must be a constant parameter. Change it with "
                f"{argument('values', python='Model.with_values')}."
            )
    for needs, unknown, when in (
        (_YEARLY, (*IN_THE_MONTH, *AT_THE_END, *calendar(model)[1].set), "on 1 January"),
        (_MONTHLY, AT_THE_END, "in each month"),
        (_FINAL, IN_THE_MONTH, "once a year"),
    ):
        for name, dims in needs.items():
            for extra in (dim for dim in model.dims(name) if dim not in dims):
                raise ModelError(f"'{name}' varies over '{extra}', which it cannot in this study.")
            for used in sorted(depends_on(model, name).intersection(unknown)):
                raise ModelError(f"'{name}' is worked out {when}, so it cannot depend on '{used}'.")


def _worked_out(model: Model) -> list[str]:
    """Those of the names that the study fills in which the user has changed."""
    changed = ["D"] * (
        rules_of(model, "D") != rules_of(built_in, "D") or model.dims("D") != BY_CELL
    )
    for name in (*built_in.states.keys() & set(names_of(model)), "deviate"):
        own, usual = ((m.states.get(name) or m.parameters.get(name)) for m in (model, built_in))
        assert usual
        if not own or own.dims != usual.dims or np.any(own.value != np.ravel(usual.value)[0]):
            changed.append(name)
    return sorted(changed)


def _check_events(model: Model) -> None:
    """The optimiser needs a yearly step whose events are known in advance."""
    monthly = [event for event in model.events if event.name == MONTHLY_EVENT]
    usual = calendar(built_in)[1]
    if (
        (model.kind, model.t_start, len(monthly)) != ("map", "first_year", 1)
        or model.constraints
        or replace(monthly[0], set={}) != replace(usual, set={})
        or not {"N", "month", "days", "caught"} <= monthly[0].set.keys()
        or monthly[0].set["month"] != usual.set["month"]
    ):
        raise ModelError(
            "The saithe study needs a yearly map from first_year, with no constraints, and with "
            f"the timing and the assignments of the built-in event '{MONTHLY_EVENT}'. Add to those."
        )
    others = [event for event in model.events if event is not monthly[0]]
    for event in others:
        times = [*event.at, *event.first, *filter(None, [event.every])]
        if (
            event.when is not None
            or event.stop
            or any(np.any(Scope(model, {}).value(t) % 1) for t in times)
        ):
            raise ModelError(
                "In the saithe study, events come in whole years (`every` or `at`) and cannot stop "
                f"the run. Write a threshold as a Piecewise in the event '{MONTHLY_EVENT}'."
            )
    for name in (name for event in model.events for name in event.set if name in model.parameters):
        raise ModelError(
            f"In the saithe study, an event cannot assign the parameter '{name}'. Declare it as a "
            f"state, with the equation {name}."
        )
    yearly = [*model.equations.items(), *(item for event in others for item in event.set.items())]
    for name, rule in yearly:
        if "D" in dependencies(model, [rule]):
            raise ModelError(
                f"The yearly rule for '{name}' uses the month's effort, D. Add that up in a state, "
                f"in the event '{MONTHLY_EVENT}', and use the sum."
            )


def warn_of_edits(model: Model) -> None:
    warn_of_idle_edits(model, built_in, (*_READ, "assessed_SSB"), given=["D"])
    if model.equations["N"] != 0 and any("N" in event.set for event in calendar(model)[0][:1]):
        warn("The event '1 January' replaces what the equation gives N. Edit N_jan or N_last.")


def _check_ranges(model: Model) -> None:
    def whole(low: int, high: int) -> Limit:
        return lambda x: (x % 1 == 0) & (x >= low) & (x <= high), f"a whole number, {low} to {high}"

    ages = model.dimensions["age"]
    limits = _LIMITS | {
        "age_zero": (lambda x: x < ages[0] - 0.5, "half a year or more below the first age"),
        "zone closure_zone": whole(0, 3),
        "closure_from closure_to": whole(1, 12),
        "substeps": whole(0, MOST_MOVES),
        "first_year": whole(0, 9999),
        "Fbar_from Fbar_to": whole(ages[0], ages[-1]),
        "home_port": whole(0, len(model.dimensions["port"]) - 1),
    }
    for name, place, value, wanted in outside(model, limits):
        at = zip(model.dims(name), place, strict=False)
        labels = ", ".join(f"{dim} {model.dimensions[dim][i]}" for dim, i in at)
        element = f"{name} of {labels}" if labels else name
        raise InputError(f"{element} is {value:g}; it must be {wanted}.")


def _check_together(model: Model) -> None:
    values = parameter_arrays(model)

    def get(name: str) -> np.ndarray:
        """NaN, which fails no test here, for an input that is not a constant as built in."""
        plain = name in values and values[name].shape == model.shape(name)
        shape = [len(model.dimensions[dim]) for dim in built_in.dims(name)]
        usual = plain and model.dims(name) == built_in.dims(name)
        return values[name] if usual else np.full(shape, np.nan)

    segments, ages = model.dimensions["segment"], model.dimensions["age"]
    for low, high in (("Fbar_from", "Fbar_to"), ("days_floor", "days_ceiling")):
        if get(low) > get(high):
            raise InputError(f"{low} ({get(low):g}) must not be above {high} ({get(high):g}).")
    if get("Blim") >= get("Bpa"):
        raise InputError(f"Blim ({get('Blim'):g}) must be below Bpa ({get('Bpa'):g}).")
    if (total := get("quota_share").sum()) > 1 + 1e-9:
        raise InputError(f"The quota shares (quota_pct) add up to {100 * total:g}%, above 100%.")
    shares = get("catch_share")
    for i in np.flatnonzero(shares.sum(axis=0) > 1 + 1e-9):
        raise InputError(
            f"catch_share of age {ages[i]} adds up to {shares[:, i].sum():g}, above 1."
        )
    printed = get("use_printed_q") > 0
    pattern = get("q_printed") if printed else shares * get("harvest_ratio")
    for j in np.flatnonzero(pattern.max(axis=1) == 0):
        cause = "q_printed" if printed else "catch_share times harvest_ratio"
        raise InputError(f"The segment '{segments[j]}' catches no age: its {cause} is 0 at each.")
    crew = get("crew_share") * np.where(get("large") > 0, get("large_crew_factor"), 1)
    for j in np.flatnonzero(crew + get("variable_share") >= 1):
        raise InputError(f"The crew and variable shares of '{segments[j]}' take all its revenue.")
    if get("N_first").sum() == 0:
        raise InputError("The stock has no fish: N_first is 0 at every age.")
    if get("patchy") > 0:
        _check_grounds(get("zone"), get("initial_share"))
    _check_assessed_years(model, get("assessed_until"))


def _check_grounds(zone: np.ndarray, initial_share: np.ndarray) -> None:
    if not (zone == 1).any():
        raise InputError("No rectangle has zone 1, the spawning ground that fish migrate to.")
    if not (zone >= 2).any():
        raise InputError("No rectangle has zone 2 or 3, the feeding grounds where recruits settle.")
    if initial_share.sum() == 0:
        raise InputError(
            "initial_share is 0 in every rectangle, so the stock has nowhere to start."
        )


def _check_assessed_years(model: Model, until: np.ndarray) -> None:
    assessed = model.parameters.get("assessed_recruits")
    if assessed and isinstance(assessed.value, Forcing) and np.isfinite(until):
        for year in range(int(model.parameters["first_year"].value) + 1, int(until) + 1):
            if year not in assessed.value.times:
                raise InputError(
                    f"assessed_until is {until:g}, but there are no assessed recruits for {year}."
                )
