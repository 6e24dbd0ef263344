"""Where species are absent: joining branches that die out, and rates that are not smooth there.

A branch that dies out ends in a transcritical bifurcation. Where the Jacobian means nothing there,
stability is judged by the invasion growth rate of a rare species (Turelli 1978).
"""

from collections.abc import Callable
from dataclasses import replace

import numpy as np

from ..tracing.branch import Branch, Half, halves_of
from ..tracing.locate import SpecialPoint, place_of, sign_changes
from ..tracing.path import Path, joined
from ..tracing.requests import AT
from .problem import SteadyProblem

# The growth rate (for orbits, the factor) of what is absent from a solution, by simulation.
Growth = Callable[[Path], float]


def join_at_zero(branches: list[Branch]) -> None:
    """End each branch that dies out on the branch point of the branch without those species.

    That point is the better placed: the other branch may fade too gently to show where it ends.
    """
    halves = [half for half in halves_of(branches) if isinstance(half.path.problem, SteadyProblem)]
    for half in halves:
        path, problem = half.path, half.path.problem
        species = problem.species
        lost = species.living & (species.amounts(path.x[-1]) == 0) & (path.x != 0).any(0)
        if not (half.end.extinct and lost.any()):
            continue
        last, n = len(path) - 1, problem.residual.system.states.size
        alike = (other for other in halves if other.path.x.shape[1] == len(lost))
        without = [other for other in alike if not other.path.x[:, lost].any()]
        points = [m.point for other in without for m in other.specials if m.label == "BP"]
        gaps = [problem.distance(path.x[-1], point.x) for point in points]
        if gaps and min(gaps) < 0.03 + _faded_for(path, lost):
            x = points[int(np.argmin(gaps))].x
            # On a branch that began at this end, the nearest point may be another species'.
            began = any(h.anchored and (h.path.x[0] == path.x[-1]).all() for h in without)
            if began and _invasion(path, x, lost) > _invasion(path, path.x[-1], lost):
                continue
            heading = np.sign(path.x[-1, -1] - path.x[max(last - 8, 0), -1])
            beyond = (path.x[:, -1] - x[-1]) * heading >= 0
            while last > 2 and beyond[last - 1] and _is_faded(path, last - 1, lost):
                last -= 1
            half.path = joined([path[:last], path[-1].placed(x).after(path[last - 1])])
            kept = [m for m in half.specials if m.place < last - (m.label != AT) or m.label == AT]
            half.specials = [m for m in kept if m.place <= last]
            half.ending_in("BP")
        elif all(special.place < last - 1 for special in half.specials if special.label != AT):
            # A neutral centre dies out with no eigenvalue that changes sign.
            sizes = abs(path.spectrum - problem.discrete).min(1)
            spectrum, _ = problem.inspected(path.x[-1])
            if abs(spectrum - problem.discrete).min() < 1e-4 * sizes.max() and lost[:n].any():
                half.ending_in("BP")


def _invasion(path: Path, x: np.ndarray, lost: np.ndarray) -> float:
    """How far the lost species are from just holding their own at `x`."""
    assert isinstance(path.problem, SteadyProblem)
    slopes = path.problem.jacobian(x)[lost[:-1]][:, lost]
    return float(abs(np.linalg.eigvals(np.nan_to_num(slopes))).min())


def _is_faded(path: Path, row: int, lost: np.ndarray) -> bool:
    return bool((abs(path.x[row, lost]) < 1e-3 * path.problem.data.floor[lost]).all())


def _faded_for(path: Path, lost: np.ndarray) -> float:
    """The length of the path's end on which the species were already too rare to measure."""
    row = len(path) - 1
    while row and _is_faded(path, row - 1, lost):
        row -= 1
    return float(path.problem.distance(path.x[-1], path.x[row]))


def is_singular(branch: Branch) -> bool:
    """Whether the rates of the absent species depend on their ratios, as x*y/(x + y) does."""
    problem, x = branch.problem, np.vstack([half.path.x for half in branch.halves])
    absent = problem.species.nonnegative[:-1] & ~x[:, :-1].any(0)
    if not isinstance(problem, SteadyProblem) or absent.sum() < 2 or problem.residual.nodes > 1:
        return False
    middle = x[np.argsort(x[:, -1])[len(x) // 2]]
    weights = 10 ** np.random.default_rng(0).uniform(-1, 1, (2, len(absent)))
    states = np.where(absent, 1e-100 * problem.typical * weights, middle[:-1])
    data = problem.data
    slopes = problem.residual.probe(states, middle[[-1, -1]], data.directions[0], data.args)[1]
    mutual = np.outer(absent, absent) & ~np.eye(len(absent), dtype=bool)
    scaled = slopes[:, :, :-1] * problem.typical / problem.typical[:, None]
    one, two = scaled[:, mutual]
    return bool((abs(one - two) > 1e-3 * abs(one) + 1e-6 * abs(scaled).max()).any())


def judge_by_simulation(half: Half, growth: Growth) -> None:
    """Replace a singular half's spectra, which mean nothing, and the points that came of them."""

    def judged(point: Path) -> Path:
        unknown = np.full(point.spectrum.size - 1, np.nan)
        return point.with_spectrum(np.append(growth(point), unknown))

    half.path = path = joined([judged(half.path[row]) for row in range(len(half.path))])
    half.specials = [replace(m, point=judged(m.point)) for m in half.specials if m.label == AT]
    for row in sign_changes(path.margins[:, 0]):
        before, after = path[row - 1], path[row]
        for _ in range(20):
            middle = judged(before.placed((before.x + after.x) / 2))
            same = (middle.margins[0] > 0) == (before.margins[0] > 0)
            before, after = (middle, after) if same else (before, middle)
        place = place_of(middle, path.x[row - 1], path.x[row], row)
        half.specials.append(SpecialPoint("BP", middle, place, False))
