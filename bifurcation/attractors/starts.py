"""Where runs start: anywhere, beside a solution, and beside what a cycle may go round."""

import numpy as np
import xarray as xr

from ...models.parser import is_condition
from ...models.rules import Role
from ..regimes import at_value, envelopes, flat, kinds_of, oscillating, stable_stretches
from .observer import Observer

_PUSH, _FEW = 0.01, 1e-6  # of a state, and of an absent species' usual size
_MOST_CENTRES = 3


def starts(
    observer: Observer, value: float, count: int, random: np.random.Generator
) -> list[np.ndarray]:
    """A start beside the model's own, and others, all with every species present.

    They keep its flags, and its side of each threshold: a start beyond a closure would never close.
    """
    system, own = observer.system, observer.start(value)
    p, species = observer.at(value).p[: system.parameters.size], system.species
    rules = [when for when in system.structure.expressions(Role.TRIGGER) if not is_condition(when)]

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
        y = _like(observer, own, abs(centre) * spread * signs if turn else near)
        if len(found) < count and (not rules or sides(y) == sides(own)):
            found.append(y)
        found = found or [own]
    return found


def beside(observer: Observer, y: np.ndarray) -> np.ndarray:
    """A state pushed a little, with a few of each species that it lacks."""
    push = 1 + _PUSH * observer.system.species.alike(np.cos(np.arange(len(y)) * 2.4))
    return _like(observer, y, np.where(y == 0, _FEW * observer.typical, y) * push)


def _like(observer: Observer, own: np.ndarray, y: np.ndarray) -> np.ndarray:
    """`y`, with the flags, clocks and conserved totals of `own`."""
    system = observer.system
    known, model = system.structure, system.model
    still = [name for name in known.still if name not in model.nonnegative or name in known.flags]
    fixed = system.states.mask([*still, *(n for n in known.clocks if known.change(n).is_number)])
    laws = observer.solutions.pooled.laws[:, : observer.n]
    y = np.where(fixed, own, y)
    for _ in range(50 * bool(len(laws))):
        push = abs(y) * laws
        step = np.linalg.lstsq(laws @ push.T, laws @ (own - y), rcond=None)[0] @ push
        y = y + np.maximum(step, -0.9 * abs(y))
    return y


def lone_centres(data: xr.Dataset, observer: Observer, value: float) -> list[np.ndarray]:
    """The unstable equilibria that a cycle could go round, but that no stable one does.

    They are those with an unstable pair, or with two more unstable directions than invaders.
    """
    names, p = list(observer.system.model.states), data[observer.axis.name].values
    numbers, states = data["point.branch"].values, flat(data, names)
    unstable = data["eigenvalue.real"].values > 0
    absent = observer.system.species.absent(states != 0)
    turns = (unstable & (data["eigenvalue.imag"].values != 0)).any(1)
    turns |= unstable.sum(1) - absent.sum(1) >= 2
    turns &= (kinds_of(data) == "equilibrium") & ~absent.all(1)
    turns &= ~data["point.neutral"].values
    crosses = ((p[:-1] - value) * (p[1:] - value) <= 0) & (numbers[1:] == numbers[:-1])
    rows = sorted(np.flatnonzero(crosses & turns[1:] & turns[:-1]), key=lambda k: unstable[k].sum())
    if not rows:
        return []
    table, swings = envelopes(data, names), oscillating(data)
    stable = (own for own in stable_stretches(data) if swings[own.start])
    cycles = [own for k in stable if (own := at_value(p[k], table[k], value)) is not None]

    def is_ringed(y: np.ndarray) -> bool:
        # A slow state need not swing far enough to pass its own equilibrium.
        alike = ((low, high) for low, high in cycles if ((high == 0) == (y == 0)).all())
        return any(((low < y) & (y < high)).sum() >= 2 for low, high in alike)

    found = (at_value(p[k : k + 2], states[k : k + 2], value) for k in rows)
    return [y for y in found if y is not None and not is_ringed(y)][:_MOST_CENTRES]
