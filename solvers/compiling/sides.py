"""Which side of its jump a comparison, or a function such as `floor`, is on.

Left to the bare numbers, rounding would decide whenever a run stops on a jump, as it does.
"""

from collections.abc import Container, Mapping
from typing import Any

import jax.numpy as jnp
import sympy as sp
from jax import Array, lax

from ...models.expressions import names_in
from ...models.structure.switches import Switch, switch_of
from .compiler import Scope


class Sides:
    """A `Scope`'s way of deciding its steps.

    `levels` locks switches on states: to a sign or a whole part, or to nothing where NaN.
    Steps that use a name in `timed` take their side from `nearby`, the scope an instant away.
    """

    def __init__(
        self, levels: Mapping[Switch, Any], timed: Container[str] = (), nearby: Scope | None = None
    ) -> None:
        self.levels, self.timed, self.nearby = levels, timed, nearby

    def __call__(self, scope: Scope, node: sp.Basic) -> Any:
        """The node's value, or None if it is to be worked out as usual."""
        switch = switch_of(node)
        if switch and switch in self.levels:
            return _locked(scope, node, switch, self.levels[switch])
        if self.nearby is None:
            return None
        if isinstance(node, sp.Symbol):
            return self.nearby.value(node) if scope.is_stepped(node.name) else None
        if not (switch or isinstance(node, sp.Rel)):
            return None
        if not any(name in self.timed for name in names_in(node)):
            return None
        if isinstance(node, sp.Eq | sp.Ne):
            gap, later = (s.value(node.lhs) - s.value(node.rhs) for s in (scope, self.nearby))
            equal = jnp.abs(gap) <= jnp.abs(later - gap)
            return equal if isinstance(node, sp.Eq) else ~equal
        if isinstance(node, sp.Mod):
            return _wrapped(scope, self.nearby, node)
        return self.nearby.value(node)


class ExactSides(Sides):
    """SBML's way: at a step in time, `t > 5` and `t < 5` are both false, as they read."""

    def __init__(self, levels: Mapping[Switch, Any], timed: Container[str], nearby: Scope) -> None:
        super().__init__(levels, timed, nearby)
        self.found: dict[sp.Basic, Any] = {}
        # An instant later, but with every step as it is now: only the smooth change remains.
        self.drifted = Scope(nearby.model, nearby.values)
        self.drifted.sides = self._as_found

    def _as_found(self, scope: Scope, node: sp.Basic) -> Any:
        if node in self.found:
            return self._at(scope, node, self.found[node])
        return Sides(self.levels)(scope, node)

    def __call__(self, scope: Scope, node: sp.Basic) -> Any:
        switch = Switch(*node.args) if isinstance(node, sp.Rel) else switch_of(node)
        locked = switch_of(node) in self.levels
        if not switch or locked or not any(name in self.timed for name in names_in(node)):
            return super().__call__(scope, node)
        gap, later = (s.value(switch.left) - s.value(switch.right) for s in (scope, self.drifted))
        edge = jnp.round(gap) if switch.repeats else 0.0
        on_edge = (jnp.abs(gap - edge) <= 1.5 * jnp.abs(later - gap)) & jnp.isfinite(later - gap)
        plain = jnp.floor(gap) if switch.repeats else jnp.sign(gap)
        self.found[node] = lax.stop_gradient(jnp.where(on_edge, edge, plain))
        return self._at(scope, node, self.found[node])

    @staticmethod
    def _at(scope: Scope, node: sp.Basic, level: Array) -> Array:
        if switch := switch_of(node):
            return _locked(scope, node, switch, level)
        return level == 0 if isinstance(node, sp.Eq) else level != 0


def _locked(scope: Scope, node: sp.Basic, switch: Switch, level: Array) -> Array:
    gap = scope.value(switch.left) - scope.value(switch.right)
    level = jnp.where(jnp.isnan(level), jnp.floor(gap) if switch.repeats else jnp.sign(gap), level)
    if isinstance(node, sp.Rel):
        compare = {"<": jnp.less, "<=": jnp.less_equal, ">": jnp.greater, ">=": jnp.greater_equal}
        return compare[node.rel_op](level, 0)
    if isinstance(node, sp.Heaviside):
        return jnp.where(level == 0, scope.value(node.args[1]), (level + 1) / 2)
    if isinstance(node, sp.Mod):
        return scope.value(node.args[0]) - level * scope.value(node.args[1])
    return -level if isinstance(node, sp.ceiling) else level


def _wrapped(scope: Scope, nearby: Scope, node: sp.Mod) -> Array:
    """The remainder now, wrapped round if it is about to be."""
    value, period = map(scope.value, node.args)
    remainder = jnp.mod(value, period)
    expected = remainder + (nearby.value(node.args[0]) - value)
    share = remainder / period + jnp.round((nearby.value(node) - expected) / period)
    change = jnp.where(share == remainder / period, 0.0, jnp.clip(share, 0, 1) * period - remainder)
    return remainder + lax.stop_gradient(change)
