"""Where named numbers and arrays lie in one flat vector."""

import itertools
import math
from collections.abc import Iterable, Mapping
from typing import Any

import numpy as np

from ..models.declarations import Forcing
from ..models.model import Model


class Layout:
    def __init__(self, model: Model, names: Iterable[str]) -> None:
        self._model = model
        self.shapes: dict[str, tuple[int, ...]] = {}
        self.slices: dict[str, slice] = {}
        self.size = 0
        for name in names:
            value = model.parameters[name].value if name in model.parameters else None
            shape = (len(value.values),) if isinstance(value, Forcing) else model.shape(name)
            self.shapes[name] = shape
            self.slices[name] = slice(self.size, self.size + math.prod(shape))
            self.size += math.prod(shape)

    @property
    def labels(self) -> list[str]:
        """A name for each place: `S`, or `N[3]` and `R[north,deep]` within arrays."""
        labels = []
        for name, shape in self.shapes.items():
            axes: list[Any] = [self._model.dimensions[dim] for dim in self._model.dims(name)]
            for place in itertools.product(*(axes or map(range, shape))):
                labels.append(f"{name}[{','.join(map(str, place))}]" if place else name)
        return labels

    def mask(self, names: Iterable[str]) -> np.ndarray:
        chosen = np.zeros(self.size, dtype=bool)
        for name in names:
            chosen[self.slices[name]] = True
        return chosen

    def pack(self, values: Mapping[str, Any]) -> np.ndarray:
        """A flat vector from concrete values."""
        vector = np.empty(self.size)
        for name, where in self.slices.items():
            value = values[name]
            vector[where] = np.ravel(value.values if isinstance(value, Forcing) else value)
        return vector

    def unpack(self, vector: Any) -> dict[str, Any]:
        """Named values from the last axis of a NumPy or JAX array."""
        return {
            name: vector[..., where].reshape(vector.shape[:-1] + self.shapes[name])
            for name, where in self.slices.items()
        }
