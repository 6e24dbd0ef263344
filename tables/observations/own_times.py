"""Which column tells the time of each series, in a table that has several.

A time belongs to the column that its header names, as `year.index1` and `timeI1` do. One that
names none, such as a second `year`, belongs to the columns that follow it.
"""

import re
from collections.abc import Collection, Mapping
from dataclasses import replace
from functools import lru_cache
from typing import NamedTuple

import numpy as np

from ...errors import InputError, argument
from ..cells import each, is_gap, listed, quoted
from ..clocks import clock_of, one_time
from ..headers import folded, without_unit
from ..selection import leading_number
from ..sheet import Sheet
from ..times import TIME, are_years

_TOKENS = re.compile(r"(?i:time(?=[cie]\d*$))|[A-Z]+(?![a-z])|[A-Z]?[^\W\d_A-Z]+|\d+")
_OF_AN_INDEX = re.compile(r"(i|[cl]pue|index|indice|survey)\d*")
_WHOLE = ("time", "year", "date")


class TimeHeader(NamedTuple):
    """`year.index1` has the clock `year` and the stem `index1`, and `year.1` has no stem."""

    clock: str
    stem: str


@lru_cache(maxsize=4096)
def time_header(header: str) -> TimeHeader | None:
    bare = without_unit(header)
    if clock := clock_of(bare):
        return TimeHeader(clock, "")
    # Programs number a repeated header, as in `year.1` and `Year...3`.
    words = _TOKENS.findall(re.sub(r"^([^\W\d_]+)[._ ]+\d+$", r"\1", bare[:200]))
    if not words or "/" in bare or "per" in map(str.casefold, words):
        return None
    last = len(words) - 1 - (words[-1].isdecimal() and len(words) > 1)
    for i in (0, last):
        # After a name, t stands for tonnes.
        is_time = words[i].casefold() == "time" or (words[i] == "t" and i == 0)
        clock = "time" if is_time else clock_of(words[i])
        # "Survey quarter 3" is the name of a survey.
        if clock in _WHOLE or (clock and not words[min(i + 1, len(words) - 1)].isdecimal()):
            return TimeHeader(clock or "", folded("".join(words[:i] + words[i + 1 :])))
    return None


def resembles_time(header: str) -> bool:
    """Whether it can be a table's time, where no header is plainly that."""
    found = time_header(header)
    named = found and re.fullmatch(rf"\d*|c|catch|{_OF_AN_INDEX.pattern}", found.stem)
    return bool(found and found.clock in _WHOLE and named)


ANY_TIME = replace(TIME, resembles=resembles_time, several=True)


def time_columns(sheet: Sheet) -> dict[int, TimeHeader]:
    """The spare columns that tell a time, and so hold no values."""
    found, spare = {}, sheet.spare_places
    for place, header in spare.items():
        if own := time_header(header):
            others = {i: name for i, name in enumerate(sheet.header.names) if i != place}
            plain = not own.stem or own.stem.isdecimal() or _OF_AN_INDEX.fullmatch(own.stem)
            if plain or _named(own.stem, others) or holds_years(sheet, place):
                found[place] = own
    return found


def holds_years(sheet: Sheet, place: int) -> bool:
    numbers = each(sheet.cells[place], leading_number, float)
    numbers = numbers[np.isfinite(numbers)]
    steps = np.diff(np.unique(numbers))
    return len(steps) > 1 and are_years(numbers) and np.median(steps) <= 5


def own_times(
    sheet: Sheet, keys: Collection[str], indices: Collection[str], chosen: Mapping[str, int]
) -> dict[str, dict[str, int]]:
    """For those of `keys` that do not have the table's time, the places of theirs by clock.

    `indices` are the keys of indices of abundance, and `chosen` has the times that the user named.
    """
    main, names = sheet.found[TIME.name], sheet.header.names
    columns = {main: _as_time(names[main]), **time_columns(sheet)}
    every = _sets(columns)
    first = next(clocks for _, clocks in every if main in clocks.values())
    first = sheet.clocks or _joined(first, main) or {columns[main].clock: main}
    sets = [
        (stem, whole, set(clocks.values()))
        for stem, clocks in every
        if (whole := _completed(clocks, first))
        and {*first.values(), *chosen.values()}.isdisjoint(clocks.values())
    ]
    others = {
        i: name for i, name in enumerate(names) if name and i not in (*columns, *first.values())
    }
    # A column that the table's own time names is spoken for, as `obsC` is by `timeC`.
    times = dict.fromkeys(_named(columns[main].stem, others), first)
    for stem, whole, _ in sorted(sets, key=lambda own: len(own[0])):
        times |= dict.fromkeys(_named(stem, others), whole)
    free = set(others) - set(times)
    surveys = free & {sheet.found[key] for key in indices}
    tied = () if TIME.name in sheet.options.columns else sheet.header.matches[TIME.name]
    for stem, whole, places in (own for own in sets if not _named(own[0], others)):
        is_repeated = _unnumbered(names[main]) in (_unnumbered(names[i]) for i in places)
        is_tied, of_an_index = not places.isdisjoint(tied), _OF_AN_INDEX.fullmatch(stem)
        among = surveys if of_an_index else free if is_repeated or is_tied else set()
        own = among if of_an_index and len(among) == 1 else _beside(places, sorted(columns), among)
        times |= dict.fromkeys(own, whole)
        if among and not own and (of_an_index or is_tied) and not chosen:
            _refuse_doubt(sheet, min(places), names[max(among)] if of_an_index else "")
    found = {key: times.get(sheet.found[key], first) for key in keys}
    for key, place in chosen.items():
        alone = {_as_time(names[place]).clock: place}
        found[key] = _completed(alone, first, any_part=True) or alone
    usual = [*sheet.clocks.values()] or [main]
    return {key: own for key, own in found.items() if [*own.values()] != usual}


def _as_time(header: str) -> TimeHeader:
    return time_header(header) or TimeHeader("time", "")


def _unnumbered(header: str) -> str:
    return folded(header).rstrip("0123456789")


def _sets(columns: Mapping[int, TimeHeader]) -> list[tuple[str, dict[str, int]]]:
    """Those that make one time, such as a year and a month: with one stem, or side by side."""
    sets: list[tuple[str, dict[str, int]]] = []
    for place, (clock, stem) in sorted(columns.items()):
        fitting = (c for own, c in sets if own == stem and (stem or place - 1 in c.values()))
        clocks = next((c for c in fitting if clock not in c and "time" not in (clock, *c)), None)
        if clocks is None:
            sets.append((stem, clocks := {}))
        clocks[clock] = place
    return sets


def _joined(clocks: Mapping[str, int], main: int | None = None) -> dict[str, int]:
    joined = one_time({place: clock for clock, place in clocks.items()})
    return joined if main in (None, *joined.values()) else {}


def _completed(
    clocks: Mapping[str, int], first: Mapping[str, int], any_part: bool = False
) -> dict[str, int]:
    """A month or a quarter alone lies within the table's year. Empty if they make no time."""
    if whole := [clock for clock in _WHOLE if clock in clocks]:
        return _joined(clocks) or {whole[0]: clocks[whole[0]]}
    if "year" in first and (any_part or clocks.keys() & {"month", "quarter"}):
        return _joined({"year": first["year"], **clocks})
    return {} if first.keys().isdisjoint(clocks) else dict(clocks)


def _named(stem: str, headers: Mapping[int, str]) -> list[int]:
    """The columns that a stem names: `I1` names `obsI1`, `I` does too, and `2` names `index2`."""
    if not stem:
        return []
    plain = {place: folded(without_unit(header)) for place, header in headers.items()}
    word = re.escape(stem)
    tests = [rf".*\D{word}"] if stem.isdecimal() else [f"(obs)?{word}", rf"(obs)?{word}\d+"]
    if len(stem) > 3:
        tests.append(f"{word}.+")
    for test in tests:
        if found := [place for place, header in plain.items() if re.fullmatch(test, header)]:
            return found
    return []


def _beside(places: set[int], times: list[int], among: set[int]) -> set[int]:
    """The columns after a time, up to the next; or before it, if each time follows its values."""
    before = max((i for i in times if i < min(places)), default=-1)
    after = min((i for i in times if i > max(places)), default=np.inf)
    if not among or min(places) - 1 == before >= 0:
        return set()
    if min(among) < times[0] and max(among) < times[-1]:
        return {i for i in among if before < i < min(places)}
    return {i for i in among if max(places) < i < after}


def _refuse_doubt(sheet: Sheet, place: int, index: str) -> None:
    """Unless the column only repeats the table's time. It may be that of this `index`."""
    cells, usual = sheet.cells[place], sheet.cells[sheet.found[TIME.name]]
    if ((cells == usual) | each(cells, is_gap, bool)).all():
        return
    both = [sheet.headers[TIME.name], sheet.header.names[place]]
    remedy = f"Choose one with {argument('columns', TIME.name, both[0])}."
    if both[0] == both[1]:
        remedy = "Rename or remove one of them."
    elif index:
        choices = (argument("columns", f"{index}.t", header) for header in both[::-1])
        remedy = f"Name the time of each series, as in {' or '.join(choices)}."
    raise InputError(
        f"{sheet.at_header}: 2 columns could be 't': {listed(map(quoted, both))}. {remedy}"
    )
