"""Arrays by name from a compiler's scope, for the studies' own loops through time."""

from collections.abc import Mapping

import sympy as sp
from jax import Array

from ..solvers.compiling.compiler import Scope


def assigned(scope: Scope, rules: Mapping[str, sp.Basic]) -> dict[str, Array]:
    """The value that each rule gives its name."""
    arrays = scope.compute(rules.values(), map(scope.model.dims, rules))
    return dict(zip(rules, arrays, strict=True))


def read(scope: Scope, wanted: Mapping[str, tuple[str, ...]]) -> dict[str, Array]:
    """Each name as an array over these dimensions, whichever of them an edit left it with."""
    return dict(zip(wanted, scope.compute(map(sp.Symbol, wanted), wanted.values()), strict=True))
