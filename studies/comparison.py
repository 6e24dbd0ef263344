"""Published values beside ours, on one scale for all the papers."""

from collections.abc import Mapping, Sequence
from dataclasses import astuple, dataclass, fields, replace
from typing import Any, Literal, get_args

from ..report.terminal import print_table, say
from ..solvers.result import Result

Verdict = Literal["agrees", "fitted", "differs", "cannot be checked"]
VERDICTS: tuple[str, ...] = get_args(Verdict)
TOLERANCE = 0.1
SCALE = (
    "A number agrees if ours is within 10% of the paper's, or rounds to it; a date, if it falls "
    "within one week or in the same month. Where inputs or assumptions were chosen to give a "
    "value, it counts as fitted, and not as an agreement."
)


@dataclass(frozen=True)
class Comparison:
    """One value or claim. For a claim in words, `note` gives the criterion."""

    quantity: str
    published: float | str
    ours: float | str | None
    verdict: Verdict
    note: str = ""


@dataclass(frozen=True)
class Reproduction:
    """One paper's part of the `reproduce` report. Each study's `reproduce(quick)` returns one.

    `captions` names the figures to show, by their result's label and their own name.
    """

    title: str
    citation: str
    results: Mapping[str, Result]
    comparisons: list[Comparison]
    notes: list[str]
    captions: Mapping[tuple[str, str], str]


def is_near(ours: float, published: float, digits: int | None = None) -> bool:
    """`digits` are the decimals that the paper prints, if its rounding can matter."""
    rounds = digits is not None and round(ours, digits) == round(published, digits)
    return bool(rounds or abs(ours - published) <= TOLERANCE * abs(published))


def within(
    quantity: str, published: float, ours: float, note: str = "", digits: int | None = None
) -> Comparison:
    shown = float(f"{ours:.6g}")
    return claim(quantity, published, shown, is_near(ours, published, digits), note)


def between(quantity: str, low: float, high: float, ours: float, note: str = "") -> Comparison:
    """A number for which the paper gives a range."""
    holds = is_near(ours, min(max(ours, low), high))
    return claim(quantity, f"{low:g}-{high:g}", float(f"{ours:.3g}"), holds, note)


def claim(
    quantity: str, published: float | str, ours: float | str, holds: bool, note: str = ""
) -> Comparison:
    return Comparison(quantity, published, ours, "agrees" if holds else "differs", note)


def fitted(row: Comparison, how: str) -> Comparison:
    """A comparison that is no evidence for the model. It can still differ."""
    verdict = "fitted" if row.verdict == "agrees" else row.verdict
    return replace(row, verdict=verdict, note=f"{how} {row.note}".strip())


def unchecked(quantity: str, published: float | str, reason: str) -> Comparison:
    return Comparison(quantity, published, None, "cannot be checked", reason)


def comparison_table(comparisons: Sequence[Comparison]) -> dict[str, list[Any]]:
    return {f.name: [getattr(row, f.name) for row in comparisons] for f in fields(Comparison)}


def print_comparisons(comparisons: Sequence[Comparison]) -> None:
    if comparisons:
        header = ("Quantity", "Paper", "Ours", "Verdict", "Note")
        print_table("The paper beside this run", header, map(astuple, comparisons))
        say(f"{SCALE}\n")
