"""Juveniles and fished adults, with all of a year's births in one pulse."""

from sympy import exp, symbols

from ..declarations import Definition, Event, Parameter, State
from ..model import Model

J, A, F, b, K, maturation, M_J, M_A = symbols("J A F b K maturation M_J M_A")
stock, recruits, yield_rate = symbols("stock recruits yield_rate")

model = Model(
    "pulsed-stock",
    doc="Stage-structured stock with a yearly birth pulse",
    time_unit="yr",
    states={J: State(1, "kt", doc="juveniles"), A: State(1, "kt", doc="adults")},
    parameters={
        F: Parameter(0.5, "1/yr", (0, 6), "fishing mortality of adults"),
        b: Parameter(
            8, range=(1, 100), doc="offspring biomass per adult biomass, without crowding"
        ),
        K: Parameter(1, "kt", doc="stock at which crowding cuts births by a factor e"),
        maturation: Parameter(0.4, "1/yr", doc="rate at which juveniles mature"),
        M_J: Parameter(0.2, "1/yr", doc="natural mortality of juveniles"),
        M_A: Parameter(0.2, "1/yr", doc="natural mortality of adults"),
    },
    definitions={
        stock: Definition(J + A, "kt", "whole stock"),
        recruits: Definition(b * A * exp(-stock / K), "kt", "births at spawning (Ricker)"),
        yield_rate: Definition(F * A, "kt/yr", "catch rate"),
    },
    equations={
        J: -(maturation + M_J) * J,
        A: maturation * J - M_A * A - yield_rate,
    },
    events=[Event({J: J + recruits}, every=1, name="spawning")],
    nonnegative=[J, A],
)
