"""The life cycle's standard run I, and its per-recruit curves, beside a Numba loop.

The loop gives monthly totals only. Our run also gives them by length, sex and month of origin.
"""

import time

import numba
import numpy as np
from harness import Row, agree, timed

from fishdyn.models.loading import load_model
from fishdyn.studies.lifecycle import engine, per_recruit
from fishdyn.studies.lifecycle.cohorts import inputs
from fishdyn.studies.lifecycle.months import DAYS, MONTH_OF_DAY

# The aim is 1 s on a machine where such a loop takes 0.44 s.
AT_MOST = 1 / 0.44


@numba.njit
def loop(F, M, started, T, T_larvae, seasonal_M, effort, b, c, factors, maturity):
    """Landings, biomass-days, recruits and eggs in each month."""
    zoea = 1.22 * 1.5758 * (1e-6 * np.exp(2.7 + 0.222 * np.arange(1, 6))) ** -0.25
    slope = np.log(M / zoea[4]) / np.log(50 / 6)
    egg_rate, larval_rate = T**1.354 / 1031.34, T_larvae**1.347 * 0.00584 / 5.5
    catabolism, moulting = np.exp(0.0877 * T), np.exp(0.09363 * T) / 5.7066
    totals = np.zeros((4, 12))
    for start in range(365):
        for sex in range(2):
            for i in range(len(factors)):
                N, egg, larva, L, age = started[start] / (2 * len(factors)), 0.0, 0.0, 6.0, 0
                for step in range(730):
                    day = (start + step) % 365
                    month = MONTH_OF_DAY[day]
                    if egg < 1:
                        N *= np.exp(-(M * seasonal_M[3, month] + F * effort[month]) / 365)
                        egg += egg_rate[day]
                        continue
                    if larva < 1:
                        N *= np.exp(-zoea[int(5 * larva)] * seasonal_M[0, month] / 365)
                        larva += factors[i] * larval_rate[day]
                        continue
                    if L < 50:
                        index = seasonal_M[1 if L < 20 else 2, month]
                        fishing, natural = 0.0, zoea[4] * (L / 6) ** slope * index
                    else:
                        fishing, natural = F * effort[month], M * seasonal_M[3, month]
                    survival = np.exp(-(fishing + natural) / 365)
                    tonnes = N * 4.625e-12 * L**3.084
                    grown = L + factors[i] * max(
                        0.0, b[sex] * T[day] - c[sex] * catabolism[day] * L
                    )
                    totals[0, month] += tonnes * (1 - survival) * fishing / (fishing + natural)
                    totals[1, month] += tonnes
                    if L < 15 <= grown:
                        totals[2, month] += N
                    if sex == 0 and age >= 180 and L >= maturity[i]:
                        totals[3, month] += N * 0.01878 * L ** (3.539 - 0.7364) * moulting[day]
                    N, L, age = N * survival, grown, age + 1
    return totals


def loop_inputs(model):
    p = {name: parameter.value for name, parameter in model.parameters.items()}

    def daily(name):
        return np.interp(np.arange(365) + 0.5, np.cumsum(DAYS) - DAYS / 2, p[name], period=365)

    return (
        p["M"],
        p["start_number"] * daily("spawning"),
        daily("T_others"),
        daily("T_larvae"),
        np.array([p[f"sM_{stage}"] for stage in ("larva", "juv1", "juv2", "adult")]),
        *(p["effort"], p["b"], p["c"]),
        1 + p["growth_sd"] * p["z"],
        45.7 + np.log(p["P_mat"] / (0.076 * (99.5 - p["P_mat"]))) / 0.244,
    )


def compiled_and_timed(call, repeats):
    start = time.perf_counter()
    call()
    first = time.perf_counter() - start
    best, answer = timed(call, repeats)
    return best, first - best, answer


def run():
    model = load_model("lifecycle")
    given, F = loop_inputs(model), model.parameters["F"].value
    peer, _, expected = compiled_and_timed(lambda: loop(F, *given), 3)
    ours, compiling, sums = compiled_and_timed(lambda: engine.steady_year(model, inputs(model)), 3)
    names = ("landings", "biomass", "recruits", "eggs")
    found = np.array([sums[name].reshape(12, -1).sum(1) for name in names])
    agreement = agree("monthly totals", np.abs(found / expected - 1).max(), 1e-9)
    yield Row("life cycle, SR1", ours, "Numba loop", peer, AT_MOST, agreement, compiling)

    fishing = np.arange(1.0, per_recruit.BATCH + 1)
    peer, expected = timed(lambda: np.array([loop(F, *given).sum(1) for F in fishing]))
    ours, compiling, sums = compiled_and_timed(lambda: engine.yearly_totals(model, fishing), 1)
    found = np.transpose([sums[name] for name in ("landings", "recruits", "eggs")])
    agreement = agree("yearly totals", np.abs(found / expected[:, [0, 2, 3]] - 1).max(), 1e-9)
    job = f"life cycle, per recruit at {len(fishing)} values of F"
    yield Row(job, ours, "Numba loop", peer, None, agreement, compiling)
