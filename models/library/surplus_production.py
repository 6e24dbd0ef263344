"""A yearly surplus-production stock under known catches. See docs/assessment.md."""

from sympy import Piecewise, symbols

from ..declarations import Definition, Parameter, Scenario, State
from ..formats.spelling import as_written, spelled
from ..model import Model

B, r, K, p, q, depletion, catch = symbols("B r K p q depletion catch")
production, cpue, F, MSY, B_MSY, F_MSY = symbols("production cpue F MSY B_MSY F_MSY")
B_over_BMSY, F_over_FMSY, collapse_margin = symbols("B_over_BMSY F_over_FMSY collapse_margin")

with as_written():
    EQUATIONS = {B: B + production - catch}
    DEFINITIONS = {
        production: Definition(
            Piecewise((r / p * B * (1 - (B / K) ** p), B > 0), (0, True)), doc="surplus production"
        ),
        cpue: Definition(q * B, doc="index of abundance"),
        "yield": Definition(catch, doc="catch"),
        F: Definition(catch / B, "1/yr", "share of the stock that is caught"),
        B_MSY: Definition(K / (1 + p) ** (1 / p), doc="stock that gives MSY"),
        F_MSY: Definition(r / (1 + p), "1/yr", "F that gives MSY"),
        MSY: Definition(F_MSY * B_MSY, doc="maximum sustainable yield"),
        B_over_BMSY: Definition(B / B_MSY),
        F_over_FMSY: Definition(F / F_MSY),
        collapse_margin: Definition(MSY - catch, doc="rise in a lasting catch that collapses it"),
    }

model = Model(
    "surplus-production",
    doc="A stock with Schaefer, Fox or Pella-Tomlinson production, under known yearly catches",
    kind="map",
    time_unit="yr",
    states={B: State(depletion * K, doc="biomass")},
    parameters={
        catch: Parameter(50, range=(0, 150), doc="catch in a year"),
        r: Parameter(0.3, "1/yr", doc="rate of increase"),
        K: Parameter(1000, doc="unfished biomass"),
        p: Parameter(1, doc="shape: 1 is Schaefer's, and 0 is Fox's"),
        q: Parameter(0.001, doc="catchability"),
        depletion: Parameter(1, doc="first year's biomass, as a share of K"),
    },
    definitions=spelled(DEFINITIONS),
    equations=spelled(EQUATIONS),
    nonnegative=[B],
    scenarios={
        "schaefer": Scenario({p: 1}, doc="B_MSY is half of K"),
        "fox": Scenario({p: 0}, doc="B_MSY is 0.37 of K"),
        "pella-tomlinson": Scenario({p: 0.188}, doc="B_MSY is 0.4 of K; or estimate p"),
    },
    fit={
        "estimate": [r, K, q],
        "drivers": [catch],
        "errors": "lognormal",
        # Above 2 the unfished stock is unstable, and a fit would use that to follow the noise.
        "priors": {r: "uniform(0, 2)"},
        "indices": {cpue: [q]},
        # No series of catches can empty a stock of this size.
        "start": {K: "sum(catch) + max(catch)", q: "mean(cpue)/K"},
        "derive": [MSY, B_MSY, F_MSY, B_over_BMSY, F_over_FMSY, collapse_margin],
    },
)
