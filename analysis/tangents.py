"""A run together with its derivatives, taken by JAX through the solver, events included."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import Any, NamedTuple

import jax
import numpy as np
from jax import Array

from ..errors import ComputationError
from ..solvers.compiling.programs import program
from ..solvers.integration.trajectory import Settings, integrator, sparingly
from ..solvers.status import Status, explain, missed_firings
from .inputs import Inputs, negative_start, split


class Response(NamedTuple):
    """`values[time, output]` and `slopes[time, output, direction]`.

    If an event stopped the run, at `t`, then `stopped` says so and later times hold NaN.
    """

    values: np.ndarray
    slopes: np.ndarray
    t: float
    stopped: str
    warnings: list[str]


@dataclass(frozen=True)
class Tangents:
    """Each row of `directions` is a change in the model's inputs to differentiate along."""

    inputs: Inputs
    outputs: tuple[str, ...]
    directions: np.ndarray
    pinned: np.ndarray
    t_start: float
    settings: Settings

    def __call__(self, x: np.ndarray, times: np.ndarray) -> Response:
        system, settings = self.inputs.system, self.settings
        numbers = np.array([self.t_start, settings.rtol, settings.atol, settings.max_steps], float)

        def attempt(chosen: Settings) -> tuple[list[np.ndarray], np.ndarray]:
            key = ("tangents", system.key, self.outputs, chosen.solver, chosen.slides)
            compiled = program(key, lambda: self._build(chosen))
            answer = [*map(np.asarray, compiled(x, self.directions, self.pinned, numbers, times))]
            return answer, answer[3]

        values, slopes, y0, status, t, y, culprit, missed = sparingly(system, settings, attempt)
        ending = explain(system.model, status, t, y, culprit) if status != Status.OK else ""
        if (refusal := negative_start(system, y0)) or status > Status.STOPPED:
            raise ComputationError(refusal or ending)
        return Response(values, slopes, float(t), ending, missed_firings(system.model, missed))

    def _build(self, chosen: Settings) -> Callable[..., Any]:
        system, outputs = self.inputs.system, self.outputs

        def run(x: Array, directions: Array, pinned: Array, numbers: Array, times: Array) -> Any:
            t_start, rtol, atol, max_steps = numbers
            integrate = integrator(
                system, replace(chosen, rtol=rtol, atol=atol, max_steps=max_steps, outputs=outputs)
            )

            def observed(x: Array) -> tuple[Array, Any]:
                y0, p = split(system, x, pinned, t_start)
                run = integrate(y0, p, t_start, times)
                return run.values, (y0, run.status, run.t, run.y, run.culprit, run.missed)

            values, slopes, ending = jax.vmap(
                lambda v: jax.jvp(observed, (x,), (v,), has_aux=True), out_axes=(None, -1, None)
            )(directions)
            return values, slopes, *ending

        return run
