"""What a model's equations say of its counts and its cohorts, before any run."""

import numpy as np
import sympy as sp

from ...models.model import Model, dependencies, start_time
from ...models.structure.outline import structure
from ...models.structure.rules import Role
from ...solvers.compiling.system import System

_LARGE_COUNT = 30


def smoothed(model: Model) -> tuple[Model, list[str]]:
    """With a straight line for each definition's rounding of a large count, and those definitions.

    Each of its many small steps would otherwise break the branch.
    """
    system, edits = System(model), dict[str, sp.Expr]()
    for name, rule in model.definitions.items():
        counts = {}
        for node in rule.atoms(sp.floor, sp.ceiling):
            if not dependencies(model, [node]).isdisjoint(model.states):
                y, p = system.initial_values(), system.parameter_values()
                start = system.scope(start_time(model), y, p)
                if np.min(np.abs(start.value(node))) >= _LARGE_COUNT:
                    counts[node] = node.args[0] + (0.5 if node.func is sp.ceiling else -0.5)
        edits |= {name: rule.xreplace(counts)} if counts else {}
    return model.edit(definitions=edits) if edits else model, list(edits)


def slot_dimension(model: Model, stamp: str) -> str | None:
    """A dimension of this birth date whose places are alike, so that they can be put in order."""
    dims = model.dims(stamp)
    found = structure(model).nodes(Role.DYNAMICS | Role.INITIAL)
    indexed = [node.base.name for node in found if node.is_Indexed]
    for dim in dims:
        told_apart = any(dim in model.dims(name) for name in (*model.parameters, *indexed))
        shapes = {model.dims(name) for name in model.states if dim in model.dims(name)}
        if not told_apart and shapes == {dims}:
            return dim
    return None
