"""The arguments of `fit`, in groups. It says what each means."""

from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from typing import Any

from ..errors import InputError
from ..solvers.batches.executor import Pool
from ..solvers.checks import checked_seed, number, whole_number
from ..solvers.integration.settings import Settings
from ..tables.observations.request import DataChoices
from ..tables.observations.sheets import Sources


@dataclass(frozen=True)
class Roles:
    """Which of the model's values are estimated, held, driven, settled and derived."""

    estimate: Iterable[Any] | Mapping[Any, Any]
    fix: Iterable[Any]
    priors: Mapping[Any, Any] | None
    drivers: Iterable[Any]
    steady_start: bool
    derive: Iterable[Any] | Mapping[Any, Any]
    fishing: tuple[Any, Any, Any]  # the parameter, the yield and the stock


@dataclass(frozen=True)
class Search:
    """How much is searched, profiled and refitted."""

    starts: int
    seed: int
    confidence: float
    profile: bool
    samples: int
    peels: int

    def checked(self) -> "Search":
        if not 0 < (level := number("The confidence level", self.confidence)) < 1:
            raise InputError(
                f"The confidence level is between 0 and 1, as in 0.95, not {self.confidence}."
            )
        return Search(
            whole_number("The number of starts", self.starts, 1, 100_000),
            checked_seed(self.seed),
            level,
            bool(self.profile),
            whole_number("The number of samples", self.samples, 0, 1_000_000),
            whole_number("The number of retrospective refits", self.peels, 0, 1000),
        )


@dataclass(frozen=True)
class Request:
    tables: Sources
    choices: DataChoices
    roles: Roles
    search: Search
    settings: Settings
    pool: Pool
