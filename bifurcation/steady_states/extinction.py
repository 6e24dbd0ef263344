"""Where species are absent: joining branches that die out, and rates that are not smooth there.

A branch that dies out ends in a transcritical bifurcation. Where the Jacobian means nothing there,
stability is judged by the invasion growth rate of a rare species (Turelli 1978).
"""

from collections.abc import Callable
from dataclasses import replace

import numpy as np

from ..tracing.branch import Branch, Half
from ..tracing.locate import SpecialPoint, sign_changes
from ..tracing.path import Path, joined
from ..tracing.requests import AT
from .problem import SteadyProblem

# The growth rate (for orbits, the factor) of what is absent from a solution, by simulation.
Growth = Callable[[Path], float]


def join_at_zero(branches: list[Branch]) -> None:
    """End each branch that dies out on the branch point of the branch without those species.

    That point is the better placed: the other branch may fade too gently to show where it ends.
    """
    steady = [branch for branch in branches if isinstance(branch.problem, SteadyProblem)]
    for half in (half for branch in steady for half in branch.halves):
        path, problem = half.path, half.path.problem
        lost = (
            problem.species.living
            & (problem.species.amounts(path.x[-1]) == 0)
            & (path.x != 0).any(0)
        )
        if not (half.end.extinct and lost.any()):
            continue
        last, n = len(path) - 1, problem.residual.system.states.size
        points = [
            special.point
            for branch in steady
            for other in branch.halves
            for special in other.specials
            if special.label == "BP"
            and len(special.point.x) == len(lost)
            and not other.path.x[:, lost].any()
        ]
        gaps = [problem.distance(path.x[-1], point.x) for point in points]
        if gaps and min(gaps) < 0.03 + _faded_for(path, lost):
            x = points[int(np.argmin(gaps))].x
            heading = np.sign(path.x[-1, -1] - path.x[max(last - 8, 0), -1])
            while (
                last > 2
                and (path.x[last - 1, -1] - x[-1]) * heading >= 0
                and _is_faded(path, last - 1, lost)
            ):
                last -= 1
            half.path = joined([path[:last], path[-1].placed(x).after(path[last - 1])])
            kept = [m for m in half.specials if m.place < last - (m.label != AT) or m.label == AT]
            half.specials = [
                *(m for m in kept if m.place <= last),
                SpecialPoint("BP", half.path[last], last),
            ]
        elif all(special.place < last - 1 for special in half.specials if special.label != AT):
            # A neutral centre dies out with no eigenvalue that changes sign.
            sizes = abs(path.spectrum - problem.discrete).min(1)
            spectrum, _ = problem.inspected(path.x[-1])
            if abs(spectrum - problem.discrete).min() < 1e-4 * sizes.max() and lost[:n].any():
                half.specials.append(SpecialPoint("BP", path[last], last))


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
    problem = half.path.problem

    def judged(point: Path) -> Path:
        return point.with_spectrum(
            np.pad([growth(point)], (0, point.spectrum.size - 1), constant_values=np.nan)
        )

    half.path = path = joined([judged(half.path[row]) for row in range(len(half.path))])
    half.specials = [
        replace(special, point=judged(special.point))
        for special in half.specials
        if special.label == AT
    ]
    for row in sign_changes(path.margins[:, 0]):
        before, after = path[row - 1], path[row]
        for _ in range(20):
            middle = judged(before.placed((before.x + after.x) / 2))
            same = (middle.margins[0] > 0) == (before.margins[0] > 0)
            before, after = (middle, after) if same else (before, middle)
        share = problem.distance(path.x[row - 1], middle.x) / problem.distance(
            *path.x[row - 1 : row + 1]
        )
        half.specials.append(
            SpecialPoint("BP", middle, row - 1 + float(np.clip(share, 1e-6, 1 - 1e-6)), False)
        )
