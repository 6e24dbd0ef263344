"""Quotients that are 0/0 at an ordinary point, such as (1 - x^p)/p at p = 0.

Near that point they lose their digits, and their derivatives lose more. Each is a multiple of
u/(exp(u) - 1) or of its inverse, which can be computed safely.
"""

from collections.abc import Iterator
from functools import lru_cache
from typing import NamedTuple

import sympy as sp
from sympy.codegen.cfunctions import expm1

from .expressions import names_in, nodes
from .model import Model

_DEPTH = 3  # of the definitions that are looked into
_MOST_NODES = 200


class Quotient(NamedTuple):
    """A product equal to `near*g(u)**power` and to `far*(exp(u) - 1)**-power`.

    Here g(u) = u/(exp(u) - 1), and `near` stays regular where u is zero.
    """

    u: sp.Expr
    power: int
    near: sp.Expr
    far: sp.Expr
    opened: frozenset[str]  # the definitions that it has written out


@lru_cache(maxsize=20_000)
def quotient(model: Model, product: sp.Mul) -> Quotient | None:
    """The safe form of a product, if it needs one."""
    if not any(factor.is_Pow and factor.exp == -1 for factor in product.args):
        return None
    opened: frozenset[str] = frozenset()
    definitions = model.definitions
    for _ in range(_DEPTH + 1):
        if sum(1 for _ in nodes(product)) > _MOST_NODES:
            break
        if found := _quotient(product):
            return Quotient(*found, opened)
        # Anything with a step or a sum over an array stays a name, and so is computed once.
        inner = {n: definitions[n] for n in names_in(product) if _is_plain(definitions.get(n))}
        if not inner or any(node.is_Indexed for node in nodes(product)):
            break
        opened = opened.union(inner)
        product = product.xreplace({sp.Symbol(name): rule for name, rule in inner.items()})
    return None


def _is_plain(rule: sp.Expr | None) -> bool:
    kinds = (sp.Symbol, sp.Number, sp.Add, sp.Mul, sp.Pow, sp.exp, sp.log, expm1)
    return rule is not None and all(isinstance(node, kinds) for node in nodes(rule))


@lru_cache(maxsize=4096)
def _quotient(product: sp.Expr) -> tuple[sp.Expr, int, sp.Expr, sp.Expr] | None:
    factors = sp.Mul.make_args(product)
    for i, factor in enumerate(factors):
        base, power = (factor.base, 1) if factor.is_Pow and factor.exp == -1 else (factor, -1)
        for size, u in _as_expm1(base):
            others = [*factors[:i], *factors[i + 1 :]]
            for j, other in enumerate(others):
                if (other.is_Pow and other.exp == -1) == (power == 1):
                    continue
                if (ratio := _ratio(other**power, u)) is not None:
                    rest = sp.Mul(*others[:j], *others[j + 1 :]) * size**-power
                    return u, power, rest * ratio**power, rest * other
    return None


def _as_expm1(node: sp.Expr) -> Iterator[tuple[sp.Expr, sp.Expr]]:
    """`size` and `u`, if the node is size*(exp(u) - 1)."""
    if isinstance(node, expm1):
        yield sp.S.One, node.args[0]
    elif node.is_Add and len(node.args) == 2:
        for first, second in (node.args, node.args[::-1]):
            powers = [factor.as_base_exp() for factor in sp.Mul.make_args(-second / first)]
            varying = any(not exponent.is_number for _, exponent in powers)
            plain = first.is_number or not second.is_number
            if varying and plain and not any(base.is_negative for base, _ in powers):
                yield -first, sp.Add(*(exponent * sp.log(base) for base, exponent in powers))
                return


def _ratio(vanishing: sp.Expr, u: sp.Expr) -> sp.Expr | None:
    """`vanishing/u`, if the two share a factor and it leaves no zero of `vanishing` behind."""
    if vanishing.is_number or not vanishing.free_symbols & u.free_symbols:
        return None
    names: dict[sp.Basic, sp.Dummy] = {}

    def rational(node: sp.Expr) -> sp.Expr:
        if (
            node.is_Add
            or node.is_Mul
            or (node.is_Pow and node.exp.is_Integer and abs(node.exp) < 5)
        ):
            return node.func(*map(rational, node.args))
        if node.is_Number:
            return sp.Rational(repr(float(node))) if node.is_Float else node
        return node if node.is_Symbol else names.setdefault(node, sp.Dummy())

    (top, bottom), (zero, pole) = (sp.fraction(sp.together(rational(e))) for e in (vanishing, u))
    if sp.count_ops(zero) > 40 or not top.free_symbols:
        return None
    left, remainder = sp.fraction(sp.cancel(zero / top))
    if remainder.free_symbols:
        return None
    return (remainder * pole / (left * bottom)).xreplace({new: old for old, new in names.items()})
