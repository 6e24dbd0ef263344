"""Finding where guards cross zero: the `when` expressions of events, and the depths of switches.

This is event location on dense output (Shampine and Thompson 2000), with Hermite's cubic.

A crossing inside a step is located on an interpolant, but only to choose a shorter step. Events
fire at the ends of real steps, so they are as accurate as the integration.
"""

from collections.abc import Callable
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array, lax

from ..linear import LARGE, generic

Guards = Callable[[Array, Array], Array]

_PIECES = 8
_ROUNDING = 8 * np.finfo(float).eps

# From values at the ends of the pieces to slopes there, to second order.
_DIFFERENCES = np.array(np.gradient(np.eye(_PIECES + 1), 1 / _PIECES, axis=0, edge_order=2))


class Reading(NamedTuple):
    """Each threshold expression, its rate of change, and how near zero counts as zero."""

    value: Array
    slope: Array
    band: Array


class Watch(NamedTuple):
    """What is remembered of each threshold from step to step."""

    side: Array  # the sign that it has, or is leaving zero towards; 0 while it rests on zero
    value: Array
    band: Array
    crossed: Array  # at the present instant


class Step(NamedTuple):
    t: Array
    length: Array
    y0: Array
    f0: Array
    y1: Array
    f1: Array

    def at(self, s: Array) -> tuple[Array, Array, Array]:
        """Time, state and rate at a fraction `s` of the step, by Hermite's cubic."""
        h, r = self.length, 1 - s
        change = self.y1 - self.y0
        bend = r * (h * self.f0 - change) - s * (h * self.f1 - change)
        y = jnp.where(s == 1, self.y1, self.y0 + s * (change + r * bend))
        mean = change / jnp.where(h > 0, h, 1.0)
        f = r * (1 - 3 * s) * self.f0 + s * (3 * s - 2) * self.f1 + 6 * s * r * mean
        return self.t + s * h, y, f


class Kinds(NamedTuple):
    """What sets the guards of some switches apart."""

    resting: Array  # on zero, which it may leave anywhere in the step: no interpolant shows where
    sampled: Array  # without a derivative, which would take long to compile


class Scan(NamedTuple):
    retry: Array  # the length to take the step again with; infinite if it can stand
    watch: Watch  # at the step's end
    slope: Array
    undefined: Array
    creeping: Array  # whether `retry` is a halving, for a guard that started on zero


def idle(n: int) -> Watch:
    return Watch(jnp.zeros(n), jnp.zeros(n), jnp.zeros(n), jnp.zeros(n, bool))


def read(guards: Guards, t: Array, y: Array, f: Array, t_tol: Array) -> Reading:
    value, linear = jax.linearize(guards, t, y)
    changes = jax.vmap(linear)(np.array([1.0, 0.0]), jnp.stack([f, y * generic(y.size)]))
    slope, size = jnp.where(jnp.isfinite(changes), changes, 0.0)
    return Reading(value, slope, 4 * t_tol * jnp.abs(slope) + _ROUNDING * jnp.abs(size))


def after_jump(watch: Watch, now: Reading) -> tuple[Watch, Array]:
    """The watch after a jump in the state, and the thresholds that the jump itself crossed."""
    was_clear = ~watch.crossed & (watch.side * watch.value > watch.band)
    crossed = was_clear & (watch.side * now.value <= 0)
    band = jnp.maximum(jnp.where(was_clear, 0.0, watch.band), now.band)
    side = jnp.sign(jnp.where(jnp.abs(now.value) <= band, now.slope, now.value))
    return Watch(side, now.value, band, watch.crossed | crossed), crossed


def scan(guards: Guards, step: Step, watch: Watch, t_tol: Array, of: Any = None) -> Scan:
    """Whether a step holds a crossing, or is too long to tell. `of` is for switches."""

    def reading(s: Any) -> Reading:
        now = read(guards, *step.at(s), t_tol)
        band = jnp.where(watch.side == 0, jnp.maximum(watch.band, now.band), now.band)
        return now._replace(band=band)

    # Read side by side, many guards would make the whole loop too large for XLA to fuse.
    shares = jnp.linspace(0, 1, _PIECES + 1)
    many = watch.side.size > LARGE
    seen = lax.map(reading, shares) if many else jax.vmap(reading)(shares)
    if of is not None:
        sampled = (_DIFFERENCES[:, :, None] * (seen.value - seen.value[0])).sum(1) / step.length
        slope = jnp.where(of.sampled, sampled, seen.slope)
        slope = jnp.where(jnp.isfinite(slope), slope, 0.0)
        band = jnp.where(of.sampled, 4 * t_tol * abs(slope) + _ROUNDING, seen.band)
        seen = Reading(seen.value, slope, band)
    end = jax.tree.map(lambda values: values[-1], seen)
    leaving = jnp.where(jnp.abs(seen.value[1]) > seen.band[1], jnp.sign(seen.value[1]), 0.0)
    side = jnp.where(watch.side == 0, leaving, watch.side)
    piece = step.length / _PIECES
    dips = _dips(side * seen.value, side * seen.slope * piece)
    suspects = _beyond(side, seen)[1:] | dips
    suspect = suspects.any(axis=1)
    first = jnp.argmax(suspect)

    def estimate(s: Array) -> Reading:
        """From the readings at a piece's ends. It is rougher, and the shorter step corrects it."""
        a, b = (jax.tree.map(lambda values, k=k: values[k], seen) for k in (first, first + 1))
        _, value, slope = Step(step.t, piece, *a[:2], *b[:2]).at(s * _PIECES - first)
        return Reading(value, slope, b.band)

    def halve(bracket: tuple[Array, Array]) -> tuple[Array, Array]:
        middle = (bracket[0] + bracket[1]) / 2
        now = reading(middle) if of is None else estimate(middle)
        passed = (_beyond(side, now) | (dips[first] & (side * now.slope > 0))).any()
        return jnp.where(passed, bracket[0], middle), jnp.where(passed, middle, bracket[1])

    def too_wide(bracket: tuple[Array, Array]) -> Array:
        width = bracket[1] - bracket[0]
        return suspect.any() & (width * step.length > t_tol / 2) & (width > _ROUNDING / 4)

    bracket = lax.while_loop(too_wide, halve, (first / _PIECES, (first + 1) / _PIECES))
    reach = step.length * bracket[1]
    on_zero = jnp.abs(end.value) <= end.band
    crossed = _beyond(side, end) | (on_zero & (side * end.slope < 0))
    landed = (first == _PIECES - 1) & crossed.any() & (on_zero | ~crossed).all() & ~dips[-1].any()
    stands = ~suspect.any() | landed | (step.length - reach <= 2 * t_tol)
    from_rest = (suspects[first] & (of is not None and of.resting)).any()
    creeping = ~stands & from_rest & (reach < step.length / 2)
    retry = jnp.where(creeping, step.length / 2, reach)
    retry = jnp.where(stands, np.inf, jnp.maximum(retry, t_tol))
    # An expression that jumps can never be resolved, so halving has a floor.
    rough = ~_resolved(seen, piece) & (step.length > 1e6 * t_tol)
    undefined = jnp.isnan(seen.value).any(axis=0)
    retry = jnp.where(rough | undefined.any(), step.length / 2, retry)

    moved = step.length > t_tol
    side = jnp.where((side == 0) & ~on_zero, jnp.sign(end.value), side)
    band = jnp.where(crossed, jnp.maximum(end.band, jnp.abs(end.slope) * t_tol), end.band)
    after = Watch(side, end.value, band, crossed & (moved | ~watch.crossed))
    return Scan(retry, after, end.slope, undefined, creeping)


def screened(guards: Guards, step: Step, watch: Watch, t_tol: Array, of: Kinds) -> Scan:
    """`scan` for many guards above zero, skipped where the step's ends show all far from it."""

    def at(end: tuple[Array, ...]) -> tuple[Array, Array]:
        return jax.jvp(guards, end[:2], (jnp.ones(()), end[2]))

    times = step.t + np.arange(2) * step.length
    ends = times, jnp.stack([step.y0, step.y1]), jnp.stack([step.f0, step.f1])
    value, slope = lax.map(at, ends)
    # Four times what a cubic through the ends can stray from the chord, and the band of rounding.
    travel = jnp.abs(step.length * slope - (value[1] - value[0])).sum(axis=0)
    travel += 20 * t_tol * jnp.abs(slope[1])
    none, no = jnp.zeros_like(travel), jnp.asarray(False)
    clear = Scan(jnp.asarray(np.inf), watch._replace(value=value[1]), none, none > 0, no)
    far = ((value.min(axis=0) > travel) & ~of.sampled).all()
    return lax.cond(far, lambda: clear, lambda: scan(guards, step, watch, t_tol, of))


def part(found: Scan, which: slice) -> Scan:
    """What a scan says of some of its guards."""
    return jax.tree.map(lambda values: values[which] if values.ndim else values, found)


def past(
    found: Scan, t: Array, y: Array, f: Array, room: Array, t_tol: Array
) -> tuple[Array, Array]:
    """A step's end, moved on until rounding cannot put it short of a crossing.

    Where a guard is so slow that this takes long, the other states must not move with it.
    """
    watch = found.watch
    heading = watch.crossed & (watch.side * found.slope < 0)
    speed = jnp.where(heading, jnp.abs(found.slope), np.inf)
    waits = (watch.side * watch.value + watch.band) / speed
    wait, longest = jnp.maximum(waits.max() - 3.5 * t_tol, 0.0), 200 * t_tol
    limit = 1e-11 * jnp.abs(y) + longest * jnp.abs(f)
    moves = jnp.minimum(wait, jnp.minimum(room, longest)), jnp.clip(wait * f, -limit, limit)
    later, further = lax.stop_gradient(moves)
    return t + later, y + further


def _beyond(side: Array, now: Reading) -> Array:
    leaving = (side * now.slope >= 0) & (jnp.abs(now.value) <= now.band) & (now.slope != 0)
    return (side != 0) & (side * now.value <= 0) & ~leaving


def _dips(height: Array, rise: Array) -> Array:
    """Pieces in which an expression turns back, near enough to zero that it may have crossed."""
    turns = (rise[:-1] < 0) & (rise[1:] > 0)
    return turns & (height[:-1] + 2 * rise[:-1] <= 0) & (height[1:] - 2 * rise[1:] <= 0)


def _resolved(seen: Reading, piece: Array) -> Array:
    """Whether cubics through every other sample predict the samples between them."""
    value, rise = seen.value, seen.slope * piece
    left, middle, right = slice(0, -2, 2), slice(1, -1, 2), slice(2, None, 2)
    even = (value[left] + value[right]) / 2 + (rise[left] - rise[right]) / 4 - value[middle]
    odd = (rise[left] + 4 * rise[middle] + rise[right]) / 3 - (value[right] - value[left])
    allowed = 0.01 * jnp.abs(value).max(axis=0) + 1e3 * seen.band.max(axis=0)
    return ~(jnp.maximum(jnp.abs(even), jnp.abs(odd)) > allowed).any()
