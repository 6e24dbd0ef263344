"""A sweep's tables and terminal summary."""

import math
import warnings
from collections.abc import Iterator
from typing import Any

import numpy as np
import xarray as xr

from ...analysis.sampling import spaced
from ...analysis.sweep.sweeps import Sweep
from ..terminal import print_table, say, warn

QUANTILES = (0.05, 0.25, 0.5, 0.75, 0.95)
# Past this, a table of whole series is too large for a spreadsheet, and slow to write.
MAX_SERIES_CELLS = 5_000_000
_MAX_ROWS_SHOWN = 12
_MAX_FAILURES_LISTED = 100


def tables(result: Sweep) -> dict[str, dict[str, Any]]:
    """`sweep`: a row for each run, and time. `quantiles`: the spread over the samples."""
    arrays = dict(_columns(result))
    spread = {}
    if result.sample_dim:
        spread = {name: quantiles(array, [result.sample_dim]) for name, array in arrays.items()}
    if _too_long(result):
        arrays = {name: array.isel(t=[-1]) for name, array in arrays.items()}
    status = {name: result[name] for name in ("run.t", "run.failed", "run.reason")}
    written = {"sweep": _table(arrays | status)}
    return written | ({"quantiles": _table(spread)} if spread else {})


def elements(result: Sweep, names: list[str]) -> Iterator[tuple[str, xr.DataArray]]:
    """Each output, or each element of an array, with its label."""
    assert result.model
    for name in names:
        dims = result.model.dims(name)
        for place in np.ndindex(result.model.shape(name)):
            labels = [str(result.model.dimensions[d][i]) for d, i in zip(dims, place, strict=True)]
            array = result[name].isel(dict(zip(dims, place, strict=True)), drop=True)
            yield (f"{name}[{','.join(labels)}]" if dims else name), array


def quantiles(array: xr.DataArray, over: list[str]) -> xr.DataArray:
    """`QUANTILES` of the runs that have a value, along a last dimension."""

    def along_last_axes(values: np.ndarray) -> np.ndarray:
        # nanquantile loops in Python, and warns where every run failed.
        quantile = np.nanquantile if np.isnan(values).any() else np.quantile
        with warnings.catch_warnings(action="ignore", category=RuntimeWarning):
            return np.moveaxis(quantile(values, QUANTILES, tuple(range(-len(over), 0))), 0, -1)

    spread = xr.apply_ufunc(
        along_last_axes, array, input_core_dims=[over], output_core_dims=[["run.quantile"]]
    )
    return spread.assign_coords({"run.quantile": list(QUANTILES)})


def _columns(result: Sweep) -> Iterator[tuple[str, xr.DataArray]]:
    dim = result.settings["statistic_dim"]
    for label, array in elements(result, result.settings["outputs"]):
        if dim:
            for statistic in array[dim].values:
                yield f"{label}.{statistic}", array.sel({dim: statistic}, drop=True)
        else:
            yield label, array


def _table(arrays: dict[str, xr.DataArray]) -> dict[str, np.ndarray]:
    first = next(iter(arrays.values()))
    names = [*first.dims, *(name for name in first.coords if name not in first.dims)]
    columns = {str(name): first[name] for name in names} | arrays
    return {name: c.variable.set_dims(first.sizes).values.ravel() for name, c in columns.items()}


def _too_long(result: Sweep) -> bool:
    cells = sum(result[name].size for name in result.settings["outputs"])
    return result.settings["keep"] == "series" and cells > MAX_SERIES_CELLS


def shown(result: Sweep) -> Iterator[tuple[str, xr.DataArray]]:
    return elements(result, result.settings["shown"])


def headline(result: Sweep) -> tuple[str, dict[str, dict[str, float]]]:
    """What one number stands for each run, and how it ranges over the runs for each output."""
    settings, ranges = result.settings, {}
    for label, array in elements(result, settings["outputs"]):
        values = one_value(result, array).values
        values = values[np.isfinite(values)]
        ends = np.quantile(values, (0, 0.5, 1)).tolist() if values.size else [math.nan] * 3
        ranges[label] = dict(zip(("min", "median", "max"), ends, strict=True))
    if settings["keep"] == "summary":
        return f"Mean from t = {settings['t_from']:g} to {settings['t_end']:g}", ranges
    return f"At t = {settings['t_end']:g}", ranges


def one_value(result: Sweep, array: xr.DataArray) -> xr.DataArray:
    """The mean of a summary, or else the value at the end."""
    if dim := result.settings["statistic_dim"]:
        return array.sel({dim: "mean"}, drop=True)
    return array.isel(t=-1, drop=True) if "t" in array.dims else array


def record(result: Sweep) -> dict[str, Any]:
    failed = result["run.failed"]
    return {
        "runs": failed.size,
        "failed": int(failed.sum()),
        "dimensions": dict(failed.sizes),
        "outputs": headline(result)[1],
        "failures": result.failures().head(_MAX_FAILURES_LISTED).to_dict("records"),
        **{key: result.settings[key] for key in ("keep", "t_end", "seed")},
    }


def summarise(result: Sweep) -> None:
    assert result.model
    failed = result["run.failed"]
    sizes = " x ".join(f"{failed.sizes[dim]:,} of {dim}" for dim in result.grid_dims)
    if result.sample_dim:
        drawn = ", ".join(result.settings["sampled"])
        sizes += f"{' x ' if sizes else ''}{failed.sizes[result.sample_dim]:,} samples of {drawn}"
    say(f"{failed.size:,} run{'s' * (failed.size != 1)} of {result.model.name}: {sizes}\n")
    title, ranges = headline(result)
    labels = [label for label, _ in shown(result)]
    some = [labels[i] for i in spaced(len(labels), _MAX_ROWS_SHOWN)]
    rows = [(label, *ranges[label].values()) for label in some]
    print_table(f"{title}, over the runs", ("", "lowest", "median", "highest"), rows)
    if len(labels) > len(rows):
        say(f"The files hold {len(labels) - len(rows)} more.", "dim")
    if stopped := int(((result["run.t"] < result.settings["t_end"]) & ~failed).sum()):
        say(f"An event stopped {stopped:,} of the runs early. Their values end at the time run.t.")
    if _too_long(result):
        say("The series are too long for a table: sweep.csv has their ends, sweep.nc all of them.")


def warn_of_failures(result: Sweep) -> None:
    for warning in result.settings["warnings"]:
        warn(f"In at least one run: {warning}")
    failed = result["run.failed"]
    if count := int(failed.sum()):
        first = result.failures().iloc[0]
        where = ", ".join(f"{k} = {v:g}" for k, v in first.items() if not str(k).startswith("run."))
        warn(
            f"{count:,} of {failed.size:,} runs failed and have no values; sweep.csv gives each "
            f"reason. The first, at {where}: {first['run.reason']}"
        )
