"""A fit's tables, model files and terminal summary."""

import math
from typing import Any

import numpy as np

from ...analysis.fit.caveats import SAME_FIT
from ...analysis.fit.fitting import Fit
from ...models.formats.toml_writing import to_toml
from ..terminal import print_table, say


def tables(result: Fit) -> dict[str, Any]:
    labels = result["parameter"].values.tolist()
    observations = {"series": "observed_series", "t": "observed_t"}
    observations |= {name: name for name in ("observed", "fitted", "residual")}
    return {
        "estimates": result.table.reset_index(),
        "residuals": {header: result[name].values for header, name in observations.items()},
        "correlations": {"": labels} | dict(zip(labels, result["correlation"].values, strict=True)),
    }


def model_files(result: Fit) -> dict[str, str]:
    """`fitted.toml` is for any command. If a table drove the fit, `fitted-forced.toml` has it."""
    header = f"# Fitted: {', '.join(result.estimates)}.\n"
    if t_start := result.settings["t_start"]:
        header += f"# The initial values are those at t = {t_start:g}.\n"
    unforced = result.unforced_model
    if unforced == result.model:
        return {"fitted.toml": header + to_toml(unforced)}
    change = "# A parameter that followed a table has its mean here; see fitted-forced.toml.\n"
    return {
        "fitted.toml": header + change + to_toml(unforced),
        "fitted-forced.toml": header + to_toml(result.model),
    }


def record(result: Fit) -> dict[str, Any]:
    return {
        "estimates": result.table.to_dict("index"),
        "series": result.data[["errors", "sd", "sd_given"]].to_dataframe().to_dict("index"),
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
        f"from initial values at t = {settings['t_start']:g}\n"
    )
    kind = "profile interval" if settings["profile"] else "interval from the SE"
    header = ("", "estimate", "SE", f"{100 * settings['confidence']:g}% {kind}", "", "unit")
    rows = [
        (
            label,
            row["estimate"],
            float(f"{row['standard_error']:.3g}") if math.isfinite(row["standard_error"]) else None,
            interval(row["lower"], row["upper"], row["estimate"]),
            row["verdict"],
            result.model.unit(str(label).partition("[")[0]),
        )
        for label, row in result.table.iterrows()
    ]
    print_table("", header, rows)
    for name, series in record(result)["series"].items():
        scale = " of the logarithm" if series["errors"] == "lognormal" else ""
        source = "given" if series["sd_given"] else "estimated"
        say(f"{name}: {series['errors']} errors, {source} SD{scale} {series['sd']:.3g}")
    agreeing = np.sum(result["start_deviance"].values <= SAME_FIT)
    say(
        f"Log-likelihood {result.log_likelihood:.2f}, AIC {result.aic:.2f}. "
        f"{agreeing} of {sizes['start']} starts reached this fit."
    )
    for sentence in settings["findings"]:
        say(sentence, "yellow")


def interval(low: float, high: float, estimate: float) -> str:
    """With enough digits to tell the ends apart."""
    share = (high - low) / abs(estimate) if estimate else 1
    digits = 4 if not 0 < share < 0.01 else min(2 - math.floor(math.log10(share)), 12)
    return " to ".join("?" if math.isnan(end) else f"{end:.{digits}g}" for end in (low, high))
