"""Limit cycles by orthogonal collocation, as a problem for the engine.

This is the boundary-value problem of AUTO (Doedel, Keller and Kernévez 1991): collocation at Gauss
points, with a phase condition over the whole cycle.

The unknowns are the curve, the logarithm of the period, and the parameter; the frame is the mesh.
Positive states enter by their logarithms, so that a crash between outbreaks keeps its digits.
"""

from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array, lax

from ...solvers.compiling.programs import batched
from ...solvers.equilibria.residuals import Form, eigenvalues, linearised
from ...solvers.species import Species
from ..steady_states.problem import SteadyProblem
from ..tracing.budget import Budget, collocation_effort
from ..tracing.problem import Data, Problem, data_for
from . import collocation
from .collocation import DEGREE, GAUSS_POINTS, NODES, basis, sampled
from .condensation import condense, solve_condensed, transfer

_SAMPLES = 12  # per interval, for extrema and means
_RAREST = -600.0  # a logarithm below which rates per head stay the same, short of underflow


class Shape(NamedTuple):
    logged: Any  # states held as logarithms
    absent: Any  # states that are zero all the way round
    typical: Any


class CycleProblem(Problem):
    kind = "cycle"
    discrete = True
    chunk = 32
    tolerance = 1e-6
    noise = 1e-5
    resolution = 2e-3
    slack = 2e-3

    def __init__(
        self,
        steady: SteadyProblem,
        centre: np.ndarray,
        intervals: int,
        budget: Budget | None,
        loops: int = 1,
    ) -> None:
        """`centre` is zero for the species that are absent. A doubling doubles the `loops`."""
        self.steady, self.centre, self.intervals, self.loops = steady, centre, intervals, loops
        self.residual, self.axes = steady.residual, steady.axes
        self.n = n = self.residual.size
        self.budget, self.effort = budget, collocation_effort(n, intervals)
        self.evaluations = nodes = intervals * DEGREE
        self.species = Species(np.zeros(nodes * n + 2, dtype=bool))
        self.weights = np.append(np.tile(steady.weights[:n] / nodes, nodes), [1, 1])
        positive = self.residual.nonnegative & self.residual.differential
        shape = Shape(positive & (centre > 0), positive & (centre <= 0), steady.typical)
        floor = np.append(np.tile(np.where(shape.logged, 1, steady.typical), nodes), 1)
        data = data_for(steady.data.args, self.axes, floor, np.full(len(floor), np.inf))
        self.data = data._replace(extra=shape)

    @property
    def key(self) -> tuple[Any, ...]:
        return *super().key, self.intervals

    def on(self, intervals: int, loops: int = 0, centre: Any = None) -> "CycleProblem":
        """The same cycles on another mesh, or those with other loops or species."""
        centre = self.centre if centre is None else centre
        return CycleProblem(self.steady, centre, intervals, self.budget, loops or self.loops)

    def curve(self, x: Any) -> Any:
        return x[..., :-2].reshape(*x.shape[:-1], self.intervals, DEGREE, self.n)

    def states(self, curve: Any, data: Data) -> Any:
        xp = jnp if isinstance(curve, Array) else np
        return xp.where(data.extra.logged, xp.exp(xp.where(data.extra.logged, curve, 0)), curve)

    def scale(self, x: Any, data: Data) -> Any:
        xp = jnp if isinstance(x, Array) else np
        nodes = x[..., :-2].reshape(*x.shape[:-1], -1, self.n)
        top, bottom = nodes.max(-2), nodes.min(-2)
        floor = 0.02 * data.extra.typical
        rare = xp.maximum(xp.log(floor) - top, 0)
        sizes = xp.where(
            data.extra.logged, 1 + (top - bottom) / 4 + rare / 2, xp.maximum(top, -bottom) + floor
        )
        parameter = xp.minimum(abs(x[..., -1:]) + data.floor[-1], data.cap[-1])
        tiled = xp.tile(sizes, self.intervals * DEGREE)
        return xp.concatenate([tiled, xp.ones_like(parameter), parameter], -1)

    def rates(self, z: Array, data: Data) -> tuple[Array, Any]:
        """Of one point's coordinates, which `z` follows with the parameter."""
        y = self.states(jnp.where(data.extra.logged, jnp.maximum(z[:-1], _RAREST), z[:-1]), data)
        rates = self.residual(y, self.args_at(z, data))[0]
        return rates / jnp.where(data.extra.logged, y, 1.0), ()

    def _linearised(self, points: Array, p: Array, data: Data) -> tuple[Array, Array]:
        mask = np.append(self.residual.nonnegative, False)

        def one(point: Array) -> tuple[Array, Array]:
            return linearised(lambda z: self.rates(z, data), jnp.append(point, p), mask)[:2]

        rates, jacobian = lax.map(one, points.reshape(-1, self.n))
        return rates.reshape(points.shape), jacobian.reshape(*points.shape, -1)

    def blocks(self, x: Array, normal: Array, widths: Array, data: Data) -> Array:
        """The condensed equations, in scaled unknowns."""
        n, curve, scale = self.n, self.curve(x), self.scale(x, data)
        value, slope = basis(GAUSS_POINTS), basis(GAUSS_POINTS, 1)
        rates, jacobian = self._linearised(sampled(value, curve), x[-1], data)
        span = (widths * jnp.exp(x[-2]))[:, None, None]
        residual = sampled(slope, curve) - span * rates
        by_state = span[..., None, None] * jacobian[:, :, :, None, :n] * value[:, None, :, None]
        nodes = slope[:, None, :, None] * np.eye(n)[:, None, :] - by_state
        free = -span[..., None] * jnp.stack([rates, jacobian[..., -1] * scale[-1]], -1)
        if not (own := self.residual.differential).all():
            # Constraints hold at the nodes: at Gauss points they would leave a wiggle free.
            rates, jacobian = self._linearised(sampled(basis(NODES[1:]), curve), x[-1], data)
            at_node = jacobian[:, :, :, None, :n] * np.eye(DEGREE + 1)[1:, None, :, None]
            residual = jnp.where(own, residual, rates)
            nodes = jnp.where(own[:, None, None], nodes, at_node)
            free = jnp.where(own[:, None], free, jacobian[..., -1:] * scale[-1] * np.array([0, 1]))
        # The phase is fixed by stepping at right angles to a shift in time.
        shift = self._velocity(curve, widths) / scale[:n]
        borders = jnp.stack([shift / abs(shift).max(), self.curve(normal * scale)], 1)
        rows = (self.intervals, DEGREE * n)
        nodes = (nodes * scale[:n]).reshape(*rows, DEGREE + 1, n)
        return condense(nodes, free.reshape(*rows, 2), residual.reshape(rows), borders)

    def _velocity(self, curve: Array, widths: Array) -> Array:
        return sampled(basis(NODES[:-1], 1), curve) / widths[:, None, None]

    def newton(self, x: Array, normal: Array, frame: Array, data: Data) -> tuple[Array, Array, Any]:
        scale = self.scale(x, data)
        blocks = self.blocks(x, normal, frame, data)
        curve, free = solve_condensed(blocks, self.n, (normal * scale)[-2:])
        curve = jnp.where(jnp.tile(data.extra.absent, self.intervals * DEGREE)[:, None], 0.0, curve)
        solution = jnp.concatenate([curve, free]) * scale[:, None]
        return solution[:, 0], solution[:, 1], blocks

    def inspect(self, x: Array, linear: Any, frame: Array, data: Data) -> tuple[Array, Array]:
        curve = self.curve(x) / self.scale(x, data)[: self.n]
        opposite = collocation.interpolated(curve, frame, (collocation.node_times(frame) + 0.5) % 1)
        # A cycle ends where it shrinks to a point, or where its two halves become alike.
        deviations = jnp.stack([curve - curve.mean((0, 1)), (curve - opposite) / 2])
        amplitude = jnp.sqrt((self.weights[:-2] * deviations.reshape(2, -1) ** 2).sum(1).min())
        error = collocation.largest_error(curve, frame)
        # The error rides along for the mesh to be judged by; with 1 added it has no zero.
        return self._multipliers(x, linear, frame, data), jnp.stack([amplitude, 1 + error])

    def _multipliers(self, x: Array, blocks: Array, widths: Array, data: Data) -> Array:
        """Floquet multipliers but for the trivial one, projected out at each mesh point."""
        curve, sizes = self.curve(x), self.scale(x, data)[: self.n]

        def across(product: Array, interval: tuple[Array, ...]) -> tuple[Array, None]:
            block, end, velocity = interval
            rates = self.rates(jnp.append(end, x[-1]), data)[0] * jnp.exp(x[-2])
            known = self.residual.differential & jnp.isfinite(rates)
            flow = jnp.where(known, rates, velocity) / sizes
            flow /= jnp.sqrt((flow**2).sum())
            product = (transfer(block, self.n)[:, :, None] * product).sum(1)
            product -= flow[:, None] * (flow[:, None] * product).sum(0)
            return product / jnp.maximum(1, abs(product).max() / 1e100), None

        ends = (jnp.roll(part[:, 0], -1, 0) for part in (curve, self._velocity(curve, widths)))
        multipliers = eigenvalues(lax.scan(across, jnp.eye(self.n), (blocks, *ends))[0])
        kept = multipliers[jnp.argsort(-abs(multipliers))[: self.residual.differential.sum() - 1]]
        # Beside a huge multiplier, small ones are rounding.
        return jnp.where(abs(kept) < 1e-11 * abs(kept[0]), 0.0, kept)

    def reframe(
        self, x: Array, tangent: Array, linear: Any, frame: Array, data: Data
    ) -> tuple[Array, Array, Array]:
        widths = collocation.adapted(self.curve(x) / self.scale(x, data)[: self.n], frame)
        both = jnp.concatenate([self.curve(x), self.curve(tangent)], -1)
        both = collocation.interpolated(both, frame, collocation.node_times(widths))
        new_x = jnp.append(both[..., : self.n].ravel(), x[-2:])
        return new_x, jnp.append(both[..., self.n :].ravel(), tangent[-2:]), widths

    def periods(self, x: np.ndarray) -> np.ndarray:
        return np.exp(x[:, -2])

    def _observe(self, x: np.ndarray, frame: np.ndarray) -> np.ndarray:
        def rows(form: Form) -> np.ndarray:
            own = self.in_form(form)
            run = batched(("observe", own.key), lambda: own._observed, 64)
            return run(np.hstack([x, frame]), own.data)

        samples = len(x) * self.intervals * _SAMPLES
        return self.residual.gathered(rows, samples, self.data.directions, self.data.args)

    def _observed(self, row: Array, data: Data) -> Array:
        x, widths = row[: -self.intervals], row[-self.intervals :]
        args = self.args_at(x, data)
        places = np.linspace(0, 1, _SAMPLES + 1)
        states = self.states(sampled(basis(places), self.curve(x)), data)
        values = jax.vmap(jax.vmap(lambda y: self.residual.observed(y, args)[0]))(states)
        simpson = np.r_[1, np.tile([4, 2], _SAMPLES // 2)[:-1], 1] / (3 * _SAMPLES)
        mean = (values * simpson[:, None] * widths[:, None, None]).sum((0, 1))
        return jnp.stack([values[0, 0], -_peak(-values), _peak(values), mean])


def _peak(values: Array) -> Array:
    """The maximum over intervals and samples, refined by the parabola through each three."""
    before, middle, after = values[:, :-2], values[:, 1:-1], values[:, 2:]
    bend, slope = 2 * middle - before - after, (after - before) / 2
    # A large correction means no parabola, as in the tail of an exponential crash.
    inside = (bend > 0) & (abs(slope) <= bend) & (slope**2 <= 0.02 * bend * abs(middle))
    tops = jnp.where(inside, middle + slope**2 / (2 * jnp.where(inside, bend, 1)), middle)
    return jnp.maximum(tops.max((0, 1)), values.max((0, 1)))
