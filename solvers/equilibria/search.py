"""A bounded, repeatable search for steady states from many starts at once.

It is a multistart of Newton's method and of pseudo-transient continuation, from seeded points.
Conservation laws are the left null vectors of the rates at sampled states.
"""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np

from ..linear import LARGE
from .newton import FOUND, GOING, Iterate
from .residuals import ResidualArgs, SteadyResidual

# `SteadyResidual.iterate`, for given starts, their values of the parameter, and a count.
Iteration = Callable[[Iterate, np.ndarray, int], Any]

_ITERATIONS = 60
_SETTLING_ITERATIONS = 400
_SEARCH_RTOL = 1e-7  # of the integration of orbits
_TINY = 1e-11  # a smaller share of a state's usual size may be rounding
_CONSERVED = 1e-12  # a sum whose rate is a smaller share of the states' rates is conserved


@dataclass(frozen=True)
class Roots:
    """Steady states, each with its parameter value. The model's own start comes first if found."""

    states: np.ndarray
    values: np.ndarray
    typical: np.ndarray  # the size of each state
    args: ResidualArgs  # with any conserved totals that were found


def find_roots(
    residual: SteadyResidual,
    args: ResidualArgs,
    direction: np.ndarray,
    value: float,
    span: tuple[float, float],
    thorough: bool = True,
    guess: np.ndarray | None = None,
    near: np.ndarray | None = None,
) -> Roots:
    """Search at `value` from the model's initial state and, if `thorough`, all over `span`.

    `near` has further starts: rows of states, each followed by its value of the parameter.
    """
    random = np.random.default_rng(0)
    declared = np.tile(_declared_sizes(residual, args), residual.nodes)
    args = _with_conserved_totals(residual, args, direction, span, declared, random)

    def iterate(starts: Iterate, values: np.ndarray, count: int) -> Any:
        rough = args.rough(_SEARCH_RTOL)
        return residual.iterate(starts, values, direction, rough, declared, count)

    own = np.tile(args.start, residual.nodes) if guess is None else guess
    found = [_from_one_start(residual, iterate, own, value)]
    if near is not None:
        found.append(_solve(residual, iterate, Iterate.at(near[:, :-1]), near[:, -1], 12))
    if thorough or not any(len(states) for states, _ in found):
        count = 40 if residual.uses_shooting else int(np.clip(40_000 // residual.size**2, 16, 400))
        count = max(count, 48 * (bool(residual.species.groups) and not residual.uses_shooting))
        settling = np.arange(count) % 3 == 0
        starts = Iterate.at(_starts(residual, own, declared, count, random), settling)
        spread = span[0] + (span[1] - span[0]) * random.permutation(count) / (count - 1)
        spread[::8] = value
        patience = 30 if residual.uses_shooting else _ITERATIONS
        found.append(_solve(residual, iterate, starts, spread, patience))
    states, values = map(np.concatenate, zip(*found, strict=True))
    states = _without_rounding_noise(iterate, states, values, declared)
    # Some roots belong to a grid of sizes alone.
    possible = residual.species.are_possible(states, smooth=not residual.discrete)
    states, values = states[possible], values[possible]
    if residual.uses_shooting and len(states):
        states[0] = polished(residual, states[0], values[0], direction, args)
    typical = _typical_sizes(residual, states, declared, thorough or near is not None)
    return Roots(states, values, typical, args)


def roots_from_start(residual: SteadyResidual, args: ResidualArgs) -> np.ndarray:
    """Only those that the initial state leads to, for a caller that cannot afford a search."""
    sizes, nowhere = _declared_sizes(residual, args), np.zeros(len(args.p))

    def iterate(starts: Iterate, values: np.ndarray, count: int) -> Any:
        return residual.iterate(starts, values, nowhere, args, sizes, count)

    return _from_one_start(residual, iterate, args.start, 0.0)[0]


def _from_one_start(
    residual: SteadyResidual, iterate: Iteration, start: np.ndarray, value: float
) -> tuple[np.ndarray, np.ndarray]:
    """First where it settles, and then where Newton's method takes it."""
    both = Iterate.at(np.array([start, start]), np.array([True, False]))
    patience = _ITERATIONS if residual.uses_shooting else _SETTLING_ITERATIONS
    return _solve(residual, iterate, both, np.full(2, value), patience)


def polished(
    residual: SteadyResidual,
    root: np.ndarray,
    value: float,
    direction: np.ndarray,
    args: ResidualArgs,
) -> np.ndarray:
    """The search integrates orbits roughly. This gives one of its roots in full."""
    for _ in range(2):
        step = residual.iterate(Iterate.at(root[None]), np.array([value]), direction, args)[3][0]
        root = root + np.where(np.isfinite(step), step, 0)
    return np.where(residual.nonnegative, np.maximum(root, 0), root)


def _declared_sizes(residual: SteadyResidual, args: ResidualArgs) -> np.ndarray:
    system = residual.system
    sizes = abs(args.start)
    sizes = np.where(system.species.amounts(sizes) == 0, system.species.shares, sizes)
    for name, state in system.model.states.items():
        if state.range:
            sizes[system.states.slices[name]] = max(map(abs, state.range)) / 2
    return system.species.evened(sizes)


def _starts(
    residual: SteadyResidual,
    own: np.ndarray,
    sizes: np.ndarray,
    count: int,
    random: np.random.Generator,
) -> np.ndarray:
    """Mostly within a few decades of the initial state, with some states absent."""
    n = residual.system.states.size
    decades = random.choice([0.3, 1, 1, 2, 2, 5], (count, 1))
    shared = random.normal(size=(count, 1)) * random.integers(0, 2, (count, 1))
    starts = sizes[:n] * 10 ** (decades * (shared + random.normal(size=(count, n))) / 1.5)
    starts *= np.where(residual.system.nonnegative, 1, random.choice([1, 1, -1], (count, n)))
    species = residual.system.species
    shape = np.where(species.absent(own[:n] != 0), sizes[:n], own[:n])
    starts = np.where(species.grouped, species.alike(abs(starts) / sizes[:n]) * shape, starts)
    # Whole arrays die out together: the ages of one stock cannot do so one by one.
    chance = random.choice([0, 0, 0.2, 0.5], count)
    for where in residual.system.states.slices.values():
        starts[random.random(count) < chance, where] = 0
    starts[:3] = np.zeros(n), np.zeros(n), np.where(own[:n] == 0, sizes[:n], own[:n])
    return np.tile(starts, residual.nodes)


def _solve(
    residual: SteadyResidual,
    iterate: Iteration,
    starts: Iterate,
    values: np.ndarray,
    iterations: int,
) -> tuple[np.ndarray, np.ndarray]:
    """The roots reached, with their parameter values."""
    now = Iterate(*map(np.copy, starts))
    at_once = 1 if residual.size > LARGE else iterations
    for _ in range(iterations // at_once):
        if not (going := now.status == GOING).any():
            break
        ends = iterate(Iterate(*(part[going] for part in now)), values[going], at_once)[0]
        for part, new in zip(now, ends, strict=True):
            part[going] = new
    return now.u[now.status == FOUND], values[now.status == FOUND]


def _without_rounding_noise(
    iterate: Iteration, states: np.ndarray, values: np.ndarray, sizes: np.ndarray
) -> np.ndarray:
    """Zero what is tiny by rounding. A value that is truly tiny is restored when disturbed."""
    tiny = (states != 0) & (abs(states) < _TINY * sizes)
    rows = np.flatnonzero(tiny.any(1))
    if not rows.size:
        return states
    disturbed = np.where(tiny, 1.25 * states, states)[rows]
    miss = disturbed + iterate(Iterate.at(disturbed), values[rows], 1)[3] - states[rows]
    states = states.copy()
    states[rows] *= ~tiny[rows] | (abs(miss) < 0.2 * abs(states[rows]))
    return states


def _typical_sizes(
    residual: SteadyResidual, states: np.ndarray, declared: np.ndarray, thorough: bool
) -> np.ndarray:
    sizes = declared.copy()
    for i, column in enumerate(np.sort(abs(states), axis=0).T):
        # In a state that takes either sign, what is this small is a zero blurred by rounding.
        present = column[column > (not residual.nonnegative[i]) * 1e-13 * declared[i]]
        if present.size:
            usual = present[int(0.8 * present.size)]
            sizes[i] = usual if thorough else max(usual, declared[i])
    return residual.species.evened(sizes)


def _with_conserved_totals(
    residual: SteadyResidual,
    args: ResidualArgs,
    direction: np.ndarray,
    span: tuple[float, float],
    sizes: np.ndarray,
    random: np.random.Generator,
) -> ResidualArgs:
    """Find sums of states that no process changes, such as the nutrient in a closed system."""
    n = residual.size
    if residual.nodes > 1 or n > 200:
        return args
    count = n + 12
    decades = random.uniform(-1, 1, (count, n)) + np.linspace(-3, 0.5, count)[:, None]
    states = sizes * 10**decades
    rough = args.rough(1e-5)  # solvers conserve sums exactly, whatever their tolerance
    defects, jacobian = residual.probe(states, random.uniform(*span, count), direction, rough)
    usable = np.isfinite(defects).all(1) & np.isfinite(jacobian).all((1, 2))
    if usable.sum() <= n:
        return args
    moving = np.flatnonzero(residual.system.differential)
    samples = defects[usable][:, moving]
    scale = np.median(abs(samples), axis=0)
    scale = np.where(scale > 0, scale, abs(samples).max(0) + (samples == 0).all(0))
    # Every sample must count alike: where one huge term outweighs the rest, it feigns a law.
    samples = samples / scale
    _, singular, basis = np.linalg.svd(samples / (abs(samples).max(1, keepdims=True) + 1e-300))
    neutral = basis[singular <= _CONSERVED * singular[0]]
    if not len(neutral) or len(neutral) == n:
        return args
    laws = np.zeros((len(neutral), n))
    laws[:, moving] = np.where(abs(neutral) < 1e-10, 0, neutral) / scale
    # Push only on states that cannot die out, so that absent species stay exactly absent.
    emptied = np.where(np.eye(n, dtype=bool), 0, sizes)
    refilled = np.diag(residual.probe(emptied, np.full(n, np.mean(span)), direction, args)[0]) != 0
    # Each total is restored through one large state, at that state's own pace. Totals and rates
    # may differ by many decades, and mixing them would drown the small ones.
    laws /= abs(laws * sizes).max(1, keepdims=True)
    pivots: list[int] = []
    for k in range(len(laws)):
        weights = abs(laws[k]) * sizes
        own = weights > 0
        pivots.append(int(np.argmax(weights * (own & refilled if (own & refilled).any() else own))))
        laws[k] /= laws[k, pivots[-1]]
        others = np.arange(len(laws)) != k
        taken = np.outer(laws[others, pivots[-1]], laws[k])
        left = laws[others] - taken
        laws[others] = np.where(abs(left) < 1e-9 * abs(taken), 0, left)
    laws = np.where(abs(laws - np.round(laws)) < 1e-9 * abs(laws), np.round(laws), laws)
    paces = np.median(abs(jacobian[usable].diagonal(0, 1, 2)), axis=0)
    usual = np.median(paces[paces > 0]) if paces.any() else 1.0
    paces = np.where(paces > 0, np.clip(paces, 1e-3 * usual, usual), usual)
    rates = np.ones(n) if residual.discrete else paces
    return args._replace(laws=laws, restoring=np.eye(n)[:, pivots] * rates[pivots])
