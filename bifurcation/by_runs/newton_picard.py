"""Solving for one orbit and its largest multipliers, with as few runs as will do.

This is the Newton-Picard method of Lust, Roose, Spence and Champneys (1998), SIAM Journal on
Scientific Computing 19, 1188: Newton's method in a small subspace, and plain iteration outside it.

All but a few directions die away within a period or two. So the Jacobian is measured only along
those few, by Arnoldi's method on differences of runs, and taken as zero along the rest.
"""

from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np

from ...errors import ComputationError
from .period_map import PeriodMap


@dataclass(frozen=True, kw_only=True)
class NewtonPicardOptions:
    """How much work an orbit is worth. It is less where one period takes long to run."""

    tolerance: float
    difference: float  # the length of the changes that derivatives are taken from
    directions: tuple[int, int]  # the fewest and the most that are measured at a point
    relax: int  # the most plain runs towards a stable orbit, before Newton's method
    rounds: int  # in locating a special point
    run_length: int  # in periods
    allowance: int  # of periods, for one direction along one branch
    longest_step: float  # as a share of the range
    round_folds: bool

    @property
    def is_patient(self) -> bool:
        """Whether plain runs alone can be left to reach a stable orbit."""
        return self.relax > 30


@dataclass
class Orbit:
    """`x` is the scaled state, and then the parameter as a share of its range."""

    x: np.ndarray
    outputs: np.ndarray  # for each of its periods, those of `Period`
    multipliers: np.ndarray
    swing: np.ndarray = field(default_factory=lambda: np.zeros(0))  # over its first period
    label: str = ""  # the type of a special point
    located: bool = True
    requests: set[str] = field(default_factory=set)

    @property
    def margin(self) -> float:
        return float(abs(self.multipliers[0]) - 1)

    @property
    def stable(self) -> bool:
        return self.margin < 0 and not self.label

    @property
    def mean(self) -> np.ndarray:
        return self.outputs[:, 3].mean(0)

    def distance(self, other: "Orbit") -> float:
        return float(np.linalg.norm(self.x - other.x))


class Slopes:
    """What the map does to some directions. A newer measurement outranks the older ones."""

    def __init__(self, most: int) -> None:
        self.most = most
        self.directions: list[np.ndarray] = []  # orthonormal
        self.images: list[np.ndarray] = []

    def add(self, direction: np.ndarray, image: np.ndarray) -> None:
        size = np.linalg.norm(direction)
        older = list(zip(self.directions, self.images, strict=True))
        self.directions, self.images = [direction / size], [image / size]
        for direction, image in older[: self.most - 1]:
            shares = np.array(self.directions) @ direction
            rest = direction - shares @ self.directions
            # What is left of a direction that the newer ones nearly span is mostly error.
            if (size := np.linalg.norm(rest)) > 0.3:
                self.images.append((image - shares @ self.images) / size)
                self.directions.append(rest / size)

    def modes(self, closed: bool = False) -> tuple[np.ndarray, np.ndarray]:
        """From a chain of Arnoldi's: the multipliers, largest first, and a real vector of them.

        The first direction is left out, as it need not be one that the map itself could give.
        It is one if the chain is `closed`, so that the map leads nowhere else, and none is lost.
        """
        basis, images = np.array(self.directions), np.array(self.images)
        reduced = basis @ images.T
        whole = len(basis) == 1 or closed and abs(np.linalg.eigvals(reduced)).min() > 1e-3
        later = np.eye(len(basis)) if whole else np.linalg.qr(reduced[:, 1:])[0]
        values, vectors = np.linalg.eig(later.T @ reduced @ later)
        order = np.argsort(-abs(values), kind="stable")
        vectors = later @ vectors[:, order[:3]]
        return values[order].astype(complex), (vectors.real + abs(vectors.imag)).sum(1) @ images


class NewtonPicard:
    """Finds orbits of `repeats` periods, and counts the periods that it runs."""

    def __init__(self, period: PeriodMap, repeats: int, options: NewtonPicardOptions) -> None:
        self.period, self.repeats, self.options = period, repeats, options
        self.slopes, self.spent = Slopes(0), 0
        self._by_parameter = self._leading = np.zeros(1)

    def _image(self, x: np.ndarray) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        """The scaled state at the end, the outputs, and the change over the first period."""
        value = self.period.axis.at_share(float(x[-1]))
        runs = [self.period(self.period.state(x), value)]
        while len(runs) < self.repeats:
            runs.append(self.period(runs[-1].end, value))
        self.spent += self.repeats
        first, last = (self.period.scaled(runs[k]) for k in (0, -1))
        return last, np.array([run.outputs for run in runs]), first - x[:-1]

    def solve(
        self, guess: np.ndarray, normal: np.ndarray | None, reach: float, relax: int = 0
    ) -> Orbit | None:
        """The orbit on the plane through `guess` at right angles to `normal`, if it is in reach.

        With no `normal`, the parameter keeps its value. Up to `relax` plain runs come first. They
        near a stable orbit even across jumps.
        """
        normal = at_its_value(guess.size) if normal is None else normal
        try:
            return self._solve(guess, normal, reach, relax)
        except (ComputationError, np.linalg.LinAlgError):
            return None

    def _solve(
        self, guess: np.ndarray, normal: np.ndarray, reach: float, relax: int
    ) -> Orbit | None:
        options, x = self.options, guess
        image, outputs, swing = self._image(x)
        misses = [np.linalg.norm(image - x[:-1])]
        while len(misses) <= relax and not self._is_relaxed(misses):
            x = np.append(image, x[-1])
            image, outputs, swing = self._image(x)
            misses.append(np.linalg.norm(image - x[:-1]))
            if np.linalg.norm(x - guess) > 2 * reach:
                return None
        if self._has_shrunk(swing):
            return None
        # Runs that close in on an orbit, quickly or for long, show it to be stable.
        back = len(misses) // 2 if options.is_patient else 2
        pace = (misses[-1] / misses[-1 - back]) ** (1 / back) if len(misses) > back > 1 else np.inf
        closed = pace < 0.5 or options.is_patient and len(misses) > 10
        closed &= misses[0] > 1e-7  # a run that starts on an unstable orbit stays there too
        if closed and misses[-1] <= options.tolerance and pace < 1.001:
            near = np.linalg.norm(x - guess) <= reach
            return Orbit(x, outputs, np.array([min(pace, 0.999)], complex), swing) if near else None
        moves = bool(normal[:-1].any())  # the parameter
        multipliers, measured, misses = self._measure(x, image, moves), x, misses[-1:]
        while misses[-1] > options.tolerance:
            stalled = len(misses) > 3 and misses[-1] > 0.7 * misses[-4]
            if stalled or len(misses) > min(options.directions[1], 12):
                return None
            if options.round_folds and len(misses) > 1 and misses[-1] > 0.3 * misses[-2]:
                multipliers, measured = self._measure(x, image, moves), x
            new = self.period.moved(x, self._step(image - x[:-1], normal))
            if np.linalg.norm(new - guess) > 1.5 * reach:
                return None
            before, (image, outputs, swing) = image, self._image(new)
            change, x = new - x, new
            misses.append(np.linalg.norm(image - x[:-1]))
            # A step that made things worse may have crossed a jump, which is no slope.
            if misses[-1] < misses[-2]:
                self.slopes.add(change[:-1], image - before - self._by_parameter * change[-1])
        if np.linalg.norm(x - guess) > reach or self._has_shrunk(swing):
            return None
        if 4 * np.linalg.norm(x - measured) > abs(abs(multipliers[0]) - 1):
            multipliers = self._measure(x, image, False)
        return Orbit(x, outputs, multipliers, swing)

    def _is_relaxed(self, misses: list[Any]) -> bool:
        """Whether plain runs have gone far enough, or Newton's method would now be quicker."""
        tolerance = self.options.tolerance
        if self.options.is_patient:
            return misses[-1] < 0.01 * tolerance and len(misses) > 10
        slow = len(misses) > 2 and 0.5 * misses[-2] < misses[-1] < 15 * tolerance
        return slow or misses[-1] <= tolerance

    def _has_shrunk(self, swing: np.ndarray) -> bool:
        """Whether this is an orbit of one period, gone round again."""
        return self.repeats > 1 and bool(np.linalg.norm(swing) < 10 * self.options.tolerance)

    def confirmed(self, orbit: Orbit) -> Orbit:
        """With its multipliers measured again, along as many directions as are allowed."""
        try:
            image = self._image(orbit.x)[0]
            found = self._measure(orbit.x, image, False, self.options.directions[1])
        except (ComputationError, np.linalg.LinAlgError):
            return orbit
        return replace(orbit, multipliers=found)

    def _measure(
        self, x: np.ndarray, image: np.ndarray, by_parameter: bool, fewest: int = 0
    ) -> np.ndarray:
        """Renew the slopes, until the largest multiplier is plainly inside or outside 1."""
        options, h = self.options, self.options.difference
        self.slopes = Slopes(options.directions[1] + 10)
        if by_parameter:
            inward = h * (1 if x[-1] < 0.5 else -1)
            further = self._image(np.append(x[:-1], x[-1] + inward))[0]
            self._by_parameter = (further - image) / inward
        direction = _unit(image - x[:-1]) + _unit(self._leading)
        if not direction.any():
            direction = x[:-1] * np.random.default_rng(0).uniform(-1, 1, x.size - 1)
        basis: list[np.ndarray] = []
        sizes, closed = [np.inf], False
        while len(basis) < options.directions[1]:
            size = np.linalg.norm(direction)
            for _ in range(2):
                direction = direction - ((np.array(basis) @ direction) @ basis if basis else 0)
            if closed := bool(basis and np.linalg.norm(direction) <= 1e-4 * size):
                break
            basis.append(_unit(direction))
            length = h / self.period.leverage(basis[-1])
            moved = self.period.moved(x, np.append(length * basis[-1], 0))
            direction = (self._image(moved)[0] - image) / length
            self.slopes.directions.insert(0, basis[-1])
            self.slopes.images.insert(0, direction)
            if len(basis) < options.directions[0] - 2:
                continue
            sizes.append(abs(self.slopes.modes()[0][0]))
            wobble = np.ptp(sizes[-2 if max(sizes[-2:]) < 0.4 else -3 :])
            is_plain = wobble < 0.4 * abs(sizes[-1] - 1) + 10 * options.tolerance
            if is_plain and len(basis) >= max(options.directions[0], fewest):
                break
        multipliers, self._leading = self.slopes.modes(closed)
        return multipliers

    def _step(self, residual: np.ndarray, normal: np.ndarray) -> np.ndarray:
        """Newton's step along the measured directions, and the map's own along the others."""
        basis = np.array(self.slopes.directions)
        effects = np.vstack([*self.slopes.images, self._by_parameter + 0 * residual])
        slow = np.eye(len(basis), len(effects)) - basis @ effects.T
        matrix = np.vstack([slow, effects @ normal[:-1]])
        matrix[-1, -1] += normal[-1]
        amounts = np.linalg.solve(matrix, np.append(basis @ residual, -normal[:-1] @ residual))
        return np.append(residual + amounts @ effects, amounts[-1])


def _unit(vector: np.ndarray) -> np.ndarray:
    return vector / (np.linalg.norm(vector) or 1)


def at_its_value(size: int) -> np.ndarray:
    """The normal that holds the parameter still."""
    return np.eye(1, size, size - 1)[0]
