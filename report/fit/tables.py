"""A fit's tables, model files and terminal summary."""

import math
from collections.abc import Mapping
from typing import Any

import numpy as np

from ...inference.problem import STATUS
from ...inference.result import Fit
from ...inference.statistics.caveats import SAME_FIT
from ...models.formats.toml_writing import to_toml
from ...solvers.layout import base_name
from ..terminal import percent, print_table, say
from .columns import print_columns


def tables(result: Fit) -> dict[str, Any]:
    labels = result["parameter"].values.tolist()
    observations = {"series": "observed_series", "t": "observed_t"}
    observations |= {name: name for name in ("observed", "fitted", "residual")}
    found = {
        "estimates": result.table.reset_index(),
        "residuals": {header: result[name].values for header, name in observations.items()},
        "correlations": {"": labels} | dict(zip(labels, result["correlation"].values, strict=True)),
    }
    if len(result.derived):
        found["derived"] = result.derived.reset_index()
    if "sample" in result.data:
        found["sample"] = result.sample
    if "trend" in result.data:
        found["trends"] = {"t": result["trend_t"].values} | {
            name + suffix: result[f"trend{suffix.replace('.', '_')}"].sel(trend_of=name).values
            for name in result["trend_of"].values.tolist()
            for suffix in ("", ".lower", ".upper")
        }
    if "peel" in result.data.dims:
        refits = zip(labels, result["peel_estimate"].values.T, strict=True)
        found["retrospective"] = {"last.t": result["peel"].values, **dict(refits)}
    return found


def model_files(result: Fit) -> dict[str, str]:
    """`fitted.toml` is for any command. If a table drove the fit, `fitted-forced.toml` has it."""
    header = f"# Fitted: {', '.join(result.estimates)}.\n"
    unforced = result.unforced_model
    if unforced == result.model:
        return {"fitted.toml": header + to_toml(unforced)}
    change = "# A parameter that followed a table has its last value; see fitted-forced.toml.\n"
    return {
        "fitted.toml": header + change + to_toml(unforced),
        "fitted-forced.toml": header + to_toml(result.model),
    }


def of_groups(records: Mapping[str, Mapping[str, Any]]) -> dict[str, list[Any]]:
    """One table of every group's estimates and derived quantities."""
    rows = [
        {"group": group, "name": name, **row}
        for group, own in records.items()
        for name, row in (own["estimates"] | own["derived"]).items()
    ]
    return {key: [row[key] for row in rows] for key in rows[0]}


def status_shares(result: Fit) -> dict[str, float]:
    """The shares of the draws in which the stock is now below B_MSY, and F above F_MSY."""
    if "trend_sample" not in result.data or not {*STATUS} <= {*result["trend_of"].values}:
        return {}
    stock, fishing = (result["trend_sample"].sel(trend_of=name).values for name in STATUS)
    return {"overfished": float(np.mean(stock < 1)), "overfishing": float(np.mean(fishing > 1))}


def record(result: Fit) -> dict[str, Any]:
    series = result.data[["errors", "sd", "sd_given", "timing"]].to_dataframe()
    return {
        "estimates": result.table.to_dict("index"),
        "derived": result.derived.to_dict("index"),
        "t_derived": result.settings["t_derived"],
        "columns": result.settings["columns"],
        "draws": result.data.sizes.get("draw", 0),
        "status": status_shares(result),
        "mohns_rho": result.mohns_rho,
        "series": series.to_dict("index"),
        "observations": result.data.sizes["observation"],
        "inseparable": result.inseparable,
        "aic": result.aic,
        "notes": result.notes,
        **{k: result.settings[k] for k in ("log_likelihood", "converged", "confidence", "t_start")},
    }


def summarise(result: Fit) -> None:
    settings, sizes = result.settings, result.data.sizes
    say(
        f"{result.model.name} fitted to {sizes['observation']} observations, "
        f"from {'its steady state' if settings['steady_start'] else 'initial values'} at "
        f"t = {settings['t_start']:g}\n"
    )
    print_columns(result)
    _print_estimates(result, "", result.table)
    if len(result.derived):
        _print_estimates(result, f"At t = {settings['t_derived']:g}", result.derived)
    for name, text in settings["priors"].items():
        say(f"{name}: prior {text}")
    every = result.data[["sd_group", "errors", "sd", "sd_given"]].to_dataframe()
    for name, series in every.groupby("sd_group", sort=False).first().iterrows():
        scale = " of the logarithm" if series["errors"] == "lognormal" else ""
        source = "given" if series["sd_given"] else "estimated"
        say(f"{name}: {series['errors']} errors, {source} SD{scale} {series['sd']:.3g}")
    agreeing = np.sum(result["start_deviance"].values <= SAME_FIT)
    say(
        f"Log-likelihood {result.log_likelihood:.2f}, AIC {result.aic:.2f}. "
        f"{agreeing} of {sizes['start']} starts reached this fit."
    )
    if shares := status_shares(result):
        low, high = map(percent, shares.values())
        say(
            f"Of {sizes['draw']} draws, {low} have the stock below B_MSY, and {high} F above F_MSY."
        )
    if rho := result.mohns_rho:
        each = ", ".join(
            f"{n} {x:+.3f}" if math.isfinite(x) else f"{n} none" for n, x in rho.items()
        )
        say(f"Mohn's rho over {sizes['peel']} refits: {each}.")


def _print_estimates(result: Fit, title: str, table: Any) -> None:
    kind = "profile interval" if result.settings["profile"] else "interval from the SE"
    header = ("", "estimate", "SE", f"{100 * result.settings['confidence']:g}% {kind}", "", "unit")
    rows = [
        (
            label,
            row["estimate"],
            float(f"{row['standard_error']:.3g}") if math.isfinite(row["standard_error"]) else None,
            interval(row["lower"], row["upper"], row["estimate"]),
            row["verdict"],
            result.model.unit(base_name(str(label))),
        )
        for label, row in table.iterrows()
    ]
    print_table(title, header, rows)


def interval(low: float, high: float, estimate: float) -> str:
    """With enough digits to tell the ends apart."""
    share = (high - low) / abs(estimate) if estimate else 1
    digits = 4 if not 0 < share < 0.01 else min(2 - math.floor(math.log10(share)), 12)
    rounded = (float(f"{end:.{digits}g}") for end in (low, high))
    return " to ".join("?" if math.isnan(end) else f"{end:.{max(digits, 6)}g}" for end in rounded)
