"""What a model can take from tables, and what its user says of them."""

from collections.abc import Collection, Mapping, Sequence
from dataclasses import dataclass, field
from functools import cached_property
from typing import Any

from ...errors import InputError, argument, unknown
from ..options import TableOptions


@dataclass(frozen=True)
class Wanted:
    """A model, as far as the reading of its tables depends on it.

    `outputs` has the labels of each state and definition that can be observed, in the order of its
    `dims`. Those in `rates` are amounts for each unit of time. `pattern` is the definition that an
    index of abundance copies, if there is one, and no index may have a name that is `taken`.
    """

    outputs: Mapping[str, Sequence[str]]
    dims: Mapping[str, Sequence[str]]
    dimensions: Mapping[str, Sequence[str]]
    rates: Collection[str]
    drivers: Sequence[str]
    parameters: Collection[str]
    taken: Collection[str]
    pattern: str
    errors: str
    time_unit: str
    t_start: float
    is_map: bool

    @cached_property
    def labels(self) -> list[str]:
        return [label for labels in self.outputs.values() for label in labels]


@dataclass(frozen=True)
class DataChoices:
    """The arguments of `fit` that bear on its tables. It says what each means."""

    errors: str | Mapping[Any, str] | None = None
    sd: Any = None
    min_sd: float | Mapping[Any, float] | None = None
    extra_sd: bool = False
    zeros: str | None = None
    timing: Mapping[Any, Any] | None = None
    indices: Sequence[str] = ()
    t_start: float | None = None
    table_options: TableOptions = field(default_factory=TableOptions)


def by_series(given: Any, what: str, names: Mapping[str, Collection[str]]) -> dict[str, Any]:
    """One choice for all series, or one each by name. `names` has each one's other spellings.

    A series' own name counts before another spelling, such as the name of its whole array.
    """
    if not isinstance(given, Mapping):
        return {} if given is None else dict.fromkeys(names, given)
    own, shared = dict[str, Any](), dict[str, Any]()
    for key, value in given.items():
        typed = _unspaced(key)
        if exact := [name for name in names if _unspaced(name) == typed]:
            own[exact[0]] = value
        elif alike := [name for name in names if typed in map(_unspaced, names[name])]:
            shared |= dict.fromkeys(alike, value)
        elif value is not None:
            raise InputError(f"In {argument(what)}: {unknown('observed series', str(key), names)}")
    return {name: value for name, value in (shared | own).items() if value is not None}


def _unspaced(name: Any) -> str:
    return "".join(str(name).split())
