"""A limit on the work that cycles may take. It is counted and not timed, so results repeat."""

import math
from dataclasses import dataclass, field

# The unit is one Newton step on one interval of a mesh, for a model of three states.
_COMPILING = 7e5
_UNASKED, _ASKED, _SKETCHED = 2.8e6, 6e7, 1.6e6
_SHARE = 0.7  # of what is left, for one branch, so that the next has some too


def collocation_effort(states: int, intervals: int) -> float:
    return intervals * (0.5 + 0.5 * (states / 3) ** 2.3)


def shooting_effort(states: int, steps: int) -> float:
    """Of a cycle that takes these steps, with a derivative for each state."""
    return 0.1 * steps * (states + 2) ** 2


@dataclass
class Budget:
    """`unfollowed` has the values of the parameter at which a cycle was left."""

    left: float = math.inf
    unfollowed: list[float] = field(default_factory=list)
    _programs: set[object] = field(default_factory=set)

    @classmethod
    def for_cycles(cls, asked: bool, sketch: bool) -> "Budget":
        return cls(_SKETCHED * (1 + 4 * asked) if sketch else _ASKED if asked else _UNASKED)

    def charge(self, work: float, program: object) -> None:
        """A program counts when it is first used, whether or not it is in the cache."""
        self.left -= work + _COMPILING * (program not in self._programs)
        self._programs.add(program)

    def affords(self, work: float, program: object) -> bool:
        return self.left > work + _COMPILING * (program not in self._programs)

    def reserve(self) -> float:
        """What a branch that starts now must leave."""
        return (1 - _SHARE) * self.left if math.isfinite(self.left) else 0.0
