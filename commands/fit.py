"""`fishdyn fit`."""

import re
from collections.abc import Callable, Iterable
from typing import TYPE_CHECKING, Annotated

import typer

from .. import defaults
from ..errors import ComputationError, FishdynError, InputError
from ..report.terminal import progress, say, warn
from ._options.common import Confidence, Edits, assignment, assignments, option
from ._options.fishery import Fishing
from ._options.observations import DATA, Observing
from ._options.output import Output, print_json, written_by
from ._options.parallel import Running
from ._options.solver import MaxSteps, Solving
from ._options.tables import Reading

if TYPE_CHECKING:
    from ..inference.result import Fit
    from ..tables.options import TableOptions

_STATUS = "Stock status and uncertainty"
_NOT_CONVERGED = "The search did not converge; the files hold where it stopped."


def command(
    *,
    arguments: Annotated[
        list[str],
        typer.Argument(
            metavar="[MODEL] FILE...",
            help="A model, and CSV or Excel tables with a column for the time and one for each "
            "observed state or definition.",
        ),
    ],
    estimate: Annotated[
        list[str] | None,
        option(
            "--estimate",
            "NAME[=LOW:HIGH]",
            "A parameter or initial value to estimate, perhaps with bounds. Repeatable.",
        ),
    ] = None,
    fix: Annotated[
        list[str] | None,
        option(
            "--fix", "NAME[=VALUE]", "Hold a value that the model would have estimated. Repeatable."
        ),
    ] = None,
    priors: Annotated[
        list[str] | None,
        option(
            "--prior",
            "NAME=DISTRIBUTION",
            "What is known already, as in `'r=lognormal(0.3,0.5)'`. Repeatable.",
        ),
    ] = None,
    observing: Observing,
    by: Annotated[
        list[str] | None,
        option("--by", "COLUMN", "Fit each group, such as each stock, apart. Repeatable.", DATA),
    ] = None,
    derive: Annotated[
        list[str] | None,
        option(
            "--derive",
            "NAME[=EXPRESSION]",
            "Give an interval for a definition, or for MSY or another reference point. Repeatable.",
            _STATUS,
        ),
    ] = None,
    samples: Annotated[
        int,
        option(
            "--samples",
            "N",
            "Make this many joint draws of the estimates, by a bootstrap.",
            _STATUS,
        ),
    ] = 0,
    retrospective: Annotated[
        int,
        option(
            "--retrospective",
            "N",
            "Refit without the last 1 to N years, or steps, and give Mohn's rho.",
            _STATUS,
        ),
    ] = 0,
    fishing: Fishing,
    t_start: Annotated[
        float | None,
        option(
            "--t-start",
            "T",
            "The time of the initial values. By default the model's t_start, else "
            "the first year, date or value of a driver, else 0.",
        ),
    ] = None,
    steady_start: Annotated[
        bool,
        option("--steady-start", None, "Start from the steady state under the first conditions."),
    ] = False,
    starts: Annotated[int, option("--starts", "N", "How many searches to make.")] = 8,
    confidence: Confidence = 0.95,
    no_profile: Annotated[
        bool, typer.Option("--no-profile", help="Take intervals from the standard errors: quicker.")
    ] = False,
    running: Running,
    edits: Edits,
    reading: Reading,
    solving: Solving,
    max_steps: MaxSteps = defaults.MAX_STEPS_IN_FIT,
    output: Output,
) -> None:
    """Estimate parameters and initial values from observations.

    Reports standard errors, profile intervals and what the data cannot separate, and writes the
    fitted model to fitted.toml.

    Examples: `fishdyn fit surplus-production catches.csv`, or
    `fishdyn fit stock.toml survey.csv --estimate r=0:2 --estimate K --errors lognormal`
    """
    written = written_by("fit") + ["sample.csv"] * bool(samples)
    written += ["retrospective.csv"] * bool(retrospective)
    output.prepare("fit", ["groups.csv"] if by else written)
    model, files = _model_and_files(arguments)
    fixed = _perhaps_valued(fix)
    edits.values = [*(edits.values or ()), *(f"{n}={v}" for n, v in fixed.items() if v)]
    chosen = edits.applied(model)

    from ..inference.fitting import fit
    from ..report.fit.tables import model_files, record, summarise
    from ..tables.observations.sheets import table_groups

    def fitted(options: "TableOptions", about: str = "") -> "Fit":
        with progress(f"Fitting {about}".strip()) as report:
            result = fit(
                chosen,
                files,
                estimate=_perhaps_valued(estimate),
                fix=list(fixed),
                priors=assignments(priors, "--prior"),
                **observing.arguments(),
                derive=_perhaps_valued(derive),
                **vars(fishing),
                samples=samples,
                retrospective=retrospective,
                t_start=t_start,
                steady_start=steady_start,
                starts=starts,
                confidence=confidence,
                profile=not no_profile,
                table_options=options,
                **vars(solving),
                max_steps=max_steps,
                **vars(running),
                progress=report,
            )
        for note in result.notes if about else ():
            warn(f"{about}: {note}")
        for name in assignments(edits.values, "--set").keys() & result.estimates.keys():
            if name in chosen.fit.get("estimate", ()):
                warn(f"'{name}' is estimated, so --set only gives a start. To hold it, use --fix.")
        return result

    if by:
        groups = table_groups(files, by, table_options=reading.options)
        return _each_group(fitted, groups, output, written)
    result = fitted(reading.options)
    output.finish(result, record(result), lambda: summarise(result), model_files(result))
    # After the output, because the plot of a failed fit shows what went wrong.
    if not result.converged:
        raise ComputationError(_NOT_CONVERGED)


def _each_group(
    fitted: Callable[["TableOptions", str], "Fit"],
    groups: dict[str, "TableOptions"],
    output: Output,
    names: list[str],
) -> None:
    """Each has a folder of its own, for files of these `names`. A failure stops no other."""
    from ..report.fit.tables import model_files, of_groups, record, summarise

    folders = _folder_names(groups)
    for folder in folders:
        output.reserve(output.folder / folder, names)
    # `project` would take any of these for a result of this run.
    stale = ["fit.nc"]
    records, failures = {}, {}
    for (name, options), folder in zip(groups.items(), folders, strict=True):
        try:
            result = fitted(options, name)
        except FishdynError as error:
            failures[name] = error
            stale.append(f"{folder}/fit.nc")
            continue
        written, remarks = output.write(result, model_files(result), output.folder / folder)
        records[name] = record(result) | {"files": written}
        if not result.converged:
            failures[name] = ComputationError(_NOT_CONVERGED)
        if not output.as_json:
            say(name, "bold underline")
            summarise(result)
            say("\n".join([*remarks, ""]), "dim")
    if records:
        written = [file for own in records.values() for file in own["files"]]
        remarks = output.write_groups(of_groups(records), written, stale)
        if not output.as_json:
            say("\n".join(remarks), "dim")
    if output.as_json:
        print_json({"groups": records, "failures": {k: str(e) for k, e in failures.items()}})
    if failures:
        bad_input = any(isinstance(error, InputError) for error in failures.values())
        lines = [f"{len(failures)} of {len(folders)} fits failed."]
        lines += [f"{name}: {error}" for name, error in failures.items()]
        raise (InputError if bad_input else ComputationError)("\n".join(lines))


def _folder_names(groups: Iterable[str]) -> list[str]:
    """Distinct, also on a disk that ignores case."""
    folders: dict[str, str] = {}
    for name in groups:
        folder = re.sub(r"[^\w-]+", "_", name)[:80]
        while folder.casefold() in folders:
            folder += "_"
        folders[folder.casefold()] = folder
    return list(folders.values())


def _model_and_files(arguments: list[str]) -> tuple[str, list[str]]:
    from ..models.loading import SUFFIXES, builtin_names

    last = arguments[-1]
    if last in builtin_names() or last.lower().endswith(SUFFIXES):
        raise InputError(
            "Give a model and then a table of observations, as in: fishdyn fit stock.toml "
            "survey.csv --estimate r --estimate K"
        )
    return (arguments[0], arguments[1:]) if len(arguments) > 1 else ("foodweb", arguments)


def _perhaps_valued(given: list[str] | None) -> dict[str, str | None]:
    return {name: value or None for name, value in map(assignment, given or ())}
