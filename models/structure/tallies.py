"""Tallies, such as cumulative catch: states that add something up, and whose own size is idle.

One that is never reset and that nothing reads has no steady value, only a steady gain.
"""

from collections.abc import Callable, Sequence
from functools import partial
from typing import Any

import sympy as sp

from ..declarations import Forcing
from ..functions import RunningTotal, Total
from ..model import Model, dependencies

Leaf = Callable[[str], sp.Expr]


class Tallies:
    """`core` is the model without the tallies that are `endless`, and without what reads them.

    For each name in `gains`, it has that definition for the gain by flow, and `jumps` holds the
    gain at each event. `bare` is the core without those definitions. `idle` names further states
    to leave out, which no other state reads.
    """

    def __init__(self, model: Model, idle: Sequence[str] = ()) -> None:
        self.model = model
        shaped = [name for name in model.equations if self._adds_up(name)]
        self.endless = self._unread([name for name in shaped if not self._is_reset(name)])
        left_out = list(dict.fromkeys([*self.endless, *idle]))
        self.dropped = left_out + [n for n in model.definitions if self._reads(n, left_out)]
        self.bare = self.core = model.edit(remove=self.dropped) if self.dropped else model
        self._tallied = self.endless + [name for name in shaped if self._is_reset(name)]
        self.gains: dict[str, str] = {}
        self.jumps: dict[str, tuple[sp.Expr, ...]] = {}
        flows = {}
        for name in self._tallied + [n for n in model.definitions if self._reads(n, self._tallied)]:
            leaves: list[Leaf] = [partial(self._jump, i) for i in range(len(model.events))]
            parts: list[Any] = [self._gain(sp.Symbol(name), leaf) for leaf in (self._flow, *leaves)]
            repeated = (
                part != 0 for part, e in zip(parts[1:], model.events, strict=True) if e.repeat > 1
            )
            # A snapshot may undo what another event has just added.
            undone = any(e.snapshot for e in model.events) and any(p != 0 for p in parts[1:])
            if None in parts or any(repeated) or undone or not self._is_steady(name, parts):
                continue
            if not dependencies(model, parts).isdisjoint(idle):
                continue
            self.gains[name] = gain = unused_name(model, f"{name}_gain")
            # The added zero spreads the gain over all the tally's dimensions.
            flows[gain] = parts[0] + sum(
                sp.Heaviside(sp.Symbol(dim) ** 2 + 1) - 1 for dim in model.dims(name)
            )
            self.jumps[gain] = tuple(parts[1:])
        if flows:
            self.core = self.bare.edit(definitions=flows)

    def _flow(self, name: str) -> sp.Expr:
        rule = self.model.equations[name]
        return rule - sp.Symbol(name) if self.model.kind == "map" else rule

    def _jump(self, number: int, name: str) -> sp.Expr:
        """What an event adds. One that resets a tally adds the value that it resets it to."""
        value = self.model.events[number].set.get(name, sp.Symbol(name))
        return value - sp.Symbol(name) if name in dependencies(self.model, [value]) else value

    def _adds_up(self, name: str) -> bool:
        jumps = [self._jump(number, name) for number in range(len(self.model.events))]
        parts = [self._flow(name), *jumps]
        return name not in dependencies(self.model, parts) and any(part != 0 for part in parts)

    def _is_reset(self, name: str) -> bool:
        values = [event.set[name] for event in self.model.events if name in event.set]
        return any(name not in dependencies(self.model, [value]) for value in values)

    def _reads(self, name: str, others: list[str]) -> bool:
        return bool(others) and not dependencies(self.model, [sp.Symbol(name)]).isdisjoint(others)

    def _unread(self, names: list[str]) -> list[str]:
        model = self.model
        while names:
            rules = [*model.equations.items(), *model.constraints.items()]
            rules += [item for event in model.events for item in event.set.items()]
            whens = [r for e in model.events for r in (e.when, e.priority) if r is not None]
            read = dependencies(model, whens + [rule for n, rule in rules if n not in names])
            if read.isdisjoint(names):
                break
            names = [name for name in names if name not in read]
        return names if len(names) < len(model.equations) else []

    def _is_steady(self, name: str, parts: list[sp.Expr]) -> bool:
        """Not a clock or a flag, nor a tally of a tally, nor one that is discounted in time."""
        model, used = self.model, dependencies(self.model, parts)
        rules = [rule for n, rule in model.equations.items() if n not in self.endless]
        timed = "t" in dependencies(model, [*rules, *model.constraints.values()])
        counts = name in self.dropped or not used.isdisjoint(model.states)
        return counts and used.isdisjoint(self.endless) and (timed or "t" not in used)

    def _gain(self, node: sp.Expr, leaf: Leaf) -> sp.Expr | None:
        """That of a sum of tallies with fixed weights, such as prices. None for anything else."""
        model = self.model
        if self._is_fixed(node):
            return sp.S.Zero
        if isinstance(node, sp.Symbol):
            if node.name in self._tallied:
                return leaf(node.name)
            defined = model.definitions.get(node.name)
            return None if defined is None else self._gain(defined, leaf)
        if node.is_Add:
            terms = [self._gain(term, leaf) for term in node.args]
            return None if None in terms else sp.Add(*terms)
        varying = [part for part in node.args if not self._is_fixed(part)]
        if len(varying) == 1 and (node.is_Mul or isinstance(node, Total | RunningTotal)):
            if (inner := self._gain(varying[0], leaf)) is not None:
                return node.func(*(inner if part is varying[0] else part for part in node.args))
        return None

    def _is_fixed(self, node: sp.Basic) -> bool:
        model = self.model
        tables = [n for n, p in model.parameters.items() if isinstance(p.value, Forcing)]
        return dependencies(model, [node]).isdisjoint(["t", *model.states, *tables])


def unused_name(model: Model, name: str) -> str:
    """`name`, lengthened if the model has taken it."""
    groups = (model.states, model.parameters, model.definitions, model.dimensions)
    while any(name in group for group in groups):
        name += "_"
    return name
