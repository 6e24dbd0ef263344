"""The values that a sweep tries: grids, and seeded draws from distributions."""

import hashlib
import math
import re
from collections.abc import Callable
from typing import Any

import numpy as np

from ..errors import InputError, argument, unknown

MAX_RUNS = 100_000_000

_GRID_FORMS = "Write LOW:HIGH:COUNT, LOW:HIGH:COUNT:log, or a list such as 0.1,0.2,0.5."
# Each form, and what must hold for its numbers.
DISTRIBUTIONS: dict[str, tuple[str, str, Callable[..., bool]]] = {
    "uniform": ("low, high", "low < high", lambda a, b: a < b),
    "loguniform": ("low, high", "0 < low < high", lambda a, b: 0 < a < b),
    "normal": ("mean, sd", "sd > 0", lambda mean, sd: sd > 0),
    "truncnormal": (
        "mean, sd, low, high",
        "sd > 0 and low < high",
        lambda mean, sd, a, b: sd > 0 and a < b,
    ),
    "lognormal": ("median, sdlog", "median > 0 and sdlog > 0", lambda m, s: m > 0 and s > 0),
    "triangular": (
        "low, mode, high",
        "low <= mode <= high and low < high",
        lambda a, mode, b: a <= mode <= b and a < b,
    ),
    "beta": ("a, b", "a > 0 and b > 0", lambda a, b: a > 0 and b > 0),
    "gamma": ("shape, scale", "shape > 0 and scale > 0", lambda k, s: k > 0 and s > 0),
}


def spaced(count: int, most: int) -> np.ndarray:
    """At most `most` places among `count`, evenly spread."""
    return np.unique(np.linspace(0, count - 1, most).round().astype(int))


def grid(name: str, given: Any) -> np.ndarray:
    """Distinct values, from numbers or from text such as `0:0.2:41`."""
    values = _finite(name, _parsed_grid(name, given) if isinstance(given, str) else given)
    ordered = np.sort(values)
    for repeated in ordered[1:][np.diff(ordered) == 0]:
        raise InputError(f"The values of '{name}' hold {repeated:g} more than once.")
    return values


def _parsed_grid(name: str, text: str) -> np.ndarray:
    if "(" in text:
        raise InputError(
            f"'{name}={text}' is not a grid. For a distribution, use {argument('sample')}."
        )
    try:
        if ":" not in text:
            return np.array([float(part) for part in text.strip("[] ").split(",")])
        parts = [part.strip() for part in text.split(":")]
        logarithmic = parts[-1].lower() == "log"
        low, high, count = map(float, parts[:-1] if logarithmic else parts)
    except ValueError:
        raise InputError(f"Cannot read '{name}={text}'. {_GRID_FORMS}") from None
    if not (count.is_integer() and 1 <= count <= MAX_RUNS) or (count == 1 and low != high):
        raise InputError(
            f"In '{name}={text}', the third number is how many values to take, not a step. "
            f"It must be a whole number from 2 to {MAX_RUNS:,}."
        )
    _finite(name, [low, high])
    if logarithmic and min(low, high) <= 0:
        raise InputError(f"In '{name}={text}', both ends of a log grid must be above 0.")
    values = (np.geomspace if logarithmic else np.linspace)(low, high, int(count))
    # So that 0.3 is 0.3, and can be selected by value, where linspace gives 0.30000000000000004.
    scale = np.abs(values) if logarithmic else np.full(len(values), max(abs(low), abs(high)) or 1)
    digits = 14 - np.floor(np.log10(scale)).astype(int)
    inner = [round(v, d) for v, d in zip(values[1:-1].tolist(), digits[1:-1].tolist(), strict=True)]
    values[1:-1] = np.add(inner, 0.0)
    return values


def _finite(name: str, given: Any) -> np.ndarray:
    try:
        values = np.atleast_1d(np.array(given, dtype=float))
    except (TypeError, ValueError):
        raise InputError(f"The values of '{name}' must be numbers: {given!r:.60}.") from None
    if values.ndim != 1 or not values.size:
        raise InputError(f"The values of '{name}' must be a flat list of at least one number.")
    if not np.isfinite(values).all():
        raise InputError(f"The values of '{name}' must all be finite.")
    return values


def is_distribution(given: Any) -> bool:
    return isinstance(given, str) or hasattr(given, "ppf") or hasattr(given, "icdf")


def draws(name: str, given: Any, count: int, seed: int, latin: bool) -> np.ndarray:
    """Values from text such as `normal(10, 1)`, a SciPy distribution, or draws made elsewhere.

    Each name has a stream of its own, so sampling one more parameter leaves the others' draws
    as they were.
    """
    if not is_distribution(given):
        values = _finite(name, given)
        if len(values) != count:
            raise InputError(f"'{name}' has {len(values)} draws, but there are {count} samples.")
        return values
    distribution = frozen(*parsed_distribution(name, given)) if isinstance(given, str) else given
    stream = int.from_bytes(hashlib.sha256(name.encode()).digest()[:8])
    generator = np.random.default_rng([seed, stream])
    shares = generator.random(count)
    if latin:
        shares = (generator.permutation(count) + shares) / count
    quantile = distribution.ppf if hasattr(distribution, "ppf") else distribution.icdf
    return _finite(name, quantile(shares))


def parsed_distribution(name: str, text: str) -> tuple[str, list[float]]:
    match = re.fullmatch(r"\s*([\w-]+)\s*\((.*)\)\s*", text)
    if not match:
        forms = "; ".join(f"{kind}({form[0]})" for kind, form in DISTRIBUTIONS.items())
        raise InputError(f"Cannot read '{name}={text}' as a distribution. Write one of: {forms}.")
    kind = match[1].lower().replace("-", "")
    if kind not in DISTRIBUTIONS:
        raise InputError(unknown("distribution", match[1], DISTRIBUTIONS))
    form, rule, holds = DISTRIBUTIONS[kind]
    try:
        numbers = [float(part) for part in match[2].split(",")]
    except ValueError:
        numbers = []
    if len(numbers) != len(form.split(",")):
        raise InputError(f"Cannot read '{name}={text}'. Write {kind}({form}), with numbers.")
    must_be_finite = numbers[:2] if kind == "truncnormal" else numbers
    if not (all(map(math.isfinite, must_be_finite)) and holds(*numbers)):
        raise InputError(f"In '{name}={text}': {kind}({form}) needs finite numbers with {rule}.")
    return kind, numbers


def frozen(kind: str, numbers: list[float]) -> Any:
    from scipy import stats

    makers: dict[str, Callable[..., Any]] = {
        "uniform": lambda a, b: stats.uniform(a, b - a),
        "loguniform": stats.loguniform,
        "normal": stats.norm,
        "truncnormal": lambda m, sd, a, b: stats.truncnorm((a - m) / sd, (b - m) / sd, m, sd),
        "lognormal": lambda median, sdlog: stats.lognorm(sdlog, scale=median),
        "triangular": lambda a, mode, b: stats.triang((mode - a) / (b - a), a, b - a),
        "beta": stats.beta,
        "gamma": lambda shape, scale: stats.gamma(shape, scale=scale),
    }
    return makers[kind](*numbers)
