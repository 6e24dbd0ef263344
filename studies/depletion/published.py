"""Boddeke & Becker's results beside a refit of their tables, and the misprints in those tables."""

import calendar
from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
import pandas as pd

from ..comparison import Comparison, Reproduction, claim
from . import den_oever
from .estimation import estimate_depletion
from .regression import least_squares
from .result import DepletionResult

_ROUNDS = "Agrees if ours rounds to the printed value."


@dataclass(frozen=True)
class Misprint:
    place: str
    printed: int
    corrected: int
    evidence: str


def reproduce(quick: bool, progress: Callable[[int, int], None] | None = None) -> Reproduction:
    """Nothing here is random or slow, so a quick run is the full one."""
    result = estimate_depletion(check=False)
    if progress:
        progress(1, 1)
    notes = [
        "The refit uses catch and fishing days only, and derives the catch per day and K.",
        "The paper does not define its monthly mortality. Ours is 100 (1 - exp(-q f)) per cent.",
        *(
            f"Misprint: {m.place} is printed as {m.printed:,} and should be {m.corrected:,} "
            f"({m.evidence})."
            for m in misprints(result)
        ),
    ]
    title = "Stock size and fishing mortality of brown shrimp at Den Oever"
    return Reproduction(title, den_oever.CITATION, {"Den Oever": result}, compare(result), notes)


def misprints(result: DepletionResult) -> list[Misprint]:
    """The cells of Tables 3 and 4 that differ by more than rounding from what the rest imply."""
    printed, ours = den_oever.printed(), result.periods
    columns = (
        ("effort", "effort", "fishing days", "catch over catch per day"),
        ("catch_rate", "catch_rate", "catch per day", "catch over fishing days"),
        ("K", "cumulative", "K", "running sum of the catch"),
    )
    return [
        Misprint(
            f"{calendar.month_name[printed['month'][i]]} {printed['year'][i]}, {label}",
            int(printed[theirs][i]),
            round(ours[name][i]),
            evidence,
        )
        for theirs, name, label, evidence in columns
        for i in np.flatnonzero(abs(printed[theirs] - ours[name]) > 2)
    ]


def compare(result: DepletionResult) -> list[Comparison]:
    fits, periods = result.fits, result.periods
    halves = {name: periods[periods["group"] == name] for name in den_oever.LINES}
    return [
        *(row for name, half in halves.items() for row in _line(name, fits.loc[name], half)),
        *(row for name, half in halves.items() for row in _mortality(name, half)),
        *_claims(fits, halves),
    ]


def _rounds(quantity: str, printed: float, ours: float, digits: int, note: str = "") -> Comparison:
    holds = round(ours, digits) == round(printed, digits)
    return claim(quantity, printed, float(ours), holds, f"{_ROUNDS} {note}".strip())


def _line(name: str, fit: pd.Series, half: pd.DataFrame) -> list[Comparison]:
    intercept, slope, r = den_oever.LINES[name]
    close, note = abs(fit["intercept"] - intercept) <= 1, "Agrees if within 1."
    if not close:
        printed_K = den_oever.printed()["K"][half.index].astype(float)
        theirs = least_squares(printed_K, half["catch_rate"].to_numpy()).at(0)
        note += f" The misprinted K gives {theirs:.1f}."
    last = f"{name}, stock in {name[-3:]}"
    return [
        claim(f"{name}, intercept", intercept, float(fit["intercept"]), close, note),
        _rounds(f"{name}, slope", slope, fit["slope"], 5),
        _rounds(f"{name}, r", r, fit["r"], 2),
        _rounds(f"{name}, N", den_oever.STOCKS[name], fit["N0"], -8),
        _rounds(last, den_oever.LAST_STOCKS[name], half["stock"].iloc[-1], -8),
    ]


def _mortality(name: str, half: pd.DataFrame) -> list[Comparison]:
    months = den_oever.printed()["month"][half.index]
    rows = [
        _rounds(f"{name[:4]} {calendar.month_abbr[month]}, mortality (%)", printed, ours, 0)
        for month, printed, ours in zip(
            months, den_oever.MORTALITY[name], half["removed"], strict=True
        )
    ]
    printed_mean = f"The printed months average {np.mean(den_oever.MORTALITY[name]):.2f}."
    mean = den_oever.MEAN_MORTALITY[name], half["removed"].mean()
    return [*rows, _rounds(f"{name}, mean mortality (%)", *mean, 0, printed_mean)]


def _claims(fits: pd.DataFrame, halves: dict[str, pd.DataFrame]) -> list[Comparison]:
    before, after = halves["1974 Jan-Jun"], halves["1975 Jan-Jun"]
    rise = after["removed"].mean() / before["removed"].mean()
    gain = 100 * (after["catch"].sum() / before["catch"].sum() - 1)
    significant = int((fits["slope_p"] < 0.05).sum())
    return [
        _rounds("Mean mortality, first half of 1975 over that of 1974", 3, rise, 0),
        _rounds("Rise in catch between those half-years (%)", 21, gain, 0),
        claim(
            "The lines fit well",
            "in general",
            f"{significant} of {len(fits)} slopes significant",
            2 * significant > len(fits),
            "Agrees if most slopes differ from zero at the 5% level, two-sided.",
        ),
    ]
