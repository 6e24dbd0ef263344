"""Equilibria, fixed points of maps and orbits of pulsed or seasonal models, in one parameter."""

from typing import Any

import jax.numpy as jnp
import numpy as np
from jax import Array

from ...solvers.equilibria.as_data import Reads
from ...solvers.equilibria.residuals import ResidualArgs, SteadyResidual
from ..tracing.problem import Axis, Data, DenseProblem


class SteadyProblem(DenseProblem):
    """The zeros of a residual. The unknowns are its states, then the parameter."""

    inspected_exactly = True
    reads = Reads.LINEAR

    def __init__(
        self, residual: SteadyResidual, args: ResidualArgs, axis: Axis, typical: np.ndarray
    ) -> None:
        super().__init__(residual, args, (axis,), typical)
        self.kind = residual.kind

    def linear(self, x: Array, frame: Array, data: Data) -> tuple[Array, Array, Any]:
        return self.residual.linear(x, data.directions[0], data.args)

    def inspect(self, x: Array, linear: Any, frame: Array, data: Data) -> tuple[Array, Array]:
        jacobian, halfway = linear
        amplitude = jnp.ones(1)
        if self.discrete:
            shrinks = (data.args.repeats > 1) | (self.kind == "cycle")
            amplitude = jnp.where(shrinks, self.swing(x, halfway, data), amplitude)
        return self.residual.spectrum(jacobian[:, :-1], x[:-1]), amplitude

    def jacobian(self, x: np.ndarray) -> np.ndarray:
        """By the states and the parameter, outside the compiled loop."""
        return self._probed(x)[1]

    def _probed(self, x: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        found = self.residual.probe(x[None, :-1], x[-1:], self.data.directions[0], self.data.args)
        return found[0][0], found[1][0]

    def inspected(self, x: np.ndarray) -> tuple[np.ndarray, float]:
        x = np.where(self.species.nonnegative, np.maximum(x, 0), x)
        (residual, jacobian), scale = self._probed(x), self.scale(x, self.data)
        reach = abs(jacobian) @ scale
        # At a branch point a whole row of the Jacobian may vanish; the others give the measure.
        rates = (reach / scale[:-1]).max() * scale[:-1]
        miss = (abs(residual) / (reach + 1e-3 * rates + 1e-300)).max()
        return self.residual.sorted_spectrum(jacobian[:, :-1], x[:-1]), float(miss)

    def doubled(self, x: np.ndarray) -> np.ndarray:
        """An orbit of half this problem's period, gone round twice."""
        nodes = x[:-1].reshape(self.residual.nodes, -1)
        return np.append(np.vstack([nodes, nodes])[::2], x[-1])
