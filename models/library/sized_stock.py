"""A fished stock with von Bertalanffy growth and a minimum size. See docs/structure.md.

The values are round numbers for a cod-like fish, and describe no real stock.
"""

from ..declarations import Definition, Parameter, Population, State
from ..model import Model

model = Model(
    "sized-stock",
    doc="A stock by length, with von Bertalanffy growth and a minimum landing size",
    time_unit="yr",
    t_end=40,
    populations={
        "N": Population(
            size="l",
            range=("L0", "Linf"),
            stages={"immature": "L0", "mature": "Lmat"},
            growth="K*(Linf - l)",
            mortality="M + fishing",
            births="alpha*SSB/(1 + alpha*SSB/Rmax)",
        )
    },
    definitions={
        "weight": Definition("c*l^3", "kg"),
        "fishing": Definition("F*(l > Lmin)", "1/yr", "fishing mortality at length"),
        "SSB": Definition("Total(N*weight*(l > Lmat), l)", "t", "spawning stock"),
        "yield": Definition("Total(fishing*N*weight, l)", "t/yr"),
    },
    states={"N": State("50*(1 - l/Linf)^2", "thousands", doc="fish")},
    parameters={
        "F": Parameter(0.3, "1/yr", (0, 2), "fishing mortality"),
        "Lmin": Parameter(35, "cm", (15, 95), "minimum size"),
        "M": Parameter(0.2, "1/yr", doc="natural mortality"),
        "K": Parameter(0.2, "1/yr", doc="growth rate"),
        "L0": Parameter(10, "cm", doc="length of a recruit"),
        "Lmat": Parameter(55, "cm", doc="length at maturity"),
        "Linf": Parameter(110, "cm", doc="asymptotic length"),
        "c": Parameter(1e-5, "kg/cm^3", doc="weight at length"),
        "alpha": Parameter(2, "1/kg/yr", doc="recruits per spawner weight, when rare"),
        "Rmax": Parameter(1000, "thousands/yr", doc="greatest recruitment"),
    },
    plot=["N", "SSB", "yield"],
)
