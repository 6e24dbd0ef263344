"""A model's rates as the solvers see them: with constraints solved, one season at a time."""

from typing import Any, NamedTuple

import jax.numpy as jnp
import numpy as np
import sympy as sp
from jax import Array, lax

from ...models.model import Model
from ..compiling.system import System
from .constraints import Constraints
from .index_reduction import reduce_index, slope_table
from .seasons import Seasons

# The rate of a state held at zero: too small to matter, but its sign tells that it is held.
_HELD_RATE = -1e-200


class Conditions(NamedTuple):
    """What stays fixed during one step."""

    p: Array
    season: Any  # the earliest and latest time at which to evaluate, or None
    empty: Any  # the non-negative states that start the step at zero, or None


class Dynamics:
    """The state is that of the index-reduced model: the model's own states, then any added."""

    def __init__(self, original: System, nonnegative: bool) -> None:
        reduction = reduce_index(original.model)
        self._sloped = reduction.sloped
        self.system = system = System(reduction.model) if reduction.index > 1 else original
        self.model = model = system.model
        self.size = system.states.size
        self.seasons = Seasons(system)
        self.constraints = None
        if model.constraints:
            self.constraints = Constraints(system, reduction, original, signed=not nonnegative)
        self.floored = system.nonnegative & system.differential & nonnegative
        growing = [name for name, rate in model.equations.items() if _vanishes(model, rate, name)]
        self.populations = (system.nonnegative | system.states.mask(growing)) & system.differential
        self.thresholds = np.array([event.when is not None for event in model.events], dtype=bool)

    def parameters(self, p: Array) -> Array:
        """The model's parameters, then those that index reduction added."""
        places = self.system.parameters.slices
        tables = [slope_table(self.model.parameters[n].value, p[places[n]]) for n in self._sloped]
        return (
            jnp.concatenate([p, *(jnp.asarray(table.values) for table in tables)]) if tables else p
        )

    def conditions(self, y: Array, p: Array, season: Any) -> Conditions:
        return Conditions(p, season, self.floored & (y <= 0) if self.floored.any() else None)

    def inside(self, t: Array, season: Any) -> Array:
        """The time, moved off a breakpoint to the side that is being integrated."""
        if season is None:
            return t
        return t + lax.stop_gradient(lax.max(lax.min(t, season[1]), season[0]) - t)

    def floor(self, y: Array) -> Array:
        return jnp.where(self.floored & (y < 0), 0.0, y) if self.floored.any() else y

    def hold(self, y: Array, f: Array, empty: Any) -> Array:
        return f if empty is None else jnp.where(empty & (y <= 0) & (f < 0), _HELD_RATE, f)

    def rate(self, t: Any, y: Array, given: Conditions) -> Array:
        """An algebraic state has no rate: its place in `y` holds a guess, and stays as it is."""
        t = self.inside(t, given.season)
        whole = self.complete(t, self.floor(y), given.p)
        f = self.system.rhs(t, whole, given.p)
        if self.constraints:
            f = jnp.where(self.system.differential, f, jnp.where(jnp.isnan(whole), jnp.nan, 0.0))
        return self.hold(y, f, given.empty)

    def complete(self, t: Array, y: Array, p: Array) -> Array:
        return self.constraints.follow(t, y, p) if self.constraints else y

    def guards(self, t: Array, y: Array, given: Conditions) -> Array:
        """Each event's threshold expression. That of a timed event is 1."""
        t = self.inside(t, given.season)
        rules = [sp.S.One if event.when is None else event.when for event in self.model.events]
        return self.system.scalars(rules, t, self.complete(t, y, given.p), given.p)


def _vanishes(model: Model, rate: sp.Expr, state: str) -> bool:
    """Whether a rate has the state as a factor, so that the state changes by proportions."""
    known: dict[sp.Basic, bool] = {}

    def has_factor(node: sp.Basic) -> bool:
        if node not in known:
            known[node] = inspect(node)
        return known[node]

    def inspect(node: sp.Basic) -> bool:
        if isinstance(node, sp.Symbol):
            defined = model.definitions.get(node.name)
            return node.name == state if defined is None else has_factor(defined)
        if node.is_Add:
            return all(map(has_factor, node.args))
        if node.is_Mul:
            return any(map(has_factor, node.args))
        if node.is_Pow:
            return bool(node.exp.is_Number and node.exp >= 1) and has_factor(node.base)
        if isinstance(node, sp.Piecewise):
            return all(has_factor(piece.expr) for piece in node.args)
        return bool(node.is_Number and node.is_zero)

    try:
        return not rate.is_Number and has_factor(rate)
    except RecursionError:
        return False
