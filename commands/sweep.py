"""`fishdyn sweep`."""

from typing import Annotated, Any

import typer

from .. import defaults
from ..errors import FishdynError, InputError
from ..report.terminal import progress, say
from ._options.common import ModelArgument, assignment, assignments, option
from ._options.draws import holds_fit, joint_draws
from ._options.forcing import ForcedEdits
from ._options.output import Output
from ._options.parallel import Running
from ._options.solver import MaxSteps, Solving, TEnd, TStart
from ._options.tables import Reading, is_file


def command(
    *,
    t_end: TEnd,
    model: ModelArgument = "foodweb",
    vary: Annotated[
        list[str] | None,
        option(
            "--vary",
            "NAME=LOW:HIGH:COUNT",
            "A grid of a parameter or initial value. Add `:log` for even ratios, or list "
            "values as `0.1,0.2,0.5`. Repeatable.",
        ),
    ] = None,
    sample: Annotated[
        list[str] | None,
        option(
            "--sample",
            "NAME=DISTRIBUTION|FILE",
            "Draw a value from `'normal(MEAN,SD)'`, `'uniform(LOW,HIGH)'`, "
            "`'lognormal(MEDIAN,SDLOG)'` or another distribution; or take the joint draws of a "
            "fit.nc, or of a table with a column for each value. Repeatable.",
        ),
    ] = None,
    samples: Annotated[
        int | None, option("--samples", "N", "How many draws. By default, 1000.")
    ] = None,
    latin: Annotated[
        bool, typer.Option("--latin", help="Spread the draws as a Latin hypercube.")
    ] = False,
    keep: Annotated[
        str,
        option(
            "--keep",
            "WHAT",
            "`final` values, a `summary` over time (mean, min, max, final), or `series`.",
        ),
    ] = "final",
    outputs: Annotated[
        list[str] | None,
        option("--output", "NAME", "Keep only this state or definition. Repeatable."),
    ] = None,
    t_start: TStart = None,
    t_from: Annotated[
        float | None, option("--t-from", "T", "Leave earlier times out of summaries and series.")
    ] = None,
    points: Annotated[
        int | None,
        # `sweep` has the same limit, but meets it only after a fit's draws.
        option("--points", "N", "Times in a series. By default, 201.", max=1_000_000),
    ] = None,
    restart: Annotated[
        bool, typer.Option("--restart", help="Discard an unfinished sweep in the output folder.")
    ] = False,
    running: Running,
    edits: ForcedEdits,
    reading: Reading,
    solving: Solving,
    max_steps: MaxSteps = defaults.MAX_STEPS,
    output: Output,
) -> None:
    """Run a model many times, over grids or random samples of its values.

    Batches are saved as they finish. After an interrupt, the same command resumes.

    Example: `fishdyn sweep --vary N=0:0.2:41 --vary Zmax=6:10:5 --t-end 5000`
    """
    output.prepare("sweep")
    files = [item for item in sample or () if is_file(item)]
    grids = _each_once(vary, "--vary")
    named = [item for item in sample or () if item not in files]
    distributions: dict[str, Any] = _each_once(named, "--sample")
    chosen = edits.forced(model, reading)
    # Tables come first, so that their faults are found before the long work on a fit's draws.
    joints = {
        file: joint_draws(file, chosen, samples, grids.values(), running)
        for file in sorted(files, key=holds_fit)
    }
    for file in files:
        joint = joints[file]
        if holds_fit(file) and samples:
            samples = len(next(iter(joint.values())))  # refits that failed are left out
        distributions = {k: v for k, v in joint.items() if k not in grids} | distributions
    edits.warn_if_replaced([*grids, *distributions], "the sweep")

    from ..analysis.sweep.sweeps import sweep
    from ..report.sweep.tables import record, summarise
    from ..solvers.batches.checkpoints import discard, saved_batches

    folder = output.folder / "checkpoint"
    if restart:
        discard(folder)
    found, result = saved_batches(folder), None
    try:
        with progress("Running") as report:
            result = sweep(
                chosen,
                t_end,
                vary=grids,
                sample=distributions,
                samples=samples,
                latin=latin,
                keep=keep,
                outputs=outputs,
                t_start=t_start,
                t_from=t_from,
                points=points,
                **vars(solving),
                max_steps=max_steps,
                checkpoint=folder,
                **vars(running),
                progress=report,
            )
        if found:
            say(f"Resumed from the {found:,} batches saved in {folder}.", stderr=True)
        output.finish(result, record(result), lambda: summarise(result))
    except (KeyboardInterrupt, FishdynError) as error:
        refused = isinstance(error, InputError) and result is None
        if not refused and (count := saved_batches(folder)):
            say(f"{count:,} batches are saved in {folder}. The same command resumes.", stderr=True)
        raise
    discard(folder)


def _each_once(given: list[str] | None, flag: str) -> dict[str, str]:
    pairs = assignments(given, flag)
    names = [assignment(item)[0] for item in given or []]
    for name in (name for name in pairs if names.count(name) > 1):
        raise InputError(f"{flag} is given twice for '{name}'.")
    return pairs
