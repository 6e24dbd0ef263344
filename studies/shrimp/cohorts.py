"""Life histories of cohorts, from their sizes and numbers each Monday."""

import numpy as np
import pandas as pd
import xarray as xr

from ...models.library.shrimp import YEAR

_KEYS = ["scenario", "area", "cohort"]
_COLUMNS = [
    *("year", "hatching_day", "larvae", "commercial_age_days", "commercial_day"),
    *("commercial_abundance", "commercial_biomass_t"),
    *("max_length_cm", "age_at_95_percent_days", "max_age_days"),
]


def ages(hatched: float, weeks: int) -> np.ndarray:
    """A cohort's age in days on each Monday of its life."""
    return -hatched % 7 + 7 * np.arange(weeks)


def life_histories(data: xr.Dataset) -> pd.DataFrame:
    """The maximum length and age are missing for a cohort that outlives the run."""
    curves = [data[f"cohort_{name}"].values for name in ("length", "weight", "abundance")]
    labels = [data[key].values.tolist() for key in _KEYS]
    larvae, sizes = data["larvae"].values, data["commercial_size"].values
    last_monday = YEAR * data.sizes["year"] - 7
    rows, codes = [], np.nonzero(larvae > 0)
    for place in zip(*codes, strict=True):
        hatched = labels[-1][place[-1]]
        length, weight, number = (curve[place][np.isfinite(curves[0][place])] for curve in curves)
        age = ages(hatched, length.size)
        row = {"year": int(hatched // YEAR) + 1, "hatching_day": hatched % YEAR}
        row["larvae"] = larvae[place]
        if length.max() >= (size := sizes[place[:2]]):
            reached = _age_at(size, age, length)
            abundance = np.exp(np.interp(reached, age, np.log(number)))
            row["commercial_age_days"], row["commercial_day"] = reached, (hatched + reached) % YEAR
            row["commercial_abundance"] = abundance
            row["commercial_biomass_t"] = abundance * np.interp(reached, age, weight) / 1e6
        if hatched + age[-1] < last_monday:
            row["max_length_cm"], row["max_age_days"] = length.max(), age[-1]
            row["age_at_95_percent_days"] = _age_at(0.95 * length.max(), age, length)
        rows.append(row)
    return pd.DataFrame(rows, pd.MultiIndex(labels, codes, names=_KEYS), _COLUMNS)


def _age_at(size: float, age: np.ndarray, length: np.ndarray) -> float:
    """When the length first reaches `size`, interpolated between two Mondays."""
    after = int(np.argmax(length >= size))
    around = slice(max(after - 1, 0), after + 1)
    return float(np.interp(size, length[around], age[around]))
