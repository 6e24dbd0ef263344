"""Points along a curve, as the engine records them, and the geometry between them.

Within a step, the curve is taken as Hermite's cubic through its two ends.
"""

from collections.abc import Sequence
from typing import Any

import numpy as np

from .problem import Problem


class Path:
    """One point, or a run of points, as rows of numbers.

    Each row also holds the step that led to it, from `origin`, in the row's own frame.
    """

    def __init__(self, problem: Problem, rows: np.ndarray, frame: int, eigenvalues: int) -> None:
        self.problem, self.rows, self._widths = problem, rows, (frame, eigenvalues)
        m = len(problem.weights)
        self.x, self.tangent = rows[..., :m], rows[..., m : 2 * m]
        self.origin, self.origin_tangent = rows[..., 2 * m : 3 * m], rows[..., 3 * m : 4 * m]
        rest = rows[..., 4 * m :]
        self.frame, rest = rest[..., :frame], rest[..., frame:]
        self._real, rest = rest[..., :eigenvalues], rest[..., eigenvalues:]
        self._imaginary, self.tests = rest[..., :eigenvalues], rest[..., eigenvalues:]

    @classmethod
    def from_engine(
        cls, problem: Problem, rows: np.ndarray, frame: int, eigenvalues: int
    ) -> "Path":
        """The rows, with the least stable eigenvalue first in each."""
        path = cls(problem, rows.copy(), frame, eigenvalues)
        spectrum = path.spectrum
        order = np.argsort(-problem.margins(spectrum), axis=1, kind="stable")
        spectrum = spectrum[np.arange(len(rows))[:, None], order]
        path._real[:], path._imaginary[:] = spectrum.real, spectrum.imag
        return path

    def like(self, rows: np.ndarray) -> "Path":
        return Path(self.problem, rows, *self._widths)

    def __len__(self) -> int:
        return len(self.rows)

    def __getitem__(self, which: Any) -> "Path":
        return self.like(self.rows[which])

    def placed(self, x: np.ndarray) -> "Path":
        """This point, moved to `x`."""
        point = self.like(self.rows.copy())
        point.x[:] = x
        return point

    def with_spectrum(self, spectrum: np.ndarray) -> "Path":
        point = self.like(self.rows.copy())
        point._real[:], point._imaginary[:] = spectrum.real, spectrum.imag
        return point

    def after(self, previous: "Path") -> "Path":
        """This point, as a straight step from another."""
        point = self.like(self.rows.copy())
        point.origin[:], point.origin_tangent[:] = previous.x, self.tangent
        return point

    @property
    def spectrum(self) -> np.ndarray:
        return self._real + 1j * self._imaginary

    @property
    def margins(self) -> np.ndarray:
        return self.problem.margins(self.spectrum)

    @property
    def unstable(self) -> np.ndarray:
        """How many eigenvalues are unstable. One within noise of the axis keeps its last side."""
        margins = self.margins
        clear = abs(margins) > self.problem.uncertainty(self.spectrum)
        rows = np.where(clear, np.arange(len(self))[:, None], clear.argmax(0))
        return np.take_along_axis(clear & (margins > 0), np.maximum.accumulate(rows), 0).sum(1)

    @property
    def stable(self) -> np.ndarray:
        return self.problem.is_stable(self.spectrum)

    def along(self, share: Any) -> np.ndarray:
        """The cubic through each step's two ends, at this share of the way."""
        s = np.asarray(share)[..., None]
        chord = self.x - self.origin
        metric = self.problem.metric(self.x)

        def bend(tangent: np.ndarray) -> np.ndarray:
            ratio = (metric * chord**2).sum(-1) / (metric * tangent**2).sum(-1)
            return np.sqrt(ratio)[..., None] * tangent - chord

        curve = (1 - s) * bend(self.origin_tangent) - s * bend(self.tangent)
        return self.origin + s * chord + s * (1 - s) * curve


def joined(parts: Sequence[Path]) -> Path:
    return parts[0].like(np.vstack([part.rows for part in parts]))
