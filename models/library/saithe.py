"""North Sea saithe, its fleets and its management plan (Simons, Döring & Temming 2014).

`t` is the calendar year. Its events fish the twelve months, and its equations carry the outcome
over to the next year. `fishdyn saithe` chooses the days at sea, `D`; see docs/papers/saithe.md.
"""

from sympy import Eq, Expr, Indexed, Max, Min, Or, Piecewise, Symbol, exp, floor, log, symbols
from sympy.logic.boolalg import Boolean

from ..declarations import Definition, Event, State
from ..formats.spelling import as_written, spelled
from ..functions import Largest, Moved, Total, t
from ..model import Model
from ._saithe.inputs import DIMENSIONS, INPUTS, SCENARIOS
from ._saithe.laws import at_first_age, baranov, beverton_holt, mean_over_ages, one_year_older

segment, age, rectangle, month, first_year = symbols("segment age rectangle month first_year")
N, N_first, N_last, N_aged, N_jan, N_end = symbols("N N_first N_last N_aged N_jan N_end")
weight, maturity, M, harvest_ratio, w = symbols("weight maturity M harvest_ratio w")
growth_rate, age_zero, SSB, TSB, spawners = symbols("growth_rate age_zero SSB TSB spawners")
recruits, recruits_max, SSB_half, CV, deviate = symbols("recruits recruits_max SSB_half CV deviate")
assessed_recruits, assessed_until = symbols("assessed_recruits assessed_until")
zone, initial_share, patchy, nursery, home = symbols("zone initial_share patchy nursery home")
dispersal, migration, heading, centre = symbols("dispersal migration heading centre")
dispersing, migrating, occupied = symbols("dispersing migrating occupied")
substeps, further_steps = symbols("substeps further_steps")
TAC, TAC_first, TAC_last, TAC_change, advice = symbols("TAC TAC_first TAC_last TAC_change advice")
F, Fbar, Fbar_from, Fbar_to, F_last, Fbar_last = symbols(
    "F Fbar Fbar_from Fbar_to F_last Fbar_last"
)
F_target, F_target_last, F_advised = symbols("F_target F_target_last F_advised")
Blim, Bpa, F_low, F_high, quota, quota_share = symbols("Blim Bpa F_low F_high quota quota_share")
use_printed_divisor, use_printed_q = symbols("use_printed_divisor use_printed_q")
closure, closure_zone, closure_SSB, is_open = symbols("closure closure_zone closure_SSB is_open")
closure_from, closure_to, catch_limit = symbols("closure_from closure_to catch_limit")
alpha, beta, creep, kappa, A, X, catch = symbols("alpha beta creep kappa A X catch")
catch_share, q_printed, pattern, theta, S = symbols("catch_share q_printed pattern theta S")
D, E, phi, home_port, trip_days, speed = symbols("D E phi home_port trip_days speed")
H, H_max, H_sought, pressure, attained = symbols("H H_max H_sought pressure attained")
Y, Y_value, survivors, removals = symbols("Y Y_value survivors removals")
landings_first, catch_first = symbols("landings_first catch_first")
days, fishing_days, steaming_days = symbols("days fishing_days steaming_days")
days_usual, days_ceiling, days_floor = symbols("days_usual days_ceiling days_floor")
days_max, days_min, caught, caught_value = symbols("days_max days_min caught caught_value")
undersized, within_quota, landings, discards = symbols("undersized within_quota landings discards")
price, other_species, revenue, profit = symbols("price other_species revenue profit")
fuel_price, fuel_use, fuel_cost, large = symbols("fuel_price fuel_use fuel_cost large")
large_fuel_factor, large_crew_factor = symbols("large_fuel_factor large_crew_factor")
crew_share, crew_cost, fixed_cost, objective = symbols("crew_share crew_cost fixed_cost objective")
variable_share, variable_cost, margin = symbols("variable_share variable_cost margin")
vessel_fixed, vessel_capital, break_even = symbols("vessel_fixed vessel_capital break_even")
V, V_first, V_last, entry, entry_before = symbols("V V_first V_last entry entry_before")
entry_max, exit_max = symbols("entry_max exit_max")
ground, direction, neighbour, hops, nearness = symbols("ground direction neighbour hops nearness")
closer, towards, route, substep_rate = symbols("closer towards route substep_rate")
outside, N_spread, N_migrated, N_moved = symbols("outside N_spread N_migrated N_moved")
effort, spread, total_catch, entry_last = symbols("effort spread total_catch entry_last")
yield_ = Symbol("yield")

# Keeps ratios, and the slope of X**beta, finite where there are no fish.
TINY = 1e-12


def where(condition: Boolean, value: Expr | float, otherwise: Expr | float = 0) -> Expr:
    return Piecewise((value, condition), (otherwise, True))


def clip(value: Expr, low: Expr | float, high: Expr | float) -> Expr:
    return Min(high, Max(low, value))


def above_zero(value: Expr) -> Expr:
    return Max(TINY, value)


def over_map(density: Expr) -> Expr:
    """Shares of the rectangles: as `density` if fish are patchy, else all equal."""
    return where(patchy > 0, density / Total(density, rectangle), 1 / Total(1, rectangle))


def von_bertalanffy(years: Expr) -> Expr:
    return (1 - exp(-growth_rate * (years - age_zero))) ** 3


with as_written():
    starting = t <= first_year
    # A fleet held at exactly its usual days must not count as idle through rounding.
    busy = days * 1.000000001 >= days_usual * V
    catch_at_age = harvest_ratio * N_first * weight
    in_closed_season = Piecewise(
        (where((month >= closure_from) & (month <= closure_to), 1), closure_from <= closure_to),
        (where((month >= closure_from) | (month <= closure_to), 1), True),
    )

    stock = {
        nursery: Definition(over_map(where(zone >= 2, 1)), "", "where recruits settle"),
        home: Definition(over_map(initial_share), "", "where adults start"),
        N_aged: Definition(
            one_year_older(N_last, rectangle), "thousands", "survivors, a year older"
        ),
        spawners: Definition(
            Total(N_aged * weight * maturity, age, rectangle), "t", "SSB before recruits join"
        ),
        recruits: Definition(
            Piecewise(
                (Total(at_first_age(N_first), age), starting),
                (assessed_recruits, t <= assessed_until),
                (
                    beverton_holt(recruits_max, SSB_half, spawners) * exp(deviate * CV - CV**2 / 2),
                    True,
                ),
            ),
            "thousands",
            "Beverton-Holt recruitment (eq. 3)",
        ),
        N_jan: Definition(
            where(starting, (N_first - at_first_age(N_first)) * home, N_aged)
            + at_first_age(recruits * nursery),
            "thousands",
            "numbers on 1 January",
        ),
        SSB: Definition(
            Total(N_jan * weight * maturity, age, rectangle), "t", "spawning stock biomass"
        ),
        TSB: Definition(Total(N_jan * weight, age, rectangle), "t", "total stock biomass"),
        w: Definition(
            weight * von_bertalanffy(age + (month - 6.5) / 12) / von_bertalanffy(age),
            "kg",
            "weight in the month, by von Bertalanffy growth",
        ),
    }

    movement = {
        dispersing: Definition(
            patchy * Min(dispersal, (1 - migrating) / 4), "", "share that moves to each neighbour"
        ),
        heading: Definition(
            Piecewise(
                (1, Or(month >= 11, month <= 1)), (2, (month >= 3) & (month <= 5)), (0, True)
            ),
            "",
            "fish migrate to: 1 the spawning ground, 2 the feeding grounds, 0 nowhere",
        ),
        migrating: Definition(
            where(substeps > 0, 0, patchy * migration), "", "share that goes that way"
        ),
        further_steps: Definition(
            where(heading > 0, patchy * substeps), "", "steps that way, each at substep_rate"
        ),
        centre: Definition(
            where(Or(month <= 3, month >= 10), 1, 2), "", "ground that the stock contracts towards"
        ),
        occupied: Definition(
            where(
                patchy > 0,
                floor(
                    Total(where(home + nursery > 0, 1), rectangle)
                    * TSB
                    / Total(N_first * weight, age)
                    + 0.5
                ),
                Total(1, rectangle),
            ),
            "",
            "rectangles that the stock contracts to",
        ),
        closer: Definition(
            where((neighbour >= 0) & (Indexed("hops", ground, neighbour) < hops), 1),
            "",
            "1 if that neighbour is nearer to the ground",
        ),
        towards: Definition(
            closer / Max(1, Total(closer, direction)), "", "how a step towards it splits the fish"
        ),
        route: Definition(
            Total(towards * where(Eq(ground, heading), 1), ground), "", "the same, this month"
        ),
        outside: Definition(
            clip(nearness + 1 - occupied, 0, 1), "", "1 beyond the rectangles that are occupied"
        ),
        N_spread: Definition(
            Moved(
                survivors,
                dispersing * where(neighbour >= 0, 1) + migrating * route,
                neighbour,
                rectangle,
            ),
            "thousands",
            "after dispersal and migration (eq. 2)",
        ),
        N_migrated: Definition(
            Moved(N_spread, substep_rate * route, neighbour, rectangle, further_steps),
            "thousands",
            "after the further steps",
        ),
        N_moved: Definition(
            Moved(
                N_migrated,
                Total(towards * where(Eq(ground, centre), outside), ground),
                neighbour,
                rectangle,
            ),
            "thousands",
            "after contraction",
        ),
    }

    management = {
        F_target: Definition(
            F_high - (F_high - F_low) * clip((Bpa - SSB) / (Bpa - Blim), 0, 1),
            "1/yr",
            "harvest control rule (eq. 1)",
        ),
        Fbar_last: Definition(
            mean_over_ages(F_last, Fbar_from, Fbar_to), "1/yr", "last year's mean F"
        ),
        F_advised: Definition(
            F_target
            * Piecewise(
                (
                    harvest_ratio / mean_over_ages(harvest_ratio, Fbar_from, Fbar_to),
                    Fbar_last < 1e-9,
                ),
                (F_last / above_zero(F_target_last), use_printed_divisor > 0),
                (F_last / Fbar_last, True),
            ),
            "1/yr",
            "last year's F at age, scaled to the target",
        ),
        advice: Definition(
            Total(N_jan * weight * baranov(F_advised, M), age, rectangle),
            "t",
            "Baranov catch at the target F (eq. 6)",
        ),
        TAC: Definition(
            where(
                starting,
                TAC_first,
                clip(advice, (1 - TAC_change) * TAC_last, (1 + TAC_change) * TAC_last),
            ),
            "t",
            "total allowable catch",
        ),
        quota: Definition(quota_share * TAC, "t", "quota"),
        catch_limit: Definition(quota / (1 - undersized), "t", "catch that fills the quota"),
        closure_SSB: Definition(Bpa, "t", "SSB below which the closure applies"),
        is_open: Definition(
            1
            - where((closure > 0) & (SSB < closure_SSB) & Eq(zone, closure_zone), in_closed_season),
            "",
            "1 where fishing is allowed",
        ),
    }

    fishing = {
        V: Definition(where(starting, V_first, V_last * (1 + entry_before)), "", "vessels"),
        days_max: Definition(days_ceiling * days_usual * V, "d", "most days at sea"),
        days_min: Definition(days_floor * days_usual * V, "d", "fewest days at sea"),
        phi: Definition(
            Max(
                0, 1 - 2 * Indexed("port_distance", home_port, rectangle) / (24 * speed * trip_days)
            ),
            "",
            "share of a trip left for fishing after steaming",
        ),
        spread: Definition(phi * X, "t", "what days at sea are spread in proportion to"),
        D: Definition(
            effort * days_usual * V_first / 12 * spread / above_zero(Total(spread, rectangle)),
            "d",
            "days at sea in the month, which `fishdyn saithe` chooses instead",
        ),
        E: Definition(phi * D, "d", "fishing days"),
        pattern: Definition(
            where(
                use_printed_q > 0,
                q_printed * (N_first * weight) ** 0.4 / above_zero(N_first),
                catch_share * harvest_ratio,
            ),
            "",
            "selectivity, unscaled",
        ),
        theta: Definition(pattern / Largest(pattern, age), "", "selectivity"),
        S: Definition(
            above_zero(Total(where(use_printed_q > 0, quota_share, catch_share), segment)),
            "",
            "the modelled fleets' share of all catch",
        ),
        X: Definition(above_zero(Total(theta * w * N, age)), "t", "exploitable biomass"),
        A: Definition(
            kappa * (1 + creep) ** (t - first_year) * where(E > 0, (E / D) ** alpha),
            "",
            "fishing power of a day at sea",
        ),
        catch: Definition(A * D**alpha * X**beta, "t", "Cobb-Douglas catch, where fishing is open"),
        H_sought: Definition(
            Total(is_open * catch / X * theta, segment) / S,
            "",
            "harvest ratio of all fleets, uncapped",
        ),
        pressure: Definition(Largest(H_sought, age), "", "the same, for the hardest fished age"),
        attained: Definition(
            H_max / Max(H_max, pressure), "", "share of that catch within the cap"
        ),
        H: Definition(attained * H_sought, "", "harvest ratio of all fleets"),
        Y: Definition(attained * is_open * catch, "t", "catch taken"),
        Y_value: Definition(1000 * Y / X * Total(price * theta * w * N, age), "€", "its value"),
        removals: Definition(Total(H * N * w, age), "t", "catch of all fleets, modelled or not"),
        survivors: Definition(
            N * (exp(-M / 12) - H * exp(-M / 24)), "thousands", "Pope's approximation (eq. 4)"
        ),
        N_end: Definition(N, "thousands", "survivors, once the year is fished"),
        F: Definition(
            where(
                Total(N_jan, rectangle) > 0,
                log(Total(N_jan, rectangle) / Total(N_end, rectangle)) - M,
            ),
            "1/yr",
            "fishing mortality (eq. 5)",
        ),
        Fbar: Definition(mean_over_ages(F, Fbar_from, Fbar_to), "1/yr", "mean fishing mortality"),
        yield_: Definition(total_catch, "t/yr", "catch of all fleets"),
        catch_first: Definition(
            landings_first
            * where(
                use_printed_q > 0,
                quota_share,
                Total(catch_share * catch_at_age, age) / Total(catch_at_age, age),
            ),
            "t",
            "the first year's catch, which kappa is fitted to",
        ),
    }

    economy = {
        within_quota: Definition(
            where(caught > catch_limit, catch_limit / caught, 1),
            "",
            "share of the catch within quota",
        ),
        landings: Definition(
            where(within_quota < 1, quota, (1 - undersized) * caught), "t", "landings"
        ),
        discards: Definition(caught - landings, "t", "discards, undersized and over quota"),
        steaming_days: Definition(days - fishing_days, "d", "steaming days"),
        revenue: Definition(
            (1 + other_species) * (1 - undersized) * within_quota * caught_value,
            "€",
            "gross revenue (eq. A.1)",
        ),
        fuel_cost: Definition(
            where(large > 0, large_fuel_factor, 1) * fuel_use * fuel_price * days,
            "€",
            "fuel (eq. A.2)",
        ),
        crew_cost: Definition(
            where(large > 0, large_crew_factor, 1) * crew_share * (revenue - fuel_cost), "€", "crew"
        ),
        variable_cost: Definition(variable_share * revenue, "€", "other running costs"),
        fixed_cost: Definition((vessel_fixed + vessel_capital) * V, "€", "fixed and capital costs"),
        margin: Definition(revenue - fuel_cost - variable_cost, "€", "revenue less running costs"),
        profit: Definition(margin - crew_cost - fixed_cost, "€", "net profit"),
        objective: Definition(Total(profit, segment), "€", "what the year's effort maximises"),
        break_even: Definition(
            (crew_cost + fixed_cost) * revenue / above_zero(margin),
            "€",
            "break-even revenue (eq. A.3)",
        ),
        entry: Definition(
            where(
                margin > 0,
                clip(1 - break_even / revenue, -exit_max, where(busy, entry_max)),
                -exit_max,
            ),
            "",
            "investment: relative change in vessels (eq. 7)",
        ),
    }

    carry_over = {
        N_last: N_end,
        TAC_last: TAC,
        F_last: F,
        F_target_last: F_target,
        V_last: V,
        entry_last: entry,
        entry_before: entry_last,
        month: 1,
        **dict.fromkeys([N, days, fishing_days, caught, caught_value, total_catch], 0),
    }

    one_month = {
        N: N_moved,
        days: days + Total(D, rectangle),
        fishing_days: fishing_days + Total(E, rectangle),
        caught: caught + Total(Y, rectangle),
        caught_value: caught_value + Total(Y_value, rectangle),
        total_catch: total_catch + Total(removals, rectangle),
        month: Min(month + 1, 12),
    }


def _state(unit: str, doc: str, *dims: Symbol) -> State:
    return State(0, unit, doc=doc, dims=dims)


HEADINGS = {
    ("equations", "N_last"): "What next year starts from. The events below then fish that year.",
    ("equations", "month"): "Bookkeeping: what starts afresh. The event '1 January' sets N.",
    ("definitions", "nursery"): "The stock",
    ("definitions", "dispersing"): "Movement",
    ("definitions", "F_target"): "Management",
    ("definitions", "V"): "Fishing",
    ("definitions", "within_quota"): "The accounts",
    ("parameters", "N_first"): "The stock",
    ("parameters", "patchy"): "Movement",
    ("parameters", "alpha"): "Catch",
    ("parameters", "home_port"): "The fleets and their accounts",
    ("parameters", "TAC_first"): "Management",
    ("parameters", "lon"): "Data: the map",
}

model = Model(
    "saithe",
    doc="North Sea saithe, its fleets and its management plan (Simons, Döring & Temming 2014). "
    "Here days at sea are fixed; `fishdyn saithe` optimises them",
    kind="map",
    period=1,
    t_start=first_year,
    time_unit="yr",
    dimensions=DIMENSIONS,
    states={
        N: _state("thousands", "numbers", age, rectangle),
        N_last: _state("thousands", "survivors of last year", age, rectangle),
        TAC_last: _state("t", "last year's TAC"),
        F_last: _state("1/yr", "last year's fishing mortality", age),
        F_target_last: _state("1/yr", "last year's target F"),
        V_last: _state("", "last year's vessels", segment),
        entry_last: _state("", "entry, on last year's accounts", segment),
        entry_before: _state("", "entry, on the accounts of two years ago", segment),
        month: State(1, doc="1 to 12"),
        days: _state("d", "the year's sum of D", segment),
        fishing_days: _state("d", "the year's sum of E", segment),
        caught: _state("t", "the year's sum of Y", segment),
        caught_value: _state("€", "the year's sum of Y_value", segment),
        total_catch: _state("t", "catch of all fleets, modelled or not"),
    },
    parameters=INPUTS,
    definitions=spelled(stock | movement | management | fishing | economy),
    equations=spelled(carry_over),
    events=[
        Event({N: N_jan}, every=1, first=0, name="1 January"),
        Event(spelled(one_month), every=1, first=0, name="month", repeat=12),
    ],
    nonnegative=[N, N_last],
    plot=[SSB, Fbar, yield_],
    scenarios=SCENARIOS,
)
