"""From a model and a parameter to a whole diagram."""

from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass, replace

import numpy as np
import xarray as xr

from ..errors import ComputationError, InputError
from ..models.declarations import Name
from ..models.loading import ModelSource
from ..models.runnable import runnable
from ..solvers.equilibria.periodic_orbits import PeriodBalance, check_period
from ..solvers.equilibria.residuals import Balance
from ..solvers.equilibria.search import find_roots
from ..solvers.equilibria.steady_state import balance_of
from .assembly import assemble
from .axes import axis_for, check_values, output_index
from .diagram import Diagram
from .regimes import Regime, regimes
from .steady_states.branches import Atlas, explore
from .steady_states.normal_form import lyapunov_coefficient
from .steady_states.problem import SteadyProblem
from .tracing.branch import Tracer
from .tracing.problem import Axis
from .tracing.requests import Requests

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
    progress: Callable[[int], None] | None = None,
) -> Diagram:
    """Trace a model's equilibria, or its orbits if it is pulsed, seasonal or a map.

    Parameters
    ----------
    parameter, range
        What to vary, and between which values. By default, the parameter's declared range.
    at
        Values of the parameter at which every solution is wanted, for `Diagram.at`.
    cycles
        Also follow the limit cycles from every Hopf point.
    doublings
        How many successive period doublings to follow.
    parameter2, range2
        Also follow every bifurcation in this second parameter.
    maximise
        A state or definition, such as the yield, whose maxima on stable branches are located.
    search
        Whether to look for branches that are not connected to the model's own start.
    progress
        Called now and then with the number of points traced so far.
    """
    model = runnable(model)
    balance = balance_of(model)
    axes = [axis_for(balance, parameter, range)]
    if parameter2 is not None:
        axes.append(axis_for(balance, parameter2, range2))
        if axes[0].index == axes[1].index:
            raise InputError(f"The two parameters must differ, but both are '{parameter}'.")
    elif range2 is not None:
        raise InputError("A second range needs a second parameter (--param2).")
    if not (isinstance(doublings, int) and 0 <= doublings <= _MAX_DOUBLINGS):
        raise InputError(f"The number of doublings is from 0 to {_MAX_DOUBLINGS}, not {doublings}.")
    if isinstance(balance, PeriodBalance):
        marked = np.array([axis.direction(balance.system.parameters.size) for axis in axes])
        check_period(balance, marked, np.linspace([a.low for a in axes], [a.high for a in axes], 7))
    values = check_values(axes[0], at)
    requests = Requests(values, None if maximise is None else output_index(balance, maximise))
    survey = _Survey(balance, axes[0], doublings, search, _counter(progress))

    if len(axes) == 2:
        survey = survey.at(axes[1], axes[1].value)
    atlas = survey.section(requests)
    if not atlas.branches:
        raise ComputationError(
            f"No {'periodic orbit' if balance.discrete else 'equilibrium'} was found for "
            f"{axes[0].name} from {axes[0].low:g} to {axes[0].high:g}. The model may have none, or "
            "none that is isolated. Simulate it to see where it goes, and start it near there."
        )
    for mark in atlas.marks("HB"):
        frequency = mark.details["frequency"]
        mark.details["lyapunov"] = lyapunov_coefficient(mark.point.problem, mark.point.x, frequency)
    if cycles:
        from .limit_cycles.branches import follow_cycles

        follow_cycles(atlas, doublings)
    grid = _add_plane(atlas, survey, axes[1]) if len(axes) == 2 else {}

    settings = {
        "parameters": [axis.name for axis in axes],
        "ranges": [[axis.low, axis.high] for axis in axes],
        "values": [float(balance.setting().p[axis.index]) for axis in axes],
        "at": values,
        "cycles": cycles,
        "doublings": doublings,
        "maximise": None if maximise is None else str(maximise),
        "search": search,
        "shooting_segments": atlas.branches[0].problem.balance.nodes if balance.costly else None,
    }
    data = assemble(atlas.branches, list(dict.fromkeys(atlas.notes)))
    return Diagram(data.assign(grid) if grid else data, model, settings)


@dataclass(frozen=True)
class _Survey:
    """How to make a one-parameter diagram, perhaps with another parameter moved."""

    balance: Balance
    axis: Axis
    doublings: int
    search: bool
    report: Callable[[int], None]
    moved: tuple[int, float] | None = None

    def at(self, other: Axis, value: float) -> "_Survey":
        return replace(self, moved=(other.index, value))

    def section(self, requests: Requests) -> Atlas:
        atlas = self._explored(self.balance, requests)
        if self.balance.costly and _ill_conditioned(atlas):
            return self._explored(self.balance.segmented(), requests)
        return atlas

    def _explored(self, balance: Balance, requests: Requests) -> Atlas:
        axis, setting = self.axis, balance.setting()
        if self.moved:
            setting.p[self.moved[0]] = self.moved[1]
        direction = axis.direction(len(setting.p))
        roots = find_roots(
            balance, setting, direction, axis.value, (axis.low, axis.high), self.search
        )
        atlas = Atlas(Tracer(requests.marks, report=self.report))
        explore(
            atlas, SteadyProblem(balance, roots.setting, axis, roots.typical), roots, self.doublings
        )
        return atlas


def _ill_conditioned(atlas: Atlas) -> bool:
    """Whether single shooting failed, or amplified its errors a millionfold."""
    halves = [half for branch in atlas.branches for half in branch.halves]
    # An absent species' multiplier does no harm, since its unknown is held at zero.
    growth = [abs(half.path.spectrum[half.path.x[:, :-1].all(1)]).max(initial=0) for half in halves]
    return not halves or max(growth) > 1e6 or not all(half.end.complete for half in halves)


def _add_plane(atlas: Atlas, survey: _Survey, second: Axis) -> dict[str, xr.Variable]:
    """Add the curves in two parameters to `atlas`, and return the regions between them."""
    from .two_parameters.plane import follow_curves, plane_atlas
    from .two_parameters.regions import regions

    model, first = survey.balance.system.model, survey.axis
    plane = plane_atlas(survey.report)
    follow_curves(plane, atlas, second)

    def section(value: float) -> list[Regime]:
        found = survey.at(second, value).section(Requests())
        follow_curves(plane, found, second)
        span = (first.low, first.high)
        if not found.branches:
            return [Regime(*span, 0, 0, ())]
        return regimes(assemble(found.branches, []), model, first.name, span)

    # Sections at other values find the curves that do not cross the model's own.
    shares = (0.5,) if survey.balance.costly else (0.03, 0.27, 0.5, 0.73, 0.97)
    values = [second.low + share * (second.high - second.low) for share in shares]
    grid = regions(plane.branches, (first, second), model, section, values)
    atlas.branches += plane.branches
    atlas.notes += plane.notes
    return grid


def _counter(progress: Callable[[int], None] | None) -> Callable[[int], None]:
    total = 0

    def report(points: int) -> None:
        nonlocal total
        total += points
        if progress:
            progress(total)

    return report
