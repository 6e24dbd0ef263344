"""A resource, a size-structured consumer, and a predator of its young. See docs/structure.md.

The model of de Roos & Persson (2002), with the values of the example PNAS2002 in PSPManalysis.
"""

from ..declarations import Definition, Parameter, Population, State
from ..model import Model

model = Model(
    "tritrophic",
    doc="A resource, a consumer by length, and a predator of its young (de Roos & Persson 2002)",
    time_unit="d",
    t_end=2000,
    populations={
        "C": Population(
            size="l",
            range=("Lb", "Lm"),
            stages={"juveniles": "Lb", "adults": "Lj"},
            growth="gamma*(Lm*f - l)",
            mortality="mub + (l < Lv)*a*P/(1 + a*Th*Bv)",
            births="rm*f*Total(C*l^2*(l > Lj), l)",
        )
    },
    equations={
        "R": "rho*(Rmax - R) - Imax*f*Total(C*l^2, l)",
        "P": "(eps*a*Bv/(1 + a*Th*Bv) - delta)*P",
    },
    definitions={
        "f": Definition("R/(R + Rh)", "", "feeding level"),
        "Bv": Definition("omega*Total(C*l^3*(l < Lv), l)", "g/L", "vulnerable biomass"),
    },
    states={
        "R": State(1.5e-4, "g/L", doc="resource"),
        "C": State("1e-4*exp((Lb - l)/3) + 1e-8*(1 - l/Lm)", "1/L", doc="consumers"),
        "P": State(1.2e-4, "g/L", doc="predators"),
    },
    parameters={
        "Rmax": Parameter(3e-4, "g/L", (1e-6, 4e-4), "resource without consumers"),
        "rho": Parameter(0.1, "1/d", doc="resource turnover"),
        "Lb": Parameter(7, "mm", doc="length at birth"),
        "Lv": Parameter(27, "mm", doc="length at escape from predators"),
        "Lj": Parameter(110, "mm", doc="length at maturity"),
        "Lm": Parameter(300, "mm", doc="greatest length"),
        "omega": Parameter(9e-6, "g/mm^3", doc="weight at length"),
        "Imax": Parameter(1e-4, "g/d/mm^2", doc="greatest ingestion"),
        "Rh": Parameter(1.5e-5, "g/L", doc="half-saturation"),
        "gamma": Parameter(0.006, "1/d", doc="growth rate"),
        "rm": Parameter(0.003, "1/d/mm^2", doc="greatest fecundity"),
        "mub": Parameter(0.01, "1/d", doc="background mortality"),
        "a": Parameter(5000, "L/d", doc="attack rate"),
        "Th": Parameter(0.1, "d/g", doc="handling time"),
        "eps": Parameter(0.5, doc="conversion efficiency"),
        "delta": Parameter(0.01, "1/d", doc="predator mortality"),
    },
    nonnegative=["R", "P"],
    plot=["R", "C", "Bv", "P"],
)
