"""`fishdyn sensitivity`."""

from typing import Annotated

import typer

from .. import defaults
from ._options.common import (
    Edits,
    ModelArgument,
)
from ._options.forcing import Forcings
from ._options.output import Output
from ._options.parallel import Workers
from ._options.solver import MaxSteps, Solving, TStart
from ._options.tables import Reading


def command(
    *,
    model: ModelArgument = "foodweb",
    t_end: Annotated[
        float | None,
        typer.Option("--t-end", metavar="T", help="Examine the trajectory up to this time."),
    ] = None,
    fold: Annotated[
        str | None,
        typer.Option(
            "--fold",
            metavar="P",
            help="Examine the folds and extinction thresholds along this parameter.",
        ),
    ] = None,
    span: Annotated[
        tuple[float, float] | None,
        typer.Option("--range", metavar="LO HI", help="Where to look for folds."),
    ] = None,
    parameters: Annotated[
        list[str] | None,
        typer.Option(
            "--vary",
            metavar="NAME",
            help="Change only this parameter or initial value. Repeatable.",
        ),
    ] = None,
    outputs: Annotated[
        list[str] | None,
        typer.Option("--output", metavar="NAME", help="A state or definition. Repeatable."),
    ] = None,
    change: Annotated[
        float,
        typer.Option("--change", metavar="PERCENT", help="The change to solve for in full."),
    ] = 10.0,
    t_start: TStart = None,
    workers: Workers = None,
    edits: Edits,
    forcings: Forcings,
    reading: Reading,
    solving: Solving,
    max_steps: MaxSteps = defaults.MAX_STEPS,
    output: Output,
) -> None:
    """Rank parameters by their effect on the steady state, a trajectory or a collapse.

    Example: `fishdyn sensitivity --fold N`
    """
    output.prepare("sensitivity")
    chosen = forcings.applied(edits.applied(model), reading.options, edits)

    from ..analysis.sensitivity.sensitivities import sensitivity
    from ..report.sensitivity.tables import record, summarise
    from ..report.terminal import progress

    with progress("Solving") as report:
        result = sensitivity(
            chosen,
            t_end=t_end,
            fold=fold,
            range=span,
            parameters=parameters,
            outputs=outputs,
            change=change,
            t_start=t_start,
            **vars(solving),
            max_steps=max_steps,
            workers=workers,
            progress=report,
        )
    output.finish(result, record(result), lambda: summarise(result))
