"""What the benchmarks share. Each job is a module here whose `run()` yields `Row`s."""

import time
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any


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
