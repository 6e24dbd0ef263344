"""The executor's tasks on a Dask cluster. Dask is imported only when a scheduler is named."""

import itertools
import logging
import math
import operator
import pickle
import threading
import time
import warnings
from collections.abc import Callable, Generator, Sequence
from concurrent.futures import CancelledError
from contextlib import closing
from queue import Empty, SimpleQueue
from typing import Any
from uuid import uuid4

from ...errors import ComputationError, InputError
from ..fingerprint import fingerprint, library_versions

CONNECT_SECONDS = 10.0
_POLL_SECONDS = 2.0

_log = logging.getLogger("fishdyn")
_opening = threading.Lock()


def run_on_cluster(
    function: Callable[[Any], Any], tasks: Sequence[Any], address: str
) -> Generator[tuple[int, Any], None, None]:
    """Yield (index, result) as tasks finish. Dask runs a lost worker's tasks again elsewhere."""
    if not tasks:
        return
    with closing(_connect(address)) as client:
        from distributed import KilledWorker

        try:
            yield from _finished(client, function, tasks)
        except KilledWorker:
            raise ComputationError(
                "One batch killed every worker that tried it. The workers may be short of memory; "
                "their logs will say."
            ) from None
        except Exception as error:
            if client.status == "running" and not isinstance(error, CancelledError | OSError):
                raise
            raise ComputationError(f"Lost the cluster at {address}: {error}") from None


def _connect(address: str) -> Any:
    if not isinstance(address, str) or not address.strip():
        # Given no address, Dask would start a cluster of its own.
        raise InputError(f"A scheduler is an address such as tcp://HOST:8786, not {address!r}.")
    try:
        from distributed import Client
    except ImportError:
        raise InputError('A scheduler needs Dask: pip install "dask[distributed]".') from None
    try:
        return Client(address, timeout=CONNECT_SECONDS, set_as_default=False)
    except (ValueError, TypeError) as error:
        raise InputError(f"'{address}' is not an address like tcp://HOST:8786: {error}") from None
    except OSError:
        raise InputError(
            f"No Dask scheduler answered at {address}. Check the address, and that it is running."
        ) from None


def _finished(
    client: Any, function: Callable[[Any], Any], tasks: Sequence[Any]
) -> Generator[tuple[int, Any], None, None]:
    from ..compiling.calls import stop_if_abandoned

    waiting = enumerate(tasks)
    running: dict[Any, int] = {}
    finished: SimpleQueue[Any] = SimpleQueue()
    threads, counted = 1, -math.inf
    while True:
        stop_if_abandoned()
        # Workers come and go, as when a batch system starts them one by one.
        if time.monotonic() - counted >= _POLL_SECONDS:
            before, threads, counted = threads, sum(client.nthreads().values()), time.monotonic()
            if before and not threads:
                _log.warning("The cluster has no workers. Waiting for one to join.")
        for index, task in itertools.islice(waiting, max(0, 2 * threads + 1 - len(running))):
            key = f"fishdyn-{uuid4().hex}"
            future = client.submit(pickle.loads, _packed(function, task), key=key)
            future.add_done_callback(finished.put)
            running[future] = index
        if not running:
            return
        try:
            future = finished.get(timeout=_POLL_SECONDS)
        except Empty:
            continue
        yield running.pop(future), _unpacked(future)


def _packed(function: Callable[[Any], Any], task: Any) -> bytes:
    """A task as bytes which run it when they are unpickled, in the worker's thread for tasks.

    So the scheduler needs no fishdyn, a worker's event loop never imports JAX, and Dask cannot take
    a tuple or a string in the task for a part of its graph.
    """
    import cloudpickle

    return pickle.dumps(_CalledOnLoading(_Call(cloudpickle.dumps((function, task)))))


def _unpacked(future: Any) -> Any:
    try:
        result, libraries = future.result()
    except ModuleNotFoundError as error:
        raise InputError(
            f"A worker cannot import {error.name}. Install fishdyn {fingerprint()} on every "
            "machine that has workers, in the Python that runs them, and start them again."
        ) from None
    ours = library_versions()
    if others := [f"{n} {v} (here {ours[n]})" for n, v in libraries.items() if v != ours[n]]:
        warnings.warn(
            f"A worker has {', '.join(others)}, so its results may differ slightly from those of "
            "this machine.",
            stacklevel=1,
        )
    return result


class _CalledOnLoading:
    def __init__(self, call: Callable[[], Any]) -> None:
        self.call = call

    def __reduce__(self) -> tuple[Any, ...]:
        return operator.call, (self.call,)


class _Call:
    """Keep its name and attributes: a worker of another release refuses it by `version`."""

    def __init__(self, content: bytes) -> None:
        self.content, self.version = content, fingerprint()

    def __call__(self) -> tuple[Any, dict[str, str]]:
        if self.version != fingerprint():
            raise InputError(
                f"A worker has fishdyn {fingerprint()}, and this is {self.version}. Install the "
                "same release or commit on every machine, and start the workers again."
            )
        # Threads that import the same packages at once can find them half made.
        with _opening:
            from ..compiling.calls import computation

            function, task = pickle.loads(self.content)
        return computation(function)(task), library_versions()
