"""`fishdyn fit`."""

from typing import Annotated

import typer

from .. import defaults
from ..errors import ComputationError, InputError
from ._options.common import (
    Edits,
    assignments,
)
from ._options.output import Output
from ._options.parallel import Scheduler, Seed, Workers
from ._options.solver import MaxSteps, Solving
from ._options.tables import Reading


def command(
    *,
    arguments: Annotated[
        list[str],
        typer.Argument(
            metavar="[MODEL] FILE",
            help="A model, and a CSV or Excel table with a column `t` and one for each observed "
            "state or definition.",
        ),
    ],
    estimate: Annotated[
        list[str] | None,
        typer.Option(
            "--estimate",
            metavar="NAME[=LOW:HIGH]",
            help="A parameter or initial value to estimate, perhaps with bounds. Repeatable.",
        ),
    ] = None,
    errors: Annotated[
        list[str] | None,
        typer.Option(
            "--errors",
            metavar="[NAME=]KIND",
            help="`normal` (the default) or `lognormal`: for all series, or for each by name.",
        ),
    ] = None,
    sd: Annotated[
        list[str] | None,
        typer.Option(
            "--sd",
            metavar="NAME=VALUE",
            help="A series' standard deviation, if it is known. Repeatable.",
        ),
    ] = None,
    drivers: Annotated[
        list[str] | None,
        typer.Option(
            "--driver",
            metavar="NAME",
            help="A parameter, such as effort, that follows its column in FILE. Repeatable.",
        ),
    ] = None,
    t_start: Annotated[
        float | None,
        typer.Option(
            "--t-start",
            metavar="T",
            help="The time of the initial values. By default the model's t_start, else "
            "0, or the first year or date.",
        ),
    ] = None,
    starts: Annotated[
        int, typer.Option("--starts", metavar="N", help="How many searches to make.")
    ] = 8,
    confidence: Annotated[
        float, typer.Option("--confidence", metavar="LEVEL", help="The level of the intervals.")
    ] = 0.95,
    no_profile: Annotated[
        bool, typer.Option("--no-profile", help="Take intervals from the standard errors: quicker.")
    ] = False,
    seed: Seed = 0,
    workers: Workers = None,
    scheduler: Scheduler = None,
    edits: Edits,
    reading: Reading,
    solving: Solving,
    max_steps: MaxSteps = defaults.MAX_STEPS_IN_FIT,
    output: Output,
) -> None:
    """Estimate parameters and initial values from observations.

    Reports standard errors, profile intervals and what the data cannot separate, and writes the
    fitted model to fitted.toml.

    Example: `fishdyn fit stock.toml survey.csv --estimate r=0:2 --estimate K --errors lognormal`
    """
    output.prepare("fit")
    model, file = _model_and_file(arguments)
    chosen = edits.applied(model)

    from ..analysis.fit.fitting import fit
    from ..report.fit.tables import model_files, record, summarise
    from ..report.terminal import progress, warn

    with progress("Fitting") as report:
        result = fit(
            chosen,
            file,
            estimate={n: b or None for n, _, b in (item.partition("=") for item in estimate or [])},
            errors=_errors(errors or ["normal"]),
            sd=assignments(sd, "--sd"),
            drivers=drivers or (),
            t_start=t_start,
            starts=starts,
            seed=seed,
            confidence=confidence,
            profile=not no_profile,
            table_options=reading.options,
            **vars(solving),
            max_steps=max_steps,
            workers=workers,
            scheduler=scheduler,
            progress=report,
        )
    for note in result.settings["reading"]:
        warn(note)
    output.finish(result, record(result), lambda: summarise(result), model_files(result))
    # After the output, because the plot of a failed fit shows what went wrong.
    if not result.converged:
        raise ComputationError("The search did not converge; the files hold where it stopped.")


def _model_and_file(arguments: list[str]) -> tuple[str, str]:
    from ..models.loading import builtin_names

    last = arguments[-1]
    if len(arguments) > 2 or last in builtin_names() or last.lower().endswith((".toml", ".py")):
        raise InputError(
            "Give a model and then a table of observations, as in: fishdyn fit stock.toml "
            "survey.csv --estimate r --estimate K"
        )
    return (arguments[0] if len(arguments) == 2 else "foodweb"), last


def _errors(given: list[str]) -> str | dict[str, str]:
    if len(given) == 1 and "=" not in given[0]:
        return given[0]
    if not all("=" in item for item in given):
        raise InputError("Give --errors once for all series, or as NAME=KIND for each.")
    return assignments(given, "--errors")
