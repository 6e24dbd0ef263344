"""One year of the fishery under a plan of effort: the model's events, traced with `D` given.

A plan is the days at sea by month, segment and rectangle.
"""

from collections.abc import Container, Mapping, Sequence
from typing import Any, NamedTuple

import jax.numpy as jnp
import numpy as np
import sympy as sp
from jax import Array, lax

from ...models.declarations import Event
from ...models.model import Model, dependencies
from ...solvers.compiling.compiler import Scope
from ...solvers.layout import Layout
from ..scopes import assigned, read

MONTHS = np.arange(1.0, 13)
BY_SEGMENT, BY_CELL, BY_AGE = ("segment",), ("segment", "rectangle"), ("age", "rectangle")
MONTHLY_EVENT = "month"
IN_THE_MONTH = ("month", "N", "D")
AT_THE_END = ("days", "fishing_days", "caught", "caught_value", "total_catch", "N_end")


class Conditions(NamedTuple):
    """All that is known as a year begins, before its events."""

    parameters: np.ndarray
    memory: dict[str, Any]  # t, deviate, and the states
    quotas: bool  # catchability is fitted without them


class Course(NamedTuple):
    """How the year went."""

    totals: dict[str, Array]  # the states that changed, as the year ends
    monthly: dict[str, Array]  # N and the quantities asked for, with the month as first axis


class Probe(NamedTuple):
    """Each catch as `effect` times the catch of one day, plus a `bonus` to differentiate by."""

    effect: Array
    bonus: Array


def depends_on(model: Model, name: str) -> set[str]:
    """The survivors, `N_end`, stand for themselves here, and not for the month's `N`."""
    return dependencies(model, [sp.Symbol(name)], given=["N_end", "D"])


def calendar(model: Model) -> tuple[Sequence[Event], Event, Sequence[Event]]:
    """The events before the months, that of a month, and those after."""
    k = [event.name for event in model.events].index(MONTHLY_EVENT)
    return model.events[:k], model.events[k], model.events[k + 1 :]


class Year:
    """Make this inside a traced function."""

    def __init__(self, model: Model, conditions: Conditions) -> None:
        self.model, self.quotas = model, conditions.quotas
        before, self._month, self._after = calendar(model)
        parameters = Layout(model, model.parameters).unpack(conditions.parameters)
        self.values: dict[str, Any] = parameters | conditions.memory
        self.values |= self._fired(before, {})
        # What does not change within the year is computed once, outside every loop.
        changing = {name for event in (self._month, *self._after) for name in event.set}
        self.values |= self._without({*changing, "D"})
        self._one_day = self._without({*changing, *AT_THE_END}, D=np.ones(model.shape("D")))

    def _without(self, names: Container[str], **given: Any) -> dict[str, Array]:
        """The definitions still to be worked out that use none of these names."""
        model, known = self.model, self.values | given
        wanted = [
            name
            for name in model.definitions
            if name not in known
            and not any(used in names for used in dependencies(model, [sp.Symbol(name)], given))
        ]
        return self.read({name: model.dims(name) for name in wanted}, **given)

    def read(self, wanted: Mapping[str, tuple[str, ...]], /, **given: Any) -> dict[str, Array]:
        return read(Scope(self.model, self.values | given), wanted)

    def one(self, name: str, dims: tuple[str, ...] = (), /, **given: Any) -> Array:
        return self.read({name: dims}, **given)[name]

    def assigned(self, rules: Mapping[str, sp.Basic], /, **given: Any) -> dict[str, Array]:
        return assigned(Scope(self.model, self.values | given), rules)

    def _fired(self, events: Sequence[Event], given: Mapping[str, Any]) -> dict[str, Any]:
        """`given`, with what those of these events that fall in this year assign."""
        now = dict(given)
        for event in events:
            now |= self._outcome(event, now)
        return now

    def _outcome(self, event: Event, now: Mapping[str, Any]) -> dict[str, Array]:
        def once(_: Any, states: dict[str, Array]) -> dict[str, Array]:
            return self.assigned(event.set, **{**now, **states})

        old = self.assigned({name: sp.Symbol(name) for name in event.set}, **now)
        new = once(0, old) if event.repeat == 1 else lax.fori_loop(0, event.repeat, once, old)
        return {name: jnp.where(self._is_due(event), new[name], old[name]) for name in old}

    def _is_due(self, event: Event) -> Array:
        scope, year = Scope(self.model, self.values), self.values["t"]
        since = year - jnp.stack(
            scope.compute(event.at or event.first, [()] * len(event.at or event.first))
        )
        if event.every is None:
            return (since == 0).any()
        return ((since >= 0) & (since % scope.compute([event.every], [()])[0] == 0)).any()

    def catch(self, month: Any, numbers: Array, days: Any, /, **given: Any) -> Array:
        """What these days would catch in each open rectangle, before the cap on harvest ratios."""
        now = {"month": month, "N": numbers, "D": jnp.broadcast_to(days, self.model.shape("D"))}
        known = self._one_day if isinstance(days, float) and days == 1 else {}
        found = self.read({"catch": BY_CELL, "is_open": BY_CELL}, **known | given | now)
        return found["catch"] * found["is_open"]

    def fish(
        self,
        plan: Array,
        record: Mapping[str, tuple[str, ...]],
        probe: Probe | None = None,
        **given: Any,
    ) -> Course:
        """Step through the months. With a `probe`, the catch of one day is recorded too."""
        model, rules = self.model, self._month.set

        def one_month(states: dict[str, Array], inputs: Any) -> tuple[dict[str, Array], Any]:
            days, probe = inputs
            now, kept = given | states | {"D": days}, {"N": states["N"]}
            if probe is not None:
                now["X"] = self.one("X", model.dims("X"), **now)
                kept["day_catch"] = self.catch(now["month"], now["N"], 1.0, **now)
                now |= {"catch": kept["day_catch"] * probe.effect + probe.bonus, "is_open": 1.0}
            found = Scope(model, self.values | now).compute(
                [*rules.values(), *map(sp.Symbol, record)],
                [*map(model.dims, rules), *record.values()],
            )
            kept |= dict(zip(record, found[len(rules) :], strict=True))
            return dict(zip(rules, found, strict=False)), kept

        start = {name: jnp.asarray(self.values[name], float) for name in rules}
        end, monthly = lax.scan(one_month, start, (plan, probe))
        return Course(self._fired(self._after, end), monthly)

    def objective(self, totals: Mapping[str, Array]) -> Array:
        """As if all the catch were landed: the optimisers keep to the quota by a constraint."""
        return self.one("objective", within_quota=1.0, **totals)

    def limits(self) -> tuple[Array, Array]:
        """The most that each segment may catch, and the most days that it may spend."""
        unreachable = 100 * self.one("TSB")
        catch_limit = jnp.where(self.quotas, self.one("catch_limit", BY_SEGMENT), unreachable)
        return catch_limit, self.one("days_max", BY_SEGMENT)
