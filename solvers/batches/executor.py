"""Batches of work, on this machine's cores or on a Dask cluster.

Here the workers are threads. Compiled programs release the interpreter's lock, so threads fill
the cores, and they share one compilation, open no port and need no `__main__` guard.
"""

import itertools
import os
import threading
import time
from collections.abc import Callable, Generator, Iterable, Iterator, Sequence
from concurrent.futures import FIRST_COMPLETED, ThreadPoolExecutor, wait
from contextlib import closing
from functools import partial
from typing import Any, NamedTuple

from ...errors import InputError
from ..checks import whole_number
from ..compiling.calls import abandonable

Progress = Callable[[int, int], None]

_WORTH_A_THREAD = 4e-4  # seconds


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


class Pool(NamedTuple):
    """`run_tasks`, for callers that want the results in the order of the tasks."""

    workers: int | None = None
    scheduler: str | None = None
    progress: Progress | None = None

    def imap(self, function: Callable[[Any], Any], tasks: Iterable[Any]) -> Generator:
        """Each result as soon as those before it are in, so that sums need not keep them all."""
        early, wanted = {}, 0
        for index, result in run_tasks(function, tasks, **self._asdict()):
            early[index] = result
            while wanted in early:
                yield early.pop(wanted)
                wanted += 1

    def starmap(self, function: Callable[..., Any], tasks: Iterable[tuple[Any, ...]]) -> list[Any]:
        """`function(*task)` for each task."""
        return list(self.imap(partial(_called, function), tasks))

    def after(self, before: int, total: int) -> "Pool":
        """For the tasks that follow `before` others, in one count of progress up to `total`."""
        report = self.progress
        return self._replace(progress=report and (lambda done, _: report(before + done, total)))

    def stages(self, *weights: int) -> list["Pool"]:
        """One for each stage of the work, which moves the bar through that stage's share."""

        def report(stage: int, done: int, total: int) -> None:
            if self.progress and total:
                share = sum(weights[:stage]) + weights[stage] * done / total
                self.progress(round(100 * share), 100 * sum(weights))

        return [self._replace(progress=partial(report, stage)) for stage in range(len(weights))]


def shared_out(function: Callable[[Any], Any], tasks: Sequence[Any]) -> list[Any]:
    """`function` of each task, on all the cores if the first shows that threads would pay."""
    start = time.perf_counter()
    first = [function(task) for task in tasks[:1]]
    is_slow = time.perf_counter() - start > _WORTH_A_THREAD and len(tasks) > 2
    return first + list(Pool(None if is_slow else 1).imap(function, list(tasks[1:])))


def _called(function: Callable[..., Any], task: tuple[Any, ...]) -> Any:
    return function(*task)


def worker_count(workers: int | None = None) -> int:
    """`workers`, or else the number of cores that this process may use."""
    if workers is None:
        if hasattr(os, "sched_getaffinity"):
            return len(os.sched_getaffinity(0))
        return os.cpu_count() or 1
    return whole_number("The number of workers", workers, 1)


def _reported(
    finished: Generator[tuple[int, Any], None, None], total: int, progress: Progress | None
) -> Iterator[tuple[int, Any]]:
    with closing(finished):
        if progress:
            progress(0, total)
        for done, item in enumerate(finished, 1):
            if progress:
                progress(done, total)
            yield item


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
