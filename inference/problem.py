"""All that a fit rests on, so that it can be repeated on other data or on fewer."""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np

from ..analysis.inputs import Inputs
from ..solvers.integration.settings import Settings
from ..solvers.layout import base_name
from ..tables.observations.account import INSTANT, Observations
from .predicting.predictions import Predictions
from .predicting.readings import Readings
from .predicting.steady_start import SteadyStart
from .statistics.likelihood import Likelihood
from .statistics.priors import Prior
from .traced import ImplicitReferencePoints
from .unknowns import Unknowns

STATUS = ("B_over_BMSY", "F_over_FMSY")
_MOST_TRENDS, _TREND_POINTS = 4, 61


@dataclass(frozen=True)
class Problem:
    """`priors` holds the text of each, by the label of an unknown or of a derived quantity.

    Derived quantities are taken at `t_derived`, and trends end there.
    """

    inputs: Inputs
    unknowns: Unknowns
    observations: Observations
    settings: Settings
    priors: Mapping[str, Any]
    derived: tuple[str, ...]
    t_derived: float
    steady: SteadyStart | None
    traced: ImplicitReferencePoints | None = None

    @property
    def followers(self) -> tuple[str, ...]:
        """The labels of the inputs that are worked out from the unknowns."""
        traced = self.traced.sources if self.traced else ()
        return *traced, *(self.steady.labels if self.steady else ())

    @cached_property
    def predictions(self) -> Predictions:
        """Of the observations, and then of the derived quantities that have priors."""
        seen, unknowns = self.observations, self.unknowns
        informed = tuple(name for name in self.priors if name not in unknowns.labels)
        # Any label will do to have the run save `t_derived`.
        read = Readings.of_a_fit(seen, seen.names[:1], self.t_derived, self.inputs)
        lasting = (base_name(own.name) for own in seen.measured if own.timing != INSTANT)
        return Predictions(
            self.inputs,
            unknowns,
            seen,
            np.unique(read.t),
            self.settings,
            labels=(*seen.names, *self.trends, *informed, *self.derived),
            integrated=tuple(dict.fromkeys(lasting)),
            traced=self.traced,
            steady=self.steady,
            derived=informed,
            t_derived=self.t_derived,
        )

    def likelihood(self, *derived: str, kept: np.ndarray | None = None) -> Likelihood:
        """Its last derived quantities are these. With `kept`, it is of some observations only."""
        seen = self.observations if kept is None else self.observations.only(kept)
        informed = self.predictions.derived
        predict = replace(self.predictions, observations=seen, derived=(*informed, *derived))
        labels = [*self.unknowns.labels, *informed]
        priors = [Prior.of(labels.index(name), name, text) for name, text in self.priors.items()]
        peaked = [prior for prior in priors if not prior.is_flat]
        accuracy = max(100 * self.settings.rtol, 1e-10)
        return Likelihood(predict, seen, self.unknowns, accuracy, peaked)

    @cached_property
    def trends(self) -> tuple[str, ...]:
        """What is followed through time: the stock or what the model plots, and its status."""
        model, traced = self.inputs.model, self.traced
        usual = [traced.fishery.stock] if traced else [*(model.plot or model.states), "biomass"]
        known = {n for n in (*model.states, *model.definitions) if not model.dims(n)}
        shown = [name for name in usual if name in known][:_MOST_TRENDS]
        return tuple(dict.fromkeys([*shown, *(name for name in STATUS if name in known)]))

    @cached_property
    def trend_times(self) -> np.ndarray:
        """Each unit of time if there are a moderate number, as for years; and `t_derived`."""
        inputs, last = self.inputs, self.t_derived
        span = last - inputs.t_start
        if 8 <= span <= 200 or inputs.model.kind == "map":
            steps = np.arange(0, span - 1e-9, np.ceil(span / 200) or 1)
        else:
            steps = np.linspace(0, span, _TREND_POINTS)[:-1]
        return np.unique(np.append(inputs.t_start + steps, last))

    def trend(self, x: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        return self.predictions.curves(x, self.trends, self.trend_times)
