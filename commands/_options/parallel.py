"""The options of commands that run batches of work, or draw random numbers."""

from typing import Annotated

import typer

_RUNNING = "Running"

Workers = Annotated[
    int | None,
    typer.Option(
        "--workers",
        metavar="N",
        min=1,
        help="Cores to use on this machine. By default, all.",
        rich_help_panel=_RUNNING,
    ),
]
Scheduler = Annotated[
    str | None,
    typer.Option(
        "--scheduler",
        metavar="ADDRESS",
        help="Run on the Dask cluster with this scheduler, as in tcp://HOST:8786.",
        rich_help_panel=_RUNNING,
    ),
]
Seed = Annotated[
    int,
    typer.Option(
        "--seed",
        metavar="N",
        min=0,
        max=2**32 - 1,
        help="Seed of the random numbers. The same seed gives the same result.",
        rich_help_panel=_RUNNING,
    ),
]
