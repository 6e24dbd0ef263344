"""A depletion series fitted with a model in place of the regression line."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from ...errors import ComputationError, InputError, ModelError, argument, unknown, warn
from ...inference.fitting import fit
from ...models.declarations import Forcing
from ...models.library.leslie import model as built_in
from ...models.model import Model
from ...models.structure.influence import reach
from ...solvers.simulation import simulate
from ..edits import own_names, warn_of_idle_edits
from ..own_outputs import PREFIX, variable
from .regression import Fit, fit_depletion

ALWAYS = ("N0", "q")
COLUMNS = ("estimate", "standard_error", "lower", "upper", "verdict")
_DATA = ("catch", "effort")


@dataclass(frozen=True)
class Fitter:
    """A checked model, and the names to estimate."""

    model: Model
    names: list[str]

    @classmethod
    def of(cls, model: Model, more: Sequence[str], ricker: bool) -> "Fitter":
        if model.kind != "map" or model.t_start or "catch_rate" not in model.definitions:
            raise ModelError(
                "A depletion model is a map from t = 0, with one step for each period, that "
                "defines catch_rate. `fishdyn new mine --from leslie` writes one to start from."
            )
        used = reach(model, ["catch_rate"])
        if "catch" not in model.parameters or "catch" not in used:
            raise ModelError(
                "The catch rate must depend on the parameter 'catch', which the table fills."
            )
        for name in _DATA:
            if name in model.definitions or name in more:
                raise ModelError(
                    f"'{name}' comes from the table, and cannot be defined or estimated."
                )
            if name in model.parameters and not _as_built_in(model, name):
                warn(f"The table replaces the model's own '{name}'.")
        for name in (name for name in more if name not in (*model.parameters, *model.states)):
            raise InputError(
                f"In {argument('estimate')}: {unknown('parameter', name, model.parameters)}"
            )
        if ricker and "ricker" not in used & model.parameters.keys():
            raise InputError(
                f"{argument('ricker')} sets the parameter 'ricker', which this catch rate does not "
                "read."
            )
        warn_of_idle_edits(model, built_in, ["catch_rate", *_DATA])
        usual = [name for name in ALWAYS if name in used and name in model.parameters]
        return cls(
            model.with_values(ricker=1) if ricker else model, list(dict.fromkeys([*usual, *more]))
        )

    def fitted(self, catch: np.ndarray, effort: np.ndarray, confidence: float) -> Fit:
        if len(catch) <= len(self.names):
            names = ", ".join(self.names)
            fault = f"{len(catch)} periods are too few to estimate {names} and an error."
            return Fit({}, {}, fault, bad_input=True)
        periods, rate = np.arange(len(catch)), catch / effort
        line = fit_depletion(catch, effort, "leslie", False, confidence)
        model = self._started(catch, rate, line).with_values(
            {
                name: Forcing(periods.tolist(), values.tolist(), "step")
                for name, values in zip(_DATA, (catch, effort), strict=True)
                if name in self.model.parameters
            }
        )
        by_period = {key: line.by_period[key] for key in ("catch_rate", "cumulative", "response")}
        bounds = {name: (0, np.inf) if name in ("R", "M") else None for name in self.names}
        try:
            data = {"t": periods, "catch_rate": rate}
            found = fit(model, data, estimate=bounds, confidence=confidence, starts=4)
            run = simulate(found.model, periods[-1])
        except ComputationError as error:
            return Fit({}, by_period, str(error))
        table, fitted = found.table, run["catch_rate"].values
        values = {"sigma": float(found["sd"][0]), "aic": found.aic}
        values["r2"] = 1 - ((rate - fitted) ** 2).sum() / (
            ((rate - rate.mean()) ** 2).sum() or np.nan
        )
        for name in set(ALWAYS) & set(table.index):
            keys = (name, f"{name}_se", f"{name}_low", f"{name}_high")
            values |= dict(zip(keys, table.loc[name], strict=False))
        by_period |= {"fitted": fitted, "residual": rate - fitted}
        if "stock" in model.definitions and not model.dims("stock"):
            by_period["stock"] = run["stock"].values
            with np.errstate(divide="ignore", invalid="ignore"):
                by_period["F"] = fitted * effort / by_period["stock"]
            by_period["removed"] = -100 * np.expm1(-by_period["F"])
        own = {
            PREFIX + name: variable(model, name, ("entry",), run[name].values)
            for name in own_names(model, built_in)
        }
        # A catch rate that does not fall is fitted best by an endless stock.
        if "N0" in values and not values["N0"] < 1e4 * catch.sum():
            reason = "These data show no depletion: the stock that fits them best is without limit."
            return Fit({}, by_period | {"stock": np.full(len(rate), np.nan)}, reason)
        return Fit(
            values, by_period, doubts=found.notes, more=found.data[list(COLUMNS)].assign(own)
        )

    def _started(self, catch: np.ndarray, rate: np.ndarray, line: Fit) -> Model:
        """With starting values from the data, where the model still has the built-in ones."""
        stock = max(line.values.get("N0", 3 * catch.sum()), 1.05 * catch.sum())
        starts = {"N0": stock, "q": rate[:2].mean() / stock, "R": 0.1 * catch.mean(), "M": 0.02}
        usual = [name for name in starts if name in self.names and _as_built_in(self.model, name)]
        return self.model.with_values({name: starts[name] for name in usual})


def _as_built_in(model: Model, name: str) -> bool:
    own = model.parameters.get(name)
    return own is not None and np.array_equal(own.value, built_in.parameters[name].value)
