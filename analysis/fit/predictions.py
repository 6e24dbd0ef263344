"""A model's values for each observation, as a function of the unknowns."""

import numpy as np

from ...errors import ComputationError
from ...solvers.integration.arguments import save_times
from ...solvers.integration.trajectory import Settings
from ...solvers.layout import Layout
from ..inputs import Inputs, base_name
from ..tangents import Tangents
from ..unknowns import Unknowns
from .observations import Observations


class Predictions:
    def __init__(
        self,
        inputs: Inputs,
        unknowns: Unknowns,
        observations: Observations,
        t_start: float,
        settings: Settings,
    ) -> None:
        self.inputs, self.places, self.series = inputs, unknowns.places, observations.series
        self.times, self.rows = np.unique(observations.t, return_inverse=True)
        save_times(inputs.system, t_start, self.times[-1], self.times)  # refuses what a map misses
        outputs = tuple(dict.fromkeys(map(base_name, observations.names)))
        labels = Layout(inputs.model, outputs).labels
        self.columns = np.array([labels.index(name) for name in observations.names])
        directions = (self.places[:, None] == np.arange(inputs.values.size)).astype(float)
        pinned = inputs.pinned([self.places])
        self.tangents = Tangents(inputs, outputs, directions, pinned, t_start, settings)

    def inputs_at(self, x: np.ndarray) -> np.ndarray:
        values = self.inputs.values.copy()
        values[self.places] = x
        return values

    def __call__(self, x: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        response = self.tangents(self.inputs_at(x), self.times)
        if response.stopped and np.isnan(response.values[-1]).all():
            raise ComputationError(f"{response.stopped} The observations go on beyond that.")
        wanted = self.rows, self.columns[self.series]
        return response.values[wanted], response.slopes[wanted]

    def warnings(self, x: np.ndarray) -> list[str]:
        return self.tangents(self.inputs_at(x), self.times).warnings

    def curves(self, x: np.ndarray, times: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """Each series and its derivatives at other times.

        They are taken as many at once as there are times observed, so that nothing recompiles.
        """
        size = len(self.times)
        padded = np.pad(times, (0, -len(times) % size), mode="edge").reshape(-1, size)
        parts = [self.tangents(self.inputs_at(x), chunk)[:2] for chunk in padded]
        values, slopes = (np.concatenate(part) for part in zip(*parts, strict=True))
        return values[: len(times), self.columns], slopes[: len(times), self.columns]
