"""Real Dask clusters, on loopback only and with no dashboard."""

import asyncio
import math
import os
import socket
import subprocess
import sys
import threading
from contextlib import contextmanager

import numpy as np
import pytest
import xarray as xr

from fishdyn import ComputationError, InputError, __version__, load_model
from fishdyn.analysis.sweep.sweeps import sweep
from fishdyn.inference.fitting import fit
from fishdyn.solvers.batches import cluster as cluster_module
from fishdyn.solvers.batches.executor import run_tasks

distributed = pytest.importorskip("distributed")
psutil = pytest.importorskip("psutil")

LOOPBACK = {"host": "127.0.0.1", "dashboard": False, "dashboard_address": "127.0.0.1:0"}


@contextmanager
def local_cluster(worker, count):
    scheduler = {"cls": distributed.Scheduler, "options": {**LOOPBACK, "port": 0}}
    spec = {"cls": worker, "options": {**LOOPBACK, "nthreads": 1}}
    with distributed.SpecCluster(dict.fromkeys(range(count), spec), scheduler) as cluster:
        yield cluster


@pytest.fixture(scope="module")
def cluster():
    """Its workers are in this process, which makes it quick to start."""
    with local_cluster(distributed.Worker, 2) as started:
        yield started


@pytest.fixture
def closed_address():
    with socket.socket() as opened:
        opened.bind(("127.0.0.1", 0))
        port = opened.getsockname()[1]
    return f"tcp://127.0.0.1:{port}"


def listening(*processes):
    return {c.laddr.ip for p in processes for c in p.net_connections() if c.status == "LISTEN"}


def test_the_cluster_listens_on_loopback_only(cluster):
    assert listening(psutil.Process()) == {"127.0.0.1"}


def test_tasks_arrive_as_they_are_and_errors_come_back(cluster):
    address = cluster.scheduler_address
    # To Dask, a tuple that starts with a function is a call.
    tasks = [(abs, -1), (abs, -1), "text", {"a": 1}]
    assert sorted(run_tasks(len, tasks, scheduler=address)) == [(0, 2), (1, 2), (2, 4), (3, 1)]
    with pytest.raises(ValueError):
        list(run_tasks(math.sqrt, [1, -1], scheduler=address))


SWEEP = {"vary": {"K": [-1, 5, 10]}, "sample": {"r": "uniform(0.5, 1)"}, "samples": 12}


def test_a_sweep_is_the_same_on_a_cluster(cluster, stock):
    here = sweep(stock, 20, **SWEEP)
    there = sweep(stock, 20, **SWEEP, scheduler=cluster.scheduler_address)
    assert here["run.failed"].sum() == 12
    xr.testing.assert_identical(here.data, there.data)


@pytest.mark.slow
def test_a_sweep_is_the_same_though_a_worker_is_killed_midway(stock):
    here, killed = sweep(stock, 20, **SWEEP), []
    with local_cluster(distributed.Nanny, 2) as processes:
        workers = [psutil.Process(nanny.pid) for nanny in processes.workers.values()]
        assert listening(*workers) == {"127.0.0.1"}

        def kill_midway(done, total):
            if done >= total // 2 and not killed:
                workers[0].kill()
                killed.append(done)

        address = processes.scheduler_address
        there = sweep(stock, 20, **SWEEP, scheduler=address, progress=kill_midway)
    assert killed == [18]
    xr.testing.assert_identical(here.data, there.data)


@pytest.mark.slow
def test_a_fit_is_the_same_on_a_cluster(cluster, stock, biomass):
    t = np.arange(1.0, 13)
    data = {"t": t, "index": 0.5 * biomass(t) + 0.1 * np.sin(7 * t)}
    here = fit(stock, data, estimate=["r", "K"], starts=3)
    there = fit(stock, data, estimate=["r", "K"], starts=3, scheduler=cluster.scheduler_address)
    xr.testing.assert_identical(here.data, there.data)


@contextmanager
def without_fishdyn(*arguments):
    """`dask scheduler` or `dask worker`, in a Python that cannot import us."""
    start = "import sys; sys.modules['fishdyn'] = None; from dask.__main__ import main; main()"
    options = ["--host", "127.0.0.1", "--no-dashboard", "--dashboard-address", "127.0.0.1:0"]
    with subprocess.Popen([sys.executable, "-c", start, *arguments, *options]) as process:
        try:
            yield
        finally:
            process.kill()


@pytest.mark.slow
def test_a_scheduler_needs_no_fishdyn(closed_address, stock, monkeypatch):
    async def work_until(done):
        async with distributed.Worker(closed_address, **LOOPBACK, nthreads=1):
            await asyncio.to_thread(done.wait)

    monkeypatch.setattr(cluster_module, "CONNECT_SECONDS", 60)
    with without_fishdyn("scheduler", "--port", closed_address.rpartition(":")[2]):
        worker = threading.Thread(target=asyncio.run, args=[work_until(done := threading.Event())])
        worker.start()
        try:
            there = sweep(stock, 20, **SWEEP, scheduler=closed_address)
            with pytest.raises(InputError, match="fodweb"):
                list(run_tasks(load_model, ["fodweb"], scheduler=closed_address))
        finally:
            done.set()
            worker.join()
    xr.testing.assert_identical(sweep(stock, 20, **SWEEP).data, there.data)


@pytest.mark.slow
def test_a_worker_without_fishdyn_is_named():
    with local_cluster(distributed.Worker, 0) as empty:
        with without_fishdyn("worker", empty.scheduler_address, "--no-nanny"):
            with pytest.raises(InputError, match="A worker cannot import fishdyn.*Install"):
                list(run_tasks(abs, [1], scheduler=empty.scheduler_address))


def on_workers(monkeypatch, name, answer):
    """Workers in this process get another answer from one of the module's functions."""
    own, here = getattr(cluster_module, name), threading.current_thread()
    monkeypatch.setattr(
        cluster_module, name, lambda: own() if threading.current_thread() is here else answer
    )


def test_a_worker_with_the_same_version_and_other_code_is_refused(cluster, monkeypatch):
    on_workers(monkeypatch, "fingerprint", f"{__version__}+other")
    with pytest.raises(InputError, match=rf"{__version__}\+other, and this is {__version__}\+\w"):
        list(run_tasks(abs, [1], scheduler=cluster.scheduler_address))


def test_a_worker_with_other_libraries_works_with_a_warning(cluster, monkeypatch):
    on_workers(monkeypatch, "library_versions", {"jax": "0.0.1"})
    with pytest.warns(UserWarning, match=r"A worker has jax 0.0.1 \(here"):
        assert list(run_tasks(abs, [-1], scheduler=cluster.scheduler_address)) == [(0, 1)]


def test_a_scheduler_that_goes_away_is_reported(monkeypatch):
    monkeypatch.setattr(cluster_module, "CONNECT_SECONDS", 2)
    with local_cluster(distributed.Worker, 1) as doomed:
        with pytest.raises(ComputationError, match="Lost the cluster"):
            for index, _ in run_tasks(abs, range(500), scheduler=doomed.scheduler_address):
                if index == 3:
                    doomed.close()


def test_an_unreachable_scheduler(closed_address, monkeypatch):
    monkeypatch.setattr(cluster_module, "CONNECT_SECONDS", 0.3)
    with pytest.raises(InputError, match="No Dask scheduler answered"):
        list(run_tasks(abs, [1], scheduler=closed_address))


def test_bad_requests_for_a_cluster(closed_address, monkeypatch):
    with pytest.raises(InputError, match="not both"):
        run_tasks(abs, [1], workers=os.cpu_count(), scheduler=closed_address)
    with pytest.raises(InputError, match="is not an address"):
        list(run_tasks(abs, [1], scheduler=closed_address.replace("tcp", "nonsense")))
    # Without Dask from here on, so that a blank address could not start a cluster.
    monkeypatch.setitem(sys.modules, "distributed", None)
    with pytest.raises(InputError, match="an address such as"):
        list(run_tasks(abs, [1], scheduler=" "))
    with pytest.raises(InputError, match=r"pip install .dask\[distributed\]"):
        list(run_tasks(abs, [1], scheduler=closed_address))
