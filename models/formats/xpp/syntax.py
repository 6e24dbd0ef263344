"""XPPAUT's formulas as trees.

Its operators have three ranks, and all group from the left: `+ - |` bind least, then `* / &`, and
then `^` together with the comparisons. So `2^3^2` is 64, and `2*3>5` is 0.
"""

import re
from typing import NamedTuple, NoReturn

from ...functions import ROWS
from ...parser import MAX_LENGTH, MAX_NESTING, Tokens
from .lines import Line

# A name may start with digits, as 5HT does, unless it starts as a number such as 1e5.
NAME = r"(?![0-9]+[eE][-+]?[0-9])[0-9]*[^\W\d][\w.]*"
NUMBER = r"(?:[0-9]+(?:\.[0-9]*)?|\.[0-9]+)(?:[eE][-+]?[0-9]+)?"
COMPARISONS = ("<", "<=", ">", ">=", "==", "!=")
KEYWORDS = ("t", "pi", "if", "then", "else", "not", "sum", "of")
# XPPAUT's functions, each with our name for it and the number of its arguments.
CALLS = {"log": ("log", 1), "log10": ("log10", 1), "sqrt": ("sqrt", 1), "ceil": ("ceiling", 1)} | {
    row.xpp.partition("(")[0]: (name, count)
    for name, row in ROWS.items()
    if (count := row.xpp.count("{}"))
}

_TOKEN = re.compile(rf"(?P<name>[iI]'|{NAME})|(?P<number>{NUMBER})|\*\*|[<>=!]=|\S")
_RANKS = (("+", "-", "|"), ("*", "/", "&"), ("^", "**", *COMPARISONS))


class Node(NamedTuple):
    """A "number", "name", "call" or "chain". A chain has one of `signs` between each two parts."""

    kind: str
    text: str = ""
    parts: tuple["Node", ...] = ()
    signs: tuple[str, ...] = ()


def tree(formula: str, line: Line) -> Node:
    if len(formula) > MAX_LENGTH:
        line.fail(f"The formula is longer than the limit of {MAX_LENGTH:,} characters.")
    parser = _Parser(formula.strip(), line)
    node = parser.chain()
    if parser.next:
        parser.unexpected("an operator such as '*'")
    return node


class _Parser(Tokens):
    def __init__(self, formula: str, line: Line) -> None:
        super().__init__(formula, _TOKEN)
        self.line = line

    @property
    def next(self) -> str:
        return super().next.lower()

    def unexpected(self, wanted: str) -> NoReturn:
        _, token, at = self.tokens[self.position]
        found = repr(token[:40]) if token else "the end"
        excerpt = self.text[max(at - 40, 0) : at + 40]
        self.line.fail(f'Expected {wanted} but found {found}, in "{excerpt}".')

    def chain(self, rank: int = 0) -> Node:
        if rank == len(_RANKS):
            return self.atom()
        parts, signs = [self.operand(rank, first=True)], []
        while sign := self.take(*_RANKS[rank]):
            signs.append("^" if sign == "**" else sign)
            parts.append(self.operand(rank, first=False))
        return Node("chain", "", tuple(parts), tuple(signs)) if signs else parts[0]

    def operand(self, rank: int, first: bool) -> Node:
        """A leading minus or `not` has the rank of `*`: `-a^2` is `-(a^2)`."""
        prefixes: list[str] = []
        while rank > 0 and (prefix := self.take("-", "+", "not")):
            if prefix == "not" and (prefixes or not first):
                self.line.remark(
                    "not",
                    "XPPAUT miscalculates a 'not' that follows this operator; fishdyn reads it as "
                    "written. Put it in parentheses, as in a*(not(b)), and the two agree.",
                )
            prefixes.append(prefix)
            self.check_depth(len(prefixes))
        node = self.chain(rank + 1)
        for prefix in reversed(prefixes):
            node = node if prefix == "+" else Node("call", prefix, (node,))
        return node

    def check_depth(self, further: int) -> None:
        if self.depth + further > MAX_NESTING:
            self.line.fail(f"The formula is nested deeper than the limit of {MAX_NESTING} levels.")

    def enclosed(self, count: int | None = None) -> tuple[Node, ...]:
        """Formulas in parentheses, with commas between them."""
        self.expect("(")
        self.check_depth(1)
        self.depth += 1
        parts = [self.chain()]
        while len(parts) != count and self.take(","):
            parts.append(self.chain())
        if count and len(parts) < count:
            self.unexpected("','")
        self.depth -= 1
        self.expect(")")
        return tuple(parts)

    def atom(self) -> Node:
        kind, token, _ = self.tokens[self.position]
        if token == "(":
            return self.enclosed(1)[0]
        if kind is None:
            self.unexpected("a number, a name or '('")
        if keyword := self.take("if", "sum"):
            parts = self.enclosed(1 if keyword == "if" else 2)
            for word in ("then", "else") if keyword == "if" else ("of",):
                self.expect(word)
                parts += self.enclosed(1)
            return Node("call", keyword, parts)
        self.position += 1
        if kind == "name" and self.next == "(":
            return Node("call", token, self.enclosed())
        return Node(kind, token)
