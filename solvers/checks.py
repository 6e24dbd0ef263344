"""Checks on the numbers that a caller gives, and on the amount of work that they ask for."""

import math
from numbers import Integral, Real
from typing import Any

from ..errors import InputError


def number(name: str, value: Any, low: float = -math.inf, high: float = math.inf) -> float:
    value = value.item() if getattr(value, "shape", None) == () else value
    if not isinstance(value, Real) or not math.isfinite(value):
        raise InputError(f"{name} must be a finite number, but is {value!r}.")
    if not low <= float(value) <= high:
        limits = f"between {low:g} and {high:g}" if high < math.inf else f"at least {low:g}"
        raise InputError(f"{name} must be {limits}, but is {float(value):g}.")
    return float(value)


def whole_number(name: str, value: Any, least: int, most: float = math.inf) -> int:
    is_whole = isinstance(value, Integral) and not isinstance(value, bool)
    if not (is_whole and least <= int(value) <= most):
        span = f"from {least} to {most:,}" if most < math.inf else f"from {least} up"
        raise InputError(f"{name} must be a whole number {span}, but is {value!r}.")
    return int(value)


def checked_seed(seed: Any) -> int:
    return whole_number("The seed", seed, 0, 2**32 - 1)


def check_count(count: float, what: str, limit: int, remedy: str) -> None:
    if count > limit:
        huge = f"{count:.3g}" if count < 1e308 else "over 1e+308"
        shown = f"{count:,.0f}" if count < 1e15 else huge
        raise InputError(f"That makes {shown} {what}, and the limit is {limit:,}. {remedy}")
