"""The result of continuation."""

from dataclasses import dataclass
from functools import cached_property
from typing import Any, NotRequired

import numpy as np
import xarray as xr

from ..models.model import Model
from ..solvers.result import Result, ResultSettings
from .assembly import BRANCH, POINT, RUN, STATISTICS
from .regimes import Regime, regimes, telling
from .tracing.branch import LEFT


@dataclass(frozen=True)
class Point:
    """One solution. `type` is LP, BP, BC, HB, LPC, PD, NS, CP, BT or GH; empty if it is ordinary.

    For a pulsed model `state` is the one just after the pulse. `minimum`, `maximum` and `mean`
    are over an orbit or cycle, for states and definitions. `converged` is False if the point
    could only be bracketed. `gain` is what each tally gains in a unit of time; one that grows for
    ever is NaN in `state`.
    """

    type: str
    params: dict[str, float]
    state: dict[str, Any]
    definitions: dict[str, Any]
    stable: bool
    branch: int
    converged: bool
    period: float | None = None
    minimum: dict[str, Any] | None = None
    maximum: dict[str, Any] | None = None
    mean: dict[str, Any] | None = None
    frequency: float | None = None
    lyapunov: float | None = None
    gain: dict[str, Any] | None = None


@dataclass(frozen=True)
class Branch:
    """One curve. `ends` says why it ends where it does; `complete` is False if it was cut short."""

    number: int
    kind: str
    origin: str
    ends: tuple[str, str]
    complete: bool
    data: xr.Dataset

    def __getitem__(self, name: Any) -> xr.DataArray:
        return self.data[str(name)]


class DiagramSettings(ResultSettings):
    parameters: list[str]
    ranges: list[Any]  # each is a low and a high end
    values: list[float]  # the model's own
    at: list[float]
    cycles: bool
    doublings: int
    maximise: str | None
    search: bool
    shooting_segments: int | None
    check: dict[str, Any] | None
    expression: str | None  # what `maximise` stands for, if it was given as one
    past: list[dict[str, Any]]  # the runs that went on from stable solutions' ends
    unfollowed: list[float]  # where the limit of work left a cycle
    log: NotRequired[str]  # the axes that figures draw on a log scale
    by_runs: NotRequired[dict[str, Any]]


class Diagram(Result):
    """Branches of solutions, as one table of points. `point.branch` gives the branch of each."""

    kind = "diagram"
    model: Model
    settings: DiagramSettings

    @property
    def parameters(self) -> list[str]:
        """The names of the one or two free parameters."""
        return list(self.settings["parameters"])

    @cached_property
    def branches(self) -> list[Branch]:
        numbers = self["point.branch"].values
        points = self.data.drop_dims([BRANCH, "note.number", RUN], errors="ignore")
        rows = zip(*(self[f"branch.{key}"].values.tolist() for key in _BRANCH_COLUMNS), strict=True)
        return [
            Branch(i, kind, origin, (first, last), bool(whole), points.isel({POINT: numbers == i}))
            for i, (kind, origin, first, last, whole) in enumerate(rows, 1)
        ]

    @cached_property
    def special_points(self) -> list[Point]:
        """Every bifurcation once, in order along the branches."""
        return [point_at(self, row) for row in np.flatnonzero(self["point.type"].values != "")]

    @cached_property
    def at(self) -> list[Point]:
        """Every solution at each of the values given as `at`."""
        points = [point_at(self, row) for row in np.flatnonzero(self["point.at"].values)]
        return sorted(points, key=lambda point: point.params[self.parameters[0]])

    @cached_property
    def regimes(self) -> list[Regime]:
        """The first parameter's range, split wherever the set of stable solutions changes."""
        return regimes(self.data, self.model, self.parameters[0], self.settings["ranges"][0])

    def _shortfalls(self) -> list[str]:
        cut = [
            f"Branch {own.number} ({own.kind}) was cut short: {'; '.join(dict.fromkeys(own.ends))}."
            for own in (() if self["branch.complete"].values.all() else self.branches)
            if not own.complete and LEFT.reason not in own.ends  # the summary tells of those
        ]
        if len(cut) > 4:
            cut[3:] = [f"{len(cut) - 3} more branches were cut short; see the table of branches."]
        doubted = ~self["point.converged"].values
        if doubted.any():
            told = telling(self.data, self.model, self.parameters[0])
            doubted &= told * ("by_runs" not in self.settings) | self["point.at"].values
        for point in (point_at(self, row) for row in np.flatnonzero(doubted)):
            where = ", ".join(f"{name} = {value:.6g}" for name, value in point.params.items())
            cut.append(f"The {point.type or 'solution'} near {where} is only bracketed.")
        return cut


_BRANCH_COLUMNS = ("kind", "origin", "first_end", "last_end", "complete")


def point_at(diagram: Diagram, row: int | np.integer[Any]) -> Point:
    variables, model = diagram.data.variables, diagram.model

    def value(name: str) -> Any:
        return variables[name].values[row : row + 1].tolist()[0]

    def values(names: Any, prefix: str = "") -> dict[str, Any]:
        return {name: value(prefix + name) for name in names if prefix + name in variables}

    optional = {key: value(f"point.{key}") for key in ("period", "frequency", "lyapunov")}
    optional = {key: number for key, number in optional.items() if np.isfinite(number)}
    if "period" in optional:
        for key, prefix in zip(("minimum", "maximum", "mean"), STATISTICS, strict=True):
            optional[key] = values([*model.states, *model.definitions], prefix)
    if gain := values([*model.states, *model.definitions], "gain."):
        optional["gain"] = gain
    return Point(
        params=values(diagram.parameters),
        state=values(model.states),
        definitions=values(model.definitions),
        **values(("type", "stable", "branch", "converged"), "point."),
        **optional,
    )
