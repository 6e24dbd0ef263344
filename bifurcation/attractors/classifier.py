"""What a run does in the long run, judged from its last stretch. Nothing else judges that.

A caller says how accurate its run is, and every threshold follows from that. A run that has not
made up its mind is said to drift or to vary, which means that its end is not known.
"""

from typing import NamedTuple

import numpy as np

from ...solvers.species import Species

LASTING = ("settles", "cycles", "irregular")
# As shares of a state's usual size:
EXTINCT, _RARE = 1e-9, 1e-4
_FAR = 1e6
_ALL_BUT_STILL = 1e-3  # the swing of a run that closes in from one side
_SAME_PEAK = 3e-3  # of the swing, since samples and steps miss the very top
_SAME_PERIOD = 0.02
_SAME_OUTLINE = 0.25  # of the swing, between the halves of an irregular run
_LONGEST, _ENOUGH = 32, 16  # periods or peaks: in a cycle, and to tell that there is no cycle


class Verdict(NamedTuple):
    """`behaviour` is one of LASTING, or "unbounded", "drifts" or "varies"."""

    behaviour: str
    repeats: int  # the periods or peaks after which it comes back, or 0
    spread: float  # the largest swing of a state, over its size
    dying: np.ndarray  # for each state: all but gone, or rare and still falling
    recovering: bool  # whether a species that is too rare to see is on its way back
    all_but_enough: bool = False  # whether three times as many peaks would tell more


def classify(
    rows: np.ndarray,
    usual: np.ndarray,
    accuracy: float,
    *,
    each_period: bool = False,
    species: Species | None = None,
    extremes: tuple[np.ndarray, np.ndarray] | None = None,
) -> Verdict:
    """Judge at least four rows of states, taken once a period or else evenly and closely.

    `usual` has each state's usual size, and `accuracy` is the share of a state below which a change
    is noise. Only `species` can die out. `extremes` are the least and greatest between the rows.
    """
    low, high = (rows, rows) if each_period or extremes is None else extremes
    dying, recovering = _fates(np.maximum(abs(low), abs(high)), usual, species)
    scale = np.where(dying, np.inf, sizes(np.vstack([low, high]), usual))
    z, low, high = rows / scale, low / scale, high / scale
    swings = high.max(0) - low.min(0)
    lead, spread = int(np.argmax(swings)), float(swings.max())

    def verdict(behaviour: str, repeats: int = 0) -> Verdict:
        if recovering and behaviour in LASTING:
            behaviour, repeats = "varies", 0
        return Verdict(behaviour, repeats, spread, dying, recovering)

    if spread < accuracy:
        return verdict("settles", 1)
    steps = np.diff(z[:, lead])
    if (steps >= 0).all() or (steps <= 0).all():
        if (abs(rows[-1]) > np.maximum(_FAR * usual, abs(rows[0]))).any():
            return verdict("unbounded")
        late = np.ptp(z[len(z) // 2 :], axis=0).max()
        return verdict("settles", 1) if late < max(_ALL_BUT_STILL, accuracy) else verdict("drifts")
    early, late = (
        np.array([least.min(0), most.max(0)])
        for least, most in zip(np.array_split(low, 2), np.array_split(high, 2), strict=True)
    )
    if each_period:
        marks, tolerance, creeps, times = z, 10 * accuracy, False, np.arange(len(z))
    else:
        times, peaks = _peaks(high[:, lead], (high[:, lead].max() + low[:, lead].min()) / 2)
        marks, alike = peaks[:, None], max(_SAME_PEAK, 10 * accuracy)
        # The peaks of a fast state repeat while a slow one, perhaps still rare, is on its way.
        own = spread if species is None else np.where(species.living, late[1], spread)
        tolerance, creeps = alike * spread, bool((abs(late - early)[1] > 2 * alike * own).any())
    for k in returns_after(marks, tolerance, len(marks) // 2)[:1]:
        # On the way to a heteroclinic cycle the peaks are all alike, but come ever later.
        rounds = (times[k:] - times[:-k])[-max(len(times) // 2, 2) :]
        if creeps or len(rounds) < 2 or np.ptp(rounds) > _SAME_PERIOD * rounds[-1] + 2:
            return verdict("varies")
        return verdict("settles" if each_period and k == 1 else "cycles", k)
    steady = abs(late - early).max() < _SAME_OUTLINE * spread
    widths = z[:, lead] if each_period else marks[:, 0]
    lasts = len(marks) >= _ENOUGH and steady and not _has_trend(widths, each_period)
    nearly = _ENOUGH / 3 < len(marks) < _ENOUGH
    return verdict("irregular" if lasts else "varies")._replace(all_but_enough=nearly)


def sizes(rows: np.ndarray, usual: np.ndarray) -> np.ndarray:
    """The change in each state that counts as 1, among these rows of states."""
    return abs(rows).max(0) + 0.02 * usual


def returns_after(rows: np.ndarray, tolerance: float, span: int = 0) -> list[int]:
    """The lengths of round that repeat: thrice if there is room, and over the last `span` rows."""
    found = []
    for k in range(1, min(_LONGEST, len(rows) // 2) + 1):
        rounds = min(len(rows) // k, max(3, span // k))
        if np.ptp(rows[-rounds * k :].reshape(rounds, -1), axis=0).max() < tolerance:
            found.append(k)
    return found


def _fates(
    amounts: np.ndarray, usual: np.ndarray, species: Species | None
) -> tuple[np.ndarray, bool]:
    if species is None:
        return np.zeros(len(usual), bool), False
    halves = np.array_split(amounts, 2)
    early, late = (species.amounts(half.max(0)) / species.amounts(usual) for half in halves)
    rare = species.living & (late < _RARE)
    rising = rare & (late > 1.1 * early)
    return rare & ~rising & ((late < EXTINCT) | (late < 0.9 * early)), bool(rising.any())


def _peaks(series: np.ndarray, tall: float) -> tuple[np.ndarray, np.ndarray]:
    """The start and top of each whole excursion above `tall`, so that ripples do not count."""
    above = series > tall
    cuts = np.flatnonzero(above[1:] != above[:-1]) + 1
    rises = above[cuts[:-1]]
    return cuts[:-1][rises], np.maximum.reduceat(series, cuts)[:-1][rises]


def _has_trend(marks: np.ndarray, each_period: bool) -> bool:
    """Whether an oscillation is still growing or dying away."""
    parts = np.array_split(marks, 4)
    heights = np.array([np.ptp(part) if each_period else part.max() for part in parts])
    steps = np.diff(heights if each_period else marks)
    one_way = (steps > 0).all() or (steps < 0).all()
    return bool(one_way and (not each_period or np.ptp(heights) > 0.05 * heights.max()))
