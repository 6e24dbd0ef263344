"""The common compiler, with sums of products done as matrix products.

Exploitable biomass, harvest ratios and value are each such a sum, taken in every month of every
pass of the optimiser. Written out term by term they take most of its time.
"""

from typing import Any

import jax.numpy as jnp
import sympy as sp

from ...models.functions import Total
from ...solvers.compiling.compiler import Scope


class ContractingScope(Scope):
    def value(self, node: sp.Basic) -> Any:
        if node not in self.known and isinstance(node, Total) and node.args[0].is_Mul:
            self.known[node] = self._contract(node.args[0].args, node.args[1:])
        return super().value(node)

    def _contract(self, factors: tuple[sp.Basic, ...], over: tuple[sp.Basic, ...]) -> Any:
        summed = {self.axes.index(str(dimension)) for dimension in over}
        grouped: dict[tuple[int, ...], Any] = {}
        for value in map(self.value, factors):
            axes = tuple(axis for axis, length in enumerate(jnp.shape(value)) if length > 1)
            value = jnp.squeeze(value)
            grouped[axes] = grouped[axes] * value if axes in grouped else value
        varying = set().union(*grouped)
        # A factor that is constant along a summed dimension still counts once for each place.
        grouped |= {(axis,): jnp.ones(self.sizes[axis]) for axis in summed - varying}
        kept = varying - summed
        operands = [part for axes, value in grouped.items() for part in (value, list(axes))]
        shape = [length if axis in kept else 1 for axis, length in enumerate(self.sizes)]
        return jnp.einsum(*operands, sorted(kept)).reshape(shape)
