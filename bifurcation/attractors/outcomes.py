"""Where one run ended up, as a diagram keeps it."""

from typing import NamedTuple

import numpy as np

from ..tracing.path import Path


class Outcome(NamedTuple):
    """`behaviour` is TRACED, or one of those that a `Regime` can have."""

    value: float
    behaviour: str
    samples: np.ndarray  # of the outputs, to draw
    solution: Path | None = None  # a stable one, if the run settles on one that was not known
    problem: str = ""
    end: np.ndarray | None = None  # the last state
    envelope: np.ndarray | None = None
    low: float = np.nan  # how far runs could follow this oscillation, beside what else is stable
    high: float = np.nan
