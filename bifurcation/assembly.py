"""Branches, traced or found by runs, as one labelled table of points."""

import itertools
from collections.abc import Iterable, Mapping, Sequence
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
from .attractors.classifier import EXTINCT
from .attractors.outcomes import Outcome
from .limit_cycles.branches import same_cycle
from .regimes import flat
from .steady_states.branches import coincide
from .tracing.branch import LINE, Branch, Half
from .tracing.locate import SpecialPoint
from .tracing.path import Path, joined
from .tracing.problem import Axis
from .tracing.requests import AT, MAXIMUM

POINT, BRANCH, RUN = "point.number", "branch.number", "run.number"
STATISTICS = ("min.", "max.", "mean.")
# An orbit's outputs after each of its periods but the last, and their means over each.
_BY_PERIOD = {"phase.": "phase.number", "each.": "period.number"}
_NO_EIGENVALUE = complex(np.nan, np.nan)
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


class BranchPoints(NamedTuple):
    """One branch, however it was found. Each array has a row for each of its points."""

    row: BranchRow
    columns: Mapping[str, Any]  # those in which a point may differ from an ordinary one
    parameters: Mapping[str, np.ndarray]  # the others keep their values
    layers: np.ndarray  # states and definitions; for an orbit, then their `STATISTICS`
    spectrum: np.ndarray
    by_period: Mapping[str, np.ndarray]  # more layers, under a prefix of `_BY_PERIOD`


@dataclass
class _Table:
    """One branch from end to end, with its special points by row."""

    path: Path
    specials: list[tuple[int, SpecialPoint]] = field(default_factory=list)
    neutral: list[int] = field(default_factory=list)  # rows on a boundary of stability


def assemble(system: System, axis: Axis, branches: list[Branch]) -> xr.Dataset:
    """`system` is that of the model, without the unknowns that a problem may have added."""
    if not branches:
        return point_table(system.model, [axis], [], 1)
    tables = [_ordered(branch) for branch in branches]
    _merge_repeats(tables)
    points = list(map(_points, branches, tables))
    axes = max((branch.problem.axes for branch in branches), key=len)
    data = point_table(system.model, axes, points, int(system.differential.sum()))
    if any(branch.layers.shape[1] > 1 for branch in points):
        _drop_repeated_orbits(data, system.model, axis)
    return data


def point_table(
    model: Model, axes: Sequence[Axis], branches: list[BranchPoints], eigenvalues: int
) -> xr.Dataset:
    """The table that every diagram has, with room for so many `eigenvalues` at a point."""
    layout, sizes = output_layout(model), [len(branch.layers) for branch in branches]

    def column(own: Iterable[Any], blank: Any) -> np.ndarray:
        whole = np.full(sum(sizes), blank)
        for end, size, values in zip(np.cumsum(sizes), sizes, own, strict=True):
            whole[end - size : end] = values
        return whole

    columns = {"branch": column(range(1, len(sizes) + 1), 0)}
    for name, blank in _BLANK.items():
        columns[name] = column((branch.columns.get(name, blank) for branch in branches), blank)
    table = {f"point.{n}": xr.Variable(POINT, own, fastpath=True) for n, own in columns.items()}
    for axis in axes:
        values = column((b.parameters.get(axis.name, axis.value) for b in branches), np.nan)
        table[axis.name] = xr.Variable(POINT, values, describe(model, base_name(axis.name)))

    # Beside orbits, a steady state is its own extreme and mean.
    depth = max((branch.layers.shape[1] for branch in branches), default=1)
    for k, prefix in enumerate(("", *STATISTICS)[:depth]):
        layers = [branch.layers[:, k % branch.layers.shape[1]] for branch in branches]
        table |= labelled(model, layout, _stacked(layers, (layout.size,)), (POINT,), prefix)
    for prefix, dim in _BY_PERIOD.items():
        layers = [branch.by_period.get(prefix, branch.layers[:, :0]) for branch in branches]
        if most := max((own.shape[1] for own in layers), default=0):
            values = _stacked(layers, (most, layout.size))
            table |= labelled(model, layout, values, (POINT, dim), prefix)

    spectrum = _stacked([branch.spectrum for branch in branches], (eigenvalues,), _NO_EIGENVALUE)
    table["eigenvalue.real"] = xr.Variable((POINT, "eigenvalue.number"), spectrum.real)
    table["eigenvalue.imag"] = xr.Variable((POINT, "eigenvalue.number"), spectrum.imag)
    for k, name in enumerate(BranchRow._fields):
        values = np.array([branch.row[k] for branch in branches], None if branches else str)
        table[f"branch.{name}"] = xr.Variable(BRANCH, values)
    return xr.Dataset(table, coordinates(model))


def _stacked(
    parts: list[np.ndarray], shape: tuple[int, ...], blank: complex = np.nan
) -> np.ndarray:
    """The rows of all the parts, each filled out to this shape."""
    whole, first = np.full((sum(map(len, parts)), *shape), blank), 0
    for part in parts:
        whole[first : first + len(part), : part.shape[1]] = part
        first += len(part)
    return whole


def _points(branch: Branch, table: _Table) -> BranchPoints:
    path, axes = table.path, table.path.problem.axes
    columns = _bookkeeping(table)
    columns["stable"] &= branch.kind != LINE
    along = {axis.name: path.x[:, k - len(axes)] for k, axis in enumerate(axes)}
    spectrum = np.where(path.spectrum.imag == SET_ASIDE.imag, _NO_EIGENVALUE, path.spectrum)
    layers = _observed(path, path.x)
    return BranchPoints(_described(branch), columns, along, layers, spectrum, _later_phases(path))


def _drop_repeated_orbits(data: xr.Dataset, model: Model, axis: Axis) -> None:
    """Of the solutions asked for, keep one of an orbit that two branches reach in other phases."""
    asked, periods, p = (data[name].values for name in (f"point.{AT}", "point.period", axis.name))
    outlines = np.stack([flat(data, model.states, side) for side in STATISTICS[:2]], 1)
    for one, other in itertools.combinations(np.flatnonzero(asked), 2):
        size = abs(outlines[one]).max(0)
        same = p[one] == p[other] and abs(periods[one] / periods[other] - 1) < 1e-5
        if same and (abs(outlines[one] - outlines[other]) <= 1e-4 * size).all():
            asked[other] = False


def with_runs(
    data: xr.Dataset, system: System, runs: list[Outcome], typical: np.ndarray
) -> xr.Dataset:
    """With what was only simulated. A species that has all but died out there is absent."""
    model, samples = system.model, np.array([run.samples for run in runs])
    states = samples[..., : len(typical)]
    gone = system.species.absent((states > EXTINCT * typical).any(1, keepdims=True))
    states[gone & np.isfinite(states)] = 0
    variables = labelled(model, output_layout(model), samples, (RUN, "sample.number"), "simulated.")
    for key in ("value", "behaviour", "low", "high"):
        variables[f"run.{key}"] = xr.Variable(RUN, np.array([getattr(run, key) for run in runs]))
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


def _later_phases(path: Path) -> dict[str, np.ndarray]:
    """For each point on a doubled orbit, the states and definitions after 1, 2, ... periods."""
    problem, data = path.problem, path.problem.data
    if data.args.repeats <= 1 or len(problem.axes) > 1 or problem.kind == "cycle":
        return {}
    x = np.concatenate(problem.residual.phases(path.x, data.directions, data.args)[:, 1:])
    rows = _observed(path, x)[:, 0]
    return {"phase.": rows.reshape(len(path), -1, rows.shape[1])}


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


def _bookkeeping(table: _Table) -> dict[str, np.ndarray]:
    path, problem = table.path, table.path.problem
    columns = {name: np.full(len(path), blank) for name, blank in _BLANK.items()}
    columns["stable"][:], columns["neutral"][:] = path.stable, _neutral(path)
    columns["period"][:], columns["repeats"][:] = problem.periods(path.x), problem.data.args.repeats
    columns["sliding"][:] = problem.residual.slides(path.x).any(1)
    if len(problem.axes) == 1:
        columns["stable"][table.neutral] = False
    for row, special in table.specials:
        if special.label in (AT, MAXIMUM):
            columns[special.label][row] = True
        else:
            columns["type"][row] = special.label
        for name, value in {"converged": special.converged, **special.details}.items():
            columns[name][row] = value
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
