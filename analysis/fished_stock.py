"""Which of a model's states are the stock that a yield is taken from."""

from functools import cache, lru_cache

import sympy as sp

from ..models.functions import CASES, Reduction
from ..models.model import Model, dependencies
from ..models.structure.outline import structure
from ..solvers.layout import base_name


@lru_cache(maxsize=8)
def fished_stock(model: Model, output: str) -> tuple[str, ...]:
    """The states with a loss that has most in common with the yield.

    For the yield q*E*B, that is B with its loss q*E*B, and not the fleet E with its cost c*E.
    """
    name = base_name(output)
    found = structure(model)
    rules = {state: [rule, *found.assignments(state)] for state, rule in model.equations.items()}
    wanted = dependencies(model, [sp.Symbol(name)])
    tallied = [state for state in found.tallies if state in wanted]
    wanted |= dependencies(model, [rule for n in tallied for rule in rules[n]])
    wanted -= {"t", *model.dimensions, *model.definitions}

    @cache
    def shared(node: sp.Basic) -> tuple[frozenset[str] | None, ...]:
        """The most of the yield's names in one gain, and in one loss; None for no such term."""
        if isinstance(node, sp.Symbol) and node.name in model.definitions:
            return shared(model.definitions[node.name])
        if isinstance(node, Reduction):
            return shared(node.args[0])
        if node.is_Add or isinstance(node, CASES):
            terms = [shared(part if node.is_Add else part.expr) for part in node.args]
            return tuple(_most([term[side] for term in terms]) for side in (0, 1))
        if node.is_Mul:
            gain: frozenset[str] | None = frozenset()
            loss = None
            for up, down in map(shared, node.args):
                gain, loss = (
                    _most([_both(gain, one), _both(loss, other)])
                    for one, other in ((up, down), (down, up))
                )
            return gain, loss
        names = frozenset(dependencies(model, [node]) & wanted)
        return (None, names) if node.is_Number and node < 0 else (names, None)

    losses = {n: len(_most([shared(rule)[1] for rule in own]) or ()) for n, own in rules.items()}
    living = [n for n in rules if n not in tallied or n in found.read_apart_from(tallied)]
    candidates = [n for n in living if n in wanted] or living or list(rules)
    return tuple(n for n in candidates if losses[n] == max(map(losses.__getitem__, candidates)))


def _both(one: frozenset[str] | None, other: frozenset[str] | None) -> frozenset[str] | None:
    return None if one is None or other is None else one | other


def _most(sets: list[frozenset[str] | None]) -> frozenset[str] | None:
    return max((own for own in sets if own is not None), key=len, default=None)
