"""The smallest model worth editing: Schaefer's fished logistic stock."""

from ..declarations import Definition, Parameter, State
from ..model import Model

model = Model(
    doc="A logistic stock under fishing",
    time_unit="yr",
    parameters={
        "F": Parameter(0.1, "1/yr", (0, 1), "fishing mortality"),
        "r": Parameter(0.6, "1/yr", doc="intrinsic growth rate"),
        "K": Parameter(1000, "t", doc="carrying capacity"),
    },
    states={"B": State(500, "t", doc="biomass")},
    definitions={"growth": "r*B*(1 - B/K)", "yield": Definition("F*B", "t/yr")},
    equations={"B": "growth - yield"},
    nonnegative=["B"],
)
