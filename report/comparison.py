"""Published values beside ours, as a table."""

from collections.abc import Sequence
from dataclasses import astuple, fields
from typing import Any

from ..studies.comparison import Comparison
from .terminal import print_table


def comparison_table(comparisons: Sequence[Comparison]) -> dict[str, list[Any]]:
    return {f.name: [getattr(row, f.name) for row in comparisons] for f in fields(Comparison)}


def print_comparisons(comparisons: Sequence[Comparison]) -> None:
    if comparisons:
        header = ("Quantity", "Paper", "Ours", "Verdict", "Note")
        print_table("The paper beside this run", header, map(astuple, comparisons))
