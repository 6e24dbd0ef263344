"""Users' files as bytes and as text, however they were saved."""

import codecs
from collections.abc import Callable
from contextvars import ContextVar
from difflib import get_close_matches
from pathlib import Path

from ..errors import InputError, argument, unknown

# UTF-32 goes first: its little-endian mark begins with that of UTF-16.
_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
    (codecs.BOM_UTF8, "utf-8-sig"),
)
# What "surrogateescape" leaves for a byte that is not UTF-8, and that byte in Windows-1252.
_WINDOWS = {0xDC00 + byte: bytes([byte]).decode("cp1252", "replace") for byte in range(128, 256)}
_USUAL = ("utf-8", "utf-16", "cp1250", "cp1251", "cp1252", "cp1253", "cp932", "gbk", "mac-roman")

# Is told of each of the user's files that is read, and may refuse it.
on_read: ContextVar[Callable[[Path], None]] = ContextVar("on_read", default=lambda path: None)


def read_bytes(path: Path, limit: int) -> bytes:
    """The file's content, refused without reading it all if it is longer than `limit`."""
    try:
        with path.open("rb") as file:
            content = file.read(limit + 1)
    except FileNotFoundError:
        beside = [str(other) for other in path.parent.glob("*.*")]
        alike = get_close_matches(str(path), beside, cutoff=0.5)
        if alike or str(path).lower() in map(str.lower, beside):
            raise InputError(unknown("file", str(path), beside)) from None
        raise InputError(f"No file at '{path}'.") from None
    except OSError as error:
        raise InputError(f"Cannot read '{path}': {error.strerror}.") from None
    if len(content) > limit:
        raise InputError(f"'{path}' is larger than the limit of {limit / 1e6:g} MB.")
    on_read.get()(path)
    return content


def decode(content: bytes, encoding: str | None = None) -> str:
    """Text with plain line ends, from UTF-8, UTF-16, UTF-32 or the Western Windows code page.

    `encoding` names another. A byte-order mark overrules it, since the mark is certain.
    """
    if marked := _marked(content):
        text = content.decode(marked, "surrogateescape" if marked == "utf-8-sig" else "replace")
    elif encoding:
        text = _decode_as(content, encoding)
    else:
        text = content.decode("utf-8", "surrogateescape")
    # Byte by byte, because a UTF-8 file that was edited in a Windows program holds both.
    return text.translate(_WINDOWS).replace("\r\n", "\n").replace("\r", "\n")


def is_unicode(content: bytes) -> bool:
    """Whether the bytes themselves settle the encoding. A code page leaves no mark."""
    try:
        content.decode(_marked(content) or "utf-8")
    except UnicodeDecodeError:
        return False
    return True


def _marked(content: bytes) -> str | None:
    encoding = next((name for mark, name in _MARKS if content.startswith(mark)), None)
    if encoding is None and b"\0" in content[:2]:
        return "utf-16-be" if content[0] == 0 else "utf-16-le"
    return encoding


def _decode_as(content: bytes, encoding: str) -> str:
    try:
        return content.decode(encoding)
    except LookupError:
        raise InputError(unknown("encoding", encoding, _USUAL)) from None
    except ValueError:
        raise InputError(
            f"The file is not {encoding} text. Give another {argument('encoding')}."
        ) from None
