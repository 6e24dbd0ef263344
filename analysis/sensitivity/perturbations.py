"""The changes that a sensitivity is taken along, and what an analysis of them finds."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import sympy as sp

from ...errors import InputError
from ...models.model import Model
from ...solvers.layout import tidy
from ..inputs import Inputs, distinct
from ..sweep.design import INITIAL, varied_name


@dataclass(frozen=True)
class Perturbations:
    """A parameter or initial value each. All the elements of an array change in proportion."""

    inputs: Inputs
    labels: tuple[str, ...]

    @classmethod
    def chosen(cls, inputs: Inputs, given: Any, initial_values: bool) -> "Perturbations":
        """By default every parameter, and perhaps the initial values that are free to choose."""
        model = inputs.model
        free = [n for n in model.equations if not isinstance(model.states[n].value, sp.Basic)]
        labels = [*model.parameters, *free * initial_values]
        if given is not None:
            names = distinct(given, "parameters", model)
            labels = [tidy(name.removeprefix(INITIAL), model) for name in names]
        for label in labels:
            inputs.places(label)
        return cls(inputs, tuple(labels))

    def without(self, labels: list[str]) -> "Perturbations":
        left = tuple(label for label in self.labels if label not in labels)
        if not left:
            but = f" but {', '.join(labels)}, which this analysis holds fixed" if labels else ""
            raise InputError(f"There is no parameter to change{but}.")
        return replace(self, labels=left)

    @property
    def names(self) -> list[str]:
        return [varied_name(self.inputs.model, label) for label in self.labels]

    @property
    def places(self) -> list[np.ndarray]:
        return [self.inputs.places(label) for label in self.labels]

    @property
    def values(self) -> np.ndarray:
        """NaN for an array whose elements differ."""
        each = (self.inputs.values[where] for where in self.places)
        return np.array([x[0] if (x == x[0]).all() else np.nan for x in each])

    @property
    def directions(self) -> np.ndarray:
        """A row for each: the inputs' own values at its places or, if they are zero, ones."""
        rows = np.zeros((len(self.labels), self.inputs.values.size))
        for row, where in zip(rows, self.places, strict=True):
            row[where] = self.inputs.values[where] if self.inputs.values[where].any() else 1
        return rows

    def scaled(self, index: int, factor: float) -> np.ndarray:
        x = self.inputs.values.copy()
        x[self.inputs.places(self.labels[index])] *= factor
        return x

    def model(self, index: int, factor: float) -> Model:
        return self.inputs.model_at(self.scaled(index, factor), [self.labels[index]])


@dataclass(frozen=True)
class Effects:
    """`slopes[output, perturbation]` is the derivative of `values` along each direction.

    `again(perturbation, factor)` solves for the values afresh, with that one multiplied.
    """

    title: str
    perturbations: Perturbations
    outputs: list[str]
    shown: list[str]
    values: np.ndarray
    slopes: np.ndarray
    again: Callable[[int, float], np.ndarray]
    notes: list[str]
    descriptions: list[str] | None = None
    history: tuple[np.ndarray, np.ndarray, np.ndarray] | None = None  # times, values, slopes
