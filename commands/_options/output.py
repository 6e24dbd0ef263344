"""What every command does with its result: files in one folder, then JSON or a summary."""

import json
import math
import threading
from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from importlib import import_module
from pathlib import Path
from typing import TYPE_CHECKING, Any

from ...report.earlier_runs import listing, written_before
from ...report.files import check_writable, staged, write_csv
from ...report.terminal import say
from .common import FigureFormat, Format, Json, NoPlot, Out

if TYPE_CHECKING:
    from ...solvers.result import Result


@dataclass
class Output:
    out: Out = None
    no_plot: NoPlot = False
    format: Format = FigureFormat.png
    as_json: Json = False
    # The command's other arguments as text. A file that they name is an input, and is not removed.
    arguments: str = field(default="", init=False)

    def prepare(self, command: str) -> Path:
        """Call this before the work starts, so that an unwritable folder is refused at once."""
        self.folder = self.out or Path("results", command)
        check_writable(self.folder, written_before(self.folder))
        return self.folder

    def import_meanwhile(self) -> None:
        """Call this just before the computation: compiling leaves Python idle."""
        if not self.no_plot:
            threading.Thread(target=import_module, args=["matplotlib.figure"]).start()

    def finish(
        self,
        result: "Result",
        record: Mapping[str, Any],
        summarise: Callable[[], None],
        texts: Mapping[str, str] | None = None,
    ) -> None:
        """Write the result, its tables, figures and `texts`; then print `record` or the summary."""
        from ...solvers.populations.refinement import grid_sentences

        files, remarks = self.write(result, texts, self.folder)
        if self.as_json:
            grid = {key: result.settings[key] for key in result.settings.keys() & {"grid"}}
            print_json({**record, **grid, "files": files})
        else:
            summarise()
            for sentence in grid_sentences(result.settings, agreed=True):
                say(sentence)
            for remark in remarks:
                say(remark, "dim")

    def write(
        self, result: "Result", texts: Mapping[str, str] | None, folder: Path
    ) -> tuple[list[str], list[str]]:
        """The paths written, and sentences on what the folder now holds."""
        from ...report.kinds import figures, tables
        from ...report.saved import write_result

        outdated = [name for name in written_before(folder) if name not in self.arguments]
        with staged(folder, outdated) as scratch:
            for name, table in tables(result).items():
                write_csv(scratch / f"{name}.csv", table)
            for name, text in (texts or {}).items():
                (scratch / name).write_text(text, encoding="utf-8")
            if not self.no_plot:
                from ...report.style import save_figure

                for name, figure in figures(result).items():
                    save_figure(figure, scratch / f"{name}.{self.format}")
            saved = f"{result.kind}.nc"
            write_result(result, scratch / saved, listing(scratch, saved))
            names = sorted(file.name for file in scratch.iterdir())
        remarks = [f"Written to {folder}: {', '.join(names)}"]
        if removed := sorted(set(outdated) - set(names)):
            remarks.append(f"Removed, as they were from an earlier run: {', '.join(removed)}")
        kinds = {".csv", *(f".{format}" for format in FigureFormat)}
        if older := [f.name for f in folder.iterdir() if f.suffix in kinds and f.name not in names]:
            remarks.append(f"Not from this run: {', '.join(sorted(older)[:12])}")
        return [str(folder / name) for name in names], remarks


def print_json(record: Mapping[str, Any]) -> None:
    print(json.dumps(_strict(record), allow_nan=False))


def _strict(value: Any) -> Any:
    """Plain lists and numbers, with null for what is not finite."""
    if hasattr(value, "tolist"):
        value = value.tolist()
    if isinstance(value, Mapping):
        return {str(key): _strict(item) for key, item in value.items()}
    if isinstance(value, list | tuple):
        return [_strict(item) for item in value]
    return None if isinstance(value, float) and not math.isfinite(value) else value
