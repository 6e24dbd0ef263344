"""Leslie's depletion model, which `fishdyn depletion --model` fits. See docs/depletion.md."""

from sympy import Piecewise, exp, symbols

from ..declarations import Definition, Parameter, Scenario, State
from ..formats.spelling import as_written, spelled
from ..model import Model

N, N0, q, R, M, beta, ricker = symbols("N N0 q R M beta ricker")
catch, effort, stock, catch_rate, expected_catch = symbols(
    "catch effort stock catch_rate expected_catch"
)

with as_written():
    EQUATIONS = {N: (N * exp(-M / 2) - catch) * exp(-M / 2) + R}
    DEFINITIONS = {
        stock: Definition(
            Piecewise((N * exp(-M / 2) - catch / 2, ricker > 0), (N, True)),
            doc="stock that is fished",
        ),
        catch_rate: Definition(
            Piecewise((q * N0 * (stock / N0) ** beta, stock > 0), (0, True)), doc="catch per effort"
        ),
        expected_catch: Definition(catch_rate * effort, doc="catch that the effort should take"),
    }

model = Model(
    "leslie",
    doc="A stock that known catches deplete, and its catch rate (Leslie & Davis 1939)",
    kind="map",
    time_unit="period",
    states={N: State(N0, doc="stock at the start of the period")},
    parameters={
        catch: Parameter(50, range=(0, 150), doc="catch in a period"),
        effort: Parameter(5, doc="effort in a period"),
        N0: Parameter(1000, doc="stock before the first period"),
        q: Parameter(0.01, doc="catchability at that stock"),
        R: Parameter(0, doc="recruits at the end of each period"),
        M: Parameter(0, doc="natural mortality, for each period"),
        beta: Parameter(1, doc="below 1, catch rates fall more slowly than the stock"),
        ricker: Parameter(0, doc="1: the catch rate is that of mid-period"),
    },
    definitions=spelled(DEFINITIONS),
    equations=spelled(EQUATIONS),
    nonnegative=[N],
    plot=[N, catch_rate],
    scenarios={"open": Scenario({R: 100, M: 0.1}, doc="with recruits and natural deaths")},
)
