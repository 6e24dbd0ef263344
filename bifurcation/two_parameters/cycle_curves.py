"""Folds, doublings and torus points of limit cycles, as curves in two parameters.

A cycle is restated by shooting, as a fixed point of the map from a section back to itself. The
curves of fixed points then serve.
"""

import jax.numpy as jnp
import numpy as np

from ...solvers.equilibria.free_orbits import CycleResidual
from ..limit_cycles.collocation import interpolated
from ..limit_cycles.problem import CycleProblem
from ..limit_cycles.starts import section_of
from ..steady_states.problem import SteadyProblem
from ..tracing.branch import Branch, End, Half
from ..tracing.budget import shooting_effort
from ..tracing.locate import nearest_approach
from ..tracing.path import Path

_STEPS_A_SWING = 20  # of the solver, from a trough to a peak or back


def by_shooting(point: Path) -> tuple[SteadyProblem, np.ndarray]:
    """The problem and the unknowns of a collocated cycle."""
    problem = point.problem
    assert isinstance(problem, CycleProblem)
    shares = jnp.linspace(0, 1, 20_001)
    curve = interpolated(problem.curve(point.x), jnp.asarray(point.frame), shares)
    orbit, period = problem.states(np.asarray(curve), problem.data), float(np.exp(point.x[-2]))
    typical = np.maximum(abs(orbit).max(0), 1e-3 * problem.steady.typical)
    row, section = section_of(orbit, typical, period)
    residual = CycleResidual(problem.residual.system, {}, period)
    args = problem.data.args._replace(clock=section)
    source = SteadyProblem(residual, args, problem.axes[0], np.append(typical, period))
    swings = np.count_nonzero(np.diff(np.diff(orbit, axis=0) > 0, axis=0), axis=0).max()
    source.effort = shooting_effort(problem.n, _STEPS_A_SWING * max(int(swings), 2))
    return source, np.concatenate([orbit[row], [period], point.x[-1:]])


def passes(branch: Branch, point: Path) -> bool:
    """Whether a curve holds this cycle, going by the period and the parameters."""

    def outline(path: Path) -> np.ndarray:
        problem = path.problem
        period = path.x[..., problem.residual.size - 1, None] * problem.data.args.repeats
        return np.concatenate([np.log(abs(period)), path.x[..., -2:] / problem.data.cap[-2:]], -1)

    misses = (nearest_approach(outline(half.path), outline(point))[1] for half in branch.halves)
    return any((miss < 0.01).any() for miss in misses)


def cycle_end(path: Path) -> Half | None:
    """Past a cycle of no amplitude the curve would turn back, with the peak now a trough."""
    problem = path.problem
    n = problem.residual.system.states.size
    for row in np.flatnonzero(path.x[:, n] > 10 * path.x[0, n])[:1]:
        end = End("the period has grown tenfold, and is followed no further", complete=False)
        return Half(path[: row + 1], end)
    if (peak := np.flatnonzero(problem.data.args.clock[n : 2 * n])).size:
        ends = path[np.r_[0, max(len(path) - problem.chunk - 1, 0) : len(path)]]
        own, low, high, _ = problem.observe(ends.x, ends.frame)[:, :, peak[0]].T
        shrunk = (high - low < 0.02 * (high - low)[0]) | (own - low < high - own)
        for k in np.flatnonzero(shrunk)[:1]:
            last = len(path) - len(ends) + max(k, 2)
            return Half(path[:last], End("the cycle shrinks to an equilibrium"))
    return None
