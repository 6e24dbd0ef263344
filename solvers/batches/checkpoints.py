"""Finished batches on disk, so that long work can resume after an interrupt or a kill."""

import contextlib
import hashlib
import io
import json
import re
from collections.abc import Mapping
from pathlib import Path
from typing import Any

import numpy as np

from ...errors import InputError, argument
from ..scratch import clear_abandoned, write_whole

Arrays = dict[str, np.ndarray]

_MANIFEST, _BATCHES = "fishdyn-checkpoint.json", "batch-*.npz"
_DIGEST = re.compile(r"[0-9a-f]{64}")


class Checkpoint:
    """A folder of batches, all of one piece of work.

    `identity` holds everything that decides the results, as JSON can. Its keys are phrases that
    name what differs when other work is found in the folder.
    """

    def __init__(self, folder: Path, identity: Mapping[str, Any]) -> None:
        self.folder = folder
        clear_abandoned(folder)
        text = json.dumps(identity, indent=1)
        self._digest = hashlib.sha256(text.encode()).hexdigest()
        # The manifest goes with the first batch, so that work which never starts leaves nothing.
        self._unwritten = b"" if saved_batches(folder) else text.encode()
        if not self._unwritten:
            self._refuse_other_work(json.loads(text))

    def load(self, index: int) -> Arrays | None:
        """A saved batch. One that is missing or damaged is None, and is simply run again."""
        try:
            with self._path(index).open("rb") as file, np.load(file) as archive:
                arrays = dict(archive)
            return arrays if str(arrays.pop("work")) == f"{self._digest} {index}" else None
        except Exception:  # what damage raises depends on where it lies
            return None

    def save(self, index: int, arrays: Arrays) -> None:
        if self._unwritten:
            self._write(_MANIFEST, self._unwritten)
            self._unwritten = b""
        content: dict[str, Any] = {**arrays, "work": f"{self._digest} {index}"}
        np.savez(archive := io.BytesIO(), **content)
        self._write(self._path(index).name, archive.getvalue())

    def _path(self, index: int) -> Path:
        return self.folder / f"batch-{index:06d}.npz"

    def _write(self, name: str, content: bytes) -> None:
        try:
            self.folder.mkdir(parents=True, exist_ok=True)
            write_whole(self.folder / name, content)
        except OSError as error:
            raise InputError(
                f"Cannot save progress in '{self.folder}': {error.strerror or error}. "
                "What was saved before is kept."
            ) from None

    def _refuse_other_work(self, identity: dict[str, Any]) -> None:
        try:
            found = dict(json.loads((self.folder / _MANIFEST).read_bytes()))
        except (OSError, ValueError, TypeError):
            problem = "whose description is missing or damaged"
        else:
            changes = [
                _change(key, found.get(key), identity.get(key))
                for key in {**identity, **found}
                if found.get(key) != identity.get(key)
            ]
            if not changes:
                return
            problem = f"that differs from this one in {'; '.join(changes[:5])}"
        raise InputError(
            f"Cannot resume: '{self.folder}' holds batches of a sweep {problem}. Run that sweep "
            "again to finish it, choose another folder, or discard them with "
            f"{argument('restart', python='shutil.rmtree')}."
        )


def _change(key: str, before: Any, now: Any) -> str:
    if isinstance(before, list) and isinstance(now, list):
        gone, new = [x for x in before if x not in now], [x for x in now if x not in before]
        before, now = (gone[:1] or [None])[0], (new[:1] or [None])[0]
    if before == now or _DIGEST.fullmatch(str(before or now)):  # a digest tells a reader nothing
        return key
    before, now = ("absent" if value is None else f"{value!s:.70}" for value in (before, now))
    return f"{key} (was {before}, now {now})"


def saved_batches(folder: Path) -> int:
    return sum(1 for _ in folder.glob(_BATCHES))


def discard(folder: Path) -> None:
    """Remove a checkpoint's own files, and the folder if nothing else is in it."""
    clear_abandoned(folder)
    try:
        for pattern in (_BATCHES, _MANIFEST):
            for file in folder.glob(pattern):
                file.unlink(missing_ok=True)
    except OSError as error:
        raise InputError(f"Cannot clear '{folder}': {error.strerror or error}.") from None
    with contextlib.suppress(OSError):
        folder.rmdir()
