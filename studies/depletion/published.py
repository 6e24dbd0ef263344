"""Boddeke & Becker's results beside a refit of their tables, and the misprints in those tables."""

import calendar
from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
import pandas as pd

from ..comparison import Comparison, Reproduction, claim, within
from . import den_oever
from .estimation import estimate_depletion
from .regression import least_squares
from .result import DepletionResult

_CAPTIONS = {
    ("Den Oever", "depletion"): "Catch per fishing day against cumulative catch, with the "
    "residuals below each line. In January to June (a-c) the stock is fished down; in July to "
    "December (d-f) recruits arrive faster than they are caught.",
    ("Den Oever", "mortality"): "The stock (a) and the share of it that fishing removes each "
    "month (b), from the refitted lines and from the paper's Table 5.",
}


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
    results = {"Den Oever": result}
    return Reproduction(title, den_oever.CITATION, results, compare(result), notes, _CAPTIONS)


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


def _line(name: str, fit: pd.Series, half: pd.DataFrame) -> list[Comparison]:
    intercept, slope, r = den_oever.LINES[name]
    note = ""
    if abs(fit["intercept"] - intercept) > 1:
        printed_K = den_oever.printed()["K"][half.index].astype(float)
        theirs = least_squares(printed_K, half["catch_rate"].to_numpy()).at(0)
        note = f"The misprinted K gives {theirs:.1f}."
    last = f"{name}, stock in {name[-3:]}"
    return [
        within(f"{name}, intercept", intercept, float(fit["intercept"]), note),
        within(f"{name}, slope", slope, fit["slope"], digits=5),
        within(f"{name}, r", r, fit["r"], digits=2),
        within(f"{name}, N", den_oever.STOCKS[name], fit["N0"], digits=-8),
        within(last, den_oever.LAST_STOCKS[name], half["stock"].iloc[-1], digits=-8),
    ]


def _mortality(name: str, half: pd.DataFrame) -> list[Comparison]:
    months = den_oever.printed()["month"][half.index]
    rows = [
        within(f"{name[:4]} {calendar.month_abbr[month]}, mortality (%)", printed, ours, digits=0)
        for month, printed, ours in zip(
            months, den_oever.MORTALITY[name], half["removed"], strict=True
        )
    ]
    printed_mean = f"The printed months average {np.mean(den_oever.MORTALITY[name]):.2f}."
    mean = den_oever.MEAN_MORTALITY[name], half["removed"].mean()
    return [*rows, within(f"{name}, mean mortality (%)", *mean, printed_mean, digits=0)]


def _claims(fits: pd.DataFrame, halves: dict[str, pd.DataFrame]) -> list[Comparison]:
    before, after = halves["1974 Jan-Jun"], halves["1975 Jan-Jun"]
    rise = after["removed"].mean() / before["removed"].mean()
    gain = 100 * (after["catch"].sum() / before["catch"].sum() - 1)
    significant = int((fits["slope_p"] < 0.05).sum())
    return [
        within("Mean mortality, first half of 1975 over that of 1974", 3, rise, digits=0),
        within("Rise in catch between those half-years (%)", 21, gain, digits=0),
        claim(
            "The lines fit well",
            "in general",
            f"{significant} of {len(fits)} slopes significant",
            2 * significant > len(fits),
            "Agrees if most slopes differ from zero at the 5% level, two-sided.",
        ),
    ]
