"""The life cycle of brown shrimp, after Temming et al. (2017). See docs/papers/lifecycle.md.

The model follows the eggs of one day, and `t` is their age. The `lifecycle` study runs it for
every day of the year and adds up the results.
"""

from statistics import NormalDist
from typing import Any

from sympy import Eq, Expr, Float, Indexed, Max, Min, Mod, Or, Piecewise, exp, floor, log, symbols

from ..declarations import Definition, Parameter, State
from ..formats.spelling import as_written, spelled
from ..functions import RunningTotal, Total, logistic, t
from ..model import Model
from ._shrimp.lifecycle_tables import SCENARIOS, SEASONAL_MORTALITY, SR1

COHORTS = 30
YEAR = 365

sex, cohort, month = symbols("sex cohort month")
egg, larva, L, age, survival = symbols("egg larva L age survival")
F, M, start_number, spawning_day, lifespan = symbols("F M start_number spawning_day lifespan")
spawning, effort, closed, displaced = symbols("spawning effort closed displaced")
T_larvae, T_others, warming, days = symbols("T_larvae T_others warming days")
sM_larva, sM_juv1, sM_juv2, sM_adult = symbols("sM_larva sM_juv1 sM_juv2 sM_adult")
L50, selection_range, L_landed = symbols("L50 selection_range L_landed")
discard_mortality, egg_fishing = symbols("discard_mortality egg_fishing")
a, b, c, d, growth_sd, z, P_mat = symbols("a b c d growth_sd z P_mat")
vary_eggs, vary_larvae, zoea_stages, M_1g = symbols("vary_eggs vary_larvae zoea_stages M_1g")
L_settle, L_recruit, L_juv2, L_adult = symbols("L_settle L_recruit L_juv2 L_adult")
female, female_share, spawning_age = symbols("female female_share spawning_age")
EF_a, EF_b, W_a, W_b = symbols("EF_a EF_b W_a W_b")
day, month_end, in_month = symbols("day month_end in_month")
near_day, near_spawning = symbols("near_day near_spawning")
T, TL, open_effort, moved, F_today, N0, N = symbols("T TL open_effort moved F_today N0 N")
s_larva, s_juv1, s_juv2, s_adult = symbols("s_larva s_juv1 s_juv2 s_adult")
vG, D_egg, D_larva, egg_rate, larval_rate = symbols("vG D_egg D_larva egg_rate larval_rate")
growth, dL, W, zoea, M_zoea, M6, M_size = symbols("growth dL W zoea M_zoea M6 M_size")
natural, selectivity, retained, fishing, Z = symbols("natural selectivity retained fishing Z")
DW_a, DW_b, M_power, lethal = symbols("DW_a DW_b M_power lethal")
L_mat, EF, IM, mature = symbols("L_mat EF IM mature")
shrimp, biomass, landings, recruits, eggs = symbols("shrimp biomass landings recruits eggs")

is_egg, is_larva, is_settled = egg < 1, (egg >= 1) & (larva < 1), larva >= 1


def where(condition: Any, value: Any) -> Expr:
    return Piecewise((value, condition), (0, True))


def monthly(values: Any, unit: str, doc: str) -> Parameter:
    return Parameter(values, unit, doc=doc, dims=(month,))


def nearness(date: Expr) -> Expr:
    """Each month's weight in a straight line between the middles of months, around the year."""
    noon, middle = date - 0.5, month_end - days / 2
    since_middle = Mod(noon - middle + YEAR / 2, YEAR) - YEAR / 2
    before, after = (Indexed("days", Mod(other, 12) + 1) for other in (month + 10, month))
    rising, falling = since_middle / (days + before), since_middle / (-days - after)
    return Max(0, 1 + 2 * Min(rising, falling))


def this_month(index: Expr) -> Expr:
    return Total(index * in_month, month)


def larval_mortality(stage: Expr) -> Expr:
    """Eq. 9, with the dry weight of Eq. 10 (in µg) turned into grams."""
    return M_1g * (exp(DW_a + DW_b * stage) / 10**6) ** -M_power


def normal_scores() -> list[float]:
    """Mid-point quantiles of a standard normal distribution that is cut at -3 and 3."""
    normal = NormalDist()
    tail = normal.cdf(-3)
    return [normal.inv_cdf(tail + (1 - 2 * tail) * (i + 0.5) / COHORTS) for i in range(COHORTS)]


def maturity_ranks() -> list[float]:
    """The same quantiles in per cent, shuffled so that they do not follow growth."""
    return [100 * ((7 * i + 15) % COHORTS + 0.5) / COHORTS for i in range(COHORTS)]


with as_written():
    EQUATIONS = {
        egg: egg + where(is_egg, egg_rate),
        larva: larva + where(is_larva, larval_rate),
        age: age + where(is_settled, 1),
        L: L + dL,
        survival: survival * exp(-Z),
    }
    DEFINITIONS = {
        vG: Definition(Max(0, 1 + growth_sd * z), doc="growth factor"),
        D_egg: Definition(1031.34 * T**-1.354, "d", "duration of the egg stage, Eq. 4"),
        D_larva: Definition(
            Float(5.5) / 0.00584 * TL**-1.347, "d", "duration of the larval stage, Eq. 5"
        ),
        egg_rate: Definition(
            where(T > 0, (1 + vary_eggs * (vG - 1)) / D_egg), "1/d", "egg development"
        ),
        larval_rate: Definition(
            where(TL > 0, (1 + vary_larvae * (vG - 1)) / D_larva), "1/d", "larval development"
        ),
        growth: Definition(a + b * T - c * exp(d * T) * L, "mm/d", "mean growth, Eqs. 6-8"),
        dL: Definition(where(is_settled, vG * Max(0, growth)), "mm/d", "today's growth"),
        W: Definition(W_a * L**W_b, "g", "weight, Eq. 14"),
        zoea: Definition(floor(zoea_stages * larva) + 1, doc="larval stage"),
        M_zoea: Definition(larval_mortality(zoea), "1/yr", "mortality of larvae, Eqs. 9 and 10"),
        M6: Definition(larval_mortality(zoea_stages), "1/yr", "mortality at settlement"),
        M_size: Definition(
            M6 * (L / L_settle) ** (log(M / M6) / log(L_adult / L_settle)),
            "1/yr",
            "mortality of juveniles, Eq. 11",
        ),
        natural: Definition(
            Piecewise(
                (M * s_adult, is_egg),
                (M_zoea * s_larva, larva < 1),
                (M * s_adult, L >= L_adult),
                (M_size * s_juv2, L >= L_juv2),
                (M_size * s_juv1, True),
            ),
            "1/yr",
            "today's natural mortality",
        ),
        open_effort: Definition(
            Total(effort * (1 - closed) * days, month), "d", "effort of the open season"
        ),
        moved: Definition(
            where(open_effort > 0, displaced * Total(effort * closed * days, month) / open_effort),
            doc="effort moved into the open season, over its own",
        ),
        F_today: Definition(
            F * this_month(effort * (1 - closed)) * (1 + moved),
            "1/yr",
            "today's F, fully selected",
        ),
        selectivity: Definition(
            Piecewise(
                (logistic(log(9) * (L - L50) / selection_range), selection_range > 0),
                (1, L >= L50),
                (0, True),
            ),
            doc="share that the gear catches",
        ),
        retained: Definition(where(L >= L_landed, 1), doc="share of the catch that is landed"),
        lethal: Definition(
            retained + (1 - retained) * discard_mortality, doc="share of the catch that dies"
        ),
        fishing: Definition(
            F_today
            * Piecewise(
                (egg_fishing, is_egg),
                (selectivity * lethal, is_settled),
                (0, True),
            ),
            "1/yr",
            "today's fishing mortality",
        ),
        Z: Definition((natural + fishing) / YEAR, "1/d", "today's total mortality"),
        female: Definition(where(sex < 1, 1), doc="1 for females"),
        L_mat: Definition(
            45.7 + (log(P_mat / (99.5 - P_mat)) - log(0.076)) / 0.244,
            "mm",
            "length at maturity, Eq. 13",
        ),
        mature: Definition(
            where(is_settled & (age >= spawning_age) & (L >= L_mat) & (P_mat < 99.5), female),
            doc="1 for spawning females",
        ),
        EF: Definition(EF_a * L**EF_b, doc="eggs in a brood, Eq. 2"),
        IM: Definition(5.7066 * L**0.7364 * exp(-0.09363 * T), "d", "intermoult period, Eq. 3"),
        N0: Definition(
            start_number
            * Total(spawning * near_spawning, month)
            * (female * female_share + (1 - female) * (1 - female_share))
            / Total(1, cohort),
            doc="eggs started",
        ),
        N: Definition(N0 * survival, doc="number alive, in any stage"),
        shrimp: Definition(where(is_settled, N), doc="juveniles and adults"),
        biomass: Definition(shrimp * W / 10**6, "t", "biomass"),
        landings: Definition(
            biomass
            * fishing
            / YEAR
            * where(lethal > 0, retained / lethal)
            * where(Z > 0, (1 - exp(-Z)) / Z),
            "t/d",
            "landings",
        ),
        recruits: Definition(
            where((L < L_recruit) & (L + dL >= L_recruit), shrimp), "1/d", "recruits"
        ),
        eggs: Definition(mature * N * EF / IM, "1/d", "egg production"),
        day: Definition(Mod(spawning_day + t + YEAR - 1, YEAR) + 1, doc="day of the year"),
        days: Definition(
            Piecewise(
                (28, Eq(month, 2)), (30, Or(*(Eq(month, m) for m in (4, 6, 9, 11)))), (31, True)
            ),
            "d",
            "length of the month",
        ),
        month_end: Definition(RunningTotal(days, month), doc="last day of the month"),
        in_month: Definition(
            where((day > month_end - days) & (day <= month_end), 1), doc="1 in today's month"
        ),
        near_day: Definition(nearness(day), doc="weight of the month, today"),
        near_spawning: Definition(nearness(spawning_day), doc="weight of the month, at spawning"),
        T: Definition(Total(T_others * near_day, month) + warming, "°C", "temperature"),
        TL: Definition(Total(T_larvae * near_day, month) + warming, "°C", "temperature of larvae"),
        s_larva: Definition(this_month(sM_larva), doc="today's index of M, larvae"),
        s_juv1: Definition(this_month(sM_juv1), doc="today's index of M, below L_juv2"),
        s_juv2: Definition(this_month(sM_juv2), doc="today's index of M, below L_adult"),
        s_adult: Definition(this_month(sM_adult), doc="today's index of M, adults and eggs"),
    }

HEADINGS = {
    ("definitions", "vG"): "Development and growth",
    ("definitions", "zoea"): "Natural mortality",
    ("definitions", "open_effort"): "Fishing",
    ("definitions", "female"): "Reproduction",
    ("definitions", "N0"): "What the study adds up",
    ("definitions", "day"): "Bookkeeping: the calendar, and today's values of the monthly data",
    ("parameters", "spawning"): "Data: January to December",
    ("parameters", "lifespan"): "Bookkeeping",
}

model = Model(
    "lifecycle",
    doc="Brown shrimp from egg to adult, spawned on one day (Temming et al. 2017)",
    kind="map",
    time_unit="d",
    dimensions={sex: ["female", "male"], cohort: COHORTS, month: range(1, 13)},
    states={
        egg: State(0, doc="share of egg development done", dims=(cohort,)),
        larva: State(0, doc="share of larval development done", dims=(cohort,)),
        age: State(0, "d", doc="age since the larval stage", dims=(cohort,)),
        L: State(L_settle, "mm", doc="length", dims=(sex, cohort)),
        survival: State(1, doc="share of the eggs still alive", dims=(sex, cohort)),
    },
    parameters={
        F: Parameter(SR1["F"], "1/yr", (0, 10), "fishing mortality of adults, yearly mean"),
        M: Parameter(SR1["M"], "1/yr", doc="natural mortality of adults, yearly mean"),
        start_number: Parameter(SR1["start_number"], "1/d", doc="eggs started, daily mean"),
        warming: Parameter(0, "°C", doc="added to both temperatures"),
        displaced: Parameter(0, doc="share of the closed effort that moves to the open season"),
        L50: Parameter(50, "mm", doc="length at which the gear catches half"),
        selection_range: Parameter(0, "mm", doc="L75 - L25 of the gear; 0 is a knife edge"),
        L_landed: Parameter(0, "mm", doc="smaller shrimp in the catch are discarded"),
        discard_mortality: Parameter(0, doc="share of the discards that die"),
        egg_fishing: Parameter(1, doc="share of F that acts on eggs, through their mothers"),
        a: Parameter(0, "mm/d", doc="anabolism at 0 °C", dims=(sex,)),
        b: Parameter([0.04028, 0.03424], "mm/d/°C", doc="rise of anabolism with T", dims=(sex,)),
        c: Parameter([0.00193, 0.002], "1/d", doc="catabolism at 0 °C", dims=(sex,)),
        d: Parameter(0.0877, "1/°C", doc="rise of catabolism with T", dims=(sex,)),
        growth_sd: Parameter(0.3, doc="standard deviation of the growth factor"),
        vary_eggs: Parameter(0, doc="1 if the growth factor acts on egg development"),
        vary_larvae: Parameter(1, doc="1 if the growth factor acts on larval development"),
        zoea_stages: Parameter(5, doc="number of larval stages"),
        M_1g: Parameter(1.922476, "1/yr", doc="larval mortality at 1 g dry weight, 1.22 x 1.5758"),
        M_power: Parameter(0.25, doc="its fall with dry weight, Eq. 9"),
        DW_a: Parameter(2.7, doc="log of a larva's dry weight in µg at stage 0, Eq. 10"),
        DW_b: Parameter(0.222, doc="its rise with each stage"),
        L_settle: Parameter(6, "mm", doc="length after the larval stage"),
        L_recruit: Parameter(15, "mm", doc="length at which recruits are counted"),
        L_juv2: Parameter(20, "mm", doc="start of the second juvenile class"),
        L_adult: Parameter(50, "mm", doc="start of adult natural mortality"),
        spawning_age: Parameter(180, "d", doc="least age at spawning, since the larval stage"),
        EF_a: Parameter(0.01878, doc="eggs in a brood at 1 mm; perhaps ten times too high"),
        EF_b: Parameter(3.539, doc="exponent of brood size"),
        W_a: Parameter(4.625e-6, "g", doc="weight at 1 mm"),
        W_b: Parameter(3.084, doc="exponent of weight"),
        female_share: Parameter(0.5, doc="share of females among the eggs"),
        spawning: monthly(SR1["spawning"], "", "spawning index"),
        T_larvae: monthly(SR1["T_larvae"], "°C", "temperature of larvae"),
        T_others: monthly(SR1["T_others"], "°C", "temperature of eggs, juveniles and adults"),
        effort: monthly(SR1["effort"], "", "index of fishing effort"),
        closed: monthly(0, "", "share of the month that is closed to fishing"),
        sM_larva: monthly(SEASONAL_MORTALITY["sM_larva"], "", "index of M, larvae"),
        sM_juv1: monthly(SEASONAL_MORTALITY["sM_juv1"], "", "index of M, below L_juv2"),
        sM_juv2: monthly(SEASONAL_MORTALITY["sM_juv2"], "", "index of M, below L_adult"),
        sM_adult: monthly(SEASONAL_MORTALITY["sM_adult"], "", "index of M, adults and eggs"),
        lifespan: Parameter(730, "d", doc="time for which the study follows each day's eggs"),
        spawning_day: Parameter(15, doc="day of the year of fertilisation"),
        z: Parameter(normal_scores(), doc="normal score of the cohort's growth", dims=(cohort,)),
        P_mat: Parameter(maturity_ranks(), "%", doc="the cohort's rank in L_mat", dims=(cohort,)),
    },
    definitions=spelled(DEFINITIONS),
    equations=spelled(EQUATIONS),
    nonnegative=[survival],
    plot=[L, survival],
    scenarios=SCENARIOS,
)
