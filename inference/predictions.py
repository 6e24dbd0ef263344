"""A model's values for each observation, as a function of the unknowns."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from ..analysis.inputs import Inputs
from ..errors import ComputationError
from ..solvers.integration.flow import Flow
from ..solvers.integration.settings import Settings
from ..solvers.integration.trajectory import Trajectory
from ..solvers.layout import Layout, base_name
from ..solvers.status import missed_firings
from .data.observations import Observations
from .traced import ImplicitReferencePoints
from .unknowns import Unknowns


@dataclass(frozen=True)
class Predictions:
    """The values of the observations, followed by those of `derived` at the last of them.

    `labels` holds all that is ever asked for, and `times` all that were observed, so that one
    program serves for any part of the observations. The parameters of `traced` follow the
    unknowns; those that the labels asked for do not read are left alone.
    """

    inputs: Inputs
    unknowns: Unknowns
    observations: Observations
    times: np.ndarray
    settings: Settings
    labels: tuple[str, ...]
    traced: ImplicitReferencePoints | None
    derived: tuple[str, ...]

    @cached_property
    def _flow(self) -> Flow:
        outputs = tuple(dict.fromkeys(map(base_name, self.labels)))
        return Flow(self.inputs.system, self.settings).changed(outputs=outputs)

    @cached_property
    def _columns(self) -> dict[str, int]:
        labels = Layout(self.inputs.model, self._flow.settings.outputs).labels
        return {label: column for column, label in enumerate(labels)}

    @cached_property
    def _wanted(self) -> tuple[np.ndarray, np.ndarray]:
        seen, last = self.observations, [len(self.times) - 1] * len(self.derived)
        columns = np.array([self._columns[name] for name in seen.names])[seen.series]
        return (
            np.append(np.searchsorted(self.times, seen.t), last).astype(int),
            np.append(columns, [self._columns[name] for name in self.derived]).astype(int),
        )

    def inputs_at(self, x: np.ndarray, labels: tuple[str, ...]) -> tuple[np.ndarray, np.ndarray]:
        """All the model's inputs, and their derivatives, for working out these labels."""
        values = self.inputs.values.copy()
        directions = (self.unknowns.places[:, None] == np.arange(values.size)).astype(float)
        values[self.unknowns.places] = x
        for name, (value, slopes) in self.traced.at(x, labels).items() if self.traced else ():
            (place,) = self.inputs.places(name)
            values[place], directions[:, place] = value, slopes
        return values, directions

    def _run(self, at: tuple[np.ndarray, np.ndarray], times: np.ndarray) -> Trajectory:
        pinned = self.inputs.pinned([self.unknowns.places])
        run = self._flow.tangents(at[0], pinned, self.inputs.start, times, at[1])
        return self._flow.checked(run, may_stop=True)

    def __call__(self, x: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        run = self._run(self.inputs_at(x, self.derived), self.times)
        values, slopes = run.values
        if run.status and np.isnan(values[-1]).all():
            raise ComputationError(f"{self._flow.explain(run)} The observations go on beyond that.")
        return values[self._wanted], slopes[self._wanted]

    def warnings(self, x: np.ndarray) -> list[str]:
        run = self._run(self.inputs_at(x, ()), self.times)
        return missed_firings(self.inputs.model, run.missed)

    def curves(
        self, x: np.ndarray, labels: tuple[str, ...], times: np.ndarray
    ) -> tuple[np.ndarray, np.ndarray]:
        """Any of `labels` and their derivatives, at any times.

        They are taken as many at once as there are times observed, so that nothing recompiles.
        """
        size, at = len(self.times), self.inputs_at(x, labels)
        padded = np.pad(times, (0, -len(times) % size), mode="edge").reshape(-1, size)
        parts = [self._run(at, chunk).values for chunk in padded]
        values, slopes = (np.concatenate(part) for part in zip(*parts, strict=True))
        columns = np.array([self._columns[label] for label in labels], int)
        return values[: len(times), columns], slopes[: len(times), columns]
