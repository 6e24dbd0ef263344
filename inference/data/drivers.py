"""Parameters, such as the catch, that follow a column of the data."""

from typing import Any

import numpy as np

from ...analysis.inputs import check_given, distinct
from ...errors import InputError, argument
from ...models.declarations import Forcing
from ...models.model import Model
from ...tables.cells import listed
from ...tables.reader import Column, Table
from ..fishery import CATCHES, is_catch, usual_interval


def driver_columns(model: Model, drivers: Any, required: bool) -> list[Column]:
    """For the model's own drivers, and then the caller's."""
    columns, asked = [], distinct(drivers or (), "drivers", model)
    for name in dict.fromkeys([*model.fit.get("drivers", ()), *asked]):
        check_given("drivers", "parameter", name, model.parameters)
        aliases, least = (CATCHES, 0) if is_catch(name) else ((), None)
        columns.append(Column(name, "number", aliases, required, gaps=True, minimum=least))
    return columns


def forcing(name: str, timed: list[tuple[Table, np.ndarray]], notes: list[str]) -> Forcing:
    """Each value holds from its row's time until the next."""
    values: dict[float, float] = {}
    holders = [(table, t) for table, t in timed if name in table]
    for table, t in holders:
        if table.headers[name].casefold() != name.casefold():
            notes.append(f"The column '{table.headers[name]}' is taken as '{name}'.")
        for row in np.flatnonzero(np.isfinite(table[name])).tolist():
            if values.setdefault(t[row], table[name][row]) != table[name][row]:
                raise InputError(
                    f"{table.where(row)}: '{name}' has two values at t = {t[row]:g}. Add them up; "
                    "or, if the table holds several stocks, part them with "
                    f"{argument('by', python='table_groups')} or {argument('where')}."
                )
    if not holders:
        raise InputError(
            f"No table has a column for '{name}'. Give {argument('columns', name, 'HEADER')}."
        )
    if not values:
        raise InputError(f"{holders[0][0].source}: the column for '{name}' has no values.")
    times = sorted(values)
    return Forcing(times, [values[time] for time in times], "step")


def check_cover(
    model: Model, name: str, table: Forcing, span: tuple[float, float], notes: list[str]
) -> None:
    """Note each stretch of the run, from its start to its last observation, that has no value."""
    times, (start, end) = np.array(table.times), span
    for time in times[(model.kind == "map") & (abs((times - start + 0.5) % 1 - 0.5) > 1e-9)]:
        raise InputError(
            f"'{name}' has a value at t = {time:g}, between the map's whole steps from "
            f"t = {start:g}, where it would be lost. Give one value for each step."
        )
    step = 1.0 if model.kind == "map" and is_catch(name) else usual_interval(times)
    if times[0] > start:
        notes.append(
            f"The run starts at t = {start:g}, before the first value of '{name}' at "
            f"t = {times[0]:g}. That value, {table.values[0]:g}, is used from the start. If it "
            f"should not be, fill in the earlier times, or give {argument('t_start', times[0])}."
        )
    lacking: list[float] = []
    for time, following in zip(times, np.minimum(np.append(times[1:], end), end), strict=True):
        # Months differ in length, so an interval may be a little longer than the usual one.
        count = int(np.ceil((following - time) / step - 0.25))
        lacking.extend(time + step * np.arange(1, min(count, 10_000)))
    if lacking:
        notes.append(
            f"'{name}' has no value for t = {listed(f'{time:g}' for time in lacking)}. The value "
            "before holds on. If that is wrong, fill the gap; for no fishing, write 0."
        )
    if is_catch(name) and model.kind == "ode" and not 0.9 < step < 1.1:
        notes.append(
            f"'{name}' is a rate for each unit of time, and its rows are {step:.3g} apart. If they "
            f"hold each interval's total, divide them by {step:.3g}."
        )
    values = np.array(table.values)
    low, high = values.min(), values.max()
    codes = [low] * bool(low in (-1, -9) and 0 <= values[values != low].min(initial=np.inf))
    codes += [high] * bool(
        set(f"{high:.0f}") == {"9"} and 0 < 9 * values[values != high].max(initial=0) < high
    )
    for code in codes:
        notes.append(
            f"'{name}' has the value {code:g}. If that is a gap, give {argument('missing', code)}."
        )
