import math

import pytest
from scipy.integrate import quad

import fishdyn as fd


@pytest.fixture(scope="session")
def by_age():
    """Crowding adds to the mortality at all ages, so at rest it equals the intrinsic rate."""
    rates = fd.Population("a", (0, 20), 1, "M + c*N_total", "b*Total(N*(a > 3), a)")
    return fd.Model(
        populations={"N": rates},
        states={"N": "exp(-a/2)"},
        parameters={"M": 0.2, "c": 0.01, "b": 1.5},
    )


@pytest.fixture(scope="session")
def per_recruit():
    """Beverton and Holt's yield and spawning stock for one recruit of `sized-stock`."""

    def integrals(F, Lmin, M=0.2, K=0.2, L0=10, Lmat=55, Linf=110, c=1e-5):
        def age(length):
            return math.log((Linf - L0) / (Linf - length)) / K

        def survival(a):
            return math.exp(-M * a - F * max(a - age(Lmin), 0))

        def biomass_from(length, Z):
            terms = enumerate((1, -3, 3, -1))
            series = sum(u * (1 - length / Linf) ** n / (Z + n * K) for n, u in terms)
            return survival(age(length)) * c * Linf**3 * series

        def unfished(a):
            return survival(a) * c * (Linf - (Linf - L0) * math.exp(-K * a)) ** 3

        early = quad(unfished, age(Lmat), age(Lmin))[0] if Lmin > Lmat else 0
        return F * biomass_from(Lmin, M + F), early + biomass_from(max(Lmin, Lmat), M + F)

    return integrals


@pytest.fixture(scope="session")
def sustained(per_recruit):
    """The yield of `sized-stock`, with its Beverton-Holt recruitment."""

    def catch(F, Lmin):
        each, spawners = per_recruit(F, Lmin)
        return each * max(1000 * (1 - 1 / (2 * spawners)), 0)

    return catch
