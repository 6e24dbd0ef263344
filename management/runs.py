"""A batch of futures. In each interval: look at the stock, set the fishing, run, and add noise."""

from typing import Any, NamedTuple

import jax.numpy as jnp
import numpy as np
import sympy as sp
from jax import Array, lax

from ..analysis.inputs import Inputs
from ..solvers.batches.checkpoints import Arrays
from ..solvers.batches.executor import Pool
from ..solvers.compiling.system import System
from ..solvers.dynamics.constraints import damped_newton
from ..solvers.integration.flow import Flow, batch_size
from ..solvers.integration.settings import Settings
from ..solvers.integration.trajectory import Trajectory
from ..solvers.status import Status
from .options import Names, Option
from .timetable import Timetable

_DRAWS_A_BATCH = 256


class Job(NamedTuple):
    """What all the futures share."""

    inputs: Inputs
    names: Names
    timetable: Timetable
    settings: Settings


def run_futures(
    job: Job, options: list[Option], starts: np.ndarray, factors: np.ndarray, pool: Pool
) -> Arrays:
    """Each draw has a row of inputs, and factors for the stock seen and for the noise at each time.

    The results are by option and draw. From where a run fails, its stock is NaN. `lowest` is its
    least in each interval, and `is_set` says whether the first decision was a number. Two are by
    option and batch: `last`, the first draw's inputs at the end, and the first failure's `reason`.
    """
    parts = [slice(i, i + _DRAWS_A_BATCH) for i in range(0, len(starts), _DRAWS_A_BATCH)]
    tasks = [(job, option, starts[p], factors[p]) for option in options for p in parts]
    done = pool.starmap(_batch, tasks)
    joined = {key: np.concatenate([batch[key] for batch in done]) for key in done[0]}
    return {key: x.reshape(len(options), -1, *x.shape[1:]) for key, x in joined.items()}


def _batch(job: Job, option: Option, starts: np.ndarray, factors: np.ndarray) -> Arrays:
    flow = Flow(job.inputs.system, job.settings).changed(extremes=(job.names.stock,))
    n = flow.system.states.size
    rows = np.hstack([flow.template.parameters(starts, n), factors.reshape(len(starts), -1)])
    chosen = np.array([option.rule, option.level, option.is_f], float)
    shared = chosen, job.timetable.times, job.timetable.decides
    runs = flow.batch(_future, rows, *shared, size=batch_size(rows.shape[1]), names=job.names)
    reason = flow.explain(runs, np.argmax(runs.status != Status.OK))
    return runs.values | {
        "last": flow.template.own(runs.values["last"][:1], n),
        "reason": np.array([reason]),
    }


def _future(
    flow: Flow, row: Array, option: Array, times: Array, decides: Array, names: Names
) -> Trajectory:
    system, is_map = flow.system, flow.system.model.kind == "map"
    y, p, factors = jnp.split(row, np.cumsum([system.states.size, system.parameters.size]))
    errors, noises = factors.reshape(2, -1)
    noisy, caught = system.states.mask(names.noisy), system.states.slices[names.caught].start
    place = system.parameters.slices[names.parameter].start if names.parameter else None

    def values(wanted: Any, t: Array, y: Array, p: Array) -> Array:
        return system.scalars(map(sp.Symbol, wanted), t, y, p)

    def decided(t: Array, y: Array, p: Array, error: Array) -> tuple[Array, Array]:
        """The parameters, after the state with any algebraic part that goes with them."""
        if place is None:
            return y, p
        (rule, level, is_f), seen = option, jnp.where(noisy, y * error, y)
        stock, *rules = values([names.stock, *names.rules], t, seen, p)
        chosen = jnp.maximum(jnp.hstack([level, *rules])[rule.astype(int)], 0)

        def for_f() -> tuple[Array, Array]:
            own = names.mortality
            return _giving(system, place, own, chosen, t, seen, p) if own else (chosen * stock, y)

        fishing, solved = lax.cond(is_f > 0, for_f, lambda: (chosen, y))
        # A rule may divide by the stock, and there is nothing to take from none.
        fishing = jnp.where((stock == 0) & ~jnp.isfinite(fishing), 0, fishing)
        return jnp.where(system.differential, y, solved), p.at[place].set(jnp.maximum(fishing, 0))

    def interval(carried: Any, given: tuple[Array, ...]) -> tuple[Any, Any]:
        (y, p, ending), (t0, t1, is_due, error, noise) = carried, given
        failed = ending[0] != Status.OK
        y, p = lax.cond(is_due & ~failed, lambda: decided(t0, y, p, error), lambda: (y, p))
        run = flow.advance(y, p, t0, jnp.stack([t0, jnp.where(failed, t0, t1)]), fire=False)
        # The stock that is left may not give the same catch again, but the next is yet to be set.
        is_left = (run.status == Status.NO_SOLUTION) & (run.t >= t1)
        end = jnp.where(is_left & ~system.differential, y, run.y)
        own = jnp.where(is_left, int(Status.OK), run.status), run.t, run.culprit
        ending = tuple(jnp.where(failed, *pair) for pair in zip(ending, own, strict=True))
        after = jnp.where(failed, y, jnp.where(noisy, end * noise, end))
        stock = jnp.where(ending[0] == Status.OK, values([names.stock], t1, after, p)[0], jnp.nan)
        # A map's one step has no inside, and its end is that after the noise.
        inside = jnp.where(is_left | (is_map & (t1 - t0 < 1.5)), jnp.inf, run.lowest[1, 0])
        # A model may go on counting a catch that the stock was too small to give.
        catch = jnp.where(stock > 0, (end[caught] - y[caught]) / (t1 - t0), 0.0)
        is_set = jnp.isfinite(p).all()
        return (after, p, ending), (stock, jnp.minimum(inside, stock), catch, is_set, run.steps)

    first, *levels = values([names.stock, *names.levels], times[0], y, p)
    start = y, p, (jnp.asarray(0), times[0], jnp.asarray(0))
    each = times[:-1], times[1:], decides[:-1], errors[:-1], noises[1:]
    (y, p, (status, t, culprit)), saved = lax.scan(interval, start, each)
    stock, lowest, catch, is_set, steps = saved
    kept = {"stock": jnp.hstack([first, stock]), "catch": catch, "levels": jnp.hstack(levels)}
    kept |= {"lowest": lowest, "is_set": is_set[0]}
    kept["last"] = jnp.hstack(decided(times[-1], y, p, errors[-1]))
    return Trajectory(status, t, y, culprit, steps.sum(0), values=kept)


def _giving(
    system: System, place: int, name: str, level: Array, t: Array, y: Array, p: Array
) -> tuple[Array, Array]:
    """The value of the parameter at `place` that gives an output this level, or NaN; and `y`."""
    rows = np.flatnonzero(~system.differential)

    def misses(z: Array) -> Array:
        at = t, y.at[rows].set(z[1:]), p.at[place].set(z[0])
        return jnp.append(system.scalars([sp.Symbol(name)], *at) - level, system.residuals(*at))

    # No fishing is the one guess that every stock can bear.
    found = damped_newton(misses, jnp.append(0.0, y[rows]), jnp.abs(y).max(), limit=200)
    return jnp.where(found.converged, found.z[0], jnp.nan), y.at[rows].set(found.z[1:])
