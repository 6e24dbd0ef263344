"""North Sea saithe as one age-structured stock under a constant F. See docs/saithe.md."""

from sympy import Symbol, exp, log, symbols

from ..declarations import Definition, Parameter, State
from ..functions import Total
from ..model import Model
from ._saithe.biology import AGES, BIOLOGY
from ._saithe.laws import age, at_first_age, baranov, beverton_holt, mean_over_ages, one_year_older

N, N_first, weight, maturity, M, harvest_ratio = symbols(
    "N N_first weight maturity M harvest_ratio"
)
F, F_first, F_age, Fbar_from, Fbar_to = symbols("F F_first F_age Fbar_from Fbar_to")
survivors, N_aged, spawners, SSB, TSB = symbols("survivors N_aged spawners SSB TSB")
recruits, recruits_max, SSB_half = symbols("recruits recruits_max SSB_half")
yield_ = Symbol("yield")

model = Model(
    "saithe-stock",
    doc="North Sea saithe by age, without space or fleets (after Simons, Döring & Temming 2014)",
    kind="map",
    time_unit="yr",
    dimensions={age: AGES},
    states={N: State(N_first, "thousands", doc="numbers on 1 January", dims=(age,))},
    parameters={F: Parameter(0.3, "1/yr", (0, 1.2), "mean fishing mortality"), **BIOLOGY},
    definitions={
        F_first: Definition(
            -log(1 - harvest_ratio * exp(M / 2)), "1/yr", "F in the data, by Pope's approximation"
        ),
        F_age: Definition(
            F * F_first / mean_over_ages(F_first, Fbar_from, Fbar_to), "1/yr", "F at age"
        ),
        survivors: Definition(N * exp(-F_age - M), "thousands", "numbers on 31 December"),
        N_aged: Definition(one_year_older(survivors), "thousands", "survivors, a year older"),
        spawners: Definition(
            Total(N_aged * weight * maturity, age), "t", "SSB before recruits join"
        ),
        recruits: Definition(
            beverton_holt(recruits_max, SSB_half, spawners), "thousands", "next year's recruits"
        ),
        SSB: Definition(Total(N * weight * maturity, age), "t", "spawning stock biomass"),
        TSB: Definition(Total(N * weight, age), "t", "total stock biomass"),
        yield_: Definition(Total(N * weight * baranov(F_age, M), age), "t/yr", "Baranov catch"),
    },
    equations={N: N_aged + at_first_age(recruits)},
    nonnegative=[N],
    plot=[SSB, yield_],
)
