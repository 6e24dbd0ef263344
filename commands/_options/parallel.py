"""The options of commands that run batches of work, or draw random numbers."""

from dataclasses import dataclass
from typing import Annotated

from .common import option

_RUNNING = "Running"

Workers = Annotated[
    int | None,
    option("--workers", "N", "Cores to use on this machine. By default, all.", _RUNNING, min=1),
]
Scheduler = Annotated[
    str | None,
    option(
        "--scheduler",
        "ADDRESS",
        "Run on the Dask cluster with this scheduler, as in tcp://HOST:8786.",
        _RUNNING,
    ),
]
Seed = Annotated[
    int,
    option(
        "--seed",
        "N",
        "Seed of the random numbers. The same seed gives the same result.",
        _RUNNING,
        min=0,
        max=2**32 - 1,
    ),
]


@dataclass
class Running:
    seed: Seed = 0
    workers: Workers = None
    scheduler: Scheduler = None
