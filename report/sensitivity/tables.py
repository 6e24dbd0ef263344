"""Elasticities as ranked tables, as bars and through time."""

import math
from typing import Any

import pandas as pd

from ...analysis.sensitivity.sensitivities import TOP_PARAMETERS, Sensitivity
from ..terminal import print_table, say


def tables(result: Sensitivity) -> dict[str, Any]:
    ranked = [
        result.ranking(label).reset_index().assign(output=label, value=value)
        for label, value in result["value"].to_series().items()
    ]
    table = pd.concat(ranked)
    first = ["output", "value"]
    return {"sensitivity": table[first + [name for name in table if name not in first]]}


def record(result: Sensitivity) -> dict[str, Any]:
    outputs = {
        label: {
            "value": value,
            "description": _description(result, str(label)),
            "parameters": result.ranking(label).to_dict("index"),
        }
        for label, value in result["value"].to_series().items()
    }
    return {key: result.settings[key] for key in ("of", "change", "notes")} | {"outputs": outputs}


def _description(result: Sensitivity, label: str) -> str:
    return result["description"].sel(output=label).item()


def summarise(result: Sensitivity) -> None:
    change, at_fold = result.settings["change"], result.settings["of"] == "fold"
    for label in result.settings["shown"]:
        value, what = result["value"].sel(output=label).item(), _description(result, label)
        title = f"{label}: {what}" if at_fold else f"{what}: {value:.6g}"
        if value == 0:
            say(f"{title}, so it has no elasticities. The files give its derivatives.\n", "bold")
            continue
        ranked = result.ranking(label).head(TOP_PARAMETERS)
        ranked["elasticity"] = ranked["elasticity"].round(4) + 0.0
        columns = ["parameter_value", "elasticity", "predicted", "changed"]
        header = ("", "value", "elasticity", f"after {change:+g}%: linear", "solved again")
        print_table(title, header, list(ranked[columns].itertuples()))
        name, new = ranked.index[0], ranked["changed"].iloc[0]
        if at_fold and math.isfinite(new):
            amount = f"{abs(change):g}% {'more' if change > 0 else 'less'} {name}"
            moved = f"{result.settings['fold']} = {new:.6g} ({100 * (new / value - 1):+.1f}%)"
            say(f"{amount} moves it to {moved}.\n")
