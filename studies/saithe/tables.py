"""Tables, JSON and the terminal summary of the saithe study."""

from dataclasses import asdict
from typing import Any

import numpy as np
import xarray as xr

from ...report.terminal import print_table, say
from ..comparison import print_comparisons
from ..own_outputs import Series, found, own_record, own_tables, print_own
from .indicators import cpue_exponent
from .optimiser.methods import Method
from .published import claims
from .result import SaitheResult

_STOCK = {
    **{"SSB": "ssb_t", "TSB": "biomass_t", "recruits": "recruits_thousands", "TAC": "tac_t"},
    **{"total_catch": "total_catch_t", "F_target": "f_target", "Fbar": "fbar"},
}
_FLEET = {
    **{"V": "vessels", "quota": "quota_t", "landings": "landings_t", "discards": "discards_t"},
    **{"days": "days", "fishing_days": "fishing_days", "steaming_days": "steaming_days"},
    **{"revenue": "revenue_eur", "fuel_cost": "fuel_eur", "crew_cost": "crew_eur"},
    "profit": "profit_eur",
}


def tables(result: SaitheResult) -> dict[str, Any]:
    indicators = {
        "cpue_t_per_day": result.cpue.median("iteration"),
        "area_with_90pct_effort": result["concentration"].median("iteration"),
        "largest_residual": result["optimiser.residual"].max("iteration"),
    }
    maps = {
        "days": result["map.effort"].sum("segment"),
        "catch_t": result["map.catch"],
        "biomass_t": result["map.biomass"],
    }
    return {
        "cases": _columns(_overview(result)),
        "stock": _columns(_stock(result) | indicators),
        "fleet": _columns(_bands(result, _FLEET)),
        "map": _columns({name: values.mean("year").round(9) for name, values in maps.items()}),
        **own_tables(own_series(result)),
    }


def own_series(result: SaitheResult) -> Series:
    """The medians of the user's own outputs."""
    return {name: a.median("iteration", keep_attrs=True) for name, a in found(result.data).items()}


def _stock(result: SaitheResult) -> dict[str, xr.DataArray]:
    return _bands(result, _STOCK) | {f"risk_{p.lower()}": result.risk(p) for p in ("Blim", "Bpa")}


def _bands(result: SaitheResult, names: dict[str, str]) -> dict[str, xr.DataArray]:
    """The median under the column's own name, and with iterations the 5% and 95% quantiles."""
    random = result.settings["iterations"] > 0
    ends = {"": 0.5, "_p05": 0.05, "_p95": 0.95} if random else {"": 0.5}
    bands = {column: result.band(name) for name, column in names.items()}
    return {
        column + end: band.sel(quantile=quantile, drop=True)
        for column, band in bands.items()
        for end, quantile in ends.items()
    }


def _columns(arrays: dict[str, xr.DataArray]) -> Any:
    order = next(iter(arrays.values())).dims
    return xr.Dataset(arrays).to_dataframe(order).reset_index()


def _overview(result: SaitheResult) -> dict[str, xr.DataArray]:
    """One value for each case: means over years and iterations, of the whole fleet."""
    data = result.data
    means = {
        "ssb_t": data["SSB"],
        **{_FLEET[name]: data[name].sum("segment") for name in _FLEET},
        "area_with_90pct_effort": data["concentration"],
    }
    overview = {name: values.mean(("iteration", "year")) for name, values in means.items()}
    baselines = [result.settings["cases"][case]["baseline"] for case in result.cases]
    for name in ("ssb_t", "steaming_days", "fishing_days", "profit_eur"):
        old = overview[name].reindex(case=baselines).assign_coords(case=result.cases)
        change = 100 * (overview[name] - old) / abs(old.where(old != 0))
        overview[f"{name.removesuffix('_t').removesuffix('_eur')}_change_pct"] = change
    pairs = zip(result.cpue.values, data["TSB"].values, strict=True)
    return {
        "baseline": xr.DataArray(baselines, {"case": result.cases}),
        **overview,
        **{f"risk_ever_{p.lower()}": result.risk(p, ever=True) for p in ("Blim", "Bpa")},
        "cpue_exponent": xr.DataArray([cpue_exponent(*p) for p in pairs], {"case": result.cases}),
    }


def record(result: SaitheResult) -> dict[str, Any]:
    """For --json. The first case's yearly series are also at the top level."""
    stock, fleet, overview = _stock(result), _bands(result, _FLEET), _overview(result)
    segments = result["segment"].values.tolist()

    def of(case: str, arrays: dict[str, xr.DataArray], **more: Any) -> dict[str, Any]:
        return {name: values.sel(case=case, **more).values for name, values in arrays.items()}

    cases = {
        case: {
            **of(case, stock),
            "segments": {segment: of(case, fleet, segment=segment) for segment in segments},
            "overall": of(case, overview),
            "optimiser": _optimiser(result.data.sel(case=case)),
        }
        for case in result.cases
    }
    return {
        "years": result["year"].values,
        **{key: result.settings[key] for key in ("iterations", "seed")},
        **of(result.cases[0], stock),
        "optimiser": _optimiser(result.data),
        "cases": cases,
        **own_record(own_series(result)),
        "paper": [asdict(row) for row in claims(result)],
    }


def _optimiser(data: xr.Dataset) -> dict[str, Any]:
    general = data["optimiser.method"] != int(Method.FAST)
    return {
        "largest_residual": float(data["optimiser.residual"].max()),
        "fast_years": int((~general).sum()),
        "general_years": int(general.sum()),
    }


def summarise(result: SaitheResult) -> None:
    case, iterations = result.cases[0], result.settings["iterations"]
    basis = f"medians of {iterations} iterations" if iterations else "every deviate at 0"
    _print_years(result, case, f"The stock in the case '{case}' ({basis})")
    _print_segments(result.data.sel(case=case), f"The fleet in the case '{case}' (yearly means)")
    _print_cases(result)
    print_own(own_series(result), f"Your own outputs, over the years ({basis})")
    used = _optimiser(result.data)
    say(
        f"Effort: {used['fast_years']} years by the fast optimiser and {used['general_years']} by "
        f"the general one. The largest optimality residual is {used['largest_residual']:.1e}.\n"
    )
    print_comparisons(claims(result))


def _print_years(result: SaitheResult, case: str, title: str) -> None:
    def median(name: str, unit: float = 1000, digits: int = 1) -> list[float]:
        return _rounded(result[name].sel(case=case).median("iteration") / unit, digits)

    columns: dict[str, Any] = {"Year": result["year"].values.tolist(), "SSB (kt)": median("SSB")}
    if result.settings["iterations"]:
        low, _, high = result.band("SSB").sel(case=case).values / 1000
        columns["5-95%"] = [f"{a:.0f}-{b:.0f}" for a, b in zip(low, high, strict=True)]
        columns |= {
            f"P(< {p})": _rounded(result.risk(p).sel(case=case), 3) for p in ("Blim", "Bpa")
        }
    columns |= {"TAC (kt)": median("TAC"), "Catch (kt)": median("total_catch")}
    columns |= {"Target F": median("F_target", 1, 3), "F": median("Fbar", 1, 3)}
    _print(title, columns)


def _print_segments(run: xr.Dataset, title: str) -> None:
    mean = run[list(_FLEET)].mean(("iteration", "year"))
    vessels = run["V"].median("iteration").values
    _print(
        title,
        {
            "Segment": run["segment"].values.tolist(),
            "Vessels": [f"{a:.1f} to {b:.1f}" for a, b in zip(*vessels[[0, -1]], strict=True)],
            "Days at sea": _rounded(mean["days"]),
            **{f"{n.title()} (t)": _rounded(mean[n]) for n in ("quota", "landings", "discards")},
            "Profit (M€)": _rounded(mean["profit"] / 1e6, 2),
        },
    )


def _print_cases(result: SaitheResult) -> None:
    overview = _overview(result)
    columns: dict[str, Any] = {"Case": result.cases}
    columns["SSB (kt)"] = _rounded(overview["ssb_t"] / 1000, 1)
    if result.settings["iterations"]:
        columns |= {
            f"P(ever < {p})": _rounded(result.risk(p, ever=True), 3) for p in ("Blim", "Bpa")
        }
    columns["Landings (kt)"] = _rounded(overview["landings_t"] / 1000, 1)
    columns["Profit (M€)"] = _rounded(overview["profit_eur"] / 1e6, 2)
    if len(result.cases) > 1:
        columns["Profit change (%)"] = _rounded(overview["profit_change_pct"], 1)
    columns["Area with 90% of effort (%)"] = _rounded(100 * overview["area_with_90pct_effort"])
    columns["CPUE exponent"] = _rounded(overview["cpue_exponent"], 2)
    _print("The cases (yearly means)", columns)


def _rounded(values: xr.DataArray, digits: int = 0) -> list[float]:
    return (np.round(values.values, digits) + 0.0).tolist()


def _print(title: str, columns: dict[str, Any]) -> None:
    print_table(title, list(columns), zip(*columns.values(), strict=True))
