"""The options of every command that runs a model through time."""

from dataclasses import dataclass
from functools import partial
from typing import Annotated

from ...defaults import ATOL, RTOL, SOLVER
from .common import option

_option = partial(option, panel="Solver")

TEnd = Annotated[float, option("--t-end", "T", "The time at which to end.")]
TStart = Annotated[
    float | None, option("--t-start", "T", "When to start. By default t_start, or 0.")
]
MaxSteps = Annotated[int, _option("--max-steps", "N", "Give up on a run after this many steps.")]


@dataclass
class Solving:
    rtol: Annotated[float, _option("--rtol", "X", "The relative error allowed in a step.")] = RTOL
    atol: Annotated[
        float | None,
        _option(
            "--atol",
            "X",
            f"The absolute error allowed in a step. By default {ATOL:g}, or less for small states.",
        ),
    ] = None
    solver: Annotated[
        str, _option("--solver", "NAME", "`auto`, `explicit` (Tsit5) or `stiff` (Rodas5P).")
    ] = SOLVER
