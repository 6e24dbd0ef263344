"""The first Lyapunov coefficient, which tells a gentle Hopf bifurcation from an abrupt one.

The formula is the invariant one of Kuznetsov's Elements of Applied Bifurcation Theory, with the
eigenvector of unit length and a mass matrix for the constraints.
"""

import itertools
from collections.abc import Callable
from typing import Any

import jax
import numpy as np
from jax import Array

from ...solvers.compiling.programs import batched
from ...solvers.equilibria.as_data import Demand
from ...solvers.equilibria.residuals import ResidualArgs, SteadyResidual
from ..tracing.problem import Problem

_ROUNDING = 1e-9  # of the terms that cancel at a degenerate point


def lyapunov_coefficient(problem: Problem, x: np.ndarray, frequency: float) -> float:
    """Negative where small stable cycles are born, positive where unstable ones are."""
    residual, data = problem.residual, problem.data
    n, args = residual.size, problem.args_at(x, data)
    a = residual.probe(x[None, :n], x[-1:], data.directions[-1], args)[1][0, :, :-1]
    mass = np.diag(residual.differential).astype(float)

    def form(*vectors: np.ndarray) -> np.ndarray:
        return _derivative(residual, args, x[:n], vectors)

    with np.errstate(all="ignore"):
        p, q = critical_vectors(a, mass, 1j * frequency, problem.scale(x, data)[:n])
        q = q / np.linalg.norm(mass @ q)
        p = p / (p @ mass @ q)
        shift = _solve(a, form(q, q.conj()))
        overtone = _solve(2j * frequency * mass - a, form(q, q))
        terms = np.array([form(q, q, q.conj()), -2 * form(q, shift), form(q.conj(), overtone)]) @ p
        cancelled = abs(terms.sum().real) < _ROUNDING * abs(terms).sum()
        return 0.0 if cancelled else float(terms.sum().real / (2 * np.float64(frequency)))


def critical_vectors(
    jacobian: np.ndarray, mass: np.ndarray, eigenvalue: complex, scale: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """Left and right null vectors of `jacobian - eigenvalue * mass`: p A = 0 and A q = 0."""
    left, _, right = np.linalg.svd((jacobian - eigenvalue * mass) * scale / scale[:, None])
    return left[:, -1].conj() / scale, right[-1].conj() * scale


def _solve(matrix: np.ndarray, right: np.ndarray) -> np.ndarray:
    try:
        return np.linalg.solve(matrix, right)
    except np.linalg.LinAlgError:
        return np.full_like(right, np.nan)


def _derivative(
    residual: SteadyResidual, args: ResidualArgs, u: np.ndarray, vectors: tuple[np.ndarray, ...]
) -> np.ndarray:
    """The second or third derivative along complex vectors, from their real and imaginary parts."""
    ((residual, _, args),) = residual.forms(Demand("forms", 1), np.zeros((0, len(args.p))), args)

    def build() -> Callable[..., Any]:
        def forms(along: Array, u: Array, args: ResidualArgs) -> tuple[Array, Array]:
            def first(u: Array) -> Array:
                return jax.jvp(lambda u: residual(u, args)[0], (u,), (along[0],))[1]

            return jax.jvp(lambda u: jax.jvp(first, (u,), (along[1],))[1], (u,), (along[2],))

        return forms

    choices = list(itertools.product((0, 1), repeat=len(vectors)))
    rows = np.zeros((len(choices), 3, len(u)))
    for row, choice in zip(rows, choices, strict=True):
        row[: len(vectors)] = [(v.real, v.imag)[c] for v, c in zip(vectors, choice, strict=True)]
    parts = batched(("forms", residual.key), build, 8)(rows, u, args)[len(vectors) - 2]
    return 1j ** np.sum(choices, axis=1) @ parts
