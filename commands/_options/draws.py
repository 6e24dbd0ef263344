"""A saved fit, and the joint draws that a fit or a table holds."""

from pathlib import Path
from typing import TYPE_CHECKING, Any

from ...errors import InputError
from ...report.terminal import progress, warn

if TYPE_CHECKING:
    from ...analysis.fit.result import Fit
    from ...models.model import Model


def saved_fit(given: str) -> "Fit":
    """From `fit.nc`, or the folder that holds it."""
    from ...analysis.fit.result import Fit
    from ...report.saved import load_result

    path = Path(given).expanduser()
    result = load_result(path / "fit.nc" if path.is_dir() else path)
    if not isinstance(result, Fit):
        raise InputError(
            f"'{path}' holds a {result.kind}. Give the fit.nc that `fishdyn fit` wrote."
        )
    return result


def joint_draws(
    file: str, model: "Model", count: int | None, workers: int | None, scheduler: str | None
) -> dict[str, Any]:
    from ...analysis.fit.saved_sample import joint_sample
    from ...solvers.layout import Layout
    from ...tables.reader import Column, read_table

    if file.lower().endswith(".nc"):
        with progress("Drawing the estimates") as report:
            draws, notes = joint_sample(saved_fit(file), count, workers, scheduler, report)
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
