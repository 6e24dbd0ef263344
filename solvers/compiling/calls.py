"""How work runs inside the user's Python: under our own JAX settings, and so that it can stop.

Python handles Ctrl-C only between compiled calls. So the main thread hands the work to another
and waits, and work that nobody waits for any longer ends at its next compiled call.
"""

import threading
from collections.abc import Callable
from concurrent.futures import CancelledError, Future, wait
from contextlib import suppress
from contextvars import ContextVar, copy_context
from functools import wraps
from typing import Any

import jax

from ...errors import ComputationError
from ..result import Answer, Arguments, noting
from .runtime import cpu, own_settings

# A compiled call aims at this length, so that progress shows and abandoned work soon ends.
CALL_SECONDS = 0.2

# One signal for each caller that waits for this thread's work. None outside such work.
_abandoned: ContextVar[tuple[threading.Event, ...] | None] = ContextVar("abandoned", default=None)
_waiting: dict[str, Callable[[], Any]] = {}


def computation(function: Callable[Arguments, Answer]) -> Callable[Arguments, Answer]:
    """For every public function that computes with JAX."""

    @wraps(function)
    def call(*arguments: Arguments.args, **named: Arguments.kwargs) -> Answer:
        if _abandoned.get() is not None:
            stop_if_abandoned()
            return function(*arguments, **named)
        cpu()
        abandoned = threading.Event()
        work = abandonable(lambda: noting(function)(*arguments, **named), abandoned)
        on_main = threading.current_thread() is threading.main_thread()
        return _awaited(work, abandoned) if on_main else work()

    return call


def abandonable(function: Callable[..., Answer], signal: threading.Event) -> Callable[..., Answer]:
    """`function`, for any thread. It stops once `signal` is set, or its maker's work is stopped."""
    context, signals = copy_context(), (*(_abandoned.get() or ()), signal)

    def call(*arguments: Any) -> Answer:
        _abandoned.set(signals)
        try:
            with own_settings():
                return function(*arguments)
        except Exception as error:
            if not is_out_of_memory(error):
                raise
            size = str(error).partition("\n")[0].rpartition(": ")[2].rstrip(".")
            raise ComputationError(
                f"The computer ran out of memory{f' ({size})' * bool(size)}. Use a smaller model, "
                "keep fewer times or runs, or try the explicit solver, which needs no Jacobian."
            ) from None

    return lambda *arguments: context.copy().run(call, *arguments)


def meanwhile(work: Callable[[], Any]) -> None:
    """Do `work` in another thread, for the programs that it compiles on the way.

    Its errors are dropped: the real call meets them too.
    """

    def run(own: Callable[[], Any]) -> None:
        with suppress(Exception):
            own()

    threading.Thread(target=run, args=[abandonable(work, threading.Event())]).start()


def while_compiling(name: str, work: Callable[[], Any]) -> None:
    """`meanwhile`, but only once XLA compiles something, which leaves Python idle.

    Sooner, it would hold up the tracing that comes before. If XLA is not needed, it is never done.
    """
    _waiting[name] = abandonable(work, threading.Event())


def start_waiting_work() -> None:
    """In one thread, since more would slow the compiling that everything waits for."""
    if works := list(filter(None, (_waiting.pop(name, None) for name in list(_waiting)))):
        meanwhile(lambda: [work() for work in works])


def stop_if_abandoned() -> None:
    if any(signal.is_set() for signal in _abandoned.get() or ()):
        raise CancelledError


def is_out_of_memory(error: Exception) -> bool:
    if isinstance(error, jax.errors.JaxRuntimeError):
        return any(words in str(error) for words in ("RESOURCE_EXHAUSTED", "Out of memory"))
    return isinstance(error, MemoryError)


def _awaited(work: Callable[[], Answer], abandoned: threading.Event) -> Answer:
    future: Future[Answer] = Future()

    def run() -> None:
        try:
            future.set_result(work())
        except BaseException as error:
            future.set_exception(error)

    try:
        threading.Thread(target=run, name="fishdyn").start()
        # Windows delivers no Ctrl-C to an endless wait.
        while not wait([future], 0.1).done:
            pass
    except BaseException:
        abandoned.set()
        wait([future], 2 * CALL_SECONDS)
        raise
    return future.result()
