"""Expressions that are of ordinary size although an exponential in them overflows.

A steep step such as 1/(1 + exp(u)) is one: past u = 709 its derivative would be inf/inf. As in the
log-sum-exp method, a large part is computed as exp(shift) times the rest, and the shifts are added
up before they are raised. That holds for any shift, so derivatives take it as a constant. It is
zero for parts of ordinary size, which therefore keep their numbers.
"""

from collections.abc import Callable
from functools import reduce
from typing import Any

import jax.numpy as jnp
import sympy as sp
from jax import lax

from ...models.functions import EXPONENTIALS, exponent_of

_ORDINARY = 100.0  # the largest logarithm that is not shifted; derivatives take powers of the part
_SATURATED = 300.0  # from exp(300) on, the argument of an exponential gives only 0 or infinity
_DEPTH = 2  # of the definitions that are looked into


def _once(method: Callable[["Shifted", sp.Expr, int], Any]) -> Callable[..., Any]:
    """Many rates may divide by one long sum, so the scope keeps what is known of it."""

    def kept(self: "Shifted", node: sp.Expr, depth: int) -> Any:
        if (key := (method, node, depth)) not in self.scope.known:
            self.scope.known[key] = method(self, node, depth)
        return self.scope.known[key]

    return kept


class Shifted:
    """Computes such expressions in a `Scope`. Its public methods give None for any other."""

    def __init__(self, scope: Any) -> None:
        self.scope = scope

    def product(self, node: sp.Expr) -> Any:
        """One that divides by a sum with an exponential, or has several exponentials."""
        return self._product(node, 0.0, _DEPTH) if self._cancels(node, _DEPTH) else None

    def call(self, node: sp.Basic) -> Any:
        """log(1 + exp(u)), or Gompertz's exp(-exp(u))."""
        if not isinstance(node, (sp.log, *EXPONENTIALS)):
            return None
        is_log = isinstance(node, sp.log)
        terms = [term for term in sp.Add.make_args(node.args[0]) if self._grows(term, 0)]
        # Where an exponential overflows in log(1 - exp(u)), there is no value to keep.
        if all(is_log and term.could_extract_minus_sign() for term in terms):
            return None
        shift, rest = self._apart(node.args[0], 0)
        if is_log:
            return lax.log(rest) + shift
        return lax.exp(rest * lax.exp(jnp.minimum(shift, _SATURATED)))

    def _opened(self, node: sp.Expr, depth: int) -> tuple[sp.Expr, int]:
        definitions, given = self.scope.model.definitions, self.scope.values
        while depth and node.is_Symbol and node.name in definitions and node.name not in given:
            node, depth = definitions[node.name], depth - 1
        return node, depth

    def _cancels(self, node: sp.Expr, depth: int) -> bool:
        factors = sp.Mul.make_args(node)
        divisors = [f.base for f in factors if f.is_Pow and f.exp.could_extract_minus_sign()]
        return sum(exponent_of(factor) is not None for factor in factors) > 1 or any(
            self._opened(base, depth)[0].is_Add and self._grows(base, depth) for base in divisors
        )

    @_once
    def _grows(self, node: sp.Expr, depth: int) -> bool:
        """Whether it is an exponential, or a sum or a plain product that has one."""
        node, depth = self._opened(node, depth)
        if exponent_of(node) is not None:
            return True
        if not ((node.is_Add or node.is_Mul) and any(self._grows(f, depth) for f in node.args)):
            return False
        # Other products are made safe by themselves.
        powers = (f.is_Pow and self._grows(f.base, depth) for f in node.args)
        return node.is_Add or not (any(powers) or self.scope.is_rewritten(node))

    def _size(self, node: sp.Expr, depth: int) -> Any:
        """About the logarithm of its absolute value. A sum counts as at least 1."""
        if not self._grows(node, depth):
            return lax.log(lax.abs(lax.stop_gradient(self.scope.value(node))))
        node, depth = self._opened(node, depth)
        if node.is_Add:
            sizes = [self._size(term, depth) for term in node.args if self._grows(term, depth)]
            return reduce(lax.max, [0.0, *sizes])
        if node.is_Mul:
            return reduce(lax.add, [self._size(factor, depth) for factor in node.args])
        # An infinite exponent would leave inf - inf.
        return lax.clamp(-1e300, self.scope.value(exponent_of(node)), 1e300)

    @_once
    def _apart(self, node: sp.Expr, depth: int) -> tuple[Any, Any]:
        """Its shift, and the rest."""
        size = lax.stop_gradient(self._size(node, depth))
        reach = size if exponent_of(node) is None else lax.abs(size)
        shift = jnp.where(reach > _ORDINARY, size, 0.0)
        return shift, self._rest(node, shift, depth)

    def _rest(self, node: sp.Expr, shift: Any, depth: int) -> Any:
        """The node divided by exp(shift)."""
        if not self._grows(node, depth):
            return self.scope.value(node) * lax.exp(-shift)
        node, depth = self._opened(node, depth)
        if node.is_Add:
            return reduce(lax.add, [self._rest(term, shift, depth) for term in node.args])
        if node.is_Mul:
            return self._product(node, shift, depth)
        return lax.exp(self._size(node, depth) - shift)

    def _product(self, node: sp.Expr, shift: Any, depth: int) -> Any:
        factors = list(sp.Mul.make_args(node))
        powers = [f.args if f.is_Pow and exponent_of(f) is None else (f, sp.S.One) for f in factors]
        growing = [(i, *power) for i, power in enumerate(powers) if self._grows(power[0], depth)]
        if [power for *_, power in growing] == [1]:  # which can take the whole shift by itself
            i, base, _ = growing[0]
            factors[i] = self._stand_in(self._rest(base, shift, depth))
            return self.scope.multiplied(factors)
        for i, base, power in growing:
            own, rest = self._apart(base, depth)
            factors[i] = self._stand_in(rest) ** power
            shift = shift - own * self.scope.value(power)
        return self.scope.multiplied(factors) * lax.exp(-shift)

    def _stand_in(self, value: Any) -> sp.Dummy:
        self.scope.known[symbol := sp.Dummy()] = value
        return symbol
