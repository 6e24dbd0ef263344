"""Compiled programs on disk.

A stored program is machine code, so loading it skips tracing as well as compiling, and whoever can
write it can run anything as the user. A cache that is missing, damaged, unwritable or open to
other users only costs time.
"""

import contextlib
import hashlib
import os
import pickle
import platform
import stat
import threading
import warnings
import zlib
from collections.abc import Callable
from functools import cache
from pathlib import Path
from typing import Any

import numpy as np
import platformdirs
from jax.experimental import serialize_executable

from ...errors import command_line
from ..fingerprint import fingerprint, library_versions
from ..scratch import clear_abandoned, write_whole
from .runtime import compiler_options, cpu, link_lapack

MAX_BYTES = 500_000_000

_reading = threading.Lock()


def place_for(name: str) -> Path | None:
    """The file of a program, named for all that shapes it. None if no cache can be used."""
    usual = platformdirs.user_cache_path("fishdyn")
    folder = Path(os.path.expanduser(os.environ.get("FISHDYN_CACHE") or usual))
    try:
        folder.mkdir(parents=True, exist_ok=True, mode=0o700)
        remedy = None if platform.system() == "Windows" and folder == usual else _exposed(folder)
    except (OSError, RuntimeError):  # the second, if the user has no home folder
        return None
    if remedy:
        _note(
            f"Other users could put code into the cache '{folder}', so it is ignored, and every "
            f"model is compiled anew. {remedy}"
        )
        return None
    machine = [platform.python_version(), platform.machine(), _processor()]
    with _reading:  # else each thread that loads a program would read all our source
        shaped_by = [name, fingerprint(), library_versions(), compiler_options(), machine]
    return folder / f"{hashlib.sha256(repr(shaped_by).encode()).hexdigest()}.program"


def load(path: Path) -> Callable[..., Any] | None:
    try:
        with path.open("rb") as file:
            # Of the open file, which nobody can swap between the look and the reading.
            found, content = os.fstat(file.fileno()), file.read()
    except OSError:
        return None
    if platform.system() != "Windows" and (_is_foreign(found) or _is_shared(found)):
        _note(f"Other users could change programs in '{path.parent}', so those are compiled anew.")
        return None
    try:
        # zlib's checksum turns a damaged file into an exception before any of it is used.
        code, arguments, results = pickle.loads(zlib.decompress(content))
        link_lapack()
        compiled = serialize_executable.deserialize_and_load(
            code, arguments, results, backend=cpu().client, execution_devices=[cpu()]
        )
    except Exception:
        return None
    with contextlib.suppress(OSError):
        os.utime(path)
    return compiled


def store(path: Path, compiled: Any) -> None:
    """Keep a program if that can be done, and drop those that have lain unused longest."""
    with contextlib.suppress(Exception):
        content = zlib.compress(pickle.dumps(serialize_executable.serialize(compiled)), 1)
        write_whole(path, content, 0o644)
        clear_abandoned(path.parent)
        found = {file: file.stat() for file in path.parent.glob("*.program")}
        total = 0
        for file in sorted(found, key=lambda file: -found[file].st_mtime):
            total += found[file].st_size
            if total > MAX_BYTES:
                file.unlink()


def _exposed(folder: Path) -> str | None:
    """What to do about it, if other users can write to the folder."""
    elsewhere = "Set FISHDYN_CACHE to a new folder inside your home folder"
    if platform.system() == "Windows":
        # Python cannot read a folder's access list, and only the user's own is private by default.
        return None if folder.resolve().is_relative_to(Path.home().resolve()) else f"{elsewhere}."
    found = folder.stat()
    if _is_foreign(found) or found.st_mode & stat.S_ISVTX and _is_shared(found):
        return f"{elsewhere}."  # a sticky folder, such as /tmp, is meant to be shared
    mend = command_line(["chmod", "go-w", folder])
    return f"{elsewhere}, or run: {mend}" if _is_shared(found) else None


def _is_foreign(found: os.stat_result) -> bool:
    return found.st_uid not in (os.geteuid(), 0)


def _is_shared(found: os.stat_result) -> bool:
    return bool(found.st_mode & (stat.S_IWGRP | stat.S_IWOTH))


@cache
def _note(words: str) -> None:
    """Once, however many programs meet the same cache."""
    warnings.warn(words, stacklevel=1)


@cache
def _processor() -> str:
    """The instruction set: a home folder may be shared between unlike machines."""
    with contextlib.suppress(OSError), open("/proc/cpuinfo") as lines:
        for line in lines:
            if line.startswith(("flags", "Features")):
                return line
    vector_units = np.show_config(mode="dicts")["SIMD Extensions"]
    return f"{platform.processor()} {vector_units}"
