"""A bounded, repeatable search for steady states from many starts at once."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from .residuals import Balance, Setting

Probe = Callable[[np.ndarray, np.ndarray], tuple[np.ndarray, np.ndarray]]

_ITERATIONS = 60
_SETTLING_ITERATIONS = 400


@dataclass(frozen=True)
class Roots:
    """Steady states, each with its parameter value. The model's own start comes first if found."""

    states: np.ndarray
    values: np.ndarray
    typical: np.ndarray  # the size of each state
    setting: Setting  # with any conserved totals that were found


def find_roots(
    balance: Balance,
    setting: Setting,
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
    declared = np.tile(_declared_sizes(balance, setting), balance.nodes)
    setting = _with_conserved_totals(balance, setting, direction, span, declared, random)

    def probe(states: np.ndarray, values: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        residual, jacobian = balance.probe(states, values, direction, setting.rough(1e-7))
        return residual, jacobian[..., :-1]

    own = np.tile(setting.start, balance.nodes) if guess is None else guess
    first = np.array([own, own]), np.full(2, value), np.array([True, False])
    with np.errstate(all="ignore"):
        patience = _ITERATIONS if balance.costly else _SETTLING_ITERATIONS
        states, values = _solve(balance, probe, *first, declared, patience)
        if near is not None:
            more = _solve(
                balance, probe, near[:, :-1], near[:, -1], np.zeros(len(near), bool), declared, 12
            )
            states, values = np.vstack([states, more[0]]), np.append(values, more[1])
        if thorough or not len(states):
            count = 40 if balance.costly else int(np.clip(40_000 // balance.size**2, 16, 400))
            starts = _starts(balance, own, declared, count, random)
            spread = span[0] + (span[1] - span[0]) * random.permutation(count) / (count - 1)
            spread[::8] = value
            settling = np.arange(count) % 3 == 0
            more = _solve(
                balance,
                probe,
                starts,
                spread,
                settling,
                declared,
                30 if balance.costly else _ITERATIONS,
            )
            states, values = np.vstack([states, more[0]]), np.append(values, more[1])
        states = _without_rounding_noise(probe, states, values, declared)
    if balance.costly and len(states):
        states[0] = polished(balance, states[0], values[0], direction, setting)
    return Roots(
        states,
        values,
        _typical_sizes(balance, states, declared, thorough or near is not None),
        setting,
    )


def polished(
    balance: Balance, root: np.ndarray, value: float, direction: np.ndarray, setting: Setting
) -> np.ndarray:
    """The search integrates orbits roughly. This gives one of its roots in full."""
    for _ in range(2):
        residual, jacobian = balance.probe(root[None], np.array([value]), direction, setting)
        with np.errstate(all="ignore"):
            root = root + np.nan_to_num(newton_steps(jacobian[..., :-1], residual, root[None])[0])
    return np.where(balance.nonnegative, np.maximum(root, 0), root)


def _declared_sizes(balance: Balance, setting: Setting) -> np.ndarray:
    system = balance.system
    sizes = np.where(setting.start == 0, 1.0, abs(setting.start))
    for name, state in system.model.states.items():
        if state.range:
            sizes[system.states.slices[name]] = max(map(abs, state.range)) / 2
    return sizes


def _starts(
    balance: Balance, own: np.ndarray, sizes: np.ndarray, count: int, random: np.random.Generator
) -> np.ndarray:
    """Mostly within a few decades of the initial state, with some states absent."""
    n = balance.system.states.size
    decades = random.choice([0.3, 1, 1, 2, 2, 5], (count, 1))
    shared = random.normal(size=(count, 1)) * random.integers(0, 2, (count, 1))
    starts = sizes[:n] * 10 ** (decades * (shared + random.normal(size=(count, n))) / 1.5)
    starts *= np.where(balance.system.nonnegative, 1, random.choice([1, 1, -1], (count, n)))
    # Whole arrays die out together: the ages of one stock cannot do so one by one.
    chance = random.choice([0, 0, 0.2, 0.5], count)
    for where in balance.system.states.slices.values():
        starts[random.random(count) < chance, where] = 0
    starts[:3] = np.zeros(n), np.zeros(n), np.where(own[:n] == 0, sizes[:n], own[:n])
    return np.tile(starts, balance.nodes)


def _solve(
    balance: Balance,
    probe: Probe,
    starts: np.ndarray,
    values: np.ndarray,
    settling: np.ndarray,
    sizes: np.ndarray,
    iterations: int,
) -> tuple[np.ndarray, np.ndarray]:
    """The roots reached, with their parameter values.

    Starts marked `settling` take implicit Euler steps that lengthen into Newton's (pseudo-transient
    continuation), which leads them to a stable state. The others take damped Newton steps.
    """
    states = starts.copy()
    damping = np.where(settling, np.nan, 0.0)
    found = np.zeros(len(states), dtype=bool)
    calm = np.zeros(len(states), dtype=int)
    active = np.arange(len(states))
    tolerance = 1e-4 if balance.costly else 1e-10
    for _ in range(iterations):
        if not active.size:
            break
        u = states[active]
        residual, jacobian = probe(u, values[active])
        reach = abs(u) + np.where(balance.nonnegative, 1e-3, 0.1) * sizes
        fastest = (abs(residual) * balance.differential / reach).max(1)
        shift = np.where(np.isnan(damping[active]), 3 * fastest, damping[active])
        shifted = jacobian - shift[:, None, None] * np.diag(balance.differential)
        step = newton_steps(shifted, residual, u)
        change = (abs(step) / reach).max(1)
        # An implicit step too long for a growing state would run backwards in time.
        backwards = ((step * residual * balance.differential / reach**2).sum(1) < 0) & (
            change > 0.01
        )
        damping[active] = shift * np.where(backwards, 4, np.clip(change / 0.4, 0.25, 2))
        limit = np.where(settling[active], 1.0, 10.0)
        new = u + step * np.minimum(1, limit / change)[:, None]
        vanishing = (abs(new) < 1e-7 * abs(u)) | (abs(new) < 1e-30 * sizes) & (new * u < 0)
        new = np.where(balance.nonnegative & (new < 0), u * 0.03, new)
        states[active] = np.where(vanishing, 0.0, new)

        undamped = shift <= 1e-3 * abs(jacobian).max((1, 2))
        exact = undamped & (abs(step) <= tolerance * abs(u)).all(1)
        # A state whose true value is 0 ends in rounding noise, never settled relative to itself.
        close = undamped & (abs(step) <= tolerance * abs(u) + 1e-13 * sizes).all(1)
        damping[active[close]] = 0
        calm[active] = np.where(close, calm[active] + 1, 0)
        found[active] = (exact & (shift == 0)) | (calm[active] >= 8)
        lost = ~(abs(new) < 1e30 * sizes).all(1)
        active = active[~found[active] & ~lost]
    return states[found], values[found]


def newton_steps(jacobians: np.ndarray, residuals: np.ndarray, states: np.ndarray) -> np.ndarray:
    """Newton's step for each state, NaN where singular. Absent species stay exactly absent."""
    absent = (states == 0) & (residuals == 0)
    while (fed := absent & ((jacobians != 0) & ~absent[:, None, :]).any(2)).any():
        absent &= ~fed
    matrices = np.where(absent[:, :, None] | absent[:, None, :], np.eye(states.shape[1]), jacobians)
    rows = abs(matrices).max(2)
    matrices, right = matrices / rows[..., None], -residuals / rows
    singular = ~np.isfinite(matrices).all((1, 2))
    matrices[singular] = np.eye(states.shape[1])
    try:
        steps = np.linalg.solve(matrices, right[..., None])[..., 0]
    except np.linalg.LinAlgError:
        singular |= np.linalg.slogdet(matrices)[0] == 0
        matrices[singular] = np.eye(states.shape[1])
        steps = np.linalg.solve(matrices, right[..., None])[..., 0]
    return np.where(singular[:, None], np.nan, steps)


def _without_rounding_noise(
    probe: Probe, states: np.ndarray, values: np.ndarray, sizes: np.ndarray
) -> np.ndarray:
    """Zero what is tiny by rounding. A value that is truly tiny is restored when disturbed."""
    tiny = (states != 0) & (abs(states) < 1e-11 * sizes)
    rows = np.flatnonzero(tiny.any(1))
    if not rows.size:
        return states
    disturbed = np.where(tiny, 1.25 * states, states)[rows]
    residual, jacobian = probe(disturbed, values[rows])
    miss = disturbed + newton_steps(jacobian, residual, disturbed) - states[rows]
    states = states.copy()
    states[rows] *= ~tiny[rows] | (abs(miss) < 0.2 * abs(states[rows]))
    return states


def _typical_sizes(
    balance: Balance, states: np.ndarray, declared: np.ndarray, thorough: bool
) -> np.ndarray:
    sizes = declared.copy()
    for i, column in enumerate(np.sort(abs(states), axis=0).T):
        # In a state that takes either sign, what is this small is a zero blurred by rounding.
        present = column[column > (not balance.nonnegative[i]) * 1e-13 * declared[i]]
        if present.size:
            usual = present[int(0.8 * present.size)]
            sizes[i] = usual if thorough else max(usual, declared[i])
    return sizes


def _with_conserved_totals(
    balance: Balance,
    setting: Setting,
    direction: np.ndarray,
    span: tuple[float, float],
    sizes: np.ndarray,
    random: np.random.Generator,
) -> Setting:
    """Find sums of states that no process changes, such as the nutrient in a closed system."""
    n = balance.size
    if balance.nodes > 1 or n > 200:
        return setting
    count = n + 12
    states = sizes * 10 ** (
        random.uniform(-1, 1, (count, n)) + np.linspace(-3, 0.5, count)[:, None]
    )
    rough = setting.rough(1e-5)  # solvers conserve sums exactly, whatever their tolerance
    residual, jacobian = balance.probe(states, random.uniform(*span, count), direction, rough)
    usable = np.isfinite(residual).all(1) & np.isfinite(jacobian).all((1, 2))
    if usable.sum() <= n:
        return setting
    moving = np.flatnonzero(balance.system.differential)
    samples = residual[usable][:, moving]
    scale = np.median(abs(samples), axis=0)
    scale = np.where(scale > 0, scale, abs(samples).max(0) + (samples == 0).all(0))
    # Every sample must count alike: where one huge term outweighs the rest, it feigns a law.
    samples = samples / scale
    _, singular, basis = np.linalg.svd(samples / (abs(samples).max(1, keepdims=True) + 1e-300))
    neutral = basis[singular <= 1e-12 * singular[0]]
    if not len(neutral) or len(neutral) == n:
        return setting
    laws = np.zeros((len(neutral), n))
    laws[:, moving] = np.where(abs(neutral) < 1e-10, 0, neutral) / scale
    # Push only on states that cannot die out, so that absent species stay exactly absent.
    emptied = np.where(np.eye(n, dtype=bool), 0, sizes)
    refilled = (
        np.diag(balance.probe(emptied, np.full(n, np.mean(span)), direction, setting)[0]) != 0
    )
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
        laws[others] = np.where(
            abs(laws[others] - taken) < 1e-9 * abs(taken), 0, laws[others] - taken
        )
    laws = np.where(abs(laws - np.round(laws)) < 1e-9 * abs(laws), np.round(laws), laws)
    paces = np.median(abs(jacobian[usable].diagonal(0, 1, 2)), axis=0)
    usual = np.median(paces[paces > 0]) if paces.any() else 1.0
    rates = (
        np.ones(n)
        if balance.discrete
        else np.where(paces > 0, np.clip(paces, 1e-3 * usual, usual), usual)
    )
    return setting._replace(laws=laws, restoring=np.eye(n)[:, pivots] * rates[pivots])
