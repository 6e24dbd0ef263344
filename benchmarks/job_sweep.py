"""Sweeps of the food web to t = 2000, through `sweep` and on every core.

Each solver gets the loosest tolerance at which it is as accurate as the others must be, over a
sample of the fishing intensities and against a far tighter run. SciPy's loop is timed on every
twentieth run, and scaled up. libroadrunner has a process on each core, started beforehand.
"""

import multiprocessing
import os
import subprocess
import sys
import tempfile
import time
from functools import cache

import numpy as np
from harness import Row, agree, timed
from job_simulation import MODEL, T_END, difference, libroadrunner, lsoda

from fishdyn.analysis.sweep.sweeps import sweep
from fishdyn.solvers.batches.executor import worker_count

RUNS, ACCURACY, HIGHEST = 10_000, 1e-6, 0.12
SAMPLED = np.linspace(0, HIGHEST, 25)
TOLERANCES = 10 ** -np.arange(4, 11.1, 0.5)
EVERY = 20


def ours(intensities, rtol):
    result = sweep(MODEL, T_END, vary={"N": intensities}, rtol=rtol, atol=rtol * 1e-3)
    return np.column_stack([result[name].values for name in MODEL.states])


def calibrated(solve, reference):
    """The loosest tolerance that is accurate enough, as all tighter ones are, and its error."""
    errors = np.array([difference(solve(SAMPLED, rtol), reference) for rtol in TOLERANCES])
    first = np.flatnonzero(errors > ACCURACY).max(initial=-1) + 1
    return float(TOLERANCES[first]), float(errors[first])


def agreement(finals, others):
    # Runs that end while passing a fold magnify any error, so the bulk of the runs is compared.
    gaps = [difference(a, b) for a, b in zip(finals, others, strict=True)]
    return agree("99 in 100 final states", np.quantile(gaps, 0.99), 10 * ACCURACY)


runner = cache(libroadrunner)


def prepare(ready):
    runner()
    ready.wait()


def run_chunk(intensities, rtol):
    return runner()(intensities, rtol)


def roadrunner_on_every_core(intensities, rtol):
    context, cores = multiprocessing.get_context("spawn"), worker_count()
    ready = context.Barrier(cores + 1)
    with context.Pool(cores, prepare, (ready,)) as pool:
        ready.wait(300)
        chunks = [(chunk, rtol) for chunk in np.array_split(intensities, 32 * cores)]
        return timed(lambda: np.vstack(pool.starmap(run_chunk, chunks, chunksize=1)))


def peak_megabytes(runs, rtol):
    """Of the whole command, which also saves its batches and writes NetCDF and CSV."""
    # A child's own peak: `getrusage` would report that of the process that started it.
    measured = (
        "import atexit, fishdyn.cli\n"
        "atexit.register(lambda: print(open('/proc/self/status').read()))\n"
        "fishdyn.cli.main()"
    )
    with tempfile.TemporaryDirectory() as out:
        asked = f"sweep --vary N=0:{HIGHEST}:{runs} --t-end {T_END} --rtol {rtol} --no-plot"
        command = [sys.executable, "-c", measured, *asked.split(), "--out", out]
        report = subprocess.run(command, capture_output=True, text=True, check=True, cwd=out).stdout
    return int(report.partition("VmHWM:")[2].split()[0]) / 1e3


def run(runs=RUNS):
    scipy_peer = lsoda()
    reference = scipy_peer(SAMPLED, 1e-13)
    start = time.perf_counter()
    ours(SAMPLED[:1], 1e-6)
    compile_time = time.perf_counter() - start
    my_rtol, my_error = calibrated(ours, reference)
    intensities = np.linspace(0, HIGHEST, runs)
    my_time, finals = timed(lambda: ours(intensities, my_rtol))
    job = f"{runs:,} runs on {worker_count()} cores (rtol {my_rtol:.0e}, error {my_error:.1e})"

    rtol, error = calibrated(scipy_peer, reference)
    seconds, others = timed(lambda: scipy_peer(intensities[::EVERY], rtol))
    name = f"a loop over SciPy LSODA (rtol {rtol:.0e}, error {error:.1e}; from 1 run in {EVERY})"
    checked = agreement(finals[::EVERY], others)
    yield Row(job, my_time, name, seconds * EVERY, 1 / 20, checked, compile_time)

    rtol, error = calibrated(run_chunk, reference)
    seconds, others = roadrunner_on_every_core(intensities, rtol)
    name = f"libroadrunner on the same cores (rtol {rtol:.0e}, error {error:.1e})"
    yield Row(job, my_time, name, seconds, 1, agreement(finals, others))

    # Every tenth of these is a run of the smaller sweep.
    seconds, more = timed(lambda: ours(np.linspace(0, HIGHEST, 10 * runs - 9), my_rtol))
    checked = agreement(more[::10], finals)
    if os.path.exists("/proc/self/status"):
        small, large = (peak_megabytes(count, my_rtol) for count in (runs, 10 * runs))
        checked += f"; the command's peak memory is {large:.0f} MB, against {small:.0f} MB"
    yield Row(f"{10 * runs:,} runs", seconds, f"our {runs:,}", my_time, 11, checked)
