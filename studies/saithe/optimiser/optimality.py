"""The year's problem as a Lagrangian, and how far a plan is from its optimality conditions.

Maximise `objective` over plans D >= 0, with each segment's catch and days within their limits,
and with `pressure` at most `H_max` in each rectangle and month: effort beyond that is wasted.
"""

from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
from jax import Array

from ..year import BY_CELL, MONTHS, Course, Year

# Slopes are taken here in place of 0, where that of D**alpha is infinite.
FEWEST_DAYS = 1e-100
_SMALL_CHANGE = 1000  # €


class Solution(NamedTuple):
    """A plan, with the shadow prices of its constraints."""

    plan: Any
    quota_price: Any  # €/t, by segment
    day_price: Any  # €/d, by segment
    cap_price: Any  # € for a unit of harvest ratio, by month and rectangle


def uncapped(year: Year, plan: Array) -> Course:
    """The year with the cap a little higher, so that it is smooth where the constraint binds."""
    record = {"pressure": ("rectangle",), "X": BY_CELL, "Y": BY_CELL}
    return year.fish(plan, record, H_max=1.05 * year.one("H_max"))


def excesses(year: Year, course: Course) -> tuple[Array, Array, Array]:
    """By how much catches, days and harvest ratios are above their limits."""
    catch_limit, days_max = year.limits()
    return (
        course.totals["caught"] - catch_limit,
        course.totals["days"] - days_max,
        course.monthly["pressure"] - year.one("H_max"),
    )


def residual(year: Year, solution: Solution) -> Array:
    """The largest fault in the Karush-Kuhn-Tucker conditions, as a share of what is at stake.

    It uses the plain gradient of the compiled year, and nothing that either optimiser assumes.
    """
    plan, prices = jnp.maximum(solution.plan, FEWEST_DAYS), solution[1:]

    def lagrangian(plan: Array) -> tuple[Array, Course]:
        course = uncapped(year, plan)
        charges = sum((p * e).sum() for p, e in zip(prices, excesses(year, course), strict=True))
        return year.objective(course.totals) - charges, course

    gradient, course = jax.grad(lagrangian, has_aux=True)(plan)
    totals, monthly = course
    _, tonnes_a_day = jax.jvp(
        lambda days: jax.vmap(year.catch)(MONTHS, monthly["N"], days), [plan], [jnp.ones_like(plan)]
    )
    fishable = tonnes_a_day > 0
    # These floors keep the shares finite when no fishing pays, or no fish are left.
    stake = totals["caught_value"].sum() + _SMALL_CHANGE
    tonnes = totals["caught"].sum() + 1e-3 * year.one("TSB") + 1e-30
    misplaced = jnp.where(plan > FEWEST_DAYS, plan * jnp.abs(gradient), 0).sum() / stake
    # A cell with no effort is at fault if a first tonne would pay.
    gain = jnp.where(fishable, jnp.maximum(gradient, 0) / tonnes_a_day, 0)
    catch_limit, days_max = year.limits()
    allowed = jnp.where(days_max > 0, jnp.minimum(catch_limit, tonnes), 0)
    share = monthly["X"] / monthly["X"].sum(axis=(0, 2), keepdims=True)
    missed = ((gain * share).sum(axis=(0, 2)) * allowed).sum() / stake

    over = excesses(year, course)
    slack = sum((p * jnp.abs(e)).sum() for p, e in zip(prices, over, strict=True)) / stake
    crowded = jnp.maximum(over[2], 0) / jnp.maximum(monthly["pressure"], year.one("H_max"))
    return jnp.max(
        jnp.array(
            [
                *(misplaced, missed, slack),
                jnp.max(over[0] / (catch_limit + 1)),
                jnp.max(over[1] / (days_max + 1e-3)),
                (crowded * monthly["Y"].sum(axis=1)).sum() / tonnes,
            ]
        )
    )
