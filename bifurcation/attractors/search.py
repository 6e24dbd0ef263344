"""Completing a diagram from simulation: tracing what runs settle on, and drawing the rest."""

import itertools
from collections.abc import Callable, Iterator
from typing import Any

import numpy as np
import xarray as xr

from ..regimes import SWINGS, UNKNOWN, Regime, flat, is_gap
from ..tracing.path import Path
from .classifier import EXTINCT
from .edges import TRACED, Edge, edges
from .observer import Observer
from .outcomes import Outcome
from .starts import beside, lone_centres, starts

_MOST_CYCLES, _MOST_BRANCHES = 6, 30  # chaos has stable windows without end
_MOST_VALUES, _MOST_EDGES = 60, 24
_ACROSS = (0.02, 0.14, 0.27, 0.39, 0.52, 0.64, 0.77, 0.89, 0.99)
_FOR_CENTRES = (0.001, *_ACROSS, 0.999)
_WITHIN = (0.47, 0.08, 0.93)
_PAST = 0.002  # of the range, by which a run goes beyond an edge
_DRAWN, _SKETCHED, _FEWEST = 120, 15, 24  # values over the whole range
_DRAWING_WORK = 1.2e7  # steps times states, above which fewer values are drawn

# The diagram so far, with its regimes.
Look = Callable[[], tuple[xr.Dataset, list[Regime]]]


class Search:
    """`follow` traces a solution, and says whether it was new. A `sketch` draws no picture."""

    def __init__(
        self, observer: Observer, look: Look, follow: Callable[[Path], bool], sketch: bool
    ) -> None:
        self.observer, self.look, self.follow, self.sketch = observer, look, follow, sketch
        self.axis, self.width = observer.axis, observer.axis.high - observer.axis.low
        self.past: list[dict[str, Any]] = []  # the runs that went on from edges
        self._untraced: list[Outcome] = []
        self._cycles = self._branches = 0
        self._haste = 3 if sketch else 1  # a plane has no room for the windows in chaos

    def is_needed(self) -> bool:
        """Whether something may happen that the branches do not show."""
        data, regimes = self.look()
        if any(map(is_gap, regimes)) or any(edge.oscillates for edge in self._jumps()):
            return True
        return any(lone_centres(data, self.observer, self.axis.at_share(s)) for s in _FOR_CENTRES)

    def runs(self, everywhere: bool) -> list[Outcome]:
        """Follow what runs settle on, in the gaps or `everywhere`. Returns the other runs."""
        random = np.random.default_rng(0)
        tried = [self.axis.at_share(share) for share in _ACROSS] * everywhere
        for value in tried:
            for y in starts(self.observer, value, 4, random):
                self._try(value, y)
        for value in map(self.axis.at_share, _FOR_CENTRES):
            for y in lone_centres(self.look()[0], self.observer, value):
                self._try(value, beside(self.observer, y))
        while True:
            for edge in self._unpassed():
                self._run_past(edge)
            if len(tried) > _MOST_VALUES or (gap := _unvisited(self.look()[1], tried)) is None:
                break
            tried.append(gap)
            for y in starts(self.observer, gap, 4 if everywhere else 3, random):
                self._try(gap, y)
        return sorted(self._described(), key=lambda outcome: outcome.value)

    def _try(self, value: float, y: np.ndarray, onward: bool = False) -> Outcome:
        known = self.observer.known_in(self.look()[0])
        cycles = self._cycles < _MOST_CYCLES // self._haste
        outcome = self.observer.outcome(value, y, known, cycles=cycles, onward=onward)
        if (found := outcome.solution) is not None:
            if self._branches < _MOST_BRANCHES and self.follow(found):
                self._branches += 1
                self._cycles += found.problem.kind == "cycle" or found.problem.data.args.repeats > 1
        elif outcome.behaviour != TRACED:
            self._untraced.append(outcome)
        return outcome

    def _jumps(self) -> list[Edge]:
        span, model = (self.axis.low, self.axis.high), self.observer.system.model
        return [edge for edge in edges(self.look()[0], model, self.axis.name, span) if edge.jumps]

    def _unpassed(self) -> Iterator[Edge]:
        """Each run may add a branch, and so the edges are looked for anew."""
        while len(self.past) < _MOST_EDGES // self._haste:
            passed = [run["edge"] for run in self.past]
            if (edge := next((e for e in self._jumps() if e.value not in passed), None)) is None:
                return
            yield edge

    def _run_past(self, edge: Edge) -> None:
        """From the last stable solution, as if the parameter had crept on."""
        data, regimes = self.look()
        ahead = (edge.way * (end - edge.value) for r in regimes for end in (r.low, r.high))
        room = min((own for own in ahead if own > 1e-4 * self.width), default=0)
        y = beside(self.observer, flat(data, self.observer.system.model.states)[edge.row])
        # Close to a bifurcation a run is slow to make up its mind.
        for share in (_PAST, 5 * _PAST):
            value = edge.value + edge.way * min(share * self.width, 0.5 * room)
            if self.observer.triggered:  # a threshold that was moved past `y` would not fire
                outcome = self._try(value, self.observer.start(value))
            else:
                outcome = self._try(value, y, onward=True)
            if outcome.behaviour not in UNKNOWN:
                break
        self.past.append({"edge": edge.value, "value": value, "behaviour": outcome.behaviour})

    def _described(self) -> list[Outcome]:
        """The runs that draw the gaps, and those that show something beside what is known."""
        observer, (data, regimes) = self.observer, self.look()
        work = observer.runner.steps * observer.n / max(observer.runs, 1)
        count = _SKETCHED if self.sketch else np.clip(_DRAWING_WORK / (work + 1), _FEWEST, _DRAWN)
        gaps = [gap for gap in regimes if is_gap(gap)]
        drawn = [run for gap in gaps for run in self._drawn(gap, count)]
        found: list[Outcome] = []

        def is_shown(run: Outcome) -> bool:
            if any(own.low <= run.value <= own.high for own in found):
                return True
            around = [g for g in gaps if g.low <= run.value <= g.high]
            near = [own for own in drawn for g in around if g.low <= own.value <= g.high]
            nearest = min(near, key=lambda own: abs(own.value - run.value), default=None)
            if nearest is None or nearest.behaviour not in (*SWINGS, "varies"):
                return False
            return bool((self._alive(nearest) >= self._alive(run)).all())

        # A branch that was traced since may hold what a run had ended on.
        known = observer.known_in(data, 0.05)
        left = [o for o in self._untraced if o.envelope is None or not known(o.value, o.envelope)]
        for run in (run for run in left if run.behaviour in SWINGS):
            found += [] if is_shown(run) else self._extent(run, self.width / count, is_shown)
        # A start that is lost is no finding, where the model has something else to settle on.
        others = [run for run in left if run.behaviour in ("settles", "line", "varies")]
        others = [run for run in others if not any(g.low <= run.value <= g.high for g in gaps)]
        return drawn + found + [run for run in others if not is_shown(run)]

    def _alive(self, outcome: Outcome) -> np.ndarray:
        observer = self.observer
        return (abs(outcome.samples[:, : observer.n]) > EXTINCT * observer.typical).any(0)

    def _drawn(self, gap: Regime, across: float) -> list[Outcome]:
        def run(value: float) -> Outcome:
            (start,) = starts(self.observer, value, 1, np.random.default_rng(0))
            return self.observer.outcome(value, start)

        def kind(outcome: Outcome) -> tuple[list[bool], str]:
            if outcome.behaviour in UNKNOWN:
                return [True] * self.observer.n, ""
            swings = outcome.behaviour in SWINGS
            return self._alive(outcome).tolist(), "" if swings else outcome.behaviour

        count = max(round(across * (gap.high - gap.low) / self.width * (not gap.behaviour)), 3)
        found = [run(gap.low + (k + 0.5) / count * (gap.high - gap.low)) for k in range(count)]
        changes = [pair for pair in itertools.pairwise(found) if kind(pair[0]) != kind(pair[1])]
        for before, after in changes[:4]:
            for _ in range(4 if self.sketch else 6):
                found.append(middle := run((before.value + after.value) / 2))
                before, after = (
                    (middle, after) if kind(middle) == kind(before) else (before, middle)
                )
        return found

    def _extent(
        self, seed: Outcome, step: float, is_shown: Callable[[Outcome], bool]
    ) -> list[Outcome]:
        """Follow an oscillation that cannot be traced, with each run going on from the last."""
        observer, (data, regimes) = self.observer, self.look()
        known, found, ends = observer.known_in(data), [seed], []
        bounds = np.array([regimes[0].low, *(regime.high for regime in regimes)])
        for way, limit in ((-1, self.axis.low), (1, self.axis.high)):
            last, lost, halvings = seed, None, 0
            while halvings < (3 if self.sketch else 5) and last.value != limit:
                ahead = float(np.clip(last.value + way * step, self.axis.low, self.axis.high))
                value = ahead if lost is None else (last.value + lost) / 2
                halvings += lost is not None
                assert last.end is not None
                run = observer.outcome(value, last.end, known, solve=False, onward=True)
                holds = (self._alive(run) >= self._alive(seed)).all() and not is_shown(run)
                if run.behaviour in (*SWINGS, "varies") and holds:
                    last = run
                    behaviour = run.behaviour if run.behaviour in SWINGS else seed.behaviour
                    found.append(run._replace(behaviour=behaviour))
                else:
                    lost = value
            end = last.value if lost is None else (last.value + lost) / 2
            # One that shrinks into a stable solution does so at that solution's special point.
            nearest = bounds[np.argmin(abs(bounds - end))]
            meets = abs(nearest - end) < max(step / 4, _PAST * self.width)
            ends.append(float(nearest) if meets else end)
        low, high = min(ends[0], seed.value), max(ends[1], seed.value)
        return [run._replace(low=low, high=high) for run in found if low <= run.value <= high]


def _unvisited(regimes: list[Regime], tried: list[float]) -> float | None:
    """A value in a third of a gap that no run has been made in."""
    for gap, share in itertools.product(filter(is_gap, regimes), _WITHIN):
        width = gap.high - gap.low
        value = gap.low + share * width
        wide = width > 0.01 * (regimes[-1].high - regimes[0].low) or len(regimes) < 6
        inside = (other for other in tried if gap.low < other < gap.high)
        if wide and not any(abs(other - value) < width / 5 for other in inside):
            return value
    return None
