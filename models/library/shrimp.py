"""Brown shrimp cohorts in nine areas (van Kooten et al. 2026). See docs/papers/shrimp.md.

Numbers in brackets are equations of the paper's Table 2. The individual is in `_shrimp.biology`.
Each area has a store of cohort slots, and spawning fills the one that hatched longest ago.
"""

from sympy import Eq, Expr, Max, Min, Mod, Piecewise, Symbol, exp, log, pi, sin, symbols

from ..declarations import Definition, Event, Parameter, State
from ..formats.spelling import as_written, spelled
from ..functions import Largest, RunningTotal, Smallest, Total, logistic, t
from ..model import Model
from ._shrimp import biology
from ._shrimp.biology import (
    E_G,
    E_L,
    K_W,
    V_L,
    V_M,
    V_P,
    E,
    E_r,
    L,
    L_c,
    N,
    T,
    V,
    V_peak,
    food,
    indicator,
    ingestion,
    mu_n,
    mu_s,
    settled,
)

YEAR = 364
ZERO_CELSIUS = 273.15

# A reconstruction of Table 1, in which no row is a measurement. Size in km^2, amplitude in K,
# the day on which the warming water passes its mean, and that mean in degrees Celsius.
AREAS = {
    "NL_Delta": (4650, 7.0, 141, 11.2),
    "NL_Coast": (2250, 6.5, 145, 10.9),
    "NL_Wadden": (1650, 7.7, 131, 10.8),
    "NL_Islands": (3750, 6.5, 145, 10.4),
    "DE_Wadden": (3000, 8.1, 135, 10.5),
    "DE_West": (3000, 7.0, 143, 10.2),
    "DE_North": (4650, 7.0, 143, 10.0),
    "Sylt": (8950, 6.0, 155, 9.5),
    "DK_Coast": (4550, 6.5, 149, 9.5),
}
sizes, amplitudes, centres, means = zip(*AREAS.values(), strict=True)

area, habitat, cohort = symbols("area habitat cohort")
R, N_0, hatched, landings, discards = symbols("R N_0 hatched landings discards")
born, caught, died, spare_cohort_slots = symbols("born caught died spare_cohort_slots")
K, r, amp_r, center_r, width_r, offset_r = symbols("K r amp_r center_r width_r offset_r")
area_j, amp_j, center_j, width_j, offset_j = symbols("area_j amp_j center_j width_j offset_j")
S_L, tau_summer, tau_winter, n_seed, n_min = symbols("S_L tau_summer tau_winter n_seed n_min")
L_50, S_R, area_F, Z_j = symbols("L_50 S_R area_F Z_j")
tau, f, alive, deep, lives_in, grazing = symbols("tau f alive deep lives_in grazing")
x, Omega, hazard, mu_f, weight, marketable = symbols("x Omega hazard mu_f weight marketable")
q, biomass, commercial_biomass = symbols("q biomass commercial_biomass")
adult, N_L, N_Lj, free_slots, newborn = symbols("adult N_L N_Lj free_slots newborn")
stock, commercial_stock, landing_rate = symbols("stock commercial_stock landing_rate")
landed, oldest, crowded_out, lost_share = symbols("landed oldest crowded_out lost_share")
yield_ = Symbol("yield")

TONNE = 1_000_000
cohorts = (area, cohort)


def at_hatching(new: Expr | float, old: Expr) -> Expr:
    return Piecewise((new, newborn > 0), (old, True))


with as_written():
    EQUATIONS = {
        **{name: alive * rate for name, rate in biology.EQUATIONS.items()},
        N: -(mu_n + mu_s + mu_f) * N,
        R: r * (f * K - R) - grazing,
        landings: landed,
        discards: Total((1 - marketable) * mu_f * N * weight, cohort) / TONNE,
        caught: Total(mu_f * N, cohort),
        died: Total((mu_n + mu_s) * N, cohort),
        **dict.fromkeys([N_0, hatched, born, spare_cohort_slots], 0),
    }
    SPAWNING = {
        **{name: at_hatching(start, name) for name, (start, *_) in biology.LARVA.items()},
        E_r: at_hatching(0, (1 - adult) * E_r),
        N: at_hatching(N_Lj, N),
        N_0: at_hatching(N_Lj, N_0),
        hatched: at_hatching(t, hatched),
        born: born + N_Lj,
        died: died + Total(newborn * N, cohort),
        # This has no value if a cohort that still matters loses its slot, which ends the run.
        spare_cohort_slots: Piecewise(
            (Min(spare_cohort_slots, (1 - crowded_out) * free_slots - 1), lost_share < 0.001)
        ),
    }
    DEFINITIONS = {
        **biology.DEFINITIONS,
        tau: Definition(Mod(t, YEAR), "d", "day of the year"),
        T: Definition(
            amp_j * sin(pi * (tau - center_j) / width_j) + offset_j, "K", "temperature (19)"
        ),
        f: Definition(
            amp_r * sin(pi * (tau - center_r) / width_r) + offset_r, doc="resource season (21)"
        ),
        deep: Definition(settled * indicator(V_peak >= V_M), doc="1 once V has reached V_M"),
        lives_in: Definition(
            settled * indicator(Eq(habitat, deep)), doc="1 for the habitat that a cohort is in"
        ),
        food: Definition(
            (1 - settled) * K_W + Total(lives_in * R, habitat), "J/m^2", "food density"
        ),
        grazing: Definition(
            Total(alive * lives_in * N * ingestion, cohort) / area_j, "J/m^2/d", "grazing (5)"
        ),
        adult: Definition(alive * indicator(V > V_P), doc="1 for a cohort that spawns"),
        N_L: Definition(
            S_L * Total(adult * Max(E_r, 0) * N, area, cohort) / (E_L + E_G * V_L),
            doc="larvae from a spawning (12)",
        ),
        N_Lj: Definition(
            (N_L / Total(area_j, area) + n_seed * indicator(t < YEAR)) * area_j,
            doc="larvae for each area (13)",
        ),
        x: Definition((10 * L - L_50) / (0.5 * S_R), doc="logit of net selectivity"),
        Omega: Definition(logistic(x), doc="net selectivity (17)"),
        # Omega rounds to 1 for large x, and there -log(1 - Omega) equals x.
        hazard: Definition(
            Piecewise((-log(1 - Omega), Omega < 1 - exp(-20)), (Max(x, 20), Omega <= 1)),
            doc="mortality from one pass of the trawl",
        ),
        mu_f: Definition(deep * hazard * Z_j * area_F / area_j, "1/d", "fishing mortality (18)"),
        weight: Definition(V, "g", "wet weight, at 1 g/cm^3"),
        marketable: Definition(indicator(L >= L_c), doc="1 at commercial size"),
        landed: Definition(
            Total(alive * marketable * mu_f * N * weight, cohort) / TONNE,
            "t/d",
            "landings of the area",
        ),
        q: Definition(
            Piecewise((TONNE * landed / (Z_j * area_F), Z_j * area_F > 0), (0, True)),
            "g/m^2",
            "landings per area swept, which mobile vessels compare",
        ),
        # What is left of a dropped cohort neither feeds nor breeds, and dies away in its slot.
        alive: Definition(indicator(N > n_min * area_j), doc="1 for a slot with a live cohort"),
        oldest: Definition(
            indicator(Eq(hatched, Smallest(hatched, cohort))), doc="1 for the oldest slots"
        ),
        newborn: Definition(
            oldest * indicator(Eq(RunningTotal(oldest, cohort), 1)),
            doc="1 for the slot that the next larvae take",
        ),
        free_slots: Definition(
            Smallest(Total(1 - alive, cohort), area), doc="free cohort slots in the fullest area"
        ),
        crowded_out: Definition(
            Largest(newborn * alive, area, cohort), doc="1 if that slot's cohort is still alive"
        ),
        lost_share: Definition(
            Total(newborn * alive * N * weight, area, cohort) / (TONNE * stock + 1),
            doc="its share of the stock",
        ),
        biomass: Definition(
            Total(alive * lives_in * N * weight, cohort) / TONNE, "t", "settled shrimp"
        ),
        commercial_biomass: Definition(
            Total(alive * lives_in * marketable * N * weight, cohort) / TONNE,
            "t",
            "shrimp of commercial size",
        ),
        stock: Definition(Total(biomass, area, habitat), "t", "all settled shrimp"),
        commercial_stock: Definition(
            Total(commercial_biomass, area, habitat), "t", "all of commercial size"
        ),
        landing_rate: Definition(Total(landed, area), "t/d", "all landings"),
        yield_: Definition(YEAR * landing_rate, "t/yr", "landings"),
    }

HEADINGS = {
    ("equations", "V"): "A cohort and its food. Numbers in brackets are equations of Table 2.",
    ("equations", "landings"): "Bookkeeping",
    ("definitions", "L"): "The individual",
    ("definitions", "tau"): "Seasons, habitats and reproduction",
    ("definitions", "x"): "Fishing",
    ("definitions", "alive"): "Bookkeeping: each cohort has a slot",
    ("definitions", "biomass"): "Outputs",
    ("parameters", "area_j"): "Data: the areas",
    ("parameters", "n_seed"): "Bookkeeping",
}

model = Model(
    "shrimp",
    doc="Brown shrimp cohorts in nine reconstructed areas (van Kooten et al. 2026). "
    "Here effort Z_j is constant; `fishdyn shrimp` adds the fleet",
    time_unit="d",
    period=YEAR,
    dimensions={area: list(AREAS), habitat: ["shallow", "deep"], cohort: 8},
    states={
        **{
            name: State(start, unit, doc=doc, dims=cohorts)
            for name, (start, unit, doc) in biology.LARVA.items()
        },
        N: State(0, doc="number of shrimp", dims=cohorts),
        N_0: State(0, doc="number at hatching", dims=cohorts),
        hatched: State(-1, "d", doc="time of hatching", dims=cohorts),
        # Not K itself, so that K can be made an expression of time. R settles before spawning.
        R: State(3000, "J/m^2", doc="resource", dims=(area, habitat)),
        landings: State(0, "t", doc="landings so far", dims=(area,)),
        discards: State(0, "t", doc="discards so far", dims=(area,)),
        born: State(0, doc="number hatched so far", dims=(area,)),
        caught: State(0, doc="number caught so far", dims=(area,)),
        died: State(0, doc="number dead of other causes so far", dims=(area,)),
        spare_cohort_slots: State(
            Total(1, cohort),
            doc="fewest free slots so far; for more, enlarge the dimension 'cohort'",
        ),
    },
    parameters={
        **biology.PARAMETERS,
        S_L: Parameter(0.2, doc="egg survival"),
        tau_summer: Parameter(167, "d", doc="day of the summer spawning"),
        tau_winter: Parameter(320, "d", doc="day of the winter spawning"),
        K: Parameter(3000, "J/m^2", doc="carrying capacity of the resource"),
        r: Parameter(0.04, "1/d", doc="regrowth rate of the resource"),
        amp_r: Parameter(0.7291, doc="amplitude of the resource season"),
        center_r: Parameter(273.45, "d", doc="centre of the resource season"),
        width_r: Parameter(-181.5, "d", doc="half-period of the resource season"),
        offset_r: Parameter(0.9944, doc="mean of the resource season"),
        L_50: Parameter(44.9, "mm", doc="length at 50% net selectivity"),
        S_R: Parameter(9.3, "mm", doc="selection range of the net"),
        area_F: Parameter(1.26e6, "m^2/d", doc="area that one vessel sweeps in a day"),
        Z_j: Parameter(18, range=(0, 70), doc="vessels in each area", dims=(area,)),
        area_j: Parameter([1e6 * km2 for km2 in sizes], "m^2", doc="size (fitted)", dims=(area,)),
        amp_j: Parameter(amplitudes, "K", doc="temperature amplitude (assumed)", dims=(area,)),
        center_j: Parameter(centres, "d", doc="temperature centre (fitted)", dims=(area,)),
        width_j: Parameter(182, "d", doc="half-period of temperature", dims=(area,)),
        offset_j: Parameter(
            [round(ZERO_CELSIUS + mean, 2) for mean in means],
            "K",
            doc="mean temperature (fitted)",
            dims=(area,),
        ),
        n_seed: Parameter(0.1, "1/m^2", doc="larvae added at each spawning of the first year"),
        n_min: Parameter(1e-6, "1/m^2", doc="density at which a cohort is dropped"),
    },
    definitions=spelled(DEFINITIONS),
    equations=spelled(EQUATIONS),
    events=[Event(spelled(SPAWNING), every=YEAR, first=[tau_summer, tau_winter], name="spawning")],
    nonnegative=[V, E, N, R],
    plot=[stock, commercial_stock, landing_rate],
)
