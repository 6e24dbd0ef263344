"""From a model and a parameter to a whole diagram."""

from collections.abc import Callable, Iterable, Sequence

import numpy as np
import xarray as xr

from ..errors import ComputationError, InputError
from ..models.declarations import Name
from ..models.loading import ModelSource
from ..models.runnable import runnable
from ..models.tallies import Tallies
from ..solvers.compiling.system import System
from ..solvers.equilibria.periodic_orbits import Aperiodic
from .assembly import assemble, with_tallies
from .axes import check_values, free_parameter, maximised_output, steady_balance
from .diagram import Diagram
from .survey import Plan, Survey
from .tracing.requests import Requests
from .two_parameters.sections import survey_plane

_MAX_DOUBLINGS = 8


def continuation(
    model: ModelSource,
    parameter: Name,
    range: Sequence[float] | None = None,
    *,
    at: Iterable[float] = (),
    cycles: bool = False,
    doublings: int = 2,
    parameter2: Name | None = None,
    range2: Sequence[float] | None = None,
    maximise: Name | None = None,
    search: bool = True,
    check: bool = False,
    progress: Callable[[int], None] | None = None,
) -> Diagram:
    """Trace a model's equilibria, or its orbits if it is pulsed, seasonal or a map.

    Where that leaves doubt, simulations find more to trace, and what cannot be traced is drawn
    from them.

    Parameters
    ----------
    parameter, range
        What to vary, and between which values. By default, the parameter's declared range.
    at
        Values of the parameter at which every solution is wanted, for `Diagram.at`.
    cycles
        Follow the limit cycles from every Hopf point, even where an equilibrium is stable.
    doublings
        How many successive period doublings to follow.
    parameter2, range2
        Also follow every bifurcation in this second parameter.
    maximise
        A state or definition, such as the yield, whose maxima on stable branches are located.
        For a tally, those of its gain.
    search
        Whether to look for branches that are not connected to the model's own start.
    check
        Whether to compare the diagram with simulations across its range. Disagreements are notes.
    progress
        Called now and then with the number of points traced so far.
    """
    model = runnable(model)
    system, tallies = System(model), Tallies(model)
    axes = [free_parameter(system, parameter, range)]
    if parameter2 is not None:
        axes.append(free_parameter(system, parameter2, range2))
        if axes[0].index == axes[1].index:
            raise InputError(f"The two parameters must differ, but both are '{parameter}'.")
    elif range2 is not None:
        raise InputError("A second range needs a second parameter (--param2).")
    if not (isinstance(doublings, int) and 0 <= doublings <= _MAX_DOUBLINGS):
        raise InputError(f"The number of doublings is from 0 to {_MAX_DOUBLINGS}, not {doublings}.")
    values = check_values(axes[0], at)
    requests = Requests(values, None if maximise is None else maximised_output(tallies, maximise))
    balance, notes = None, []
    try:
        balance = steady_balance(tallies, axes)
    except Aperiodic as reason:
        if len(axes) == 2:
            raise InputError(f"{reason} It can be simulated along one parameter only.") from None
        notes.append(f"{reason} The whole diagram is drawn from simulation.")
    plan = Plan(tallies, balance, cycles, doublings, search, _counter(progress))
    survey = Survey(plan, axes[0], requests, (axes[1], axes[1].value) if axes[1:] else None).made()
    branches, data = survey.atlas.branches, survey.look()[0]
    notes += survey.notes()
    if not branches and all(run.behaviour == "fails" for run in survey.runs):
        raise ComputationError(
            f"No solution was found, and no simulation reached its end. {notes[-1]}"
        )
    if len(axes) == 2:
        curves, grid, more = survey_plane(survey, axes[1])
        data, notes = assemble(survey.system, axes[0], branches + curves).assign(grid), notes + more
        if axes[1].name not in data:
            data[axes[1].name] = xr.full_like(data[axes[0].name], axes[1].value)
    checked = survey.check() if check else None
    notes += checked["disagreements"] if checked else []

    settings = {
        "parameters": [axis.name for axis in axes],
        "ranges": [[axis.low, axis.high] for axis in axes],
        "values": [float(system.parameter_values()[axis.index]) for axis in axes],
        "at": values,
        "cycles": cycles,
        "doublings": doublings,
        "maximise": None if maximise is None else str(maximise),
        "search": search,
        "shooting_segments": branches[0].problem.balance.nodes
        if branches and balance and balance.costly
        else None,
        "check": checked,
    }
    data = with_tallies(survey.with_runs(data), tallies)
    text = xr.Variable("note.number", np.array(list(dict.fromkeys(notes)), dtype=str))
    return Diagram(data.assign({"note.text": text}), model, settings)


def _counter(progress: Callable[[int], None] | None) -> Callable[[int], None]:
    total = 0

    def report(points: int) -> None:
        nonlocal total
        total += points
        if progress:
            progress(total)

    return report
