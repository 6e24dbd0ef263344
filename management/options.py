"""The harvest options of a projection, and the model that they run in."""

import math
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any, NamedTuple

from ..errors import InputError, argument
from ..inference.fishery import Fishery, at_last_values
from ..models.checking.checks import by_name
from ..models.declarations import Forcing
from ..models.defining import redefined, with_output
from ..models.model import Model
from ..models.structure.influence import names_of
from ..models.structure.tallies import unused_name, with_integrals
from ..solvers.checks import check_count

INITIAL_STOCK = "initial_stock"
MAX_OPTIONS = 1000


@dataclass(frozen=True)
class Option:
    """Its value is a constant `level`, or else that of the `rule` with this number, from 1.

    That is the fishing parameter's; or with `is_f`, the F for which the parameter is then chosen.
    """

    name: str
    is_f: bool = False
    level: float = 0.0
    rule: int = 0


class Names(NamedTuple):
    """What a projection reads and sets."""

    parameter: str | None  # None where no option was asked for, and the model runs on as it is
    stock: str
    mortality: str | None  # the model's own F. Without one, F is the share of the stock caught
    noisy: tuple[str, ...]  # the states that noise and the rule's error act on
    caught: str  # the state that adds up the catch
    rules: tuple[str, ...]
    levels: tuple[str, str]  # the definitions of the limit and the target


@dataclass(frozen=True)
class Future:
    """The model after the history, and its names."""

    model: Model
    options: list[Option]
    names: Names
    initial_stock: str
    levels: dict[str, str]  # the limit and the target as text


def future_of(
    fishery: Fishery,
    asked: Mapping[str, Any],
    values: Mapping[str, Any],
    definitions: Mapping[str, Any],
    levels: Mapping[str, Any],
) -> Future:
    """`asked` has the `catches`, `F` and `rules`; `levels`, any `limit` and `target`."""
    model, parameter = fishery.model, fishery.parameter
    check_options(sum(map(len, asked.values())))
    wanted = _wanted(fishery, asked)
    if wanted:
        if parameter in values or parameter in definitions:
            raise InputError(
                f"The options set '{parameter}', so {argument('values')} and "
                f"{argument('definitions')} cannot. Give it as one more option instead."
            )
        model = at_last_values(model, [parameter])
        if isinstance(model.parameters[parameter].value, Forcing):
            raise InputError(
                f"'{parameter}' follows a repeating table. Multiply it by a new parameter, and "
                f"name that with {argument('parameter')}."
            )
    model = redefined(model, definitions)
    initial = unused_name(model, INITIAL_STOCK)
    model = model.with_values(values).edit(parameters={initial: 1.0})
    options, rules = list[Option](), list[str]()
    for name, (is_f, level) in wanted.items():
        if (constant := _number(level)) is not None:
            if not 0 <= constant < math.inf:
                raise InputError(f"The option '{name}' must be a finite number, at least 0.")
            options.append(Option(name, is_f, constant))
            continue
        model, defined = with_output(model, level, "rule", f"the option '{name}'")
        rules.append(defined)
        options.append(Option(name, is_f, rule=len(rules)))
    changes = ", ".join(f"{name}={text}" for name, text in {**definitions, **values}.items())
    options = options or [Option(changes or "unchanged")]
    texts = _levels(model, fishery.stock, initial, levels)
    model, limit = with_output(model, texts["limit"], "limit", argument("limit"))
    model, target = with_output(model, texts["target"], "target", argument("target"))
    caught = fishery.catch
    if caught not in model.states:
        model, integrals = with_integrals(model, [caught])
        caught = integrals[caught]
    chosen, noisy = parameter if wanted else None, tuple(fishery.states)
    mortality = fishery.mortality if asked["F"] else None
    names = Names(chosen, fishery.stock, mortality, noisy, caught, tuple(rules), (limit, target))
    return Future(model, options, names, initial, texts)


def check_options(count: float) -> None:
    check_count(count, "options", MAX_OPTIONS, "Give fewer catches, rates or rules.")


def _wanted(fishery: Fishery, asked: Mapping[str, Any]) -> dict[str, tuple[bool, Any]]:
    """For each option by name, whether it gives an F, and its level."""
    name, catches, rates, rules = fishery.parameter, asked["catches"], asked["F"], asked["rules"]
    sets_f = fishery.sets_catch or fishery.mortality or name == "F"
    if (catches and not fishery.sets_catch) or (rates and not sets_f):
        raise InputError(
            f"The fishing parameter is '{name}', which is not the catch{' or F' * bool(rates)}. "
            f"Give values or expressions for it as rules, as in {argument('rules', 0.5)} or "
            f"{argument('rules', f'0.9*{name}')}; or name another parameter with "
            f"{argument('parameter')}."
        )
    rows = [(f"{name}={_shown(level)}", False, level) for level in catches]
    is_f = name != "F" or fishery.sets_catch
    rows += [(f"F={_shown(level)}", is_f, level) for level in rates]
    if isinstance(rules, Mapping):
        rows += [(label, False, rule) for label, rule in by_name(rules, "rules").items()]
    else:
        rows += [(f"{name}={_shown(rule)}", False, rule) for rule in rules]
    labels = [row[0] for row in rows]
    for label in (label for label in labels if labels.count(label) > 1):
        raise InputError(f"The option '{label}' is given twice.")
    return {label: (is_f, level) for label, is_f, level in rows}


def _number(level: Any) -> float | None:
    try:
        return float(level)
    except (TypeError, ValueError):
        return None


def _shown(level: Any) -> str:
    return str(level) if (number := _number(level)) is None else f"{number:.12g}"


def _levels(model: Model, stock: str, initial: str, given: Mapping[str, Any]) -> dict[str, str]:
    """By default the target is B_MSY, or a usual stand-in for it, and the limit is half of that."""
    names, limit, target = names_of(model), given["limit"], given["target"]
    if "B_MSY" in names or "B_over_BMSY" in names:
        usual = "B_MSY" if "B_MSY" in names else f"{stock}/B_over_BMSY"
        half = f"0.5*{usual}"
    else:
        usual, half = f"0.4*{initial}", f"0.2*{initial}" if target is None else f"0.5*({target})"
    return {
        "limit": str(half if limit is None else limit),
        "target": str(usual if target is None else target),
    }
