"""Which of a model's names are its fishing, its yield and its stock."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Any

import sympy as sp

from ..analysis.fished_stock import fished_stock
from ..analysis.inputs import check_given
from ..bifurcation.axes import default_parameter, default_yield
from ..errors import InputError, argument
from ..models.declarations import Forcing
from ..models.defining import with_output
from ..models.functions import Total
from ..models.model import Model, dependencies
from ..models.structure.influence import names_of
from ..tables.headers import is_catch


def one_off_tables(model: Model) -> dict[str, Forcing]:
    tables = {name: parameter.value for name, parameter in model.parameters.items()}
    return {n: t for n, t in tables.items() if isinstance(t, Forcing) and t.period is None}


def at_last_values(model: Model, names: Sequence[str] | None = None) -> Model:
    """Each parameter that follows a one-off table takes its last value, and a range to match."""
    parameters = {}
    for name, table in one_off_tables(model).items():
        if names is None or name in names:
            own, low, high = model.parameters[name], min(0, *table.values), max(0, *table.values)
            span = own.range or (0, 0)
            holds = span[0] <= min(table.values) and max(table.values) <= span[1]
            if high > low and not (holds and span[1] - span[0] < 100 * (high - low)):
                own = replace(own, range=(2 * low, 2 * high))
            parameters[name] = replace(own, value=table.values[-1])
    return model.edit(parameters=parameters) if parameters else model


def fishing_parameter(model: Model, given: Any, drivers: Sequence[str]) -> str:
    """By default the driver, or the one that is a catch, or what `continue` would vary."""
    likely = list(drivers) if len(drivers) == 1 else [name for name in drivers if is_catch(name)]
    name = str(given or (likely[0] if len(likely) == 1 else default_parameter(model)))
    check_given("parameter", "parameter", name, model.parameters)
    if model.dims(name):
        raise InputError(f"'{name}' is an array. Multiply it by a new parameter, and name that.")
    return name


@dataclass(frozen=True)
class Fishery:
    """`catch` and `stock` are states or definitions of `model`, which may have been added."""

    model: Model
    parameter: str
    catch: str
    stock: str

    @classmethod
    def of(
        cls, model: Model, parameter: str, yield_: Any, stock: Any, needs_catch: bool = True
    ) -> "Fishery":
        named = (n for n in (parameter, *model.definitions) if is_catch(n) and not model.dims(n))
        yield_ = yield_ or default_yield(model) or next(named, None if needs_catch else "0")
        if yield_ is None:
            raise InputError(
                f"Say what is caught, as in {argument('yield_', 'F*B')}; or, if that is the "
                f"parameter itself, {argument('yield_', parameter)}."
            )
        model, catch = with_output(model, yield_, "yield", argument("yield_"))
        stock = stock or _whole_stock(model, catch)
        model, stock = with_output(model, stock, "biomass", argument("stock"))
        return cls(model, parameter, catch, stock)

    @property
    def has_catch(self) -> bool:
        return self.model.definitions.get(self.catch) != 0

    @property
    def sets_catch(self) -> bool:
        """Whether the parameter is the catch itself, and not a rate or an effort."""
        return self.catch_is_nominal or is_catch(self.parameter)

    @property
    def catch_is_nominal(self) -> bool:
        """Whether the yield is just the parameter, whatever the stock can give."""
        return self.model.definitions.get(self.catch) == sp.Symbol(self.parameter)

    @property
    def mortality(self) -> str | None:
        """`F`, if the model has its own fishing mortality and the parameter sets it."""
        model = self.model
        if not self._has_other_f or model.dims("F"):
            return None
        rule = model.constraints.values() if "F" in model.constraints else [sp.Symbol("F")]
        return "F" if self.parameter in dependencies(model, rule) else None

    @property
    def _has_other_f(self) -> bool:
        """One that is neither the parameter nor just the share of the stock caught."""
        share = sp.Symbol(self.parameter) / sp.Symbol(self.stock)
        is_share = self.model.definitions.get("F") == share
        return "F" in names_of(self.model) and self.parameter != "F" and not is_share

    def share_note(self, what: str) -> list[str]:
        """A warning, if this means the share of the stock caught in a model with another `F`."""
        if self.mortality or not self._has_other_f:
            return []
        return [
            f"{what} is the share of '{self.stock}' that is caught, and not the model's own 'F', "
            f"which is not a single number that '{self.parameter}' sets."
        ]

    @property
    def states(self) -> list[str]:
        """Those that make up the stock."""
        used = dependencies(self.model, [sp.Symbol(self.stock)])
        return [name for name in self.model.equations if name in used]


def _whole_stock(model: Model, catch: str) -> Any:
    for name in ("biomass", "stock"):
        if (name in model.definitions or name in model.states) and not model.dims(name):
            return name
    parts = {sp.Symbol(name): model.dims(name) for name in fished_stock(model, catch)}
    return sp.Add(*(Total(x, *map(sp.Symbol, dims)) if dims else x for x, dims in parts.items()))
