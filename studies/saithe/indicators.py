"""Measures of how effort is spread, and of how catch rates follow the stock."""

import numpy as np

# A rectangle counts as fished in a year from this many days at sea.
FISHED_DAYS = 1.0


def effort_curve(days: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The share of fished rectangles, busiest first, and the share of effort that they hold."""
    fished = np.sort(days[days >= FISHED_DAYS])[::-1]
    if not fished.size:
        return np.array([0.0, 1.0]), np.full(2, np.nan)
    return np.linspace(0, 1, fished.size + 1), np.append(0, fished.cumsum() / fished.sum())


def concentration(days: np.ndarray, share: float = 0.9) -> float:
    """The share of fished rectangles that holds this share of the effort."""
    area, effort = effort_curve(days)
    return float(np.interp(share, effort, area)) if np.isfinite(effort[-1]) else np.nan


def cpue_exponent(cpue: np.ndarray, biomass: np.ndarray) -> float:
    """b of CPUE = q biomass**b, by least squares on logarithms. Below 1 is hyperstability."""
    usable = (cpue > 0) & (biomass > 0)
    x, y = np.log(biomass[usable]), np.log(cpue[usable])
    if x.size < 3 or np.ptp(x) < 1e-6:
        return np.nan
    return float(np.polyfit(x, y, 1)[0])
