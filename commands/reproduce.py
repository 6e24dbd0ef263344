"""The `reproduce` command."""

from dataclasses import asdict
from importlib import import_module
from typing import Annotated

import typer

from ..errors import ComputationError, check_known
from ..report.terminal import print_table, progress, say
from ._options import common as options
from ._options.output import Output, print_json, write_document

PAPERS = ("foodweb", "shrimp", "lifecycle", "depletion", "saithe")


def command(
    papers: Annotated[
        list[str] | None,
        typer.Argument(metavar="[PAPER]...", help=f"Any of {', '.join(PAPERS)}. By default, all."),
    ] = None,
    quick: Annotated[bool, typer.Option("--quick", help="Use fewer replicates.")] = False,
    out: options.Out = None,
    no_plot: options.NoPlot = False,
    as_json: options.Json = False,
) -> None:
    """Run the five papers, and write one HTML report with each published value beside ours."""
    for name in papers or ():
        check_known("paper", name, PAPERS)
    folder = Output(out).prepare("reproduce")

    from ..solvers.compiling.calls import computation
    from ..studies.comparison import VERDICTS
    from ..studies.reproduce.page import page, tally

    done, failures = {}, {}
    for name in dict.fromkeys(papers or PAPERS):
        try:
            with progress(name) as report:
                study = import_module(f"..studies.{name}.published", __package__)
                done[name] = computation(study.reproduce)(quick, report)
        except ComputationError as error:
            failures[name] = str(error)
    path = folder / "report.html"
    write_document(path, page(done, failures, quick, not no_plot))
    if as_json:
        rows = {name: list(map(asdict, paper.comparisons)) for name, paper in done.items()}
        print_json({"quick": quick, "papers": rows, "failures": failures, "files": [str(path)]})
    else:
        title = "Published values" + " (quick run, with fewer replicates)" * quick
        header = ["Paper", *(verdict.capitalize() for verdict in VERDICTS)]
        print_table(title, header, [[paper.title, *tally(paper)] for paper in done.values()])
        say(f"Open {path} in a browser.")
    if failures:
        raise ComputationError(
            " ".join(f"The {name} study failed: {why}" for name, why in failures.items())
        )
