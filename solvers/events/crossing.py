"""What each switch on a boundary does next: pass through, turn back, or slide.

The cases are Filippov's (1988), decided as in the event-driven scheme of Piiroinen and Kuznetsov
(2008). `first_crossing` gives the saltation correction, by which derivatives jump at a crossing
(Aizerman and Gantmakher 1958).

The levels follow from the state alone, so a run does not depend on where it was stopped. They
start as the bare numbers say. Then, one boundary at a time, a switch whose own side carries it
across goes over, and slides if the other side carries it back.
"""

from typing import NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array, lax

from ..dynamics.rates import Conditions, Dynamics
from ..dynamics.switches import Modes
from ..linear import generic

_ROUNDING = 8 * np.finfo(float).eps
_TINY = 1e-300
_STILL = 1e-190  # above the rate of a state that is held at zero


class Choice(NamedTuple):
    modes: Modes
    f: Array
    failed: Array  # no one way on was found
    culprit: Array


class _Reading(NamedTuple):
    gap: Array
    slope: Array
    held_slope: Array  # with non-negative states held at zero
    band: Array  # how near the boundary counts as on it
    leaps: Array  # it only seems near its boundary, being at a pole
    tilts: Array  # the change along two arbitrary directions, which tells boundaries apart


class _Search(NamedTuple):
    choice: Choice
    reach: Array
    last: Array  # the switch that went over last, or -1
    turns: Array
    going: Array


def _read(
    dynamics: Dynamics, t: Array, y: Array, f: Array, given: Conditions, t_tol: Array
) -> _Reading:
    gap, linear = jax.linearize(lambda t, y: dynamics.gaps(t, y, given), t, y)
    one, two = generic(2 * y.size).reshape(2, -1)
    scale = jnp.where(y == 0, 1.0, jnp.abs(y))
    directions = [f, dynamics.hold(y, f, given.empty), y * one, scale * one, scale * two]
    changes = jax.vmap(linear)(np.array([1.0, 1, 0, 0, 1]), jnp.stack(directions))
    slope, held, size, *tilts = jnp.where(jnp.isfinite(changes), changes, 0.0)
    band = 4 * t_tol * jnp.abs(held) + _ROUNDING * jnp.abs(size)
    # Beside a pole the gap is huge, and yet its slope says that it is an instant from zero.
    ahead = 64 * t_tol * f
    expected = linear(jnp.zeros(()), ahead)
    miss = dynamics.gaps(t, y + ahead, given) - gap - expected
    leaps = (jnp.abs(miss) > jnp.abs(expected) / 2 + 4 * band) & (jnp.abs(gap) > 1)
    return _Reading(gap, slope, held, band, leaps, jnp.stack(tilts))


def _alongside(now: _Reading, lead: Array) -> Array:
    """The switches whose boundary is parallel to that of `lead`."""
    one, two = now.tilts[0] * now.tilts[1, lead], now.tilts[1] * now.tilts[0, lead]
    parallel = (jnp.abs(one - two) <= 1e-9 * jnp.abs(one)) & (now.tilts != 0).any(axis=0)
    return parallel | (np.arange(parallel.size) == lead)


def choose(
    dynamics: Dynamics, t: Array, y: Array, given: Conditions, t_tol: Array, frozen: Array
) -> Choice:
    """`given.modes` are those so far, and the `frozen` switches keep theirs."""
    t, y, given, t_tol = lax.stop_gradient((t, y, given, t_tol))
    switches, old = dynamics.switches, given.modes
    movable = switches.located & ~frozen

    def turn(search: _Search) -> _Search:
        modes = search.choice.modes
        current = given._replace(modes=modes)
        f, shares, _ = dynamics.mixture(t, y, current)
        now = _read(dynamics, t, y, f, current, t_tol)
        reach = jnp.maximum(search.reach, 4 * now.band)
        near = (jnp.abs(switches.offset(now.gap)) <= reach) & ~now.leaps
        # Off its boundary, as after a change in a switch that it reads, the numbers decide.
        plain = switches.level_at(now.gap)
        loose = movable & (modes.slide < 0) & (~near | jnp.isnan(modes.level))
        stale = (loose & (jnp.abs(modes.level - plain) > 0)).any()
        modes = modes._replace(level=jnp.where(loose, plain, modes.level))

        side = switches.side(now.gap, modes.level)
        leaving = jnp.where(side == 0, jnp.abs(now.held_slope) > _STILL, side * now.slope < 0)
        leaving &= near & movable & (modes.slide < 0)
        sliding = modes.slide >= 0
        ended = sliding & ~(jnp.abs(shares[modes.slide] - 0.5) <= 0.5 + 1e-12)
        returning = (search.last >= 0) & leaving[search.last]
        lead = jnp.where(returning, search.last, jnp.argmax(leaving))
        group = _alongside(now, lead) & near & ~sliding & ~frozen
        facing = jnp.sign((now.tilts * now.tilts[:, lead, None]).sum(axis=0))
        onward = jnp.where(facing == 0, 1.0, facing) * jnp.sign(now.slope[lead])
        ahead, behind = switches.level_on(now.gap, onward), switches.level_on(now.gap, -onward)

        over = modes._replace(level=jnp.where(group & movable, ahead, modes.level))
        number = jnp.argmin((modes.slide == np.arange(switches.slides + 1)[:, None]).any(axis=1))
        slid = modes._replace(
            level=jnp.where(group, behind, modes.level),
            other=jnp.where(group, ahead, modes.other),
            slide=jnp.where(group, number, modes.slide),
        )
        freed = modes.slide == modes.slide[jnp.argmax(ended)]
        level = jnp.where(freed & (shares[modes.slide] > 1), modes.other, modes.level)
        released = modes._replace(
            level=jnp.where(freed & ~switches.located, jnp.nan, level),
            slide=jnp.where(freed, -1, modes.slide),
        )
        depth = switches.depth(now.gap, modes._replace(margin=jnp.zeros(())))
        margin = 2 * now.band + 2 * jnp.maximum(-depth, 0.0) + _TINY
        settled = modes._replace(margin=jnp.where(near, margin, 0.0))

        cases = [stale, ended.any(), returning, leaving.any()]
        case = jnp.argmax(jnp.array([*cases, True]))
        modes = jax.tree.map(
            lambda *options: lax.select_n(case.astype(np.int32), *options),
            *(modes, released, slid, over, settled),
        )
        full = (case == 2) & (number >= (switches.slides if dynamics.sliding else 0))
        failed = full | (search.turns > 20 + 8 * (near | sliding).sum())
        last = jnp.where(case == 0, search.last, -1)
        last = jnp.where((case == 3) & (side[lead] != 0), lead, last)
        culprit = jnp.where(leaving.any(), lead, search.choice.culprit)
        choice = Choice(modes, dynamics.hold(y, f, given.empty), failed, culprit)
        return _Search(choice, reach, last, search.turns + 1, (case < 4) & ~failed)

    modes = switches.free()._replace(level=jnp.where(frozen, old.level, jnp.nan))
    first = Choice(modes, y, jnp.asarray(False), jnp.asarray(0))
    start = _Search(first, old.margin, jnp.asarray(-1), jnp.asarray(0), jnp.asarray(True))
    choice = lax.while_loop(lambda search: search.going, turn, start).choice
    if dynamics.sliding:
        inside = dynamics.inside(t, given.interval)
        ambiguous = dynamics.sliding.is_ambiguous(inside, y, given.p, choice.modes)
        choice = choice._replace(failed=choice.failed | ambiguous)
    return choice


def first_crossing(
    dynamics: Dynamics,
    t: Array,
    y: Array,
    f: Array,
    given: Conditions,
    t_tol: Array,
    pending: Array,
) -> tuple[Array, Array]:
    """The `pending` switches on one boundary, and zero with the derivative of their crossing time.

    Derivatives jump at a crossing by that time's derivative times the jump in the rates.
    """
    lead = jnp.argmax(pending)
    now = _read(dynamics, *lax.stop_gradient((t, y, f, given, t_tol)))
    gap, slope = dynamics.gaps(t, y, given)[lead], now.slope[lead]
    moving = pending.any() & (jnp.abs(slope) > _STILL)
    delay = jnp.where(moving, (lax.stop_gradient(gap) - gap) / jnp.where(moving, slope, 1.0), 0.0)
    return _alongside(now, lead) & pending, delay
