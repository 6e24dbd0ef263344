"""Users' expressions in normal form, and what can be read from them: names and dimensions."""

import math
from collections.abc import Collection, Iterator, Mapping
from functools import lru_cache, partial
from numbers import Real
from typing import Any

import sympy as sp
from sympy.functions.elementary.piecewise import ExprCondPair
from sympy.logic.boolalg import ITE

from ..errors import ModelError, check_known, unknown
from . import functions
from .functions import CASES, Moved, Reduction, RunningTotal, Total, rejoined
from .graphs import reachable
from .parser import as_number, is_condition, parse
from .transport import GRID_FUNCTIONS

_ALLOWED = (
    *(*functions.FUNCTIONS, functions.exp),
    *GRID_FUNCTIONS,
    *(sp.Symbol, sp.Number, sp.NumberSymbol, sp.Add, sp.Mul, sp.Pow, sp.Indexed),
    *(*CASES, ExprCondPair, sp.Rel, sp.And, sp.Or, sp.Not, ITE),
    *(type(sp.true), type(sp.false)),
)


check_declared = partial(check_known, fault=ModelError)


def parts_of(node: sp.Basic) -> tuple[sp.Basic, ...]:
    """Its arguments. The array in `N[i]` appears as the symbol `N`."""
    return (node.base.label, *node.indices) if node.is_Indexed else node.args


def nodes(expression: sp.Basic) -> Iterator[sp.Basic]:
    """Each distinct sub-expression once."""
    return reachable([expression], parts_of)


@lru_cache(maxsize=4096)
def names_in(expression: sp.Basic) -> frozenset[str]:
    return frozenset(node.name for node in nodes(expression) if isinstance(node, sp.Symbol))


def to_expression(given: Any, declared: Collection[str]) -> sp.Expr:
    """SymPy, text or a number as an expression in plain symbols, all of them `declared` or `t`."""
    if isinstance(given, str):
        given = parse(given, declared)
    elif isinstance(given, Real) and not isinstance(given, bool | sp.Basic):
        given = sp.Integer(int(given)) if isinstance(given, int) else sp.Float(float(given))
    if not isinstance(given, sp.Basic):
        raise ModelError(f"Expected a SymPy expression, text or a number, but got {given!r}.")
    expression = as_number(_plain(given, {}))
    for node in nodes(expression):
        _check(node, declared)
    return expression


def _plain(node: sp.Basic, done: dict[sp.Basic, sp.Basic]) -> sp.Basic:
    """Symbols are known by name alone, so their assumptions and SymPy's index types are dropped."""
    if node not in done:
        if isinstance(node, sp.Symbol | sp.Idx | sp.IndexedBase):
            done[node] = sp.Symbol(node.name)
        else:
            if isinstance(node, ITE):
                _check_unopened(node)
            parts = tuple(_plain(part, done) for part in node.args)
            if isinstance(node, sp.Sum | sp.Integral):
                done[node] = _total(*parts)
            elif node.is_Indexed:
                done[node] = sp.Indexed(parts[0].name, *parts[1:])
            elif node.func in functions.RECIPROCALS:
                done[node] = 1 / functions.RECIPROCALS[node.func](*parts)
            else:
                done[node] = rejoined(node if parts == node.args else node.func(*parts))
    return done[node]


def _check_unopened(test: ITE) -> None:
    """SymPy moves the cases out of a `Sum` that stands in a condition, which changes the sum."""
    summed = {index for total in test.atoms(sp.Sum) for index in total.variables}
    if not summed.isdisjoint(test.args[0].free_symbols):
        raise ModelError(
            "SymPy misreads a condition on a Sum that holds a Piecewise. "
            "Write Total in place of Sum, or make the sum a definition."
        )


def _total(body: sp.Expr, *limits: sp.Tuple) -> sp.Expr:
    for dimension, *ends in limits:
        if len(ends) == 1:
            raise ModelError(f"An Integral over {dimension} takes both limits, or neither.")
        inside = (dimension >= ends[0]) & (dimension <= ends[1]) if ends else sp.true
        body = Total(sp.Piecewise((body, inside), (0, True)), dimension)
    return body


def _check(node: sp.Basic, declared: Collection[str]) -> None:
    if isinstance(node, sp.Symbol):
        if node.name != "t":
            check_declared("name", node.name, declared)
    elif node in (sp.I, sp.zoo) or (node.is_Number and not math.isfinite(float(node))):
        raise ModelError(f"It contains {node}, which is not a finite real number.")
    elif not isinstance(node, _ALLOWED) or (node.func is sp.LambertW and len(node.args) > 1):
        raise ModelError(unknown("function", node.func.__name__, functions.ROWS))
    elif isinstance(node, ExprCondPair) and not is_condition(node.cond):
        raise ModelError(f"'{node.cond}' is not a condition; compare it, as in 'x > 0'.")


def dimensions_of(
    node: sp.Basic, dims: Mapping[str, tuple[str, ...]], dimensions: Collection[str]
) -> set[str]:
    """The dimensions that an expression varies over, given the `dims` of every name in it."""
    if isinstance(node, sp.Symbol):
        return {node.name} if node.name in dimensions else set(dims.get(node.name, ()))
    if isinstance(node, Reduction):
        over = {str(dimension) for dimension in node.args[1:]}
        for name in over:
            check_declared("dimension", name, dimensions)
        if not over:
            raise ModelError(f"{node} needs a dimension, as in Total(N, age).")
        inner = dimensions_of(node.args[0], dims, dimensions)
        return inner | over if isinstance(node, RunningTotal) else inner - over
    if isinstance(node, Moved):
        return _moved_over(node, dims, dimensions)
    parts = node.args
    if node.is_Indexed:
        parts, own = node.indices, dims.get(node.base.name, ())
        if len(parts) != len(own):
            raise ModelError(
                f"{node} needs one index for each dimension of '{node.base.name}', "
                f"which has {', '.join(own) or 'none'}."
            )
    return set().union(*(dimensions_of(part, dims, dimensions) for part in parts))


def _moved_over(
    node: Moved, dims: Mapping[str, tuple[str, ...]], dimensions: Collection[str]
) -> set[str]:
    own, _, destination, _, *steps = (dimensions_of(part, dims, dimensions) for part in node.args)
    check_declared("dimension", along := str(node.args[3]), dimensions)
    for name in sorted(destination & own - {along}):
        raise ModelError(f"In Moved, the destination cannot vary over '{name}'. The share can.")
    if any(steps):
        raise ModelError("In Moved, the number of moves must be one number.")
    return own | {along}
