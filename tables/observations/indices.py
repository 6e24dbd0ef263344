"""Which columns hold an index of abundance, or the catch and the effort that make one."""

import re
from collections.abc import Mapping, Sequence

import numpy as np

from ...errors import InputError, argument
from ..cells import each, is_gap, listed, quoted
from ..headers import folded, is_catch, is_effort
from ..numbers import Numbers
from ..selection import leading_number
from ..sheet import Sheet
from .deviations import is_measure
from .own_times import holds_years, time_columns
from .request import Wanted
from .series import CATCH, DRIVER, EFFORT, INDEX, Plan, Quantity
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


def _likely_indices(sheet: Sheet, wanted: Wanted) -> tuple[list[int], list[int]]:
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


def _may_be_a_fleet(header: str) -> bool:
    return bool(_GEAR.search(header))


def _may_be_more(sheet: Sheet, places: Sequence[int], catch: str) -> bool:
    """Whether columns beside this catch could be those of fleets, or an assessment's results."""
    headers = [sheet.header.names[place] for place in places]
    if not is_catch(sheet.headers[catch]) or any(map(_may_be_a_fleet, headers)):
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


def _refuse_twins(sheet: Sheet, places: Sequence[int]) -> None:
    headers = [sheet.header.names[place] for place in places]
    if twins := {header for header in headers if headers.count(header) > 1}:
        raise InputError(
            f"{sheet.at_header}: several columns are called {listed(map(quoted, sorted(twins)))}. "
            f"Give each index its own header, or choose others with {argument('indices')}."
        )


def _with_index(plan: Plan, places: Sequence[int]) -> Plan:
    _refuse_twins(plan.sheet, places)
    for place in places:
        plan = plan.taking(f"index in column {place + 1}", [place], Quantity(INDEX, ""))
    return plan


def with_likely(plans: list[Plan], wanted: Wanted, notes: list[str]) -> list[Plan]:
    """The columns with a header like an index's; failing that, those that can be nothing else."""
    likely = [_likely_indices(plan.sheet, wanted) for plan in plans]
    plans = [_with_index(plan, named) for plan, (named, _) in zip(plans, likely, strict=True)]
    guessed: list[str] = []
    catches = (
        plan.sheet.headers[key] for plan in plans for key in plan.quantities if is_catch(key)
    )
    is_in_part = not all(map(is_catch, catches))
    # Tables without a driver come first: they have no other purpose.
    for i in np.argsort([bool(plan.quantities) for plan in plans], kind="stable"):
        sheet, others, own = plans[i].sheet, likely[i][1], plans[i].quantities
        headers = [sheet.header.names[place] for place in others]
        if own:
            anywhere = any(q.role != DRIVER for plan in plans for q in plan.quantities.values())
            if anywhere or any(_may_be_more(sheet, others, key) for key in filter(is_catch, own)):
                continue
        elif is_in_part and any(map(_may_be_a_fleet, headers)):
            continue
        plans[i], guessed = _with_index(plans[i], others), guessed + headers
    if guessed[1:] or any(map(_may_be_a_fleet, guessed)):
        notes.append(
            f"Fitted as indices, being the only other columns of numbers: {listed(guessed, 30)}. "
            f"To choose others, use {argument('indices')}."
        )
    return plans


def with_chosen(plans: list[Plan], headers: Sequence[str]) -> list[Plan]:
    """A header of an effort, or two with a stroke between them, is a catch for each unit of it."""
    for i, plan in enumerate(plans):
        places, own = plan.sheet.places_of(headers), plan.quantities
        unwanted = [k for k in own if own[k].role == INDEX and plan.sheet.found[k] not in places]
        spare = plan.sheet.spare_places
        places = [p for p in dict.fromkeys(places) if p in spare and not is_effort(spare[p])]
        plans[i] = _with_index(plan.without(unwanted), places)
    for header in headers:
        found = [p.sheet.header.names[i] for p in plans for i in p.sheet.places_of([header])]
        if found and not is_effort(found[0]):
            continue
        catch, _, effort = (CATCH, "", header) if found else header.partition("/")
        parts = [_column_called(plans, part.strip()) for part in (catch, effort)]
        if not all(parts):
            present = listed(quoted(name) for plan in plans for name in plan.sheet.spare)
            raise InputError(
                f"{argument('indices')}: no table has a column {quoted(header)}. "
                f"There are {present}."
            )
        plans = _with_parts(plans, parts, header)
    return plans


def _column_called(plans: list[Plan], name: str) -> dict[int, Sequence[int]]:
    """Its places in each table that has it, under a name that was found or under its header."""
    found: dict[int, Sequence[int]] = {}
    for i, sheet in enumerate(plan.sheet for plan in plans if name):
        keys = [key for key in sheet.found if key == name or (name == CATCH and is_catch(key))]
        if places := sheet.places(keys[0]) if keys else sheet.places_of([name]):
            found[i] = places
    return found


def _with_parts(
    plans: list[Plan], parts: Sequence[Mapping[int, Sequence[int]]], name: str
) -> list[Plan]:
    plans = list(plans)
    for role, tables in zip((CATCH, EFFORT), parts, strict=True):
        for i, places in tables.items():
            plans[i] = plans[i].taking(f"the {role} of {name}", places, Quantity(role, name))
    return plans


def with_catch_rate(plans: list[Plan], wanted: Wanted) -> list[Plan]:
    """Where nothing else is observed, the one catch and the one effort give an index."""
    rates = [name for name in wanted.outputs if folded(name) in ("cpue", "lpue", "catchrate")]
    if not (name := wanted.pattern or next((n for n in rates if not wanted.dims[n]), "")):
        return plans
    parts = []
    for test in (is_catch, is_effort):
        found: dict[int, Sequence[int]] = {}
        for i, sheet in enumerate(plan.sheet for plan in plans):
            own = [place for key in sheet.found if test(key) for place in sheet.places(key)]
            if places := own or [p for p, header in sheet.spare_places.items() if test(header)]:
                found[i] = places
        # One fleet's effort does not go with the catch of several.
        if sum(map(len, found.values())) != 1:
            return plans
        parts.append(found)
    return _with_parts(plans, parts, name)
