"""Completing a diagram from simulation: tracing what runs settle on, and drawing the rest."""

import itertools
from collections.abc import Callable, Iterator, Sequence
from typing import Any

import numpy as np
import xarray as xr

from ...models.parser import is_condition
from ...models.rules import Role
from ..regimes import Regime, at_value, flat, is_gap, stable_stretches
from ..tracing.path import Path
from .outcomes import EXTINCT, TRACED, Known, Observer, Outcome
from .runs import sizes

_MOST_BRANCHES = 6  # chaos has stable windows without end
_ACROSS = (0.02, 0.14, 0.27, 0.39, 0.52, 0.64, 0.77, 0.89, 0.99)
_WITHIN = (0.47, 0.08, 0.93)
_DRAWN = 120  # values over the whole range, if they take no more than these steps
_DRAWING_STEPS = 4e6

# The diagram so far, with its regimes.
Look = Callable[[], tuple[xr.Dataset, list[Regime]]]


def envelopes(data: xr.Dataset, states: Sequence[str]) -> np.ndarray:
    """For each point, the least and the greatest value of each state."""
    return np.stack([flat(data, states, side) for side in ("min.", "max.")], 1)


def stable_at(
    data: xr.Dataset, parameter: str, table: np.ndarray, value: float
) -> Iterator[np.ndarray]:
    """A table's rows, interpolated to each stable solution at this value."""
    p = data[parameter].values
    found = (at_value(p[rows], table[rows], value) for rows in stable_stretches(data))
    return (row for row in found if row is not None)


def known_in(data: xr.Dataset, observer: Observer, tolerance: float = 0.01) -> Known:
    table = envelopes(data, list(observer.system.model.states))

    def known(value: float, envelope: np.ndarray) -> bool:
        scale = sizes(envelope, observer.typical)
        found = stable_at(data, observer.axis.name, table, value)
        return any((abs(own - envelope) <= tolerance * scale).all() for own in found)

    return known


def starts(
    observer: Observer, value: float, count: int, random: np.random.Generator
) -> list[np.ndarray]:
    """A start beside the model's own, and others, all with every species present.

    They keep its flags, and its side of each threshold: a start beyond a closure would never close.
    """
    system, own = observer.system, observer.start(value)
    model, p = system.model, observer.at(value).p[: system.parameters.size]
    known, species = system.structure, system.species
    still = [name for name in known.still if name not in model.nonnegative or name in known.flags]
    fixed = system.states.mask([*still, *(n for n in known.clocks if known.change(n).is_number)])
    rules = [when for when in known.expressions(Role.TRIGGER) if not is_condition(when)]
    laws = (observer.steady.data.args if observer.steady else observer.args).laws[:, : observer.n]

    def sides(y: np.ndarray) -> list[bool]:
        return (np.asarray(system.flattened(rules, system.start(p), y, p)) > 0).tolist()

    found: list[np.ndarray] = []
    for turn in range(8 * count):
        centre = np.where(own == 0, observer.typical, own) if turn % 2 else observer.typical
        spread = 10 ** random.uniform(-1.5, 0.7, len(own))
        signs = np.where(system.nonnegative | (own > 0), 1, random.choice([-1, 1], len(own)))
        spread, signs = species.alike(spread), np.where(species.grouped, 1, signs)
        centre = np.where(species.grouped & ~species.absent(own != 0), own, centre)
        # The model's own start may be an unstable equilibrium, or lack a species.
        near = np.where(own == 0, 0.01 * observer.typical, own) * spread**0.001
        y = np.where(fixed, own, abs(centre) * spread * signs if turn else near)
        for _ in range(50 * bool(len(laws))):  # back to the same conserved totals
            push = abs(y) * laws
            step = np.linalg.lstsq(laws @ push.T, laws @ (own - y), rcond=None)[0] @ push
            y = y + np.maximum(step, -0.9 * abs(y))
        if len(found) < count and (not rules or sides(y) == sides(own)):
            found.append(y)
        found = found or [own]
    return found


def complete(
    observer: Observer, look: Look, follow: Callable[[Path], bool], everywhere: bool, draw: bool
) -> list[Outcome]:
    """Follow what runs settle on, in the gaps or `everywhere`. Returns the other runs."""
    axis, random = observer.axis, np.random.default_rng(0)
    data, regimes = look()
    waiting = [axis.at_share(share) for share in _ACROSS] * everywhere
    tried: list[float] = []
    rest: list[Outcome] = []
    added = 0
    while waiting or (waiting := _unvisited(regimes, tried)):
        tried.append(value := waiting.pop(0))
        for y in starts(observer, value, 4 if everywhere else 3, random):
            known = known_in(data, observer) if added < _MOST_BRANCHES else None
            outcome = observer.outcome(value, y, known)
            if outcome.solution is not None and follow(outcome.solution):
                added += 1
                data, regimes = look()
            elif outcome.behaviour != TRACED and known:
                rest.append(outcome)
        if added >= _MOST_BRANCHES or len(tried) > 60:
            break
    gaps = [regime for regime in regimes if is_gap(regime)]
    # A start that is lost is no finding, where the model has something else to settle on.
    lost = ("fails", "unbounded", "drifts", "stops")
    rest = [o for o in rest if o.behaviour not in lost]
    rest = [o for o in rest if not any(gap.low <= o.value <= gap.high for gap in gaps)]
    affordable = np.clip(_DRAWING_STEPS * observer.runs / (observer.runner.steps + 1), 30, _DRAWN)
    for gap in gaps:
        count = round(affordable * draw * (gap.high - gap.low) / (axis.high - axis.low))
        rest += _drawn(observer, gap, max(count, 3), draw)
    return sorted(rest, key=lambda outcome: outcome.value)


def _unvisited(regimes: list[Regime], tried: list[float]) -> list[float]:
    """A value in a third of a gap that no run has been made in."""
    for gap, share in itertools.product(filter(is_gap, regimes), _WITHIN):
        width = gap.high - gap.low
        value = gap.low + share * width
        wide = width > 0.01 * (regimes[-1].high - regimes[0].low) or len(regimes) < 6
        inside = (other for other in tried if gap.low < other < gap.high)
        if wide and not any(abs(other - value) < width / 5 for other in inside):
            return [value]
    return []


def _drawn(observer: Observer, gap: Regime, count: int, refine: bool) -> list[Outcome]:
    def run(value: float) -> Outcome:
        (start,) = starts(observer, value, 1, np.random.default_rng(0))
        return observer.outcome(value, start, None)

    def kind(outcome: Outcome) -> tuple[bool, str]:
        alive = abs(outcome.samples[:, : observer.n]) > EXTINCT * observer.typical
        return bool(alive.any()), outcome.behaviour.replace("cycles", "irregular")

    found = [run(gap.low + (k + 0.5) / count * (gap.high - gap.low)) for k in range(count)]
    changes = [pair for pair in itertools.pairwise(found) if kind(pair[0]) != kind(pair[1])]
    for before, after in changes[: 4 * refine]:
        for _ in range(6):
            found.append(middle := run((before.value + after.value) / 2))
            before, after = (middle, after) if kind(middle) == kind(before) else (before, middle)
    return found


def compare(
    observer: Observer, data: xr.Dataset, regimes: list[Regime], is_traced: Callable[[Path], bool]
) -> dict[str, Any]:
    """Whether runs across the range end where the diagram says, and small pushes die away."""
    axis, random, model = observer.axis, np.random.default_rng(1), observer.system.model
    known = known_in(data, observer)
    count, faults = 0, []
    table = np.stack([flat(data, model.states, side) for side in ("", "min.", "max.")], 1)
    for value in axis.at_share((np.arange(20) + 0.5) / 20):
        regime = next(r for r in regimes if value <= r.high or r is regimes[-1])
        where = f"At {axis.name} = {value:.6g}"
        for y in starts(observer, value, 4, random):
            outcome, count = observer.outcome(value, y, known), count + 1
            if outcome.solution is not None and regime.stable and not is_traced(outcome.solution):
                faults.append(
                    f"{where} a run settles on a stable solution that is not in the diagram."
                )
            elif outcome.behaviour in ("irregular", "cycles", "settles") and regime.stable:
                faults.append(f"{where} a run had reached no solution in the diagram by its end.")
        for state, *envelope in stable_at(data, axis.name, table, value):
            count += 1
            if not observer.returns_to(value, state, np.array(envelope), random):
                faults.append(f"{where} a small push from a stable solution does not die away.")
    return {"runs": count, "disagreements": list(dict.fromkeys(faults))}
