"""The parts that a model is declared from. `Model` checks them and puts them in normal form."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any, Literal, TypeAlias, TypeVar

import sympy as sp

Name: TypeAlias = str | sp.Symbol
Expression: TypeAlias = sp.Expr | str | float
V = TypeVar("V")


class FrozenMap(Mapping[str, V]):
    """A read-only mapping by name, which also takes a SymPy symbol as the key."""

    def __init__(self, items: Any = ()) -> None:
        self._items: dict[str, V] = dict(items)

    def __getitem__(self, name: Name) -> V:
        return self._items[name if isinstance(name, str) else str(name)]

    def __iter__(self) -> Iterator[str]:
        return iter(self._items)

    def __len__(self) -> int:
        return len(self._items)

    def __repr__(self) -> str:
        return repr(self._items)


@dataclass(frozen=True)
class Forcing:
    """A parameter value that follows a table of times and values.

    Between times it is joined by straight lines ("linear") or keeps the last value ("step").
    With a `period` the table repeats; without one, the end values hold outside it.
    """

    times: Sequence[float]
    values: Sequence[float]
    interpolation: Literal["linear", "step"] = "linear"
    period: float | None = None


@dataclass(frozen=True)
class Parameter:
    """A number, an array over `dims`, or a `Forcing`. `range` is the default for continuation."""

    value: Any
    unit: str = ""
    range: tuple[float, float] | None = None
    doc: str = ""
    dims: tuple[Name, ...] = ()


@dataclass(frozen=True)
class State:
    """An initial value: a number, an array over `dims`, or an expression.

    An expression is worked out at the start of a run, where other states have their initial values.
    For an algebraic state it is a guess. `range` says where to search for equilibria.
    """

    value: Any
    unit: str = ""
    range: tuple[float, float] | None = None
    doc: str = ""
    dims: tuple[Name, ...] = ()


@dataclass(frozen=True)
class Definition:
    """A named expression with its unit and description."""

    value: Expression
    unit: str = ""
    doc: str = ""


@dataclass(frozen=True)
class Population:
    """The rates of a state that is spread over one continuous `size` or age.

    Individuals are born at the low end of `range`, and leave if they grow past the high end.
    `growth` and `mortality` are those of one individual, and `births` is the whole number born in
    a unit of time. `Total(C*size**3, size)` is an integral over the population `C`. `stages` gives
    each stage's name and the size at which it starts. `nodes` records the grid of a result.
    """

    size: Name
    range: Sequence[Expression]
    growth: Expression
    mortality: Expression
    births: Expression
    stages: Mapping[Any, Expression] = field(default_factory=dict)
    nodes: Sequence[int] = ()


@dataclass(frozen=True)
class Event:
    """Assignments to states or parameters, made at given times or when something happens.

    Give one of `every`, `at` and `when`. With `every`, `first` is the first firing (by default
    one period after t = 0), or a list of them for several firings a period. Times may be
    expressions of parameters. `when` is a condition that turns true, or an expression that crosses
    zero in a `direction`; if it is an array, each element fires for itself. The right sides of
    `set` read the state just before the event. In a map, a timed event can `repeat`: it fires
    that many times in a row, as the twelve months within a yearly step.

    In a model with `sbml_rules`, a condition may also have a `priority` (the highest fires first),
    `skip_start` (being true at the start is not turning true), `lapses` (it does not fire if
    another event makes it false first) and `snapshot` (`set` reads the state as it turned true).
    """

    set: Mapping[Any, Any] = field(default_factory=dict)
    every: Any = None
    first: Any = ()
    at: Any = ()
    when: Any = None
    direction: Literal["up", "down", "either"] = "either"
    stop: bool = False
    name: str = ""
    repeat: int = 1
    priority: Any = None
    skip_start: bool = False
    lapses: bool = False
    snapshot: bool = False


@dataclass(frozen=True)
class Scenario:
    """Named values for parameters and initial states, and ranges for parameters."""

    values: Mapping[Any, Any] = field(default_factory=dict)
    ranges: Mapping[Any, tuple[float, float]] = field(default_factory=dict)
    doc: str = ""
