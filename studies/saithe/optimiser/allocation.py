"""The fast optimiser, for a catch that is a power of effort: catch = a D**power, power < 1.

Each pass differentiates the compiled year to find what one more tonne is worth in each cell,
later depletion included. At those values the best effort has a closed form. The plan moves
towards it until it settles.
"""

from collections.abc import Callable
from typing import NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array, lax

from ..year import MONTHS, Probe, Year
from .optimality import Solution

MAX_PASSES = 300
# Nearer to 1, the closed form puts all effort in one cell and the passes never settle.
MAX_POWER = 0.98
_SETTLED = 1e-4

Response = Callable[[Array], tuple[Array, Array, Array, Array]]


class Margins(NamedTuple):
    """By month, segment and rectangle, but for the cost, which is by segment."""

    day_catch: Array  # a
    worth: Array  # € for one more tonne, before the price of quota
    day_cost: Array


class _Pass(NamedTuple):
    number: Array
    plan: Array
    quota_price: Array
    damping: Array
    change: Array
    best: Solution


def effort_power(year: Year) -> tuple[Array, Array]:
    """The power of effort in each segment's catch, and whether the catch is just such a power."""
    numbers = year.one("N_jan", ("age", "rectangle"))
    shape = year.model.shape("D")
    uneven = np.geomspace(1e-3, 1e3, np.prod(shape)).reshape(shape)
    one, two, varied = (
        jax.vmap(year.catch, (0, None, None))(MONTHS, numbers, days) for days in (1.0, 2.0, uneven)
    )
    power = jnp.where(_total(one) > 0, jnp.log2(_total(two) / _total(one)), 0.5)
    exact = jnp.abs(varied - one * uneven ** power[:, None]) <= 1e-9 * varied
    return power, exact.all()


def allocate(year: Year, power: Array, start: Solution, max_passes: Array) -> Solution:
    """The plan that the passes settle on, or the last one."""

    def unsettled(state: _Pass) -> Array:
        return (state.change >= _SETTLED) & (state.number < max_passes)

    def improve(state: _Pass) -> _Pass:
        margins = _margins(year, power, state.plan, state.quota_price)
        best = _best_response(margins, power, *year.limits(), state.best.quota_price)
        best = best._replace(cap_price=jnp.zeros_like(start.cap_price))
        moved = _total(jnp.abs(best.plan - state.plan))
        change = jnp.max(moved / (_total(best.plan) + 1e-3 * best.plan.sum() + 1e-30))
        stalling = (state.number >= 3) & (change > 0.9 * state.change)
        damping = jnp.where(stalling, jnp.maximum(0.7 * state.damping, 0.1), state.damping)
        plan = state.plan + damping * (best.plan - state.plan)
        price = state.quota_price + damping * (best.quota_price - state.quota_price)
        return _Pass(state.number + 1, plan, price, damping, change, best)

    first = _Pass(
        jnp.array(0), start.plan, start.quota_price, jnp.array(1.0), jnp.array(jnp.inf), start
    )
    return lax.while_loop(unsettled, improve, first).best


def _margins(year: Year, power: Array, plan: Array, quota_price: Array) -> Margins:
    effect = jnp.exp(power[:, None] * jnp.log(plan))

    def lagrangian(bonus: Array, more_days: Array) -> tuple[Array, Array]:
        totals, monthly = year.fish(plan, {}, Probe(effect, bonus))
        value = year.objective(totals | {"days": totals["days"] + more_days})
        return value - quota_price @ totals["caught"], monthly["day_catch"]

    (net_worth, day_worth), day_catch = jax.grad(lagrangian, (0, 1), has_aux=True)(
        jnp.zeros_like(plan), jnp.zeros_like(quota_price)
    )
    return Margins(day_catch, net_worth + quota_price[:, None], -day_worth)


def _best_response(
    margins: Margins, power: Array, catch_limit: Array, days_max: Array, guess: Array
) -> Solution:
    """Each segment's best plan at fixed margins, with the price of quota that keeps it within."""
    factor, worth, day_cost = margins
    log_factor = jnp.log(factor)
    exponent = 1 / (1 - power)
    # Relative to the best cell, so that a large exponent cannot overflow.
    richest = jnp.maximum(jnp.max(factor * worth, axis=(0, 2)), 1e-100)
    log_free = exponent * jnp.log(power * richest / jnp.maximum(day_cost, 1e-100))

    def respond(price: Array) -> tuple[Array, Array, Array, Array]:
        """The plan's shape and the log of its size; the log of catch over limit, and its slope."""
        net = worth - price[:, None]
        pays = (net > 0) & (factor > 0)
        net = jnp.where(pays, net, 1.0)
        log_shape = exponent[:, None] * (log_factor + jnp.log(net / richest[:, None]))
        shape = jnp.where(pays, jnp.exp(log_shape), 0.0)
        days, tonnes, steep = (_total(shape / net**n) + 1e-300 for n in range(3))
        log_full = jnp.log(days_max / days)
        log_size = jnp.minimum(log_free, log_full)
        excess = power * log_size + jnp.log(richest * tonnes / catch_limit)
        slope = power * exponent * ((log_full < log_free) * tonnes / days - steep / tonnes)
        return shape, log_size, excess, slope

    highest = jnp.max(jnp.where(factor > 0, worth, 0.0), axis=(0, 2))
    price, shape, log_size = _price_of_quota(respond, guess, jnp.maximum(highest, 0.0))
    fishing = (catch_limit > 0) & (days_max > 0) & (_total(shape) > 0)
    plan = jnp.where(fishing[:, None], shape * jnp.exp(log_size)[:, None], 0.0)
    day_price = jnp.maximum(power * richest * jnp.exp(-log_size / exponent) - day_cost, 0.0)
    day_price = jnp.where(fishing & (log_size < log_free), day_price, 0.0)
    return Solution(plan, jnp.where(catch_limit > 0, price, highest), day_price, jnp.zeros(()))


def _price_of_quota(respond: Response, guess: Array, highest: Array) -> tuple[Array, Array, Array]:
    """Newton's method for every segment at once, kept within a bracket. Catch falls with price."""

    def iterate(state: tuple[Array, ...]) -> tuple[Array, ...]:
        count, _, price, low, high, *_ = state
        shape, log_size, excess, slope = respond(price)
        done = (jnp.abs(excess) < 1e-7) | ((price == 0) & (excess < 0)) | ~(excess < jnp.inf)
        low, high = jnp.where(excess > 0, price, low), jnp.where(excess > 0, high, price)
        newton = jnp.maximum(price - excess / slope, 0.0)
        middle = (jnp.maximum(low, 0.0) + high) / 2
        following = jnp.where((low < newton) & (newton < high), newton, middle)
        return count + 1, done.all(), jnp.where(done, price, following), low, high, shape, log_size

    start = jnp.where(guess < highest, guess, highest / 2)
    blank = (jnp.zeros(part.shape) for part in jax.eval_shape(respond, start)[:2])
    # The bracket starts below 0, so that a price of 0 is inside it until it has been tried.
    state = (jnp.array(0), jnp.array(False), start, -jnp.ones_like(start), highest, *blank)
    _, _, price, _, _, shape, log_size = lax.while_loop(
        lambda state: ~state[1] & (state[0] < 60), iterate, state
    )
    return price, shape, log_size


def _total(cells: Array) -> Array:
    """The sum for each segment."""
    return cells.sum(axis=2).sum(axis=0)
