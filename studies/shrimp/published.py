"""The values and claims of van Kooten et al. (2026) beside ours."""

from collections.abc import Iterator
from typing import Any

import numpy as np

from ...models.library.shrimp import model as published_model
from ...models.structure.influence import is_copy
from ...solvers.batches.executor import Progress
from ..comparison import (
    Comparison,
    Reproduction,
    between,
    claim,
    fitted,
    is_near,
    unchecked,
    within,
)
from .fleet import BASELINE, SCENARIOS, ShrimpFleet
from .result import RECONSTRUCTION, ShrimpResult
from .study import run_shrimp
from .variants import VARIANTS

CITATION = (
    "van Kooten, T., Hin, V., Beier, U., Melis, E. & van de Wolfshaar, K. (2026). Resource "
    "competition and fisher behaviour mediate the effect of effort reduction strategies in brown "
    "shrimp (Crangon crangon) fishery in the North Sea."
)
LANDINGS = {BASELINE: 34_536, "4.0D_500V": 41_357, "3.5D_500V": 48_919}

# Table 4's pairs, by the paper's round figure for the cut: fewer days, and fewer vessels.
CUTS = {
    12: ("4.0D_500V", "4.5D_437V"),
    22: ("3.5D_500V", "4.5D_388V"),
    44: ("2.5D_500V", "4.5D_276V"),
    67: ("1.5D_500V", "4.5D_167V"),
}
_FITTED = "Inputs were fitted to this."
_SUMMER, _WINTER = 167, 320
_CAPTIONS = {
    ("scenarios", "fig3_annual"): "Yearly means when effort is cut by fewer days or by fewer "
    "vessels, as in the paper's Fig. 3. The line is the baseline. Small cuts raise the landings "
    "(a), and deep ones lower them.",
    ("scenarios", "fig4_seasons"): "The mean year, week by week, under fewer days (left) and "
    "fewer vessels (right), as in the paper's Fig. 4.",
    ("scenarios", "fig5_cohorts"): "Length (a, b) and number (c, d) of the summer and winter "
    "cohorts against their age, under fewer days, as in the paper's Fig. 5.",
    ("scenarios", "fig6_life_history"): "The life history of those cohorts against the cut in "
    "days, as in the paper's Fig. 6. Two marks at one cut show a two-year cycle.",
    ("scenarios", "years"): "Landings and discards in each year after the cut. The means hide "
    "long transients, and a two-year cycle under deep cuts.",
    ("scenarios", "habitats"): "Shrimp and their food through the year, in shallow and deep water.",
    ("sensitivity", "sensitivity"): "Landings (a), discards (b) and effort (c) under the paper's "
    "five changes to the model.",
}


def reproduce(quick: bool, progress: Progress | None = None) -> Reproduction:
    replicates = 1 if quick else 20
    results = {"scenarios": run_shrimp("all", replicates=replicates, progress=progress)}
    rows = comparisons(results["scenarios"])
    notes = [RECONSTRUCTION]
    if quick:
        notes.append("This quick run has 1 replicate, not the paper's 20, and no sensitivity runs.")
        rows.append(unchecked("Sensitivity runs", "same pattern", "Left out of a quick run."))
    else:
        hours = [BASELINE, *(days for days, _ in CUTS.values())]
        varied = run_shrimp(hours, sensitivity="all", replicates=1, progress=progress)
        results["sensitivity"] = varied
        rows += _sensitivity(_Findings(varied))
        notes.append("Scenarios have 20 replicates. Sensitivity runs have 1, and only cut days.")
    notes.append(
        "Each scenario follows 20 years of the baseline fleet, which the paper does not do. That "
        "spin-up was chosen with all scenarios in view, so they are not blind predictions."
    )
    rows.append(
        unchecked("Monthly Dutch landings and effort (Fig. 2)", "compare well", "We lack the data.")
    )
    title = "Brown shrimp: fewer days or fewer vessels"
    return Reproduction(title, CITATION, results, rows, notes, _CAPTIONS)


def comparable(result: ShrimpResult) -> list[str]:
    """The scenarios that were run as in the paper: its model, its fleets and its years."""
    settings = result.settings
    as_published = (
        result.model is not None
        and is_copy(result.model, published_model)
        and ShrimpFleet(**settings["baseline"]) == SCENARIOS[BASELINE]
        and (settings["spin_up"], settings["years"], settings["average"]) == (20, 20, 10)
    )
    fleets = settings["fleets"] if as_published else {}
    return [name for name, fleet in fleets.items() if ShrimpFleet(**fleet) == SCENARIOS.get(name)]


def comparisons(result: ShrimpResult) -> list[Comparison]:
    """Every published value or claim that this result's scenarios bear on."""
    found = _Findings(result)
    parts = (_baseline, _small_cuts, _deep_cuts, _both_cuts, _sensitivity)
    return [row for part in parts for row in part(found)] if found.names else []


class _Findings:
    def __init__(self, result: ShrimpResult) -> None:
        self.names = comparable(result)
        self.result = result
        self.summary = result.summary()
        self.data = result.averaged
        lives = result.cohorts().reset_index()
        self.lives = lives[lives["year"].isin(self.data["year"].values)].dropna(
            subset="max_age_days"
        )

    def has(self, *names: str) -> bool:
        return set(names) <= set(self.names)

    def value(self, name: str, column: str) -> Any:
        return self.summary.loc[name, column]

    def change(self, name: str, column: str, reference: str = BASELINE) -> float:
        return self.value(name, column) / self.value(reference, column) - 1

    def season(self, name: str, variable: str) -> Any:
        array = self.data[variable].sel(scenario=name).mean("year")
        return array.sum([dim for dim in array.dims if dim != "week"])

    def by_area(self, name: str, day: int, column: str) -> Any:
        lives = self.lives[(self.lives["scenario"] == name) & (self.lives["hatching_day"] == day)]
        return lives.groupby("area")[column].mean()

    def cohort(self, name: str, day: int, column: str) -> float:
        return float(self.by_area(name, day, column)["NL_Delta"])


def _week(quantity: str, published: int, ours: float) -> Comparison:
    close = abs(ours - published) <= 1
    return claim(quantity, published, int(ours), close)


def _discards(found: _Findings, name: str, low: int, high: int) -> Comparison:
    quantity, ours = f"{name}: discard fraction (%)", 100 * found.value(name, "discard_fraction")
    return within(quantity, low, ours) if low == high else between(quantity, low, high, ours)


def _peak(found: _Findings, name: str, tonnes: int, week: int) -> list[Comparison]:
    return [
        within(f"{name}: peak landings (t/week)", tonnes, found.value(name, "peak_landings_t")),
        _week(f"{name}: week of that peak", week, found.value(name, "peak_week")),
    ]


def _landings(found: _Findings, name: str, note: str = "") -> Comparison:
    return within(f"{name}: landings (t/yr)", LANDINGS[name], found.value(name, "landings_t"), note)


def _max_length(found: _Findings, name: str, published: float) -> Comparison:
    ours = max(found.cohort(name, day, "max_length_cm") for day in (_SUMMER, _WINTER))
    return within(f"{name}: maximum length (cm)", published, ours, "Depends on n_min.")


def _dominant(found: _Findings, name: str, published: str) -> Iterator[Comparison]:
    for column, stage in (("larvae", "hatching"), ("commercial_biomass_t", "5 cm")):
        summer, winter = (found.cohort(name, day, column) for day in (_SUMMER, _WINTER))
        ours = "summer" if summer > winter else "winter"
        note = f"Winter over summer: {winter / summer:.2f}."
        yield claim(f"{name}: larger cohort at {stage}", published, ours, ours == published, note)


def _baseline(found: _Findings) -> Iterator[Comparison]:
    name = BASELINE
    if not found.has(name):
        return
    biomass = found.season(name, "commercial_biomass").max().item()
    targets = [
        *(_landings(found, name), _discards(found, name, 17, 17), *_peak(found, name, 2749, 37)),
        within(f"{name}: peak biomass from 5 cm (t)", 20_776, biomass),
    ]
    for season, day, published in (("summer", _SUMMER, 414), ("winter", _WINTER, 289)):
        ours = found.cohort(name, day, "commercial_age_days")
        targets.append(within(f"{name}: days to 5 cm, {season} cohort", published, ours))
    yield from (fitted(row, _FITTED) for row in targets)
    yield _max_length(found, name, 8)
    yield from _dominant(found, name, "summer")
    yield _week(
        f"{name}: week of peak discards", 30, found.season(name, "discards").idxmax().item()
    )
    first = found.by_area(name, _SUMMER, "commercial_age_days").nsmallest(2).index
    yield claim(
        *(f"{name}: areas that start first", "NL_Wadden, DE_Wadden", ", ".join(first)),
        set(first) == {"NL_Wadden", "DE_Wadden"},
        "By the day the summer cohort reaches 5 cm.",
    )
    types = found.data.sel(scenario=name)[["landings", "effort"]].sum(["year", "week", "area"])
    local, mobile = (types["landings"] / types["effort"]).values
    yield _about_equal(f"{name}: LPUE, mobile against local", mobile / local - 1)


def _about_equal(quantity: str, change: float) -> Comparison:
    return claim(quantity, "about equal", f"{change:+.0%}", is_near(1 + change, 1))


def _direction(quantity: str, change: float, higher: bool) -> Comparison:
    return claim(
        quantity, "higher" if higher else "lower", f"{change:+.0%}", (change > 0) == higher
    )


def _small_cuts(found: _Findings) -> Iterator[Comparison]:
    if found.has(name := "4.0D_500V"):
        yield _landings(found, name)
        yield _discards(found, name, 17, 17)
        if found.has(BASELINE):
            delay = found.value(name, "peak_week") - found.value(BASELINE, "peak_week")
            yield _week(f"{name}: delay of the peak (weeks)", 3, delay)
    if found.has(name := "3.5D_500V"):
        yield _landings(found, name, "Fragile: near a tipping point.")
        yield from _peak(found, name, 3939, 42)
        yield from _dominant(found, name, "winter")


def _deep_cuts(found: _Findings) -> Iterator[Comparison]:
    for name, cycles in (("2.5D_500V", True), ("1.5D_500V", False)):
        if not found.has(name):
            continue
        yield _discards(found, name, 43, 47)
        if found.has(BASELINE):
            change = found.change(name, "lpue_kg_per_day")
            yield _about_equal(f"{name}: LPUE against baseline", change)
        ours = alternates(found.data["replicate_landings"].sel(scenario=name).values)
        yield claim(
            *(f"{name}: two-year cycle", "yes" if cycles else "not reported"),
            *("yes" if ours else "no", ours == cycles),
            "Landings swing up and down by over 10%.",
        )
    if found.has("1.5D_500V"):
        yield _max_length(found, "1.5D_500V", 6.5)
    if found.has("1.5D_500V", "2.5D_500V"):
        change = found.change("1.5D_500V", "discards_t", "2.5D_500V")
        yield _direction("1.5D_500V: discards against 2.5D_500V", change, higher=False)


def alternates(landings: np.ndarray) -> bool:
    """Whether landings, by replicate and year, go up and down in turn by more than 10%."""
    changes = np.diff(landings) / landings.mean()
    turns = changes[..., 1:] * changes[..., :-1] < 0
    return bool(turns.all() and np.abs(changes).min() > 0.1)


def _both_cuts(found: _Findings) -> Iterator[Comparison]:
    for cut, (days, vessels) in CUTS.items():
        for name in (days, vessels):
            if found.has(name, BASELINE):
                change = found.change(name, "landings_t")
                yield _direction(f"{name}: landings against baseline", change, higher=cut < 30)
        if found.has(days, vessels):
            change = found.change(vessels, "landings_t", days)
            yield _about_equal(f"{vessels}: landings against {days}", change)
    if found.has(name := "4.5D_167V", BASELINE):
        for what, unit in (("landings", "t"), ("effort", "days")):
            change = found.change(name, f"{what}_per_vessel_{unit}")
            yield _direction(f"{name}: {what} per vessel against baseline", change, higher=True)


def _sensitivity(found: _Findings) -> Iterator[Comparison]:
    run = [key for key in VARIANTS if f"{BASELINE}+{key}" in found.summary.index]
    cuts = [name for name in found.names if name != BASELINE]
    for key in run if found.has(BASELINE) else []:
        varied = f"{BASELINE}+{key}"
        if VARIANTS[key].extra_spawnings:
            change, week = found.change(varied, "landings_t"), found.value(varied, "peak_week")
            quantity = f"{varied}: landings against baseline"
            yield claim(quantity, "much lower", f"{change:+.0%}", change < -0.25, "By over 25%.")
            quantity, season = f"{varied}: peak of landings", "spring or early summer"
            yield claim(quantity, season, f"week {week:.0f}", 10 <= week <= 28, "Weeks 10 to 28.")
        elif cuts:
            same = sum(
                found.change(name, "landings_t")
                * found.change(f"{name}+{key}", "landings_t", varied)
                > 0
                for name in cuts
            )
            quantity = f"{key}: cuts that move landings the same way"
            yield claim(quantity, "all", f"{same} of {len(cuts)}", same == len(cuts))
