"""Indices of abundance: which columns hold one, their names, and catches per unit of effort."""

import re
from collections.abc import Collection, Sequence
from dataclasses import replace

import numpy as np
import pandas as pd

from ...errors import InputError, argument
from ..cells import each, is_gap, listed, quoted
from ..headers import is_catch, is_effort
from ..numbers import Numbers
from ..selection import leading_number
from ..sheet import Sheet
from .deviations import is_measure
from .own_times import holds_years, time_columns
from .request import Wanted
from .series import CATCH, EFFORT, INDEX, OBSERVED, Series
from .sheets import chosen_by

_INDEX = re.compile(
    r"[cl]pue|index|indices|indice|survey|abundance|catch.?(rate|per.?(unit|effort)|/effort)|^(obs)?I\d*$",
    re.IGNORECASE,
)
_WORK = re.compile(r"days|hours|vessels|boats|trips|hooks|hauls|tows|\bsets\b", re.IGNORECASE)
_OTHER = re.compile(
    r"catch|landing|discard|quota|price|temp|sst|\b(tac|id)\b|^obsC$|^dt[ce]$|^stdevfac|timing"
    r"|duration",
    re.IGNORECASE,
)
_GEAR = re.compile(
    r"fleet|trawl|(long|hand).?line|seine|gill.?net|\b(pot|trap)s?\b|dredge|recreat|commerc",
    re.IGNORECASE,
)
_ASSESSED = re.compile(r"recruit|ssb|fbar|msy|weight|length|depth", re.IGNORECASE)


def likely_indices(sheet: Sheet, wanted: Wanted) -> tuple[list[int], list[int]]:
    """The spare columns with a header like an index's, and those that could be nothing else."""
    lowest, timed, spare = {}, time_columns(sheet), sheet.spare_places
    for place, header in spare.items():
        cells = sheet.cells[place]
        numbers = Numbers(cells[~each(cells, is_gap, bool)])
        if len(numbers.cells) and numbers.readable.mean() > 0.5:
            if not (is_measure(header) or place in timed or header in chosen_by(sheet)):
                lowest[place] = np.nanmin(np.fmin(*numbers.values.values()))
    named = [i for i in lowest if _INDEX.search(spare[i]) and "timing" not in spare[i].casefold()]
    others = [i for i in lowest if not (_OTHER.search(spare[i]) or may_be_an_effort(spare[i]))]
    others = [i for i in others if not holds_years(sheet, i)]
    doubt = any(lowest[i] < 0 or spare[i] in wanted.parameters for i in others)
    return named, [] if doubt else others


def may_be_an_effort(header: str) -> bool:
    return is_effort(header) or bool(_WORK.search(header))


def may_be_a_fleet(header: str) -> bool:
    return bool(_GEAR.search(header))


def may_be_more(sheet: Sheet, places: Sequence[int], catch: str) -> bool:
    """Whether columns beside this catch could be those of fleets, or an assessment's results."""
    headers = [sheet.header.names[place] for place in places]
    if not is_catch(sheet.headers[catch]) or any(map(may_be_a_fleet, headers)):
        return True
    if len(places) < 2:
        return False
    whole, *parts = (
        each(sheet.cells[i], leading_number, float) for i in (sheet.found[catch], *places)
    )
    are_parts = (
        not np.any(np.nansum(parts, axis=0) > 1.01 * whole)
        and np.nansum(parts) > np.nansum(whole) / 2
    )
    return are_parts or any(map(_ASSESSED.search, headers))


def catch_rates(found: Sequence[Series], wanted: Wanted) -> list[Series]:
    """The series, with each catch and its effort made into one. A time with no effort is a gap."""
    rates = []
    for catch in (own for own in found if own.role == CATCH):
        efforts = [own for own in found if own.role == EFFORT and own.name == catch.name]
        for effort in (own for own in efforts if own.group == catch.group):
            rate = _rate(catch, effort)
            if len(rate.rows):
                role, name = (INDEX, "") if wanted.pattern else (OBSERVED, catch.name)
                rates.append(replace(rate, role=role, name=name))
        if efforts and len(efforts[0].group) != len(catch.group):
            raise InputError(
                f"{catch.source}: the catch and the effort are not given for the same fleets, so "
                "they make no index. Put them in one table."
            )
    return [own for own in found if own.role not in (CATCH, EFFORT)] + rates


def _rate(catch: Series, effort: Series) -> Series:
    times = [{c[:2] for c in own.columns if c[2] == "time"} for own in (catch, effort)]
    # Within one table a time may repeat, as it does for several trips.
    mine, its = ((own.rows if times[0] == times[1] else own.t) for own in (catch, effort))
    for own, keys in ((catch, mine), (effort, its)):
        for i in np.flatnonzero(pd.Index(keys).duplicated()):
            raise InputError(
                f"{own.where(i)}: '{own.header}' has two values at t = {own.t[i]:g}. Put each "
                "catch in one row with its effort."
            )
    _, first, second = np.intersect1d(mine, its, return_indices=True)
    fished = effort.value[second] > 0
    rate = catch.only(first[fished])
    header, columns = f"{catch.header}/{effort.header}", catch.columns + effort.columns
    value = rate.value / effort.value[second[fished]]
    return replace(rate, header=header, value=value, columns=columns)


def titles(found: Sequence[Series]) -> list[str]:
    """What the tables call each series. In a long table, that of an index is its fleet's label."""
    headers = {own.header for own in found if own.role == INDEX}
    return [
        " ".join([own.header] * (len(headers) > 1) + [*filter(None, own.group)]) or own.header
        if own.role == INDEX
        else own.header
        for own in found
    ]


def with_names(found: Sequence[Series], wanted: Wanted) -> list[Series]:
    """A single index is the model's own pattern. Each of several is named after its title."""
    pattern, taken, every = wanted.pattern, set(wanted.taken), titles(found)
    indices = [(own, title) for own, title in zip(found, every, strict=True) if own.role == INDEX]
    is_own = [own.name == pattern and not any(own.group) for own, _ in indices]
    names = {title: pattern for (_, title), own in zip(indices, is_own, strict=True) if own}
    new = [title for title in dict.fromkeys(title for _, title in indices) if title not in names]
    for title in new:
        is_single = len(new) == 1 and not any(is_own)
        taken.add(names.setdefault(title, pattern if is_single else _name(title, pattern, taken)))
    return [
        replace(own, name=names[title]) if own.role == INDEX else own
        for own, title in zip(found, every, strict=True)
    ]


def _name(title: str, pattern: str, taken: Collection[str]) -> str:
    name = re.sub(r"\W+", "_", title).strip("_")
    name = name if name.isidentifier() else f"{pattern}_{name}"
    name = name if name.isidentifier() and name != "t" else pattern
    while name in taken:
        name += "_"
    return name


def refuse_twins(sheet: Sheet, places: Sequence[int]) -> None:
    headers = [sheet.header.names[place] for place in places]
    if twins := {header for header in headers if headers.count(header) > 1}:
        raise InputError(
            f"{sheet.at_header}: several columns are called {listed(map(quoted, sorted(twins)))}. "
            f"Give each index its own header, or choose others with {argument('indices')}."
        )
