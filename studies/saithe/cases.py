"""Harvest rules, and the sets of cases that a run can compare."""

from collections.abc import Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np

from ...errors import InputError, check_known, unknown
from ...models.model import Model

# Each rule, as the definitions that it replaces in the management plan.
_UNLIMITED = "Piecewise((TAC_first, t <= first_year), (advice, True))"
RULES: dict[str, dict[str, str]] = {
    "plan": {},
    "no-limit": {"TAC": _UNLIMITED},
    "constant-f": {"F_target": "F_high"},
    "constant-tac": {"TAC": "TAC_first"},
    "hockey-stick": {"F_target": "F_high*Min(1, SSB/Bpa)", "TAC": _UNLIMITED},
}
_VALUES: dict[str, list[tuple[str, float]]] = {
    "fuel": [("fuel_price", price) for price in (0.423, 0.693, 1.163)],
    "sensitivity": [(name, x) for name in ("dispersal", "alpha", "beta") for x in (0.1, 1)],
    "closure": [("closure", 0), ("closure", 1)],
}
COMPARISONS = (*_VALUES, "rules")


class Case(NamedTuple):
    model: Model
    baseline: str  # the case that its changes are measured from


def with_rule(model: Model, rule: str) -> Model:
    check_known("harvest rule", rule, RULES)
    return model.edit(definitions=RULES[rule]) if RULES[rule] else model


def scenario_of(model: Model) -> str:
    """The first scenario that the model's values match, catchability apart; else "base"."""
    for name, scenario in model.scenarios.items():
        values = {key: value for key, value in scenario.values.items() if key != "kappa"}
        if values and not changes(model, _with(model, values)):
            return name
    return "base"


def check_comparisons(model: Model, compare: Sequence[str]) -> None:
    valid = [*COMPARISONS, *model.scenarios]
    for name in (name for name in compare if name not in valid):
        raise InputError(unknown("comparison", name, valid))


def cases_of(model: Model, compare: Sequence[str] | Mapping[str, Model]) -> dict[str, Case]:
    """The model as it stands, then the scenarios named, then each one's variations."""
    first = scenario_of(model)
    cases = {first: Case(model, first)}
    if isinstance(compare, Mapping):
        for name, other in compare.items():
            if (
                name == first
                or not isinstance(other, Model)
                or other.dimensions != model.dimensions
            ):
                raise InputError(
                    f"The case '{name}' must be a model with the same dimensions as the first, "
                    f"and not be called '{first}'."
                )
        return cases | {str(name): Case(other, first) for name, other in compare.items()}
    check_comparisons(model, compare)
    for name in compare:
        if name in model.scenarios and name != first:
            cases[name] = Case(model.with_scenario(name), first)
    for scenario, (base, _) in list(cases.items()):
        prefix = "" if scenario == first else f"{scenario}, "
        for name in (name for name in compare if name in COMPARISONS):
            for label, varied in _variations(base, name).items():
                if changes(base, varied):
                    cases[prefix + label] = Case(varied, scenario)
    return cases


def _variations(model: Model, comparison: str) -> dict[str, Model]:
    if comparison == "rules":
        return {rule: with_rule(model, rule) for rule in RULES}
    still = "patchy" in model.parameters and model.parameters["patchy"].value == 0
    return {
        f"{name}={value:g}": _with(model, {name: value})
        for name, value in _VALUES[comparison]
        if not (still and name == "dispersal")
    }


def _with(model: Model, values: Mapping[str, Any]) -> Model:
    """With these values, even for a parameter that an edit has made a definition."""
    defined = {name: value for name, value in values.items() if name in model.definitions}
    plain = {name: value for name, value in values.items() if name not in defined}
    return (model.edit(definitions=defined) if defined else model).with_values(plain)


def changes(model: Model, other: Model) -> dict[str, Any]:
    """The values and definitions of `other` that differ from those of `model`, fit for JSON."""
    found: dict[str, Any] = {}
    for name, parameter in other.parameters.items():
        value, old = parameter.value, model.parameters.get(name)
        if old is None or not np.array_equal(old.value, value):
            plain = isinstance(value, float | np.ndarray)
            found[name] = np.asarray(value).tolist() if plain else repr(value)
    for name, expression in other.definitions.items():
        if expression != model.definitions.get(name):
            found[name] = str(expression)
    return found
