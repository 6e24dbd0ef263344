"""From a replicate's weekly records to labelled arrays, and their mean over replicates."""

from collections.abc import Iterable

import numpy as np
import xarray as xr

from ...models.library.shrimp import YEAR
from ..own_outputs import PREFIX, variable
from .fleet import WEEKS
from .replicate import Position, Record, Run, each_year, first_position

CATCH = ("landings", "discards", "effort")
_BY_HABITAT = {"biomass": "biomass", "commercial_biomass": "commercial_biomass", "resource": "R"}
_BY_COHORT = {"length": "L", "weight": "weight", "abundance": "N"}
_KEPT = (*_BY_HABITAT.values(), *_BY_COHORT.values(), "alive", "hatched", "N_0", "L_c")


def recorded(run: Run, average: int) -> tuple[xr.Dataset, Position]:
    """Run a scenario's replicate. Every variable can be added to that of another replicate."""
    position = start = first_position(run)
    by_area, by_vessel, mondays, own = [], [], [], []
    season = np.zeros((WEEKS, run.register.home.size, len(CATCH)))
    for position, record in each_year(run):
        by_area.append(record["area"])
        by_vessel.append(record["vessel"].sum(axis=0))
        mondays.append({name: record["monday"][name] for name in _KEPT})
        own.append(record["own"])
        if position.year > start.year + run.years - average:
            season += record["vessel"] / average
    data = _cohorts(mondays, start.year)
    for prefix, dims, values in (
        ("", ("year", "week", "area", "vessel_type"), np.array(by_area)),
        ("vessel_", ("year", "vessel"), np.array(by_vessel)),
        ("vessel_weekly_", ("week", "vessel"), season),
    ):
        data.update({prefix + name: (dims, values[..., i]) for i, name in enumerate(CATCH)})
    for name, key in _BY_HABITAT.items():
        data[name] = ("year", "week", "area", "habitat"), np.array([m[key] for m in mondays])
    for name, last in own[-1].items():
        # The store of cohort slots may have grown since the earlier years.
        values = np.full((len(own), *last.shape), np.nan)
        for year, outputs in zip(values, own, strict=True):
            year[tuple(map(slice, outputs[name].shape))] = outputs[name]
        data[PREFIX + name] = variable(run.model, name, ("year", "week"), values)
    return data, position


def _cohorts(mondays: list[Record], first_year: int) -> xr.Dataset:
    """From slots by Monday to cohorts by age. A cohort's label is its time of hatching."""
    parts = []
    for year, monday in enumerate(mondays):
        hatched = monday["hatched"] - first_year * YEAR
        live = (monday["alive"] > 0) & (hatched >= 0)
        week, area, _ = np.nonzero(live)
        age = year * YEAR + 7 * week - hatched[live]
        values = [monday[key][live] for key in (*_BY_COHORT.values(), "N_0")]
        parts.append([area, hatched[live], age // 7, *values])
    area, hatched, age, *values, at_hatching = map(np.concatenate, zip(*parts, strict=True))
    days, cohort = np.unique(hatched.round(6), return_inverse=True)
    age = age.astype(int)
    sizes = np.mean([monday["L_c"].mean(axis=(0, 2)) for monday in mondays], axis=0)
    shape = (sizes.size, days.size, age.max(initial=-1) + 1)
    data = xr.Dataset(
        {"commercial_size": ("area", sizes)},
        {"cohort": days, "age_week": np.arange(shape[2])},
    )
    for name, value in zip((*_BY_COHORT, "present"), (*values, 1), strict=True):
        grid = np.zeros(shape)
        grid[area, cohort, age] = value
        data[f"cohort_{name}"] = ("area", "cohort", "age_week"), grid
    larvae = np.zeros(shape[:2])
    larvae[area, cohort] = at_hatching
    return data.assign(larvae=(("area", "cohort"), larvae))


def replicate_mean(replicates: Iterable[xr.Dataset]) -> xr.Dataset:
    """The mean, with each replicate's yearly totals. Only one replicate is held at a time."""
    total, yearly = None, []
    for data in replicates:
        yearly.append(data[list(CATCH)].sum(["week", "area", "vessel_type"]))
        if total is None:
            total = data
        else:
            total, data = xr.align(total, data, join="outer", fill_value=0)
            total = total + data
    assert total is not None
    # A cohort has a size only in the replicates in which it is still alive.
    present = total["cohort_present"].where(total["cohort_present"] > 0)
    mean = total.drop_vars("cohort_present") / len(yearly)
    mean["cohort_abundance"] = mean["cohort_abundance"].where(present.notnull())
    mean.update({name: total[name] / present for name in ("cohort_length", "cohort_weight")})
    each = xr.concat(yearly, "replicate")
    return mean.assign({f"replicate_{name}": each[name] for name in CATCH})
