"""The integration loop as a pure function, for use under `jit`, `vmap` and derivatives.

Derivatives are those of the solver's own steps (discretise, then differentiate; Kidger 2021).
Reverse mode recomputes the run from checkpoints.

Call it through `Flow`. This module imports diffrax only once the function is traced.
"""

from collections.abc import Callable
from functools import cache, partial
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array, lax

from ..compiling.runtime import load_diffrax
from ..compiling.system import System
from ..linear import stiff_cost
from ..status import Status
from .settings import Settings
from .tolerance import Accuracy, reviewed


class Trajectory(NamedTuple):
    """`ys[i]` is the state at save time i, after any event there; NaN if it was not reached.

    `t` and `y` are where the run ended. `culprit` is the state or event behind `status`, and
    `steps` counts explicit and stiff steps. `lowest[i]` and `highest[i]` hold the extremes, flat,
    over the ends of steps and both sides of events since the save time before, up to a stop.
    `values[i]` holds the outputs, flat, and `last` those where the run ended. Only the integrator
    can work them out, since it knows the side of each switch. `missed` is for `missed_firings`.
    """

    status: Any
    t: Any
    y: Any
    culprit: Any
    steps: Any
    missed: Any = None
    ys: Any = None
    lowest: Any = None
    highest: Any = None
    values: Any = None
    last: Any = None

    def keeping(self, values: Any) -> "Trajectory":
        """How the run ended, and these `values` in place of all that it saved."""
        return Trajectory(*self[:6], values=values)

    def work(self) -> Array:
        """What the run cost, roughly in explicit steps."""
        return 1.0 + self.steps[0] + stiff_cost(self.y.size) * self.steps[1]


def integrator(system: System, chosen: Settings) -> Callable[..., Trajectory]:
    """The function behind `Flow.advance`.

    When it is differentiated, steps are chosen so that the derivatives meet the tolerance too,
    even where the state rests at zero or at an equilibrium.
    """

    @cache
    def solver(derivatives: str | None) -> Callable[..., Trajectory]:
        return _solver(system, chosen, derivatives)

    @jax.custom_jvp
    def forward(*arguments: Any) -> Trajectory:
        return solver(None)(*arguments)

    forward.defjvp(lambda primals, tangents: jax.jvp(solver("forward"), primals, tangents))

    def integrate(y0: Any, p: Any, t0: Any, save_times: Any, fire: Any = True) -> Trajectory:
        given = (y0, p, t0, jnp.atleast_1d(jnp.asarray(save_times)), fire, *chosen.each_limit())
        arguments = [jnp.asarray(argument, dtype=float) for argument in given]
        return (solver("reverse") if chosen.reverse else forward)(*arguments)

    return integrate


def _solver(system: System, settings: Settings, derivatives: str | None) -> Callable[..., Any]:
    load_diffrax()
    import equinox.internal as eqxi

    from .driver import Driver
    from .state import IntegratorState, RunConstants, some_change

    driver = Driver(system, settings, derivatives)
    n = system.states.size

    @jax.jit  # so that finding the shapes of its result does not trace it twice
    def once(y0: Array, p: Array, t0: Array, times: Array, fire: Array, *limits: Array) -> Any:
        accuracy = Accuracy(*lax.stop_gradient(limits))
        run = RunConstants(driver.dynamics.parameters(p), t0, times[-1], accuracy)
        if derivatives:
            run = run._replace(change=jax.tree.map(some_change, lax.stop_gradient(run.p)))

        def save(c: IntegratorState, target: Array) -> tuple[IntegratorState, Any]:
            running = c.status == 0
            c = driver.advance(c, run, target)
            stopped_here = (c.status == Status.STOPPED) & (c.t >= target - run.t_tol(target))
            found = c.y[:n], driver.observed(settings.outputs, c, run, target)
            y, values = (jnp.where((c.status == 0) | stopped_here, v, jnp.nan) for v in found)
            seen = running & (c.status <= Status.STOPPED)
            low, high = (jnp.where(seen, e, jnp.nan) for e in c.extremes or np.zeros((2, 0)))
            return c._replace(extremes=None), (y, low, high, values)

        c, (ys, lowest, highest, values) = lax.scan(save, driver.begin(y0, run, fire > 0), times)
        last = values[-1]
        if any(event.stop for event in system.model.events):
            last = driver.observed(settings.outputs, c, run, c.t)
        missed = driver.firings.missed(c.events) if driver.firings else jnp.zeros(0)
        ending = c.status, c.t, c.y[:n], c.culprit, c.counts[1:]
        done = Trajectory(*ending, missed, ys, lowest, highest, values, last)
        return done, *reviewed(accuracy, y0, c.sizes)

    def solve(*given: Array) -> Trajectory:
        def again(before: tuple[Trajectory, Array, Array]) -> tuple[Trajectory, Array, Array]:
            done, coarse, finer = once(*given, before[2])
            return done._replace(steps=done.steps + before[0].steps), coarse, finer

        finer = jnp.full(n, np.inf, float)
        blank = jax.tree.map(jnp.zeros_like, jax.eval_shape(once, *given, finer)[0])
        loop: Any = lax.while_loop
        if derivatives == "reverse":
            loop = partial(eqxi.while_loop, kind="checkpointed", checkpoints=2)
        return loop(lambda before: before[1], again, (blank, jnp.asarray(True), finer))[0]

    return solve
