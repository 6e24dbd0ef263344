"""The paper's nine shrimp scenarios with 20 replicates, on two cores, beside a time budget."""

from harness import Row, agree, timed

from fishdyn.studies.shrimp.study import run_shrimp

BUDGET = 300
# From a separate implementation of the same model, in C.
LANDINGS = [33_103, 40_269, 49_650, 18_442, 13_685, 41_825, 49_842, 16_970, 13_528]


def run():
    compile_time, _ = timed(lambda: run_shrimp(replicates=1, spin_up=0, years=1))
    seconds, result = timed(lambda: run_shrimp("all", replicates=20, workers=2))
    difference = abs(result.summary()["landings_t"] / LANDINGS - 1).max()
    agreement = agree("landings and those of a C version", difference, 0.02)
    job = "shrimp, nine scenarios x 20 replicates"
    yield Row(job, seconds, "the budget", BUDGET, 1, agreement, compile_time)
