"""The executor's tasks on a Dask cluster. Dask is imported only when a scheduler is named."""

import itertools
import logging
import math
import pickle
import threading
import time
from collections.abc import Callable, Generator, Sequence
from concurrent.futures import CancelledError
from contextlib import closing
from queue import Empty, SimpleQueue
from typing import Any
from uuid import uuid4

from ... import __version__
from ...errors import ComputationError, InputError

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
            future = client.submit(_Call(function, task), key=f"fishdyn-{uuid4().hex}")
            future.add_done_callback(finished.put)
            running[future] = index
        if not running:
            return
        try:
            future = finished.get(timeout=_POLL_SECONDS)
        except Empty:
            continue
        yield running.pop(future), future.result()


class _Call:
    """A task as bytes, which are opened only in the thread that runs it.

    Otherwise the scheduler, and each worker's event loop, would import JAX and read the model,
    and Dask would take a tuple or a string in the task for a part of its graph.
    """

    def __init__(self, function: Callable[[Any], Any], task: Any) -> None:
        import cloudpickle

        self.content, self.version = cloudpickle.dumps((function, task)), __version__

    def __call__(self) -> Any:
        if self.version != __version__:
            raise InputError(
                f"A worker has fishdyn {__version__}, and this is {self.version}. "
                "Install the same version on every machine."
            )
        # Threads that import the same packages at once can find them half made.
        with _opening:
            from ..compiling.calls import computation

            function, task = pickle.loads(self.content)
        return computation(function)(task)
