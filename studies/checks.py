"""Refusing impossible settings, and finding impossible values in a paper's model."""

import math
from collections.abc import Callable, Iterator, Mapping
from numbers import Integral, Real
from typing import Any

import numpy as np

from ..errors import InputError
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


def whole(value: Any, what: str, low: int, high: float = math.inf) -> int:
    if isinstance(value, bool) or not isinstance(value, Integral) or not low <= int(value) <= high:
        raise InputError(f"{what} must be a whole number {_span(low, high)}, but is {value!r}.")
    return int(value)


def number(value: Any, what: str, low: float, high: float = math.inf) -> float:
    real = isinstance(value, Real) and not isinstance(value, bool) and math.isfinite(value)
    if not (real and low <= value <= high):
        raise InputError(f"{what} must be a number {_span(low, high)}, but is {value!r}.")
    return float(value)


def _span(low: float, high: float) -> str:
    return f"from {low:g} up" if math.isinf(high) else f"from {low:g} to {high:g}"
