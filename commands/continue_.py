"""The `continue` command."""

from contextlib import suppress
from dataclasses import asdict, replace
from typing import TYPE_CHECKING, Annotated, Any

import typer

from ..errors import InputError
from ..report.terminal import counter, progress, warn
from ._options.common import ModelArgument, Plot, option
from ._options.forcing import ForcedEdits
from ._options.output import Output
from ._options.tables import Reading

if TYPE_CHECKING:
    from ..bifurcation.diagram import Diagram, Point
    from ..models.model import Model

Range = tuple[float, float] | None
_MORE, _ORBITS = "Cycles and two parameters", "Orbit diagram by simulation"


def command(
    *,
    model: ModelArgument = "foodweb",
    param: Annotated[
        str | None,
        option("--param", "NAME", "The parameter to vary. By default, the first with a range."),
    ] = None,
    range: Annotated[
        Range, option("--range", "LO HI", "By default, the range that the model declares.")
    ] = None,
    at: Annotated[
        list[float] | None,
        option("--at", "VALUE", "List every solution at this value. Repeatable."),
    ] = None,
    yield_: Annotated[
        str | None,
        option(
            "--yield",
            "EXPRESSION",
            "Locate the maximum of this yield (MSY). By default, `yield` or `yield_rate`.",
        ),
    ] = None,
    plot: Plot = None,
    no_search: Annotated[
        bool, typer.Option("--no-search", help="Do not look for disconnected branches.")
    ] = False,
    check: Annotated[
        bool, typer.Option("--check", help="Compare the diagram with simulations.")
    ] = False,
    log_x: Annotated[bool, typer.Option("--log-x", help="A logarithmic parameter axis.")] = False,
    log_y: Annotated[
        bool, typer.Option("--log-y", help="Logarithmic axes for the states.")
    ] = False,
    cycles: Annotated[
        bool, option("--cycles", None, "Follow limit cycles from unstable equilibria too.", _MORE)
    ] = False,
    doublings: Annotated[
        int, option("--doublings", None, "Period doublings to follow in a row.", _MORE)
    ] = 2,
    param2: Annotated[
        str | None, option("--param2", "NAME", "Follow bifurcations in this too.", _MORE)
    ] = None,
    range2: Annotated[Range, option("--range2", "LO HI", "The range of --param2.", _MORE)] = None,
    attractor: Annotated[
        bool, option("--attractor", None, "Only simulate, and trace nothing.", _ORBITS)
    ] = False,
    count: Annotated[
        int | None, option("--count", None, "Parameter values; by default 300.", _ORBITS)
    ] = None,
    t_end: Annotated[
        float | None, option("--t-end", None, "By default 1000 periods, or t = 2000.", _ORBITS)
    ] = None,
    edits: ForcedEdits,
    reading: Reading,
    output: Output,
) -> None:
    """Trace equilibria, or the orbits of a pulsed or seasonal stock, against a parameter."""
    output.prepare("continue")
    chosen = edits.forced(model, reading)
    chosen = chosen.edit(plot=plot) if plot else chosen

    from ..bifurcation.axes import default_parameter, default_yield, free_parameter
    from ..studies.catalogue import lack_of_feedback

    if reason := lack_of_feedback(chosen):
        if not attractor:
            raise InputError(reason)
        warn(f"The ends of these runs are no attractor. {reason}")
    param = param or default_parameter(chosen)
    if attractor:
        given = {
            "--at": at,
            "--yield": yield_,
            "--cycles": cycles,
            "--check": check,
            "--log-x": log_x,
            "--log-y": log_y,
            "--param2": param2,
            "--range2": range2,
        }
        for flag in (flag for flag, value in given.items() if value):
            raise InputError(f"{flag} does not go with --attractor.")
        return _orbit_diagram(output, chosen, param, range, 300 if count is None else count, t_end)
    if count is not None or t_end is not None:
        raise InputError("--count and --t-end go with --attractor.")

    from ..bifurcation.continuation import continuation
    from ..models.defining import with_output
    from ..models.runnable import runnable
    from ..solvers.compiling.system import System

    if log_x and free_parameter(System(runnable(chosen)), param, range).low <= 0:
        raise InputError("--log-x needs a range above 0, as in --range 0.001 10.")
    if yield_ is not None and yield_.endswith("]"):
        # Scripts find an element that is also an expression, such as `Y[3]`, under the key `yield`.
        with suppress(InputError):
            chosen, yield_ = with_output(chosen, yield_, "yield", "the yield")
    output.import_meanwhile()
    with counter("Tracing branches", "points") as report:
        diagram = continuation(
            chosen,
            param,
            range,
            at=at or (),
            cycles=cycles,
            doublings=doublings,
            parameter2=param2,
            range2=range2,
            maximise=default_yield(chosen) if yield_ is None else yield_,
            search=not no_search,
            check=check,
            progress=report,
        )
    axes = {"log": "x" * log_x + "y" * log_y} if log_x or log_y else {}
    _report(output, replace(diagram, settings={**diagram.settings, **axes}))


def _report(output: Output, diagram: "Diagram") -> None:
    from ..analysis.reference_points import reference_points
    from ..report.diagram.sentences import (
        has_reference_points,
        plane_summary,
        reference_summary,
        summary,
    )
    from ..report.diagram.summary import print_diagram, warnings

    record = {
        "special_points": [_record(point) for point in diagram.special_points],
        "at": [_record(point) for point in diagram.at],
        "regimes": [asdict(regime) for regime in diagram.regimes],
        "summary": summary(diagram),
        "warnings": warnings(diagram),
        **({"check": diagram.settings["check"]} if diagram.settings["check"] else {}),
        "branches": [
            {key: getattr(branch, key) for key in ("number", "kind", "origin", "ends", "complete")}
            for branch in (diagram.branches if output.as_json else [])
        ],
    }
    more = []
    if has_reference_points(diagram):
        found = reference_points(diagram)
        more = reference_summary(found)
        record["reference_points"] = vars(found) | {"point": _record(found.point)}  # type: ignore[assignment]
    more += plane_summary(diagram)
    output.finish(diagram, record, lambda: print_diagram(diagram, more))


def _record(point: "Point") -> dict[str, Any]:
    return {key: value for key, value in vars(point).items() if value is not None}


def _orbit_diagram(
    output: Output, model: "Model", param: str, span: Range, count: int, t_end: float | None
) -> None:
    from ..bifurcation.attractors.orbit_diagram import attractor, failures
    from ..report.attractor.tables import print_attractor

    with progress("Simulating") as report:
        result = attractor(model, param, span, count=count, t_end=t_end, progress=report)
    record = {**result.settings, "warnings": failures(result)}
    output.finish(result, record, lambda: print_attractor(result))
