"""Stepping a fishery through the years, for a batch of recruitment series."""

from collections.abc import Callable, Sequence
from typing import NamedTuple, TypeVar

import numpy as np

from ...errors import ComputationError
from ...models.model import Model
from .fishery import Choice, Fishery, Outcome
from .indicators import concentration
from .year import Conditions

Found = TypeVar("Found")


class Batch(NamedTuple):
    model: Model
    case: str
    iterations: Sequence[int]  # their numbers, for messages
    deviates: np.ndarray  # by iteration and year
    general_only: bool
    opening: Sequence[tuple[Choice, Outcome]] = ()  # the first years, which all iterations share

    def part(self, rows: slice, opening: Sequence[tuple[Choice, Outcome]]) -> "Batch":
        return self._replace(
            iterations=self.iterations[rows], deviates=self.deviates[rows], opening=opening
        )


class Projection(NamedTuple):
    series: dict[str, np.ndarray]  # by iteration and year
    maps: dict[str, np.ndarray]  # by year, summed over the iterations


def or_reason(function: Callable[[Batch], Found], batch: Batch) -> Found | str:
    """A case that fails must not take the others with it."""
    try:
        return function(batch)
    except ComputationError as error:
        return str(error)


def shared_opening(batch: Batch) -> list[tuple[Choice, Outcome]]:
    """The years before chance first matters. They are worked out once for all iterations."""
    fishery = Fishery(batch.model, batch.general_only)
    years: list[tuple[Choice, Outcome]] = []
    while len(years) < batch.deviates.shape[1]:
        column = np.unique(batch.deviates[:, len(years)])
        if len(column) > 1 and not fishery.ignores_deviate(_conditions(fishery, years, 0), column):
            break
        years.append(_year(fishery, years, column[0], batch.case))
    return years


def project(batch: Batch) -> Projection:
    fishery = Fishery(batch.model, batch.general_only)
    rows = []
    maps: dict[str, np.ndarray] = {}
    for iteration, deviates in zip(batch.iterations, batch.deviates, strict=True):
        years = list(batch.opening)
        for deviate in deviates[len(years) :]:
            years.append(_year(fishery, years, deviate, f"{batch.case}, iteration {iteration}"))
        rows.append(joined([_row(*year) for year in years]))
        for name, values in joined([outcome.maps for _, outcome in years]).items():
            maps[name] = maps.get(name, 0) + values
    return Projection(joined(rows), maps)


def _conditions(
    fishery: Fishery, years: list[tuple[Choice, Outcome]], deviate: float
) -> Conditions:
    first = fishery.first_conditions()
    memory = years[-1][1].memory if years else first.memory
    now = {"t": first.memory["t"] + len(years), "deviate": np.float64(deviate)}
    return first._replace(memory=memory | now)


def _year(
    fishery: Fishery, years: list[tuple[Choice, Outcome]], deviate: float, where: str
) -> tuple[Choice, Outcome]:
    conditions = _conditions(fishery, years, deviate)
    try:
        choice = fishery.choose(conditions, years[-1][0] if years else None)
        return choice, fishery.carry_out(conditions, choice.solution.plan)
    except ComputationError as error:
        raise ComputationError(f"In the case {where}: {error}") from None


def _row(choice: Choice, outcome: Outcome) -> dict[str, np.ndarray | float]:
    return outcome.reported | {
        "concentration": concentration(outcome.maps["effort"].sum(axis=(0, 1))),
        "optimiser.residual": choice.residual,
        "optimiser.method": choice.method,
    }


def joined(rows: list[dict], join: Callable = np.stack) -> dict[str, np.ndarray]:
    return {name: join([row[name] for row in rows]) for name in rows[0]}
