"""What each column of a fit's tables is for. A column that would be a guess is left unused."""

import re
from collections.abc import Mapping, Sequence
from dataclasses import replace

import numpy as np

from ...errors import InputError, argument, unknown
from ..cells import each, is_gap, listed, quoted
from ..headers import CATCHES, folded, is_catch, is_effort, without_unit
from ..numbers import is_number
from ..options import Column, TableOptions, headers_for
from ..selection import headed, label
from ..sheet import Sheet
from ..times import TIME
from .deviations import measure_columns
from .indices import likely_indices, may_be_a_fleet, may_be_more, refuse_twins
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
    place_of,
    values_column,
)
from .sheets import Sources, no_such_column, opened

FLEET = "fleet"
_BESIDE = (*MEASURES, TIME.name, DURATION)
_LABELLED = r"(id|code|name|type|no|nr)"
_FLEETS = re.compile(rf"(fleet|gear|m[eé]tier|country|nation|flag|fishery|sector){_LABELLED}?")
_SURVEYS = re.compile(rf"(survey|index|series|cpue){_LABELLED}?")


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
    plans = [_with_labels(_as_found(sheet, wanted, own), wanted, own) for sheet in sheets]
    if wanted.pattern:
        plans = _with_chosen(plans, indices) if indices else _with_likely(plans, wanted, notes)
    if not any(q.role != DRIVER for plan in plans for q in plan.quantities.values()):
        plans = _with_catch_rate(plans, wanted)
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


def _taking(plan: Plan, key: str, places: Sequence[int], quantity: Quantity | None = None) -> Plan:
    sheet = plan.sheet
    found, added = sheet.found | {key: places[0]}, sheet.added | {key: tuple(places[1:])}
    quantities = plan.quantities | ({key: quantity} if quantity else {})
    return replace(plan, sheet=replace(sheet, found=found, added=added), quantities=quantities)


def _without(plan: Plan, keys: Sequence[str]) -> Plan:
    found = {key: place for key, place in plan.sheet.found.items() if key not in keys}
    quantities = {key: own for key, own in plan.quantities.items() if key not in keys}
    return replace(plan, sheet=replace(plan.sheet, found=found), quantities=quantities)


def _places(sheet: Sheet, headers: Sequence[str]) -> list[int]:
    return [place for header in headers if (place := sheet.place(header)) is not None]


def _as_found(sheet: Sheet, wanted: Wanted, own: Mapping[str, list[str]]) -> Plan:
    """With the columns that are named after the model's drivers and outputs."""
    roles = dict.fromkeys(wanted.drivers, DRIVER) | {wanted.pattern: INDEX}
    keys = [key for key in sheet.found if key != TIME.name]
    plan = Plan(sheet, {key: Quantity(roles.get(key, OBSERVED), key) for key in keys})
    claimed = _places(sheet, [header for headers in own.values() for header in headers])
    # The column of the parameter `b` is not the state `B`.
    others = [
        key
        for key in keys
        if roles.get(key) != DRIVER and key not in sheet.options.columns
        if sheet.headers[key] in wanted.parameters or sheet.found[key] in claimed
    ]
    plan = _without(plan, others)
    for key in (key for key in (CATCH, EFFORT) if key in own and key not in wanted.taken):
        if places := _places(sheet, own[key]):
            plan = _taking(plan, key, places)
    return plan


def _spare_place(sheet: Sheet, name: str, wanted: Wanted) -> list[int]:
    """That of a spare column with this name, unless its header is another of the model's."""
    place = sheet.place(name)
    if place is None or (header := sheet.spare_places.get(place)) is None:
        return []
    return [place] if header == name or header not in wanted.taken else []


def _with_labels(plan: Plan, wanted: Wanted, own: Mapping[str, list[str]]) -> Plan:
    """With the columns of labels that make a long table, and the arrays that those reach."""

    def find(name: str) -> list[int]:
        sheet = plan.sheet
        return _places(sheet, own[name]) if name in own else _spare_place(sheet, name, wanted)

    for name in (name for name in wanted.outputs if wanted.dims[name] and find(name)):
        dims = {
            d: find(d) or _by_labels(plan.sheet, wanted.dimensions[d]) for d in wanted.dims[name]
        }
        known = plan.groups.values()
        if all(places or dimension in known for dimension, places in dims.items()):
            plan = _taking(plan, name, find(name), Quantity(OBSERVED, name))
            for dimension in (dimension for dimension in dims if dimension not in known):
                plan = _grouped(plan, dims[dimension][-1], dimension)
    is_chosen = FLEET in own and FLEET not in wanted.dimensions
    if wanted.pattern or any(is_catch(name) for name in wanted.drivers):
        for place in find(FLEET) if is_chosen else _fleets(plan.sheet):
            plan = _grouped(plan, place, "")
    return plan


def _grouped(plan: Plan, place: int, dimension: str) -> Plan:
    key = f"labels in column {place + 1}"
    return replace(_taking(plan, key, [place]), groups=plan.groups | {key: dimension})


def _labels_in(sheet: Sheet, place: int) -> list[str]:
    cells = sheet.cells[place].unique()
    return list(dict.fromkeys(label(cell).casefold() for cell in cells if not is_gap(cell)))


def _by_labels(sheet: Sheet, known: Sequence[str]) -> list[int]:
    """The one column, whatever its header, whose words are all labels of a dimension."""
    found = [
        place
        for place in sheet.spare_places
        if (labels := _labels_in(sheet, place))
        and all(not is_number(text) and place_of(text, known) is not None for text in labels)
    ]
    return found if len(found) == 1 else []


def _fleets(sheet: Sheet) -> list[int]:
    """The columns that say whose catch or index a row holds."""
    found, repeats = [], headed(sheet.cells[sheet.found[TIME.name]]).duplicated().any()
    for place, header in sheet.spare_places.items():
        fleet, survey = (pattern.fullmatch(folded(header)) for pattern in (_FLEETS, _SURVEYS))
        labels = _labels_in(sheet, place) if fleet or survey else []
        # Numbers under `fleet` may count its boats, and under `survey` they are its values.
        is_coded = repeats and (fleet or (survey and survey[2]))
        is_worded = sum(map(is_number, labels)) < len(labels) / 2
        blanks = each(sheet.cells[place], is_gap, bool).any()
        if 1 < len(labels) + blanks and (repeats or len(labels) <= len(sheet.cells) / 2):
            found += [place] * bool(labels and (is_worded or is_coded))
    return found


def _with_index(plan: Plan, places: Sequence[int]) -> Plan:
    refuse_twins(plan.sheet, places)
    for place in places:
        plan = _taking(plan, f"index in column {place + 1}", [place], Quantity(INDEX, ""))
    return plan


def _with_likely(plans: list[Plan], wanted: Wanted, notes: list[str]) -> list[Plan]:
    """The columns with a header like an index's; failing that, those that can be nothing else."""
    likely = [likely_indices(plan.sheet, wanted) for plan in plans]
    plans = [_with_index(plan, named) for plan, (named, _) in zip(plans, likely, strict=True)]
    guessed: list[str] = []
    # Tables without a driver come first: they have no other purpose.
    for i in np.argsort([bool(plan.quantities) for plan in plans], kind="stable"):
        sheet, others, own = plans[i].sheet, likely[i][1], plans[i].quantities
        headers = [sheet.header.names[place] for place in others]
        if own:
            anywhere = any(q.role != DRIVER for plan in plans for q in plan.quantities.values())
            if anywhere or any(may_be_more(sheet, others, key) for key in filter(is_catch, own)):
                continue
        plans[i], guessed = _with_index(plans[i], others), guessed + headers
    if guessed[1:] or any(map(may_be_a_fleet, guessed)):
        notes.append(
            f"Fitted as indices, being the only other columns of numbers: {listed(guessed, 30)}. "
            f"To choose others, use {argument('indices')}."
        )
    return plans


def _with_chosen(plans: list[Plan], headers: Sequence[str]) -> list[Plan]:
    """A header of an effort, or two with a stroke between them, is a catch for each unit of it."""
    for i, plan in enumerate(plans):
        places, own = _places(plan.sheet, headers), plan.quantities
        unwanted = [k for k in own if own[k].role == INDEX and plan.sheet.found[k] not in places]
        spare = plan.sheet.spare_places
        places = [p for p in dict.fromkeys(places) if p in spare and not is_effort(spare[p])]
        plans[i] = _with_index(_without(plan, unwanted), places)
    for header in headers:
        found = [p.sheet.header.names[i] for p in plans for i in _places(p.sheet, [header])]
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
        if places := sheet.places(keys[0]) if keys else _places(sheet, [name]):
            found[i] = places
    return found


def _with_parts(
    plans: list[Plan], parts: Sequence[Mapping[int, Sequence[int]]], name: str
) -> list[Plan]:
    plans = list(plans)
    for role, tables in zip((CATCH, EFFORT), parts, strict=True):
        for i, places in tables.items():
            plans[i] = _taking(plans[i], f"the {role} of {name}", places, Quantity(role, name))
    return plans


def _with_catch_rate(plans: list[Plan], wanted: Wanted) -> list[Plan]:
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


def _spellings(plan: Plan, plans: list[Plan], wanted: Wanted) -> dict[str, list[str]]:
    """What a user may call each quantity: its name or header, or the pattern for a single index."""
    indices = [q for other in plans for q in other.quantities.values() if q.role == INDEX]
    found = {}
    for key, (role, name) in plan.quantities.items():
        header = plan.sheet.headers[key]
        own = [name] * (role not in (CATCH, EFFORT)) + [header, without_unit(header)]
        own += [re.sub(r"\W+", "_", header), *[wanted.pattern] * (len(indices) == 1)] * (
            role == INDEX
        )
        found[key] = list(dict.fromkeys(filter(None, own)))
    return found


def _completed(plan: Plan, names: Mapping[str, list[str]], beside: Mapping[str, str]) -> Plan:
    """With each quantity's own time, errors and durations."""
    times, chosen = {}, set()
    for given, header in beside.items():
        stem, _, suffix = given.rpartition(".")
        keys = [key for key in names if folded(stem) in map(folded, names[key])]
        for key, place in ((key, place) for key in keys for place in _places(plan.sheet, [header])):
            if suffix == TIME.name:
                times[key] = place
            else:
                plan = _taking(plan, f"{key}.{suffix}", [place])
                chosen.add(f"{key}.{suffix}")
    seen = {
        key: names[key] for key, own in plan.quantities.items() if own.role in (OBSERVED, INDEX)
    }
    for key, place in measure_columns(plan.sheet, seen).items():
        plan = _taking(plan, key, [place])
        stem, _, suffix = plan.sheet.headers[key].rpartition(".")
        chosen |= {key} if suffix in MEASURES and stem in seen[key.rpartition(".")[0]] else set()
    for place, header in plan.sheet.spare_places.items():
        for key in (key for key in seen if f"{key}.{DURATION}" not in plan.sheet.found):
            spelt = [folded(f"{name}{DURATION}") for name in seen[key]]
            if folded(header) in spelt + ["dtc"] * any(map(is_catch, seen[key])):
                plan = _taking(plan, f"{key}.{DURATION}", [place])
    indices = [key for key, own in plan.quantities.items() if own.role == INDEX]
    found = own_times(plan.sheet, plan.quantities, indices, times)
    return replace(plan, chosen=frozenset(chosen), times=found)
