"""All that a fit rests on, so that it can be repeated on other data or on fewer."""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np

from ..analysis.inputs import Inputs
from ..models.model import Model
from ..solvers.integration.settings import Settings
from .data.observations import Observations
from .predictions import Predictions
from .statistics.likelihood import Likelihood
from .statistics.priors import Prior
from .traced import ImplicitReferencePoints
from .unknowns import Unknowns

STATUS = ("B_over_BMSY", "F_over_FMSY")
_MOST_TRENDS, _TREND_POINTS = 4, 61


def _trend_names(model: Model, stock: str | None) -> tuple[str, ...]:
    """What is followed through time: the stock or what the model plots, and the stock's status."""
    usual = [stock] if stock else [*(model.plot or model.states), "biomass"]
    known = {n for n in (*model.states, *model.definitions) if not model.dims(n)}
    shown = [name for name in usual if name in known][:_MOST_TRENDS]
    return tuple(dict.fromkeys([*shown, *(name for name in STATUS if name in known)]))


@dataclass(frozen=True)
class Problem:
    """`priors` holds the text of each, by the label of an unknown or of a derived quantity."""

    predictions: Predictions
    priors: Mapping[str, Any]
    derived: tuple[str, ...]
    trends: tuple[str, ...]

    @classmethod
    def of(
        cls,
        inputs: Inputs,
        unknowns: Unknowns,
        seen: Observations,
        settings: Settings,
        priors: Mapping[str, Any],
        derived: tuple[str, ...],
        traced: ImplicitReferencePoints | None = None,
    ) -> "Problem":
        trends = _trend_names(inputs.model, traced.fishery.stock if traced else None)
        informed = [name for name in priors if name not in unknowns.labels]
        labels = (*seen.names, *trends, *informed, *derived)
        predictions = Predictions(inputs, unknowns, seen, settings, labels, traced)
        return cls(predictions, priors, derived, trends)

    def likelihood(self, *derived: str, kept: np.ndarray | None = None) -> Likelihood:
        """Its last derived quantities are these. With `kept`, it is of some observations only."""
        base = self.predictions
        unknowns, seen = base.unknowns, base.observations
        informed = tuple(name for name in self.priors if name not in unknowns.labels)
        predict: Any = replace(base, derived=(*informed, *derived))
        if kept is not None:
            predict, seen = _Part(predict, kept), seen.only(kept)
        labels = [*unknowns.labels, *informed]
        priors = [Prior.of(labels.index(name), name, text) for name, text in self.priors.items()]
        peaked = [prior for prior in priors if not prior.is_flat]
        return Likelihood(predict, seen, unknowns, max(100 * base.settings.rtol, 1e-10), peaked)

    @property
    def observations(self) -> Observations:
        return self.predictions.observations

    @cached_property
    def trend_times(self) -> np.ndarray:
        """Each unit of time if there are a moderate number, as for years; and the last observed."""
        inputs, last = self.predictions.inputs, self.predictions.times[-1]
        span = last - inputs.t_start
        if 8 <= span <= 200 or inputs.model.kind == "map":
            steps = np.arange(0, span - 1e-9, np.ceil(span / 200) or 1)
        else:
            steps = np.linspace(0, span, _TREND_POINTS)[:-1]
        return np.unique(np.append(inputs.t_start + steps, last))

    def trend(self, x: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        return self.predictions.curves(x, self.trends, self.trend_times)


@dataclass(frozen=True)
class _Part:
    """The predictions of some observations."""

    whole: Predictions
    kept: np.ndarray

    def __call__(self, x: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        values, slopes = self.whole(x)
        rows = np.pad(self.kept, (0, len(values) - len(self.kept)), constant_values=True)
        return values[rows], slopes[rows]
