"""Users' files as bytes and as text, however they were saved."""

import codecs
from pathlib import Path

from ..errors import InputError, unknown

# UTF-32 goes first: its little-endian mark begins with that of UTF-16.
_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
    (codecs.BOM_UTF8, "utf-8-sig"),
)


def read_bytes(path: Path, limit: int) -> bytes:
    """The file's content, refused without reading it all if it is longer than `limit`."""
    try:
        with path.open("rb") as file:
            content = file.read(limit + 1)
    except FileNotFoundError:
        beside = [str(other) for other in path.parent.glob("*.*")]
        hint = unknown("file", str(path), beside)
        raise InputError(hint if "Did you mean" in hint else f"No file at '{path}'.") from None
    except OSError as error:
        raise InputError(f"Cannot read '{path}': {error.strerror}.") from None
    if len(content) > limit:
        raise InputError(f"'{path}' is larger than the limit of {limit / 1e6:g} MB.")
    return content


def decode(content: bytes) -> str:
    """Text with plain line ends, from UTF-8, UTF-16, UTF-32 or the Western Windows code page."""
    encoding = next((name for mark, name in _MARKS if content.startswith(mark)), None)
    if encoding is None and b"\0" in content[:2]:
        encoding = "utf-16-be" if content[0] == 0 else "utf-16-le"
    try:
        text = content.decode(encoding or "utf-8")
    except UnicodeDecodeError:
        text = content.decode("cp1252", errors="replace")
    return text.replace("\r\n", "\n").replace("\r", "\n")
