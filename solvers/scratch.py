"""Files that appear whole or not at all.

The `tempfile` module will not do. On Windows it retries almost without end in a folder that denies
writing, and what it makes only its owner can read, even after a move.
"""

import os
from pathlib import Path
from uuid import uuid4

UNFINISHED = ".writing-*"


def scratch_path(folder: Path) -> Path:
    return folder / UNFINISHED.replace("*", uuid4().hex[:12])


def write_whole(path: Path, content: bytes, mode: int = 0o666) -> None:
    scratch = scratch_path(path.parent)
    try:
        scratch.touch(mode)
        scratch.write_bytes(content)
        os.replace(scratch, path)
    finally:
        scratch.unlink(missing_ok=True)
