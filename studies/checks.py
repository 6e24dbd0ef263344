"""Finding impossible values in a paper's model."""

from collections.abc import Callable, Iterator, Mapping
from typing import Any

import numpy as np

from ..models.declarations import Forcing
from ..models.model import Model

# A test of each element, and the words for it.
Limit = tuple[Callable[[np.ndarray], np.ndarray], str]
POSITIVE: Limit = (lambda x: x > 0, "above 0")
NOT_NEGATIVE: Limit = (lambda x: x >= 0, "0 or more")


def ranging(low: float, high: float, words: str = "from {} to {}") -> Limit:
    return lambda x: (x >= low) & (x <= high), words.format(low, high)


def parameter_arrays(model: Model) -> dict[str, np.ndarray]:
    """Each parameter's numbers. For a forcing table, these are its values."""
    return {
        name: np.array(p.value.values if isinstance(p.value, Forcing) else p.value)
        for name, p in model.parameters.items()
    }


def outside(model: Model, limits: Mapping[str, Limit]) -> Iterator[tuple[str, Any, float, str]]:
    """The name, place and value of each element beyond its limit, and the limit in words.

    A key of `limits` lists names, with spaces between. An edited model may lack any of them, and
    one that an edit has made an expression is the editor's own responsibility.
    """
    values = parameter_arrays(model)
    for names, (holds, wanted) in limits.items():
        for name in (name for name in names.split() if name in values):
            for place in map(tuple, np.argwhere(~holds(values[name]))):
                yield name, place, values[name][place], wanted
