"""Published values beside ours."""

from collections.abc import Sequence
from dataclasses import astuple, dataclass, fields
from typing import Any, Literal

from ..report.terminal import print_table
from ..solvers.result import Result

Verdict = Literal["agrees", "differs", "cannot be checked"]


@dataclass(frozen=True)
class Comparison:
    """One value or claim. `note` gives the criterion, and says if an input was fitted to it."""

    quantity: str
    published: float | str
    ours: float | str | None
    verdict: Verdict
    note: str = ""


@dataclass(frozen=True)
class Reproduction:
    """One paper's part of the `reproduce` report. Each study's `reproduce(quick)` returns one."""

    title: str
    citation: str
    results: dict[str, Result]
    comparisons: list[Comparison]
    notes: list[str]


def within(
    quantity: str, published: float, ours: float, tolerance: float, note: str = ""
) -> Comparison:
    """A number, which agrees if it is within this fraction of the published one."""
    close = abs(ours - published) <= tolerance * abs(published)
    return claim(quantity, published, ours, close, f"Limit {100 * tolerance:g}%. {note}".strip())


def claim(
    quantity: str, published: float | str, ours: float | str, holds: bool, note: str = ""
) -> Comparison:
    return Comparison(quantity, published, ours, "agrees" if holds else "differs", note)


def unchecked(quantity: str, published: float | str, reason: str) -> Comparison:
    return Comparison(quantity, published, None, "cannot be checked", reason)


def comparison_table(comparisons: Sequence[Comparison]) -> dict[str, list[Any]]:
    return {f.name: [getattr(row, f.name) for row in comparisons] for f in fields(Comparison)}


def print_comparisons(comparisons: Sequence[Comparison]) -> None:
    if comparisons:
        header = ("Quantity", "Paper", "Ours", "Verdict", "Note")
        print_table("The paper beside this run", header, map(astuple, comparisons))
