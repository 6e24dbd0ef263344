"""XPPAUT's tables and specials as arrays of the model.

A special is a weighted sum over a row of variables. Written out, a ring of 200 cells would have
20,000 terms; as an array it is one formula.
"""

import math
from pathlib import Path
from typing import NamedTuple

from ....errors import InputError
from ....tables.text import decode, read_bytes
from ...checking.values import MAX_ELEMENTS
from ...declarations import Parameter
from ..infix import ATOM, PRODUCT, SUM, Text, joined, numeral
from .lines import MAX_CHARACTERS, Line
from .statements import Declared
from .syntax import Node
from .translation import Scope, Translator
from .values import Setting, number_in

# The arguments of each special. Those that start with f take a second row and a function too.
_SPECIALS = {
    "conv": "TYPE,COUNT,REACH,WEIGHTS,FIRST",
    "sparse": "COUNT,LINKS,WEIGHTS,PLACES,FIRST",
    "mmult": "COLUMNS,ROWS,WEIGHTS,FIRST",
}
_REFUSED = {"gill": "is a random process", "import": "calls compiled C code"}


class _Table(NamedTuple):
    name: str
    length: int
    low: float
    high: float
    varies: bool = True

    @property
    def step(self) -> float:
        return (self.high - self.low) / (self.length - 1)

    def at(self, index: object) -> str:
        return f"{self.name}[{index}]" if self.varies else self.name


class Arrays:
    """Gathers the dimensions, parameters and definitions that stand for tables and specials."""

    def __init__(self, translator: Translator, folder: Path) -> None:
        self.translator, self.folder = translator, folder
        self.dimensions: dict[str, int] = {}
        self.parameters: dict[str, Parameter] = {}
        self.definitions: dict[str, tuple[Line, Text]] = {}
        self._dimensions: dict[tuple[str, int], str] = {}
        self._rows: dict[tuple[str, str], str] = {}
        self._tables: dict[str, _Table] = {}
        self._counts: dict[str, int] = {}
        self._begun: set[str] = set()
        self._numbers_read = 0
        translator.look_up = self._look_up

    def add(self, entry: Declared) -> None:
        """Make the array of a table or special, unless that is done."""
        if entry.name in self._tables or entry.name in self._counts:
            return
        if entry.name in self._begun:
            entry.line.fail(f"'{entry.name}' is defined in terms of itself.")
        self._begun.add(entry.name)
        if entry.role == "special":
            self._counts[entry.name] = self._special(entry)
        else:
            make = self._file_table if len(entry.words) == 1 else self._formula_table
            self._tables[entry.name] = make(entry)

    def _look_up(self, entry: Declared, x: Text, line: Line) -> Text:
        self.add(entry)
        given = self.translator.expression(x, line)
        if entry.role == "table":
            return _interpolated(
                self._tables[entry.name], x, float(given) if given.is_number else None
            )
        name, count = self.translator.name_of(entry), self._counts[entry.name]
        if given.is_number and not 0 <= int(given) < count:
            line.fail(f"{entry.name}({x}) is outside '{entry.name}', which is 0 to {count - 1}.")
        return Text(f"{name}[{int(given) if given.is_number else f'floor({x})'}]")

    def _dimension(self, stem: str, size: int) -> str:
        """Arrays of one size share a dimension, since NumPy allows only so many."""
        if (stem, size) not in self._dimensions:
            name = self._dimensions[stem, size] = self.translator.fresh(f"{stem}_{size}")
            self.dimensions[name] = size
        return self._dimensions[stem, size]

    def _grid(self, entry: Declared, words: list[str] | tuple[str, ...]) -> _Table:
        count, low, high = (
            number_in(Setting(entry.line, part, word))
            for part, word in zip(("COUNT", "LOW", "HIGH"), words, strict=True)
        )
        if not (count.is_integer() and 2 <= count <= MAX_ELEMENTS and 0 < high - low < math.inf):
            entry.line.fail(
                f"A table needs from 2 to {MAX_ELEMENTS:,} points, and a low end below its high "
                f"end. '{entry.name}' has {count:g} points from {low:g} to {high:g}."
            )
        return _Table(self.translator.name_of(entry), int(count), low, high)

    def _formula_table(self, entry: Declared) -> _Table:
        table = self._grid(entry, entry.words)
        point = self._dimension("point", table.length)
        x = Text(point) if table.step == 1 else joined(numeral(table.step), "*", Text(point))
        formula = self.translator.formula(entry.formula, entry.line, {"t": _plus(x, table.low)})
        self.definitions[table.name] = entry.line, formula
        return table._replace(varies=self.translator.varies_over(point, formula, entry.line))

    def _file_table(self, entry: Declared) -> _Table:
        line, (file,) = entry.line, entry.words
        words = [row.split()[0] for row in self._file(file, line).split("\n") if row.strip()]
        self._numbers_read += len(words)
        if self._numbers_read > MAX_ELEMENTS:
            line.fail(f"The tables hold more than the limit of {MAX_ELEMENTS:,} numbers.")
        try:
            numbers = [float(word) for word in words]
        except ValueError:
            numbers = []
        if len(numbers) < 3 or not all(map(math.isfinite, numbers)):
            line.fail(
                f"'{file}' must hold one number on each line: the count of points, the low end, "
                "the high end, and then the values. Write 0.5 for 0,5."
            )
        table = self._grid(entry, words[:3])
        if len(numbers) - 3 != table.length:
            line.fail(f"'{file}' announces {table.length} values, but has {len(numbers) - 3}.")
        point = self._dimension("point", table.length)
        self.parameters[table.name] = Parameter(numbers[3:], dims=(point,))
        return table

    def _file(self, file: str, line: Line) -> str:
        # A model from someone else must not copy a file from elsewhere into our results.
        try:
            path = (self.folder / file).resolve()
            usable = path.is_relative_to(self.folder.resolve()) and path.is_file()
        except (OSError, ValueError, RuntimeError):
            usable = False
        if not usable:
            line.fail(
                f"The table '{file[:100]}' is not a file in the model's folder or below it. "
                "Put it beside the model, and give its name alone."
            )
        try:
            return decode(read_bytes(path, MAX_CHARACTERS))
        except InputError as error:
            line.fail(str(error))

    def _special(self, entry: Declared) -> int:
        """Define it, and return its length."""
        line, (_, called, parts, _) = entry.line, entry.formula
        kind = called.lower().removeprefix("f")
        if kind not in _SPECIALS:
            line.refuse(called or entry.name, _REFUSED.get(kind, "is a kind of `special`"))
        paired = kind != called.lower()
        form = _SPECIALS[kind] + ",SECOND,FUNCTION" * paired
        if len(parts) != form.count(",") + 1:
            line.fail(f"Expected special {entry.name}={called}({form}).")
        given = dict(zip(form.split(","), parts, strict=True))
        summed = given.get("SECOND", given["FIRST"])
        if summed.text.lower() != given["FIRST"].text.lower():
            line.remark(
                "rows",
                f"As in XPPAUT itself, {called} sums over '{summed.text}' and those after it. "
                "XPPAUT's manual has the two rows of variables the other way round.",
            )
        count, terms = self._sizes(given, line)
        cell, term = self._dimension("cell", count), self._dimension("term", terms)
        place = term if kind == "conv" else f"{terms}*{cell} + {term}"
        needed = terms if kind == "conv" else terms * count
        weight = self._table(given["WEIGHTS"], needed, line).at(place)
        if kind == "conv":
            index, inside = _neighbour(
                given["TYPE"], f"{cell} + {term} - {terms // 2}", count, line
            )
            weight, length = weight + inside, count
        elif kind == "sparse":
            row, at = self.translator.row_from(summed, line)
            index = f"floor({self._table(given['PLACES'], needed, line).at(place)})"
            length = len(row) - at
        else:
            index, length = term, terms
        value = Text(f"{self._row(summed, length, line)}[{index}]")
        if paired:
            function = self.translator.entry(given["FUNCTION"].text, line)
            own = Text(self._row(given["FIRST"], count, line))
            value = self.translator.called(function, [value, own], Scope(line))
        formula = Text(f"Total({weight}*{value.within(PRODUCT)}, {term})")
        if not self.translator.varies_over(cell, formula, line):
            # Equal weights leave one sum for all cells, which must still be an array.
            formula = Text(f"{formula}*({cell} >= 0)", PRODUCT)
        self.definitions[self.translator.name_of(entry)] = line, formula
        return count

    def _sizes(self, given: dict[str, Node], line: Line) -> tuple[int, int]:
        """The number of sums, and of terms in each."""

        def size(*keys: str) -> int:
            (node,) = (given[key] for key in keys if key in given)
            return self.translator.whole_number(node, Scope(line), "the size of a special")

        count, terms = size("COUNT", "ROWS"), size("REACH", "LINKS", "COLUMNS")
        terms = 2 * terms + 1 if "REACH" in given else terms
        if min(count, terms) < 1 or count * terms > MAX_ELEMENTS:
            line.fail(f"A special has from 1 to {MAX_ELEMENTS:,} terms, not {count} by {terms}.")
        return count, terms

    def _table(self, node: Node, needed: int, line: Line) -> _Table:
        entry = self.translator.entry(node.text, line)
        if entry.role != "table":
            line.fail(f"'{entry.name}' must be a table.")
        self.add(entry)
        table = self._tables[entry.name]
        if table.length < needed:
            line.fail(f"This needs {needed} values of '{entry.name}', which has {table.length}.")
        return table

    def _row(self, first: Node, length: int, line: Line) -> str:
        """The name of an array that holds this variable and those declared after it."""
        row, at = self.translator.row_from(first, line)
        if at + length > len(row):
            line.fail(f"This needs {length} names from '{first.text}' on, but has {len(row) - at}.")
        names = [self.translator.name_of(entry) for entry in row[at : at + length]]
        cell = self._dimension("cell", length)
        if (key := (names[0], cell)) not in self._rows:
            name = self._rows[key] = self.translator.fresh(f"{names[0]}_to_{names[-1]}")
            terms = " + ".join(f"({cell} == {i})*{other}" for i, other in enumerate(names))
            self.definitions[name] = line, self.translator.counted(Text(terms, SUM), line)
        return self._rows[key]


def _plus(x: Text, number: float) -> Text:
    return joined(x, "+" if number > 0 else "-", numeral(abs(number))) if number else x


def _interpolated(table: _Table, x: Text, value: float | None) -> Text:
    """Straight lines join the points, and the first and last go on beyond the ends."""
    if not table.varies:
        return Text(table.name)
    if value is not None:
        place = (value - table.low) / table.step
        k = math.floor(min(max(place, 0), table.length - 2))
        if place - k in (0, 1):
            return Text(table.at(int(place)))
        below, above, share = table.at(k), table.at(k + 1), numeral(place - k).within(ATOM)
    else:
        x = _plus(x, -table.low)
        x = x if table.step == 1 else joined(x, "/", numeral(table.step))
        # Held between two whole numbers, the solver has no step to stop at beyond the ends.
        index = f"floor(Min(Max({x}, 0.5), {table.length - 1.5}))"
        below, above = table.at(index), table.at(f"{index} + 1")
        share = f"({x.within(SUM)} - {index})"
    return Text(f"{below} + {share}*({above} - {below})", SUM)


def _neighbour(kind: Node, place: str, count: int, line: Line) -> tuple[str, str]:
    """Which cell stands at a place that may be beyond the ends, and a factor for whether any."""
    letter = kind.text[:1].lower()
    if letter == "p":
        return f"Mod({place}, {count})", ""
    if letter in ("0", "z"):
        return place, f"*(0 <= {place} < {count})"
    if letter != "e":
        line.fail(f"The type of a convolution is even, periodic or 0, not '{kind.text}'.")
    distance = f"Abs({place})"
    mirrored = f"Abs(Min({distance}, {2 * count - 2} - {distance}))"
    return mirrored, f"*({distance} < {2 * count})"
