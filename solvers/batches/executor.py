"""Batches of work, on this machine's cores or on a Dask cluster.

Here the workers are threads. Compiled programs release the interpreter's lock, so threads fill
the cores, and they share one compilation, open no port and need no `__main__` guard.
"""

import itertools
import os
import threading
from collections.abc import Callable, Generator, Iterable, Iterator, Sequence
from concurrent.futures import FIRST_COMPLETED, ThreadPoolExecutor, wait
from contextlib import closing
from numbers import Integral
from typing import Any

from ...errors import InputError
from ..compiling.calls import abandonable

Progress = Callable[[int, int], None]


def run_tasks(
    function: Callable[[Any], Any],
    tasks: Iterable[Any],
    *,
    workers: int | None = None,
    scheduler: str | None = None,
    progress: Progress | None = None,
) -> Iterator[tuple[int, Any]]:
    """Call `function(task)` for each task, and yield (index, result) as each finishes.

    Only a few tasks are under way at once, so memory stays bounded. The first exception stops
    the work and is raised here. For a cluster, `function` must be defined at the top of a module,
    tasks and results must pickle, and a task must give the same result if it is run again.
    `function` should return NumPy arrays: a JAX array may not have been computed yet.
    """
    if scheduler is not None and workers is not None:
        raise InputError("Give workers or a scheduler, not both: a cluster has its own workers.")
    threads = worker_count(workers)
    listed = tasks if isinstance(tasks, Sequence) else list(tasks)
    if scheduler is not None:
        from .cluster import run_on_cluster

        finished = run_on_cluster(function, listed, scheduler)
    else:
        finished = _run_here(function, listed, min(threads, len(listed)))
    return _reported(finished, len(listed), progress)


def results_in_order(
    function: Callable[[Any], Any],
    tasks: Iterable[Any],
    workers: int | None,
    scheduler: str | None,
    progress: Progress | None,
) -> list[Any]:
    """`run_tasks`, for a caller that wants all the results, in the order of the tasks."""
    done = dict(run_tasks(function, tasks, workers=workers, scheduler=scheduler, progress=progress))
    return [done[index] for index in range(len(done))]


def worker_count(workers: int | None = None) -> int:
    """`workers`, or else the number of cores that this process may use."""
    if workers is None:
        if hasattr(os, "sched_getaffinity"):
            return len(os.sched_getaffinity(0))
        return os.cpu_count() or 1
    if isinstance(workers, bool) or not isinstance(workers, Integral) or workers < 1:
        raise InputError(f"The number of workers must be a whole number from 1 up: {workers!r}.")
    return int(workers)


def _reported(
    finished: Generator[tuple[int, Any], None, None], total: int, progress: Progress | None
) -> Iterator[tuple[int, Any]]:
    with closing(finished):
        if progress:
            progress(0, total)
        for done, item in enumerate(finished, 1):
            yield item
            if progress:
                progress(done, total)


def _run_here(
    function: Callable[[Any], Any], tasks: Sequence[Any], threads: int
) -> Generator[tuple[int, Any], None, None]:
    waiting = enumerate(tasks)
    if threads <= 1:
        yield from ((index, function(task)) for index, task in waiting)
        return
    abandoned = threading.Event()
    pool, function = ThreadPoolExecutor(threads, "fishdyn"), abandonable(function, abandoned)
    running: dict[Any, int] = {}
    try:
        while True:
            for index, task in itertools.islice(waiting, 2 * threads - len(running)):
                running[pool.submit(function, task)] = index
            if not running:
                return
            for future in wait(running, return_when=FIRST_COMPLETED).done:
                yield running.pop(future), future.result()
    finally:
        abandoned.set()
        pool.shutdown(cancel_futures=True)
