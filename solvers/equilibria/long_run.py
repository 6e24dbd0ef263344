"""Which equations a model has in the long run, and whether their orbits can be solved for."""

import math
from contextlib import suppress

import numpy as np

from ...errors import ComputationError, InputError
from ...models.model import Model
from ...models.structure.calendar import Aperiodic
from ...models.structure.tallies import Tallies
from ..compiling.system import System
from ..simulation import simulate
from .periodic_orbits import StroboscopicResidual, repeats

# Beyond these, one Jacobian of a whole orbit takes seconds or minutes.
_MOST_STATES, _MOST_SWITCHES = 300, 32


def lasting_period(system: System) -> float | None:
    """That of the model once its last date is past, if it is pulsed or seasonal then."""
    lasting = System(system.calendar.ending.model)
    try:
        return None if lasting.structure.is_autonomous else lasting.calendar.period
    except Aperiodic:
        return None


def is_large(system: System) -> bool:
    switches = sum(system.size_of(*switch[:2]) for switch in system.structure.switches.rates)
    return system.states.size > _MOST_STATES or switches > _MOST_SWITCHES


def needs_runs(model: Model) -> bool:
    """Whether it ends up periodic, but is large, or goes on drifting after its last date."""
    calendar = System(model).calendar
    core = System(Tallies(calendar.ending.model).core)
    if model.constraints or not lasting_period(core):
        return False
    dated = calendar.ending.switched > calendar.start
    return is_large(core) or (dated and not repeats(StroboscopicResidual(core)))


def lasting(model: Model) -> tuple[Model, list[str]]:
    """The model after its last dated change, from where its start has led by then; and a note."""
    if needs_runs(model):
        raise Aperiodic(
            f"The orbits of '{model.name}' can be found only from runs, as `continuation` does; "
            "its `at` gives those at one value."
        )
    ending = System(model).calendar.ending
    after, notes = ending.checked(), ending.notes()
    if notes and not model.populations:
        # Where the run fails, the model's own start is still a guess.
        with suppress(ComputationError, InputError):
            final = state_after(model)
            after = after.with_values({name: final[name] for name in after.states})
    return after, notes


def state_after(model: Model) -> dict[str, np.ndarray]:
    """Where a run has got to once the last date is past, in the season of its start."""
    system = System(model)
    start, step = system.calendar.start, lasting_period(system) or 1
    end = start + step * (math.floor((system.calendar.ending.date - start) / step) + 1)
    return simulate(model, end, times=[]).final
