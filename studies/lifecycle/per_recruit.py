"""Yield and eggs per recruit against F, and the reference points on those curves."""

from typing import Any

import numpy as np
import xarray as xr

from ...errors import InputError

BATCH = 7  # values of F in one compiled call, which share the work on growth
MAX_VALUES, MAX_F = 1000, 100
REFERENCE_POINTS = {
    "F_max": "F of the highest yield per recruit",
    "F_0.1": "F where the slope of yield per recruit is a tenth of that at F = 0",
    "F_40%": "F that leaves 40% of the unfished eggs per recruit",
    "F_20%": "F that leaves 20% of the unfished eggs per recruit",
}
_WIDEST_GAP = 0.2  # in log(1 + F), in which the curves are smooth enough for a spline
_DEGREE = 5


def checked_fishing(given: Any) -> np.ndarray:
    """The values of F in order, with 0 among them."""
    try:
        values = np.unique(np.append(np.asarray(given, dtype=float), 0))
    except (TypeError, ValueError):
        raise InputError(f"per_recruit takes True or values of F, but got {given!r}.") from None
    for wrong in values[~((values >= 0) & (values <= MAX_F))]:
        raise InputError(f"F must be between 0 and {MAX_F} a year, but got {wrong:g}.")
    if not 2 <= len(values) <= MAX_VALUES + 1:
        raise InputError(f"The per-recruit curves need 1 to {MAX_VALUES} values of F above 0.")
    return values


def refined(fishing: np.ndarray) -> np.ndarray:
    """More values where these lie far apart, so that reference points do not depend on them."""
    u = np.log1p(fishing)
    counts = np.ceil(np.diff(u) / min(_WIDEST_GAP, u[-1] / (_DEGREE + 1))).astype(int)
    between = [np.linspace(u[i], u[i + 1], n + 1)[1:-1] for i, n in enumerate(counts)]
    return np.sort(np.concatenate([fishing, *map(np.expm1, between)]))


def batches(fishing: np.ndarray) -> np.ndarray:
    """Rows of one length, so that one program serves any number of values."""
    return np.pad(fishing, (0, -len(fishing) % BATCH), "edge").reshape(-1, BATCH)


def curves(fishing: np.ndarray, totals: dict[str, np.ndarray]) -> xr.Dataset:
    """From the yearly totals at each F, the first of which is 0."""
    with np.errstate(invalid="ignore", divide="ignore"):
        grams = 1e6 * totals["landings"] / totals["recruits"]
        eggs = totals["eggs"] / totals["recruits"]
        share = eggs / eggs[0]
    variables = {
        "yield_per_recruit": (grams, "g", "yield per recruit"),
        "eggs_per_recruit": (eggs, "1", "eggs per recruit"),
        "eggs_share": (share, "1", "eggs per recruit, as a share of those at F = 0"),
        "landings_at_F": (totals["landings"], "t/yr", "landings, for the same eggs started"),
        "recruits_at_F": (totals["recruits"], "1/yr", "recruits, for the same eggs started"),
    }
    data = xr.Dataset(
        {name: ("F", v, {"units": u, "long_name": doc}) for name, (v, u, doc) in variables.items()},
        {"F": ("F", fishing, {"units": "1/yr"}), "point": list(REFERENCE_POINTS)},
    )
    about = {"units": "1/yr", "long_name": "reference point; NaN if not reached"}
    return data.assign(reference_F=("point", reference_points(fishing, grams, share), about))


def reference_points(fishing: np.ndarray, yields: np.ndarray, eggs: np.ndarray) -> list[float]:
    """In the order of `REFERENCE_POINTS`. One that lies beyond the highest F is NaN."""
    from scipy.interpolate import make_interp_spline

    u = np.log1p(fishing)
    fine = np.linspace(0, u[-1], 20_001)

    def falls_to(level: float, curve: np.ndarray) -> float:
        for i in np.flatnonzero((curve[:-1] > level) & (curve[1:] <= level)):
            return float(np.expm1(np.interp(level, curve[[i + 1, i]], fine[[i + 1, i]])))
        return np.nan

    points = [np.nan] * 4
    if np.isfinite(yields).all():
        slope = make_interp_spline(u, yields, _DEGREE)(fine, 1) / np.exp(fine)
        peak = falls_to(0, slope) if yields.argmax() < len(u) - 1 or slope[-1] < 0 else np.nan
        points[:2] = peak, falls_to(0.1 * slope[0], slope)
    if np.isfinite(eggs).all():
        left = make_interp_spline(u, eggs, _DEGREE)(fine)
        points[2:] = falls_to(0.4, left), falls_to(0.2, left)
    return points
