"""Runs of a model with populations by following their cohorts.

This is the escalator boxcar train of de Roos (1988).
"""

from typing import NamedTuple

import numpy as np

from ...models.model import Model, cohort_model, with_nodes
from ...models.populations.cohorts import own_name
from ...models.populations.declaring import rate_name
from ..compiling.system import System
from ..integration.flow import Flow
from ..integration.settings import Settings
from ..layout import Layout
from .grids import carried, grid_in, plain_outputs, starting_values
from .refinement import Values

_FIRST_COHORTS = 100  # in a lifetime
_FIRST_SEEDS = 12  # in each piece, for the individuals that are there at the start
_LIFETIMES = 10.0  # of the lowest mortality, after which cohorts are merged
_SAVES = 128  # in one call, so that a long run can be stopped
_RTOL = 1e-5

Earlier = tuple[Model, Values]  # a model, and its states and definitions at the end of a run


class CohortRun(NamedTuple):
    values: dict[str, np.ndarray]  # through time: the plain outputs, and each cohort's states
    steps: int


class Cohorts:
    """Each `level` halves the interval between cohorts, and keeps them apart for longer."""

    def __init__(self, model: Model, level: int) -> None:
        self.model = model
        seeds = min(_FIRST_SEEDS * 2**level, 192)
        counts = {name: [seeds] * len(own.nodes) for name, own in model.populations.items()}
        self.seeded = System(with_nodes(model, counts))
        self.in_a_lifetime = _FIRST_COHORTS * 2**level
        self.count = round(self.in_a_lifetime * 1.15**level) + max(map(sum, counts.values()))
        self.system = System(cohort_model(model, self.count))
        trains = [own_name(n, what) for n in model.populations for what in ("number", "size")]
        self.layout = Layout(self.system.model, [*plain_outputs(model), *trains])

    def start(
        self, t: float, p: np.ndarray, earlier: Earlier | None = None
    ) -> tuple[np.ndarray, float]:
        """The cohorts at the start, and about how long individuals live.

        The values of an `earlier` run stand in for the initial ones.
        """
        seeded, states = self.seeded.model, self.system.states
        values = starting_values(self.seeded, t, p)
        if earlier:
            moved = carried(*earlier, seeded, values)
            values |= {name: moved[name] for name in seeded.states if name in moved}
        y = states.pack({name: values.get(name, 0) for name in states.slices})
        own = states.unpack(y)
        for name in seeded.populations:
            grid = grid_in(seeded, name, values)
            number, size = (own[own_name(name, what)] for what in ("number", "size"))
            size[:], seeds = grid.edges[-1], slice(1, 1 + len(grid.sizes))
            size[0], size[seeds], number[seeds] = grid.edges[0], grid.sizes, values[name]
        return y, lifetime_in(seeded, values)

    def on_grid(self, values: Values, model: Model, p: np.ndarray) -> dict[str, np.ndarray]:
        """A run's values, with each population as the numbers around the nodes of a grid."""
        found = {name: values[name] for name in plain_outputs(self.model)}
        sizes = starting_values(System(model), 0.0, p)
        for name in model.populations:
            cells = grid_in(model, name, sizes).cells
            trains = (values[own_name(name, what)] for what in ("number", "size"))
            found[name] = np.array([_in_cells(n, x, cells) for n, x in zip(*trains, strict=True)])
        return found

    def run(
        self,
        y: np.ndarray,
        p: np.ndarray,
        t0: float,
        times: np.ndarray,
        lifetime: float,
        fire: bool = True,
        most_steps: float = 1e6,
    ) -> CohortRun:
        """Raises `ComputationError` if the run fails, is stopped, or takes too many steps."""
        interval = lifetime / self.in_a_lifetime
        p = np.append(p, [interval, t0 + interval])
        atol = 1e-6 * _RTOL * np.quantile(abs(y[y != 0]), 0.05) if y.any() else 1e-20
        outputs = tuple(self.layout.slices)
        settings = Settings(rtol=_RTOL, atol=atol, solver="explicit", outputs=outputs)
        rows, steps = [], 0
        for first in range(0, len(times), _SAVES):
            saves = times[first : first + _SAVES]
            padded = np.pad(saves, (0, _SAVES - len(saves)), "edge")
            flow = Flow(self.system, settings).changed(max_steps=most_steps - steps)
            run = flow.checked(flow.run(y, p, t0, padded, fire))
            rows.append(run.values[: len(saves)])
            y, t0, fire, steps = run.y, saves[-1], False, steps + int(run.steps.sum())
        return CohortRun(self.layout.unpack(np.concatenate(rows)), steps)


def lifetime_in(model: Model, values: Values) -> float:
    """About how long individuals can live at these rates. It may be infinite."""
    longest = 0.0
    for name in model.populations:
        growth, mortality = (values[rate_name(name, rate)] for rate in ("growth", "mortality"))
        with np.errstate(divide="ignore"):
            passage = (grid_in(model, name, values).widths / np.maximum(growth, 0)).sum()
            longest = max(longest, min(passage, _LIFETIMES / np.maximum(mortality, 0).min()))
    return float(longest)


def _in_cells(numbers: np.ndarray, sizes: np.ndarray, cells: np.ndarray) -> np.ndarray:
    """Each cohort is spread from halfway to the one before it to halfway to the next."""
    order = np.argsort(sizes, kind="stable")
    sizes = np.maximum(sizes[order], cells[0])
    nearest = np.minimum(np.diff(sizes, prepend=cells[0]), np.diff(sizes, append=sizes[-1]))
    halfway = np.append((sizes[1:] + sizes[:-1]) / 2, sizes[-1])
    # Beside a gap, as below a cohort that has stopped growing, it reaches no further than usual.
    ends = np.minimum(halfway, sizes + nearest)
    starts = np.maximum(np.append(cells[0], halfway[:-1]), sizes - nearest)
    after = np.cumsum(numbers[order])
    places = np.column_stack([starts, ends]).ravel()
    below = np.interp(cells[1:], places, np.column_stack([after - numbers[order], after]).ravel())
    return np.diff(below, prepend=0)
