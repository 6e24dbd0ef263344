"""The sizes at which a population's rates jump or bend, read from the expressions themselves."""

from collections.abc import Iterator
from itertools import combinations, pairwise
from typing import NamedTuple

import sympy as sp

from ...errors import ModelError
from ..checking.checks import place
from ..declarations import Forcing
from ..expressions import names_in, nodes
from ..formats.printing import to_text
from ..functions import JUMPS
from ..parts import Parts
from .declaring import opened, rules, varies_over

_MOST_CUTS = 12
_JUMPS = (sp.Rel, *JUMPS)


class Cuts(NamedTuple):
    """`bounds` are the ends of the range, then this many stage boundaries, then the other cuts."""

    bounds: tuple[sp.Expr, ...]
    stages: int
    # For each step in size: the same with its definitions written out, and its place in `bounds`.
    jumps: dict[sp.Basic, tuple[sp.Basic, int | None]]

    @property
    def pieces(self) -> int:
        return len(self.bounds) - 1


def cuts_of(parts: Parts, name: str) -> Cuts:
    """`parts` has its placeholders."""
    population = parts.populations[name]
    size = str(population.size)
    declared = [*population.range, *population.stages.values()]
    for bound in declared:
        if moving := _moving(parts, bound):
            raise ModelError(
                f"In the population '{name}': Its range and stages can use only parameters that "
                f"stay constant in a run, and '{moving}' does not."
            )
    bounds = [opened(parts, end) for end in population.range]
    for bound in declared[2:]:
        _append(bounds, opened(parts, bound))
    stages, jumps = len(bounds) - 2, {}
    for where, rule in rules(parts):
        # In a fixed order, so that the same model always compiles to the same code.
        for node in sorted(filter(_is_rough, nodes(rule)), key=str):
            if size not in varies_over(parts, node):
                continue
            found = [_root(parts, gap, size) for gap in _gaps(node)]
            if isinstance(node, _JUMPS):
                with place(where):
                    _check_jump(parts, node, found, size)
            for cut in found:
                if cut is not None and not _moving(parts, cut):
                    number = _append(bounds, opened(parts, cut))
                    if isinstance(node, _JUMPS):
                        jumps[node] = opened(parts, node, size), number
    if len(bounds) - 2 > _MOST_CUTS:
        raise ModelError(
            f"The rates of '{name}' change at {len(bounds) - 2} sizes, and the limit is "
            f"{_MOST_CUTS}. Write them as smooth functions of {size}."
        )
    return Cuts(tuple(bounds), stages, jumps)


def check_order(written: Parts, name: str) -> None:
    """At the parameters' own values."""
    population = written.populations[name]
    values = {
        sp.Symbol(key): sp.Float(own.value)
        for key, own in written.parameters.items()
        if isinstance(own.value, float)
    }
    given = (*population.range, *population.stages.values())
    sizes = [opened(written, bound).xreplace(values) for bound in given]
    if not all(size.is_comparable for size in sizes):
        return  # as with an element of an array; an empty range then fails in the solver
    low, high, *starts = map(float, sizes)
    if not low < high:
        raise ModelError(f"The range of '{name}', {low:g} to {high:g}, is empty.")
    for (one, first), (other, second) in pairwise(zip(population.stages, starts, strict=True)):
        if second < first:
            raise ModelError(
                f"The stages of '{name}' must be in order of size, but '{one}' starts at "
                f"{first:g} and '{other}' at {second:g}."
            )


def _append(bounds: list[sp.Expr], cut: sp.Expr) -> int | None:
    """Its place among the bounds, unless it is known to lie outside the range."""
    gaps = [cut - bound for bound in bounds]
    if same := [number for number, gap in enumerate(gaps) if gap.is_zero]:
        return same[0]
    if (gaps[0].is_number and gaps[0].is_negative) or (gaps[1].is_number and gaps[1].is_positive):
        return None
    bounds.append(cut)
    return len(bounds) - 1


def _is_rough(node: sp.Basic) -> bool:
    return isinstance(node, (*_JUMPS, sp.Abs, sp.Min, sp.Max))


def _gaps(node: sp.Basic) -> Iterator[sp.Expr]:
    """What changes sign where the node changes its form."""
    if isinstance(node, sp.Rel | sp.Min | sp.Max) and not isinstance(node, sp.Eq | sp.Ne):
        yield from (one - other for one, other in combinations(node.args, 2))
    elif isinstance(node, sp.Heaviside | sp.sign | sp.Abs):
        yield node.args[0]


def _root(parts: Parts, gap: sp.Expr, size: str) -> sp.Expr | None:
    """The zero of a + b*size^k, as for a length or a weight. None for any other form."""
    symbol = sp.Symbol(size)
    gap = opened(parts, gap, size)
    if gap.is_polynomial(symbol):
        gap = sp.collect(sp.expand_mul(gap), symbol)
    fixed, varying = gap.as_independent(symbol, as_Add=True)
    factor, power = varying.as_independent(symbol, as_Add=False)
    base, exponent = power.as_base_exp()
    if base != symbol or exponent.has(symbol):
        return None
    return (-fixed / factor) ** (1 / exponent)


def _moving(parts: Parts, cut: sp.Expr) -> str | None:
    """A name in it that can change during a run, or else a dimension that it varies over."""
    assigned = {name for event in parts.events for name in event.set}
    for name in sorted(names_in(opened(parts, cut)).difference(parts.dimensions)):
        own = parts.parameters.get(name)
        if own is None or isinstance(own.value, Forcing) or name in assigned:
            return name
    return min(varies_over(parts, cut), default=None)


def _check_jump(parts: Parts, node: sp.Basic, found: list[sp.Expr | None], size: str) -> None:
    smooth = f"For a gradual change, write logistic(({size} - middle)/width)."
    text = to_text(node, parts).replace("**", "^")
    if not found or found[0] is None:
        raise ModelError(
            f"The size at which '{text}' jumps cannot be worked out. Compare {size} itself with "
            f"a parameter, as in {size} > 10. {smooth}"
        )
    if moving := _moving(parts, found[0]):
        raise ModelError(
            f"'{text}' jumps at a size that changes with '{moving}', and it must stay in one "
            f"place during a run. {smooth}"
        )
