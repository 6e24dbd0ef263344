"""Checking a diagram against runs across its range."""

from collections.abc import Callable
from typing import Any

import numpy as np
import xarray as xr

from ..regimes import Regime, flat, stable_at
from ..tracing.path import Path
from .classifier import LASTING
from .observer import Observer
from .starts import starts


def compare(
    observer: Observer, data: xr.Dataset, regimes: list[Regime], is_traced: Callable[[Path], bool]
) -> dict[str, Any]:
    """Whether runs across the range end where the diagram says, and small pushes die away."""
    axis, random, model = observer.axis, np.random.default_rng(1), observer.system.model
    known = observer.known_in(data)
    count, faults = 0, []
    table = np.stack([flat(data, model.states, side) for side in ("", "min.", "max.")], 1)
    for value in axis.at_share((np.arange(20) + 0.5) / 20):
        regime = next(r for r in regimes if value <= r.high or r is regimes[-1])
        where = f"At {axis.name} = {value:.6g}"
        for y in starts(observer, value, 4, random):
            outcome, count = observer.outcome(value, y, known), count + 1
            if outcome.solution is not None and regime.stable and not is_traced(outcome.solution):
                faults.append(
                    f"{where} a run settles on a stable solution that is not in the diagram."
                )
            elif outcome.behaviour in LASTING and regime.stable and not regime.beside:
                faults.append(f"{where} a run had reached no solution in the diagram by its end.")
        for state, *envelope in stable_at(data, axis.name, table, value):
            count += 1
            if not observer.returns_to(value, state, np.array(envelope), random):
                faults.append(f"{where} a small push from a stable solution does not die away.")
    return {"runs": count, "disagreements": list(dict.fromkeys(faults))}
