"""Algebraic rules. They name no variable, so each is matched with one that nothing else fixes."""

from typing import Any

import numpy as np
import sympy as sp
from scipy.sparse import csr_array
from scipy.sparse.csgraph import min_weight_full_bipartite_matching

from .quantities import Formula, Quantities, Quantity


def match(found: Quantities, model: Any) -> None:
    """Make each rule the `constraint` of the quantity that it determines."""
    given = (rule for rule in model.getListOfRules() if rule.isAlgebraic() and rule.isSetMath())
    rules = [found.read(rule, "the algebraic rule") for rule in given]
    if not rules:
        return
    free = [q for q in found.values() if not (q.constant or q.rule or q.rate or q.flows or q.jumps)]
    columns = {quantity.name: column for column, quantity in enumerate(free)}
    options = [sorted(columns[name] for name in rule.names if name in columns) for rule in rules]
    # One without a value must be among those determined. A rule's own last column stands for none.
    costs = np.array([2 if q.start else 1 for q in free] + [2 * len(rules) + 1] * len(rules))
    pairs = [(row, c) for row, own in enumerate(options) for c in (*own, len(free) + row)]
    rows, cells = np.array(pairs, dtype=np.int32).T
    graph = csr_array((costs[cells], (rows, cells)))
    chosen = min_weight_full_bipartite_matching(graph)[1].tolist()
    for rule, column in zip(rules, chosen, strict=True):
        if column >= len(free):
            rule.place.refuse(
                "It has nothing left to determine: each name in it is constant, or gets its value "
                "from a reaction, an event or another rule."
            )
        free[column].constraint = rule
    for quantity in free:
        if not quantity.constraint:
            _check_unrivalled(found, quantity, rules)


def _check_unrivalled(found: Quantities, spare: Quantity, rules: list[Formula]) -> None:
    """Refuse if the rules could as well determine this quantity, and leave another alone."""
    waiting, seen = [spare.name], {spare.name}
    while waiting:
        name = waiting.pop()
        for other in found.values() if any(name in rule.names for rule in rules) else ():
            if other.constraint and name in other.constraint.names and other.name not in seen:
                if other.start or not spare.start:
                    other.constraint.place.refuse(
                        f"The rules could determine either '{other.name}' or '{spare.name}'. "
                        'Give the one that stays as it is a value, and constant="true".'
                    )
                seen.add(other.name)
                waiting.append(other.name)


def solved(found: Quantities, quantity: Quantity) -> sp.Expr | None:
    """The quantity as an expression of the others, if its constraint is plainly linear in it."""
    assert quantity.constraint
    x = sp.Symbol(quantity.name)
    if quantity.name in found.behind(quantity.constraint.names - {quantity.name}):
        return None
    rest, own = quantity.constraint.expression.as_independent(x, as_Add=True)
    terms = [term.as_independent(x, as_Add=False) for term in sp.Add.make_args(own)]
    slope = sp.Add(*(factor for factor, _ in terms))
    return -rest / slope if all(part == x for _, part in terms) and not slope.is_zero else None
