"""What every command does with its result: files in one folder, then JSON or a summary."""

import json
import math
import os
from collections.abc import Callable, Collection, Iterable, Iterator, Mapping
from contextlib import contextmanager
from dataclasses import dataclass, field
from glob import glob
from importlib import import_module
from itertools import count
from pathlib import Path
from typing import TYPE_CHECKING, Any

from ...report.checksums import add_checksum, is_intact
from ...report.earlier_runs import ATTRIBUTE, GROUPS, earlier_runs, listing
from ...report.files import check_writable, staged, write_csv
from ...report.terminal import say, warn
from ...tables.text import on_read
from .common import FigureFormat, Format, Json, NoPlot, Out
from .reads import Reads

if TYPE_CHECKING:
    from ...solvers.result import Result

# What each command may write that a command could also read. A name without an ending is a table.
_WRITES = {
    "simulate": "simulation.nc simulation events sizes_*",
    "continue": "branches points branch_ends sizes_* yields at simulated attractor",
    "sweep": "sweep quantiles",
    "sensitivity": "sensitivity",
    "fit": "fitted.toml fitted-forced.toml estimates residuals correlations derived trends",
    "project": "options projection",
    "shrimp": "summary yearly yearly_by_area_and_type yearly_by_vessel weekly stock cohorts areas "
    "weekly_by_area_and_type weekly_by_vessel comparison outputs",
    "lifecycle": "yearly monthly origin lengths per_recruit reference_points comparison outputs",
    "depletion": "fits periods estimates comparison misprints outputs",
    "saithe": "cases stock fleet map outputs",
}


@dataclass
class Output:
    out: Out = None
    no_plot: NoPlot = False
    format: Format = FigureFormat.png
    as_json: Json = False
    reads: Reads = field(default_factory=Reads, init=False)

    def prepare(self, command: str, patterns: Collection[str] = ()) -> Path:
        """Call this before anything is read, so that every refusal comes before the work."""
        self.folder = self.out or Path("results", command)
        on_read.set(self.reads.add)
        self.reserve(self.folder, patterns or written_by(command))
        return self.folder

    def reserve(self, folder: Path, patterns: Collection[str]) -> None:
        """Refuse a folder that cannot be written, or where these files would replace an input."""
        real = Path(os.path.realpath(folder))
        ours = set[str]().union(*earlier_runs(real).values())
        found = {name for pattern in patterns for name in glob(pattern, root_dir=real)}
        check_writable(folder, ours | found)
        self.reads.forbid(real / name for name in found - ours)

    def import_meanwhile(self) -> None:
        """Call this just before the computation: compiling leaves Python idle."""
        from ...solvers.compiling.calls import while_compiling
        from ...solvers.compiling.runtime import importing

        def imports() -> None:
            with importing:  # xarray's first array imports Dask, if there is one, and so SciPy
                import_module("xarray").Variable("x", [0])
            if not self.no_plot:
                import_module("matplotlib.figure")

        while_compiling("imports", imports)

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
            print_json({"notes": result.notes, **record, **grid, "files": files})
        else:
            summarise()
            for sentence in grid_sentences(result.settings, agreed=True):
                say(sentence)
            for remark in remarks:
                say(remark, "dim")
        for note in result.notes:
            warn(note)

    def write(
        self, result: "Result", texts: Mapping[str, str] | None, folder: Path
    ) -> tuple[list[str], list[str]]:
        """The paths written, and sentences on what the folder now holds."""
        from ...report.kinds import figures, tables
        from ...report.saved import write_result

        with self._replacing(folder) as (scratch, removed):
            for name, table in tables(result).items():
                write_csv(scratch / f"{name}.csv", table)
            for name, text in (texts or {}).items():
                (scratch / name).write_text(text, encoding="utf-8")
            if not self.no_plot:
                from ...report.style import save_figure

                for name, figure in figures(result).items():
                    save_figure(figure, scratch / f"{name}.{self.format}")
            saved, files = f"{result.kind}.nc", {file.name: file for file in scratch.iterdir()}
            write_result(result, scratch / saved, {ATTRIBUTE: listing(files, saved)})
        names = sorted([*files, saved])
        remarks = [f"Written to {folder}: {', '.join(names)}", *_removal(removed)]
        kinds = {".csv", *(f".{format}" for format in FigureFormat)}
        if older := [f.name for f in folder.iterdir() if f.suffix in kinds and f.name not in names]:
            remarks.append(f"Not from this run: {', '.join(sorted(older)[:12])}")
        return [str(folder / name) for name in names], remarks

    def write_groups(self, table: Any, written: list[str], stale: list[str]) -> list[str]:
        """End a run that has `written` files in subfolders. Those named `stale` must not stay."""
        files = {Path(path).relative_to(self.folder).as_posix(): Path(path) for path in written}
        with self._replacing(self.folder, stale, files) as (scratch, removed):
            write_csv(path := scratch / "groups.csv", table)
            (scratch / GROUPS).write_text(listing(files | {path.name: path}, GROUPS), "utf-8")
        return [f"Written to {self.folder}: {path.name}", *_removal(removed)]

    @contextmanager
    def _replacing(
        self, folder: Path, stale: Collection[str] = (), spared: Collection[str] = ()
    ) -> Iterator[tuple[Path, list[str]]]:
        """A scratch folder for a new run, and a list that then holds what was removed for it."""
        removed, aside = list[str](), dict[str, Path]()

        def displaced(names: list[str]) -> dict[str, Path | None]:
            # Only now, since the user may have edited a file during the work.
            runs, taken = earlier_runs(folder), {*names, *stale}
            ours = set[str]().union(*runs.values())
            kept = {*spared, *(name for name in ours if folder / name in self.reads)}
            for holder, own in runs.items():
                if holder not in taken and any(folder / name in self.reads for name in own):
                    kept |= own  # we build on that run
            going = sorted(ours - (kept - taken))
            removed.extend(name for name in going if name not in (*names, GROUPS))
            aside.update(_places_aside(folder, taken - ours))
            return {**dict.fromkeys(going), **aside}

        with staged(folder, displaced) as scratch:
            yield scratch, removed
        _tell_of(aside)


def written_by(command: str) -> list[str]:
    return [name if "." in name else f"{name}.csv" for name in _WRITES.get(command, "").split()]


def write_document(path: Path, text: str) -> None:
    """One file that belongs to no run. Its checksum tells next time whether it is still ours."""
    aside = dict[str, Path]()

    def displaced(names: list[str]) -> dict[str, Path]:
        if path.is_symlink() or not (path.is_file() and is_intact(path)):
            aside.update(_places_aside(path.parent, names))
        return aside

    with staged(path.parent, displaced) as scratch:
        (scratch / path.name).write_text(text, encoding="utf-8")
        add_checksum(scratch / path.name)
    _tell_of(aside)


def _places_aside(folder: Path, names: Iterable[str]) -> dict[str, Path]:
    """For those of these files that exist, in a folder that does not yet."""
    kept = next(path for n in count(1) if not os.path.lexists(path := folder / f"kept-{n}"))
    there = (name for name in names if (folder / name).is_file() or (folder / name).is_symlink())
    return {name: kept / name for name in sorted(there)}


def _tell_of(aside: Mapping[str, Path]) -> None:
    if aside:
        warn(
            "Files in the way of the new results were not known to be unchanged results of "
            f"fishdyn. They were moved, and are now: {', '.join(map(str, aside.values()))}"
        )


def _removal(names: list[str]) -> list[str]:
    return [f"Removed, as they were from an earlier run: {', '.join(names)}"] if names else []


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
