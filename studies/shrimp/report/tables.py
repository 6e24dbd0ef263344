"""Tables, JSON and the terminal summary of a shrimp study."""

from dataclasses import asdict, replace
from typing import Any

from ....models.library.shrimp import model as published_model
from ....models.structure.influence import is_copy
from ....report.terminal import print_table, say
from ...comparison import comparison_table, print_comparisons
from ...own_outputs import found, own_record, own_tables, print_own
from ..areas import area_table
from ..published import comparisons
from ..result import RECONSTRUCTION, ShrimpResult
from ..variants import UNVARIED

_START_DECIDES = (
    "A change acts from the start of the spin-up, in an empty sea, unless it is written to depend "
    "on t. The start can decide whether the stock ends up stunted, so the same change to an "
    "established stock may give other landings."
)


def tables(result: ShrimpResult) -> dict[str, Any]:
    # Tables by vessel are long, so there the sensitivity runs are left to the saved result.
    unvaried = result.data["sensitivity"] == UNVARIED
    main = replace(result, data=result.data.isel(scenario=unvaried.values))
    frames = {
        "summary": result.summary(),
        "yearly": result.yearly(),
        "yearly_by_area_and_type": result.yearly("area", "vessel_type"),
        "yearly_by_vessel": main.yearly("vessel"),
        "weekly": result.weekly(),
        "weekly_by_area_and_type": result.weekly("area", "vessel_type"),
        "weekly_by_vessel": main.weekly("vessel"),
        "stock": result.stock(),
        "cohorts": result.cohorts(),
    }
    written: dict[str, Any] = {name: frame.reset_index() for name, frame in frames.items()}
    assert result.model is not None
    written["areas"] = area_table(result.model)
    # Written even if empty, so that an earlier run's comparison cannot pass for this one's.
    written["comparison"] = comparison_table(comparisons(result))
    return written | own_tables(found(result.data))


def record(result: ShrimpResult) -> dict[str, Any]:
    return {
        "scenarios": result.summary().to_dict("index"),
        "comparison": [asdict(row) for row in comparisons(result)],
        "settings": dict(result.settings),
        "note": RECONSTRUCTION,
        "warnings": result.notes,
        **own_record(found(result.data)),
    }


def summarise(result: ShrimpResult) -> None:
    settings, summary = result.settings, result.summary()
    last = settings["years"]
    first = last - settings["average"] + 1
    title = (f"Yearly means of years {first} to {last}" if first < last else f"Year {last}") + (
        " (spin-up years: {spin_up}, replicates: {replicates}, seed: {seed})".format(**settings)
    )
    columns = {
        "Cut\n(%)": summary["effort_cut_percent"],
        "Landings\n(t)": summary["landings_t"],
        "Worst\nyear": summary["lowest_year_t"],
        "Best\nyear": summary["highest_year_t"],
        "Discards\n(t)": summary["discards_t"],
        "Effort\n(d)": summary["effort_days"],
        "LPUE\n(kg/d)": summary["lpue_kg_per_day"],
        "Peak\nweek": summary["peak_week"],
    }
    rounded = ([round(x) if x == x else None for x in column] for column in columns.values())
    print_table(title, ["Scenario", *columns], zip(summary.index, *rounded, strict=True))
    print_own(found(result.data), "Your own outputs, over the Mondays of all years")
    if rows := comparisons(result):
        print_comparisons(rows)
    else:
        say("Not compared with the paper: the model, the fleet or the years differ from its runs.")
    edited = result.model is not None and not is_copy(result.model, published_model)
    if edited or (result.data["sensitivity"] != UNVARIED).any():
        say(_START_DECIDES)
    say(RECONSTRUCTION)
