"""Named series as observations: each with its instant or interval, and its error."""

from collections.abc import Mapping, Sequence
from dataclasses import replace

import numpy as np

from ...errors import InputError, argument, check_known
from ..cells import listed
from ..sheet import Table
from .account import INSTANT, Measured, Observations
from .deviations import from_columns, from_table, given_deviation
from .request import DataChoices, Wanted, by_series
from .series import Series
from .timing import chosen_timing, note_between_steps, usual_timing

ERRORS, ZEROS = ("normal", "lognormal"), ("gap", "half")


def assembled(
    found: Sequence[Series],
    wanted: Wanted,
    choices: DataChoices,
    start: float,
    errors: tuple[Table, np.ndarray] | None,
    notes: list[str],
) -> tuple[Observations, list[Series]]:
    """The observations, and the series as they were used. `errors` is a table of them by time."""
    order = {label: place for place, label in enumerate(wanted.labels)}
    named: dict[str, list[Series]] = {}
    for series in sorted(found, key=lambda series: order.get(series.name, len(order))):
        named.setdefault(series.name, []).append(series)
    spellings = {name: (own.whole, own.header, *own.group) for name, (own, *_) in named.items()}
    kinds = by_series(choices.errors, "errors", spellings)
    timings = by_series(choices.timing, "timing", spellings)
    given, floors = (
        {k: given_deviation(what, k, x) for k, x in by_series(values, what, spellings).items()}
        for what, values in (("sd", None if errors else choices.sd), ("min_sd", choices.min_sd))
    )
    if choices.zeros is not None:
        check_known("treatment of zeros", choices.zeros, ZEROS)
    measured, used, rows = list[Measured](), list[Series](), []
    for name, parts in named.items():
        logged, floor = _is_lognormal(kinds.get(name, wanted.errors)), floors.get(name, 0.0)
        timing, delay = chosen_timing(name, timings[name]) if name in timings else ("", 0.0)
        _refuse_overlap(parts)
        parts = [_from_start(part, start, delay, notes) for part in parts]
        parts = _above_zero(parts, choices.zeros, notes) if logged else parts
        if not (parts := [part for part in parts if len(part.rows)]):
            continue
        timing = timing or usual_timing(parts, wanted, notes)
        for part in parts:
            if name in given:
                sd = np.full(len(part.rows), max(given[name], floor))
            elif errors and (keys := [k for k in (*part.group, part.header) if k in errors[0]]):
                part, sd = from_table(*errors, keys[0], part, logged, floor)
            else:
                part, sd = from_columns(part, logged, floor, notes)
            used.append(part := replace(part, t=part.t + delay))
            end = part.t + part.length * (timing != INSTANT)
            rows.append((np.full(len(sd), len(measured)), part.t, end, part.value, sd, sd * np.nan))
        measured.append(Measured(name, logged, timing, parts[0].array or name))
    if not measured:
        last = max(series.t.max() for series in found)
        early = (
            f" All lie before the start, t = {start:g}: choose an earlier {argument('t_start')}."
        )
        raise InputError(
            f"{found[0].source} has no observation to fit.{early * bool(last < start)}"
        )
    if wanted.is_map:
        note_between_steps(used, start, notes)
    seen = Observations(tuple(measured), *map(np.concatenate, zip(*rows, strict=True)))
    return _with_errors_checked(seen, choices, floors), used


def _is_lognormal(kind: object) -> bool:
    plain = str(kind).lower().replace("-", "")
    check_known("kind of error", plain, ERRORS)
    return plain == "lognormal"


def _refuse_overlap(parts: Sequence[Series]) -> None:
    for i, part in enumerate(parts):
        for other in parts[:i]:
            for row in np.flatnonzero(np.isin(part.t, other.t)):
                raise InputError(
                    f"{part.where(row)}: {other.source} has '{part.header}' at "
                    f"t = {part.t[row]:g} too. If they are two series, rename one. If this table "
                    f"holds the errors of the other, give it as {argument('sd', 'FILE')}."
                )


def _from_start(series: Series, start: float, delay: float, notes: list[str]) -> Series:
    if (early := series.t + delay < start).any():
        notes.append(
            f"'{series.title}' is left out at t = {_times(series, early)}, before the start at "
            f"t = {start:g}."
        )
    return series.only(~early)


def _times(series: Series, where: np.ndarray) -> str:
    return listed((f"{t:g}" for t in series.t[where]), 6)


def _above_zero(parts: Sequence[Series], zeros: str | None, notes: list[str]) -> list[Series]:
    """A zero has no logarithm. It is a gap, or stands for less than was ever seen."""
    values, treated = np.concatenate([part.value for part in parts]), []
    half = values[values > 0].min(initial=np.inf) / 2
    for part in parts:
        for i in np.flatnonzero(part.value < 0 if zeros else part.value <= 0):
            value, normal = part.value[i], argument("errors", part.name, "normal")
            remedy = f"If it is a gap, give {argument('missing', value)}; otherwise give {normal}."
            if value == 0:
                remedy = (
                    f"If nothing was measured, give {argument('zeros', 'gap')}. If none was found, "
                    f"give {argument('zeros', 'half')} for half of the least value above 0, or "
                    f"{normal}."
                )
            raise InputError(
                f"{part.where(i)}: '{part.title}' is {value:g}, but log-normal errors need values "
                f"above 0. {remedy}"
            )
        if (zero := part.value == 0).any():
            replaced = zeros == "half" and half < np.inf
            how = f"taken as {half:g}, half of its least value above 0" if replaced else "left out"
            notes.append(f"'{part.title}' is 0 at t = {_times(part, zero)}, and is {how}.")
            filled = replace(part, value=np.where(zero, half, part.value))
            part = filled if replaced else part.only(~zero)
        treated.append(part)
    return treated


def _with_errors_checked(
    seen: Observations, choices: DataChoices, floors: Mapping[str, float]
) -> Observations:
    unknown = np.isnan(seen.sd)
    for series in np.intersect1d(seen.series[unknown], seen.series[~unknown]):
        raise InputError(
            f"Only some tables give the errors of '{seen.names[series]}'. Give all or none."
        )
    known = {seen.names[series] for series in np.unique(seen.series[~unknown])}
    if choices.extra_sd and not known:
        raise InputError(
            f"{argument('extra_sd')} adds to known errors, and none is given. Leave it out."
        )
    if floors and known.isdisjoint(floors):
        raise InputError(
            f"{argument('min_sd')} is a floor under known errors, and none is given for "
            f"{listed(floors)}. Leave it out, or give the errors with {argument('sd')}."
        )
    # Only errors of one kind can share an estimate.
    kinds = {(own.group, own.lognormal, own.name in known) for own in seen.measured}
    groups = [group for group, *_ in kinds]
    own_groups = (
        m._replace(group=m.name) if groups.count(m.group) > 1 else m for m in seen.measured
    )
    seen = replace(seen, measured=tuple(own_groups))
    return seen.with_extra_error() if choices.extra_sd else seen
