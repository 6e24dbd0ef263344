"""A diffrax solver for cohorts that graze a stiff resource.

Grazing relaxes the resource hundreds of times faster than anything else changes, which holds an
explicit solver to tiny steps. This is the explicit midpoint rule, except that at each stage the
resource takes a backward Euler step. The solver knows no equation: it sees only the vector field.
"""

from collections.abc import Callable
from typing import Any, ClassVar

import diffrax
import equinox as eqx
import jax
import jax.numpy as jnp
from jax import Array, lax

State = dict[str, Array]

# Newton's method converges quadratically, so the error is about the square of the last change.
_LAST_CHANGE = 1e-4
_MAX_ITERATIONS = 40
# Numbers that underflowed at mid-step would have no mortality for the full step.
_MAX_DECAY = 200.0


class GrazingMidpoint(diffrax.AbstractSolver):
    """Fixed steps for a dictionary of arrays. Time is taken at mid-step in both stages.

    `resource` is implicit and non-negative. `numbers` decays exponentially, so it stays positive
    under any mortality. `tallies` are states that nothing depends on; their rates are taken at
    the step's mean numbers, so that deaths add up exactly to the shrimp lost.

    `prepare(t, y, args)` adds to `args` whatever the field needs that depends on neither resource
    nor numbers. XLA would otherwise work out those powers again in every Newton iteration.
    """

    resource: str = eqx.field(static=True)
    numbers: str = eqx.field(static=True)
    tallies: tuple[str, ...] = eqx.field(static=True)
    prepare: Callable[[Array, State, Any], Any] = eqx.field(static=True)

    term_structure: ClassVar = diffrax.ODETerm
    interpolation_cls: ClassVar[Callable[..., Any]] = diffrax.LocalLinearInterpolation

    def order(self, terms: Any) -> int:
        return 1

    def init(self, terms: Any, t0: Any, t1: Any, y0: State, args: Any) -> None:
        return None

    def func(self, terms: Any, t0: Any, y0: State, args: Any) -> State:
        return terms.vf(t0, y0, args)

    def step(
        self, terms: Any, t0: Any, t1: Any, y0: State, args: Any, solver_state: None, made_jump: Any
    ) -> tuple[State, None, dict[str, State], None, diffrax.RESULTS]:
        h = terms.contr(t0, t1)
        t = t0 + h / 2

        def field_at(stage: State) -> Callable[[State], State]:
            prepared = self.prepare(t, stage, args)
            return lambda y: terms.vf(t, y, prepared)

        half, _, first_converged = self._advance(field_at(y0), y0, y0, h / 2)
        field = field_at(half)
        y1, mean, second_converged = self._advance(field, y0, half, h)
        rates = field(mean)
        y1 |= {name: y0[name] + h * rates[name] for name in self.tallies}
        result = diffrax.RESULTS.where(
            first_converged & second_converged,
            diffrax.RESULTS.successful,
            diffrax.RESULTS.nonlinear_divergence,
        )
        return y1, None, {"y0": y0, "y1": y1}, None, result

    def _advance(
        self, field: Callable[[State], State], start: State, stage: State, h: Array
    ) -> tuple[State, State, Array]:
        """`start` moved on by `h` at the rates of `stage`, and the stage with the mean numbers."""
        resource, converged = backward_euler(
            lambda x: field(stage | {self.resource: x})[self.resource],
            start[self.resource],
            stage[self.resource],
            h,
        )
        stage = stage | {self.resource: resource}
        rates = field(stage)
        end = {name: start[name] + h * rates[name] for name in start}
        before, now = start[self.numbers], stage[self.numbers]
        exponent = jnp.maximum(h * rates[self.numbers] / jnp.where(now > 0, now, 1), -_MAX_DECAY)
        survival = jnp.exp(exponent)
        end |= {self.resource: resource, self.numbers: before * survival}
        mean = jnp.where(jnp.abs(exponent) > 1e-5, (survival - 1) / exponent, 1 + exponent / 2)
        return end, stage | {self.numbers: before * mean}, converged


def backward_euler(
    rate: Callable[[Array], Array], start: Array, guess: Array, h: Array
) -> tuple[Array, Array]:
    """The root x >= 0 of x = start + h rate(x), and whether Newton's method found it.

    One forward derivative gives every slope, as each habitat's rate depends on its own resource
    alone. If an edit couples habitats, the slopes are approximate and the root is still the root.
    """

    def iterate(carry: tuple[Array, Array, Array]) -> tuple[Array, Array, Array]:
        x, _, count = carry
        value, slope = jax.jvp(rate, (x,), (jnp.ones_like(x),))
        better = jnp.maximum(x - (x - start - h * value) / (1 - h * slope), 0)
        return better, jnp.all(jnp.abs(better - x) <= _LAST_CHANGE * x + 1e-12), count + 1

    root, converged, _ = lax.while_loop(
        lambda carry: ~carry[1] & (carry[2] < _MAX_ITERATIONS),
        iterate,
        (guess, jnp.array(False), jnp.array(0)),
    )
    return root, converged
