"""Standard errors at a best fit, and the unknowns that the data cannot tell apart."""

import math
from dataclasses import dataclass

import numpy as np
from scipy import stats
from scipy.sparse.csgraph import connected_components

from ...errors import ComputationError
from .likelihood import Likelihood, Point

# A direction is flat if the fit changes this little along it, beside the steepest direction.
_FLAT = 1e-6


@dataclass(frozen=True)
class Uncertainty:
    """From the derivatives at the best fit.

    `root @ root.T` is the covariance, within the directions that the data determine. `inert`
    unknowns change no fitted value; those of each group in `inseparable` offset each other
    exactly. `used` is the degrees of freedom that the fit takes from each group of series, and
    `freedom` what is left to estimate standard deviations with (infinite if all were given).
    """

    root: np.ndarray
    errors: np.ndarray
    inert: np.ndarray
    inseparable: list[np.ndarray]
    flat: np.ndarray
    used: np.ndarray
    sd: np.ndarray
    freedom: float
    estimated_from: int

    @property
    def correlation(self) -> np.ndarray:
        errors = np.where(np.isfinite(self.errors), self.errors, np.nan)
        return np.clip(self.root @ self.root.T / np.outer(errors, errors), -1, 1)

    def of(self, slopes: np.ndarray) -> np.ndarray:
        """Standard errors from derivatives; infinite for what changes in a flat direction."""
        flat = self.flat * np.isinf(self.errors)[:, None]
        with np.errstate(invalid="ignore"):
            loose = abs(slopes @ flat) > 1e-4 * (abs(slopes) @ abs(flat))
            return np.where(loose.any(axis=-1), np.inf, np.linalg.norm(slopes @ self.root, axis=-1))

    def quantile(self, level: float) -> float:
        return float(stats.t.ppf((1 + level) / 2, self.freedom))

    def rise(self, level: float) -> float:
        """The rise in deviance at the ends of an interval.

        This is the F test of nonlinear regression, which is exact for a linear model and one
        series. With much data it tends to the chi-squared value, 3.84 at 95%.
        """
        square = self.quantile(level) ** 2
        if math.isinf(self.freedom):
            return square
        return self.estimated_from * math.log1p(square / self.freedom)


def uncertainty(likelihood: Likelihood, best: Point) -> Uncertainty:
    size = np.maximum(np.abs(best.x), likelihood.unknowns.typical)
    resolution = likelihood.resolution[likelihood.observations.group]
    # Which directions are flat does not depend on the weights, so judge it with even ones.
    even = np.vstack(
        [best.jacobian / resolution[:, None], best.penalty_slopes / likelihood.accuracy]
    )
    inert = np.max(np.abs(even) * size, axis=0) < 0.1
    even[:, inert] = 0
    _, _, flat = _decomposed(even)
    rank = len(best.x) - flat.shape[1]
    fitted, _, _ = _decomposed(likelihood.standardised(best)[1] * ~inert, rank)
    leverage = np.sum(fitted[: len(best.residuals)] ** 2, axis=1)
    used = np.minimum(likelihood.by_group(leverage), likelihood.counts - 1e-3)
    sd = likelihood.deviations(best.residuals, used)
    _, root, _ = _decomposed(best.weighted(1 / sd)[1] * ~inert, rank)
    norms = np.linalg.norm(even, axis=0)
    linked = np.abs(flat @ flat.T) > _FLAT
    undetermined = linked.diagonal()
    group = connected_components(linked, directed=False)[1]
    free = ~likelihood.given
    return Uncertainty(
        root=root,
        errors=np.where(undetermined, np.inf, np.linalg.norm(root, axis=1)),
        inert=inert,
        inseparable=[np.flatnonzero(group == g) for g in np.unique(group[undetermined & ~inert])],
        flat=flat / np.where(norms > 0, norms, 1)[:, None],
        used=used,
        sd=sd,
        freedom=float(np.sum((likelihood.counts - used)[free])) if free.any() else math.inf,
        estimated_from=int(likelihood.counts[free].sum()),
    )


def _decomposed(
    matrix: np.ndarray, rank: int | None = None
) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """A basis of the fitted values, a root of the covariance, and the flat directions.

    Columns are brought to one length first, so that units do not matter.
    """
    rows, columns = matrix.shape
    norms = np.linalg.norm(matrix, axis=0)
    norms[norms == 0] = 1
    padded = np.pad(matrix / norms, ((0, max(0, columns - rows)), (0, 0)))
    left, values, right = np.linalg.svd(padded, full_matrices=False)
    rank = int(np.sum(values > _FLAT * values[0])) if rank is None else rank
    return left[:rows, :rank], right[:rank].T / values[:rank] / norms[:, None], right[rank:].T


def determined_products(
    likelihood: Likelihood, best: Point, spread: Uncertainty, group: np.ndarray
) -> dict[str, tuple[float, float]]:
    """Products such as `q*N` that the data fix though their factors are inseparable.

    Each comes with its value and standard error. There are none unless a long move that keeps
    the products, and not just a short one, leaves the fitted values as they are.
    """
    x = best.x[group]
    if np.any(x <= 0):
        return {}
    directions, values, _ = np.linalg.svd(spread.flat[group] / x[:, None])
    flat = directions[:, : np.sum(values > _FLAT * values[0])]
    powers = _echelon(directions[:, flat.shape[1] :].T)
    if not np.allclose(powers, np.round(powers), atol=1e-3):
        return {}
    powers = np.round(powers)
    resolution = likelihood.resolution[likelihood.observations.group]
    for direction in flat.T:
        moved = best.x.copy()
        moved[group] *= np.exp(direction / 2)
        try:
            if np.any(np.abs(likelihood.at(moved).residuals - best.residuals) > 100 * resolution):
                return {}
        except ComputationError:
            return {}
    labels = [likelihood.unknowns.labels[i] for i in group]
    products = {}
    for row in powers:
        value = float(np.prod(x**row))
        error = value * float(np.linalg.norm((row / x) @ spread.root[group]))
        products[_written(labels, row)] = (value, error)
    return products


def _echelon(rows: np.ndarray) -> np.ndarray:
    """Reduced row echelon form."""
    rows, done = rows.copy(), 0
    for column in range(rows.shape[1]):
        if done == len(rows):
            break
        pivot = done + int(np.argmax(np.abs(rows[done:, column])))
        if abs(rows[pivot, column]) > 1e-4:
            rows[[done, pivot]] = rows[[pivot, done]]
            unit = rows[done] / rows[done, column]
            rows -= np.outer(rows[:, column], unit)
            rows[done], done = unit, done + 1
    return rows


def _written(labels: list[str], powers: np.ndarray) -> str:
    factors = [
        ("*" if power > 0 else "/") + label + (f"^{abs(power):g}" if abs(power) != 1 else "")
        for label, power in zip(labels, powers, strict=True)
        if power
    ]
    return "".join(factors).removeprefix("*")
