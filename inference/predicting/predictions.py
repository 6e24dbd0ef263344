"""A model's values for each observation, as a function of the unknowns."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property, lru_cache

import numpy as np

from ...analysis.inputs import Inputs
from ...errors import ComputationError
from ...models.model import Model
from ...models.structure.tallies import with_integrals
from ...solvers.compiling.system import System
from ...solvers.integration.flow import Flow
from ...solvers.integration.settings import Settings
from ...solvers.integration.trajectory import Trajectory
from ...solvers.layout import Layout, base_name
from ...solvers.status import Status, missed_firings
from ...tables.observations.account import Observations
from ..traced import ImplicitReferencePoints
from ..unknowns import Unknowns
from .readings import Readings
from .steady_start import SteadyStart


@dataclass(frozen=True)
class Predictions:
    """The values of the observations, followed by those of `derived` at `t_derived`.

    `labels` holds all that is ever asked for, `integrated` the names whose integrals are, and
    `times` all that a run must save, so that one program serves for any part of the observations.
    The parameters of `traced` and the states of `steady` follow the unknowns. Parameters that the
    labels asked for do not read are left alone.
    """

    inputs: Inputs
    unknowns: Unknowns
    observations: Observations
    times: np.ndarray
    settings: Settings
    labels: tuple[str, ...]
    integrated: tuple[str, ...]
    traced: ImplicitReferencePoints | None
    steady: SteadyStart | None
    derived: tuple[str, ...]
    t_derived: float

    @cached_property
    def _flow(self) -> Flow:
        system, integrals = self.inputs.system, list[str]()
        if self.integrated:
            system, integrals = _integrating(self.inputs.model, self.integrated)
        outputs = (*dict.fromkeys(map(base_name, self.labels)), *integrals)
        return Flow(system, self.settings).changed(outputs=outputs)

    @cached_property
    def _columns(self) -> dict[tuple[str, bool], int]:
        """By label, and whether it is the integral."""
        plain = dict.fromkeys(map(base_name, self.labels))
        layouts = (Layout(self.inputs.model, names) for names in (plain, self.integrated))
        keys = [(label, bool(i)) for i, layout in enumerate(layouts) for label in layout.labels]
        return {key: column for column, key in enumerate(keys)}

    @cached_property
    def _wanted(self) -> Readings:
        return Readings.of_a_fit(self.observations, self.derived, self.t_derived, self.inputs)

    @cached_property
    def _places(self) -> tuple[np.ndarray, np.ndarray]:
        return self._wanted.places(self.times, self._columns)

    def inputs_at(self, x: np.ndarray, labels: Sequence[str]) -> tuple[np.ndarray, np.ndarray]:
        """All the model's inputs, and their derivatives, for working out these labels."""
        values = self.inputs.values.copy()
        directions = (self.unknowns.places[:, None] == np.arange(values.size)).astype(float)
        values[self.unknowns.places] = x
        for name, (value, slopes) in self.traced.at(x, labels).items() if self.traced else ():
            (place,) = self.inputs.places(name)
            values[place], directions[:, place] = value, slopes
        if steady := self.steady:
            values[steady.places], directions[:, steady.places] = steady.at(values, directions)
        return values, directions

    def _run(self, at: tuple[np.ndarray, np.ndarray], times: np.ndarray) -> Trajectory:
        """A run that fails once all is observed leaves NaN in what is later."""
        inputs, flow, steady = self.inputs, self._flow, self.steady
        pinned = inputs.pinned([self.unknowns.places, *([steady.places] if steady else [])])
        x, along = at
        if self.integrated:  # the integrals are the last states, and start from 0
            places = np.full(flow.system.states.size - pinned.size, pinned.size)
            x, pinned, along = (np.insert(part, places, 0, axis=-1) for part in (x, pinned, along))
        run = flow.tangents(x, pinned, inputs.start, times, along)
        is_past = run.status > Status.STOPPED and run.t >= self.observations.end.max()
        return run if is_past else flow.checked(run, may_stop=True)

    def __call__(self, x: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        run = self._run(self.inputs_at(x, self.derived), self.times)
        values, slopes = (self._wanted.summed(part[self._places]) for part in run.values)
        if run.status and np.isnan(values[: len(self.observations.t)]).any():
            raise ComputationError(f"{self._flow.explain(run)} The observations go on beyond that.")
        return values, slopes

    def warnings(self, x: np.ndarray) -> list[str]:
        run = self._run(self.inputs_at(x, ()), self.times)
        notes = missed_firings(self.inputs.model, run.missed)
        if run.status and np.isnan(run.values[0][-1]).all():
            notes.append(
                f"At the estimates the model does not reach t = {self.t_derived:g}, so nothing is "
                f"derived there. {self._flow.explain(run)}"
            )
        return notes

    def curves(
        self, x: np.ndarray, labels: Sequence[str], times: np.ndarray
    ) -> tuple[np.ndarray, np.ndarray]:
        """Any of `labels` and their derivatives, at any times: by time and label."""
        wanted = Readings.at(list(labels) * len(times), np.repeat(times, len(labels)))
        values, slopes = self.read(x, wanted)
        shape = len(times), len(labels)
        return values.reshape(shape), slopes.reshape(*shape, len(x))

    def read(self, x: np.ndarray, wanted: Readings) -> tuple[np.ndarray, np.ndarray]:
        """Runs save as many times at once as for the observations, so that nothing recompiles."""
        if not len(wanted.t):
            return np.zeros(0), np.zeros((0, len(x)))
        wanted = wanted.on_steps(self.inputs)
        size, at = len(self.times), self.inputs_at(x, np.unique(wanted.labels).tolist())
        times = np.unique(wanted.t)
        padded = np.pad(times, (0, -len(times) % size), mode="edge").reshape(-1, size)
        runs = [self._run(at, chunk).values for chunk in padded]
        places = wanted.places(times, self._columns)
        values, slopes = (np.concatenate(part)[places] for part in zip(*runs, strict=True))
        return wanted.summed(values), wanted.summed(slopes)


@lru_cache(maxsize=8)
def _integrating(model: Model, names: tuple[str, ...]) -> tuple[System, list[str]]:
    model, integrals = with_integrals(model, names)
    return System(model), list(integrals.values())
