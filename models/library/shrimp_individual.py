"""One brown shrimp from hatching, at fixed food and temperature. See docs/shrimp.md."""

from sympy import Piecewise, Symbol

from ..declarations import Definition, Event, Parameter, State
from ..formats.spelling import spelled
from ..model import Model
from ._shrimp import biology
from ._shrimp.biology import K_W, L_S, V_M, V_P, E, E_r, L, L_c, N, T, V, food, mu_n, mu_s, settled

R = Symbol("R")

model = Model(
    "shrimp-individual",
    doc="One brown shrimp from hatching, at fixed food and temperature (van Kooten et al. 2026)",
    time_unit="d",
    states={
        **{name: State(start, unit, doc=doc) for name, (start, unit, doc) in biology.LARVA.items()},
        N: State(1, doc="chance of survival"),
    },
    parameters={
        R: Parameter(1e9, "J/m^2", doc="benthic resource; the default is unlimited food"),
        T: Parameter(283, "K", doc="temperature"),
        **biology.PARAMETERS,
    },
    definitions={
        food: Definition(Piecewise((R, settled > 0), (K_W, True)), "J/m^2", "food density"),
        **spelled(biology.DEFINITIONS),
    },
    equations={**spelled(biology.EQUATIONS), N: -(mu_n + mu_s) * N},
    events=[
        Event(when=L - L_S, direction="up", name="settles"),
        Event(when=V - V_M, direction="up", name="moves to deep water"),
        Event(when=V - V_P, direction="up", name="matures"),
        Event(when=L - L_c, direction="up", name="reaches commercial size"),
    ],
    nonnegative=[V, E, N],
    plot=[L, E, E_r, N],
)
