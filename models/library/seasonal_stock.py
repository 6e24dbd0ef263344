"""The seasonal shrimp stock of Boddeke & Becker (1977). See docs/papers/depletion.md."""

from sympy import Mod, Piecewise, symbols

from ..declarations import Definition, Parameter, State
from ..functions import t
from ..model import Model

N, R, M, q, effort = symbols("N R M q effort")
F, Z, recruitment, catch_rate = symbols("F Z recruitment catch_rate")

# The paper estimates neither R nor M. The values are round numbers of the size that it found.
model = Model(
    "seasonal-stock",
    doc="A stock that recruits from July to December only (Boddeke & Becker 1977)",
    time_unit="month",
    period=12,
    states={
        N: State(5e8, "shrimp", doc="catchable stock"),
    },
    parameters={
        R: Parameter(2e8, "shrimp/month", (0, 1e9), "recruitment from July to December"),
        M: Parameter(0.1, "1/month", (0, 1), "natural mortality"),
        q: Parameter(4e-4, "1/fishing day", (0, 2e-3), "catchability"),
        effort: Parameter(220, "fishing days/month", (0, 1000), "fishing effort"),
    },
    definitions={
        F: Definition(q * effort, "1/month", "fishing mortality"),
        Z: Definition(M + F, "1/month", "total mortality"),
        recruitment: Definition(
            Piecewise((R, Mod(t, 12) >= 6), (0, True)), "shrimp/month", "recruitment"
        ),
        catch_rate: Definition(q * N, "shrimp/fishing day", "catch per fishing day"),
    },
    equations={N: recruitment - Z * N},
    nonnegative=[N],
    plot=[N, catch_rate],
)
