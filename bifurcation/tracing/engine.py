"""Pseudo-arclength continuation: the one compiled loop that follows every problem.

This is Keller's (1977) predictor-corrector method: a step along the tangent, then Newton's method
at right angles to it. The step's length follows the turn of the tangent, as in Allgower and Georg
(1990), Numerical Continuation Methods, chapter 6.
"""

from collections.abc import Callable
from enum import IntEnum
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array, lax

from ...solvers.compiling.calls import meanwhile
from ...solvers.compiling.programs import Program, program
from ...solvers.compiling.runtime import link_lapack
from .path import Path
from .problem import Data, Problem

_LARGEST_TURN = 0.25  # radians between successive tangents
_CORNER_STEP = 1e-6  # below this a sharp turn is a kink in the equations, and is let through
_SHORTEST_STEP = 1e-9
_DRAWING_RTOL = 1e-8  # of the integration of orbits between the located points
_LOCATING_TOLERANCE = 1e-9  # of Newton's last step at a located point, whatever the problem
_NOISE_FLOOR = 1e-6  # a shorter Newton step that no longer shrinks has converged
_REMESHINGS = 6
_FEW_STEPS = 1000  # of Newton's; a program is seldom wanted for fewer
_SLIPPED = 0.02  # of the amplitude before a step
_FADED, _ROUNDING = 1e-6, 1e-14  # as shares of an unknown's scale


class Status(IntEnum):
    RUNNING = 0
    BOUND = 1
    NEGATIVE = 2
    STALLED = 3
    COLLAPSED = 4


class Cursor(NamedTuple):
    """Where the loop stands between steps."""

    x: Any
    tangent: Any
    frame: Any
    step: Any


def correct(
    problem: Problem, guess: np.ndarray, direction: np.ndarray, frame: np.ndarray
) -> Path | None:
    """The solution on the plane through `guess` at right angles to `direction`, if there is one."""
    path, _, _ = _run(problem, Cursor(guess, direction, frame, 0.0), 1)
    return path[0] if len(path) else None


def remeshed(point: Path, direction: np.ndarray) -> Path:
    """The same solution on a mesh that is fitted to it, and not to the point before.

    That puts short intervals at any kink that a cycle crosses, where the error is greatest.
    """
    cursor = Cursor(point.x, direction, point.frame, 0.0)
    for _ in range(_REMESHINGS):
        path, cursor, _ = _run(point.problem, cursor._replace(tangent=direction, step=0.0), 1)
        point = path[0] if len(path) else point
    return point


def advance(problem: Problem, cursor: Cursor, work: float = np.inf) -> tuple[Path, Cursor, Status]:
    """Up to a chunk of steps. The last may be past the zero of a non-negative state."""
    return _run(problem, cursor, problem.chunk, work / problem.effort)


def compile_ahead(problem: Problem) -> None:
    """Start on the programs that tracing will need, so that they compile beside the search's."""
    x, frame = np.zeros((1, len(problem.weights))), np.zeros(0)
    if _program(problem.for_program(problem.key, _FEW_STEPS)).is_new:
        link_lapack()  # by one thread, as it imports SciPy
        meanwhile(lambda: _run(problem, Cursor(x[0], x[0], frame, 0.0), 0))
        meanwhile(lambda: problem.observe(x[:0], frame))


def _program(problem: Problem) -> Program:
    return program(("engine", problem.key, problem.packed_data[1]), lambda: _loop(problem))


def _run(
    problem: Problem, cursor: Cursor, count: int, iterations: float = np.inf
) -> tuple[Path, Cursor, Status]:
    # Two vectors in and two out: each array adds to the cost of a call.
    packed = np.concatenate([*cursor[:3], [cursor.step, count, iterations]])
    own = problem.for_program(problem.key, _FEW_STEPS)
    rows, end = map(np.asarray, _program(own)(packed, own.packed_data[0], own.data.args.tapes))
    size, frame = len(cursor.x), len(cursor.frame)
    step, done, status, eigenvalues, spent = end[-5:]
    problem.residual.spent(problem.key, spent * problem.evaluations * problem.data.args.repeats)
    if problem.budget:
        problem.budget.charge(spent * problem.effort, problem.key)
    cursor = Cursor(end[:size], end[size : 2 * size], end[2 * size : -5], step)
    path = Path.from_engine(problem, rows[: int(done)], frame, int(eigenvalues))
    return path, cursor, Status(int(status))


class _State(NamedTuple):
    cursor: Cursor
    watched: Array  # the stability margins and test functions at the cursor
    rows: Array
    done: Array
    status: Array
    spent: Array  # Newton steps


def _loop(problem: Problem) -> Callable[..., Any]:
    size = len(problem.weights)
    newton = jax.jit(problem.newton)
    inspect = jax.jit(problem.inspect)

    leaves, tree = jax.tree.flatten(problem.data.with_args(tapes=None))
    edges = np.cumsum([np.size(leaf) for leaf in leaves])[:-1]

    def run(packed: Array, values: Array, tapes: Any) -> tuple[Array, Array]:
        parts = zip(jnp.split(values, edges), map(np.asarray, leaves), strict=True)
        shaped = [part.reshape(like.shape).astype(like.dtype) for part, like in parts]
        data = jax.tree.unflatten(tree, shaped)
        step, count, allowed = packed[-3:]
        rtol = jnp.where(step == 0, data.args.rtol, _DRAWING_RTOL)
        data = data.with_args(rtol=rtol, tapes=tapes)
        cursor = Cursor(packed[:size], packed[size : 2 * size], packed[2 * size : -3], step)
        linear = jax.eval_shape(newton, cursor.x, cursor.x, cursor.frame, data)[2]
        spectrum, tests = jax.eval_shape(inspect, cursor.x, linear, cursor.frame, data)
        width = 4 * size + cursor.frame.size + 2 * spectrum.size + tests.size
        unknown = jnp.full(spectrum.size + tests.size, jnp.nan)
        rows = jnp.zeros((problem.chunk, width))
        start = _State(cursor, unknown, rows, *[jnp.int64(0)] * 3)
        end = lax.while_loop(
            lambda now: (now.status == Status.RUNNING) & (now.done < count) & (now.spent < allowed),
            lambda state: _attempt(problem, newton, inspect, linear, state, data),
            start,
        )
        summary = [end.cursor.step, end.done, end.status, spectrum.size, end.spent]
        return end.rows, jnp.concatenate([*end.cursor[:3], jnp.array(summary, dtype=float)])

    return run


def _attempt(
    problem: Problem, newton: Any, inspect: Any, shapes: Any, state: _State, data: Data
) -> _State:
    """Try one step. A step of length 0 only corrects the cursor."""
    x, tangent, frame, step = state.cursor
    correcting = step == 0
    scale = problem.scale(x, data)
    metric = problem.weights / scale**2

    def length(vector: Array) -> Array:
        return jnp.sqrt((metric * vector**2).sum())

    tangent = tangent / length(tangent)
    bound = jnp.where(tangent > 0, data.high, data.low)
    room = jnp.where(tangent == 0, jnp.inf, (bound - x) / tangent)
    landing = (room == room.min()) & (room <= 1.001 * step) & ~correcting
    taken = jnp.where(landing.any(), jnp.maximum(room.min(), 0), step)
    guess = jnp.where(landing, bound, x + taken * tangent)
    # A stock that fades as a power of the distance from its end would be overshot again and again.
    fading = problem.species.nonnegative & (x > 0) & (guess < 0.5 * x) & (guess > -_FADED * scale)
    fading &= x < _FADED * scale
    guess = jnp.where(fading, x * jnp.exp(guess / x - 1), guess)
    normal = jnp.where(landing.any(), landing, metric) * tangent

    strictest = min(problem.tolerance, _LOCATING_TOLERANCE)
    tolerance = jnp.where(correcting, strictest, problem.tolerance)
    new, direction, linear, converged, iterations = _corrector(
        problem, newton, shapes, guess, normal, frame, data, tolerance, correcting
    )
    new = jnp.where(landing, bound, new)
    gone = fading & (new < 0.05 * guess)
    new = jnp.where(gone, 0.0, new)
    converged &= ~gone.any() | (taken < 3 * problem.resolution)
    direction = direction / length(direction)
    turn = length(direction - tangent)
    spectrum, tests = inspect(new, linear, frame, data)

    smooth = (turn < _LARGEST_TURN) & (length(new - guess) < _LARGEST_TURN * taken + problem.slack)
    kink = (taken < _CORNER_STEP) & (length(new - guess) < 100 * _CORNER_STEP)
    inside = ((new >= data.low) & (new <= data.high)).all()
    accepted = converged & jnp.isfinite(turn + abs(spectrum).sum())
    accepted &= correcting | (inside & (smooth | kink))
    # Beside a doubled cycle lie two rounds of its parent, which solve the same equations.
    accepted &= ~(tests[0] < _SLIPPED * state.watched[0])

    margins = problem.margins(spectrum)
    margins = jnp.where(abs(margins) > problem.uncertainty(spectrum), margins, 0.0)
    watched = jnp.concatenate([tests, jnp.sort(margins)])
    longer = taken * jnp.clip(0.4 * _LARGEST_TURN / turn, 0.5, jnp.where(iterations > 5, 1.0, 2.5))
    longer = jnp.clip(longer, 2 * _SHORTEST_STEP, problem.longest_step)
    following = jnp.minimum(longer, _cautious_step(problem, state.watched, watched, taken))

    negative = problem.negative(new, scale).any()
    collapsed = (tests[0] < 2 * problem.resolution) & (tests[0] < state.watched[0])
    status = jnp.where(collapsed, Status.COLLAPSED, jnp.where(landing.any(), Status.BOUND, 0))
    status = jnp.where(negative, Status.NEGATIVE, status)
    status = jnp.where(accepted, status, jnp.where(taken < _SHORTEST_STEP, Status.STALLED, 0))

    row = jnp.concatenate([new, direction, x, tangent, frame, spectrum.real, spectrum.imag, tests])
    moved_on = Cursor(*problem.reframe(new, direction, linear, frame, data), following), watched
    stayed = Cursor(x, tangent, frame, taken * 0.4), state.watched
    cursor, watched = jax.tree.map(lambda a, b: jnp.where(accepted, a, b), moved_on, stayed)
    rows = lax.dynamic_update_index_in_dim(state.rows, row, state.done, 0)
    return _State(cursor, watched, rows, state.done + accepted, status, state.spent + iterations)


def _cautious_step(problem: Problem, before: Array, after: Array, taken: Array) -> Array:
    """A step that stops short of the nearest zero ahead, then crosses it by a hair.

    So a close pair of crossings is not stepped over, nor is a near miss taken for a crossing.
    """
    ahead = after / (before - after) * taken
    nearest = jnp.where(ahead > 0, ahead, jnp.inf).min()
    hair = problem.resolution
    return jnp.where(nearest < 1.5 * hair, nearest + hair, 0.6 * nearest)


def _corrector(
    problem: Problem,
    newton: Any,
    shapes: Any,
    guess: Array,
    normal: Array,
    frame: Array,
    data: Data,
    tolerance: Array,
    patient: Array,
) -> tuple[Array, Array, Any, Array, Array]:
    scale = problem.scale(guess, data)

    def iterate(state: tuple[Any, ...]) -> tuple[Any, ...]:
        x, _, _, _, count, previous, _ = state
        change, tangent, linear = newton(x, normal, frame, data)
        x = x + change
        x = jnp.where(problem.species.nonnegative & (x < 0) & (x > -_ROUNDING * scale), 0.0, x)
        error = (abs(change) / scale).max()
        # A state of 1e-22 deserves its own digits, if a few more iterations can give them.
        digits = (~problem.species.nonnegative | (abs(change) <= 1e-3 * abs(x))).all()
        digits |= count >= 4
        at_noise_level = (error < _NOISE_FLOOR) & (error > 0.3 * previous)
        converged = ((error <= tolerance) & digits) | at_noise_level
        promising = jnp.where(patient, count < 14, (count < 7) & (error < previous))
        going = ~converged & promising & (error < 1e3)
        return x, tangent, linear, converged, count + 1, error, going

    empty = jax.tree.map(lambda shape: jnp.zeros(shape.shape, shape.dtype), shapes)
    start: tuple[Any, ...] = (guess, guess, empty, False, 0, jnp.inf, True)
    return lax.while_loop(lambda state: state[-1], iterate, start)[:5]
