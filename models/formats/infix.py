"""Formulas put together as text, with parentheses only where they are needed."""

from typing import NamedTuple

CONDITION, SUM, PRODUCT, POWER, ATOM = range(5)
# For each sign: the rank of the result, and the least ranks of its two sides.
_RANKS = {
    "+": (SUM, SUM, SUM),
    "-": (SUM, SUM, PRODUCT),
    "*": (PRODUCT, PRODUCT, PRODUCT),
    "/": (PRODUCT, PRODUCT, POWER),
    "^": (POWER, ATOM, ATOM),
}


class Text(NamedTuple):
    """A formula, and the rank of its loosest operator."""

    text: str
    rank: int = ATOM

    def __str__(self) -> str:
        return self.text

    def within(self, rank: int) -> str:
        return self.text if self.rank >= rank else f"({self.text})"


def numeral(value: float) -> Text:
    whole = float(value).is_integer() and abs(value) < 1e15
    return Text(repr(int(value) if whole else float(value)), PRODUCT if value < 0 else ATOM)


def negative(operand: Text) -> Text:
    return Text("-" + following(operand, PRODUCT), PRODUCT)


def joined(left: Text, sign: str, right: Text, spaced: bool = True) -> Text:
    rank, left_rank, right_rank = _RANKS[sign]
    space = " " * (spaced and rank == SUM)
    return Text(f"{left.within(left_rank)}{space}{sign}{space}{following(right, right_rank)}", rank)


def following(operand: Text, rank: int) -> str:
    """No minus stands straight after an operator, where XPPAUT would not take it."""
    return operand.within(ATOM if operand.text.startswith("-") else rank)
