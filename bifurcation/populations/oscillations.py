"""What a model with populations does where nothing stable was traced, from runs.

Cohort cycles are too sharp for a grid, and cycles under heavy mortality too quick for cohorts. So
each run is made at two resolutions, by whichever method agrees better with itself.
"""

import math
from collections.abc import Callable
from functools import cached_property
from typing import Any

import numpy as np

from ...errors import ComputationError
from ...models.model import Model
from ...models.parts import species
from ...models.populations.declaring import rate_name
from ...solvers.batches.executor import run_tasks
from ...solvers.integration.settings import Settings
from ...solvers.layout import output_layout
from ...solvers.populations.cohort_runs import Cohorts, lifetime_in
from ...solvers.populations.grids import (
    at_parameters,
    by_totals,
    grid_in,
    plain_outputs,
    starting_values,
)
from ...solvers.populations.refinement import Values, first_grid, largest_gap, second_grid
from ...solvers.populations.runs import plain_run
from ...solvers.species import Species
from ..attractors.classifier import classify
from ..attractors.outcomes import Outcome
from ..attractors.runs import KEPT, turning_values
from ..builder import DiagramBuilder
from ..regimes import Regime, is_gap

_RUNS = 18  # if the whole range needs them
_TURNS, _SEEN = 24, 8  # periods in a run, and how many of them are kept
_SAMPLES = 512
_ACCURACY, _CLOSE, _TOLERANCE = 5e-3, 0.01, 0.05
_SETTINGS = Settings(rtol=1e-6, atol=1e-20, max_steps=400_000)

# The run at a value of the parameter and these times, at a level of resolution from 0.
Method = Callable[[float, np.ndarray, int], Values]


def complete_gaps(builder: DiagramBuilder) -> dict[str, Any]:
    """Adds cycles if they were asked for, and runs. Returns what the report on the grid adds."""
    if builder.options.cycles:
        with np.errstate(all="ignore"):
            builder.follow_cycles(builder.onsets)
    gaps = list(filter(is_gap, builder.look()[1]))
    if not gaps:
        return {}
    runner = _Runner(builder)
    found = [run for _, runs in run_tasks(runner.across, gaps) for run in runs]
    builder.runs = sorted((outcome for outcome, _ in found), key=lambda outcome: outcome.value)
    error = max((error for outcome, error in found if not outcome.problem), default=math.inf)
    if _TOLERANCE < error < math.inf:
        builder.branch_set.notes.append(
            f"The simulated extremes are rough: two resolutions differ by up to {error:.0%}."
        )
    return {"simulation_error": error if math.isfinite(error) else None}


class _Runner:
    def __init__(self, builder: DiagramBuilder) -> None:
        self.builder, self.axis, self.model = builder, builder.axis, builder.system.model
        self.names = plain_outputs(self.model)
        self.states = by_totals(self.model, self.model.states)

    def across(self, gap: Regime) -> list[tuple[Outcome, float]]:
        count = max(round(_RUNS * (gap.high - gap.low) / (self.axis.high - self.axis.low)), 3)
        methods: list[Method] = [self._on_grid, self._by_cohorts]
        found = []
        for value in gap.low + (np.arange(count) + 0.5) / count * (gap.high - gap.low):
            period = self._period(value)
            times = period * np.linspace(_TURNS - _SEEN, _TURNS, _SAMPLES)
            tried, problem = [], ""
            for method in methods:
                try:
                    tried.append((*self._compared(method, value, times), method))
                except ComputationError as error:
                    problem = problem or str(error)
                    continue
                if tried[-1][0] <= (_CLOSE if method == self._on_grid else _TOLERANCE):
                    break
            if not tried:
                nothing = np.full((KEPT, output_layout(self.model).size), np.nan)
                found.append((Outcome(value, "fails", nothing, None, problem), math.inf))
                continue
            gap_between, values, best = min(tried, key=lambda entry: entry[0])
            methods.sort(key=lambda method: method != best)
            behaviour, alive = self._verdict(values, value)
            outcome = Outcome(value, behaviour, self._kept(self._without_the_dying(values, alive)))
            found.append((outcome, gap_between))
        return found

    def _compared(self, method: Method, value: float, times: np.ndarray) -> tuple[float, Values]:
        """The finer run, after its difference from the coarser."""
        last = method(value, times, 0)
        for level in (1, 2) if method == self._by_cohorts else (1,):
            before, last = last, method(value, times, level)
            if (error := self._difference(before, last, value)) <= _TOLERANCE:
                break
        return error, last

    def _p(self, value: float) -> np.ndarray:
        return self.builder.observer.at(value).p[: self.builder.system.parameters.size]

    def _start(self, value: float) -> Values:
        return starting_values(self.builder.system, 0.0, self._p(value))

    def _period(self, value: float) -> float:
        """That of the nearest oscillation to start, or else a lifetime."""
        if onsets := self.builder.onsets:
            nearest = min(onsets, key=lambda special: abs(special.point.x[-1] - value))
            return 2 * math.pi / nearest.details["frequency"]
        lifetime = lifetime_in(self.model, self._start(value))
        return lifetime if math.isfinite(lifetime) else 100.0

    @cached_property
    def _grids(self) -> tuple[Model, Model]:
        return first_grid(self.model), second_grid(self.model)

    @cached_property
    def _cohorts(self) -> Cohorts:
        return Cohorts(self.model, 1)

    def _on_grid(self, value: float, times: np.ndarray, level: int) -> Values:
        model = self._grids[level]
        values = dict(plain_run(at_parameters(model, self._p(value)), _SETTINGS, 0.0, times))
        target = self._start(value)
        for name in model.populations:
            old = grid_in(model, name, {key: own[0] for key, own in values.items()})
            values[name] = old.carried(values[name].T, grid_in(self.model, name, target)).T
        return values

    def _by_cohorts(self, value: float, times: np.ndarray, level: int) -> Values:
        cohorts, p = self._cohorts, self._p(value)
        y, lifetime = cohorts.start(0.0, p)
        # Changing the interval in one program saves compiling another.
        lifetime = min(lifetime, 3 * self._period(value)) * 2.0 ** (1 - level)
        run = cohorts.run(y, p, 0.0, times, lifetime, most_steps=_SETTINGS.max_steps)
        return cohorts.on_grid(run.values, self.model, p)

    def _difference(self, one: Values, other: Values, value: float) -> float:
        """In the extremes of the states, since two runs drift apart in phase."""
        alive = self._verdict(one, value)[1] | self._verdict(other, value)[1]
        first, second = ({n: [run[n].min(0), run[n].max(0)] for n in alive} for run in (one, other))
        return largest_gap(first, second, alive)

    def _verdict(self, values: Values, value: float) -> tuple[str, set[str]]:
        """What a run does, and the states that are not dying out in it."""
        start = self._start(value)
        columns = [values[name].reshape(_SAMPLES, -1) for name in self.states]
        owners = np.repeat(self.states, [own.shape[1] for own in columns])
        usual = np.array([abs(start[name]).max() or 1 for name in owners])
        living = Species(np.ones(len(owners), bool))
        verdict = classify(np.hstack(columns), usual, _ACCURACY, species=living)
        return verdict.behaviour, set(owners[~verdict.dying].tolist())

    def _without_the_dying(self, values: Values, alive: set[str]) -> Values:
        gone = [n for n in species(self.model) if by_totals(self.model, [n])[0] not in alive]
        return {**values, **{n: 0 * values[n] for n in (*gone, *by_totals(self.model, gone))}}

    def _kept(self, values: Values) -> np.ndarray:
        """Each output's peaks and troughs. A population is taken at those of its total."""
        layout = output_layout(self.model)
        kept = np.full((KEPT, layout.size), np.nan)
        for name in self.names:
            own = values[name].reshape(_SAMPLES, -1)
            kept[:, layout.slices[name]] = turning_values(own, own)
        for name in self.model.populations:
            total = rate_name(name, "total")
            turns = kept[:, layout.slices[total].start]
            rows = [np.argmin(abs(values[total] - turn)) for turn in turns[np.isfinite(turns)]]
            kept[: len(rows), layout.slices[name]] = values[name][rows]
        return kept
