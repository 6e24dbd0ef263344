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
from ...models.model import Model, structure_key
from ...solvers.compiling.programs import program
from ...solvers.layout import Layout
from .optimiser import general
from .optimiser.allocation import MAX_PASSES, MAX_POWER, allocate, effort_power
from .optimiser.methods import TOLERANCE, Method
from .optimiser.optimality import Solution, residual
from .space import space_of
from .year import BY_CELL, BY_SEGMENT, CARRIED, Conditions, Year

# What a result holds for each iteration and year.
REPORTED = {
    **dict.fromkeys(("SSB", "TSB", "recruits", "TAC", "F_target", "Fbar", "Blim", "Bpa"), ()),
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
        self.space = space_of(model)
        values = {name: parameter.value for name, parameter in model.parameters.items()}
        self.parameters = Layout(model, model.parameters).pack(values)

    def first_conditions(self, quotas: bool = True) -> Conditions:
        memory = {name: np.zeros(self.model.shape(name)) for name in (*CARRIED, "deviate")}
        memory["t"] = np.array(self.model.parameters["first_year"].value)
        return Conditions(self.parameters, self.space, memory, quotas)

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
                    f"'{name}' is not finite in {conditions.memory['t']:.0f}. "
                    "Check the values and equations that it depends on."
                )
        return outcome

    def ignores_deviate(self, conditions: Conditions, deviates: np.ndarray) -> bool:
        """Whether the year is the same for all these deviates, as one of assessed recruits is."""
        # Only through recruitment can the deviate's effect be seen before the year is fished.
        uses = [name for name, e in self.model.definitions.items() if "deviate" in names_in(e)]
        if set(uses) - {"recruits"}:
            return False
        found = (conditions._replace(memory=conditions.memory | {"deviate": d}) for d in deviates)
        first = self.call(_recruits, next(found))
        return all(self.call(_recruits, other) == first for other in found)

    def call(self, function: Callable[..., Any], conditions: Conditions, *arguments: Any) -> Any:
        """`function(year, *arguments)`, compiled."""
        model = self.model

        def build() -> Callable[..., Any]:
            return lambda conditions, *rest: function(Year(model, conditions), *rest)

        key = ("saithe", function.__module__, function.__name__, structure_key(model))
        return jax.device_get(program(key, build)(conditions, *arguments))


def _fast(year: Year, start: Solution, max_passes: Array) -> tuple[Solution, Array, Array, Array]:
    power, exact = effort_power(year)
    applies = exact & (power <= MAX_POWER).all()
    solution, _ = allocate(year, power, start, applies * max_passes)
    return solution, residual(year, solution), power, exact


def _recruits(year: Year) -> Array:
    return year.one("recruits")


def _carry_out(year: Year, plan: Array) -> Outcome:
    # The floor is a convention, not an optimum: a plan below it is scaled up as it stands.
    planned = plan.sum(axis=(0, 2))
    least = year.one("days_min", BY_SEGMENT)
    plan *= jnp.where(planned > 0, jnp.maximum(least / planned, 1.0), 1.0)[:, None]
    record = {"Y": BY_CELL, "w": ("age",), "removals": ("rectangle",)}
    totals, monthly = year.fish(plan, record)
    reported = year.read(REPORTED, **totals)
    maps = {
        "effort": plan,
        "catch": monthly["Y"].sum(axis=1),
        "biomass": (monthly["N"] * monthly["w"][..., None]).sum(axis=1),
    }
    memory = {
        last: year.one(name, year.model.dims(last), **totals) for last, name in CARRIED.items()
    }
    return Outcome(reported | {"total_catch": monthly["removals"].sum()}, maps, memory)
