"""Where the explored model came from. Its file is watched, and never written."""

import os
import re
from pathlib import Path

from ..errors import ModelError
from ..models.formats.toml_writing import to_toml
from ..models.loading import MAX_FILE_BYTES, ModelSource, builtin_names, load_model
from ..models.model import Model, from_toml
from ..studies.catalogue import headings_of
from ..tables.text import decode, read_bytes


class Source:
    """`name` is what a command calls the model, if it has a file or is built in."""

    def __init__(self, given: ModelSource) -> None:
        self.model = load_model(given)
        self.name = None if isinstance(given, Model) else os.fspath(given)
        built_in = isinstance(given, str) and given.replace("_", "-") in builtin_names()
        self.path = Path(self.name).expanduser().absolute() if self.name and not built_in else None
        self._seen = self._read = self._stamp()
        self.text = self._text(self.model)
        stem = self.path.stem if self.path else self.model.name
        self.stem = re.sub(r"[^\w-]+", "-", stem).strip("-")[:60] or "model"

    def reread(self) -> str:
        # A TOML file is shown even with a fault in it, to be mended on the page.
        return self._text(self.model if self._is_toml else load_model(self.path or self.model))

    @property
    def _is_toml(self) -> bool:
        return self.path is not None and self.path.suffix.lower() == ".toml"

    def _text(self, model: Model) -> str:
        if self.path and self._is_toml:
            return decode(read_bytes(self.path, MAX_FILE_BYTES))
        return to_toml(model, headings_of(model))

    def parsed(self, text: str) -> Model:
        if len(text.encode(errors="replace")) > MAX_FILE_BYTES:
            raise ModelError(f"The text is longer than the limit of {MAX_FILE_BYTES:,} bytes.")
        return from_toml(text, self.path.stem if self.path else self.model.name)

    def was_saved(self) -> bool:
        """Once for each save, and only when the file has rested since the last look."""
        before, self._seen = self._seen, self._stamp()
        if self._seen != before or self._seen == self._read:
            return False
        self._read = self._seen
        return True

    def _stamp(self) -> tuple[int, ...] | None:
        try:
            found = self.path.stat() if self.path else None
        except OSError:
            return None
        return found and (found.st_mtime_ns, found.st_size, found.st_ino)
