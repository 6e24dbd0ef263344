"""Naming the part of a model's equations that has no value."""

import numpy as np
import sympy as sp

from ..models.formats.printing import to_text
from ..models.removable import logarithm, quotient
from ..models.structure.rules import Role
from .compiling.system import System

_MOST_NODES = 2000


def undefined_part(system: System, t: float, y: np.ndarray, p: np.ndarray) -> str:
    """Words on a quotient that is 0/0 in this state, or all but so; empty if there is none."""
    model = system.model
    found = system.structure.nodes(Role.BETWEEN_EVENTS)
    if len(found) > _MOST_NODES or not np.isfinite(y).all():
        return ""
    nudge = 1 + 0.01 * np.random.default_rng(0).uniform(0.5, 1, len(y) + len(p) + 1)
    moved = np.concatenate([[t], y, p]) * nudge + (nudge - 1) * (np.concatenate([[t], y, p]) == 0)
    here = system.scope(t, y, p)
    beside = system.scope(moved[0], moved[1 : len(y) + 1], moved[len(y) + 1 :])

    def vanishes(node: sp.Expr) -> np.ndarray:
        value = abs(np.asarray(here.value(node)))
        return value <= 1e-4 * abs(np.asarray(beside.value(node)))

    for node in sorted((node for node in found if node.is_Mul), key=sp.count_ops):
        above, below = sp.fraction(node)
        is_safe = below.is_number or quotient(model, node) or logarithm(model, node)
        if not is_safe and (vanishes(above) & vanishes(below)).any():
            return (
                f"the expression {to_text(node, model).replace('**', '^')} is 0/0. Give its limit "
                "there with Piecewise((limit, Abs(denominator) < 1e-6), (expression, True))."
            )
    return ""
