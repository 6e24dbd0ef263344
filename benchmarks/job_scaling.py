"""Generated food webs of 10, 100 and 1,000 states: compile time against size, and a diagram."""

import numpy as np
import sympy as sp
from harness import Row, agree, timed

import fishdyn as fd


def food_web(size):
    """Fished consumers that each eat two producers. Every equation is written out: no arrays."""
    random, half = np.random.default_rng(size), size // 2
    producers, consumers, fishing = sp.symbols(f"R:{half}"), sp.symbols(f"C:{half}"), sp.Symbol("F")
    rates = {r: random.uniform(0.8, 1.2) * r * (1 - r) for r in producers}
    for i, c in enumerate(consumers):
        food = producers[i], producers[(i + random.integers(1, half)) % half]
        attack = random.uniform(0.3, 0.5) / (1 + sum(food))
        rates[c] = c * (attack * sum(food) - 0.2 * c - random.uniform(0.02, 0.05) - fishing)
        for r in food:
            rates[r] -= 0.3 * attack * r * c
    return fd.Model(
        parameters={fishing: fd.Parameter(0, range=(0, 0.3))},
        states=dict.fromkeys(rates, 0.5),
        equations=rates,
        nonnegative=list(rates),
    )


def run():
    fd.simulate(food_web(4), 1)  # imports are not compile time
    per_operation = {}
    for size in (10, 100, 1000):
        model = food_web(size)
        first, _ = timed(lambda model=model: fd.simulate(model, 100))
        again, _ = timed(lambda model=model: fd.simulate(model, 100))
        operations = sum(sp.count_ops(rate) for rate in model.equations.values())
        per_operation[size] = (first - again) / operations
        if size > 10:
            job = f"compiling a simulation of {size} states, per operation of {operations}"
            smaller = f"{size // 10} states", per_operation[size // 10]
            yield Row(job, per_operation[size], *smaller, compile_time=first - again)

    model = food_web(100)
    first, _ = timed(lambda: fd.continuation(model, "F", at=[0.1]))
    again, diagram = timed(lambda: fd.continuation(model, "F", at=[0.1]))
    if not all(regime.stable == 1 for regime in diagram.regimes):
        raise SystemExit("The diagram lacks the stable state over part of the range.")
    (point,) = (point for point in diagram.at if point.stable)
    settled = fd.simulate(model.with_values(F=0.1), 5000).final
    difference = max(abs(settled[name] - value) for name, value in point.state.items())
    sizes = f"{diagram.data.sizes['point.number']} points, {len(diagram.special_points)} special"
    job = f"100-state diagram ({sizes}), compiling included"
    yield Row(job, first, "one minute", 60, 1, agree("simulation", difference, 1e-6), first - again)
