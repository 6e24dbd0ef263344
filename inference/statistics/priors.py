"""What is known of a value before the data, as one more residual of the fit."""

import math
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np

from ...analysis.sampling import frozen, parsed_distribution
from ...errors import InputError


@dataclass(frozen=True)
class Prior:
    """`place` is among the unknowns followed by the derived quantities.

    Twice the fall in log density from the peak is the square of the residual. The density of a
    log-normal or log-uniform value is that of its logarithm. A bootstrap moves it by `shift`.
    """

    place: int
    kind: str
    numbers: tuple[float, ...]
    shift: float = 0.0

    @classmethod
    def of(cls, place: int, name: str, text: Any) -> "Prior":
        if not isinstance(text, str):
            raise InputError(f"Give the prior of '{name}' as text, such as 'lognormal(0.3, 0.5)'.")
        kind, numbers = parsed_distribution(name, text)
        shapes = {"beta": numbers, "gamma": numbers[:1]}.get(kind, [1])
        if min(shapes) < 1:
            raise InputError(f"The prior '{name}={text}' has no peak. Give shapes of at least 1.")
        return cls(place, kind, tuple(numbers))

    @cached_property
    def _distribution(self) -> Any:
        return frozen(self.kind, list(self.numbers))

    @property
    def is_flat(self) -> bool:
        return "uniform" in self.kind or (self.kind == "beta" and self.numbers == (1, 1))

    @property
    def support(self) -> tuple[float, float]:
        return tuple(map(float, self._distribution.support()))  # type: ignore[return-value]

    def quantile(self, share: float) -> float:
        return float(self._distribution.ppf(share))

    def residual(self, value: float) -> tuple[float, float]:
        """With its derivative. It is not finite where the value is impossible."""
        centre, width = self.numbers[:2]
        if self.kind == "lognormal":
            if not value > 0:
                return math.nan, math.nan
            return math.log(value / centre) / width - self.shift, 1 / (value * width)
        if self.kind in ("normal", "truncnormal"):
            return (value - centre) / width - self.shift, 1 / width
        low, high = self.support
        step = 1e-4 * self._distribution.std()
        near = np.clip(value + step * np.array([-1, 0, 1]), (value + low) / 2, (value + high) / 2)
        with np.errstate(all="ignore"):
            fall = 2 * (self._distribution.logpdf(self._peak) - self._distribution.logpdf(near))
            roots = np.sign(near - self._peak) * np.sqrt(np.maximum(fall, 0))
            return float(roots[1] - self.shift), float((roots[2] - roots[0]) / (near[2] - near[0]))

    @property
    def _peak(self) -> float:
        a, b = self.numbers[:2]
        if self.kind == "beta":
            return (a - 1) / (a + b - 2)
        return (a - 1) * b if self.kind == "gamma" else b
