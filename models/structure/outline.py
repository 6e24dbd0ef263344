"""What a model is like, whatever its values. Ask `structure(model)`, and derive nothing again."""

from collections.abc import Callable, Hashable
from functools import cache, cached_property
from typing import Any

import sympy as sp

from ..declarations import Forcing
from ..expressions import names_in
from ..functions import CASES, t
from ..model import Model, dependencies, evaluation_order, structure_key
from ..rules import Role, rules
from .switches import CONSTANT, StateSwitches, TimeSwitches, Variation, nodes_behind

_MOST_KEPT = 64
_kept: dict[str, "Structure"] = {}


def structure(model: Model) -> "Structure":
    """Reading a large model takes longer than running it, so the last few are kept."""
    key = structure_key(model)
    found = _kept.get(key) or Structure(model)
    if len(_kept) >= _MOST_KEPT:
        _kept.clear()
    return _kept.setdefault(key, found)


class Structure:
    """Models that differ only in their values share one, so nothing here may read a value."""

    def __init__(self, model: Model) -> None:
        self._model = model
        self.rules = rules(model)
        self.tables = [n for n, p in model.parameters.items() if isinstance(p.value, Forcing)]
        self.has_triggers = any(event.when is not None for event in model.events)
        self.has_timed_events = any(event.when is None for event in model.events)
        self.uses = cache(self._uses)
        self._derived: dict[Hashable, Any] = {}

    def derived(self, name: Hashable, make: Callable[[], Any]) -> Any:
        """Anything else that the structure alone settles, made once."""
        if name not in self._derived:
            self._derived.setdefault(name, make())
        return self._derived[name]

    def expressions(self, roles: Role) -> list[sp.Basic]:
        return [rule.expression for rule in self.rules if rule.role in roles]

    def _uses(self, roles: Role) -> frozenset[str]:
        """The names that these rules read, directly or through definitions."""
        return frozenset(dependencies(self._model, self.expressions(roles)))

    def nodes(self, roles: Role) -> list[sp.Basic]:
        """Each part of these rules, and of the definitions that they use."""
        return nodes_behind(self._model, self.expressions(roles))

    @cached_property
    def behind(self) -> dict[str, list[sp.Basic]]:
        """For each name, every expression that gives it a value, or says when."""
        found: dict[str, list[sp.Basic]] = {}
        for rule in self.rules:
            if rule.name:
                found.setdefault(rule.name, []).extend([rule.expression, *self.timing(rule.event)])
        return found

    def timing(self, event: int | None) -> list[sp.Basic]:
        """What decides when an event fires."""
        own = () if event is None else (rule for rule in self.rules if rule.event == event)
        return [rule.expression for rule in own if not rule.name]

    def assignments(self, name: str) -> list[sp.Basic]:
        return [event.set[name] for event in self._model.events if name in event.set]

    @cached_property
    def timed(self) -> set[str]:
        """The names that depend on `t` other than through the states."""
        return self.following({"t", *self.tables})

    def following(self, names: set[str]) -> set[str]:
        """These names, and the definitions that use them, directly or through others."""
        found = set(names)
        for name in evaluation_order(self._model):
            found |= {name} if names_in(self._model.definitions[name]) & found else set()
        return found

    @property
    def is_autonomous(self) -> bool:
        """Whether nothing that acts on its states tells the time. Any events wait for the state."""
        return not self.has_timed_events and "t" not in self.uses(Role.DYNAMICS)

    def is_constant(self, *expressions: sp.Basic) -> bool:
        """Whether they keep their values throughout a run."""
        return dependencies(self._model, expressions).isdisjoint(["t", *self._model.states])

    def change(self, name: str) -> sp.Expr:
        """What its equation adds to a state in a unit of time."""
        rule = self._model.equations[name]
        return rule - sp.Symbol(name) if self._model.kind == "map" else rule

    @cached_property
    def still(self) -> list[str]:
        """The states that only events change."""
        return [name for name in self._model.equations if self.change(name) in (0, 0.0)]

    @cached_property
    def flags(self) -> dict[str, list[sp.Basic]]:
        """The states, such as `open`, that only events change, and only to these fixed values."""
        found = {name: self.assignments(name) for name in self.still}
        return {
            name: values for name, values in found.items() if values and self.is_constant(*values)
        }

    @cached_property
    def birth_dates(self) -> list[str]:
        """The states that only events change, and that they set to the time."""

        def is_stamp(rule: sp.Basic) -> bool:
            return rule == t or isinstance(rule, CASES) and any(c.expr == t for c in rule.args)

        return [name for name in self.still if any(map(is_stamp, self.assignments(name)))]

    @cached_property
    def clocks(self) -> list[str]:
        """The states that change at a steady rate between breakpoints, as the day of the year."""
        variation = Variation(self._model)
        moving = (name for name in self._model.equations if name not in self.still)
        return [name for name in moving if variation.of(self.change(name)) == CONSTANT]

    def jumps(self, name: str) -> list[sp.Expr]:
        """What each event adds to a state. One that resets it adds the value that it sets."""
        own = sp.Symbol(name)
        values = (event.set.get(name, own) for event in self._model.events)
        return [value - own if self._reads(value, name) else value for value in values]

    def is_reset(self, name: str) -> bool:
        return not all(self._reads(value, name) for value in self.assignments(name))

    def _reads(self, expression: sp.Basic, name: str) -> bool:
        return name in dependencies(self._model, [expression])

    @cached_property
    def tallies(self) -> list[str]:
        """The states, such as cumulative catch, that add something up whatever their own size."""
        gains = {name: [self.change(name), *self.jumps(name)] for name in self._model.equations}
        return [
            name
            for name, parts in gains.items()
            if name not in dependencies(self._model, parts) and any(part != 0 for part in parts)
        ]

    @cached_property
    def endless(self) -> list[str]:
        """The tallies that nothing resets or reads. They have a steady gain, but no steady size."""
        names = [name for name in self.tallies if not self.is_reset(name)]
        while read := self.read_apart_from(names).intersection(names):
            names = [name for name in names if name not in read]
        return names if len(names) < len(self._model.equations) else []

    def read_apart_from(self, names: list[str]) -> set[str]:
        """The names that the dynamics read, if these states are left out."""
        kept = (r.expression for r in self.rules if r.role in Role.DYNAMICS and r.name not in names)
        return dependencies(self._model, kept)

    @cached_property
    def switches(self) -> StateSwitches:
        return StateSwitches(self._model, self.expressions)

    @cached_property
    def time_switches(self) -> TimeSwitches:
        watched = Role.BETWEEN_EVENTS | Role.TRIGGER
        used = self.uses(watched)
        clocks = [name for name in self.clocks if name in used]
        tables = [name for name in self.tables if name in used]
        nodes = self.nodes(watched) if "t" in used or clocks else []
        return TimeSwitches(self._model, nodes, clocks, tables)
