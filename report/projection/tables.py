"""A projection's tables and terminal summary."""

from typing import Any

import numpy as np

from ...management.result import Projection
from ..terminal import percent, print_table, say

_QUANTILES = {"5%": 0.05, "median": 0.5, "95%": 0.95}


def tables(result: Projection) -> dict[str, Any]:
    options, times = result["option"].values, result["t"].values
    course = {"option": np.repeat(options, len(times)), "t": np.tile(times, len(options))}
    course |= {name: result[name].values.ravel() for name in ("below_limit", "above_target")}
    for name in ("stock", "catch")[: 1 + bool(result.settings["yield"])]:
        # A run that failed counts as a collapse.
        values = np.nan_to_num(result[name].values) if name == "stock" else result[name].values
        for label, share in _QUANTILES.items():
            course[f"{name} {label}"] = np.quantile(values, share, axis=1).ravel()
    return {"options": _measures(result).reset_index(), "projection": course}


def _measures(result: Projection) -> Any:
    unknown = [] if result.settings["yield"] else ["mean_catch", "catch_variability"]
    return result.table.drop(columns=unknown)


def record(result: Projection) -> dict[str, Any]:
    best = result.best.to_dict("index")
    rows = _measures(result).to_dict("index").items()
    keys = ("t_start", "t_end", "stock", "limit", "target", "process_sd", "observation_sd", "seed")
    return {
        "options": [{"name": name, **row, "best": best[name]} for name, row in rows],
        "draws": result.data.sizes["draw"],
        **{key: value for key, value in result.settings.items() if key in keys},
    }


def summarise(result: Projection) -> None:
    settings, end = result.settings, f"{result.settings['t_end']:g}"
    noise = [f"process SD {settings['process_sd']:g}"] * bool(settings["process_sd"])
    noise += [f"observation SD {settings['observation_sd']:g}"] * bool(settings["observation_sd"])
    say(
        f"{result.model.name} from t = {settings['t_start']:g} to {end}, in "
        f"{result.data.sizes['draw']} draws, with {' and '.join(noise) or 'no noise'}."
    )
    levels = (
        f"the {key} is {settings[key]} (median {float(result[key].median()):.4g})"
        for key in ("limit", "target")
    )
    now = float(result["stock"][0, :, 0].median())
    say(f"The stock, {settings['stock']}, has median {now:.4g}; {', and '.join(levels)}.\n")
    shares = {"risk": "ever below\nthe limit", "risk_in_worst_year": "below it in\nthe worst year"}
    shares |= {"risk_at_end": f"below it\nat {end}", "collapsed": f"collapsed\nat {end}"}
    shares |= {"rebuilt": f"at target\nat {end}"}
    header, rows = ["option", *shares.values(), "mean\ncatch", "its mean\nchange"], []
    for name, row in result.table.iterrows():
        rows.append([name, *map(percent, row[list(shares)])])
        if settings["yield"]:
            rows[-1] += [float(f"{row['mean_catch']:.4g}"), percent(row["catch_variability"])]
    print_table("", header[: len(rows[0])], rows)
