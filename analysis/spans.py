"""Even times over a stretch of a run."""

import numpy as np

from ..solvers.arguments import number, save_times
from ..solvers.system import System


def even_times(system: System, t_start: float, first: float, last: float, count: int) -> np.ndarray:
    """Up to `count` times from `first` to `last`, checked. For a map, they fall on its steps."""
    last = number("t_end", last)
    ends = save_times(system, t_start, last, [number("t_from", first)])
    times = np.linspace(ends[0], last, count)
    if system.model.kind == "map":
        times = t_start + np.round(times - t_start)
    return np.unique(times)
