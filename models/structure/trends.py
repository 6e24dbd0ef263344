"""What expressions become in the long run, once every switch on the date has been passed.

This is interval arithmetic (Moore 1966) on straight lines. Each expression is enclosed between two
lines in time, and a switch is decided from the date at which both lie on one side of zero. So the
spelling does not matter: `t > 50`, `Heaviside(t - 50)` and `floor(year) >= 2040` are read alike.
"""

from collections.abc import Callable, Container
from functools import cache, reduce
from itertools import permutations
from typing import Any

import numpy as np
import sympy as sp

from ..expressions import names_in, nodes
from ..functions import CASES, logistic
from ..model import Model, dependencies, evaluation_order, start_time
from .outline import structure
from .switches import nodes_behind

Evaluator = Callable[[sp.Basic], Any]  # gives the value of an expression of constant parameters
Lines = np.ndarray  # the lower and the upper line, each as its value at the start and its slope

# Functions that level off, with their limits. From _FLAT on they differ from them by rounding.
_LIMITS = {logistic: (0, 1), sp.tanh: (-1, 1), sp.erf: (-1, 1), sp.erfc: (2, 0)}
_FLAT = 40
_RANGES = {sp.sin: (-1, 1), sp.cos: (-1, 1), sp.sign: (-1, 1), sp.Heaviside: (0, 1), **_LIMITS}


class LongRun:
    """`form` gives an expression as it is from the date `since` on, which grows with its use.

    The nodes in `fading`, such as a logistic curve in time, are taken at their limits, which they
    reach by `faded`. `asked` gathers the names whose values had a say.
    """

    def __init__(self, model: Model, value: Evaluator, fading: Container[sp.Basic]) -> None:
        self._model, self._value, self._fading = model, value, fading
        self._structure = found = structure(model)
        self.start = self.since = self.faded = start_time(model)
        self.asked: set[str] = set()
        self._faded: set[sp.Basic] = set()
        steady = (name for name in found.clocks if found.is_constant(found.change(name)))
        self._clocks = {
            n for n in steady if not found.assignments(n) and n not in model.populations
        }
        self._timed = found.timed | self._clocks
        self.form, self.lines = cache(self._form), cache(self._lines)
        for name in evaluation_order(model):
            if names_in(model.definitions[name]) & self._timed:
                self._timed.add(name)

    def value(self, expression: sp.Basic) -> np.ndarray:
        if expression.is_number:
            return np.array(float(expression))
        self.asked |= dependencies(self._model, [expression])
        return np.asarray(self._value(expression), float)

    def side(self, gap: sp.Expr, fades: bool = False) -> int:
        """1 or -1 if an expression rises or falls through zero for good, and otherwise 0."""
        for side, (offset, slope) in zip((1, -1), self.lines(gap), strict=True):
            if side * slope > 0 and np.isfinite(offset):
                date = float(self.start - offset / slope)
                self.faded = max(self.faded, date)
                self.since = self.since if fades else max(self.since, date)
                return side
        return 0

    def is_smooth(self, node: sp.Basic) -> bool:
        """Whether it has had its lasting form all along."""
        behind = nodes_behind(self._model, [node])
        return all(self.form(part) == part for part in behind) and dependencies(
            self._model, [node]
        ).isdisjoint(self._structure.tables)

    def _form(self, node: sp.Basic) -> sp.Basic:
        if isinstance(node, sp.Symbol) or names_in(node).isdisjoint(self._timed):
            return node
        parts = tuple(map(self.form, node.args))
        if node.is_Mul and any(map(self._grows, parts)):
            # What fades may be outrun by another factor.
            parts = tuple(
                old if new == 0 and self._may_fade(old) else new
                for old, new in zip(node.args, parts, strict=True)
            )
        new = node if parts == node.args else node.func(*parts)
        decided = self._decided(new)
        if decided is None and node in self._fading and (decided := self._limit(new)) is not None:
            self._faded.add(node)
        return new if decided is None else sp.sympify(decided)

    def _may_fade(self, node: sp.Basic) -> bool:
        return any(part in self._faded for part in nodes(node))

    def _decided(self, node: sp.Basic) -> Any:
        if isinstance(node, sp.Rel) and (side := self.side(node.lhs - node.rhs)):
            return node.func(side, 0)
        if isinstance(node, sp.Heaviside | sp.sign | sp.Abs) and (side := self.side(node.args[0])):
            return side * node.args[0] if node.func is sp.Abs else node.func(side)
        if isinstance(node, sp.Min | sp.Max):
            worse = 1 if node.func is sp.Min else -1
            beaten = {a for a, b in permutations(node.args, 2) if self.side(a - b) == worse}
            return node.func(*(a for a in node.args if a not in beaten)) if beaten else None
        if node.is_Indexed:  # outside its dimension, an element is 0
            for dim, index in zip(self._model.dims(node.base.name), node.indices, strict=True):
                labels = self._model.dimensions[dim]
                end = (labels[0] if isinstance(labels[0], int) else 0) + len(labels) - sp.S.Half
                if self.lines(index)[0, 1] > 0 and self.side(index - end):
                    return 0
        return None

    def _limit(self, node: sp.Basic) -> Any:
        if node.func in _LIMITS:
            side = int(np.sign(self.lines(node.args[0])[0, 1]))
            passed = self.side(node.args[0] - side * _FLAT, fades=True)
            return _LIMITS[node.func][passed > 0] if passed else None
        if (power := self._exponent(node)) is not None:
            falls = self.lines(power)[1, 1] < 0
            return 0 if falls and self.side(power + _FLAT, fades=True) else None
        if node.is_Pow and node.exp.is_negative and self.lines(node.base)[0, 1] > 0:
            powers = [e.args[0] for e in node.base.atoms(sp.exp) if self.lines(e)[0, 1] > 0]
            return 0 if any(self.side(power - _FLAT, fades=True) for power in powers) else None
        return None

    def _exponent(self, node: sp.Basic) -> sp.Expr | None:
        """x, if the node is exp(x) in any spelling."""
        if isinstance(node, sp.exp):
            return node.args[0]
        fixed = node.is_Pow and self._is_fixed(node.base) and not self._is_fixed(node.exp)
        return node.exp * sp.log(node.base) if fixed and self.lines(node.base)[0, 0] > 0 else None

    def _grows(self, node: sp.Basic) -> bool:
        """Whether it may grow with time, for all that is known."""
        return not names_in(node).isdisjoint(self._timed) and not (
            np.isfinite(self.lines(node)).all() and not self.lines(node)[:, 1].any()
        )

    def _is_fixed(self, node: sp.Basic) -> bool:
        model = self._model
        # A name that the model on its grid lacks is a population's size.
        known = all(n in model._dims or n in model.dimensions for n in names_in(node))
        return known and self._structure.is_constant(node)

    @np.errstate(invalid="ignore")
    def _lines(self, node: sp.Basic) -> Lines:
        if self._is_fixed(node):
            return _between(self.value(node))
        if isinstance(node, sp.Symbol):
            return self._symbol(node.name)
        if node.is_Add:
            return np.sum(list(map(self.lines, node.args)), axis=0)
        if node.is_Mul:
            return reduce(_product, map(self.lines, node.args))
        if isinstance(node, sp.floor | sp.ceiling):
            return self.lines(node.args[0]) + _between([0, -1 if node.func is sp.floor else 1])
        if isinstance(node, sp.Mod):
            return _hull([_between(0), self.lines(node.args[1])])
        if isinstance(node, sp.Min | sp.Max):
            return _hull(list(map(self.lines, node.args)))
        if isinstance(node, CASES):
            return _hull([self.lines(piece.expr) for piece in node.args])
        if (power := self._exponent(node)) is not None:  # a convex curve lies above its tangent
            return self._above(1 + power)
        if node.is_Pow and node.exp.is_Number and node.exp > 1 and self.lines(node.base)[0, 1] > 0:
            return self._above(1 + node.exp * (node.base - 1))
        return _between(_RANGES.get(node.func, [-np.inf, np.inf]))

    def _above(self, tangent: sp.Expr) -> Lines:
        return np.array([self.lines(tangent)[0], [np.inf, np.inf]])

    def _symbol(self, name: str) -> Lines:
        model = self._model
        if name == "t":
            return np.array([[self.start, 1.0]] * 2)
        if name in model.definitions:
            return self.lines(self.form(model.definitions[name]))
        if name in self._structure.tables:
            table = model.parameters[name].value
            return _between(table.values if table.period else table.values[-1])
        if name in self._clocks:
            first, pace = model.states[name].value, self.lines(self._structure.change(name))[:, 0]
            first = self.lines(first) if isinstance(first, sp.Basic) else _between(first)
            if pace[0] > 0 or name not in model.nonnegative:
                self.asked.add(name)
                return np.column_stack([first[:, 0], pace])
        return _between([-np.inf, np.inf])


def _between(values: Any) -> Lines:
    return np.array([[np.min(values), 0.0], [np.max(values), 0.0]])


def _hull(all_lines: list[Lines]) -> Lines:
    stacked = np.concatenate(all_lines)
    return np.array([stacked.min(0), stacked.max(0)])


def _product(one: Lines, other: Lines) -> Lines:
    if one[:, 1].any() and other[:, 1].any():
        return _between([-np.inf, np.inf])
    level, sloped = (other, one) if one[:, 1].any() else (one, other)
    products = [factor * sloped for factor in level[:, 0]]
    return _hull([np.where(np.isnan(lines), 0.0, lines) for lines in products])
