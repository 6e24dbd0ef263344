"""The spatial saithe model's inputs. The marks of provenance are those of biology.py."""

from typing import Any

import numpy as np

from ...declarations import Forcing, Parameter, Scenario
from .biology import AGES, BIOLOGY
from .grid import HEIGHT, PORTS, WIDTH, miles_by_sea, north_sea
from .routes import DIRECTIONS, GROUNDS, lattice, routes

_GRID = north_sea()
_PORTS = np.array(list(PORTS.values()))
_ROUTES = routes(_GRID.names, lattice(_GRID.names, _GRID.centres, (WIDTH, HEIGHT)), _GRID.zone)

DIMENSIONS = {
    "port": list(PORTS),
    "segment": ["GE_1224", "GE_24", "DK_0012", "DK_1224", "FR_40", "UK_24"],
    "ground": GROUNDS,
    "direction": list(DIRECTIONS),
    "age": AGES,
    "rectangle": _GRID.names,
}


def _input(value: Any, unit: str, doc: str, *dims: str) -> Parameter:
    return Parameter(value, unit, doc=doc, dims=dims)


def _fleet(value: Any, unit: str, doc: str) -> Parameter:
    return _input(value, unit, doc, "segment")


def _route(name: str, doc: str, dim: str) -> Parameter:
    return _input(_ROUTES[name], "", f"{doc}, from lon, lat and zone [derived]", dim, "rectangle")


_STOCK = {
    "first_year": _input(2007, "", "the year that the data describe [published]"),
    "landings_first": _input(101_202, "t", "landings in the first year (ICES) [published]"),
    "assessed_recruits": _input(
        Forcing(range(2007, 2014), [111137, 67137, 54695, 123933, 52334, 102456, 61407], "step"),
        "thousands",
        "recruits by year (ICES) [published]",
    ),
    "assessed_SSB": _input(
        Forcing(range(2007, 2014), [300500, 286518, 251814, 235249, 200525, 183311, 186306]),
        "t",
        "SSB by year, for comparison only (ICES) [derived]",
    ),
    "assessed_until": _input(2009, "", "last year that takes assessed recruits [published]"),
    "CV": _input(0.527, "", "variation of recruitment, 1967-2012 (ICES) [derived]"),
    "deviate": _input(0, "", "standard normal deviate of recruitment [set by the study]"),
    "growth_rate": _input(0.074, "1/yr", "von Bertalanffy rate (r of Table S.1) [published]"),
    "age_zero": _input(-3, "yr", "von Bertalanffy t0, to the weights at age [fitted]"),
}

_MAP = {
    "lon": _input(_GRID.centres[:, 0], "°E", "centre [derived]", "rectangle"),
    "lat": _input(_GRID.centres[:, 1], "°N", "centre [derived]", "rectangle"),
    "cell_width": _input(WIDTH, "°", "longitude that a rectangle spans (ICES) [published]"),
    "cell_height": _input(HEIGHT, "°", "latitude that a rectangle spans (ICES) [published]"),
    "zone": _input(_GRID.zone, "", "1 spawning, 2 and 3 feeding, else 0 [assumed]", "rectangle"),
    "initial_share": _input(_GRID.initial_share, "", "where adults start [assumed]", "rectangle"),
    "port_lon": _input(_PORTS[:, 0], "°E", "position [assumed]", "port"),
    "port_lat": _input(_PORTS[:, 1], "°N", "position [assumed]", "port"),
    "port_distance": _input(
        miles_by_sea(_PORTS, _GRID.centres), "nm", "way by sea [derived]", "port", "rectangle"
    ),
    "neighbour": _route("neighbour", "place of the next rectangle; -1 at a coast", "direction"),
    "hops": _route("hops", "steps to the spawning (1) or feeding (2) ground", "ground"),
    "nearness": _route("nearness", "order of nearness to that ground, from 0", "ground"),
}

_MOVEMENT = {
    "patchy": _input(1, "", "1: fish keep to grounds and move; 0: spread evenly [published]"),
    "dispersal": _input(0.005, "1/month", "share that moves to each neighbour [published]"),
    "migration": _input(0.023, "1/month", "share that moves towards a ground [published]"),
    "substeps": _input(0, "", "if above 0, migrate by this many steps a month [assumed]"),
    "substep_rate": _input(0.5, "", "share that moves in each such step [assumed]"),
}

_CATCH = {
    "alpha": _input(0.6, "", "Cobb-Douglas exponent of effort (Table S.1) [published]"),
    "beta": _input(0.4, "", "Cobb-Douglas exponent of biomass (Table S.1) [published]"),
    "creep": _input(0.015, "1/yr", "technical progress (te of Table S.1) [published]"),
    "kappa": _fleet(
        [0.07643, 0.38147, 0.06706, 0.10878, 0.55475, 0.22585],
        "",
        "catchability, to the first year's catches [fitted]",
    ),
    "catch_share": _input(
        [
            [0.009, 0.006, 0.005, 0.004, 0.003, 0.002, 0.002, 0.001],
            [0.226, 0.153, 0.145, 0.103, 0.084, 0.063, 0.051, 0.034],
            [0.005, 0.004, 0.005, 0.005, 0.004, 0.003, 0.002, 0.001],
            [0.027, 0.018, 0.017, 0.012, 0.010, 0.007, 0.006, 0.004],
            [0.247, 0.167, 0.159, 0.113, 0.092, 0.069, 0.056, 0.037],
            [0.114, 0.077, 0.073, 0.052, 0.042, 0.032, 0.026, 0.017],
        ],
        "",
        "share of the whole fishery's catch (s of Table S.2) [published]",
        *("segment", "age"),
    ),
    "q_printed": _input(
        [
            [0.073, 0.053, 0.092, 0.050, 0.038, 0.034, 0.014, 0.005],
            [0.783, 0.564, 0.982, 0.534, 0.406, 0.362, 0.145, 0.056],
            [0.050, 0.045, 0.055, 0.034, 0.024, 0.022, 0.012, 0.002],
            [0.011, 0.008, 0.014, 0.008, 0.006, 0.005, 0.002, 0.001],
            [0.964, 0.694, 1.208, 0.657, 0.500, 0.446, 0.178, 0.068],
            [0.095, 0.068, 0.119, 0.065, 0.049, 0.044, 0.018, 0.007],
        ],
        "",
        "catchability, without units (q of Table S.2) [published]",
        *("segment", "age"),
    ),
    "use_printed_q": _input(0, "", "1: take selectivity from q_printed [assumed]"),
    "H_max": _input(0.9, "", "most of an age group caught in a rectangle and month [assumed]"),
    "undersized": _fleet(0, "", "share of the catch discarded as too small [assumed]"),
}

_FLEET = {
    "home_port": _fleet([3, 3, 0, 0, 2, 1], "", "place in the ports, from 0 (Fig. 1) [published]"),
    "V_first": _fleet([5, 20, 7, 4, 8, 17], "", "vessels; large ones from STECF [assumed]"),
    "trip_days": _fleet([5, 8, 2, 4, 10, 8], "d", "length of a trip [assumed]"),
    "speed": _input(10, "kn", "steaming speed [assumed]"),
    "large": _fleet([0, 1, 0, 0, 1, 1], "", "1: vessels of 24 m and over [assumed]"),
    "days_usual": _fleet(
        [34, 91, 61, 125, 155, 122], "d", "days at sea a vessel (Table S.3) [published]"
    ),
    "days_ceiling": _input(1.2, "", "most days at sea, over the usual [assumed]"),
    "days_floor": _input(0.5, "", "fewest days at sea, over the usual [assumed]"),
    "entry_max": _input(0.05, "1/yr", "fastest growth of a fleet (Table S.1) [published]"),
    "exit_max": _input(0.1, "1/yr", "fastest shrinking of a fleet (Table S.1) [published]"),
}

_ECONOMY = {
    "price": _input(
        [
            [0.510, 0.510, 0.510, 0.547, 0.547, 0.547, 0.845, 0.845],
            [0.465, 0.465, 0.465, 0.499, 0.499, 0.499, 0.772, 0.772],
            [0.561, 0.561, 0.561, 0.602, 0.602, 0.602, 0.931, 0.931],
            [0.482, 0.482, 0.482, 0.517, 0.517, 0.517, 0.799, 0.799],
            [1.027, 1.027, 1.027, 1.027, 1.027, 1.027, 1.027, 1.027],
            [0.695, 0.695, 0.695, 0.695, 0.695, 0.450, 0.695, 0.695],
        ],
        "€/kg",
        "fish price (Table S.2) [published]",
        *("segment", "age"),
    ),
    "other_species": _fleet(
        [0.81, 0.65, 0.76, 0.69, 0.89, 0.86], "", "mark-up on revenue (o of Table S.3) [published]"
    ),
    "fuel_price": _input(0.423, "€/L", "mean of 2005-2007 [published]"),
    "fuel_use": _fleet([161, 271, 216, 423, 369, 437], "L/d", "fc of Table S.3 [published]"),
    "large_fuel_factor": _input(10, "", "multiplies fuel_use of large vessels [assumed]"),
    "crew_share": _fleet(
        [0.077, 0.041, 0.059, 0.053, 0.038, 0.036],
        "",
        "of revenue less fuel (Table S.3) [published]",
    ),
    "large_crew_factor": _input(1, "", "multiplies crew_share of large vessels [assumed]"),
    "variable_share": _fleet(
        [0.087, 0.063, 0.065, 0.124, 0.277, 0.227], "", "of revenue (Table S.3) [published]"
    ),
    "vessel_fixed": _fleet(
        [25826, 37955, 13019, 43508, 86658, 56961], "€/yr", "fixed cost (Table S.3) [published]"
    ),
    "vessel_capital": _fleet(
        [16129, 61879, 9684, 34788, 123166, 51767], "€/yr", "capital cost (Table S.3) [published]"
    ),
}

_MANAGEMENT = {
    "TAC_first": _input(123_250, "t", "TAC of the first year [published]"),
    "quota_share": _fleet(
        [0.018, 0.119, 0.058, 0.013, 0.139, 0.102], "", "of the TAC (sh of Table S.3) [published]"
    ),
    "Blim": _input(106_000, "t", "limit reference point [published]"),
    "Bpa": _input(200_000, "t", "precautionary reference point [published]"),
    "F_low": _input(0.1, "1/yr", "target F at or below Blim [published]"),
    "F_high": _input(0.3, "1/yr", "target F at or above Bpa [published]"),
    "TAC_change": _input(0.15, "", "largest change of the TAC in a year [published]"),
    "use_printed_divisor": _input(0, "", "1: scale F by last year's target, as eq. 6 [assumed]"),
    "closure": _input(0, "", "1: close a zone in years of low SSB [assumed]"),
    "closure_zone": _input(1, "", "the zone that closes [assumed]"),
    "closure_from": _input(1, "", "first closed month [assumed]"),
    "closure_to": _input(3, "", "last closed month [assumed]"),
}

_EFFORT = {"effort": Parameter(1, "", (0, 3), "days at sea, over the usual [assumed]")}

INPUTS = _EFFORT | BIOLOGY | _STOCK | _MOVEMENT | _CATCH | _FLEET | _ECONOMY | _MANAGEMENT | _MAP

# Each scenario has the catchabilities that `--refit` finds for it.
SCENARIOS = {
    "diverse": Scenario(
        {"patchy": 1, "substeps": 0, "kappa": _CATCH["kappa"].value},
        doc="dispersal, migration and contraction",
    ),
    "even": Scenario(
        {"patchy": 0, "kappa": [0.06426, 0.356, 0.06563, 0.12052, 0.49647, 0.20192]},
        doc="fish spread evenly, and no movement",
    ),
    "strong": Scenario(
        {
            "patchy": 1,
            "substeps": 6,
            "kappa": [0.08123, 0.38853, 0.08819, 0.11256, 0.56079, 0.22891],
        },
        doc="migration strong enough to form a spawning aggregation",
    ),
}
