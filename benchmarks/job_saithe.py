"""The saithe study: one year's effort beside SciPy's L-BFGS-B, and the paper's 1000 iterations."""

import time

from harness import Row, agree, timed

from fishdyn.models.loading import load_model
from fishdyn.studies.saithe.fishery import Fishery
from fishdyn.studies.saithe.running import run_saithe

ITERATIONS, YEARS = 1000, 9
# The whole ensemble should take about this many seconds on two cores.
BUDGET = 180


def run():
    # With the TAC of 2010, quotas bind as they do in most years of a run.
    model = load_model("saithe").with_values(TAC_first=92_500)

    def year(general_only):
        fishery = Fishery(model, general_only)
        conditions = fishery.first_conditions()
        plan = fishery.choose(conditions).solution.plan
        return fishery.carry_out(conditions, plan).reported["profit"].sum()

    first, _ = timed(lambda: year(False))
    ours, profit = timed(lambda: year(False), repeats=10)
    year(True)
    peer, peer_profit = timed(lambda: year(True))
    yield Row(
        "one year's effort",
        ours,
        "SciPy L-BFGS-B on the same compiled gradient",
        peer,
        agreement=agree("profit", abs(peer_profit / profit - 1), 1e-3),
        compile_time=first - ours,
    )

    run_saithe(iterations=2)
    start = time.perf_counter()
    result = run_saithe(iterations=ITERATIONS, years=YEARS)
    yield Row(
        f"{ITERATIONS} iterations of {YEARS} years, on every core",
        time.perf_counter() - start,
        "budget",
        BUDGET,
        at_most=1,
        agreement=agree("optimality residual", float(result["optimiser.residual"].max()), 1e-3),
    )
