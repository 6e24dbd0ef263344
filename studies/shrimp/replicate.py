"""One replicate, year by year: the spin-up, or a scenario that continues from it."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace
from typing import Any

import jax
import numpy as np

from ...errors import ComputationError, argument
from ...models.library.shrimp import model as built_in
from ...models.model import Model, evaluation_order, structure_key
from ...solvers.compiling.compiler import evaluate
from ...solvers.compiling.programs import program
from ...solvers.compiling.system import System
from ..checks import parameter_arrays
from ..edits import own_names
from .fleet import WEEKS, ShrimpFleet
from .stock import with_slots
from .timetable import event_times, timetable
from .vessels import Register, Rules, draws

MAX_SLOTS = 128
_MAX_HALVINGS = 4

Record = dict[str, Any]


@dataclass(frozen=True)
class Position:
    """All that a replicate carries from one year to the next."""

    year: int
    stock: dict[str, np.ndarray]
    areas: np.ndarray
    step: float

    @property
    def slots(self) -> int:
        return self.stock["N"].shape[1]


@dataclass(frozen=True)
class Run:
    """Some years of one fleet. With no `start`, they begin at the model's initial state."""

    model: Model
    fleet: ShrimpFleet
    register: Register
    seed: int
    replicate: int
    years: int
    step: float
    start: Position | None = None


def final_position(run: Run) -> Position:
    position = first_position(run)
    for later, _ in each_year(replace(run, start=position)):
        position = later
    return position


def first_position(run: Run) -> Position:
    return run.start or Position(0, _initial_stock(run.model), run.register.home, run.step)


def each_year(
    run: Run, compiled: Callable[[Model], Callable[..., Any]] | None = None
) -> Iterator[tuple[Position, Record]]:
    """The position after each year, and its weekly records.

    A year that runs out of cohort slots, or fails, is done again with more slots or half the step.
    """
    position = first_position(run)
    end = position.year + run.years
    rules, events = Rules.of(run.fleet, run.register), event_times(run.model)
    while position.year < end:
        model = with_slots(run.model, position.slots)
        outcome = (compiled or year_program)(model)(
            *(position.stock, position.areas, parameter_arrays(model), rules),
            timetable(position.year, run.fleet, events),
            draws(run.register, run.seed, run.replicate, position.year),
            position.step,
        )
        (stock, areas, _), record = jax.tree.map(np.asarray, outcome)
        if not stock["spare_cohort_slots"] >= 0:
            position = _with_more_slots(run.model, position)
        elif not (good := _good_weeks(model, record, stock)).all():
            if position.step <= run.step / 2**_MAX_HALVINGS:
                raise _failure(model, position, record, int(np.argmin(good)))
            position = replace(position, step=position.step / 2)
        else:
            position = Position(position.year + 1, stock, areas, position.step)
            yield position, record


def year_program(model: Model) -> Callable[..., Any]:
    own = own_names(model, built_in)

    def build() -> Callable[..., Any]:
        from .year import fixed_steps, year_function

        return year_function(model, fixed_steps(model), own)

    return program(("shrimp year", structure_key(model), own), build)


def _initial_stock(model: Model) -> dict[str, np.ndarray]:
    system = System(model)
    return system.states.unpack(system.initial_values())


def _with_more_slots(model: Model, position: Position) -> Position:
    if position.slots >= MAX_SLOTS:
        raise ComputationError(
            f"In year {position.year + 1} an area has more than {position.slots} live cohorts. "
            "Cohorts hardly die out: raise the mortality, or the density n_min at which they are "
            "dropped."
        )
    stock = _initial_stock(with_slots(model, min(2 * position.slots, MAX_SLOTS)))
    stock = {name: np.array(value) for name, value in stock.items()}
    for name, value in position.stock.items():
        stock[name][tuple(map(slice, value.shape))] = value
    return replace(position, stock=stock)


def _good_weeks(model: Model, record: Record, last: dict[str, np.ndarray]) -> np.ndarray:
    """Which weeks were solved, and left every state finite and within its bounds."""
    good = record["sound"] & (record["area"] >= 0).reshape(WEEKS, -1).all(axis=1)
    for name, mondays in record["monday"].items():
        # A state on Monday is the outcome of the week before.
        values = np.append(mondays[1:], last[name][None], axis=0) if name in last else mondays
        allowed = np.isfinite(values) & ((values >= 0) | (name not in model.nonnegative))
        good &= allowed.reshape(WEEKS, -1).all(axis=1)
    return good


def _failure(model: Model, position: Position, record: Record, week: int) -> ComputationError:
    monday = {name: record["monday"][name][week] for name in model.states}
    t = 7.0 * (position.year * WEEKS + week)
    values = evaluate(model, evaluation_order(model), {"t": t, **monday})
    undefined = [name for name, value in values.items() if not np.isfinite(value).all()]
    if undefined:
        cause = f"'{undefined[0]}' is not a finite number"
    elif (record["area"][week] < 0).any():
        cause = "the catch is negative"
    else:
        cause = "a state became negative or not finite"
    return ComputationError(
        f"The shrimp model failed in week {week + 1} of year {position.year + 1}, counting the "
        f"spin-up: {cause}, even with a step of {position.step:g} days. Check the values and "
        "expressions that you changed; if they make rates very fast, try a smaller "
        f"{argument('step')}."
    )
