"""A model's `[fit]` table: the options that `fit` takes where its caller gives none."""

from collections.abc import Mapping
from typing import Any

from ...errors import ModelError, unknown
from ..declarations import FrozenMap
from .checks import Checker, by_name, place, text

_UNKNOWN, _OUTPUT = ("parameter", "state"), ("state", "definition")
_LISTS = {"estimate": _UNKNOWN, "drivers": ("parameter",), "derive": (*_OUTPUT, "parameter")}


def checked_defaults(given: Any, check: Checker) -> FrozenMap[Any]:
    """Each entry is text, a tuple of names, or a mapping by name of one of those."""
    checked: dict[str, Any] = {}
    for key, entry in by_name(given, "defaults for `fit`").items():
        where = f"'{key}' of [fit]"
        if key in _LISTS:
            checked[key] = check.known(entry, where, *_LISTS[key])
        elif key == "errors":
            with place(where):
                checked[key] = text(entry, "kind of error")
        else:
            raise ModelError(f"In [fit]: {unknown('key', key, [*_LISTS, 'errors'])}")
    return FrozenMap({key: entry for key, entry in checked.items() if entry})


def defaults_without(entry: Any, name: str) -> Any:
    """The defaults, or one of their entries, less what they say of a name."""
    return {key: _without(value, name) for key, value in entry.items()}


def _without(entry: Any, name: str) -> Any:
    if isinstance(entry, Mapping):
        return {key: _without(value, name) for key, value in entry.items() if key != name}
    return [other for other in entry if other != name] if isinstance(entry, tuple | list) else entry
