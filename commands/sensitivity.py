"""`fishdyn sensitivity`."""

from typing import Annotated

import typer

from . import _forcing as forcing
from . import _solver_options as solving
from . import _table_options as table
from ._options import (
    Define,
    FigureFormat,
    Format,
    Json,
    ModelArgument,
    NoPlot,
    Out,
    ScenarioName,
    Set,
    prepared_model,
)
from ._output import Output
from ._parallel import Workers


def command(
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
    t_start: solving.TStart = None,
    workers: Workers = None,
    values: Set = None,
    define: Define = None,
    scenario: ScenarioName = None,
    files: forcing.Files = None,
    stepped: forcing.Stepped = None,
    periods: forcing.Periods = None,
    column: table.Columns = None,
    decimal: table.Decimal = None,
    dates: table.Dates = None,
    encoding: table.Encoding = None,
    sheet: table.Sheet = None,
    rtol: solving.Rtol = 1e-8,
    atol: solving.Atol = 1e-12,
    solver: solving.Solver = "auto",
    max_steps: solving.MaxSteps = 1_000_000,
    out: Out = None,
    no_plot: NoPlot = False,
    format: Format = FigureFormat.png,
    as_json: Json = False,
) -> None:
    """Rank parameters by their effect on the steady state, a trajectory or a collapse.

    Example: `fishdyn sensitivity --fold N`
    """
    output = Output("sensitivity", out, no_plot, format, as_json)
    chosen = prepared_model(model, scenario, values, define)
    options = table.table_options(column, decimal, dates, encoding, sheet)
    chosen, notes = forcing.forced_model(chosen, files, stepped, periods, options)

    from ..analysis.sensitivities import sensitivity
    from ..report.sensitivity import record, summarise
    from ..report.terminal import progress, warn

    for note in notes:
        warn(note)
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
            rtol=rtol,
            atol=atol,
            solver=solver,
            max_steps=max_steps,
            workers=workers,
            progress=report,
        )
    output.finish(result, record(result), lambda: summarise(result))
