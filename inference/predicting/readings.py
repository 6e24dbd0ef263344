"""What is read from a run for an observation: a weighted sum of outputs at some times."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass

import numpy as np

from ...analysis.inputs import Inputs
from ...tables.observations.account import INSTANT, MEAN, Observations
from ...tables.observations.timing import between_steps


@dataclass(frozen=True)
class Readings:
    """Terms, each of the reading `owner`: a `weight` times an output, or its `integral`, at `t`."""

    owner: np.ndarray
    labels: np.ndarray
    integral: np.ndarray
    t: np.ndarray
    weight: np.ndarray

    @classmethod
    def at(cls, labels: Sequence[str], t: np.ndarray) -> "Readings":
        n = len(t)
        return cls(np.arange(n), np.array(labels, str), np.zeros(n, bool), t, np.ones(n))

    @classmethod
    def of(cls, seen: Observations, is_map: bool) -> "Readings":
        """A total is the rise of an integral. A map's mean is that of the lines between steps."""
        labels = np.array(seen.names)[seen.series]
        timing = np.array([series.timing for series in seen.measured])[seen.series]
        now, mean = timing == INSTANT, timing == MEAN
        weight = 1 / np.where(mean, seen.end - seen.t, 1)
        kinds = [
            (now, False, seen.t, weight),
            (~now, True, seen.t, -weight),
            (~now, True, seen.end, weight),
            (mean & is_map, False, seen.t, -weight / 2),
            (mean & is_map, False, seen.end, weight / 2),
        ]
        terms = [
            (np.flatnonzero(own), labels[own], np.full(own.sum(), integral), t[own], w[own])
            for own, integral, t, w in kinds
        ]
        return cls(*map(np.concatenate, zip(*terms, strict=True)))

    @classmethod
    def of_a_fit(
        cls, seen: Observations, derived: Sequence[str], t: float, inputs: Inputs
    ) -> "Readings":
        """The observations, and then these labels at the time `t`."""
        later = cls.at(derived, np.full(len(derived), t))
        return (cls.of(seen, inputs.model.kind == "map") + later).on_steps(inputs)

    def __add__(self, other: "Readings") -> "Readings":
        """These, followed by the other's."""
        later = other.owner + self.owner.max(initial=-1) + 1
        pairs = zip(vars(self).values(), (vars(other) | {"owner": later}).values(), strict=True)
        return Readings(*map(np.concatenate, pairs))

    def on_steps(self, inputs: Inputs) -> "Readings":
        """In a map, a time between two steps lies on the straight line from one to the next."""
        if inputs.model.kind != "map":
            return self
        start = inputs.t_start
        off, steps = between_steps(self.t, start), self.t - start
        before = np.where(off, np.floor(steps), np.round(steps))
        share = np.where(off, steps - before, 0)
        owner, labels, integral = (
            np.append(x, x[off]) for x in (self.owner, self.labels, self.integral)
        )
        weight = np.append(self.weight * (1 - share), (self.weight * share)[off])
        return Readings(owner, labels, integral, start + np.append(before, before[off] + 1), weight)

    def places(
        self, times: np.ndarray, columns: Mapping[tuple[str, bool], int]
    ) -> tuple[np.ndarray, np.ndarray]:
        """Each term's row and column among the outputs of a run that saved these times."""
        keys = zip(self.labels.tolist(), self.integral.tolist(), strict=True)
        return np.searchsorted(times, self.t), np.array([columns[key] for key in keys], int)

    def summed(self, terms: np.ndarray) -> np.ndarray:
        """The readings, from a value or a row of derivatives for each term."""
        sums = np.zeros((self.owner.max(initial=-1) + 1, *terms.shape[1:]))
        with np.errstate(invalid="ignore"):
            np.add.at(sums, self.owner, (terms.T * self.weight).T)
        return sums
