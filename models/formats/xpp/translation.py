"""XPPAUT's formulas in the language of our model files, with their terms in the written order.

Functions, sums and shifts are written out. Tables and specials become arrays; see `arrays.py`.
"""

import math
import re
from collections import Counter
from collections.abc import Callable, Iterable, Mapping
from typing import NamedTuple

import sympy as sp

from ....errors import ModelError, unknown
from ...expressions import names_in
from ...graphs import reachable
from ...parser import MAX_LENGTH, parse
from ..infix import ATOM, CONDITION, SUM, Text, joined, negative, numeral
from .lines import MAX_CHARACTERS, Line
from .statements import Declared, Statements
from .syntax import CALLS, COMPARISONS, Node

_MOST_STEPS = 1_000_000
_DEEPEST = 150
_ZERO = Text("0")
_ARGUMENTS = {name: count for name, (_, count) in CALLS.items()}
_ARGUMENTS |= {"not": 1, "-": 1, "shift": 2, "if": 3, "sum": 3}
_REFUSED = {
    **dict.fromkeys(("delay", "del_shft"), "is a delay"),
    **dict.fromkeys(("ran", "normal", "poisson"), "is noise"),
    **dict.fromkeys(("besselj", "bessely", "besseli"), "is a Bessel function"),
}
# XPPAUT keeps each of these groups in one row of memory, and `shift` steps along it.
_ROWS = ((("state",), ("fixed",)), (("parameter", "number", "derived"),))
_CALLED = ("function", "table", "special")
_WORD = re.compile(r"(?<![\w.])[^\W\d]\w*(?![\w(\[])")


class Scope(NamedTuple):
    """`arguments` stand for names in this formula; `replaced` also in the functions it calls."""

    line: Line
    arguments: Mapping[str, Text] = {}
    replaced: Mapping[str, Text] = {}
    depth: int = 0


class Translator:
    """`frozen` collects the constants that fix a sum's length or a shift, with where they do.

    `inner` collects the definitions that the formulas need beyond those of the file.
    """

    look_up: Callable[[Declared, Text, Line], Text]

    def __init__(self, found: Statements) -> None:
        self.found = found
        self.frozen: dict[str, Line] = {}
        self.inner: dict[str, tuple[Line, Text]] = {}
        self._inner_names: dict[Text, str] = {}
        self._steps = self._characters = 0
        self._index = _ZERO  # XPPAUT has one i' for all sums
        self._taken: set[str] = set()
        self._repeats: Counter[str] = Counter()
        self.names: dict[str, str] = {}
        # A name that we can spell goes first, so that it never yields to one that we must mend.
        for key, entry in sorted(found.declared.items(), key=lambda e: not e[0].isidentifier()):
            self.names[key] = self.fresh(entry.name)
        self._places: dict[str, tuple[list[Declared], int]] = {}
        for groups in _ROWS:
            row = [entry for roles in groups for entry in found.with_role(*roles)]
            self._places |= {entry.name.lower(): (row, at) for at, entry in enumerate(row)}
        self._values = {self.name_of(e): e.value for e in found.with_role("parameter", "number")}
        self._derived: dict[str, Text] = {}

    def fresh(self, wanted: str) -> str:
        """A valid name that nothing else has."""
        if not wanted.isidentifier():
            wanted = "".join(c if f"_{c}".isidentifier() else "_" for c in wanted).rstrip("_")
            wanted = wanted if wanted.isidentifier() else f"_{wanted}"
        name = wanted
        while name in self._taken or name in ("t", "pi", "True", "False"):
            self._repeats[wanted] += 1
            name = f"{wanted}_{self._repeats[wanted] + 1}"
        self._taken.add(name)
        return name

    def name_of(self, entry: Declared) -> str:
        return self.names[entry.name.lower()]

    def entry(self, name: str, line: Line) -> Declared:
        if found := self.found.declared.get(name.lower()):
            return found
        if any(name.lower() == aux.name.lower() for aux in self.found.auxiliaries):
            line.fail(
                f"'{name}' is an aux, which is only an output. To use it in formulas, "
                f"declare it without the word aux, as {name}=FORMULA."
            )
        if product := re.fullmatch(r"([0-9]+)(\D.*)", name):
            line.fail(f"Unknown name '{name}'. To multiply, write {product[1]}*{product[2]}.")
        line.fail(unknown("name", name, [entry.name for entry in self.found.declared.values()]))

    def formula(self, node: Node, line: Line, replaced: Mapping[str, Text] | None = None) -> Text:
        return self.counted(self.text(node, Scope(line, replaced=replaced or {})), line)

    def counted(self, formula: Text, line: Line) -> Text:
        self._characters += len(formula.text)
        if self._characters > MAX_CHARACTERS:
            line.fail(f"Written out, the formulas pass the limit of {MAX_CHARACTERS:,} characters.")
        return formula

    def expression(self, formula: Text | str, line: Line) -> sp.Expr:
        try:
            return parse(str(formula), self._taken)
        except ModelError as error:
            line.fail(str(error))

    def constant(self, formula: Text) -> float | None:
        """The value, if the formula reads nothing but numbers and parameters."""
        if formula.text.isdecimal():
            return float(formula.text)
        names = set(_WORD.findall(formula.text)) - {"pi", "True"}
        if "[" in formula.text or not names <= self._values.keys():
            return None
        try:
            return float(parse(self.with_numbers(formula.text, names)))
        except ModelError:  # undefined at these values, as 1/k is while k is 0
            return None

    def with_numbers(self, text: str, names: Mapping[str, Line] | set[str]) -> str:
        """The formula with these constants replaced by their values."""

        def number(word: re.Match[str]) -> str:
            return numeral(self._values[word[0]]).within(ATOM) if word[0] in names else word[0]

        return _WORD.sub(number, text) if names else text

    def derive(self, entry: Declared) -> Text:
        """A `!` line or a fixed quantity. A constant one is noted, for later sums and shifts."""
        formula = self.formula(entry.formula, entry.line)
        self._note(self.name_of(entry), formula)
        return formula

    def _note(self, name: str, formula: Text) -> None:
        if (value := self.constant(formula)) is not None:
            self._values[name], self._derived[name] = value, formula

    def in_parameters(self, formula: Text, line: Line) -> Text:
        """A constant formula with the definitions that it reads written out."""

        def written(word: re.Match[str]) -> str:
            inner = self._derived.get(word[0])
            return self.counted(inner, line).within(ATOM) if inner else word[0]

        while not self._derived.keys().isdisjoint(_WORD.findall(formula.text)):
            formula = formula._replace(text=_WORD.sub(written, formula.text))
        return formula

    def varies_over(self, dimension: str, formula: Text, line: Line) -> bool:
        def read_by(name: str) -> Iterable[str]:
            return (
                names_in(self.expression(self.inner[name][1], line)) if name in self.inner else ()
            )

        return dimension in set(reachable(names_in(self.expression(formula, line)), read_by))

    def constants_in(self, formula: Text | str) -> set[str]:
        """Those that it reads, directly or through definitions."""
        words = _WORD.findall(str(formula))
        found = reachable(words, lambda name: _WORD.findall(str(self._derived.get(name, ""))))
        return self._values.keys() & found

    def whole_number(self, node: Node, scope: Scope, what: str) -> int:
        """A number that settles what the equations are, and so cannot change afterwards."""
        formula = self.text(node, scope)
        value = self.constant(formula)
        if value is None:
            scope.line.fail(
                f"'{formula.text[:60]}' settles {what}, so it must be a constant: made of numbers, "
                "parameters, and constants that are declared above."
            )
        self.freeze(self.constants_in(formula), scope.line)
        return math.trunc(value)

    def freeze(self, names: set[str], line: Line) -> None:
        for name in sorted(names):
            self.frozen.setdefault(name, line)

    def check_free(self, entry: Declared, line: Line) -> None:
        if where := self.frozen.get(self.name_of(entry)):
            line.fail(
                f"'{entry.name}' cannot change: it settles which terms line {where.number} has."
            )

    def row_from(self, node: Node, line: Line) -> tuple[list[Declared], int]:
        """The names among which `shift` moves, and the place of this one."""
        if node.kind != "name" or self.entry(node.text, line).name.lower() not in self._places:
            line.fail("Expected the name of a variable, a fixed quantity or a parameter to shift.")
        return self._places[node.text.lower()]

    def text(self, node: Node, scope: Scope) -> Text:
        self._steps += 1
        if self._steps > _MOST_STEPS:
            scope.line.fail(f"Written out, the formulas pass the limit of {_MOST_STEPS:,} terms.")
        if scope.depth > _DEEPEST:
            scope.line.fail("The formula is nested too deeply. Does a function call itself?")
        if node.kind == "number":
            if not math.isfinite(value := float(node.text)):
                scope.line.fail(f"{node.text[:40]} is beyond the limit of 1.8e308.")
            return numeral(value)
        if node.kind == "name":
            return self._name(node.text, scope)
        scope = scope._replace(depth=scope.depth + 1)
        if node.kind == "call":
            return _short(self._call(node, scope), scope)
        result = self.text(node.parts[0], scope)
        for sign, part in zip(node.signs, node.parts[1:], strict=True):
            result = _short(self._operation(result, sign, self.text(part, scope), scope), scope)
        return result

    def _name(self, name: str, scope: Scope) -> Text:
        key = name.lower()
        if given := scope.arguments.get(key) or scope.replaced.get(key):
            if key == "i'" and given != self._index:
                scope.line.remark(
                    f"index {scope.line.number}",
                    "After a sum within a sum, i' is that of the outer one again. XPPAUT leaves it "
                    "at the end of the inner one. Write i' before the inner sum and the two agree.",
                )
            return given
        if key in ("t", "pi"):
            return Text(key)
        if key == "i'":
            scope.line.fail("i' is the index of a sum, and stands only in sum(...)of(...).")
        entry = self.entry(name, scope.line)
        if entry.role in _CALLED:
            scope.line.fail(f"'{name}' is a {entry.role}, and needs an argument: {name}(...).")
        return Text(self.names[key])

    def _call(self, node: Node, scope: Scope) -> Text:
        key, line = node.text.lower(), scope.line
        entry = self.found.declared.get(key)
        if entry and entry.role in _CALLED:
            return self.called(entry, [self.text(part, scope) for part in node.parts], scope)
        if key in _REFUSED:
            line.refuse(node.text, _REFUSED[key])
        if key not in _ARGUMENTS:
            if entry or key in scope.arguments:
                line.fail(f"'{node.text}' is not a function. To multiply, write {node.text}*(...).")
            own = [other.name for other in self.found.with_role(*_CALLED)]
            line.fail(unknown("function", node.text, [*own, *filter(str.isalnum, _ARGUMENTS)]))
        _check_count(node.text, len(node.parts), _ARGUMENTS[key], line)
        if key == "sum":
            return self._sum(*node.parts, scope=scope)
        if key == "shift":
            return self._shift(*node.parts, scope=scope)
        if key == "heav":
            return self._step(node.parts[0], scope)
        first, *others = parts = [self.text(part, scope) for part in node.parts]
        if key == "-":
            return negative(first)
        if key == "not":
            if first.rank == CONDITION:
                return Text(f"~({first})", CONDITION)
            return self._operation(first, "==", _ZERO, scope)
        if key == "if":
            test = self._truth(first, scope)
            return Text(f"Piecewise(({others[0]}, {test}), ({others[1]}, True))")
        if key == "mod":
            return self._mod(first, others[0], scope)
        return Text(f"{CALLS[key][0]}({', '.join(map(str, parts))})")

    def called(self, entry: Declared, arguments: list[Text], scope: Scope) -> Text:
        is_function = entry.role == "function"
        _check_count(entry.name, len(arguments), len(entry.words) if is_function else 1, scope.line)
        if not is_function:
            return self.look_up(entry, arguments[0], scope.line)
        given = dict(zip(entry.words, arguments, strict=True))
        return self.text(entry.formula, scope._replace(line=entry.line, arguments=given))

    def _step(self, node: Node, scope: Scope) -> Text:
        """`heav` is 1 at zero. That of a difference reads best as a comparison of its sides."""
        if node.signs == ("-",):
            left, right = (self.text(part, scope) for part in node.parts)
            return self._operation(left, ">=", right, scope)
        return self._operation(self.text(node, scope), ">=", _ZERO, scope)

    def _mod(self, x: Text, y: Text, scope: Scope) -> Text:
        """XPPAUT adds the divisor to a negative remainder, which is `Mod` if that is positive."""
        if (self.constant(y) or 0) > 0:
            return Text(f"Mod({x}, {y})")
        x, y = (self._side(part, scope.line) for part in (x, y))
        plain = f"Mod({x}, Abs({y}))"
        return Text(f"{plain} + 2*Min({y}, 0)*({x} < 0)*({plain} > 0)", SUM)

    def _operation(self, left: Text, sign: str, right: Text, scope: Scope) -> Text:
        if sign in COMPARISONS:
            left, right = (self._side(side, scope.line) for side in (left, right))
            return Text(f"{left} {sign} {right}", CONDITION)
        if sign in "&|":
            left, right = (self._truth(side, scope) for side in (left, right))
            return Text(f"({left}) {sign} ({right})", CONDITION)
        return joined(left, sign, right)

    def _truth(self, formula: Text, scope: Scope) -> Text:
        return (
            formula if formula.rank == CONDITION else self._operation(formula, "!=", _ZERO, scope)
        )

    def _side(self, formula: Text, line: Line) -> Text:
        """SymPy multiplies out the cases within a comparison, so those get a name of their own."""
        if not re.search("[<>=]", formula.text):
            return formula
        if formula not in self._inner_names:
            name = self._inner_names[formula] = self.fresh("inner")
            self.inner[name] = line, self.counted(formula, line)
            self._note(name, formula)
        return Text(self._inner_names[formula])

    def _sum(self, *parts: Node, scope: Scope) -> Text:
        first, last = (self.whole_number(end, scope, "the length of a sum") for end in parts[:2])
        total = _ZERO
        for i in range(first, last + 1):
            self._index = numeral(i)
            inner = scope._replace(replaced={**scope.replaced, "i'": self._index})
            term = self.text(parts[2], inner)
            total = term if i == first else _short(joined(total, "+", term), scope)
        return total

    def _shift(self, *parts: Node, scope: Scope) -> Text:
        row, at = self.row_from(parts[0], scope.line)
        steps = self.whole_number(parts[1], scope, "the variable that `shift` picks")
        if not 0 <= at + steps < len(row):
            scope.line.fail(f"shift({parts[0].text},{steps}) leads outside the declared names.")
        return self._name(row[at + steps].name, scope._replace(arguments={}))


def _check_count(name: str, given: int, wanted: int, line: Line) -> None:
    if given != wanted:
        line.fail(f"'{name}' takes {wanted} argument{'s' * (wanted > 1)}, but has {given}.")


def _short(formula: Text, scope: Scope) -> Text:
    if len(formula.text) > MAX_LENGTH:
        scope.line.fail(f"Written out, a formula passes the limit of {MAX_LENGTH:,} characters.")
    return formula
