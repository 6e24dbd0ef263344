"""Traced branches as one labelled table of points."""

import itertools
from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Any, NamedTuple

import numpy as np
import xarray as xr

from ..models.model import Model
from ..models.structure.tallies import Tallies
from ..solvers.compiling.system import System
from ..solvers.equilibria.residuals import SET_ASIDE
from ..solvers.layout import base_name, output_layout
from ..solvers.result import coordinates, describe, labelled
from .attractors.outcomes import EXTINCT, Outcome
from .limit_cycles.branches import same_cycle
from .steady_states.branches import coincide
from .tracing.branch import LINE, Branch, Half
from .tracing.locate import SpecialPoint
from .tracing.path import Path, joined
from .tracing.problem import Axis
from .tracing.requests import AT, MAXIMUM

POINT, BRANCH, RUN = "point.number", "branch.number", "run.number"
STATISTICS = ("min.", "max.", "mean.")
_BLANK: dict[str, Any] = {"stable": False, "neutral": False, "period": np.nan, "repeats": 1}
_BLANK |= {"sliding": False, "type": np.array("", "U3"), "converged": True, AT: False}
_BLANK |= {MAXIMUM: False, "frequency": np.nan, "lyapunov": np.nan}


class BranchRow(NamedTuple):
    kind: str
    singular: bool
    origin: str
    first_end: str
    last_end: str
    complete: bool


@dataclass
class _Table:
    """One branch from end to end, with its special points by row."""

    path: Path
    specials: list[tuple[int, SpecialPoint]] = field(default_factory=list)
    neutral: list[int] = field(default_factory=list)  # rows on a boundary of stability


def assemble(system: System, axis: Axis, branches: list[Branch]) -> xr.Dataset:
    """`system` is that of the model, without the unknowns that a problem may have added."""
    model = system.model
    if not branches:
        return _empty(system, axis)
    tables = [_ordered(branch) for branch in branches]
    _merge_repeats(tables)
    columns, variables = _bookkeeping(tables), {}
    is_line = np.array([branch.kind == LINE for branch in branches])
    columns["stable"] &= ~is_line[columns["branch"] - 1]

    for free in max((branch.problem.axes for branch in branches), key=len):
        along = [
            table.path.x[:, own.index(free) - len(own)]
            if free in own
            else np.full(len(table.path), free.value)
            for table in tables
            for own in [table.path.problem.axes]
        ]
        variables[free.name] = parameter_column(model, free, np.concatenate(along))

    observed = [_observed(table.path, table.path.x) for table in tables]
    depth = max(rows.shape[1] for rows in observed)
    values = np.concatenate([np.broadcast_to(o, (len(o), depth, o.shape[2])) for o in observed])
    n, layout = system.states.size, output_layout(model)
    if depth > 1:
        _drop_repeated_orbits(columns, variables[axis.name].values, values[:, 1:3, :n])
    for layer, prefix in zip(values.transpose(1, 0, 2), ("", *STATISTICS), strict=False):
        variables |= labelled(model, layout, layer, (POINT,), prefix)

    if (later := _later_phases(tables, values.shape[2])).shape[1]:
        variables |= labelled(model, layout, later, (POINT, "phase.number"), "phase.")

    spectrum = np.full((len(values), int(system.differential.sum())), complex(np.nan, np.nan))
    for number, table in enumerate(tables, 1):
        own = table.path.spectrum
        own[own.imag == SET_ASIDE.imag] = complex(np.nan, np.nan)
        spectrum[columns["branch"] == number, : own.shape[1]] = own
    return point_table(model, columns, variables, spectrum, list(map(_described, branches)))


def point_table(
    model: Model,
    points: Mapping[str, Any],
    variables: Mapping[str, xr.Variable],
    spectrum: np.ndarray,
    branches: list[BranchRow],
) -> xr.Dataset:
    """What every diagram has. `points` are the columns of `blank_points`, filled in."""
    columns = {f"point.{name}": np.asarray(own) for name, own in points.items()}
    table = {name: xr.Variable(POINT, own, fastpath=True) for name, own in columns.items()}
    table |= variables
    table["eigenvalue.real"] = xr.Variable((POINT, "eigenvalue.number"), spectrum.real)
    table["eigenvalue.imag"] = xr.Variable((POINT, "eigenvalue.number"), spectrum.imag)
    for k, name in enumerate(BranchRow._fields):
        column = np.array([row[k] for row in branches], None if branches else str)
        table[f"branch.{name}"] = xr.Variable(BRANCH, column)
    return xr.Dataset(table, coordinates(model))


def blank_points(sizes: list[int]) -> dict[str, np.ndarray]:
    """The columns for branches of these sizes, as they are for ordinary points."""
    numbers = np.repeat(np.arange(1, len(sizes) + 1), sizes)
    return {"branch": numbers} | {name: np.full(len(numbers), own) for name, own in _BLANK.items()}


def parameter_column(model: Model, axis: Axis, values: np.ndarray) -> xr.Variable:
    return xr.Variable(POINT, values, describe(model, base_name(axis.name)))


def _drop_repeated_orbits(
    columns: dict[str, np.ndarray], p: np.ndarray, outlines: np.ndarray
) -> None:
    """Of the solutions asked for, keep one of an orbit that two branches reach in other phases."""
    periods = columns["period"]
    for one, other in itertools.combinations(np.flatnonzero(columns[AT]), 2):
        size = abs(outlines[one]).max(0)
        same = p[one] == p[other] and abs(periods[one] / periods[other] - 1) < 1e-5
        if same and (abs(outlines[one] - outlines[other]) <= 1e-4 * size).all():
            columns[AT][other] = False


def _empty(system: System, axis: Axis) -> xr.Dataset:
    model, layout = system.model, output_layout(system.model)
    variables = labelled(model, layout, np.zeros((0, layout.size)), (POINT,))
    variables[axis.name] = xr.Variable(POINT, np.zeros(0))
    return point_table(model, blank_points([]), variables, np.zeros((0, 1)), [])


def with_runs(
    data: xr.Dataset, system: System, runs: list[Outcome], typical: np.ndarray
) -> xr.Dataset:
    """With what was only simulated. A species that has all but died out there is absent."""
    model, samples = system.model, np.array([run.samples for run in runs])
    states = samples[..., : len(typical)]
    gone = system.species.absent((states > EXTINCT * typical).any(1, keepdims=True))
    states[gone & np.isfinite(states)] = 0
    variables = labelled(model, output_layout(model), samples, (RUN, "sample.number"), "simulated.")
    variables["run.value"] = xr.Variable(RUN, np.array([run.value for run in runs]))
    variables["run.behaviour"] = xr.Variable(RUN, np.array([run.behaviour for run in runs]))
    return data.assign(variables)


def with_tallies(data: xr.Dataset, tallies: Tallies) -> xr.Dataset:
    """In the names of the user's model: a tally that grows for ever has no value, but a gain."""
    model, first = tallies.model, next(iter(tallies.core.states))
    if tallies.core is model:
        return data
    added = {}
    for name, gain in tallies.gains.items():
        mean = data.get(f"mean.{gain}", data[gain]).variable.transpose(POINT, *model.dims(name))
        added[f"gain.{name}"] = xr.Variable(mean.dims, mean.values)
        data = data.drop_vars(f"each.{gain}", errors="ignore")
    for prefix in (p for p in ("", *STATISTICS, "phase.", "simulated.") if p + first in data):
        like = data[prefix + first]
        lead = {dim: size for dim, size in like.sizes.items() if dim not in model.dimensions}
        data = data.drop_vars(prefix + gain for gain in tallies.gains.values())
        for name in tallies.dropped:
            nothing = np.full((*lead.values(), *model.shape(name)), np.nan)
            dims = (*lead, *model.dims(name))
            added[prefix + name] = xr.Variable(dims, nothing, describe(model, name))
    return data.assign(added)


def _observed(path: Path, x: np.ndarray) -> np.ndarray:
    problem = path.problem
    rows = problem.observe(np.where(problem.species.nonnegative, np.maximum(x, 0), x), path.frame)
    n = problem.residual.system.states.size
    return np.delete(rows, slice(n - problem.residual.limits, n), axis=2)


def _later_phases(tables: list[_Table], width: int) -> np.ndarray:
    """For each point on a doubled orbit, the states and definitions after 1, 2, ... periods."""
    parts = []
    for path in (table.path for table in tables):
        problem, data = path.problem, path.problem.data
        part = np.zeros((len(path), 0, width))
        if data.args.repeats > 1 and len(problem.axes) == 1 and problem.kind != "cycle":
            x = np.concatenate(problem.residual.phases(path.x, data.directions, data.args)[:, 1:])
            part = _observed(path, x)[:, 0].reshape(len(path), -1, width)
        parts.append(part)
    most = max(part.shape[1] for part in parts)
    padding = [((0, 0), (0, most - part.shape[1]), (0, 0)) for part in parts]
    return np.concatenate(
        [np.pad(*pair, constant_values=np.nan) for pair in zip(parts, padding, strict=True)]
    )


def _ordered(branch: Branch) -> _Table:
    forward = _with_specials(branch.halves[0])
    if len(branch.halves) == 1:
        return forward
    backward = _with_specials(branch.halves[1])
    shift = len(backward.path) - 1
    return _Table(
        joined([backward.path[:0:-1], forward.path]),
        [(shift - row, m) for row, m in backward.specials[::-1]]
        + [(shift + row, m) for row, m in forward.specials],
        [shift - row for row in backward.neutral] + [shift + row for row in forward.neutral],
    )


def _with_specials(half: Half) -> _Table:
    path = half.path
    specials = sorted(half.specials, key=lambda special: special.place)
    between = [special for special in specials if special.place != int(special.place)]
    places = np.append(np.arange(len(path)), [special.place for special in between])
    order = np.argsort(places, kind="stable")
    path = joined([path, *(special.point for special in between)])[order]
    rows = [(int(np.searchsorted(places[order], special.place)), special) for special in specials]
    for row, special in rows:
        path.x[row] = special.point.x
    neutral = [row for row, special in rows if special.label not in (AT, MAXIMUM)]
    return _Table(path, rows, neutral + [0] * half.anchored)


def _merge_repeats(tables: list[_Table]) -> None:
    """Keep one record of a point that several branches meet, and make them meet exactly."""
    found = [(table, row, special) for table in tables for row, special in table.specials]

    def doubt(entry: tuple[_Table, int, SpecialPoint]) -> tuple[int, bool]:
        """A point is placed best along a branch of absent species, and worst at a branch's end."""
        x, row = entry[0].path.x, entry[1]
        return -int((x[max(row - 1, 0) : row + 2] == 0).all(0).sum()), row in (0, len(x) - 1)

    found.sort(key=doubt)
    kept: list[SpecialPoint] = []
    for table in tables:
        table.specials = []
    for table, row, special in found:
        twin = next((other for other in kept if _repeats(special, other)), None)
        if twin is None:
            kept.append(special)
            table.specials.append((row, special))
        elif twin.point.problem is table.path.problem:
            table.path.x[row] = twin.point.x


def _bookkeeping(tables: list[_Table]) -> dict[str, np.ndarray]:
    sizes = [len(table.path) for table in tables]
    columns = blank_points(sizes)
    for first, table in zip(np.cumsum([0, *sizes]), tables, strict=False):
        path, problem, rows = table.path, table.path.problem, slice(first, first + len(table.path))
        columns["stable"][rows], columns["neutral"][rows] = path.stable, _neutral(path)
        columns["period"][rows] = problem.periods(path.x)
        columns["repeats"][rows] = problem.data.args.repeats
        columns["sliding"][rows] = problem.residual.slides(path.x).any(1)
        if len(problem.axes) == 1:
            columns["stable"][first + np.array(table.neutral, dtype=int)] = False
        for row, special in table.specials:
            if special.label in (AT, MAXIMUM):
                columns[special.label][first + row] = True
            else:
                columns["type"][first + row] = special.label
            for name, value in {"converged": special.converged, **special.details}.items():
                columns[name][first + row] = value
    return columns


def _neutral(path: Path) -> np.ndarray:
    """Whether nothing grows, but something does not decay either."""
    if len(path.problem.axes) > 1:
        return np.zeros(len(path), bool)
    return abs(path.margins[:, 0]) <= path.problem.uncertainty(path.spectrum[:, 0])


def _repeats(special: SpecialPoint, other: SpecialPoint) -> bool:
    """Whether these are one point, met along two branches."""
    if special.label != other.label:
        return False
    one, two = special.point, other.point
    problem = one.problem
    if len(problem.axes) == 2:
        n, own = problem.residual.size, np.r_[: problem.residual.size, -2, -1]
        gap = (one.x[own] - two.x[own]) / problem.scale(one.x, problem.data)[own]
        return n == two.problem.residual.size and bool(abs(gap).max() < problem.resolution)
    # A stock of 1e-14 is too near to tell from none, but for its stability.
    if special.label == AT and one.stable != two.stable and not _neutral(joined([one])).any():
        return False
    of_cycles = "cycle" in (problem.kind, two.problem.kind)
    if special.label == "BP" and problem is not two.problem and not of_cycles:
        return len(one.x) == len(two.x) and problem.distance(one.x, two.x) < problem.resolution
    if special.label == "BP" and problem.kind == two.problem.kind == "cycle":
        return same_cycle(one, two)
    if special.label == "BP" or not problem.data.low[-1] < one.x[-1] < problem.data.high[-1]:
        return coincide(one, [two])
    return problem is two.problem and problem.distance(one.x, two.x) < 1e-8


def _described(branch: Branch) -> BranchRow:
    ends = [half.end for half in branch.halves]
    first = ends[1].reason if ends[1:] else branch.origin
    complete = all(end.complete for end in ends)
    return BranchRow(branch.kind, branch.singular, branch.origin, first, ends[0].reason, complete)
