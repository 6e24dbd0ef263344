"""Background work in which only the newest request counts."""

import threading
import time
from collections.abc import Callable
from concurrent.futures import CancelledError
from contextlib import suppress

from ..solvers.compiling.calls import abandonable


class Worker:
    def __init__(self) -> None:
        self._changed = threading.Condition()
        self._waiting: Callable[[], None] | None = None
        self._running: threading.Event | None = None  # set to abandon the work under way
        self._began = 0.0

    def submit(self, work: Callable[[], None], patience: float) -> None:
        """Work under way gets `patience` seconds in all, so that a drag shows some pictures."""
        with self._changed:
            self._waiting = work
            self._changed.notify_all()
        threading.Thread(target=self._run, args=(work, patience), daemon=True).start()

    def abandon(self) -> None:
        with self._changed:
            if self._running:
                self._running.set()
            self._waiting = self._running = None
            self._changed.notify_all()

    def _run(self, work: Callable[[], None], patience: float) -> None:
        with self._changed:
            left = self._began + patience - time.monotonic()
            self._changed.wait_for(lambda: not self._running or self._waiting is not work, left)
            if self._waiting is not work:
                return
            # A compilation cannot be cut short, so the abandoned thread is not waited for.
            self.abandon()
            self._running = signal = threading.Event()
            self._began = time.monotonic()
        try:
            with suppress(CancelledError):
                abandonable(work, signal)()
        finally:
            with self._changed:
                self._running = None if self._running is signal else self._running
                self._changed.notify_all()
