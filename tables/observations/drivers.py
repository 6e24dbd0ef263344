"""Parameters, such as the catch, that follow a column of the data. The catches of fleets add up."""

from collections.abc import Sequence

import numpy as np
import pandas as pd

from ...errors import InputError, argument
from ..cells import listed, quoted
from ..headers import is_catch
from ..times import usual_interval
from .account import Driver
from .series import Series
from .timing import between_steps


def driver(name: str, found: Sequence[Series], is_sum: bool, notes: list[str]) -> Driver:
    """From the series of one parameter. With `is_sum`, the user asked to add up their headers."""
    parts: dict[str, dict[float, float]] = {}
    for series in found:
        values = parts.setdefault(" ".join([series.header] * is_sum + [*series.group]), {})
        for i, (t, value) in enumerate(zip(series.t.tolist(), series.value.tolist(), strict=True)):
            if values.setdefault(t, value) != value:
                adding = f"Add up fleets with {argument('columns', 'fleet', 'HEADER')}"
                raise InputError(
                    f"{series.where(i)}: '{name}' has two values at t = {t:g}. "
                    f"{adding if is_catch(name) else 'Give one'}; or, if the table holds several "
                    f"stocks, part them with {argument('by', python='table_groups')} or "
                    f"{argument('where')}."
                )
    table = pd.DataFrame(parts).sort_index()
    total = _added(name, table, is_sum, notes) if len(parts) > 1 else table.iloc[:, 0]
    return Driver(total.index.to_numpy(float), total.to_numpy(float))


def _added(name: str, table: pd.DataFrame, is_sum: bool, notes: list[str]) -> pd.Series:
    """The table has a column for each fleet, and a row for each time."""
    total, shared = table.sum(axis=1), table[table.count(axis=1) > 1]
    if not is_sum and len(shared) > 1 and (shared.min(axis=1) == shared.max(axis=1)).all():
        notes.append(f"Every fleet has the same '{name}', so that is taken as their total.")
        return table.max(axis=1)
    if not is_sum:
        notes.append(
            f"The '{name}' of {listed(map(quoted, table.columns), 6)} is added up. If they are "
            f"separate stocks, part them with {argument('by', python='table_groups')}."
        )
    for fleet, own in table.items():
        others = (total - own).dropna()
        if len(others) > 2 and others.any() and np.allclose(others, own.dropna(), rtol=1e-3):
            raise InputError(
                f"The '{name}' of {quoted(str(fleet))} is the sum of the others, and would be "
                f"counted twice. Remove it, or choose the rows to read with {argument('where')}."
            )
        if (lacking := own.index[own.isna()]).size:
            notes.append(
                f"{quoted(str(fleet))} has no '{name}' for t = "
                f"{listed((f'{t:g}' for t in lacking), 6)}, which counts as 0."
            )
    return total


def check_cover(
    name: str, table: Driver, span: tuple[float, float], is_map: bool, notes: list[str]
) -> None:
    """Note each stretch of the run that has no value."""
    (times, values), (start, end) = table, span
    for time in times[is_map & between_steps(times, start)]:
        raise InputError(
            f"'{name}' has a value at t = {time:g}, between the map's whole steps from "
            f"t = {start:g}, where it would be lost. Give one value for each step."
        )
    step = 1.0 if is_map and is_catch(name) else usual_interval(times)
    if times[0] > start:
        notes.append(
            f"The run starts at t = {start:g}, before the first value of '{name}' at "
            f"t = {times[0]:g}. That value, {values[0]:g}, is used from the start. If it should "
            f"not be, fill in the earlier times, or give {argument('t_start', times[0])}."
        )
    # Months differ in length, so an interval may be a little longer than the usual one.
    slack = 1e-6 if step == 1 else 0.25
    counts = np.ceil((np.minimum(np.append(times[1:], end), end) - times) / step - slack)
    lacking = [
        times[i] + step * k
        for i in np.flatnonzero(counts > 1)
        for k in range(1, int(min(counts[i], 10_000)))
    ]
    if lacking:
        notes.append(
            f"'{name}' has no value for t = {listed(f'{time:g}' for time in lacking)}. The value "
            "before holds on. If that is wrong, fill the gap; for no fishing, write 0."
        )
    if is_catch(name) and not is_map and not 0.9 < step < 1.1:
        notes.append(
            f"'{name}' is a rate for each unit of time, and its rows are {step:.3g} apart. If they "
            f"hold each interval's total, divide them by {step:.3g}."
        )
    low, high = values.min(), values.max()
    codes = [low] * bool(low in (-1, -9) and 0 <= values[values != low].min(initial=np.inf))
    codes += [high] * bool(
        set(f"{high:.0f}") == {"9"} and 0 < 9 * values[values != high].max(initial=0) < high
    )
    for code in codes:
        notes.append(
            f"'{name}' has the value {code:g}. If that is a gap, give {argument('missing', code)}."
        )
