"""Switches on changing states, each held on one side while a step is taken.

This is discontinuity locking (Park and Barton 1996).

Within a step the rates are then smooth. A switch changes side only between steps, where the
integrator has located its crossing. Arrays here have an entry for each element of each switch.
"""

from collections.abc import Container
from typing import Any, NamedTuple

import jax.numpy as jnp
import numpy as np
import sympy as sp
from jax import Array

from ...models.structure.outline import structure
from ...models.structure.switches import OF_STATE, StateSwitches, Switch, Variation
from ..compiling.system import System
from ..status import MOST_SLIDING

# The whole part of a larger number, as of fish, has too many steps to stop at, each too small.
_COUNTLESS = 1e4


class Modes(NamedTuple):
    """Where the switches stand."""

    level: Array  # the sign or whole part that each is held at; NaN if it is not held
    other: Array  # the level across the nearest boundary
    slide: Array  # which slide it is part of, or -1. Switches on one boundary share a slide
    margin: Array  # above 0 while it has not left its boundary: how near counts as on it


class Switches:
    def __init__(self, system: System, found: StateSwitches) -> None:
        self.system, self.found = system, found
        sizes = [system.size_of(*switch[:2]) for switch in found.all]
        self.owner = np.repeat(np.arange(len(sizes)), sizes).astype(int)
        self.size = len(self.owner)
        self.repeats = self.mask([switch for switch in found.all if switch.repeats])
        self.in_rates = self.mask(found.rates)
        self.located = self.mask(found.rates + found.conditions)
        self.slides = min(int(self.mask(found.slidable).sum()), MOST_SLIDING)
        slidable = set(found.slidable)
        self.nested = self.mask([s for s in found.all if found.behind(s[:2]) & slidable])
        counts = [s for s, node in found.nodes.items() if isinstance(node, sp.floor | sp.ceiling)]
        if counts:
            variation = Variation(found.model, structure(found.model).clocks)
            counts = [switch for switch in counts if variation.of(switch.left) == OF_STATE]
        self._counts = self.mask(counts)

    def mask(self, chosen: Container[Switch]) -> np.ndarray:
        return np.array([switch in chosen for switch in self.found.all], dtype=bool)[self.owner]

    def free(self) -> Modes:
        unheld = jnp.full(self.size, jnp.nan)
        return Modes(unheld, unheld, jnp.full(self.size, -1), jnp.zeros(self.size))

    def locked(self, p: Any, level: Array) -> Any:
        """The parameters, with these levels."""
        return p._replace(level=level)

    def gaps(self, t: Array, y: Array, p: Array) -> Array:
        """What each switch takes the sign or whole part of. NaN if it cannot be held."""
        gap = self.system.gaps(t, y, p)
        if self._counts.any():
            return jnp.where(self._counts & (jnp.abs(gap) > _COUNTLESS), jnp.nan, gap)
        return gap

    def _either(self, repeating: Any, plain: Any) -> Array:
        return jnp.where(self.repeats, repeating, plain) if self.repeats.any() else plain

    def level_at(self, gap: Array) -> Array:
        return self._either(jnp.floor(gap), jnp.sign(gap))

    def offset(self, gap: Array) -> Array:
        """From the nearest boundary."""
        return self._either(gap - jnp.round(gap), gap)

    def side(self, gap: Array, level: Array) -> Array:
        """The side of the nearest boundary that a level is on: 1, -1, or 0 for the boundary."""
        return self._either(jnp.where(level >= jnp.round(gap), 1.0, -1.0), level)

    def level_on(self, gap: Array, side: Array) -> Array:
        return self._either(jnp.round(gap) - (side < 0), side)

    def on_boundary(self, modes: Modes) -> Array:
        """The levels, with those that slide as they read exactly on their boundary."""
        exact = self._either(jnp.maximum(modes.level, modes.other), 0.0)
        return jnp.where(modes.slide >= 0, exact, modes.level)

    def depth(self, gap: Array, modes: Modes) -> Array:
        """Positive while a switch belongs on the level that it is held at."""
        level = modes.level
        signed = jnp.where(level == 0, -jnp.abs(gap), level * gap)
        depth = self._either((gap - level) * (level + 1 - gap), signed) + modes.margin
        unheld = jnp.where(jnp.isnan(gap) & jnp.isnan(level), 1.0, -1.0)
        return jnp.where(self.located, jnp.where(jnp.isnan(depth), unheld, depth), 1.0)
