"""An open-access fishery: vessels enter at once until none makes a profit.

The price falls as landings rise, so a large and a depleted stock can both be stable.
"""

from sympy import Min, exp, symbols

from ..declarations import Definition, Parameter, State
from ..model import Model

N, E, r, K, q, cost, price_max, demand = symbols("N E r K q cost price_max demand")
landings, price, profit = symbols("landings price profit")

model = Model(
    "open-access",
    doc="Open-access fishery, with effort set by a zero-profit constraint",
    time_unit="yr",
    states={N: State(1000, "kt", doc="stock"), E: State(100, "vessels", doc="effort")},
    parameters={
        demand: Parameter(20, "kt/yr", (5, 50), "landings that cut the price by a factor e"),
        price_max: Parameter(10, "MEUR/kt", (2, 20), "price of the first fish landed"),
        cost: Parameter(0.15, "MEUR/yr", (0.05, 1), "cost of running one vessel"),
        q: Parameter(0.001, "1/vessel/yr", doc="catchability"),
        r: Parameter(0.5, "1/yr", doc="intrinsic growth rate"),
        K: Parameter(1000, "kt", doc="carrying capacity"),
    },
    definitions={
        landings: Definition(q * E * N, "kt/yr"),
        price: Definition(price_max * exp(-landings / demand), "MEUR/kt"),
        profit: Definition(price * q * N - cost, "MEUR/yr", "profit per vessel"),
    },
    equations={N: r * N * (1 - N / K) - landings},
    # Either vessels fish and just break even, or none fishes because the first would lose money.
    constraints={E: Min(E, -profit)},
    nonnegative=[N, E],
    plot=[N, E, price],
)
