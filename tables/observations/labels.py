"""The columns of labels in a long table: the dimensions of an array, and fleets."""

import re
from collections.abc import Mapping, Sequence
from dataclasses import replace

from ..cells import each, is_gap
from ..headers import folded, is_catch
from ..numbers import is_number
from ..selection import headed, label
from ..sheet import Sheet
from ..times import TIME
from .request import Wanted
from .series import OBSERVED, Plan, Quantity, place_of

FLEET = "fleet"
_LABELLED = r"(id|code|name|type|no|nr)"
_FLEETS = re.compile(rf"(fleet|gear|m[eé]tier|country|nation|flag|fishery|sector){_LABELLED}?")
_SURVEYS = re.compile(rf"(survey|index|series|cpue){_LABELLED}?")


def _spare_place(sheet: Sheet, name: str, wanted: Wanted) -> list[int]:
    """That of a spare column with this name, unless its header is another of the model's."""
    place = sheet.place(name)
    if place is None or (header := sheet.spare_places.get(place)) is None:
        return []
    return [place] if header == name or header not in wanted.taken else []


def with_labels(plan: Plan, wanted: Wanted, own: Mapping[str, list[str]]) -> Plan:
    """With the columns of labels that make a long table, and the arrays that those reach."""

    def find(name: str) -> list[int]:
        sheet = plan.sheet
        return sheet.places_of(own[name]) if name in own else _spare_place(sheet, name, wanted)

    for name in (name for name in wanted.outputs if wanted.dims[name] and find(name)):
        dims = {
            d: find(d) or _by_labels(plan.sheet, wanted.dimensions[d]) for d in wanted.dims[name]
        }
        known = plan.groups.values()
        if all(places or dimension in known for dimension, places in dims.items()):
            plan = plan.taking(name, find(name), Quantity(OBSERVED, name))
            for dimension in (dimension for dimension in dims if dimension not in known):
                plan = _grouped(plan, dims[dimension][-1], dimension)
    is_chosen = FLEET in own and FLEET not in wanted.dimensions
    if wanted.pattern or any(is_catch(name) for name in wanted.drivers):
        for place in find(FLEET) if is_chosen else _fleets(plan.sheet):
            plan = _grouped(plan, place, "")
    return plan


def _grouped(plan: Plan, place: int, dimension: str) -> Plan:
    key = f"labels in column {place + 1}"
    return replace(plan.taking(key, [place]), groups=plan.groups | {key: dimension})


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
    clocks = sheet.clocks.values() or [sheet.found[TIME.name]]
    found, repeats = [], sheet.cells[list(clocks)].apply(headed).duplicated().any()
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
