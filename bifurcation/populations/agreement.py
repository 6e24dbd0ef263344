"""Tracing a diagram on ever finer grids, and keeping the special points that two agree on."""

import math
from collections.abc import Callable, Sequence
from dataclasses import replace
from typing import Any

import numpy as np
import xarray as xr

from ...models.model import Model
from ...models.populations.declaring import RATES, rate_name
from ...models.structure.outline import structure
from ...models.structure.tallies import Tallies
from ...solvers.compiling.system import System
from ...solvers.populations.grids import plain_outputs
from ...solvers.populations.refinement import (
    STEADY_TOLERANCE,
    first_grid,
    grid_report,
    largest_gap,
    refined,
    second_grid,
)
from ..assembly import STATISTICS
from ..axes import steady_balance
from ..regimes import flat
from ..survey import Plan, Survey, bounds_stability
from ..tracing.locate import Mark
from ..tracing.problem import Axis
from ..tracing.requests import AT, MAXIMUM, Requests
from .oscillations import complete_gaps

# Where along the range the solutions are compared.
_SHARES = (0.013, 0.11, 0.23, 0.37, 0.49, 0.61, 0.73, 0.87, 0.99)
_ORBIT_TOLERANCE = 1e-3  # as for runs: each further grid takes minutes
_SMALL = 80  # states
_RIPPLES = ("HB", "NS", "PD")
_SAME_RIPPLE = 1e-3


def agreed_survey(
    plan: Plan, axes: Sequence[Axis], requests: Requests
) -> tuple[Survey, dict[str, Any]]:
    """The survey on the grid that was chosen, and the report on that grid."""
    axis, costly = axes[0], bool(plan.balance and plan.balance.costly)
    samples = [axis.low + share * (axis.high - axis.low) for share in _SHARES]
    samples = [value for value in samples if value not in requests.values]
    sampled = replace(requests, values=[*requests.values, *samples])
    triggered = structure(plan.tallies.model).has_triggers  # then only runs find anything to trace
    # A plane is checked along its own line, and near its two edges.
    moves: list[Any] = [None]
    for second in axes[1:]:
        edges = second.low + np.array([0.03, 0.97]) * (second.high - second.low)
        moves = [(second, value) for value in (second.value, *edges[: 0 if costly else 2])]

    def solve(model: Model) -> list[Survey]:
        tallies = Tallies(model)
        own = replace(plan, tallies=tallies, balance=steady_balance(tallies, axes))
        surveys = [Survey(own, axis, sampled, moved).traced() for moved in moves]
        return [survey.completed() for survey in surveys] if triggered else surveys

    tolerance = _ORBIT_TOLERANCE if costly else STEADY_TOLERANCE
    # Compiling is most of the work of a small diagram, so it starts on a finer grid.
    start = second_grid(plan.tallies.model)
    if costly or structure(start).switches.all or axes[1:] or System(start).states.size > _SMALL:
        start = first_grid(start)
    found = refined(
        start,
        solve,
        lambda *pair: max(map(_difference, *pair)),
        _rates,
        tolerance,
        3 if costly else 4,
    )
    survey = found.answer[0]
    left_out = _drop(survey, _unconfirmed(survey, found.coarser[0])) if found.coarser else 0
    _drop(survey, lambda mark: mark.label == AT and mark.point.x[-1] in samples)
    survey.requests = requests
    survey.atlas.tracer = replace(survey.atlas.tracer, detect=requests.marks)
    checked = f"the special points and the {'orbits' if costly else 'equilibria'}"
    report = grid_report(found.model, found.error, 10 * tolerance, checked)
    if survey.leaves_gaps:
        report |= complete_gaps(survey)
    elif not triggered:
        survey.completed()
    return survey, report | {"points_left_out": left_out}


def _rates(surveys: list[Survey]) -> dict[str, np.ndarray]:
    tables = [survey.look()[0] for survey in surveys]
    names = [rate_name(n, rate) for n in surveys[0].system.model.populations for rate in RATES]
    return {
        name: np.concatenate([flat(data, [name], side) for data in tables for side in ("", "max.")])
        for name in names
    }


def _is_ripple(mark: Mark) -> bool:
    """A further oscillation of what is unstable already. The quicker ones need the finest grids."""
    return mark.label in _RIPPLES and not bounds_stability(mark)


def _gap(one: Mark, other: Mark, axis: Axis) -> float:
    a, b = one.point.x[-1], other.point.x[-1]
    gap = abs(a - b) / max(abs(a), abs(b), 1e-3 * (axis.high - axis.low))
    if "frequency" in one.details and "frequency" in other.details:
        return max(gap, abs(one.details["frequency"] / other.details["frequency"] - 1))
    return gap


def _nearest(mark: Mark, survey: Survey) -> float:
    alike = survey.atlas.marks(mark.label)
    return min((_gap(mark, other, survey.axis) for other in alike), default=math.inf)


def _unconfirmed(survey: Survey, coarser: Survey) -> Callable[[Mark], bool]:
    return lambda mark: _is_ripple(mark) and _nearest(mark, coarser) > _SAME_RIPPLE


def _drop(survey: Survey, unwanted: Callable[[Mark], bool]) -> int:
    count = 0
    for half in (half for branch in survey.atlas.branches for half in branch.halves):
        kept = [mark for mark in half.marks if not unwanted(mark)]
        count, half.marks = count + len(half.marks) - len(kept), kept
    survey.changed()
    return count


def _difference(one: Survey, other: Survey) -> float:
    """Infinite if they differ in kind: in a special point, or in what is stable."""
    gaps = [
        _nearest(mark, against)
        for own, against in ((one, other), (other, one))
        for branch in own.atlas.branches
        for mark in branch.marks
        if mark.label != AT and not _is_ripple(mark)
        if mark.label != MAXIMUM or mark.point.stable
    ]
    (first, stable), (second, also) = (_solutions(own.look()[0], own) for own in (one, other))
    if stable != also:
        return math.inf
    return max([*gaps, largest_gap(first, second, first.keys() & second.keys())])


def _solutions(data: xr.Dataset, survey: Survey) -> tuple[dict[str, np.ndarray], list[Any]]:
    """The outputs at the values asked for, in an order that any grid gives, and their stability."""
    model, rows = survey.system.model, np.flatnonzero(data["point.at"].values)
    names = plain_outputs(model)
    # An orbit may be reported from any of its periods, but has one mean.
    table = {name: flat(data, [name], STATISTICS[2])[rows] for name in names}
    sizes = [
        np.nan_to_num(abs(own) / (np.nanmax(abs(own), initial=0) or 1)) for own in table.values()
    ]
    p, stable = data[survey.axis.name].values[rows], data["point.stable"].values[rows]
    order = np.lexsort([np.hstack(sizes).sum(1), stable, p])
    return {name: own[order] for name, own in table.items()}, [
        *zip(p[order], stable[order], strict=True)
    ]
