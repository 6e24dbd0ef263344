"""How steady states, folds and extinction thresholds move: the implicit function theorem.

A steady state solves F(u, p) = 0, so J du = -F_p dp. At a fold J has a left null vector w, and
the fold stays one if w.F_p dp is zero in all. Where a species dies out, the part of J for the
absent states is singular instead, and stays so along the branch without them.
"""

from collections.abc import Callable
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array

from ...bifurcation.steady_states.normal_form import critical_vectors
from ...errors import ComputationError, argument
from ...solvers.compiling.programs import batched, program
from ...solvers.equilibria.residuals import ResidualArgs, SteadyResidual, linearised
from .perturbations import Perturbations

_SINGULAR = 1e-13


class Implicit:
    """A residual near one steady state `u`. `sizes` are the states' typical sizes."""

    def __init__(
        self,
        residual: SteadyResidual,
        args: ResidualArgs,
        u: np.ndarray,
        sizes: np.ndarray,
        perturbations: Perturbations,
    ) -> None:
        self.residual, self.args, self.u, self.sizes = residual, args, u, sizes
        self.directions = perturbations.directions
        self.scale = np.where(np.abs(u) > 1e-12 * sizes, np.abs(u), sizes)
        _, self.jacobian, forcing = self._linearised(u, args)
        self.forcing = forcing - self._drift_of_totals()

    def _linearised(self, u: np.ndarray, args: ResidualArgs) -> tuple[np.ndarray, ...]:
        """F, its Jacobian, and its derivative along each direction."""
        residual, n = self.residual, self.residual.size

        def build() -> Callable[..., Any]:
            def at(u: Array, directions: Array, args: ResidualArgs) -> tuple[Array, ...]:
                def shifted(x: Array) -> tuple[Array, Array]:
                    return residual(x[:n], _shifted(args, x[n:] @ directions))

                k = len(directions)
                x, positive = jnp.pad(u, (0, k)), np.pad(residual.nonnegative, (0, k))
                value, jacobian, _ = linearised(shifted, x, positive)
                return value, jacobian[:, :n], jacobian[:, n:]

            return at

        found = program(("implicit", residual.key), build)(u, self.directions, args)
        return tuple(map(np.asarray, found))

    def _drift_of_totals(self) -> Any:
        """The term for conserved totals whose weights, such as a C:N ratio, are parameters.

        Weights w(p) satisfy w.F = 0 at every state, so dw.F = -w.F_p at any states that we try.
        The way from the initial state to the steady one is a sum of such F.
        """
        laws, n = self.args.laws, self.residual.size
        if not len(laws):
            return 0.0
        free = self.args._replace(restoring=0 * self.args.restoring)
        states = self.sizes * np.random.default_rng(0).uniform(0.3, 3, (n + 4, n))
        found = [self._linearised(u, free) for u in states]
        rates, _, slopes = map(np.array, zip(*found, strict=True))
        usable = np.isfinite(rates).all(axis=1)
        moving = self.residual.differential
        way = ((self.u - self.args.start) / self.sizes)[moving]
        shares = np.linalg.lstsq((rates[usable] / self.sizes).T[moving], way, rcond=1e-10)[0]
        return -self.args.restoring @ laws @ np.tensordot(shares, slopes[usable], 1)

    def state_slopes(self, among: Any = slice(None)) -> np.ndarray:
        """The derivatives of the states, or of those `among` them while the rest stay at zero."""
        slopes = np.zeros(self.forcing.shape)
        matrix = (self.jacobian * self.scale)[among][:, among]
        if not matrix.size:
            return slopes
        rows = np.abs(matrix).max(axis=1, keepdims=True)
        scalable = np.isfinite(rows).all() and rows.all()
        if not scalable or np.linalg.cond(matrix / rows) > 1 / _SINGULAR:
            raise ComputationError(
                "The steady state has no derivatives: it is at a bifurcation, or is one of a whole "
                f"family. Move a parameter a little, or look at a trajectory ({argument('t_end')})."
            )
        slopes[among] = np.linalg.solve(matrix / rows, -self.forcing[among] / rows)
        return slopes * self.scale[:, None]

    def observed_slopes(self) -> tuple[np.ndarray, np.ndarray]:
        """`SteadyResidual.observed`, and its derivative along each direction as a last axis."""
        residual, n = self.residual, self.residual.size

        def build() -> Callable[..., Any]:
            def along(tangent: Array, u: Array, args: ResidualArgs) -> tuple[Array, Array]:
                def observed(x: Array) -> Array:
                    return residual.observed(u + x[:n], _shifted(args, x[n:]))

                return jax.jvp(observed, (jnp.zeros_like(tangent),), (tangent,))

            return along

        tangents = np.hstack([self.state_slopes().T, self.directions])
        compiled = batched(("implicit outputs", residual.key), build, 32)
        values, slopes = compiled(tangents, self.u, self.args)
        return values[0], np.moveaxis(slopes, 0, -1)

    def fold_condition(self) -> np.ndarray:
        """The derivative, along each direction, of a number that is zero at a fold."""
        # An absent species has no part in the fold, however near its own threshold it is.
        present = ~self._absent()
        left, _ = self._null_vectors(present)
        return left @ self.forcing[present]

    def threshold_condition(self) -> np.ndarray | None:
        """The same for the growth rate of what is absent. None if nothing is."""
        absent = self._absent()
        if not absent.any():
            return None
        left, right = self._null_vectors(absent)
        moves = self.state_slopes(~absent)
        slopes = np.full(len(self.directions), np.nan)
        # A central difference of exact Jacobians. Orbits' are good to about 1e-9 only.
        longest = 1e-4 if self.residual.uses_shooting else 1e-5
        # A parameter that feeds the absent states, as immigration does, removes the threshold.
        for k in np.flatnonzero(~self.forcing[absent].any(axis=0) & np.isfinite(moves).all(axis=0)):
            step = longest / max(1, *abs(moves[:, k] / self.scale))
            ahead, behind = (
                self._linearised(
                    self.u + h * moves[:, k], _shifted(self.args, h * self.directions[k])
                )[1][absent][:, absent]
                for h in (step, -step)
            )
            slopes[k] = left @ (ahead - behind) @ right / (2 * step)
        return slopes

    def _absent(self) -> np.ndarray:
        """The states that are zero, and that no other state feeds."""
        absent = self.u == 0
        while (fed := absent & self.jacobian[:, ~absent].any(axis=1)).any():
            absent &= ~fed
        return absent

    def _null_vectors(self, among: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        block = self.jacobian[among][:, among]
        return critical_vectors(block, np.zeros_like(block), 0, self.scale[among])


def _shifted(args: ResidualArgs, change: Any) -> ResidualArgs:
    n = len(args.start)
    return args._replace(start=args.start + change[:n], p=args.p + change[n:])
