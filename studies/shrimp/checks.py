"""Refusing impossible settings."""

import math
from numbers import Integral, Real
from typing import Any

from ...errors import InputError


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
