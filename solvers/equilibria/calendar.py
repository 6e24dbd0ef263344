"""Periodic models whose orbits only runs can find, and the dates that they name only once."""

import math
from collections.abc import Iterator

import numpy as np
import sympy as sp

from ...models.declarations import Forcing
from ...models.expressions import names_in
from ...models.functions import t
from ...models.model import Model, dependencies, start_time
from ...models.structure.influence import rules_of
from ...models.structure.switches import nodes_behind, state_switches
from ..compiling.compiler import Scope
from ..compiling.system import System
from .periodic_orbits import Aperiodic, common_period, is_autonomous

# Beyond these, one Jacobian of a whole orbit takes seconds or minutes.
_MOST_STATES, _MOST_SWITCHES = 300, 32


def needs_runs(model: Model) -> bool:
    """Whether it is periodic, and is either large or starts otherwise than it goes on."""
    system = System(model)
    if is_autonomous(system) or model.constraints:
        return False
    switches = sum(system.size_of(*switch[:2]) for switch in state_switches(model).rates)
    large = system.states.size > _MOST_STATES or switches > _MOST_SWITCHES
    if not (large or model.period and any(True for _ in _switch_dates(model))):
        return False
    try:
        return period_of(model) > 0
    except Aperiodic:
        return False


def period_of(model: Model) -> float:
    """That of the model once its listed times and one-off tables are past."""
    ended = {name: table.values[-1] for name, table in _one_off_tables(model).items()}
    lasting = [event for event in model.events if event.stop or not event.at]
    if not (model.period or model.kind == "map" or any(event.every for event in lasting)):
        raise Aperiodic("Nothing in the model repeats.")
    return common_period(model.with_values(ended).edit(events=lasting))


def periods_to_settle(model: Model, period: float) -> int:
    """The whole periods from the start until every date that the model names is past."""
    times = [time for event in model.events for time in event.at]
    times += [first - event.every for event in model.events for first in event.first]
    dates = [_latest(model, time) for time in (*times, *_switch_dates(model))]
    dates += [table.times[-1] for table in _one_off_tables(model).values()]
    return max(math.floor((max(dates, default=0) - start_time(model)) / period) + 1, 1)


def _rules(model: Model) -> list[sp.Basic]:
    return [rule for name in model.states for rule in rules_of(model, name)]


def _one_off_tables(model: Model) -> dict[str, Forcing]:
    used = dependencies(model, _rules(model))
    values = {name: p.value for name, p in model.parameters.items() if name in used}
    return {n: v for n, v in values.items() if isinstance(v, Forcing) and v.period is None}


def _switch_dates(model: Model) -> Iterator[sp.Expr]:
    """The times at which a comparison such as `t < 364` changes for good."""
    for node in nodes_behind(model, _rules(model)):
        if isinstance(node, sp.Rel) and "t" in names_in(node):
            fixed, moving = (node.lhs - node.rhs).as_independent(t, as_Add=True)
            date = -fixed / (moving / t)
            if dependencies(model, [date]).isdisjoint(["t", *model.states]):
                yield date


def _latest(model: Model, time: sp.Expr) -> float:
    times = np.ravel(Scope(model, {}).value(time))
    return float(times[np.isfinite(times)].max(initial=-np.inf))
