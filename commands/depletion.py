"""`fishdyn depletion`."""

from pathlib import Path
from typing import Annotated

import typer

from ..report.terminal import warn
from ._options import common as shared
from ._options.common import option
from ._options.output import Output
from ._options.tables import Reading


def command(
    *,
    file: Annotated[
        Path | None,
        typer.Argument(
            metavar="[FILE]",
            help="A CSV or Excel table with a catch and an effort for each period.",
        ),
    ] = None,
    method: Annotated[
        str | None,
        option(
            "--method",
            "NAME",
            "`leslie` (the default for a file), `delury`, `boddeke` for a recruiting stock, "
            "or `half-years`: Leslie for January-June and Boddeke for July-December.",
        ),
    ] = None,
    ricker: Annotated[
        bool,
        typer.Option("--ricker", help="Count half of each period in its own cumulative total."),
    ] = False,
    by: Annotated[
        list[str] | None, option("--by", "COLUMN", "Fit each group apart. Repeatable.")
    ] = None,
    months: Annotated[
        str | None, option("--months", "FIRST-LAST", "Use only these months, as in 7-12.")
    ] = None,
    confidence: shared.Confidence = 0.95,
    equal_effort: Annotated[
        bool, typer.Option("--equal-effort", help="The file has no efforts: each is one unit.")
    ] = False,
    passes: Annotated[
        str | None,
        option("--passes", "STEM", "With a column for each pass: `coho` for coho1, coho2, coho3."),
    ] = None,
    file_order: Annotated[
        bool, typer.Option("--file-order", help="Take the rows as they stand, without sorting.")
    ] = False,
    model: Annotated[
        str | None,
        option(
            "--model",
            "FILE",
            "Fit `leslie`, or an edited copy, in place of the regression. "
            "--set, --define and --estimate imply `leslie`.",
            "Model",
        ),
    ] = None,
    values: shared.Set = None,
    definitions: shared.Define = None,
    estimate: Annotated[
        list[str] | None,
        option(
            "--estimate",
            "NAME",
            "Estimate this parameter as well as N0 and q. Repeatable.",
            "Model",
        ),
    ] = None,
    reading: Reading,
    output: Output,
) -> None:
    """Estimate a stock and its catchability from catch and effort.

    With no FILE, refit the Den Oever shrimp tables of Boddeke & Becker (1977).
    """
    output.prepare("depletion")

    from ..studies.depletion.estimation import estimate_depletion, raise_failures
    from ..studies.depletion.tables import MOST_DRAWN, record, summarise

    edited = None
    if model or values or definitions:
        edited = shared.prepared_model(model or "leslie", None, values, definitions)
    estimated = shared.names_listed(estimate)
    for name in shared.assignments(values, "--set").keys() & {"N0", "q", *estimated}:
        warn(f"'{name}' is estimated, so --set only gives its start. To fix it, use --define.")
    result = estimate_depletion(
        file,
        method=method,
        ricker=ricker,
        by=by or (),
        months=months,
        confidence=confidence,
        equal_effort=equal_effort,
        file_order=file_order,
        table_options=reading.options,
        check=False,
        model=edited,
        estimate=estimated,
        passes=passes,
    )
    output.finish(result, record(result), lambda: summarise(result))
    if not output.no_plot and result.data.sizes["fit"] > MOST_DRAWN:
        warn(f"Only the first {MOST_DRAWN} groups are drawn. The tables hold them all.")
    # After the output, because the other groups and the plot of a failed fit are still wanted.
    raise_failures(result)
