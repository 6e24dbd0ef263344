"""Depletion estimates as tables, JSON and a summary for the terminal."""

import math
from dataclasses import astuple
from typing import Any

import pandas as pd

from ...report.terminal import print_table, say
from ..comparison import comparison_table
from ..own_outputs import Series, found, own_record, own_tables, print_own
from . import den_oever
from .published import compare, misprints
from .regression import STATISTICS
from .result import DepletionResult

_METHODS = {
    "leslie": "Leslie's method",
    "delury": "DeLury's method",
    "boddeke": "Boddeke's recruitment form",
    "model": "a fitted model",
    "half-years": "Leslie's method for January-June and Boddeke's form for July-December",
}
MOST_DRAWN = 48


def tables(result: DepletionResult) -> dict[str, Any]:
    written = {"fits": result.fits.rename_axis("group").reset_index(), "periods": result.periods}
    if len(result.estimates):
        written["estimates"] = result.estimates.rename_axis(["group", "parameter"]).reset_index()
        written |= own_tables(own_series(result))
    if result.settings["as_published"]:
        written["comparison"] = comparison_table(compare(result))
        written["misprints"] = pd.DataFrame(misprints(result))
    return written


def own_series(result: DepletionResult) -> Series:
    """The user's own outputs, by group and by the period's place in it."""
    place = result.periods.groupby("group", sort=False).cumcount().to_numpy() + 1
    labels = {"run": ("entry", result["group"].values), "period": ("entry", place)}
    return {
        name: array.assign_coords(labels)
        .set_index(entry=list(labels))
        .unstack()
        .transpose(*labels, ...)
        for name, array in found(result.data).items()
    }


def _of_model(result: DepletionResult, name: Any, fit: pd.Series) -> dict[str, Any]:
    if not len(result.estimates):
        return {}
    return {
        "N0_ci_profile": [fit["N0_low"], fit["N0_high"]],
        "aic": fit["aic"],
        "estimates": result.estimates.loc[name].to_dict("index"),
    }


def record(result: DepletionResult) -> dict[str, Any]:
    """For --json. What is missing or unbounded becomes null."""
    fits = [
        {
            "group": name,
            "by": group,
            **{key: fit[key] for key in ("method", "ricker", "n", "N0", "N0_se")},
            "N0_ci_delta": [fit["N0_delta_low"], fit["N0_delta_high"]],
            "N0_ci_fieller": [fit["N0_fieller_low"], fit["N0_fieller_high"]],
            "q": fit["q"],
            "q_se": fit["q_se"],
            "q_ci": [fit["q_low"], fit["q_high"]],
            **{key: fit[key] for key in STATISTICS},
            "failure": fit["failure"] or None,
            **_of_model(result, name, fit),
        }
        for (name, fit), group in zip(
            result.fits.iterrows(), result.settings["groups"], strict=True
        )
    ]
    whole = {"fits": fits, "confidence": result.settings["confidence"]}
    if result.settings["as_published"]:
        whole["comparisons"] = [vars(row) for row in compare(result)]
        whole["misprints"] = [vars(row) for row in misprints(result)]
    return whole | own_record(own_series(result))


def summarise(result: DepletionResult) -> None:
    settings, fits = result.settings, result.fits
    corrected = ", with Ricker's correction" if fits["ricker"].all() else ""
    say(f"{settings['source']}: {_METHODS[settings['method']]}{corrected}", "bold")
    columns = settings["columns"]
    effort = f"'{columns['effort']}'" if "effort" in columns else "one unit a period"
    months = " Months {}-{} only.".format(*settings["months"]) if settings["months"] else ""
    if not settings["as_published"]:
        say(f"Catch: '{columns['catch']}'. Effort: {effort}.{months}")
    say()
    level = f"{100 * settings['confidence']:g}%"
    (_print_model if settings["method"] == "model" else _print_estimates)(result, level)
    if settings["as_published"]:
        _print_paper(result)


def short(value: float) -> str:
    """Four digits or more, in full up to a million."""
    if math.isnan(value):
        return ""
    if 1000 <= abs(value) < 1e6:
        return f"{value:.0f}"
    return f"{value:.4g}".replace("e+0", "e").replace("e-0", "e-").replace("e+", "e")


def _interval(low: float, high: float) -> str:
    if math.isnan(low):
        return ""
    return f"{short(low)} to {'no limit' if math.isinf(high) else short(high)}"


def _print_by_group(result: DepletionResult, title: str, header: tuple, rows: list[tuple]) -> None:
    """Each row starts with its group, which is shown only if the table was split."""
    start = 0 if any(result.settings["groups"]) else 1
    print_table(title, ("Group", *header)[start:], [row[start:] for row in rows])


def _print_model(result: DepletionResult, level: str) -> None:
    rows = []
    for names, row in result.estimates.iterrows():
        numbers = short(row.estimate), short(row.standard_error), _interval(row.lower, row.upper)
        rows.append((*names, *numbers, row.verdict or "failed"))
    header = ("Name", "Estimate", "SE", f"{level}, profile", "Verdict")
    _print_by_group(result, "Estimates", header, rows)
    print_own(own_series(result), "Your own outputs, over the periods")


def _print_estimates(result: DepletionResult, level: str) -> None:
    stocks, lines = [], []
    for name, fit in result.fits.iterrows():
        fieller = _interval(fit["N0_fieller_low"], fit["N0_fieller_high"])
        delta = _interval(fit["N0_delta_low"], fit["N0_delta_high"])
        N0 = "failed" if fit["failure"] else short(fit["N0"])
        stocks.append((name, N0, short(fit["N0_se"]), fieller, delta))
        q = short(fit["q"]), short(fit["q_se"]), _interval(fit["q_low"], fit["q_high"])
        quality = (
            ("", "") if math.isnan(fit["r2"]) else (f"{fit['slope_p']:.2g}", f"{fit['r2']:.3f}")
        )
        lines.append((name, *q, *quality, fit["n"]))
    header = ("N0", "SE", f"{level}, Fieller", f"{level}, delta method")
    _print_by_group(result, "Stock before the first period", header, stocks)
    _print_by_group(result, "Catchability", ("q", "SE", level, "Slope's p", "r2", "n"), lines)


def _print_paper(result: DepletionResult) -> None:
    periods = result.periods
    lines, stocks, mortality = [], [], []
    for name, fit in result.fits.iterrows():
        half = periods[periods["group"] == name]
        a, b, r = den_oever.LINES[name]
        ours = _beside(fit["intercept"], a, 1, 0), _beside(fit["slope"], b, 6, 5)
        lines.append((name, *ours, _beside(fit["r"], r, 3, 2)))
        pairs = (
            (fit["N0"], den_oever.STOCKS[name]),
            (half["stock"].iloc[-1], den_oever.LAST_STOCKS[name]),
        )
        stocks.append((name, *(_beside(x / 1e9, y / 1e9, 3, 1) for x, y in pairs)))
        refit = *half["removed"], half["removed"].mean()
        printed = *den_oever.MORTALITY[name], den_oever.MEAN_MORTALITY[name]
        mortality.append(
            (name, *(_beside(x, y, 1, 0) for x, y in zip(refit, printed, strict=True)))
        )
    say("The paper's values are in brackets; * marks where ours rounds to another.\n")
    print_table("Catch per day = a + b K", ("Half-year", "a", "b", "r"), lines)
    print_table("Stock, in 1e9 shrimp", ("Half-year", "N", "June or December"), stocks)
    header = ("Half-year", *"123456", "Mean")
    print_table("Per cent removed in each month, 100 (1 - exp(-q f))", header, mortality)
    print_table(
        "Misprints in Tables 3 and 4. The refit uses the corrected values.",
        ("Place", "Printed", "Corrected", "Evidence"),
        map(astuple, misprints(result)),
    )
    say(
        "Table 5 has two more. October 1975 is printed as 7, though November and December have "
        "fewer fishing days and show 10. The mean of January-June 1974 is printed as 7, though "
        "its months average 6.3.\n"
    )


def _beside(ours: float, printed: float, shown: int, digits: int) -> str:
    differs = round(ours, digits) != round(printed, digits)
    return f"{ours:.{shown}f} ({printed:.{digits}f}){'*' * int(differs)}"
