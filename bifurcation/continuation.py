"""From a model and a parameter to a whole diagram."""

from collections.abc import Callable, Iterable, Sequence
from dataclasses import replace
from typing import Any

import numpy as np
import xarray as xr

from ..errors import ComputationError, InputError
from ..models.declarations import Name
from ..models.defining import with_output
from ..models.loading import ModelSource
from ..models.model import Model, with_nodes
from ..models.papers import lack_of_feedback
from ..models.runnable import runnable
from ..models.structure.tallies import Tallies
from ..solvers.compiling.calls import computation
from ..solvers.compiling.system import System
from ..solvers.equilibria.calendar import needs_runs
from ..solvers.equilibria.periodic_orbits import Aperiodic
from ..solvers.layout import Layout, tidy
from ..solvers.populations.grids import on_grid_of
from ..solvers.populations.refinement import grid_sentences
from .assembly import assemble, with_tallies
from .attractors.orbit_diagram import grid_along
from .axes import check_values, free_parameter, levelled, maximised_output, steady_balance
from .diagram import Diagram
from .populations.agreement import agreed_survey
from .survey import Plan, Survey
from .tracing.problem import Axis
from .tracing.requests import Requests
from .two_parameters.yields import yield_surface

_MAX_DOUBLINGS = 8


@computation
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
    maximise: Any = None,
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
        An array's own name gives all its elements one value.
    at
        Values of the parameter at which every solution is wanted, for `Diagram.at`.
    cycles
        Follow the limit cycles from every Hopf point, even where an equilibrium is stable.
    doublings
        How many successive period doublings to follow.
    parameter2, range2
        Also follow every bifurcation in this second parameter.
    maximise
        The yield, whose maxima on stable branches are located: a state, a definition, an element
        of one, or an expression such as "price*F*B". For a tally, those of its gain.
    search
        Whether to look for branches that are not connected to the model's own start.
    check
        Whether to compare the diagram with simulations across its range. Disagreements are notes.
    progress
        Called now and then with the number of points traced so far.
    """
    model = runnable(model)
    if reason := lack_of_feedback(model):
        raise InputError(reason)
    outputs = Layout(model, [*model.states, *model.definitions])
    if maximise is not None and tidy(maximise, model) not in outputs.labels:
        model, maximise = with_output(model, maximise, "yield", "the yield")
    system = System(model)
    axes = [free_parameter(system, parameter, range)]
    if parameter2 is not None:
        axes.append(free_parameter(system, parameter2, range2))
        if np.prod([axis.direction(system.parameters.size) for axis in axes], 0).any():
            raise InputError(f"The two parameters must differ, but both are '{parameter}'.")
    elif range2 is not None:
        raise InputError("A second range needs a second parameter (--param2).")
    if not (isinstance(doublings, int) and 0 <= doublings <= _MAX_DOUBLINGS):
        raise InputError(f"The number of doublings is from 0 to {_MAX_DOUBLINGS}, not {doublings}.")
    settings = _settings(axes) | {
        "at": check_values(axes[0], at),
        "cycles": cycles,
        "doublings": doublings,
        "maximise": None if maximise is None else tidy(maximise, model),
        "search": search,
    }
    return _diagram(model, axes, settings, check, progress)


@computation
def retraced(
    diagram: Diagram, model: Model, progress: Callable[[int], None] | None = None
) -> Diagram:
    """The same diagram at other values, quickly: its branches stand in for the search."""
    model = on_grid_of(runnable(model), diagram.model)
    settings = {**diagram.settings, "search": False}
    settings.pop("grid", None)  # its error was measured at the other values
    axis = free_parameter(System(model), diagram.parameters[0], settings["ranges"][0])
    return _diagram(model, [axis], settings, False, progress, diagram.data, refine=False)


def on_own_grid(model: Model, parameter: Name, span: Sequence[float] | None) -> Diagram:
    """The usual diagram, but with any populations on the grid that they have, and no runs."""
    if reason := lack_of_feedback(model):
        raise InputError(reason)
    axis = free_parameter(System(model), parameter, span)
    return _diagram(model, [axis], _settings([axis]), False, None, refine=False)


def _settings(axes: list[Axis]) -> dict[str, Any]:
    """The defaults."""
    return {
        "parameters": [axis.name for axis in axes],
        "ranges": [[axis.low, axis.high] for axis in axes],
        "values": None,
        "at": [],
        "cycles": False,
        "doublings": 2,
        "maximise": None,
        "search": True,
        "shooting_segments": None,
        "check": None,
    }


def _diagram(
    model: Model,
    axes: list[Axis],
    settings: dict[str, Any],
    check: bool,
    progress: Callable[[int], None] | None,
    earlier: xr.Dataset | None = None,
    refine: bool = True,
) -> Diagram:
    if model.populations and refine and not _is_traceable(model, axes):
        settings["grid"] = grid_along(model, axes[0])
        model, refine = with_nodes(model, settings["grid"]["nodes"]), False
    system, tallies, name = System(model), Tallies(model), settings["maximise"]
    requests = Requests(settings["at"], None if name is None else maximised_output(tallies, name))
    settings["values"] = [float(np.median(system.parameter_values()[a.places])) for a in axes]
    cycles, doublings, search = (settings[key] for key in ("cycles", "doublings", "search"))
    plan = Plan(tallies, None, cycles, doublings, search, _counter(progress), earlier=earlier)
    if needs_runs(tallies.core):
        from .by_runs.survey import survey_by_runs

        if len(axes) == 2 or check:
            raise InputError(
                f"The diagram of '{model.name}' is made from simulations, as that of any large "
                f"periodic model is. It takes no {'--check' if check else 'second parameter'}."
            )
        data, notes, more = survey_by_runs(plan, axes[0], requests)
    else:
        data, notes, more = _traced(plan, axes, requests, check, refine)
    model = with_nodes(model, more["grid"]["nodes"]) if "grid" in more else model
    notes = grid_sentences(settings | more, agreed=False) + notes
    notes = list(dict.fromkeys(levelled(system, axes) + notes))
    text = xr.Variable("note.number", np.array(notes, dtype=str))
    return Diagram(data.assign({"note.text": text}), model, settings | more)


def _is_traceable(model: Model, axes: list[Axis]) -> bool:
    try:
        return bool(steady_balance(Tallies(model), axes))
    except Aperiodic:
        return False


def _traced(
    plan: Plan, axes: list[Axis], requests: Requests, check: bool, refine: bool
) -> tuple[xr.Dataset, list[str], dict[str, Any]]:
    """The diagram's data, its notes, and what its settings add."""
    balance, notes = None, []
    try:
        balance = steady_balance(plan.tallies, axes)
    except Aperiodic as reason:
        if len(axes) == 2:
            raise InputError(f"{reason} It can be simulated along one parameter only.") from None
        notes.append(f"{reason} The whole diagram is drawn from simulation.")
    plan = replace(plan, balance=balance)
    added: dict[str, Any] = {}
    if refine and plan.tallies.model.populations:
        survey, added["grid"] = agreed_survey(plan, axes, requests)
    else:
        moved = (axes[1], axes[1].value) if axes[1:] else None
        survey = Survey(plan, axes[0], requests, moved).made()
    survey.classify_hopf_points()
    branches, data = survey.atlas.branches, survey.look()[0]
    notes += survey.notes()
    if not branches and all(run.behaviour == "fails" for run in survey.runs):
        raise ComputationError(
            f"No solution was found, and no simulation reached its end. {notes[-1]}"
        )
    if len(axes) == 2:
        from .two_parameters.sections import survey_plane  # with SciPy's slow import

        curves, grid, more = survey_plane(survey, axes[1])
        data, notes = assemble(survey.system, axes[0], branches + curves).assign(grid), notes + more
        if requests.maximised and balance and not balance.costly:
            data = data.assign(yield_surface(survey, axes[1]))
        if axes[1].name not in data:
            data[axes[1].name] = xr.full_like(data[axes[0].name], axes[1].value)
    checked = survey.check() if check else None
    notes += checked["disagreements"] if checked else []
    costly = branches and balance and balance.costly
    segments = branches[0].problem.balance.nodes if costly else None
    data = with_tallies(survey.with_runs(data), survey.plan.tallies)
    return data, notes, added | {"shooting_segments": segments, "check": checked}


def _counter(progress: Callable[[int], None] | None) -> Callable[[int], None]:
    total = 0

    def report(points: int) -> None:
        nonlocal total
        total += points
        if progress:
            progress(total)

    return report
