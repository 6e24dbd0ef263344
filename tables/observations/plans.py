"""What each column of a fit's tables is for. A column that would be a guess is left unused."""

import re
from collections.abc import Mapping, Sequence
from dataclasses import replace

from ...errors import InputError, argument, unknown
from ..headers import CATCHES, folded, is_catch, without_unit
from ..options import Column, TableOptions, headers_for
from ..sheet import Sheet
from ..times import TIME
from .deviations import measure_columns
from .indices import with_catch_rate, with_chosen, with_likely
from .labels import FLEET, with_labels
from .own_times import ANY_TIME, own_times
from .request import Wanted
from .series import (
    CATCH,
    DRIVER,
    DURATION,
    EFFORT,
    INDEX,
    MEASURES,
    OBSERVED,
    Plan,
    Quantity,
    values_column,
)
from .sheets import Sources, no_such_column, opened

_BESIDE = (*MEASURES, TIME.name, DURATION)


def planned(
    sources: Sources,
    wanted: Wanted,
    options: TableOptions,
    indices: Sequence[str],
    notes: list[str],
) -> list[Plan]:
    if indices and not wanted.pattern:
        raise InputError(
            f"{argument('indices')} needs a pattern in the model, as in "
            'indices = { cpue = "q" } under [fit]. Or give the model a definition for each column.'
        )
    columns = _columns(wanted, required=not (isinstance(sources, list | tuple) and sources[1:]))
    own = _own_choices(options, wanted)
    usual = replace(options, columns={k: v for k, v in options.columns.items() if k not in own})
    sheets = opened(sources, columns, usual)
    for header in (header for headers in own.values() for header in headers):
        if all(sheet.place(header) is None for sheet in sheets):
            raise no_such_column(header, sheets)
    plans = [with_labels(_as_found(sheet, wanted, own), wanted, own) for sheet in sheets]
    if wanted.pattern:
        plans = with_chosen(plans, indices) if indices else with_likely(plans, wanted, notes)
    if not any(q.role != DRIVER for plan in plans for q in plan.quantities.values()):
        plans = with_catch_rate(plans, wanted)
    beside = {key: headers[-1] for key, headers in own.items() if _is_beside(key)}
    names = [_spellings(plan, plans, wanted) for plan in plans]
    known = [name for each_plan in names for spellings in each_plan.values() for name in spellings]
    for key in (key for key in beside if folded(key.rpartition(".")[0]) not in map(folded, known)):
        fault = unknown("series", key.rpartition(".")[0], dict.fromkeys(known))
        raise InputError(f"{argument('columns', key, beside[key])}: {fault}")
    return [_completed(*pair, beside) for pair in zip(plans, names, strict=True)]


def _columns(wanted: Wanted, required: bool) -> list[Column]:
    drivers = [
        replace(values_column(name, Quantity(DRIVER, name)), required=required)
        for name in wanted.drivers
    ]
    drivers = [replace(own, aliases=CATCHES) if is_catch(own.name) else own for own in drivers]
    return [ANY_TIME, *drivers, *(Column(label, required=False) for label in wanted.labels)]


def _is_beside(key: str) -> bool:
    stem, _, suffix = key.rpartition(".")
    return bool(stem) and suffix in _BESIDE


def _own_choices(options: TableOptions, wanted: Wanted) -> dict[str, list[str]]:
    """The choices of columns that hold no single output or driver, and so are matched here."""
    plain = {*wanted.drivers, *wanted.labels}
    others = {*wanted.dimensions, *(name for name in wanted.outputs if wanted.dims[name])}
    others |= {FLEET, CATCH, EFFORT} - {name.lower() for name in plain}
    keys = (k for k in options.columns if k not in plain and (k in others or _is_beside(k)))
    return {key: headers_for(options, key) for key in keys}


def _as_found(sheet: Sheet, wanted: Wanted, own: Mapping[str, list[str]]) -> Plan:
    """With the columns that are named after the model's drivers and outputs."""
    roles = dict.fromkeys(wanted.drivers, DRIVER) | {wanted.pattern: INDEX}
    keys = [key for key in sheet.found if key != TIME.name]
    plan = Plan(sheet, {key: Quantity(roles.get(key, OBSERVED), key) for key in keys})
    claimed = sheet.places_of([header for headers in own.values() for header in headers])
    # The column of the parameter `b` is not the state `B`.
    others = [
        key
        for key in keys
        if roles.get(key) != DRIVER and key not in sheet.options.columns
        if sheet.headers[key] in wanted.parameters or sheet.found[key] in claimed
    ]
    plan = plan.without(others)
    for key in (key for key in (CATCH, EFFORT) if key in own and key not in wanted.taken):
        if places := sheet.places_of(own[key]):
            plan = plan.taking(key, places)
    return plan


def _spellings(plan: Plan, plans: list[Plan], wanted: Wanted) -> dict[str, list[str]]:
    """What a user may call each quantity: its name or header, or the pattern for a single index."""
    indices = [q for other in plans for q in other.quantities.values() if q.role == INDEX]
    found = {}
    for key, (role, name) in plan.quantities.items():
        header = plan.sheet.headers[key]
        own = [name] * (role not in (CATCH, EFFORT)) + [header, without_unit(header)]
        if role == INDEX:
            own += [re.sub(r"\W+", "_", header), wanted.pattern * (len(indices) == 1)]
        found[key] = list(dict.fromkeys(filter(None, own)))
    return found


def _completed(plan: Plan, names: Mapping[str, list[str]], beside: Mapping[str, str]) -> Plan:
    """With each quantity's own time, errors and durations."""
    times, chosen = {}, set()
    for given, header in beside.items():
        stem, _, suffix = given.rpartition(".")
        keys = [key for key in names if folded(stem) in map(folded, names[key])]
        for key, place in (
            (key, place) for key in keys for place in plan.sheet.places_of([header])
        ):
            if suffix == TIME.name:
                times[key] = place
            else:
                plan = plan.taking(f"{key}.{suffix}", [place])
                chosen.add(f"{key}.{suffix}")
    seen = {
        key: names[key] for key, own in plan.quantities.items() if own.role in (OBSERVED, INDEX)
    }
    for key, place in measure_columns(plan.sheet, seen).items():
        plan = plan.taking(key, [place])
        stem, _, suffix = plan.sheet.headers[key].rpartition(".")
        chosen |= {key} if suffix in MEASURES and stem in seen[key.rpartition(".")[0]] else set()
    for place, header in plan.sheet.spare_places.items():
        for key in (key for key in seen if f"{key}.{DURATION}" not in plan.sheet.found):
            spelt = [folded(f"{name}{DURATION}") for name in seen[key]]
            if folded(header) in spelt + ["dtc"] * any(map(is_catch, seen[key])):
                plan = plan.taking(f"{key}.{DURATION}", [place])
    indices = [key for key, own in plan.quantities.items() if own.role == INDEX]
    found = own_times(plan.sheet, plan.quantities, indices, times)
    return replace(plan, chosen=frozenset(chosen), times=found)
