"""The search's program: the iterations of newton.py from many starts, on all the cores."""

from collections.abc import Callable
from typing import Any

import jax.numpy as jnp
import numpy as np
from jax import Array, lax

from ..batches.executor import shared_out
from ..compiling.programs import batched
from .newton import GOING, Iterate, improved

_STARTS_A_TASK, ORBITS_A_TASK = 16, 4  # that a thread takes at once
_ROUGHEST = 1e-4  # of the tolerances with which a search integrates


class Iteration:
    """Up to `count` iterations on a residual, which with its `direction` and `args` is a `Form`.

    If it is a `ToldResidual`, then `tell` gives it its values.
    """

    def __init__(
        self,
        residual: Any,
        direction: np.ndarray,
        args: Any,
        tell: Callable[..., np.ndarray] | None,
        sizes: Any,
        count: int,
    ) -> None:
        self._n, self._integrates = residual.size, residual.uses_shooting
        self._tell, self._rtol, self._count = tell, args.rtol, count
        self._sizes = np.broadcast_to(sizes, self._n)
        self._shared = direction, args, np.append(self._sizes, count)
        # Results above 128 kB are mapped afresh for each call, which costs more than small ones do.
        batch = int(np.clip(12_000 // (self._n + 2) ** 2, 1, 128))
        self._run = batched(("iterate", residual.key), lambda: _program(residual), batch, True)

    def from_starts(
        self, starts: Iterate, values: np.ndarray
    ) -> tuple[Iterate, np.ndarray, np.ndarray, np.ndarray]:
        """Where they end; then the last residuals, Jacobians and steps."""
        rows, n = np.column_stack([starts.u, values, *starts[1:]]), self._n
        at_once = ORBITS_A_TASK if self._integrates else _STARTS_A_TASK
        tasks = 1 + len(rows) // at_once * (self._integrates or self._count > 1)
        done = shared_out(self._to_the_end, np.array_split(rows, tasks))
        last, linear = map(np.concatenate, zip(*done, strict=True))
        ends = Iterate(last[:, :n], *last[:, n:].T)
        return ends, linear[..., -2], linear[..., :-2], linear[..., -1]

    def _to_the_end(self, rows: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """A call that integrates takes one iteration, so that the work can stop."""
        n, (last, linear) = self._n, self._called(rows, self._rtol)
        for _ in range((self._count - 1) * self._integrates):
            if not (going := last[:, -1] == GOING).any():
                break
            # Far from a root, a rough integration serves as well (an inexact Newton method).
            steps = abs(linear[going, :, -1]) / (abs(last[going, :n]) + 1e-3 * self._sizes)
            rtol = np.clip(1e-3 * steps.max(1), self._rtol, _ROUGHEST)
            last[going], linear[going] = self._called(
                np.insert(last, n, rows[:, n], 1)[going], rtol
            )
        return last, linear

    def _called(self, rows: np.ndarray, rtol: Any) -> tuple[np.ndarray, np.ndarray]:
        told = [self._tell(rows[:, : self._n + 1], rtol)] if self._tell else []
        return self._run(np.hstack([rows, *told]), *self._shared)


def _program(residual: Any) -> Callable[..., Any]:
    n = residual.size
    traits = {
        name: getattr(residual, name) for name in ("species", "differential", "uses_shooting")
    }

    def iterated(row: Array, direction: Array, args: Any, more: Array) -> Any:
        sizes, count = more[:-1], more[-1]
        row, told = jnp.split(row, [n + len(Iterate._fields)])
        if told.size:
            args = args._replace(equations=told)

        def once(state: tuple[Any, ...]) -> tuple[Any, ...]:
            now, _, done = state
            value, jacobian, _ = residual.linear(jnp.append(now.u, row[n]), direction, args)
            new, step = improved(now, value, jacobian[:, :-1], sizes, **traits)
            return new, jnp.column_stack([jacobian, value, step]), done + 1

        def going(state: tuple[Any, ...]) -> Array:
            return (state[0].status == GOING) & (state[2] < count)

        start = Iterate(row[:n], *row[n + 1 :]), jnp.zeros((n, n + 3)), 0.0
        end = once(start) if residual.uses_shooting else lax.while_loop(going, once, start)
        return (jnp.hstack(end[0]), end[1]), end[2]

    return iterated
