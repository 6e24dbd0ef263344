"""A saved fit, and the joint draws that a fit or a table holds."""

from collections.abc import Iterable
from pathlib import Path
from typing import TYPE_CHECKING, Any

from ...errors import InputError, command_line
from ...report.earlier_runs import GROUPS
from ...report.terminal import progress, warn
from .parallel import Running

if TYPE_CHECKING:
    from ...inference.result import Fit
    from ...models.model import Model


def saved_fit(given: str) -> "Fit":
    """From `fit.nc`, or the folder that holds it."""
    from ...inference.result import Fit
    from ...report.saved import load_result

    path = Path(given).expanduser()
    path = path / "fit.nc" if path.is_dir() else path
    if not path.exists() and (path.parent / GROUPS).exists():
        for group in sorted(path.parent.glob("*/fit.nc")):
            raise InputError(
                f"'{path.parent}' holds a fit for each group, and no '{path.name}'. Give one of "
                f"them, such as {command_line([group])}"
            )
    result = load_result(path)
    if not isinstance(result, Fit):
        raise InputError(
            f"'{path}' holds a {result.kind}. Give the fit.nc that `fishdyn fit` wrote."
        )
    return result


def holds_fit(file: str) -> bool:
    return file.lower().endswith(".nc")


def joint_draws(
    file: str, model: "Model", count: int | None, grids: Iterable[str], running: Running
) -> dict[str, Any]:
    """For a sweep over these `grids`, which is refused before the draws if it is too large."""
    from ...analysis.sweep.design import check_runs
    from ...inference.saved_sample import draw_count, joint_sample
    from ...solvers.batches.executor import Pool
    from ...solvers.layout import Layout
    from ...tables.reader import Column, read_table

    if holds_fit(file):
        fit = saved_fit(file)
        check_runs(grids, draw_count(fit, count))
        with progress("Drawing the estimates") as report:
            pool = Pool(running.workers, running.scheduler, report)
            draws, notes = joint_sample(fit, count, pool)
    else:
        labels = Layout(model, [*model.states, *model.parameters]).labels
        table = read_table(file, [Column(label, required=False) for label in labels])
        if not table.columns:
            raise InputError(f"{table.source} has no column named after a parameter or a state.")
        draws, notes = {k: x[:count] for k, x in table.columns.items()}, list(table.notes)
        notes += [f"{table.source}: not used: {', '.join(table.unused)}."] * bool(table.unused)
    for note in notes:
        warn(note)
    return draws
