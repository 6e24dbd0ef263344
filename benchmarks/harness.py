"""What the benchmarks share. Each job is a module here whose `run()` yields `Row`s."""

import tempfile
import time
from collections.abc import Callable
from dataclasses import dataclass
from pathlib import Path
from typing import Any

_FOLDER = tempfile.TemporaryDirectory()  # xpplab works in the model file's folder


@dataclass(frozen=True)
class Row:
    """Our time beside a peer's, in seconds, from one run. Compile time is not in either."""

    job: str
    ours: float
    peer_name: str
    peer: float
    at_most: float | None = None  # the target for ours / peer
    agreement: str = ""  # the measured difference between the two answers
    compile_time: float | None = None


def timed(call: Callable[[], Any], repeats: int = 1) -> tuple[float, Any]:
    """The best time of some calls, and the last answer. `call` must wait for JAX's result."""
    best = float("inf")
    for _ in range(repeats):
        start = time.perf_counter()
        answer = call()
        best = min(best, time.perf_counter() - start)
    return best, answer


def agree(what: str, difference: float, limit: float) -> str:
    """Stop the job if the answers differ: a fast wrong answer has no ratio."""
    if not difference <= limit:
        raise SystemExit(f"{what}: the answers differ by {difference:.2g}, above {limit:.2g}.")
    return f"{what} within {difference:.1e}"


def auto_of(model: Any) -> Any:
    """AUTO, through xpplab, on the `.ode` file that we write for this model."""
    import xpplab

    from fishdyn.models.formats.xpp.writing import to_ode

    path = Path(_FOLDER.name, "model.ode")
    path.write_text(to_ode(model.edit(nonnegative=[])), encoding="utf-8")
    return xpplab.load(path).auto
