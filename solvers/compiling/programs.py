"""Compiled programs: one for each key, compiled on its first call or loaded from the cache."""

import re
import threading
import time
from collections import OrderedDict
from collections.abc import Callable
from functools import cache
from typing import Any

import jax
import numpy as np

from . import disk_cache
from .calls import (
    CALL_SECONDS,
    computation,
    is_out_of_memory,
    start_waiting_work,
    stop_if_abandoned,
)
from .runtime import hasty_options

_MAX_IN_MEMORY = 64
# Each edit may leave a program of tens of megabytes, so few are kept that differ only in the model.
_MAX_ALIKE = 4
_MODEL_KEY = re.compile("[0-9a-f]{64}")

_programs: OrderedDict[str, "Program"] = OrderedDict()
_lock = threading.Lock()


def program(
    key: tuple[Any, ...], build: Callable[[], Callable[..., Any]], hasty: bool = False
) -> "Program":
    """The function that `build` returns, compiled. `build` runs only if no copy is cached.

    The `repr` of `key` must settle all that the function closes over: give it a name, the
    model's structure key and every static setting. Values belong in the arguments, which, like
    the results, are arrays in tuples, named tuples and dictionaries. A `hasty` one is compiled
    with `hasty_options`.
    """
    name = repr(key)
    with _lock:
        if name not in _programs:
            _programs[name], kind = Program(name, build, hasty), _MODEL_KEY.sub("", name)
            alike = [other for other in _programs if _MODEL_KEY.sub("", other) == kind]
            for old in alike[:-_MAX_ALIKE] or list(_programs)[:-_MAX_IN_MEMORY]:
                del _programs[old]
        _programs.move_to_end(name)
        return _programs[name]


def batched(
    key: tuple[Any, ...],
    build: Callable[[], Callable[..., Any]],
    batch: int,
    budgeted: bool = False,
    hasty: bool = False,
) -> Callable[..., Any]:
    """Like `program`, for each row of the first argument. One compilation serves any number.

    A `budgeted` function gives its result and the work that it took. A compiled call then takes
    only as many rows as its budget allows.
    """

    def build_loop() -> Callable[..., Any]:
        function = build()
        one = jax.jit(function if budgeted else lambda *given: (function(*given), 0.0))

        def loop(limits: Any, rows: Any, *shared: Any) -> Any:
            def fill(state: tuple[Any, ...]) -> tuple[Any, ...]:
                i, spent, results = state
                result, work = one(rows[i], *shared)
                results = jax.tree.map(lambda all, new: all.at[i].set(new), results, result)
                return i + 1, spent + work, results

            shapes = jax.eval_shape(one, rows[0], *shared)[0]
            empty = jax.tree.map(lambda s: jax.numpy.zeros((batch, *s.shape), s.dtype), shapes)
            going = lambda state: (state[0] < limits[0]) & (state[1] < limits[1])  # noqa: E731
            end = jax.lax.while_loop(going, fill, (0, 0.0, empty))
            return end if budgeted else end[2]

        return loop

    compiled = program((*key, batch), build_loop, hasty)

    def run(rows: np.ndarray, *shared: Any) -> Any:
        parts: list[list[np.ndarray]] = []
        first = 0
        while first < len(rows) or not parts:
            count = min(batch, len(rows) - first)
            padded = np.zeros((batch, *rows.shape[1:]))
            padded[:count] = rows[first : first + count]
            results = compiled(np.array([count, compiled.budget]), padded, *shared)
            if budgeted:
                count, spent, results = jax.tree.map(np.asarray, results)
                compiled.spent(spent)
            leaves, tree = jax.tree.flatten(results)
            parts.append([np.asarray(leaf)[:count] for leaf in leaves])
            first += count
        return jax.tree.unflatten(tree, [np.concatenate(part) for part in zip(*parts, strict=True)])

    return run


class Program:
    """Callable on arrays, and from inside `jit`, `vmap` and derivatives.

    A function that can pause takes `budget` as an argument, and its caller reports what it `spent`.
    """

    def __init__(self, name: str, build: Callable[[], Callable[..., Any]], hasty: bool) -> None:
        self.budget = 64.0
        self._name, self._hasty = name, hasty
        self._jitted = cache(lambda: jax.jit(build()))
        self._compiled: dict[Any, Callable[..., Any]] = {}
        self._lock = threading.Lock()
        self._last = threading.local()

    def __call__(self, *arguments: Any) -> Any:
        leaves, tree = jax.tree.flatten(arguments)
        if any(isinstance(leaf, jax.core.Tracer) for leaf in leaves):
            return self._jitted()(*arguments)
        leaves = [leaf if isinstance(leaf, jax.Array) else np.asarray(leaf) for leaf in leaves]
        signature = (tree, *((leaf.shape, leaf.dtype) for leaf in leaves))
        result, self._last.start = self._run(signature, jax.tree.unflatten(tree, leaves))
        return result

    @property
    def is_new(self) -> bool:
        """Whether this process has yet to compile or load it."""
        return not self._compiled and not self._lock.locked()

    def spent(self, work: float) -> None:
        """Fit the budget to the pace of this thread's last call, once its results are read."""
        seconds = time.perf_counter() - self._last.start
        if work >= self.budget or seconds > CALL_SECONDS:
            self.budget = float(np.clip(work * CALL_SECONDS / seconds, 1, 64 * self.budget))

    @computation
    def _run(self, signature: Any, arguments: tuple[Any, ...]) -> tuple[Any, float]:
        """The result, and when the call itself began."""
        with self._lock:
            if signature not in self._compiled:
                self._compiled[signature] = self._obtain(signature, arguments)
        start = time.perf_counter()
        return self._compiled[signature](*arguments), start

    def _obtain(self, signature: Any, arguments: tuple[Any, ...]) -> Callable[..., Any]:
        path = disk_cache.place_for(f"{self._name}{signature}")
        shapes = jax.tree.map(lambda a: jax.ShapeDtypeStruct(a.shape, a.dtype), arguments)

        def compiled_anew() -> Callable[..., Any]:
            lowered = self._jitted().lower(*shapes)
            stop_if_abandoned()
            start_waiting_work()
            compiled = lowered.compile(hasty_options() if self._hasty else None)
            if path:
                disk_cache.store(path, compiled)
            return compiled

        if not (loaded := path and disk_cache.load(path)):
            return compiled_anew()

        def on_trial(*arguments: Any) -> Any:
            try:
                result = jax.block_until_ready(loaded(*arguments))
            except Exception as error:
                if is_out_of_memory(error):
                    raise
                self._compiled[signature] = compiled_anew()
                return self._compiled[signature](*arguments)
            self._compiled[signature] = loaded
            return result

        return on_trial
