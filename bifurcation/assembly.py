"""Traced branches as one labelled table of points."""

import itertools
from collections.abc import Callable
from dataclasses import dataclass, field
from typing import Any

import numpy as np
import xarray as xr

from ..models.structure.tallies import Tallies
from ..solvers.compiling.system import System
from ..solvers.equilibria.residuals import SET_ASIDE
from ..solvers.layout import Layout, base_name
from ..solvers.result import coordinates, describe, labelled
from .attractors.outcomes import EXTINCT, Outcome
from .steady_states.branches import coincide
from .tracing.branch import LINE, Branch, Half
from .tracing.locate import SpecialPoint
from .tracing.path import Path, joined
from .tracing.problem import Axis
from .tracing.requests import AT, MAXIMUM

POINT, BRANCH, RUN = "point.number", "branch.number", "run.number"
STATISTICS = ("min.", "max.", "mean.")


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
    columns = _bookkeeping(tables)
    columns["stable"] &= np.array([branch.kind != LINE for branch in branches])[
        columns["branch"] - 1
    ]
    variables = {
        f"point.{name}": xr.Variable(POINT, column, fastpath=True)
        for name, column in columns.items()
    }

    for free in max((branch.problem.axes for branch in branches), key=len):
        along = [
            table.path.x[:, own.index(free) - len(own)]
            if free in own
            else np.full(len(table.path), free.value)
            for table in tables
            for own in [table.path.problem.axes]
        ]
        variables[free.name] = xr.Variable(
            POINT, np.concatenate(along), describe(model, base_name(free.name))
        )

    observed = [_observed(table.path, table.path.x) for table in tables]
    depth = max(rows.shape[1] for rows in observed)
    values = np.concatenate([np.broadcast_to(o, (len(o), depth, o.shape[2])) for o in observed])
    n = system.states.size
    if depth > 1:
        _drop_repeated_orbits(columns, variables[axis.name].values, values[:, 1:3, :n])
    for layer, prefix in zip(values.transpose(1, 0, 2), ("", *STATISTICS), strict=False):
        variables |= labelled(model, system.states, layer[:, :n], (POINT,), prefix)
        variables |= labelled(model, system.definitions, layer[:, n:], (POINT,), prefix)

    if (later := _later_phases(tables, values.shape[2])).shape[1]:
        leading = (POINT, "phase.number")
        variables |= labelled(model, system.states, later[..., :n], leading, "phase.")
        variables |= labelled(model, system.definitions, later[..., n:], leading, "phase.")

    spectrum = np.full((len(values), int(system.differential.sum())), complex(np.nan, np.nan))
    for number, table in enumerate(tables, 1):
        own = table.path.spectrum
        own[own.imag == SET_ASIDE.imag] = complex(np.nan, np.nan)
        spectrum[columns["branch"] == number, : own.shape[1]] = own
    for part in ("real", "imag"):
        variables[f"eigenvalue.{part}"] = xr.Variable(
            (POINT, "eigenvalue.number"), getattr(spectrum, part)
        )

    for name, column in _branch_columns(branches).items():
        variables[f"branch.{name}"] = xr.Variable(BRANCH, np.array(column))
    return xr.Dataset(variables, coordinates(model))


def _drop_repeated_orbits(
    columns: dict[str, np.ndarray], p: np.ndarray, outlines: np.ndarray
) -> None:
    """Of the solutions asked for, keep one of an orbit that two branches reach in other phases."""
    for one, other in itertools.combinations(np.flatnonzero(columns[AT]), 2):
        size = abs(outlines[one]).max(0)
        same = (
            p[one] == p[other] and abs(columns["period"][one] / columns["period"][other] - 1) < 1e-5
        )
        if same and (abs(outlines[one] - outlines[other]) <= 1e-4 * size).all():
            columns[AT][other] = False


def _empty(system: System, axis: Axis) -> xr.Dataset:
    model = system.model
    layout = Layout(model, [*model.states, *model.definitions])
    variables = labelled(model, layout, np.zeros((0, layout.size)), (POINT,))
    variables |= {f"point.{name}": xr.Variable(POINT, c) for name, c in _bookkeeping([]).items()}
    variables |= {
        f"branch.{name}": xr.Variable(BRANCH, np.zeros(0, str)) for name in _branch_columns([])
    }
    variables |= {
        f"eigenvalue.{part}": xr.Variable((POINT, "eigenvalue.number"), np.zeros((0, 1)))
        for part in ("real", "imag")
    }
    return xr.Dataset(variables | {axis.name: xr.Variable(POINT, np.zeros(0))}, coordinates(model))


def with_runs(
    data: xr.Dataset, system: System, runs: list[Outcome], typical: np.ndarray
) -> xr.Dataset:
    """With what was only simulated. A species that has all but died out there is absent."""
    model, samples = system.model, np.array([run.samples for run in runs])
    states = samples[..., : len(typical)]
    gone = system.species.absent((states > EXTINCT * typical).any(1, keepdims=True))
    states[gone & np.isfinite(states)] = 0
    layout = Layout(model, [*model.states, *model.definitions])
    variables = labelled(model, layout, samples, (RUN, "sample.number"), "simulated.")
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
            added[prefix + name] = xr.Variable(
                (*lead, *model.dims(name)), nothing, describe(model, name)
            )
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
    total = sum(sizes)

    def column(read: Callable[[Path], Any], kind: type) -> np.ndarray:
        return np.concatenate([np.zeros(0, kind), *(read(table.path) for table in tables)])

    columns = {
        "branch": np.repeat(np.arange(1, len(tables) + 1), sizes),
        "stable": column(lambda path: path.stable, bool),
        "neutral": column(_neutral, bool),
        "period": column(lambda path: path.problem.periods(path.x), float),
        "repeats": column(lambda path: np.full(len(path), path.problem.data.args.repeats), int),
        "sliding": column(lambda path: path.problem.residual.slides(path.x).any(1), bool),
        "type": np.full(total, "", dtype="U3"),
        "converged": np.ones(total, dtype=bool),
        AT: np.zeros(total, dtype=bool),
        MAXIMUM: np.zeros(total, dtype=bool),
        "frequency": np.full(total, np.nan),
        "lyapunov": np.full(total, np.nan),
    }
    for first, table in zip(np.cumsum([0, *sizes]), tables, strict=False):
        if len(table.path.problem.axes) == 1:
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
    if (
        special.label == "BP"
        and problem is not two.problem
        and "cycle" not in (problem.kind, two.problem.kind)
    ):
        return len(one.x) == len(two.x) and problem.distance(one.x, two.x) < problem.resolution
    if special.label == "BP" and problem.kind == two.problem.kind == "cycle":
        return bool(
            (abs(one.x[-2:] - two.x[-2:]) < 1e-3 * problem.scale(one.x, problem.data)[-2:]).all()
        )
    if special.label == "BP" or not problem.data.low[-1] < one.x[-1] < problem.data.high[-1]:
        return coincide(one, [two])
    return problem is two.problem and problem.distance(one.x, two.x) < 1e-8


def _branch_columns(branches: list[Branch]) -> dict[str, list[object]]:
    return {
        "kind": [branch.kind for branch in branches],
        "singular": [branch.singular for branch in branches],
        "origin": [branch.origin for branch in branches],
        "first_end": [b.halves[1].end.reason if len(b.halves) > 1 else b.origin for b in branches],
        "last_end": [branch.halves[0].end.reason for branch in branches],
        "complete": [all(half.end.complete for half in branch.halves) for branch in branches],
    }
