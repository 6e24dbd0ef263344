import numpy as np
import pytest

from fishdyn.studies.lifecycle.study import run_lifecycle


@pytest.fixture(scope="session")
def paper():
    return run_lifecycle()


@pytest.fixture(scope="session")
def small(few_cohorts):
    """With a user's edit to growth that `stunting` switches on."""
    return few_cohorts.edit(
        parameters={"stunting": 0},
        definitions={"growth": "(a + b*T - c*exp(d*T)*L) * sqrt(1 - stunting*L)"},
    )


@pytest.fixture(scope="session")
def as_in_the_paper():
    """The study in NumPy, laid out as the paper has it: 1095 start days, and the last year."""
    days = np.array([31, 28, 31, 30, 31, 30, 31, 31, 30, 31, 30, 31])
    month_of = np.repeat(np.arange(12), days)

    def run(model, effort, killed, landed):
        p = {name: parameter.value for name, parameter in model.parameters.items()}

        def daily(name):
            return np.interp(np.arange(365) + 0.5, days.cumsum() - days / 2, p[name], period=365)

        start, sex, i = (x.ravel() for x in np.indices((1095, 2, len(p["z"]))))
        N = p["start_number"] * daily("spawning")[start % 365] / (2 * len(p["z"]))
        egg, larva, age = np.zeros((3, len(N)))
        L, vG = np.full(len(N), 6.0), 1 + 0.3 * p["z"][i]
        L_mat = 45.7 + np.log(p["P_mat"][i] / (99.5 * 0.076 - 0.076 * p["P_mat"][i])) / 0.244
        zoea = 1.22 * 1.5758 * (np.exp(2.7 + 0.222 * np.arange(1, 6)) / 1e6) ** -0.25
        names = ("landings", "biomass", "recruits", "eggs", "census")
        sums = {name: np.zeros((12, 26, 2, 120)) for name in names}
        for step in range(730):
            day = (start + step) % 365
            m, T, TL = month_of[day], daily("T_others")[day], daily("T_larvae")[day]
            is_egg, settled = egg < 1, larva >= 1
            juvenile = np.exp(np.interp(np.log(L), np.log([6, 50]), np.log([zoea[4], p["M"]])))
            M = np.select(
                [is_egg | (L >= 50), ~settled, L < 20],
                [
                    p["M"] * p["sM_adult"][m],
                    zoea[np.minimum(5 * larva, 4).astype(int)] * p["sM_larva"][m],
                    juvenile * p["sM_juv1"][m],
                ],
                juvenile * p["sM_juv2"][m],
            )
            F = p["F"] * effort[m]
            Z = M + F * (is_egg + settled * killed(L))
            growth = p["a"][sex] + p["b"][sex] * T - p["c"][sex] * np.exp(p["d"][sex] * T) * L
            grown = L + settled * vG * np.maximum(growth, 0) * np.sqrt(1 - p["stunting"] * L)
            tonnes = settled * N * 4.625e-6 * L**3.084 / 1e6
            spawns = settled & (sex == 0) & (age >= 180) & (L >= L_mat)
            today = (
                tonnes * (1 - np.exp(-Z / 365)) * F * landed(L) / Z,
                tonnes / days[m],
                N * ((L < 15) & (grown >= 15)),
                N * spawns * 0.01878 * L**3.539 / (5.7066 * L**0.7364 * np.exp(-0.09363 * T)),
                N * settled * (day - (days.cumsum() - days)[m] == 14),
            )
            last_year = (start + step) // 365 == 2
            lag = 24 + m - 12 * (start // 365) - month_of[start % 365]
            place = tuple(x[last_year] for x in (m, lag, sex, L.astype(int)))
            for name, value in zip(names, today, strict=True):
                np.add.at(sums[name], place, value[last_year])
            larva = larva + (~is_egg & ~settled) * vG / (5.5 / 0.00584 * TL**-1.347)
            egg = egg + is_egg / (1031.34 * T**-1.354)
            N, L, age = N * np.exp(-Z / 365), grown, age + settled
        return sums

    return run
