"""A model's compiled year: choose the plan, fish it, and do the accounts."""

from collections.abc import Callable
from functools import partial
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array

from ...errors import ComputationError
from ...models.expressions import names_in
from ...models.library.saithe import model as built_in
from ...models.model import Model, start_time, structure_key
from ...models.structure.influence import rules_of
from ...solvers.compiling.programs import program
from ...solvers.compiling.system import System
from ..edits import own_names
from ..own_outputs import PREFIX
from .optimiser import general
from .optimiser.allocation import MAX_PASSES, MAX_POWER, allocate, effort_power
from .optimiser.methods import TOLERANCE, Method
from .optimiser.optimality import Solution, residual
from .year import BY_CELL, BY_SEGMENT, IN_THE_MONTH, Conditions, Year, depends_on

# What a result holds for each iteration and year.
REPORTED = {
    **dict.fromkeys(("SSB", "TSB", "recruits", "TAC", "F_target", "Fbar", "Blim", "Bpa"), ()),
    "total_catch": (),
    "F": ("age",),
    **dict.fromkeys(("V", "quota", "caught", "landings", "discards"), BY_SEGMENT),
    **dict.fromkeys(("days", "fishing_days", "steaming_days"), BY_SEGMENT),
    **dict.fromkeys(("revenue", "fuel_cost", "crew_cost", "profit"), BY_SEGMENT),
}
# A plan whose residual is above this is no answer at all.
_HOPELESS = 0.05


class Choice(NamedTuple):
    solution: Solution
    residual: float
    method: Method


class Outcome(NamedTuple):
    reported: dict[str, Any]
    maps: dict[str, Any]  # by month and rectangle; effort by segment too
    memory: dict[str, Any]  # for the next year


class Fishery:
    def __init__(self, model: Model, general_only: bool = False) -> None:
        self.model = model
        self.general_only = general_only
        self.own = own_names(model, built_in)
        system = System(model)
        self.parameters = system.parameter_values()
        self._first = system.states.unpack(system.initial_values())

    def first_conditions(self, quotas: bool = True) -> Conditions:
        now = {"t": np.array(start_time(self.model)), "deviate": np.zeros(())}
        return Conditions(self.parameters, self._first | now, quotas)

    def idle(self) -> Solution:
        """No effort and no shadow prices: where the first search starts."""
        segments, rectangles = self.model.shape("D")
        shapes = ((12, segments, rectangles), (segments,), (segments,), (12, rectangles))
        return Solution(*(np.zeros(shape) for shape in shapes))

    def choose(self, conditions: Conditions, last: Choice | None = None) -> Choice:
        """The most profitable plan, by the fast optimiser where that reaches it."""
        start = last.solution if last else self.idle()
        (solution, fault, method), power = self.try_fast(conditions, start)
        if method == Method.FAST:
            return Choice(solution, fault, method)
        parts = (general.survey, general.augmented, residual)
        solution, fault = general.optimise(
            solution if fault < _HOPELESS else start,
            np.nan_to_num(power, nan=1.0),
            *(partial(self.call, part, conditions) for part in parts),
        )
        if not fault <= _HOPELESS:
            reached = f"its residual is {fault:.2g}" if fault < np.inf else "a value is not finite"
            raise ComputationError(
                f"No optimal effort was found for {conditions.memory['t']:.0f}: {reached}. "
                "Check that edited equations are finite and smooth for every effort from 0 up, and "
                "in rectangles with no fish."
            )
        return Choice(solution, fault, method)

    def try_fast(self, conditions: Conditions, start: Solution) -> tuple[Choice, np.ndarray]:
        """The fast optimiser's plan, with the verdict on it, and the power of effort."""
        passes = 0 if self.general_only else MAX_PASSES
        solution, fault, power, exact = self.call(_fast, conditions, start, passes)
        if self.general_only:
            method = Method.ASKED
        elif not exact:
            method = Method.NOT_A_POWER
        elif power.max() > MAX_POWER:
            method = Method.NEARLY_LINEAR
        else:
            method = Method.FAST if fault <= TOLERANCE else Method.UNSETTLED
        return Choice(solution, float(fault), method), power

    def starts_fast(self) -> bool:
        """Whether the fast optimiser solves the first year: a sign of how long a run will take."""
        return self.try_fast(self.first_conditions(), self.idle())[0].method == Method.FAST

    def carry_out(self, conditions: Conditions, plan: Any) -> Outcome:
        outcome = self.call(_carry_out, conditions, plan)
        for name, value in outcome.reported.items():
            if not np.isfinite(value).all():
                raise ComputationError(
                    f"'{name.removeprefix(PREFIX)}' is not finite in {conditions.memory['t']:.0f}. "
                    "Check the values and equations that it depends on."
                )
        return outcome

    def ignores_deviate(self, conditions: Conditions, deviates: np.ndarray) -> bool:
        """Whether the year is the same for all these deviates, as one of assessed recruits is."""
        # Only through recruitment can the deviate's effect be seen before the year is fished.
        others = (
            name for name in (*self.model.states, *self.model.definitions) if name != "recruits"
        )
        if any(
            "deviate" in names_in(rule) for name in others for rule in rules_of(self.model, name)
        ):
            return False
        found = (conditions._replace(memory=conditions.memory | {"deviate": d}) for d in deviates)
        first = self.call(_recruits, next(found))
        return all(self.call(_recruits, other) == first for other in found)

    def call(self, function: Callable[..., Any], conditions: Conditions, *arguments: Any) -> Any:
        """`function(year, *arguments)`, compiled."""
        model = self.model

        def build() -> Callable[..., Any]:
            return lambda conditions, *rest: function(Year(model, conditions), *rest)

        key = ("saithe", function.__module__, function.__name__, structure_key(model), self.own)
        return jax.device_get(program(key, build)(conditions, *arguments))


def _fast(year: Year, start: Solution, max_passes: Array) -> tuple[Solution, Array, Array, Array]:
    power, exact = effort_power(year)
    applies = exact & (power <= MAX_POWER).all()
    solution = allocate(year, power, start, applies * max_passes)
    return solution, residual(year, solution), power, exact


def _recruits(year: Year) -> Array:
    return year.one("recruits")


def _carry_out(year: Year, plan: Array) -> Outcome:
    # The floor is a convention, not an optimum: a plan below it is scaled up as it stands.
    planned = plan.sum(axis=(0, 2))
    least = year.one("days_min", BY_SEGMENT)
    plan *= jnp.where(planned > 0, jnp.maximum(least / planned, 1.0), 1.0)[:, None]
    model, own = year.model, own_names(year.model, built_in)
    by_month = {name: model.dims(name) for name in own if is_monthly(model, name)}
    totals, monthly = year.fish(plan, by_month | {"Y": BY_CELL, "w": ("age",)})
    reported = year.read(REPORTED, **totals)
    added = year.read({name: model.dims(name) for name in own if name not in by_month}, **totals)
    reported |= {PREFIX + name: (monthly if name in by_month else added)[name] for name in own}
    maps = {
        "effort": plan,
        "catch": monthly["Y"].sum(axis=1),
        "biomass": (monthly["N"] * monthly["w"][..., None]).sum(axis=1),
    }
    return Outcome(reported, maps, year.assigned(model.equations, **totals))


def is_monthly(model: Model, name: str) -> bool:
    """Whether it is a definition with a value for each month. A state is read as the year ends."""
    return name in model.definitions and not depends_on(model, name).isdisjoint(IN_THE_MONTH)
