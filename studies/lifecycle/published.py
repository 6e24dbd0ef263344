"""The values and claims of Temming et al. (2017) beside ours."""

from collections.abc import Callable, Iterator
from dataclasses import replace

import numpy as np
import xarray as xr

from ...models.library._shrimp.lifecycle_tables import SR1, SR2
from ...solvers.batches.executor import Progress
from ..comparison import Comparison, Reproduction, claim, fitted, unchecked, within
from .months import NAMES, chosen_months
from .result import LifecycleResult
from .study import run_lifecycle

_FITTED = "Assumptions were chosen to fit this."
_NO_SERIES = "The observed series is only drawn in the paper."

# Run, quantity, the run that it is divided by, and the published ratio.
_RATIOS = (
    ("A.2", "landings", "A.1", 2),
    ("B.1", "landings", "SR1", 3),
    ("B.2", "landings", "SR1", 4.3),
    ("D.1", "landings", "SR1", 1),
    ("D.3", "landings", "SR1", 1.3),
    ("D.3", "biomass", "SR1", 1.3),
    ("D.4", "landings", "SR1", 6),
    ("D.4", "biomass", "SR1", 3),
)
# The paper's "autumn" is read as September to November.
_PEAKS = (
    ("SR1", "landings", "Sep-Oct"),
    ("SR1", "biomass", "Aug"),
    ("SR1", "recruits", "Jun"),
    ("SR1", "eggs", "Jun"),
    ("SR2", "biomass", "Aug"),
    ("A.1", "landings", "Jul-Aug"),
    ("A.1", "eggs", "Sep-Nov"),
    ("B.1", "landings", "Nov"),
    ("B.1", "recruits", "Aug"),
    ("C.1", "landings", "Aug-Sep"),
    ("C.2", "eggs", "Sep"),
    ("D.3", "eggs", "Jul"),
    ("D.4", "biomass", "Sep"),
)
# Length in mm, and M in the low and the high season.
_MORTALITY = ((50, 1.1, 7.1), (35, 1.5, 9.6), (15, 3.0, 19.7))

_CAPTIONS = {
    "seasons": "The steady year of the two standard runs: landings (a), biomass (b), recruits of "
    "15 mm (c) and egg production (d).",
    "growth": "Length against age under each growth model, for eggs of mid-January.",
    "mortality": "Natural and fishing mortality through the year (left) and against length "
    "(right), in each standard run.",
    "growth_scenarios": "How three other growth models move the seasons of standard run I.",
    "mortality_scenarios": "The same for other mortalities, temperatures and spawning ages.",
    "transition": "From standard run I towards run II, one input at a time: totals (a, b) and "
    "shares of the year (c-f).",
    "composition": "In standard run II, when the shrimp behind each month's output were spawned "
    "(a-d), and how long they are (e-h).",
    "september": "The lengths of commercial shrimp in September, in the two standard runs.",
    "length_frequencies": "The lengths of all settled shrimp on the 15th of each month, in "
    "standard run II.",
}

Runs = dict[str, xr.Dataset]


def reproduce(quick: bool, progress: Progress | None = None) -> Reproduction:
    """The model has no replicates, so a quick run is the full one."""
    result = run_lifecycle(progress=progress)
    return Reproduction(
        "The life cycle of brown shrimp",
        "Temming A, Günther C, Rückert C, Hufnagl M (2017) Understanding the life cycle of North "
        "Sea brown shrimp Crangon crangon: a simulation model approach. Mar Ecol Prog Ser "
        "584",
        {"lifecycle": result},
        comparisons(result),
        [
            "All thirteen runs are at full size: the model is deterministic.",
            "Eqs. 3, 10 and 11 are corrected; as printed they cannot give the paper's results.",
            "That eggs die at M + F, and that larval development varies with growth, were chosen "
            "because they fit the paper's results best.",
            "Absolute numbers of eggs are not validated: Eq. 2 may be ten times too high.",
        ],
        {("lifecycle", name): caption for name, caption in _CAPTIONS.items()},
    )


def comparisons(result: LifecycleResult) -> list[Comparison]:
    """All that these runs can be compared with. A changed model is not the paper's."""
    if not result.settings["as_published"]:
        return []
    runs = {name: result.data.sel(scenario=name) for name in result.scenarios}
    found = [*_ratios(runs), *_peaks(runs)]
    parts: dict[str, Callable[[xr.Dataset], Iterator[Comparison]]]
    parts = {"A.1": _slow_growth, "SR1": _first_standard_run, "SR2": _second_standard_run}
    for name, part in parts.items():
        if name in runs:
            found += part(runs[name])
    return [_rounded(row) for row in found]


def _rounded(row: Comparison) -> Comparison:
    return replace(row, ours=float(f"{row.ours:.3g}")) if isinstance(row.ours, float) else row


def _total(values: xr.DataArray, months: str = "Jan-Dec") -> float:
    return float(values.isel(month=chosen_months(months)).sum())


def _ratios(runs: Runs) -> Iterator[Comparison]:
    def ratio(name: str, quantity: str, base: str, months: str = "Jan-Dec") -> float:
        return _total(runs[name][quantity], months) / _total(runs[base][quantity], months)

    for name, quantity, base, published in _RATIOS:
        if {name, base} <= runs.keys():
            row = within(f"{name} / {base}, {quantity}", published, ratio(name, quantity, base))
            yield fitted(row, _FITTED) if name in ("B.1", "B.2", "D.3", "D.4") else row
    if {"A.3", "A.1"} <= runs.keys():
        ours = ratio("A.3", "landings", "A.1")
        yield claim("A.3 / A.1, landings", "over 5", ours, ours > 5)
    if {"C.1", "SR1"} <= runs.keys():
        ours = ratio("C.1", "landings", "SR1", "Sep-Nov")
        yield within("C.1 / SR1, landings in Sep-Nov", 2, ours)
    if {"D.1", "D.2"} <= runs.keys():
        old, new = (
            _total(runs[name]["landings"], "Jan-Mar") / _total(runs[name]["landings"])
            for name in ("D.1", "D.2")
        )
        change = f"{old:.1%} to {new:.1%}"
        yield claim("D.1 to D.2, share of landings in Jan-Mar", "rises", change, new > old)


def _peaks(runs: Runs) -> Iterator[Comparison]:
    for name, quantity, months in _PEAKS:
        if name in runs:
            values = runs[name][quantity].values
            second, first = np.argsort(values)[-2:]
            note = f"Next is {NAMES[second]}, {1 - values[second] / values[first]:.0%} lower."
            holds = bool(chosen_months(months)[first])
            yield claim(f"{name}, peak of {quantity}", months, NAMES[first], holds, note)


def _slow_growth(run: xr.Dataset) -> Iterator[Comparison]:
    first, second = run["length_at_age"].isel(sex=0).sel(age=[351, 716]).values.tolist()
    yield claim("A.1, eggs of 15 Jan, mm at the end of year 1", "under 45", first, first < 45)
    yield within("A.1, eggs of 15 Jan, mm at the end of year 2", 65, second)


def _spawning_fit(name: str, run: xr.Dataset, published: float) -> Comparison:
    index = {"SR1": SR1, "SR2": SR2}[name]["spawning"]
    r = float(np.corrcoef(run["eggs"], index)[0, 1])
    what = f"{name}, r² of eggs with the spawning index"
    return fitted(within(what, published, r**2), _FITTED)


def _first_standard_run(run: xr.Dataset) -> Iterator[Comparison]:
    for length, low, high in _MORTALITY:
        rates = run["natural_mortality"].sel(length=length)
        what = f"SR1, M at {length} mm"
        yield within(f"{what}, mean of Jan-May", low, float(rates[:5].mean()))
        yield within(f"{what}, highest", high, float(rates.max()))
    yield _spawning_fit("SR1", run, 0.89)
    yield unchecked("SR1, r² with observed landings, recruits", "0.95, 0.92", _NO_SERIES)


def _second_standard_run(run: xr.Dataset) -> Iterator[Comparison]:
    def share(quantity: str, months: str, part: xr.DataArray) -> float:
        values = run[f"{quantity}_by_{'length' if 'length' in part.dims else 'origin'}"]
        return 100 * _total(values.where(part), months) / _total(values, months)

    length, lag = run["length"], run["months_since_spawning"]
    yield _spawning_fit("SR2", run, 0.68)
    ours = _total(run["eggs"]) / _total(run["eggs_started"])
    yield within("SR2, eggs produced / started", 5, ours, "Eq. 2 is doubtful.")
    ours = _total(run["biomass"], "Sep-Oct") / _total(run["landings"], "Sep-Oct")
    yield within("SR2, biomass / landings in Sep-Oct", 4, ours)
    ours = share("landings", "Sep-Oct", length < 60)
    yield claim("SR2, % of Sep-Oct landings under 60 mm", "over 50", ours, ours > 50)
    ours = min(share("biomass", month, length < 50) for month in ("Jul", "Aug"))
    yield claim("SR2, % of biomass under 50 mm, lower of Jul, Aug", "over 50", ours, ours > 50)
    ours = share("eggs", "Jun-Aug", length >= 70)
    yield within("SR2, % of Jun-Aug eggs from females over 70 mm", 50, ours)
    ours = share("biomass", "Jun-Aug", length >= 70)
    yield claim("SR2, % of Jun-Aug biomass over 70 mm", "under 10", ours, ours < 10)
    # 1 is January of the year of the catch, and -1 the November before.
    spawned = run["month"] - lag
    ours = share("landings", "Sep-Oct", (spawned >= -1) & (spawned <= 6))
    yield claim("SR2, % of Sep-Oct landings from eggs of Nov-Jun", "most", ours, ours > 50)
    ours = share("landings", "Apr-Jul", lag >= 12)
    note = "Counted as spawned 12 or more calendar months before."
    yield within("SR2, % of Apr-Jul landings a year old", 100, ours, note)
    yield unchecked(
        "SR2, r² with observed landings, recruits, lengths", "0.89, 0.98, over 0.95", _NO_SERIES
    )
