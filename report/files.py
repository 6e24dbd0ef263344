"""Writing files so that a failed run leaves earlier results whole."""

import csv
import math
import os
import shutil
import tempfile
from collections.abc import Iterable, Iterator, Mapping
from contextlib import contextmanager
from pathlib import Path
from typing import Any

from ..errors import InputError


def check_writable(folder: Path) -> None:
    """Refuse a folder before the work, not after it. Nothing is left behind."""
    try:
        existing = next(path for path in (folder, *folder.absolute().parents) if path.exists())
        tempfile.TemporaryFile(dir=existing).close()
    except OSError as error:
        raise _unwritable(folder, error) from None


@contextmanager
def staged(folder: Path) -> Iterator[Path]:
    """A scratch folder whose files move into `folder` once all of them are written."""
    scratch = None
    try:
        folder.mkdir(parents=True, exist_ok=True)
        scratch = Path(tempfile.mkdtemp(prefix=".writing-", dir=folder))
        yield scratch
        for file in sorted(scratch.iterdir()):
            os.replace(file, folder / file.name)
    except OSError as error:
        raise _unwritable(folder, error) from None
    finally:
        if scratch:
            shutil.rmtree(scratch, ignore_errors=True)


def _unwritable(folder: Path, error: OSError) -> InputError:
    reason = error.strerror or error
    return InputError(f"Cannot write to the folder '{folder}': {reason}. Choose another place.")


def write_csv(path: Path, columns: Mapping[str, Iterable[Any]] | Any) -> None:
    """A table from named columns or a DataFrame. Numbers keep every digit; missing is empty."""
    names, cells = zip(*columns.items(), strict=True)
    rows = zip(*map(_plain_values, cells), strict=True)
    with path.open("w", newline="", encoding="utf-8") as file:
        writer = csv.writer(file)
        writer.writerow(map(_cell, names))
        writer.writerows(map(_cell, row) for row in rows)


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
