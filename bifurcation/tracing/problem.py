"""What the engine needs to know of a curve F(x) = 0, where x ends with the free parameters.

In the field's terms, a problem is a defining system. A new one provides `newton` and `inspect`; as
a `DenseProblem`, it needs only `defining_system` and `inspect`.
"""

from collections.abc import Hashable
from copy import copy
from dataclasses import dataclass
from functools import cached_property
from typing import Any, NamedTuple, Self

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array

from ...solvers.equilibria.as_data import Demand, Reads
from ...solvers.equilibria.newton import absent
from ...solvers.equilibria.residuals import Form, ResidualArgs, SteadyResidual, linearised, moved
from ...solvers.linear import LARGE, solve
from ...solvers.species import Species
from .budget import Budget

# A state counts as negative below this share of its scale; above it, it is rounding.
_NEGATIVE = -1e-9
_SHOOTING_TOLERANCE, _SHOOTING_RESOLUTION = 1e-6, 1e-3


@dataclass(frozen=True)
class Axis:
    """A free parameter: its name, its place among the parameters, its range and its own value.

    An array has `count` places from `index` on, which all take the same value.
    """

    name: str
    index: int
    low: float
    high: float
    value: float
    count: int = 1

    @property
    def places(self) -> slice:
        return slice(self.index, self.index + self.count)

    def at_share(self, share: Any) -> Any:
        return self.low + share * (self.high - self.low)

    def share_of(self, value: float) -> float:
        return (value - self.low) / (self.high - self.low)

    def direction(self, size: int) -> np.ndarray:
        """1 at this parameter's places among `size`."""
        direction = np.zeros(size)
        direction[self.places] = 1
        return direction


class Data(NamedTuple):
    """A problem's run-time values. Compiled methods read values from here, never from `self`."""

    args: ResidualArgs
    directions: Any  # one row for each free parameter, 1 at its place
    floor: Any  # an unknown is measured against its own size plus this floor,
    cap: Any  # up to this cap
    low: Any  # the curve ends exactly on these bounds
    high: Any
    extra: Any = ()

    def with_args(self, **changes: Any) -> "Data":
        return self._replace(args=self.args._replace(**changes))


class Problem:
    """A problem definition. `key` settles its code, and `data` holds its values.

    A `frame` is a vector that the equations depend on and that is renewed after each step: a
    mesh, a phase reference, or the vectors that border a matrix.
    """

    kind: str
    data: Data
    residual: SteadyResidual
    axes: tuple[Axis, ...]
    species: Species  # the curve ends where one of them reaches zero
    weights: np.ndarray  # each unknown's share in the arclength
    discrete = False  # whether the spectrum holds multipliers
    inspected_exactly = False
    chunk = 256  # points in one call of the compiled loop
    tolerance = 1e-10  # of Newton's last step
    noise = 1e-9  # of the spectrum
    resolution = 1e-4  # the shortest arclength that steps shrink to near a bifurcation
    longest_step = 0.1
    slack = 1e-9  # how far a change of frame may move a point off the curve
    budget: Budget | None = None
    effort = 1.0  # of one Newton step, in the budget's units
    reads = Reads.RATES
    evaluations = 1  # of the rates, in one Newton step

    @property
    def key(self) -> tuple[Any, ...]:
        return type(self).__name__, self.residual.key

    def in_form(self, form: Form) -> Self:
        """The same problem, as a program takes it."""
        made = copy(self)
        vars(made).pop("packed_data", None)
        made.residual = form.residual
        made.data = self.data._replace(args=form.args, directions=form.directions)
        return made

    def for_program(self, use: Hashable, steps: float) -> Self:
        """For one that is expected to take so many more Newton steps."""
        demand = Demand(use, steps * self.evaluations, self.reads)
        return self.in_form(self.residual.forms(demand, self.data.directions, self.data.args)[0])

    def is_affordable(self) -> bool:
        """Whether the budget still has room for a short branch."""
        return self.budget is None or self.budget.affords(60 * self.effort, self.key)

    @cached_property
    def packed_data(self) -> tuple[np.ndarray, str]:
        """`data` but for any equations, as one vector, and the shapes of its parts."""
        leaves = [np.asarray(leaf) for leaf in jax.tree.leaves(self.data.with_args(equations=None))]
        return np.concatenate([leaf.ravel() for leaf in leaves]), str([a.shape for a in leaves])

    def negative(self, x: Any, scale: Any) -> Any:
        """The unknowns of what has passed below zero."""
        amounts = self.species.amounts
        return self.species.living & (amounts(x) < _NEGATIVE * amounts(scale))

    def newton(self, x: Array, normal: Array, frame: Array, data: Data) -> tuple[Array, Array, Any]:
        """Newton's step at right angles to `normal`, the tangent, and what `inspect` needs."""
        raise NotImplementedError

    def inspect(self, x: Array, linear: Any, frame: Array, data: Data) -> tuple[Array, Array]:
        """The spectrum, and test functions whose zeros must not be stepped over.

        The first test function is an amplitude: the curve ends where it shrinks to nothing.
        """
        raise NotImplementedError

    def reframe(
        self, x: Array, tangent: Array, linear: Any, frame: Array, data: Data
    ) -> tuple[Array, Array, Array]:
        return x, tangent, frame

    def scale(self, x: Any, data: Data) -> Any:
        """The change in each unknown that counts as 1. For NumPy and JAX alike."""
        return (self.species.amounts(abs(x)) + data.floor).clip(max=data.cap)

    def margins(self, spectrum: Any) -> Any:
        """For each eigenvalue, a number that is positive if it is unstable."""
        if self.discrete:
            return (abs(spectrum) - 1) / (abs(spectrum) + 1)
        return spectrum.real

    def uncertainty(self, spectrum: Any) -> Any:
        return self.noise * (abs(spectrum) * (not self.discrete) + self.discrete)

    def is_stable(self, spectrum: np.ndarray) -> np.ndarray:
        """All but the first may be NaN, for unknown."""
        stable = self.margins(spectrum) < -self.uncertainty(spectrum)
        return (stable | np.isnan(spectrum)).all(-1) & stable[..., 0]

    def args_at(self, x: Any, data: Data) -> ResidualArgs:
        return moved(data.args, data.directions, x[-len(self.axes) :])

    def observe(self, x: np.ndarray, frame: np.ndarray) -> np.ndarray:
        """For each point, `SteadyResidual.observed`. A growing diagram asks again and again."""
        if not (len(x) and (self.kind == "cycle" or self.residual.uses_shooting)):
            return self._observe(x, frame)
        keys = [hash(row.tobytes()) for row in x]
        if new := [k for k, key in enumerate(keys) if key not in self._observations]:
            rows = self._observe(x[new], frame[new] if frame.size else frame)
            self._observations.update(zip((keys[k] for k in new), rows, strict=True))
        return np.array([self._observations[key] for key in keys])

    @cached_property
    def _observations(self) -> dict[int, np.ndarray]:
        return {}

    def _observe(self, x: np.ndarray, frame: np.ndarray) -> np.ndarray:
        kept = np.column_stack([x[:, : self.residual.size], x[:, -len(self.axes) :]])
        return self.residual.observe(kept, self.data.directions, self.data.args)

    def periods(self, x: np.ndarray) -> np.ndarray:
        kept = np.column_stack([x[:, : self.residual.size], x[:, -len(self.axes) :]])
        return self.residual.periods(kept, self.data.directions, self.data.args)

    def inspected(self, x: np.ndarray) -> tuple[np.ndarray, float]:
        """The spectrum at `x`, and how far `x` is from a solution. Needs `inspected_exactly`."""
        raise NotImplementedError

    def metric(self, x: np.ndarray) -> np.ndarray:
        return self.weights / self.scale(x, self.data) ** 2

    def distance(self, x: np.ndarray, other: np.ndarray) -> Any:
        return np.sqrt((self.metric(x) * (other - x) ** 2).sum(-1))


class DenseProblem(Problem):
    """A problem small enough for its whole Jacobian. The residual's unknowns come first."""

    def __init__(
        self,
        residual: SteadyResidual,
        args: ResidualArgs,
        axes: tuple[Axis, ...],
        typical: np.ndarray,
    ) -> None:
        self.residual, self.axes, self.typical = residual, axes, typical
        self.discrete = residual.discrete
        if residual.uses_shooting:
            self.tolerance = self.noise = self.slack = _SHOOTING_TOLERANCE
            self.chunk, self.resolution = 16, _SHOOTING_RESOLUTION
        elif residual.size > LARGE:
            self.chunk = 16
        n, k = residual.size, len(axes)
        species = residual.species
        self.species = species.resized(n + k)
        # Many states moving together should not shorten the steps.
        alone = min(1, 4 / round(residual.system.species.shares.sum())) / residual.nodes
        # Where two cuts in a range of sizes pass each other, numbers at nodes turn sharply about.
        self.weights = np.append(np.where(species.grouped, 0.5 * species.shares, alone), np.ones(k))
        self.data = data_for(args, axes, 0.02 * typical, np.full(n, np.inf))

    def defining_system(self, x: Array, frame: Array, data: Data) -> tuple[Array, Any]:
        """F(x), and anything else that `inspect` needs."""
        raise NotImplementedError

    def linear(self, x: Array, frame: Array, data: Data) -> tuple[Array, Array, Any]:
        return linearised(
            lambda x: self.defining_system(x, frame, data), x, self.species.nonnegative
        )

    def swing(self, x: Array, halfway: Array, data: Data) -> Array:
        """Half the gap between a doubled orbit's two halves. It rejoins its parent at zero."""
        n = self.residual.system.states.size
        gap = (halfway - x[:n]) / self.scale(x, data)[:n] / 2
        return jnp.sqrt((self.weights[:n] * self.residual.nodes * gap**2).sum())

    def newton(self, x: Array, normal: Array, frame: Array, data: Data) -> tuple[Array, Array, Any]:
        residual, jacobian, extra = self.linear(x, frame, data)
        scale = self.scale(x, data)
        held = absent(x, residual, jacobian)
        matrix = jnp.concatenate([jacobian, normal[None]]) * scale
        matrix = jnp.where(held[:, None] | held, np.eye(x.size), matrix)
        right = jnp.stack([jnp.append(-residual, 0.0), np.eye(x.size)[-1]], 1)
        solution = solve(matrix, right, fused=not self.residual.uses_shooting) * scale[:, None]
        return solution[:, 0], solution[:, 1], (jacobian, extra)


def data_for(
    args: ResidualArgs, axes: tuple[Axis, ...], floor: np.ndarray, cap: np.ndarray
) -> Data:
    """Data for unknowns with this `floor` and `cap`, followed by the free parameters."""
    low, high = np.array([(axis.low, axis.high) for axis in axes]).T
    directions = np.array([axis.direction(len(args.p)) for axis in axes])
    free = np.full(len(floor), np.inf)
    # A range over many decades needs short steps at its low end.
    least = np.where(low > 0, np.maximum(low, 1e-6 * high), np.inf).clip(max=0.005 * (high - low))
    return Data(
        args,
        directions,
        floor=np.append(floor, least),
        cap=np.append(cap, 0.1 * (high - low)),
        low=np.append(-free, low),
        high=np.append(free, high),
    )
