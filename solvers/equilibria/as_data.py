"""When a residual's equations are handed to a program as data, and when they are compiled into it.

The data are tapes or, where the residual integrates the model, its value and Jacobian from another
program. A program that takes them serves every model with the same states, but runs more slowly. So
once its work would have paid for compiling, it is compiled for this model. The work is counted and
not timed, and no cache is asked, so results repeat exactly.
"""

from collections import Counter
from collections.abc import Hashable
from enum import Enum, auto
from functools import lru_cache, partial
from typing import Any, NamedTuple

import jax.numpy as jnp
import numpy as np
from jax import Array

from ...models.model import derived_initial_values
from ..compiling.system import System
from ..compiling.tapes.recorder import Recording
from ..compiling.tapes.rows import Operand, Unrecordable
from ..compiling.tapes.tape import Tape
from ..linear import LARGE

# One tape gives this many elements of definitions, so that their number shapes no program.
_OUTPUTS, _MOST_TAPES = 32, 16
_MOST_VALUES = 4096  # of parameters, or of definitions
# Running this many rows of a tape takes about as long as compiling a program.
_AFFORDABLE = 100_000_000
_A_PAUSE = 10_000  # for another program's result takes as long as this many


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

    def spent(self, use: Hashable, evaluations: float) -> None:
        if evaluations:  # a thread that only compiles ahead must not touch the count
            self._evaluations[use] += int(evaluations)

    def pays(self, demand: Demand, rows: int = _A_PAUSE) -> bool:
        return rows * (self._evaluations[demand.use] + demand.evaluations) <= _AFFORDABLE

    def tapes(self, demand: Demand, directions: np.ndarray, args: Any) -> list[Tapes]:
        """One set, or as many as the outputs take. None, if they would not pay."""
        system, n = self._system, self._system.states.size
        outputs = range(n, n + (system.definitions.size or 1), _OUTPUTS)
        wanted: list[int | None] = [*outputs] if demand.reads is Reads.OUTPUTS else [None]
        recording = system.structure.derived("recording", partial(_recorded, system))
        if len(wanted) > _MOST_TAPES or not recording:
            return []
        has_start = bool(len(args.laws) and derived_initial_values(system.model))
        values = np.append(args.p, args.start if has_start else np.zeros(n)).tobytes()
        free = tuple(tuple(np.flatnonzero(row).tolist()) for row in directions)
        found = [_fixed(recording, values, free, has_start, first) for first in wanted]
        if not all(found):
            return []
        rows = sum(int(tape.length) for own in found for tape in own if tape)
        return found if self.pays(demand, rows * int(args.repeats)) else []


@lru_cache(maxsize=4 * _MOST_TAPES)
def _fixed(
    recording: Recording,
    values: bytes,
    free: tuple[tuple[int, ...], ...],
    has_start: bool,
    first: int | None,
) -> Any:
    """The tapes for these values, with the outputs from `first` on. None, if they cannot be."""
    both, initial = recording.results
    n = len(initial)
    inputs: list[Operand] = [*range(n), *np.frombuffer(values).tolist()]
    for k, places in enumerate(free):
        for place in places:
            inputs[n + place] = n + k
    tape = partial(recording.fixed, inputs=inputs, count=n + len(free))
    try:
        if first is None:
            return Tapes(tape(both[:n]), tape(initial) if has_start else None)
        outputs = tape([*both, *[0.0] * _OUTPUTS][first : first + _OUTPUTS])
    except Unrecordable:
        return None
    dynamics = _fixed(recording, values, free, has_start, None)
    return dynamics and dynamics._replace(outputs=outputs)


def _recorded(system: System) -> Recording | None:
    """Its results are the rates followed by the definitions, and the initial state."""
    n, values = system.states.size, max(system.parameters.size, system.definitions.size)
    # The nodes of a population are each tied to all the others, which takes too many rows.
    if n > LARGE or values > _MOST_VALUES or system.model.populations:
        return None

    def equations(x: Array) -> tuple[Array, Array]:
        y, p, start = x[:n], x[n:-n], x[-n:]
        return system.rhs_and_outputs(0.0, y, p), system.initial_state(start, p)

    try:
        return Recording(equations, 2 * n + system.parameters.size)
    except Unrecordable:
        return None
