"""When a residual's equations are handed to a program as data, and when they are compiled into it.

The data are tapes or, where the residual integrates the model, its value and Jacobian from another
program. A program that takes them serves every model with the same states, but runs more slowly. So
once its work would have paid for compiling, it is compiled for this model. The work is counted and
not timed, and no cache is asked, so results repeat exactly.
"""

from collections import Counter
from collections.abc import Hashable
from enum import Enum, auto
from functools import lru_cache
from typing import Any, NamedTuple

import jax.numpy as jnp
import numpy as np
from jax import Array

from ...models.model import derived_initial_values
from ..compiling.system import System
from ..compiling.tapes.recorder import Operand, Recording, Unrecordable
from ..compiling.tapes.tape import Tape
from ..linear import LARGE

# One tape gives this many elements of definitions, so that their number shapes no program.
_OUTPUTS = 32
_MOST_VALUES = 4096  # of parameters, or of definitions
# Running this many rows of a tape takes about as long as compiling a program.
_AFFORDABLE = 100_000_000
_A_PAUSE = 10_000  # for another program's result takes as long as this many
_KEPT = 8  # sets of tapes, each for some values


class Reads(Enum):
    """What a program asks of a residual."""

    LINEAR = auto()  # only its value and Jacobian
    RATES = auto()
    OUTPUTS = auto()  # the rates and the definitions


class Demand(NamedTuple):
    """A program's name, and how many more times it is expected to evaluate the equations."""

    use: Hashable
    evaluations: float
    reads: Reads = Reads.RATES


class Tapes(NamedTuple):
    """Functions of the states followed by the free parameters."""

    rates: Tape
    start: Tape | None = None  # the initial state, where it is needed and has expressions
    outputs: Tape | None = None


class BlankSystem:
    """All that a program may know of a `System` whose equations are data.

    Its `p` is a pair: the free parameters, and the tapes.
    """

    def __init__(self, system: System) -> None:
        self.states, self.differential = np.zeros(system.states.size), system.differential
        self.species = system.species
        masks = self.differential, self.species.nonnegative, *self.species.groups
        self.key = " ".join("".join(map(str, mask.astype(int))) for mask in masks)

    def rhs(self, t: Any, y: Array, p: tuple[Array, Any]) -> Array:
        return p[1].rates(jnp.append(y, p[0]))

    def outputs(self, t: Any, y: Array, p: tuple[Array, Any]) -> Array:
        return p[1].outputs(jnp.append(y, p[0]))

    def initial_state(self, y: Array, p: tuple[Array, Any]) -> Array:
        return p[1].start(jnp.append(y, p[0])) if p[1].start else y


class Supply:
    """A system's equations for one piece of work, and how often each program has evaluated them."""

    def __init__(self, system: System) -> None:
        self._system, self._evaluations = system, Counter[Hashable]()
        self._made: dict[Hashable, list[Tapes]] = {}

    def spent(self, use: Hashable, evaluations: float) -> None:
        self._evaluations[use] += int(evaluations)

    def pays(self, demand: Demand, rows: int = _A_PAUSE) -> bool:
        return rows * (self._evaluations[demand.use] + demand.evaluations) <= _AFFORDABLE

    def tapes(self, demand: Demand, directions: np.ndarray, args: Any) -> list[Tapes]:
        """One set, or as many as the outputs take. None, if they would not pay."""
        start, outputs = (
            args.start if len(args.laws) else np.zeros(0),
            demand.reads is Reads.OUTPUTS,
        )
        key = outputs, *(np.asarray(part).tobytes() for part in (directions, args.p, start))
        if (found := self._made.get(key)) is None:
            try:
                found = self._fixed(directions, args.p, start, outputs)
            except Unrecordable:
                found = []
            self._made = dict([*self._made.items(), (key, found)][-_KEPT:])
        rows = sum(int(tape.length) for own in found for tape in own if tape)
        return found if self.pays(demand, rows * int(args.repeats)) else []

    def _fixed(
        self, directions: np.ndarray, p: np.ndarray, start: np.ndarray, outputs: bool
    ) -> list[Tapes]:
        system, n = self._system, self._system.states.size
        if not (recording := _recorded(system)):
            return []
        inputs: list[Operand] = [*range(n), *np.concatenate([p, np.resize(start, n)]).tolist()]
        for k, place in np.argwhere(directions).tolist():
            inputs[n + place] = n + k

        def tape(results: list[Operand]) -> Tape:
            return recording.fixed(results, inputs, n + len(directions))

        values, initial = recording.results
        derived = len(start) and derived_initial_values(system.model)
        dynamics = Tapes(tape(values[:n]), tape(initial) if derived else None)
        if not outputs:
            return [dynamics]
        padded = values[n:] + [0.0] * _OUTPUTS
        firsts = range(0, system.definitions.size or 1, _OUTPUTS)
        return [dynamics._replace(outputs=tape(padded[k : k + _OUTPUTS])) for k in firsts]


def _recorded(system: System) -> Recording | None:
    n, values = system.states.size, max(system.parameters.size, system.definitions.size)
    # The nodes of a population are each tied to all the others, which takes too many rows.
    if n > LARGE or values > _MOST_VALUES or system.model.populations:
        return None

    def equations(x: Array) -> tuple[Array, Array]:
        y, p, start = x[:n], x[n:-n], x[-n:]
        return system.rhs_and_outputs(0.0, y, p), system.initial_state(start, p)

    held = _recordings(system.key)
    if not held:
        try:
            held.append(Recording(equations, 2 * n + system.parameters.size))
        except Unrecordable:
            held.append(None)
    return held[0]


@lru_cache(maxsize=32)
def _recordings(key: str) -> list[Recording | None]:
    """The place for the recording of the models with this key."""
    return []
