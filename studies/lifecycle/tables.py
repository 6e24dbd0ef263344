"""Tables, JSON and the terminal summary of the life-cycle study."""

from dataclasses import asdict
from typing import Any

import numpy as np
import xarray as xr

from ...report.terminal import print_table, say
from ..comparison import comparison_table, print_comparisons
from ..own_outputs import found, own_record, own_tables, print_own
from .months import NAMES
from .per_recruit import REFERENCE_POINTS
from .published import comparisons
from .result import QUANTITIES, LifecycleResult

# Each column's name carries its unit.
_MONTHLY = {name: name + "_t" * (unit == "t") for name, (unit, _) in QUANTITIES.items()}
_PER_RECRUIT = {
    "yield_per_recruit": "yield_per_recruit_g",
    "eggs_per_recruit": "eggs_per_recruit",
    "eggs_share": "eggs_share",
    "landings_at_F": "landings_t",
    "recruits_at_F": "recruits",
}


def tables(result: LifecycleResult) -> dict[str, Any]:
    data = result.data
    by_origin = {f"{name}_by_origin": column for name, column in _MONTHLY.items()}
    by_length = {f"{name}_by_length": c for name, c in _MONTHLY.items() if name != "recruits"}
    origin = _long(data, by_origin)
    spawned = origin["month"] - 1 - origin["months_since_spawning"]
    origin.insert(3, "spawning_month", spawned % 12 + 1)
    origin.insert(4, "spawning_year", spawned // 12)
    lengths = _long(data, {"length_frequency": "number_on_15th"} | by_length)
    written = {
        "yearly": result.yearly.to_dataframe().reset_index(),
        "monthly": _long(data, _MONTHLY | {"eggs_started": "eggs_started"}),
        "origin": origin,
        "lengths": lengths.rename(columns={"length": "length_mm"}),
    }
    if "F" in data.dims:
        written["per_recruit"] = _long(data, _PER_RECRUIT)
        written["reference_points"] = (
            data["reference_F"].to_dataset("point").to_dataframe().reset_index()
        )
    if compared := comparisons(result):
        written["comparison"] = comparison_table(compared)
    return written | own_tables(found(data))


def _long(data: xr.Dataset, columns: dict[str, str]) -> Any:
    order = data[next(iter(columns))].dims
    return data[list(columns)].to_dataframe(order).rename(columns=columns).reset_index()


def record(result: LifecycleResult) -> dict[str, Any]:
    scenarios, yearly = {}, result.yearly
    for name in result.scenarios:
        run = result.data.sel(scenario=name)
        entry: dict[str, Any] = {str(key): v.item() for key, v in yearly.sel(scenario=name).items()}
        entry["monthly"] = {column: run[key].values for key, column in _MONTHLY.items()}
        if "F" in run.dims:
            curves = {column: run[key].values for key, column in _PER_RECRUIT.items()}
            entry["per_recruit"] = {"F": run["F"].values} | curves
            entry["reference_points"] = run["reference_F"].to_series().to_dict()
        scenarios[name] = entry
    return {
        "scenarios": scenarios,
        "comparisons": [asdict(row) for row in comparisons(result)],
        **own_record(found(result.data)),
    }


def summarise(result: LifecycleResult) -> None:
    header = ("Run", "Landings, t", "Mean biomass, t", "Recruits", "Eggs", "Peak landings", "")
    print_table("A steady year", header, (_row(result, name) for name in result.scenarios))
    if "F" in result.data.dims:
        _summarise_per_recruit(result)
    print_own(found(result.data), "Your own outputs, over the twelve months")
    print_comparisons(comparisons(result))


def _row(result: LifecycleResult, name: str) -> tuple[Any, ...]:
    year = result.yearly.sel(scenario=name)
    landings = result["landings"].sel(scenario=name).values
    return (
        name,
        *(float(f"{year[key].item():.5g}") for key in ("landings_t", "mean_biomass_t")),
        *(float(f"{year[key].item():.3g}") for key in ("recruits", "eggs")),
        NAMES[landings.argmax()] if landings.any() else "",
        result.model.scenarios[name].doc,
    )


def _summarise_per_recruit(result: LifecycleResult) -> None:
    rows = []
    for name in result.scenarios:
        year = result.yearly.sel(scenario=name)
        now = [1e6 * year["landings_t"] / year["recruits"], year["eggs"] / year["recruits"]]
        now.append(100 * now[1] / result["eggs_per_recruit"].sel(scenario=name, F=0))
        run = result.data.sel(scenario=name)
        numbers = [run["own_F"], *now, *run["reference_F"]]
        rows.append((name, *(float(f"{float(number):.4g}") for number in numbers)))
    header = ("Run", "F", "Yield, g", "Eggs", "% of unfished eggs", *REFERENCE_POINTS)
    print_table("Per recruit, at each run's own F, and reference points (1/yr)", header, rows)
    if np.isnan(result["reference_F"]).any():
        say(f"An empty reference point is not reached by F = {result['F'].values[-1]:g}.\n")
