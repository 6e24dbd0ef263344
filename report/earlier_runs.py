"""Which files in a folder our own commands wrote. Each run lists them in its NetCDF file."""

import hashlib
import json
from collections.abc import Iterator
from contextlib import suppress
from pathlib import Path

_ATTRIBUTE = "fishdyn_files"


def listing(folder: Path, holder: str) -> dict[str, str]:
    """The attribute by which the file `holder` lists itself and all that is now in `folder`."""
    digests = {file.name: _digest(file) for file in sorted(folder.iterdir())}
    return {_ATTRIBUTE: json.dumps({**digests, holder: None})}


def written_before(folder: Path) -> Iterator[str]:
    """The listed files that nobody has changed or renamed since."""
    for path in folder.glob("*.nc"):
        digests = _listed(path)
        if path.name in digests:
            yield path.name
            # Going by the folder's own entries, a list cannot name anything outside it.
            for file in folder.iterdir():
                with suppress(OSError):
                    if digests.get(file.name) and digests[file.name] == _digest(file):
                        yield file.name


def _listed(path: Path) -> dict[str, str | None]:
    import h5py

    try:
        with h5py.File(path) as file:
            return dict(json.loads(file.attrs[_ATTRIBUTE]))
    except (OSError, KeyError, ValueError, TypeError):
        return {}


def _digest(path: Path) -> str:
    with path.open("rb") as file:
        return hashlib.file_digest(file, "sha256").hexdigest()[:16]
