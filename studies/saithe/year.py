"""One year of the fishery under a plan of effort, traced from the model's equations.

A plan is the days at sea by month, segment and rectangle.
"""

from collections.abc import Mapping
from typing import Any, NamedTuple

import jax.numpy as jnp
import numpy as np
import sympy as sp
from jax import Array, lax

from ...models.model import Model, dependencies
from ...solvers.layout import Layout
from .contraction import ContractingScope
from .space import Space, step, steps

MONTHS = np.arange(1.0, 13)
BY_SEGMENT, BY_CELL, BY_AGE = ("segment",), ("segment", "rectangle"), ("age", "rectangle")

# What the next year remembers, and what it is called in this one.
CARRIED = {
    **{"N_last": "N_end", "TAC_last": "TAC", "F_last": "F", "F_target_last": "F_target"},
    **{"V_last": "V", "entry_last": "entry", "entry_before": "entry_last"},
}
# The year's sums by segment, and the monthly quantity that each one sums.
SUMS = {"days": "D", "fishing_days": "E", "caught": "Y", "caught_value": "Y_value"}
IN_THE_MONTH = ("month", "N", "D")
AT_THE_END = (*SUMS, "N_end")


class Conditions(NamedTuple):
    """All that is known on 1 January."""

    parameters: np.ndarray
    space: Space
    memory: dict[str, Any]  # t, deviate, and the names of CARRIED
    quotas: bool  # catchability is fitted without them


class Course(NamedTuple):
    """How the year went."""

    totals: dict[str, Array]  # the names of AT_THE_END
    monthly: dict[str, Array]  # N and the quantities asked for, with the month as first axis


class Probe(NamedTuple):
    """Each catch as `effect` times the catch of one day, plus a `bonus` to differentiate by."""

    effect: Array
    bonus: Array


def depends_on(model: Model, name: str) -> set[str]:
    return dependencies(model, [sp.Symbol(name)])


class Year:
    """Make this inside a traced function."""

    def __init__(self, model: Model, conditions: Conditions) -> None:
        self.model = model
        self.space = conditions.space
        self.quotas = conditions.quotas
        parameters = Layout(model, model.parameters).unpack(conditions.parameters)
        self.values: dict[str, Any] = parameters | conditions.memory
        # What does not change within the year is computed once, outside every loop.
        settled = [
            name
            for name in model.definitions
            if depends_on(model, name).isdisjoint((*IN_THE_MONTH, *AT_THE_END))
        ]
        self.values |= self.read({name: model.dims(name) for name in settled})

    def read(self, wanted: Mapping[str, tuple[str, ...]], /, **given: Any) -> dict[str, Array]:
        """Each name as an array over these dimensions, whichever of them an edit left it with."""
        scope = ContractingScope(self.model, self.values | given)
        arrays = scope.compute(map(sp.Symbol, wanted), wanted.values())
        return dict(zip(wanted, arrays, strict=True))

    def one(self, name: str, dims: tuple[str, ...] = (), /, **given: Any) -> Array:
        return self.read({name: dims}, **given)[name]

    def catch(self, month: Any, numbers: Array, days: Any, **given: Any) -> Array:
        """What these days would catch in each open rectangle, before the cap on harvest ratios."""
        now = {"month": month, "N": numbers, "D": jnp.broadcast_to(days, self.model.shape("D"))}
        found = self.read({"catch": BY_CELL, "is_open": BY_CELL}, **given, **now)
        return found["catch"] * found["is_open"]

    def fish(
        self,
        plan: Array,
        record: Mapping[str, tuple[str, ...]],
        probe: Probe | None = None,
        **given: Any,
    ) -> Course:
        """Step through the months. With a `probe`, the catch of one day is recorded too."""

        def one_month(numbers: Array, inputs: Any) -> tuple[Array, Any]:
            month, days, probe = inputs
            now = given | {"month": month, "N": numbers, "D": days}
            kept = {"N": numbers}
            if probe is not None:
                now["X"] = self.one("X", self.model.dims("X"), **now)
                kept["day_catch"] = self.catch(month, numbers, 1.0, X=now["X"])
                now |= {"catch": kept["day_catch"] * probe.effect + probe.bonus, "is_open": 1.0}
            wanted = {"survivors": BY_AGE, **dict.fromkeys(SUMS.values(), BY_CELL), **record}
            found = self.read(wanted, **now)
            sums = {total: found[part].sum(axis=1) for total, part in SUMS.items()}
            kept |= {name: found[name] for name in record}
            return self.move(found["survivors"], **now), (sums, kept)

        start = self.one("N_jan", BY_AGE)
        end, (sums, monthly) = lax.scan(one_month, start, (MONTHS, plan, probe))
        return Course({name: s.sum(axis=0) for name, s in sums.items()} | {"N_end": end}, monthly)

    def move(self, numbers: Array, /, **now: Any) -> Array:
        """Dispersal and migration, then contraction."""
        space = self.space
        chosen = self.read(
            dict.fromkeys(("heading", "centre", "occupied", "further_steps"), ()), **now
        )
        heading, centre = chosen["heading"].astype(int), chosen["centre"].astype(int)
        dispersing, migrating, further = (
            self._rate(name, now) for name in ("dispersing", "migrating", "substep_rate")
        )
        towards = space.towards[heading][:, None]
        numbers = step(space, numbers, dispersing * space.borders[:, None] + migrating * towards)
        numbers = steps(space, numbers, further * towards, chosen["further_steps"])
        outside = space.rank[centre] >= chosen["occupied"]
        return step(space, numbers, (outside * space.towards[centre])[:, None])

    def _rate(self, name: str, now: Mapping[str, Any]) -> Array:
        """By age and rectangle, but with an axis of ages only if an edit has given it one."""
        if "age" in self.model.dims(name):
            return self.one(name, BY_AGE, **now)
        return self.one(name, ("rectangle",), **now)[None]

    def objective(self, totals: Mapping[str, Array]) -> Array:
        """As if all the catch were landed: the optimisers keep to the quota by a constraint."""
        return self.one("objective", within_quota=1.0, **totals)

    def limits(self) -> tuple[Array, Array]:
        """The most that each segment may catch, and the most days that it may spend."""
        unreachable = 100 * self.one("TSB")
        catch_limit = jnp.where(self.quotas, self.one("catch_limit", BY_SEGMENT), unreachable)
        return catch_limit, self.one("days_max", BY_SEGMENT)
