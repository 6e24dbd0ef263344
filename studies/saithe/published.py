"""The claims of Simons, Döring & Temming (2014), beside what a run gives."""

from collections.abc import Iterator

import numpy as np
import xarray as xr

from ...models.declarations import Forcing
from ...models.loading import load_model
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
from .indicators import cpue_exponent
from .result import SaitheResult
from .running import run_saithe

_YEARS, _EARLY, _LATE = slice(2007, 2015), slice(2007, 2012), slice(2013, 2015)
_COUNTRIES = ("DK", "UK", "FR", "GE")
# Change in per cent of SSB, then of each country's profit.
_TABLE_1 = {
    ("diverse", "dispersal=0.1"): (-5, 3, 1, 2, 3),
    ("diverse", "dispersal=1"): (7, 3, 1, 1, 3),
    ("even", "alpha=0.1"): (80, -30, -21, -45, -46),
    ("diverse", "alpha=0.1"): (83, -41, -26, -50, -53),
    ("even", "alpha=1"): (-18, 12, 16, 24, 27),
    ("diverse", "alpha=1"): (-12, 10, 14, 19, 16),
    ("even", "beta=0.1"): (83, -75, -85, -89, -82),
    ("diverse", "beta=0.1"): (-16, -52, -64, -68, -69),
    ("even", "beta=1"): (12, 16, 9, 14, 15),
    ("diverse", "beta=1"): (-6, 9, 7, 13, 11),
}
_CAPTIONS = {
    ("ensemble", "ssb"): "Spawning stock under the management plan with random recruitment, "
    "beside the assessment and the plan's two reference points.",
    ("ensemble", "management"): "Recruits (a), total allowable catch (b), catch (c) and fishing "
    "mortality (d), as medians with their 5-95% range; and the risk of a stock below the "
    "precautionary (e) and the limit (f) reference point.",
    ("scenarios", "effort"): "Where the fleets fish in each quarter, with the paper's movement "
    "(a-d), with fish spread evenly (e-h), and with strong migration (i-l).",
    ("scenarios", "concentration"): "How much of the effort the busiest rectangles hold. The "
    "diagonal is an even spread, and the dotted line is 90% of the effort.",
    ("scenarios", "profit"): "Net profit of each fleet segment, named by its country and the "
    "length of its vessels in metres.",
    ("scenarios", "vessels"): "Vessels in each segment, as they enter and leave with profit.",
    ("scenarios", "cpue"): "Catch per day against the stock. An exponent below 1 means that catch "
    "rates hide a decline.",
}

Runs = dict[str, xr.Dataset]


def reproduce(quick: bool, progress: Progress | None = None) -> Reproduction:
    model = load_model("saithe")
    iterations = 20 if quick else 1000
    others = {
        "even": model.with_scenario("even"),
        "strong": model.with_scenario("strong"),
        "assessed recruits": model.with_values(assessed_until=2013),
        **{f"fuel_price={x}": model.with_values(fuel_price=x) for x in (0.693, 1.163)},
    }
    ensemble = run_saithe(model, iterations=iterations, progress=progress)
    scenarios = run_saithe(model, compare=others, progress=progress)
    table = {f"dispersal={x}": model.with_values(dispersal=x) for x in (0.1, 1)}
    sensitivity = run_saithe(
        model, compare=table if quick else ["even", "sensitivity"], progress=progress
    )
    cases = _runs(scenarios)
    comparisons = [
        *_stock(_runs(ensemble), "diverse"),
        *_stock(cases, "assessed recruits"),
        *_fleet(cases),
        *_table_1(_runs(sensitivity)),
        *(
            unchecked(f"The case '{name}'", "", reason)
            for result in (scenarios, sensitivity)
            for name, reason in result.settings["failures"].items()
        ),
        unchecked("Landings values by country (Fig. 11)", "close", "The paper prints no values."),
    ]
    notes = [
        f"The stock's path is from {iterations} iterations; all else has every deviate at 0.",
        "The zones, the starting map, the trip lengths and the vessel counts are assumed, and "
        "each spatial result rests on them. Only catchability and the growth's t0 are fitted.",
        *sensitivity.notes,
    ]
    if quick:
        notes.append("A quick run: the paper has 1000 iterations, and varies alpha and beta too.")
    return Reproduction(
        "North Sea saithe under its management plan",
        "Simons, Döring & Temming (2014), Aquatic Living Resources",
        {"ensemble": ensemble, "scenarios": scenarios, "sensitivity": sensitivity},
        comparisons,
        notes,
        _CAPTIONS,
    )


def claims(result: SaitheResult) -> list[Comparison]:
    """Those that this run's cases bear on. None, if its model is edited or its years are few."""
    if not result.settings["as_published"] or result["year"].values[-1] < 2015:
        return []
    cases = _runs(result)
    return [*_stock(cases, "diverse"), *_fleet(cases), *_table_1(cases)]


def _runs(result: SaitheResult) -> Runs:
    """A result's cases over the paper's years."""
    data = result.data.assign(cpue=result.cpue).sel(year=_YEARS)
    return {case: data.sel(case=case) for case in result.cases}


def _varied(cases: Runs, scenario: str, variation: str) -> xr.Dataset | None:
    """The variations of the first case go by their own name alone."""
    return cases.get(variation if scenario == next(iter(cases)) else f"{scenario}, {variation}")


def _change(new: xr.DataArray, old: xr.DataArray) -> float:
    """Of the sum, in per cent."""
    return float(100 * (new.sum() - old.sum()) / abs(old.sum()))


def _stock(cases: Runs, name: str) -> Iterator[Comparison]:
    if (run := cases.get(name)) is None:
        return
    ssb, bpa = (run[key].median("iteration") for key in ("SSB", "Bpa"))
    below = ssb < bpa
    yield claim(
        f"SSB in 2012 ({name})",
        "below Bpa",
        f"{ssb.sel(year=2012) / 1000:.0f} kt",
        bool(below.sel(year=2012)),
        "Agrees if the median is.",
    )
    yield claim(
        f"SSB from 2012 to 2015 ({name})",
        "below Bpa",
        f"{ssb.sel(year=2015) / 1000:.0f} kt in 2015",
        bool(below.sel(year=slice(2012, 2015)).all()),
        "Agrees if the median is, in each year.",
    )
    assessed = load_model("saithe").parameters["assessed_SSB"].value
    assert isinstance(assessed, Forcing)
    error = np.abs(ssb.sel(year=list(assessed.times)).values / assessed.values - 1).mean()
    row = claim(
        f"SSB against the assessment ({name})",
        "close",
        f"{error:.0%} off",
        is_near(1 + error, 1),
        "The mean of 2007-2013.",
    )
    yield fitted(row, "The inputs are from the same assessment.")
    exponent = cpue_exponent(run["cpue"].values, run["TSB"].values)
    yield claim(
        f"Exponent of CPUE on biomass ({name})",
        "hyperstable",
        f"{exponent:.2f}",
        exponent < 0.9,
        "Agrees below 0.9. With beta at 0.4, it is so without any movement too.",
    )


def _fleet(cases: Runs) -> Iterator[Comparison]:
    even = cases.get("even")
    if even is not None:
        yield _concentration(even, "even", 41, 50)
    for name in ("diverse", "strong"):
        if (run := cases.get(name)) is None:
            continue
        yield _concentration(run, name, 21, 30)
        yield from _zones(run, name)
        if even is not None:
            for key, published in (("steaming_days", 10), ("fishing_days", -12), ("profit", -5)):
                quantity = f"{key.replace('_', ' ').capitalize()}, {name} over even (%)"
                yield _near(quantity, published, _change(run[key], even[key]))
    base = cases.get("diverse")
    if base is not None and (dear := _varied(cases, "diverse", "fuel_price=0.693")) is not None:
        note = "The reading of fuel use was chosen with this result in view."
        for key, published in (("steaming_days", 11), ("profit", 17)):
            quantity = f"{key.replace('_', ' ').capitalize()}, base fuel price over 0.693 (%)"
            yield fitted(_near(quantity, published, _change(base[key], dear[key])), note)
    if even is not None and (taxed := _varied(cases, "diverse", "fuel_price=1.163")) is not None:
        note = "The paper's figure would be above its own profit at 0.693."
        change = _change(taxed["profit"], even["profit"])
        yield _near("Profit, fuel at 1.163 over even (%)", -9, change, note)


def _near(quantity: str, published: float, ours: float, note: str = "") -> Comparison:
    return within(quantity, published, round(ours, 1), note, digits=0)


def _concentration(run: xr.Dataset, name: str, low: int, high: int) -> Comparison:
    ours = 100 * float(run["concentration"].mean())
    quantity = f"Fished rectangles with 90% of effort ({name}, %)"
    return between(quantity, low, high, ours)


def _zones(run: xr.Dataset, name: str) -> Iterator[Comparison]:
    effort, catch = run["map.effort"].sum("segment"), run["map.catch"]
    spawning = (run["zone"] == 1) & (run["month"] <= 3)

    def share(values: xr.DataArray, part: xr.DataArray, years: slice = _YEARS) -> float:
        return float(100 * values.where(part).sel(year=years).sum() / values.sel(year=years).sum())

    for label, values, published in (("Effort", effort, 60), ("Catch", catch, 40)):
        yield _near(f"{label} in zone 1, quarter 1 ({name}, %)", published, share(values, spawning))
    early, late = (
        catch.where(spawning).sel(year=years).sum() / effort.where(spawning).sel(year=years).sum()
        for years in (_EARLY, _LATE)
    )
    yield _near(f"CPUE there, 2013-15 over 2007-12 ({name}, %)", 18, _change(late, early))
    one, three = ([share(effort, run["zone"] == z, y) for y in (_EARLY, _LATE)] for z in (1, 3))
    yield claim(
        f"Effort shifts from zone 1 to zone 3 ({name})",
        "yes",
        f"{one[0]:.0f} to {one[1]:.0f}%; {three[0]:.0f} to {three[1]:.0f}%",
        one[1] < one[0] and three[1] > three[0],
        "Agrees if zone 1's share falls and zone 3's rises, from 2007-12 to 2013-15.",
    )


def _table_1(cases: Runs) -> Iterator[Comparison]:
    for (scenario, variation), published in _TABLE_1.items():
        base, run = cases.get(scenario), _varied(cases, scenario, variation)
        if base is None or run is None:
            continue
        members = (base["segment"].str.startswith(country) for country in _COUNTRIES)
        ours = [
            _change(run["SSB"], base["SSB"]),
            *(_change(run["profit"].where(m), base["profit"].where(m)) for m in members),
        ]
        yield claim(
            f"Table 1, {scenario}, {variation}: SSB; profit of {', '.join(_COUNTRIES)} (%)",
            " ".join(f"{x:+d}" for x in published),
            " ".join(f"{x:+.0f}" for x in ours),
            all(is_near(a, b, 0) for a, b in zip(ours, published, strict=True)),
            "It hangs on units that the paper does not give." * ("dispersal" not in variation),
        )
