"""Plain runs at one value of the parameter, and what the classifier makes of them."""

from collections.abc import Callable
from copy import copy
from dataclasses import dataclass, replace

import numpy as np

from ...errors import ComputationError
from ...solvers.species import Species
from ..attractors.classifier import Verdict, classify, returns_after
from ..attractors.outcomes import Outcome
from .newton_picard import NewtonPicardOptions
from .period_map import Period, PeriodMap

_FEWEST, _DRAWN = 8, 12  # periods: before a run may pause, and that a diagram shows
_KEPT, _JUDGED = 16, 64  # the last periods: that are kept whole, and that the classifier sees
_START = 0.2  # the share of a run that is left to forget its start


@dataclass(frozen=True, eq=False)
class SampleRun:
    share: float
    from_branch: bool = False  # whether it goes back to a branch's end, or to the model's own start
    periods: tuple[Period, ...] = ()  # the last ones
    rows: tuple[np.ndarray, ...] = ()  # for every period: each species' total, and what is shown
    repeats: int = 0  # after how many periods it all but comes back, if it does
    paused: bool = False  # to be solved for, and so not yet judged
    behaviour: str = "varies"
    gone: tuple[str, ...] = ()  # the species that die out
    problem: str = ""

    @property
    def means(self) -> np.ndarray:
        return np.array([period.outputs[3] for period in self.periods])

    @property
    def is_alive(self) -> bool:
        return bool(self.periods) and not self.gone


class Sampler:
    def __init__(self, period: PeriodMap, shown: list[str], picard: NewtonPicardOptions) -> None:
        self.period, self.picard, self.species = period, picard, period.system.model.nonnegative
        self.columns = np.flatnonzero(period.layout.mask(shown))
        masks = (period.layout.mask([name])[self.columns] for name in shown)
        self._outputs = [len(self.species) + np.flatnonzero(mask) for mask in masks]  # in a row
        # The classifier allows ten times this between rounds, which is how well orbits close.
        self.accuracy = picard.tolerance / 10

    def from_start(self, share: float) -> SampleRun:
        return self._run(SampleRun(share), None, self.picard.run_length)

    def carried(
        self, y: np.ndarray, share: float, from_branch: bool, is_known: Callable[[np.ndarray], bool]
    ) -> SampleRun:
        """From a state that has settled at a value nearby, and so has no start to forget.

        It is given up once three periods in a row have means that are known.
        """
        length = round((1 - _START) * self.picard.run_length)
        return self._run(SampleRun(share, from_branch), y, length, is_known)

    def resumed(self, run: SampleRun) -> SampleRun:
        """A run can linger for some periods where there is no orbit."""
        return self._run(run, run.periods[-1].end, self.picard.run_length)

    def outcome(self, run: SampleRun) -> Outcome:
        value = self.period.axis.at_share(run.share)
        if run.problem:
            return Outcome(value, "fails", np.full((_DRAWN, self.period.layout.size), np.nan))
        means = np.resize(run.means[-_DRAWN:], (_DRAWN, self.period.layout.size))
        return Outcome(value, run.behaviour, np.where(self.period.layout.mask(run.gone), 0, means))

    def _run(
        self,
        run: SampleRun,
        y: np.ndarray | None,
        length: int,
        is_known: Callable[[np.ndarray], bool] | None = None,
    ) -> SampleRun:
        period, value = self.period, self.period.axis.at_share(run.share)
        last, rows, repeats = list(run.periods), list(run.rows), 0
        skipped = self.picard.run_length - length  # of its start
        try:
            y = period.led_in(value) if y is None else y
            while len(rows) < length and not repeats:
                last = [*last[1 - _KEPT :], period(y, value)]
                y = last[-1].end
                rows.append(np.append(self._totals(y), last[-1].outputs[3, self.columns]))
                if is_known and last[2:] and all(is_known(p.outputs[3]) for p in last[-3:]):
                    return run
                if not run.paused or len(rows) == length:
                    repeats = self._nearly_repeats(last, steadily=skipped > 0)
                is_due = len(rows) >= _DRAWN and len(rows) % 4 == 0
                if is_due and self._verdict(_late(rows, skipped)).repeats:
                    break
        except ComputationError as error:
            return SampleRun(run.share, run.from_branch, problem=str(error))
        late, usual = _late(rows, skipped), np.abs(rows).max(0)
        n = len(self.species)
        usual[:n] = np.maximum(usual[:n], self._totals(period.sizes))
        gone = self._gone(late[-4:] if repeats else late, usual)
        verdict = self._verdict(np.where(gone, 0, late), usual if gone.any() else None)
        names = tuple(name for name, lost in zip(self.species, gone, strict=False) if lost)
        behaviour = "settles" if 0 < len(names) == n else verdict.behaviour
        if behaviour == "irregular" and len(late) < _JUDGED:
            behaviour = "varies"  # too short to have shown a long cycle
        run = replace(run, periods=tuple(last), rows=tuple(rows), behaviour=behaviour, gone=names)
        paused = bool(repeats and not verdict.repeats and len(rows) < length)
        return replace(run, repeats=verdict.repeats or repeats, paused=paused)

    def _totals(self, y: np.ndarray) -> list[float]:
        return [y[self.period.system.states.slices[name]].mean() for name in self.species]

    def _nearly_repeats(self, last: list[Period], steadily: bool) -> int:
        """1 or 2, if a run is near enough to an orbit of so many periods to solve for it.

        Distances are by the run's own sizes, since one that dwindles never comes back. One that
        has no start to forget must have closed in `steadily`, or it is only passing through.
        """
        if len(last) < (_DRAWN if steadily else _FEWEST):
            return 0
        own = copy(self.period)
        own.calibrate(last[-2:])
        z = np.array([own.scaled(run) for run in last[0 if steadily else -5 :]])
        apart = np.linalg.norm(z - z[-1], axis=1)[:, None]
        near = self.picard.tolerance * (1 if self.picard.is_patient else 10)
        if steadily and (apart[2:] > apart[:-2] + near).any():
            return 0
        # A slight swing may be dying away, and then there is no orbit of two periods.
        lengths = returns_after(apart[-5:], near)
        return next((k for k in lengths if k == 1 or apart[-2] > 3 * near), 0)

    def _verdict(self, late: np.ndarray, usual: np.ndarray | None = None) -> Verdict:
        """By default in the run's own sizes, so that a dwindling stock does not seem at rest."""
        if usual is None:
            usual = abs(late).max(0)
            for elements in self._outputs:
                usual[elements] = usual[elements].max()
        return classify(late, np.where(usual > 0, usual, 1), self.accuracy, each_period=True)

    def _gone(self, late: np.ndarray, usual: np.ndarray) -> np.ndarray:
        """The species that are dying, and those that fall in step with one, as its stages do."""
        living = np.arange(len(usual)) < len(self.species)
        usual = np.where(usual > 0, usual, 1)
        verdict = classify(late, usual, self.accuracy, each_period=True, species=Species(living))
        early, later = (half.max(0) for half in np.array_split(late, 2))
        falls = np.log(later / early)
        in_step = np.isclose(falls[:, None], falls[verdict.dying & (falls < -0.1)], 0.1, 0).any(1)
        return verdict.dying | living & in_step


def _late(rows: list[np.ndarray], skipped: int) -> np.ndarray:
    start = max(round(_START * (len(rows) + skipped)) - skipped, 0)
    return np.array(rows[start:][-_JUDGED:])
