"""A model's `[fit]` table: the options that `fit` takes where its caller gives none."""

import re
from collections.abc import Mapping
from typing import Any

from ...errors import ModelError, unknown
from ..declarations import FrozenMap
from ..expressions import names_in
from .checks import Checker, by_name, listed, place, text

_UNKNOWN = ("parameter", "state")
_KEYS = ("estimate", "drivers", "errors", "derive", "priors", "start", "indices")
# In a starting value, such as "10*mean(catch)", a number from a column of the data.
STATISTIC = re.compile(r"\b(mean|sum|min|max|first|last)\(\s*(\w+)\s*\)")


def checked_defaults(given: Any, check: Checker) -> FrozenMap[Any]:
    """Each entry is text, a tuple of names, or a mapping by name of one of those."""
    checked: dict[str, Any] = {}
    for key, entry in by_name(given, "defaults for `fit`").items():
        if key not in _KEYS:
            raise ModelError(f"In [fit]: {unknown('key', key, _KEYS)}")
        checked[key] = _entry(key, entry, check, f"'{key}' of [fit]")
    return FrozenMap({key: entry for key, entry in checked.items() if entry})


def _entry(key: str, entry: Any, check: Checker, where: str) -> Any:
    if key == "estimate":
        return check.known(entry, where, *_UNKNOWN)
    if key == "drivers":
        return check.known(entry, where, "parameter")
    if key == "derive":
        # A reference point that the model does not define is for `fit` to find or to refuse.
        return tuple(map(str, listed(entry)))
    if key == "errors":
        with place(where):
            return text(entry, "kind of error")
    named = by_name(entry, f"entries of {where}")
    roles = {"priors": (*_UNKNOWN, "definition"), "start": _UNKNOWN, "indices": ("definition",)}
    for name in check.known(list(named), where, *roles[key]):
        if key == "indices":
            named[name] = check.known(named[name], where, "parameter")
        with place(where):
            if key == "indices":
                _check_index(name, named, check)
            elif text(named[name], f"entry for '{name}'") and key == "start":
                check.expression(STATISTIC.sub("(1.5)", named[name]), ())
    return FrozenMap(named)


def _check_index(name: str, indices: Mapping[str, tuple[str, ...]], check: Checker) -> None:
    if len(indices) > 1 or check.dims[name]:
        raise ModelError("Name one definition, without dimensions, as the pattern of an index.")
    for own in set(indices[name]) - names_in(check.defined[name]):
        raise ModelError(f"'{own}' does not stand in the definition of '{name}'.")


def defaults_without(defaults: Mapping[str, Any], name: str) -> dict[str, Any]:
    """The defaults, less what they say of a name that is removed from the model."""
    kept = {key: _without(entry, name) for key, entry in defaults.items()}
    starts = kept.get("start", {}).items()
    return kept | {"start": {k: v for k, v in starts if name not in re.findall(r"\w+", v)}}


def _without(entry: Any, name: str) -> Any:
    if isinstance(entry, Mapping):
        return {key: _without(value, name) for key, value in entry.items() if key != name}
    return [other for other in entry if other != name] if isinstance(entry, tuple | list) else entry
