"""`fishdyn simulate`."""

from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

from ..errors import InputError
from . import _forcing as forcing
from . import _table_options as table
from ._options import (
    Define,
    FigureFormat,
    Format,
    Json,
    NoPlot,
    Out,
    ScenarioName,
    Set,
    assignments,
    prepared_model,
)
from ._output import Output
from ._solver_options import Atol, MaxSteps, Rtol, Solver, TStart

if TYPE_CHECKING:
    from ..models.model import Model
    from ..solvers.simulation import Simulation

DEFAULT_LENGTH = 100


def command(
    model: Annotated[
        str | None,
        typer.Argument(
            metavar="[MODEL]",
            help="A built-in model, or a .toml or .py file. By default the food web, "
            "or the model of the run given with --from.",
        ),
    ] = None,
    t_end: Annotated[
        float | None,
        typer.Option(
            "--t-end",
            metavar="T",
            help=f"The time at which to end. By default, {DEFAULT_LENGTH} after the start.",
        ),
    ] = None,
    t_start: TStart = None,
    save_every: Annotated[
        float | None,
        typer.Option(
            "--save-every", metavar="DT", help="The time between rows. By default, 1001 rows."
        ),
    ] = None,
    earlier: Annotated[
        Path | None,
        typer.Option("--from", metavar="FILE", help="Continue the run in this simulation.nc."),
    ] = None,
    plot: Annotated[
        list[str] | None,
        typer.Option("--plot", metavar="NAME", help="A state or definition to draw. Repeatable."),
    ] = None,
    values: Set = None,
    definitions: Define = None,
    scenario: ScenarioName = None,
    files: forcing.Files = None,
    stepped: forcing.Stepped = None,
    periods: forcing.Periods = None,
    rtol: Rtol = 1e-8,
    atol: Atol = 1e-12,
    solver: Solver = "auto",
    max_steps: MaxSteps = 10_000_000,
    column: table.Columns = None,
    decimal: table.Decimal = None,
    dates: table.Dates = None,
    encoding: table.Encoding = None,
    sheet: table.Sheet = None,
    out: Out = None,
    no_plot: NoPlot = False,
    format: Format = FigureFormat.png,
    as_json: Json = False,
) -> None:
    """Run a model through time, with its pulses, thresholds and seasons."""
    output = Output("simulate", out, no_plot, format, as_json)
    options = table.table_options(column, decimal, dates, encoding, sheet)
    start = _earlier_run(earlier, values) if earlier else None
    source = model or (start.model if start else "foodweb")
    chosen = prepared_model(source, scenario, values, definitions)
    chosen, notes = forcing.forced_model(chosen, files, stepped, periods, options)
    if plot:
        chosen = chosen.edit(plot=plot)

    from ..report.simulation import record, summarise
    from ..report.terminal import progress, warn
    from ..solvers.simulation import simulate

    for note in notes:
        warn(note)
    t0 = start.t_end if start else t_start or 0.0
    t1 = t0 + DEFAULT_LENGTH if t_end is None else t_end
    with progress("Simulating") as report:
        result = simulate(
            chosen,
            t1,
            t_start=t_start,
            times=None if save_every is None else _spaced(chosen, t0, t1, save_every),
            rtol=rtol,
            atol=atol,
            solver=solver,
            max_steps=max_steps,
            start=start,
            progress=report,
        )
    output.finish(result, record(result), lambda: summarise(result))
    for note in result.notes:
        warn(note)


def _earlier_run(path: Path, values: list[str] | None) -> "Simulation":
    from ..report.saved import load_result
    from ..solvers.simulation import Simulation

    path = path.expanduser()
    result = load_result(path / "simulation.nc" if path.is_dir() else path)
    if not isinstance(result, Simulation):
        raise InputError(f"'{path}' holds a {result.kind}, and --from needs a simulation.")
    for name in assignments(values, "--set"):
        if name in result.model.states:
            raise InputError(f"--set {name}: with --from, '{name}' starts where that run ended.")
    return result


def _spaced(model: "Model", t0: float, t1: float, every: float) -> Any:
    import numpy as np

    from ..solvers.arguments import check_size, number
    from ..solvers.system import System

    if number("--save-every", every) <= 0:
        raise InputError(f"--save-every must be above 0, but is {every:g}.")
    count = (number("--t-end", t1) - number("--t-start", t0)) / every
    check_size(System(model), count)
    return t0 + every * np.arange(np.ceil(count))
