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
    numbers = _numbers(sheet, place)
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
    headers = {sheet.found[key]: names[sheet.found[key]] for key in keys}
    surveys = {sheet.found[key] for key in indices}
    usual = time_header(names[main]) or TimeHeader("time", "")
    sets = _sets({main: usual, **time_columns(sheet)})
    first = next(clocks for _, clocks in sets if main in clocks.values())
    first = sheet.clocks or _joined(first, main) or {usual.clock: main}
    ends = sorted(place for _, clocks in sets for place in clocks.values())
    tied = () if TIME.name in sheet.options.columns else sheet.header.matches[TIME.name]
    times: dict[int, dict[str, int]] = {}
    unclaimed: list[tuple[int, set[int]]] = []
    for stem, clocks in sorted(sets, key=lambda own: bool(own[0]) and len(own[0])):
        places = set(clocks.values())
        if not (whole := _completed(clocks, first)) or places & {*first.values(), *chosen.values()}:
            continue
        own = _named(stem, headers)
        of_an_index = bool(_OF_AN_INDEX.fullmatch(stem))
        is_repeated = _unnumbered(names[main]) in (_unnumbered(names[i]) for i in places)
        if not own and (of_an_index or is_repeated or places.intersection(tied)):
            among = surveys if of_an_index else set(headers)
            own = list(among) if of_an_index and len(among) == 1 else _beside(places, ends, among)
            if not own and not _agree(sheet, main, min(places)):
                unclaimed += [(min(places), among)] * (of_an_index or min(places) in tied)
        times |= dict.fromkeys(own, whole)
    found = {key: times[sheet.found[key]] for key in keys if sheet.found[key] in times}
    for key, place in chosen.items():
        clock = (time_header(names[place]) or TimeHeader("time", "")).clock
        found[key] = _completed({clock: place}, first, any_part=True) or {clock: place}
    for place, among in unclaimed if not chosen else ():
        _refuse_doubt(sheet, place, [headers[i] for i in sorted(among)], place in tied)
    if len(first) > 1 and not sheet.clocks:
        return dict.fromkeys(keys, first) | found
    return {key: own for key, own in found.items() if [*own.values()] != [*first.values()]}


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
    plain = {place: folded(without_unit(header)) for place, header in headers.items()}
    tests = (rf"(obs)?{re.escape(stem)}", rf"(obs)?{re.escape(stem)}\d+")
    if stem.isdecimal():
        tests = (rf".*\D{stem}",) * 2
    for test in (*tests, *[rf"{re.escape(stem)}.+"] * (len(stem) > 3)) if stem else ():
        if found := [place for place, header in plain.items() if re.fullmatch(test, header)]:
            return found
    return []


def _beside(places: set[int], times: list[int], among: set[int]) -> list[int]:
    """The columns after a time, up to the next; or before it, if each time follows its values."""
    before = max((i for i in times if i < min(places)), default=-1)
    after = min((i for i in times if i > max(places)), default=np.inf)
    if not among or min(places) - 1 == before >= 0:
        return []
    if min(among) < times[0] and max(among) < times[-1]:
        return [i for i in among if before < i < min(places)]
    return [i for i in among if max(places) < i < after]


def _numbers(sheet: Sheet, place: int) -> np.ndarray:
    return each(sheet.cells[place], leading_number, float)


def _agree(sheet: Sheet, main: int, place: int) -> bool:
    same = (sheet.cells[place] == sheet.cells[main]).to_numpy()
    return bool((same | each(sheet.cells[place], is_gap, bool)).all())


def _refuse_doubt(sheet: Sheet, place: int, headers: list[str], is_tied: bool) -> None:
    both = [sheet.headers[TIME.name], sheet.header.names[place]]
    if both[0] == both[1]:
        remedy = "Rename or remove one of them."
    elif is_tied or not headers:
        remedy = f"Choose one with {argument('columns', TIME.name, both[0])}."
    else:
        choices = (argument("columns", f"{headers[-1]}.t", header) for header in both[::-1])
        remedy = f"Name the time of each series, as in {' or '.join(choices)}."
    raise InputError(
        f"{sheet.at_header}: 2 columns could be 't': {listed(map(quoted, both))}. {remedy}"
    )
