"""Finding the header below any titles, and the wanted columns in it."""

import re
from collections.abc import Sequence
from dataclasses import dataclass
from functools import lru_cache

from ..errors import InputError, argument
from .cells import Cell, Row, as_text, listed, quoted, tidy
from .dates import is_date, month_named
from .numbers import is_number
from .options import Column, TableOptions, headers_for

SEARCHED_ROWS = 200
_RESEMBLING = 100  # a rank below that of any spelling
UNITS = "kg|g|t|tons?|tonnes?|lbs?|n|no|nr|numbers?|counts?|h|hrs?|hours?|d|days?|°?c|deg ?c|%"
CATCH_NAMES = (
    *("catches", "total catch", "landings", "removals", "caught", "number caught", "C"),
    *("vangst", "fang", "fangst", "capture", "captures", "captura"),
)
CATCHES = ("catch", *CATCH_NAMES, "total landings", "landing", "harvest", "yield", "obsC")
EFFORTS = (
    *("effort", "fishing effort", "total effort", "fishing days", "number of fishing days"),
    *("days fished", "days at sea", "fishing hours", "hours fished", "trap nights", "f", "E"),
    *("inspanning", "visdagen", "aufwand", "esfuerzo", "obsE"),
)
# N[3] is an element of an array, and "catch (cumulative)" is not a catch.
_UNIT = re.compile(
    rf"(\((?!cum)[^()]*\)|(?:(?<= )|(?<=\w{{4}}))\[[^][]*\]|(?<=\w{{3}})[ _,.]+(in )?({UNITS}))$",
    re.IGNORECASE,
)


@dataclass(frozen=True)
class Header:
    """A row taken as the header. `matches` gives each wanted column's best places in it."""

    place: int
    names: list[str]
    matches: dict[str, list[int]]
    complete: bool
    merit: tuple[int, int, int]  # required columns found, all columns found, width


def find_header(
    rows: Sequence[Row], columns: Sequence[Column], options: TableOptions
) -> Header | None:
    """The best row above the data: titles can hold a column's name, but the header has more."""
    best = None
    for place, (_, cells) in enumerate(rows[:SEARCHED_ROWS]):
        if best and best.complete and _is_data(cells, best):
            break
        header = _as_header(place, cells, columns, options)
        if header.merit[2] and (best is None or header.merit > best.merit):
            best = header
    return best


def places(
    header: Header, columns: Sequence[Column], options: TableOptions, where: str
) -> dict[str, int]:
    """The place of each wanted column that the header has. Doubt and absence are refused."""
    present = listed(quoted(name) for name in header.names if name)
    for column in columns:
        found = header.matches.get(column.name, [])
        if not found and column.name in options.columns:
            chosen = quoted(headers_for(options, column.name)[0])
            raise InputError(f"{where}: there is no column {chosen}. The headers are {present}.")
        if not found and column.required:
            raise InputError(
                f"{where}: there is no column for '{column.name}'. The headers are {present}. "
                f"Choose one with {argument('columns', column.name, 'HEADER')}, or add it."
                + how_to_add(column, header.names)
            )
        if len(found) > 1 and not column.several:
            names = [header.names[place] for place in found]
            remedy = f"Choose one with {argument('columns', column.name, names[0])}."
            remedy += how_to_add(column, names)
            raise InputError(
                f"{where}: {len(found)} columns could be '{column.name}': "
                f"{listed(map(quoted, names))}. "
                + (remedy if len(set(names)) > 1 else "Rename or remove all but one.")
            )
    chosen_places = {name: found[0] for name, found in header.matches.items()}
    for name, place in chosen_places.items():
        rivals = [n for n, p in chosen_places.items() if p == place and n not in options.columns]
        if len(rivals) > 1:
            raise InputError(
                f"{where}: the column {quoted(header.names[place])} could be "
                f"{' or '.join(map(quoted, rivals))}. Say which with "
                f'{argument("columns")} "{name}={header.names[place]}".'
            )
    return chosen_places


def how_to_add(column: Column, headers: Sequence[str]) -> str:
    if not is_catch(column.name):
        return ""
    alike = [header for header in headers if folded(column.name) in folded(header)]
    parts = alike if len(alike) > 1 else ["A", "B"]
    return f" To add up several, such as fleets, give {argument('columns', column.name, parts)}."


def is_catch(name: str) -> bool:
    return _is_among(name, CATCHES)


def is_effort(name: str) -> bool:
    """Also `E` and `Effort_hooks`, but not a catch per unit of effort."""
    has_word = re.search("effort", name, re.I) and not re.search(r"catch|per|pue|/", name, re.I)
    return name == "E" or bool(has_word) or _is_among(name, EFFORTS)


def _is_among(name: str, spellings: Sequence[str]) -> bool:
    """One letter, such as C, may be anything."""
    known = {folded(spelling) for spelling in spellings if len(spelling) > 1}
    return not known.isdisjoint([folded(name), folded(without_unit(name))])


@lru_cache(maxsize=4096)
def folded(name: str) -> str:
    """Without case, spaces and joining marks, or the # that NumPy puts before a header."""
    return re.sub(r"[\s_.\-*:]+|^#", "", name.casefold())


@lru_cache(maxsize=4096)
def without_unit(name: str) -> str:
    return _UNIT.sub("", name).strip() if len(name) < 200 else name


def _as_header(
    place: int, cells: list[Cell], columns: Sequence[Column], options: TableOptions
) -> Header:
    names = [as_text(cell) for cell in cells]
    words = {i: name for i, name in enumerate(names) if name}
    ranked: dict[int, dict[str, list[int]]] = {}
    for column in columns:
        for i, rank in _ranks(words, column, *headers_for(options, column.name)).items():
            ranked.setdefault(rank, {}).setdefault(column.name, []).append(i)
    # Closer matches claim their headers first, which keeps the states N and n apart.
    matches: dict[str, list[int]] = {}
    for rank in sorted(ranked):
        taken = {i for found in matches.values() for i in found} if rank >= 0 else set()
        for name, found in ranked[rank].items():
            if name not in matches and (free := [i for i in found if i not in taken]):
                matches[name] = free
    needed = [c.name in matches for c in columns if c.required or c.name in options.columns]
    width = sum(not is_number(name) for name in words.values())
    return Header(place, names, matches, all(needed), (sum(needed), len(matches), width))


def _ranks(words: dict[int, str], column: Column, chosen: str | None = None) -> dict[int, int]:
    """How closely each header that could be this column matches it. Lower is closer."""
    name = column.name if chosen is None else tidy(chosen)
    aliases = column.aliases if chosen is None else ()
    # A letter's case means something (t and T), so a letter in the other case comes last.
    long, short = ({folded(a) for a in (name, *aliases) if (len(a) > 1) == w} for w in (1, 0))
    ranks = {}
    for i, word in words.items():
        bare = without_unit(word)
        whole, stem = folded(word), folded(bare)
        if word != name and not {whole, stem} & (long | short):
            if chosen is None and column.resembles and column.resembles(word):
                ranks[i] = _RESEMBLING
            continue
        tests = (
            word == name,
            bare == name and len(name) <= 2,
            whole == folded(name) and len(name) > 1,
            stem == folded(name) and len(name) > 1,
            whole in long or stem in long,
            bare in aliases,
            True,
        )
        ranks[i] = tests.index(True) - (0 if chosen is None else len(tests))
    return ranks


def is_value(cell: Cell) -> bool:
    """Whether it is a number, a date or a month, and so no name or remark."""
    return is_number(cell) or is_date(cell) or month_named(as_text(cell)) > 0


def _is_data(cells: list[Cell], header: Header) -> bool:
    under = [cells[i] for found in header.matches.values() for i in found if i < len(cells)]
    if any(map(is_value, under)):
        return True
    return 2 * sum(map(is_value, cells)) > len(cells) and len(cells) <= len(header.names)
