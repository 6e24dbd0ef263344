"""Which fishdyn this is, more exactly than its version number says.

Compiled programs, a cluster's workers and a checkpoint's batches must all come from the same code.
"""

import hashlib
import importlib.metadata
import re
from functools import cache
from pathlib import Path

from .. import __version__

_ROOT = Path(__file__).parents[1]
_COMPUTING = ("models", "solvers", "bifurcation", "analysis", "inference", "management", "studies")
_LIBRARIES = ("jax", "jaxlib", "diffrax", "equinox", "sympy", "numpy")

# `ast` or `tokenize` would add a second to every start. A test holds this against `ast`.
_STRING_OR_COMMENT = re.compile(
    r"""( \"\"\" (?:\\.|[^\\])*? \"\"\" | " (?:\\.|[^"\\])* " | ' (?:\\.|[^'\\])* ' | \#[^\n]* )""",
    re.VERBOSE | re.DOTALL,
)
_BLANK_LINE = re.compile(r"\n(?=\n)")


@cache
def fingerprint() -> str:
    """The version and a digest of the code that computes, as in "0.3.0+1f3c9a07b2de"."""
    digest = hashlib.sha256()
    for path in sources():
        digest.update(code_alone(path.read_text(encoding="utf-8")).encode())
    return f"{__version__}+{digest.hexdigest()[:12]}"


@cache
def library_versions() -> dict[str, str]:
    return {library: importlib.metadata.version(library) for library in _LIBRARIES}


def sources() -> list[Path]:
    found = [path for layer in _COMPUTING for path in (_ROOT / layer).rglob("[!.]*.py")]
    return [_ROOT / "defaults.py", *sorted(found, key=Path.as_posix)]


def code_alone(source: str) -> str:
    """Python without its comments, docstrings and blank lines."""
    pieces = _STRING_OR_COMMENT.split(source)
    kept: list[str] = []
    code = pieces[0]
    for text, following in zip(pieces[1::2], pieces[2::2], strict=True):
        opens_a_body = code.rstrip(" ").endswith(":\n") or not (kept or code.strip())
        if text.startswith("#") or text.startswith('"""') and opens_a_body:
            code = code.rstrip() + following
        else:
            kept += [_BLANK_LINE.sub("", code), text]
            code = following
    return "".join([*kept, _BLANK_LINE.sub("", code)]).strip()
