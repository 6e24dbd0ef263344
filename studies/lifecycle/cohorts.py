"""A life-cycle model as traceable functions of all 365 days' eggs at once.

Every year has the same seasons, so a cohort's second year stands for the cohort of the year
before. Following one year's eggs and adding up by day of the year gives the steady year.
"""

from collections.abc import Callable, Iterable, Mapping
from functools import partial
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np
import sympy as sp
from jax import Array, lax

from ...models.library import lifecycle as library
from ...models.model import Model, dependencies, structure_key
from ...solvers.compiling.compiler import Scope, evaluate, initial_values
from ...solvers.compiling.programs import program
from ..checks import parameter_arrays
from ..scopes import assigned, read
from .months import YEAR

Arrays = dict[str, Array]
OUTPUTS = ("shrimp", "biomass", "landings", "recruits", "eggs")
CROWDING = "population.totals"  # among the values: for each total, a row for each day of the year


def inputs(model: Model) -> dict[str, np.ndarray]:
    """The run-time arguments: parameters, and the initial values that are plain numbers."""
    starts = {name: state.value for name, state in model.states.items()}
    fixed = {name: np.array(x) for name, x in starts.items() if not isinstance(x, sp.Basic)}
    return parameter_arrays(model) | fixed


def compiled(function: Callable[..., Any], model: Model, values: Any, **static: Any) -> Any:
    """`function(model, values, **static)`, compiled, with NumPy arrays for its results."""
    key = ("lifecycle", function.__module__, function.__name__, structure_key(model), static)
    return jax.tree.map(
        np.asarray, program(key, lambda: partial(function, model, **static))(values)
    )


class Cohorts:
    """Arrays have the spawning day first. Outputs then have sex, and the cohorts of a sex."""

    def __init__(self, model: Model, values: Mapping[str, Any]) -> None:
        self.model = model
        self.values = {name: value for name, value in values.items() if name != CROWDING}
        self.crowding: Arrays = values.get(CROWDING, {})
        self.dims = ("sex", *(dim for dim in model.dims("L") if dim != "sex"))
        self.days = jnp.arange(YEAR)
        # What depends only on the date is worked out once for each date, not for each age.
        seasonal, fixed = _tabulated(model, list(self.crowding))
        self._seasonal, self._fixed = (
            jax.vmap(lambda day, names=names: evaluate(model, names, self._on(day, 0)))(self.days)
            for names in (seasonal, fixed)
        )

    def initial(self) -> Arrays:
        def one(day: Array) -> Arrays:
            given = {name: self.values[name] for name in self.model.states if name in self.values}
            return given | initial_values(self.model, self._on(day, 0))

        return jax.vmap(one)(self.days)

    def step(self, state: Arrays, age: Any, names: Iterable[str]) -> tuple[Arrays, Arrays]:
        """Tomorrow's state, and today's value of each name."""
        wanted = dict.fromkeys(names, self.dims)

        def one(scope: Scope) -> tuple[Arrays, Arrays]:
            after, today = assigned(scope, self.model.equations), read(scope, wanted)
            return after, {name: v.reshape(len(v), -1) for name, v in today.items()}

        return self.each_day(one, state, age)

    def summed(self, today: Callable[[Arrays, Array], Any]) -> Any:
        """The sum of `today(state, age)` over every day of life."""

        def advance(age: Array, carry: Any) -> Any:
            state, sums = carry
            return self.step(state, age, [])[0], jax.tree.map(jnp.add, sums, today(state, age))

        start = self.initial()
        empty = jax.tree.map(jnp.zeros_like, jax.eval_shape(today, start, 0))
        return lax.fori_loop(0, self.values["lifespan"].astype(int), advance, (start, empty))[1]

    def each_day(self, function: Callable[[Scope], Any], state: Arrays, age: Any) -> Any:
        def one(day: Array, state: Arrays, fixed: Arrays) -> Any:
            tables = self._seasonal | self.crowding
            seasonal = {name: table[(day + age) % YEAR] for name, table in tables.items()}
            return function(Scope(self.model, self._on(day, age) | state | fixed | seasonal))

        return jax.vmap(one)(self.days, state, self._fixed)

    def _on(self, day: Array, age: Any) -> dict[str, Any]:
        return {**self.values, "spawning_day": day + 1, "t": age}


def _tabulated(model: Model, crowds: list[str]) -> tuple[list[str], list[str]]:
    """The definitions that change only with the date, and only with the spawning day."""
    usual_calendar = model.definitions.get("day") == library.model.definitions["day"]
    seasonal, fixed = [], []
    for name in model.definitions:
        used = dependencies(model, [sp.Symbol(name)], given=["day"] if usual_calendar else [])
        if used.isdisjoint([*model.states, *crowds, "t"]):
            if "day" in used and "spawning_day" not in used:
                seasonal.append(name)
            elif "spawning_day" in used and "day" not in used:
                fixed.append(name)
    return seasonal, fixed
