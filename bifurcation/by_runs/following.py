"""Following an orbit as the parameter changes, and marking the points along it.

It is secant continuation around the Newton-Picard solver: by arclength round folds, and otherwise
in the parameter itself.
"""

import itertools
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, replace

import numpy as np

from ...errors import joined
from ..assembly import BranchPoints, BranchRow
from ..tracing.branch import CLOSED, End
from ..tracing.requests import AT, MAXIMUM
from .newton_picard import NewtonPicard, Orbit, at_its_value
from .period_map import PeriodMap

_AIM = 0.02  # how far a step's guess should be from the orbit
_SHORTEST, _LONGEST = 0.004, 0.15
_FARTHEST = 14  # of a jump that a branch goes on across, over the step
# Where a step fails, a longer one may get past a jump in the equations that leaves no orbit.
# The costliest models leave that to the runs that carry on from a branch's end.
_TRIES = (1, 0.45, 1.45)
_SMALL_SWING = 0.03
MULTIPLIERS = 3  # that a diagram keeps of each orbit
JOINS = End("joins another branch")
REJOINS = End("joins the orbit of half its period")


@dataclass
class OrbitBranch:
    orbits: list[Orbit]
    ends: tuple[End, End]
    origin: str

    @property
    def repeats(self) -> int:
        return len(self.orbits[0].outputs)

    def means_at(self, share: float, stable: bool = False) -> list[np.ndarray]:
        """Of the outputs, wherever the curve passes this share of the range."""
        return [
            a.mean + (b.mean - a.mean) * _share(a.x[-1], b.x[-1], share)
            for a, b in itertools.pairwise(self.orbits)
            if (a.x[-1] - share) * (b.x[-1] - share) <= 0 and (a.stable or b.stable or not stable)
        ]

    def breaks(self) -> Iterator[tuple[np.ndarray, int]]:
        """Each end at which it breaks off while stable, and the way that it was going."""
        for end, outward in zip(self.ends, (-1, 1), strict=True):
            last = self.orbits[::outward][-2:]
            if end.breaks and last[-1].margin < 0:
                yield last[-1].x, int(np.sign(last[-1].x[-1] - last[0].x[-1])) or outward

    def points(self, period: PeriodMap) -> BranchPoints:
        orbits, (first, last), axis = self.orbits, self.ends, period.axis
        kind = "fixed point" if period.system.model.kind == "map" else "orbit"
        complete = first.complete and last.complete
        row = BranchRow(kind, False, self.origin, first.reason, last.reason, complete)
        columns = {
            "stable": [orbit.stable for orbit in orbits],
            "period": period.period * self.repeats,
            "repeats": self.repeats,
            "type": [orbit.label.strip() for orbit in orbits],
            "converged": [orbit.located for orbit in orbits],
            **{name: [name in orbit.requests for orbit in orbits] for name in (AT, MAXIMUM)},
        }
        # The values that were asked for come back as they were typed.
        along = {axis.name: np.array([float(f"{axis.at_share(o.x[-1]):.12g}") for o in orbits])}
        start, least, most, means = np.stack([o.outputs for o in orbits]).transpose(2, 0, 1, 3)
        layers = np.stack([start[:, 0], least.min(1), most.max(1), means.mean(1)], 1)
        unknown = np.full(MULTIPLIERS, complex(np.nan, np.nan))
        spectrum = np.array([np.append(o.multipliers, unknown)[:MULTIPLIERS] for o in orbits])
        return BranchPoints(row, columns, along, layers, spectrum, {"each.": means})


def _share(first: float, second: float, wanted: float = 0.0) -> float:
    return (wanted - first) / (second - first) if first != second else 0.0


def follow(
    solver: NewtonPicard,
    start: Orbit,
    way: int,
    is_known: Callable[[Orbit], bool],
    report: Callable[[int], None],
) -> tuple[list[Orbit], End]:
    """The orbits from `start` on, setting out towards higher (1) or lower (-1) values."""
    orbits = [start]
    tangent, step = way * at_its_value(start.x.size), solver.options.longest_step
    while (end := _end(solver, orbits, tangent, is_known)) is None:
        found, options = None, solver.options
        if options.is_patient and orbits[-1].stable:
            found = _relaxed(solver, orbits, tangent)
        folds = options.is_patient or orbits[-1].multipliers[0].real > 0.8
        if found is None and options.round_folds and folds:
            found, step = _round_folds(solver, orbits, tangent, step)
        if found is None and not (options.is_patient and orbits[-1].stable):
            found = _straight_on(solver, orbits, tangent)
        if found and found.stable and not orbits[-1].stable and options.is_patient:
            found = _tested(solver, found, orbits[-1])
        # A branch can turn back only by way of unstable orbits.
        if found is None or (
            found.stable and orbits[-1].stable and (found.x - orbits[-1].x)[-1] * tangent[-1] <= 0
        ):
            return orbits, _break(solver, orbits[-1])
        tangent = (found.x - orbits[-1].x) / np.linalg.norm(found.x - orbits[-1].x)
        orbits.append(found)
        report(1)
    return orbits, end


def _tested(solver: NewtonPicard, orbit: Orbit, before: Orbit) -> Orbit:
    """An orbit that seems stable after an unstable one counts so only if runs stay by it."""
    pushed = np.append(1.01 * orbit.x[:-1], orbit.x[-1])
    reach = _AIM + np.linalg.norm(pushed - orbit.x)
    found = solver.solve(pushed, None, reach, solver.options.relax)
    return orbit if found and found.stable else replace(orbit, multipliers=before.multipliers)


def _relaxed(solver: NewtonPicard, orbits: list[Orbit], tangent: np.ndarray) -> Orbit | None:
    """The stable orbit that plain runs reach at the next value, nearer where it is steep."""
    last, longest = orbits[-1], solver.options.longest_step
    step = min(longest, _LONGEST * abs(tangent[-1]))
    for length in (share * step for share in (1, 0.4, 0.15) if share * step > longest / 30):
        change = _within_range(last, length * tangent / abs(tangent[-1]))[0]
        guess = solver.period.moved(last.x, change)
        if found := solver.solve(guess, None, 2 * _LONGEST, solver.options.relax):
            return found
    return None


def _round_folds(
    solver: NewtonPicard, orbits: list[Orbit], tangent: np.ndarray, step: float
) -> tuple[Orbit | None, float]:
    """The next orbit along the curve's own length, and the step to take after it."""
    last, longest = orbits[-1], solver.options.longest_step
    step = min(step, longest / (abs(tangent[-1]) + 1e-9), _LONGEST)
    if solver.repeats > 1 and len(orbits) > 1:
        before, now = map(_swing, orbits[-2:])
        pace = (before - now) / np.linalg.norm(last.x - orbits[-2].x)
        step = min(step, 0.6 * now / pace) if pace > 0 else step
    for length in (share * step for share in (1, 0.4, 0.15) if share * step > _SHORTEST):
        change, lands = _within_range(last, length * tangent)
        guess = solver.period.moved(last.x, change)
        normal = None if lands else tangent
        found = solver.solve(guess, normal, 0.7 * length + _AIM if len(orbits) > 1 else _LONGEST)
        if found is not None and abs(found.x[-1] - 0.5) <= 0.5 + 1e-12:
            growth = np.sqrt(_AIM / (np.linalg.norm(found.x - guess) + 1e-9))
            return found, float(np.linalg.norm(found.x - last.x) * np.clip(growth, 0.8, 2))
    return None, step


def _straight_on(solver: NewtonPicard, orbits: list[Orbit], tangent: np.ndarray) -> Orbit | None:
    """The orbit at the next value of the parameter. This also carries on across small jumps."""
    last, along = orbits[-1], tangent / abs(tangent[-1])
    if abs(last.multipliers[0] - 1) < 0.1 and len(orbits) > 1:
        return None  # beyond a fold lies another branch
    # A slope that has just changed holds a jump, and is no guide to the next orbit.
    slopes = [(b.x - a.x) / abs(b.x[-1] - a.x[-1]) for a, b in itertools.pairwise(orbits[-3:])]
    if len(slopes) < 2 or np.linalg.norm(slopes[1] - slopes[0]) > 0.7 * np.linalg.norm(along):
        along = along * at_its_value(along.size)
    step, tried = solver.options.longest_step, []
    # The end of a branch is closed in on only once.
    closing = len(orbits) > 1 and abs(last.x[-1] - orbits[-2].x[-1]) < 0.5 * step
    for length in step * np.array(_TRIES[: 1 if closing else 2 + solver.options.round_folds]):
        guess = solver.period.moved(last.x, _within_range(last, length * along)[0])
        if round(guess[-1], 9) in tried:
            continue
        tried.append(round(guess[-1], 9))
        for relax in dict.fromkeys([_relax(solver, last), *[0] * solver.options.round_folds]):
            if found := solver.solve(guess, None, _FARTHEST * step, relax):
                return found
    return None


def _swing(orbit: Orbit) -> float:
    return float(np.linalg.norm(orbit.swing))


def _relax(solver: NewtonPicard, *near: Orbit) -> int:
    return solver.options.relax * all(orbit.margin < 0 for orbit in near)


def _within_range(last: Orbit, change: np.ndarray) -> tuple[np.ndarray, bool]:
    """The change, cut or stretched to land on an end of the range if it comes near one."""
    share, end = last.x[-1] + change[-1], float(change[-1] > 0)
    lands = bool(change[-1]) and (end - share) / change[-1] < 0.2
    return change * (end - last.x[-1]) / change[-1] if lands else change, lands


def _where(solver: NewtonPicard, orbit: Orbit) -> str:
    return f"{solver.period.axis.name} = {solver.period.axis.at_share(orbit.x[-1]):.4g}"


def _break(solver: NewtonPicard, last: Orbit) -> End:
    return End(f"folds or jumps beyond {_where(solver, last)}", breaks=True)


def _end(
    solver: NewtonPicard,
    orbits: list[Orbit],
    tangent: np.ndarray,
    is_known: Callable[[Orbit], bool],
) -> End | None:
    last, period = orbits[-1], solver.period
    if abs(last.x[-1] - (tangent[-1] > 0)) < 1e-9:
        return End(f"reaches {_where(solver, last)}")
    if len(orbits) < 2:
        return None
    before = orbits[-2]
    shrinks = last.swing @ before.swing < 0 or _swing(last) < min(_SMALL_SWING, _swing(before))
    if solver.repeats > 1 and shrinks and solver.options.round_folds:
        return REJOINS
    totals = [period.totals(period.state(orbit.x)) for orbit in orbits]
    for name, total in totals[-1].items():
        if total < min(totals[-2][name], 0.005 * max(own[name] for own in totals)):
            gone = _vanishing(totals[-2], totals[-1], name)
            return End(f"{joined([*gone])} {'die' if gone[1:] else 'dies'} out", extinct=gone)
    if len(orbits) > 4:
        for x in (orbits[0].x, orbits[0].x + np.append(orbits[0].swing, 0)):
            if np.linalg.norm(x - last.x) < 0.7 * np.linalg.norm(last.x - before.x):
                return CLOSED
    if len(orbits) > 8 and np.linalg.norm(last.x - orbits[-8].x) < _AIM:
        return _break(solver, last)
    if is_known(last):
        return JOINS
    if solver.spent > solver.options.allowance * (1.5 if last.stable else 1):
        return End(f"left at {_where(solver, last)}, to save time", complete=False)
    return None


def _vanishing(was: dict[str, float], now: dict[str, float], name: str) -> tuple[str, ...]:
    """This state, and then the others whose totals reach zero with it, as a stock's stages do."""
    share = was[name] / (was[name] - now[name])
    left = {other: was[other] + share * (now[other] - was[other]) for other in now if other != name}
    return name, *(other for other in left if left[other] < 0.25 * was[other])


def _between(
    solver: NewtonPicard, a: Orbit, b: Orbit, share: float, fixed: bool = False
) -> Orbit | None:
    chord = b.x - a.x
    fixed |= not solver.options.round_folds
    fixed |= solver.options.is_patient and a.stable and b.stable
    relax = _relax(solver, a, b) * fixed
    normal = None if fixed else chord / np.linalg.norm(chord)
    return solver.solve(a.x + share * chord, normal, float(np.linalg.norm(chord)) + _AIM, relax)


def with_special_points(solver: NewtonPicard, orbits: list[Orbit]) -> list[Orbit]:
    """With a point wherever stability changes."""
    orbits, signs = list(orbits), [orbit.margin < 0 for orbit in orbits]
    for k in range(1, len(orbits)):
        if not signs[k] and all(signs[k - 1 : k + 2 : 2]):  # unstable between stable ones
            orbits[k] = solver.confirmed(orbits[k])
    found = orbits[:1]
    for k, (a, b) in enumerate(itertools.pairwise(orbits)):
        if (a.margin < 0) != (b.margin < 0):
            found += _located(solver, a, b, orbits[max(k - 1, 0) : k + 3])
        found.append(b)
    return found


def _located(solver: NewtonPicard, a: Orbit, b: Orbit, around: list[Orbit]) -> list[Orbit]:
    """The special point between two orbits, and the others that were solved for on the way."""
    left, right, tried = [a], [b], None
    for _ in range(solver.options.rounds):
        share = _share(*(np.log(abs(own[-1].multipliers[0])) for own in (left, right)))
        tried = _between(solver, left[-1], right[-1], float(np.clip(share, 0.1, 0.9)))
        if tried is None:
            break
        (left if (tried.margin < 0) == (a.margin < 0) else right).append(tried)
        if abs(tried.margin) < 20 * solver.options.tolerance:
            break
    a, b = left[-1], right[-1]
    share = _share(a.margin, b.margin)
    nearer, unstable = min(a, b, key=lambda o: abs(o.margin)), max(a, b, key=lambda o: o.margin)
    if unstable.margin > 0.5 and abs(nearer.margin) > 0.3:
        # The multiplier leapt across 1. Nothing is known to be stable beyond the stable orbit.
        point = replace(b if unstable is a else a, label="BC", located=False, requests=set())
        return [*left[1:], point, *right[:0:-1]]
    x, outputs = a.x + share * (b.x - a.x), a.outputs + share * (b.outputs - a.outputs)
    moves = np.diff([o.x[-1] for o in (*around[:1], *left, *right[::-1], *around[-1:])])
    label = _kind(solver, unstable.multipliers[0], bool(moves.min() < 0 < moves.max()))
    point = replace(nearer, x=x, outputs=outputs, label=label, located=abs(nearer.margin) < 0.15)
    return [*left[1:], replace(point, requests=set()), *right[:0:-1]]


def at_extinction(period: PeriodMap, before: Orbit, last: Orbit, names: Sequence[str]) -> Orbit:
    """Where a branch along which these states dwindle reaches zero."""
    was, now = (period.totals(period.state(orbit.x))[names[0]] for orbit in (before, last))
    end = _guessed(before, last, was / (was - now))
    gone = period.system.states.mask(names)
    end.outputs[..., : gone.size][..., gone] = 0
    end.x[-1] = np.clip(end.x[-1], 0, 1)
    return replace(end, label="BP")


def as_break(solver: NewtonPicard, last: Orbit) -> Orbit:
    """The last stable orbit that could be found: near a fold, or else near a jump."""
    folds = last.multipliers[0].real > 0.9
    return replace(last, label=_kind(solver, 1, True) if folds else "BC", located=False)


def _kind(solver: NewtonPicard, multiplier: complex, turns: bool) -> str:
    if abs(multiplier.imag) > 0.1:
        return "NS"
    if multiplier.real < 0:
        return "PD"
    return ("LP" if solver.period.system.model.kind == "map" else "LPC") if turns else "BP"


def with_values(solver: NewtonPicard, orbits: list[Orbit], shares: Sequence[float]) -> list[Orbit]:
    """With the orbits at these shares of the range."""
    for wanted in shares:
        found = orbits[:1]
        for a, b in itertools.pairwise(orbits):
            if (a.x[-1] - wanted) * (b.x[-1] - wanted) < -1e-18:
                share = _share(a.x[-1], b.x[-1], wanted)
                found.append(_between(solver, a, b, share, fixed=True) or _guessed(a, b, share))
            found.append(b)
        orbits = found
        for orbit in orbits:
            orbit.requests |= {AT} if abs(orbit.x[-1] - wanted) < 1e-9 else set()
    return orbits


def _guessed(a: Orbit, b: Orbit, share: float) -> Orbit:
    x, outputs = a.x + share * (b.x - a.x), a.outputs + share * (b.outputs - a.outputs)
    ordinary = b if a.label else a
    return Orbit(x, outputs, ordinary.multipliers, ordinary.swing, located=False)


def with_maximum(solver: NewtonPicard, orbits: list[Orbit], output: int) -> list[Orbit]:
    """With the highest peak of this output's mean among the stable orbits, if there is one."""
    for turn in range(solver.options.rounds):
        heights = [orbit.mean[output] for orbit in orbits]
        inner = (k for k in range(1, len(orbits) - 1) if orbits[k].stable)
        peaks = [k for k in inner if heights[k - 1] < heights[k] > heights[k + 1]]
        if not peaks:
            break
        k = max(peaks, key=heights.__getitem__)
        lengths = [np.linalg.norm(orbits[k + side].x - orbits[k].x) for side in (-1, 1)]
        curve = np.polyfit(np.array([-lengths[0], 0, lengths[1]]), heights[k - 1 : k + 2], 2)
        top = -curve[1] / (2 * curve[0])
        side, last = int(top > 0), turn == solver.options.rounds - 1
        gain = (np.polyval(curve, top) - heights[k]) / abs(heights[k])
        new = None
        # A flat top gains little in height, but its place is wanted too.
        if not last and (gain > solver.options.tolerance or abs(top) > 0.2 * np.mean(lengths)):
            new = _between(solver, orbits[k], orbits[k + 2 * side - 1], abs(top) / lengths[side])
        if new is None or not new.stable:
            orbits[k].requests.add(MAXIMUM)
            break
        orbits = [*orbits[: k + side], new, *orbits[k + side :]]
    return orbits
