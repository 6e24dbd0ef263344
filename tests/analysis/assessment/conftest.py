"""South Atlantic albacore, 1967-1989, from Polacheck, Hilborn & Punt (1993), CJFAS 50:2597."""

import numpy as np
import pandas as pd
import pytest
from scipy.optimize import least_squares

import fishdyn

CATCH = (
    "15.9 25.7 28.5 23.7 25 33.3 28.2 19.7 17.5 19.3 21.6 23.1 22.5 22.5 23.6 29.1 14.4 13.2 "
    "28.4 34.6 37.5 25.9 25.3 "
)
CPUE = (
    "61.89 78.98 55.59 44.61 56.89 38.27 33.84 36.13 41.95 36.63 36.33 38.82 34.32 37.64 "
    "34.01 32.16 26.88 36.61 30.07 30.75 23.36 22.36 21.91 "
)


@pytest.fixture(scope="session")
def albacore():
    columns = {"catch": CATCH, "cpue": CPUE}
    numbers = {name: np.array(text.split(), float) for name, text in columns.items()}
    return pd.DataFrame({"year": np.arange(1967, 1990), **numbers})


@pytest.fixture(scope="session")
def schaefer():
    """The biomass at the start of each year of catches, and after the last."""

    def course(r, K, catches, B=None):
        biomass = [K if B is None else B]
        for catch in catches:
            biomass.append(np.maximum(biomass[-1] * (1 + r * (1 - biomass[-1] / K)) - catch, 0))
        return np.array(biomass)

    return course


@pytest.fixture(scope="session")
def by_scipy(schaefer):
    """r and K by SciPy alone, with each index's q solved for; `more` adds residuals."""

    def fitted(table, sd=1.0, more=lambda r, K: []):
        def residuals(x):
            gaps = np.log(table["cpue"] / (schaefer(*x, table["catch"])[:-1] + 1e-9))
            return np.append((gaps - gaps.mean()) / sd, more(*x))

        tight = dict.fromkeys(("xtol", "ftol", "gtol"), 1e-14)
        return least_squares(residuals, [0.3, 300], x_scale=[0.1, 100], **tight).x

    return fitted


@pytest.fixture(scope="session")
def assessed(albacore):
    return fishdyn.fit("surplus-production", albacore, samples=100, retrospective=3, starts=2)
