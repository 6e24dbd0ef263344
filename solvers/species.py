"""Which unknowns can die out, and which of them do so together.

A species is one non-negative number, or a group of unknowns that lives or dies as a whole, as the
nodes of a structured population do. One member of a group may pass through zero, so each is judged
by the group's `amounts`. This is all that the numerical methods know of populations.
"""

from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np

from ..models.model import Model
from ..models.populations.grid import pieces
from .layout import Layout


@dataclass(frozen=True, eq=False)
class Species:
    """The methods take NumPy or JAX arrays, with the unknowns along the last axis."""

    nonnegative: np.ndarray
    groups: tuple[np.ndarray, ...] = ()  # a mask for each
    parts: tuple[np.ndarray, ...] = ()  # the same for the stretches of a group that are smooth

    @classmethod
    def of(cls, model: Model, states: Layout) -> "Species":
        places = np.arange(states.size)
        parts = [
            np.isin(places, places[states.slices[name]][piece])
            for name, population in model.populations.items()
            for piece in pieces(population.nodes)
        ]
        groups = (states.mask([name]) for name in model.populations)
        return cls(states.mask(model.nonnegative), tuple(groups), tuple(parts))

    def resized(self, size: int, copies: int = 1) -> "Species":
        """For several copies of the unknowns in a row, and then others that cannot die out."""

        def mask(own: np.ndarray) -> np.ndarray:
            return np.pad(np.tile(own, copies), (0, size - copies * own.size))

        groups, parts = (tuple(map(mask, masks)) for masks in (self.groups, self.parts))
        return Species(mask(self.nonnegative), groups, parts)

    @cached_property
    def grouped(self) -> np.ndarray:
        return np.any([np.zeros_like(self.nonnegative), *self.groups], axis=0)

    @cached_property
    def living(self) -> np.ndarray:
        return self.nonnegative | self.grouped

    @cached_property
    def shares(self) -> np.ndarray:
        """What each unknown counts for, if a group counts as one."""
        return ~self.grouped + sum((group / group.sum() for group in self.groups), 0.0)

    def amounts(self, x: Any) -> Any:
        """`x`, with each member of a group standing for the mean of them all."""
        for group in self.groups:
            x = x * ~group + group * (x * group).sum(-1, keepdims=True) / group.sum()
        return x

    def absent(self, present: Any) -> Any:
        """The unknowns of each species of which no member is `present`."""
        return self.living & (self.amounts(1.0 * present) == 0)

    def alike(self, x: np.ndarray) -> np.ndarray:
        """`x`, with a group's first entry for all its members, so that it keeps its shape."""
        for group in self.groups:
            x = np.where(group, x[..., group][..., :1], x)
        return x

    def evened(self, sizes: np.ndarray) -> np.ndarray:
        """The greatest size in each part of a group for all of that part."""
        evened = sizes.copy()
        for part, group in self._parts_in_groups():
            evened[part] = max(sizes[part].max(), 1e-4 * sizes[group].max())
        return evened

    def are_possible(self, rows: np.ndarray, smooth: bool) -> np.ndarray:
        """Not if part of a group is negative as a whole or, if it should be smooth, all ripples."""
        possible = np.ones(len(rows), bool)
        for part, group in self._parts_in_groups():
            total, least = rows[:, part].sum(1), 1e-9 * rows[:, group].sum(1)
            possible &= total + least >= 0.01 * abs(rows[:, part]).sum(1) * smooth
        return possible

    def _parts_in_groups(self) -> list[tuple[np.ndarray, np.ndarray]]:
        return [(p, group) for p in self.parts for group in self.groups if (p & group).any()]
