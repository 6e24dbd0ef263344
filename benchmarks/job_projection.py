"""1000 draws of a surplus-production stock under 5 harvest options for 20 years, through `project`.

The peer is the same projection written out by hand in NumPy, with all draws in one array. It knows
this one model, and is the least that the job can cost.
"""

import numpy as np
from harness import Row, agree, timed

import fishdyn as fd

DRAWS, YEARS, SECONDS = 1000, 20, 2.0
CATCH = np.concatenate([np.linspace(20, 150, 14), np.linspace(120, 50, 9)])
OPTIONS = {"catches": [60, 90, 120], "F": ["F_MSY"], "rules": ["F_MSY*B*Min(1, B/B_MSY)"]}


def grown(B, r, K, catch):
    return np.maximum(B + r * B * (1 - B / K) - catch, 0)


def course(r, K):
    stock = [K]
    for catch in CATCH:
        stock.append(grown(stock[-1], r, K, catch))
    return np.array(stock)


def by_hand(r, K):
    rules = [lambda B, catch=catch: catch for catch in OPTIONS["catches"]]
    rules += [lambda B: r / 2 * B, lambda B: r / 2 * B * np.minimum(1, 2 * B / K)]
    futures = []
    for rule in rules:
        stock = [course(r, K)[-1]]
        for _ in range(YEARS):
            stock.append(grown(stock[-1], r, K, rule(stock[-1])))
        futures.append(np.transpose(stock))
    return np.array(futures)


def run():
    noise = np.exp(np.random.default_rng(0).normal(0, 0.15, len(CATCH)))
    data = {"t": np.arange(len(CATCH)), "catch": CATCH, "cpue": course(0.4, 1000.0)[:-1] * noise}
    fitted = fd.fit("surplus-production", data, samples=DRAWS, profile=False)

    def ours(**noise):
        return fd.project(fitted, len(CATCH) + YEARS, **OPTIONS, **noise)

    first, _ = timed(ours)
    seconds, result = timed(ours, 5)
    peer, stock = timed(lambda: by_hand(fitted.sample["r"], fitted.sample["K"]), 5)
    checked = agree("every stock", abs(result["stock"].values - stock).max(), 1e-6)
    noisy, _ = timed(lambda: ours(process_sd=0.1, observation_sd=0.2), 5)
    met = "met" if max(seconds, noisy) < SECONDS else "MISSED"
    checked += f"; with noise {noisy:.2g} s; the target of {SECONDS:g} s is {met}"
    job = f"{DRAWS} draws of 5 options over {YEARS} years"
    yield Row(job, seconds, "NumPy by hand", peer, None, checked, first - seconds)
