"""Writing files so that a failed run leaves earlier results whole."""

import csv
import io
import math
import os
import shutil
from collections.abc import Iterable, Iterator, Mapping
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import Any, TextIO

from ..errors import InputError
from ..solvers.scratch import scratch_path


def check_writable(folder: Path, replaced: Iterable[str] = ()) -> None:
    """Refuse a folder before the work, not after it. Nothing is left behind."""
    try:
        existing = next(path for path in (folder, *folder.absolute().parents) if path.exists())
        (trial := scratch_path(existing)).mkdir()
        trial.rmdir()
    except OSError as error:
        raise _unwritable(folder, error) from None
    for path in (folder / name for name in replaced):
        try:
            path.open("r+b").close()
        except OSError as error:
            if isinstance(error, PermissionError) and os.access(path, os.W_OK):
                raise InputError(
                    f"'{path}' is open in another program. Close it, or choose another folder."
                ) from None


@contextmanager
def staged(folder: Path, outdated: Iterable[str] = ()) -> Iterator[Path]:
    """A scratch folder whose files replace those in `folder`, all of them or none.

    The `outdated` files go at the same time.
    """
    made = [path for path in (folder, *folder.parents) if not os.path.exists(path)]
    scratch = scratch_path(folder)
    try:
        scratch.mkdir(parents=True)
        yield scratch
        _exchange(scratch, folder, outdated)
    except OSError as error:
        raise _unwritable(folder, error) from None
    finally:
        shutil.rmtree(scratch, ignore_errors=True)
        for path in made:
            with suppress(OSError):
                path.rmdir()


def _exchange(scratch: Path, folder: Path, outdated: Iterable[str]) -> None:
    """The old files move aside first, since on Windows one that is open will not move."""
    names = sorted(file.name for file in scratch.iterdir())
    touched = sorted({*names, *outdated})
    old = [name for name in touched if len(touched) > 1 and (folder / name).is_file()]
    aside = scratch_path(folder)
    moves = [(folder / name, aside / name) for name in old]
    moves += [(scratch / name, folder / name) for name in names]
    done = 0
    aside.mkdir()
    try:
        for source, target in moves:
            os.replace(source, target)
            done += 1
    except BaseException as error:
        for source, target in reversed(moves[:done]):
            os.replace(target, source)
        aside.rmdir()
        if not isinstance(error, OSError):
            raise
        kept = scratch.rename(folder / scratch.name.replace(".writing", "new"))
        raise InputError(
            f"Cannot replace '{folder / moves[done][0].name}': {error.strerror or error}. If it is "
            "open in another program, close it. The folder is as it was, and the new files are "
            f"in '{kept}'."
        ) from None
    shutil.rmtree(aside, ignore_errors=True)


def _unwritable(folder: Path, error: OSError) -> InputError:
    reason = error.strerror or error
    return InputError(f"Cannot write to the folder '{folder}': {reason}. Choose another place.")


def write_csv(path: Path, columns: Mapping[str, Iterable[Any]] | Any) -> None:
    """A table from named columns or a DataFrame. Numbers keep every digit; missing is empty."""
    with path.open("w", newline="", encoding="utf-8") as file:
        _write_rows(file, columns)


def csv_text(columns: Mapping[str, Iterable[Any]] | Any) -> str:
    _write_rows(text := io.StringIO(), columns)
    return text.getvalue()


def _write_rows(file: TextIO, columns: Any) -> None:
    names, cells = zip(*columns.items(), strict=True)
    writer = csv.writer(file)
    writer.writerow(map(_cell, names))
    writer.writerows(map(_cell, row) for row in zip(*map(_plain_values, cells), strict=True))


def _plain_values(column: Any) -> Iterator[Any]:
    """Python's own numbers, a few thousand at a time so that memory stays flat."""
    if not hasattr(column, "tolist"):
        yield from column
        return
    for first in range(0, len(column), 4096):
        yield from getattr(column, "iloc", column)[first : first + 4096].tolist()


def _cell(value: Any) -> Any:
    if isinstance(value, float):
        return "" if math.isnan(value) else value
    # A spreadsheet would run text that starts with one of these as a formula.
    if isinstance(value, str) and value.lstrip().startswith(("=", "+", "-", "@")):
        return "'" + value
    return value
