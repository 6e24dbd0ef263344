"""First points on a branch of limit cycles: from a special point, or from a simulation.

At a Hopf point the first cycle is the critical eigenvector's ellipse. At a doubling or a branch
point it is the old cycle plus a Floquet eigenfunction (Kuznetsov 2004, chapter 10).
"""

from collections.abc import Callable

import numpy as np

from ...solvers.compiling.programs import program
from ..steady_states.normal_form import critical_vectors
from ..steady_states.problem import SteadyProblem
from ..tracing.engine import correct
from ..tracing.locate import SpecialPoint
from ..tracing.path import Path
from .collocation import DEGREE, NODES, adapted, basis
from .problem import CycleProblem

MESHES = (40, 120, 360)

# The cycle that a branch leaves, the direction in which it does, and the mesh.
Start = tuple[CycleProblem, np.ndarray, np.ndarray, np.ndarray]


def from_hopf(hopf: SpecialPoint, intervals: int) -> Start:
    steady, x = hopf.point.problem, hopf.point.x
    assert isinstance(steady, SteadyProblem)
    centre, frequency = x[:-1], hopf.details["frequency"]
    problem = CycleProblem(steady, centre, intervals, doubled=False)
    mass = np.diag(steady.residual.differential)
    scale = steady.scale(x, steady.data)[:-1]
    _, mode = critical_vectors(steady.jacobian(x)[:, :-1], mass, 1j * frequency, scale)
    shape = problem.data.extra
    mode = np.where(shape.absent, 0, mode / np.where(shape.logged, centre, 1))
    turn = np.exp(2j * np.pi * np.arange(intervals * DEGREE) / (intervals * DEGREE))
    direction = np.append((turn[:, None] * mode).real, [0, 0])
    return problem, at_rest(problem, hopf), direction, np.full(intervals, 1 / intervals)


def at_rest(problem: CycleProblem, hopf: SpecialPoint) -> np.ndarray:
    centre, logged = hopf.point.x[:-1], problem.data.extra.logged
    coordinates = np.where(logged, np.log(np.where(logged & (centre > 0), centre, 1)), centre)
    period = 2 * np.pi / hopf.details["frequency"]
    curve = np.tile(coordinates, problem.intervals * DEGREE)
    return np.append(curve, [np.log(period), hopf.point.x[-1]])


def from_doubling(doubling: SpecialPoint, intervals: int) -> Start:
    """The cycle gone round twice, and the disturbance that changes sign with each round."""
    point, single = doubling.point, doubling.point.problem
    assert isinstance(single, CycleProblem)

    def flipping(monodromy: np.ndarray) -> np.ndarray:
        multipliers, vectors = np.linalg.eig(monodromy)
        return vectors[:, np.argmin(abs(multipliers + 1))].real

    mode = _disturbance(point, flipping)
    split = intervals // MESHES[0]
    problem = CycleProblem(single.steady, single.centre, 2 * split * single.intervals, doubled=True)
    curve, mode = (_subdivided(single, part, split) for part in (point.x[:-2], mode))
    x = np.concatenate([curve, curve, [point.x[-2] + np.log(2), point.x[-1]]])
    widths = np.tile(np.repeat(point.frame / split / 2, split), 2)
    return problem, x, np.concatenate([mode, -mode, [0, 0]]), widths


def _subdivided(problem: CycleProblem, flat: np.ndarray, split: int) -> np.ndarray:
    curve = flat.reshape(problem.intervals, DEGREE, problem.n)
    whole = np.concatenate([curve, np.roll(curve[:, :1], -1, 0)], 1)
    return (basis(np.arange(split * DEGREE) / (split * DEGREE)) @ whole).ravel()


def _disturbance(point: Path, choose: Callable[[np.ndarray], np.ndarray]) -> np.ndarray:
    """One that `choose` picks from the matrix of a whole round, carried round the cycle."""
    single = point.problem
    assert isinstance(single, CycleProblem)
    n, inner = single.n, (DEGREE - 1) * single.n
    condensed = program(("blocks", single.key), lambda: single.blocks)
    blocks = np.asarray(condensed(point.x, point.tangent, point.frame, single.data))[:, :, inner:]
    links = blocks[:, inner : inner + n]
    carried = [np.eye(n)]
    for step in -np.linalg.solve(links[:, :, n : 2 * n], links[:, :, :n]):
        carried.append(step @ carried[-1])
    points = np.array(carried) @ choose(carried[-1])
    ends = np.hstack([points[:-1], points[1:]])
    within = -np.einsum("jik,jk->ji", blocks[:, :inner, : 2 * n], ends)
    return np.hstack([points[:-1], within]).ravel() * single.scale(point.x, single.data)[:-2]


def from_branch_point(crossing: SpecialPoint, intervals: int) -> Start:
    """The cycle, and the disturbance other than a shift in time that one round leaves as it is."""
    point, single = crossing.point, crossing.point.problem
    assert isinstance(single, CycleProblem)
    scale = single.scale(point.x, single.data)[: single.n]
    first_interval = single.curve(point.x)[:2].reshape(-1, single.n)[: DEGREE + 1]
    flow = (basis(np.zeros(1), 1) @ first_interval)[0] / scale

    def neutral(monodromy: np.ndarray) -> np.ndarray:
        across = np.vstack([monodromy - np.eye(single.n), flow / np.linalg.norm(flow)])
        return np.linalg.svd(across)[2][-1]

    mode = np.append(_disturbance(point, neutral), [0, 0])
    # The tangent is ill defined at a branch point, so the step that led there stands in for it.
    metric, along = single.metric(point.x), point.x - point.origin
    mode -= along * ((metric * mode) @ along) / ((metric * along) @ along)
    problem, x, widths = refined(point, split := intervals // MESHES[0])
    return problem, x, np.append(_subdivided(single, mode[:-2], split), mode[-2:]), widths


def refined(point: Path, split: int) -> tuple[CycleProblem, np.ndarray, np.ndarray]:
    """A cycle with each interval of its mesh split."""
    old = point.problem
    assert isinstance(old, CycleProblem)
    doubled = bool(old.data.extra.doubled)
    problem = CycleProblem(old.steady, old.centre, split * old.intervals, doubled)
    x = np.append(_subdivided(old, point.x[:-2], split), point.x[-2:])
    return problem, x, np.repeat(point.frame / split, split)


def from_run(
    steady: SteadyProblem,
    states_at: Callable[[np.ndarray], np.ndarray],
    period: float,
    value: float,
) -> Path | None:
    """The cycle that a run goes round. `states_at` gives the run at shares of the period."""
    highest = states_at(np.linspace(0, 1, 200)).max(0)
    for intervals in MESHES[:2]:
        problem = CycleProblem(steady, highest, intervals, doubled=False)
        logged, widths = problem.data.extra.logged, np.full(intervals, 1 / intervals)
        for turn in range(8):
            times = (np.cumsum(widths) - widths)[:, None] + widths[:, None] * NODES[:-1]
            states = states_at(times.ravel())
            curve = np.where(logged, np.log(np.maximum(abs(states), 1e-300)), states)
            x = np.append(curve, [np.log(period), value])
            if turn < 7:
                scaled = problem.curve(x / problem.scale(x, problem.data))
                widths = np.asarray(program(("mesh",), lambda: adapted)(scaled, widths))
        point = correct(problem, x, np.eye(len(x))[-1], widths)
        if point is not None and problem.distance(x, point.x) < 0.2 and point.tests[0] > 1e-3:
            return point
    return None


def section_of(orbit: np.ndarray, scale: np.ndarray, period: float) -> tuple[int, np.ndarray]:
    """For shooting: a row of an evenly sampled cycle, and a section through it.

    A smooth peak moves with the cycle, and so serves a whole branch. A corner has no such peak.
    """
    n, z = orbit.shape[1], orbit[:-1] / scale
    slopes = np.roll(z, -1, 0) - z
    for k in np.argsort(-np.ptp(z, axis=0)):
        row = int(np.argmax(z[:, k]))
        around = np.roll(slopes[:, k], 4 - row)[:8]
        bends = np.diff(around)
        if np.ptp(z[:, k]) > 1e-4 and bends.max() < 0 and bends.min() > 2 * bends.max():
            return row, np.eye(2 * n + 1)[n + k] * period / scale[k]
    k = int(np.argmax(np.ptp(z, axis=0)))
    middle = (z[:, k].max() + z[:, k].min()) / 2
    row = int(np.argmin(np.where(slopes[:, k] > 0, abs(z[:, k] - middle), np.inf)))
    return row, np.eye(2 * n + 1)[k] / scale[k] + np.eye(2 * n + 1)[-1] * z[row, k]
