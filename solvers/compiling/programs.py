"""Compiled programs, kept in memory and on disk.

A program on disk is machine code, so loading it skips tracing as well as compiling. Its name is
a digest of everything that shaped it: the caller's key, the argument shapes, fishdyn's source,
the libraries' versions, XLA's flags and the processor. A missing, damaged or unwritable cache
only costs time.
"""

import contextlib
import hashlib
import importlib.metadata
import os
import pickle
import platform
import tempfile
import threading
import zlib
from collections import OrderedDict
from collections.abc import Callable
from functools import cache
from pathlib import Path
from typing import Any

import jax
import numpy as np
import platformdirs
from jax.experimental import serialize_executable

from . import runtime  # noqa: F401

MAX_CACHE_BYTES = 500_000_000
_MAX_IN_MEMORY = 64
_LAYERS = ("models", "solvers", "bifurcation", "analysis", "studies")
_LIBRARIES = ("jax", "jaxlib", "diffrax", "equinox", "sympy", "numpy")

_programs: OrderedDict[str, "Program"] = OrderedDict()
_lock = threading.Lock()


def program(key: tuple[Any, ...], build: Callable[[], Callable[..., Any]]) -> "Program":
    """The function that `build` returns, compiled. `build` runs only if no copy is cached.

    The `repr` of `key` must settle all that the function closes over: give it a name, the
    model's structure key and every static setting. Values belong in the arguments, which, like
    the results, are arrays in tuples, named tuples and dictionaries.
    """
    name = repr(key)
    with _lock:
        found = _programs.get(name) or _programs.setdefault(name, Program(name, build))
        _programs.move_to_end(name)
        if len(_programs) > _MAX_IN_MEMORY:
            _programs.popitem(last=False)
    return found


def batched(
    key: tuple[Any, ...], build: Callable[[], Callable[..., Any]], batch: int
) -> Callable[..., Any]:
    """Like `program`, for each row of the first argument. One compilation serves any number."""

    def build_loop() -> Callable[..., Any]:
        one = jax.jit(build())

        def loop(count: Any, rows: Any, *shared: Any) -> Any:
            def fill(i: Any, results: Any) -> Any:
                return jax.tree.map(
                    lambda all, new: all.at[i].set(new), results, one(rows[i], *shared)
                )

            shapes = jax.eval_shape(one, rows[0], *shared)
            empty = jax.tree.map(lambda s: jax.numpy.zeros((batch, *s.shape), s.dtype), shapes)
            return jax.lax.fori_loop(0, count, fill, empty)

        return loop

    compiled = program((*key, batch), build_loop)

    def run(rows: np.ndarray, *shared: Any) -> Any:
        parts = []
        for first in range(0, max(len(rows), 1), batch):
            count = min(batch, len(rows) - first)
            padded = np.zeros((batch, *rows.shape[1:]))
            padded[:count] = rows[first : first + count]
            leaves, tree = jax.tree.flatten(compiled(count, padded, *shared))
            parts.append([np.asarray(leaf)[:count] for leaf in leaves])
        return jax.tree.unflatten(tree, [np.concatenate(part) for part in zip(*parts, strict=True)])

    return run


class Program:
    """Callable on arrays, and from inside `jit`, `vmap` and derivatives."""

    def __init__(self, name: str, build: Callable[[], Callable[..., Any]]) -> None:
        self._name = name
        self._jitted = cache(lambda: jax.jit(build()))
        self._compiled: dict[Any, Callable[..., Any]] = {}
        self._lock = threading.Lock()

    def __call__(self, *arguments: Any) -> Any:
        leaves, tree = jax.tree.flatten(arguments)
        if any(isinstance(leaf, jax.core.Tracer) for leaf in leaves):
            return self._jitted()(*arguments)
        leaves = [leaf if isinstance(leaf, jax.Array) else np.asarray(leaf) for leaf in leaves]
        signature = (tree, *((leaf.shape, leaf.dtype) for leaf in leaves))
        arguments = jax.tree.unflatten(tree, leaves)
        with self._lock:
            if signature not in self._compiled:
                self._compiled[signature] = self._obtain(signature, arguments)
        return self._compiled[signature](*arguments)

    def _obtain(self, signature: Any, arguments: tuple[Any, ...]) -> Callable[..., Any]:
        digest = hashlib.sha256(f"{self._name}{signature}{_environment()}".encode()).hexdigest()
        path = cache_folder() / f"{digest}.program"
        with contextlib.suppress(Exception):
            return _load(path)
        shapes = jax.tree.map(lambda a: jax.ShapeDtypeStruct(a.shape, a.dtype), arguments)
        compiled = self._jitted().lower(*shapes).compile()
        with contextlib.suppress(Exception):
            _store(path, compiled)
        return compiled


def cache_folder() -> Path:
    return Path(os.environ.get("FISHDYN_CACHE") or platformdirs.user_cache_dir("fishdyn"))


@cache
def _environment() -> str:
    digest = hashlib.sha256()
    root = Path(__file__).parents[2]
    digest.update((root / "defaults.py").read_bytes())
    for layer in _LAYERS:
        for source in sorted((root / layer).rglob("*.py")):
            digest.update(source.read_bytes())
    versions = [importlib.metadata.version(library) for library in _LIBRARIES]
    settings = [os.environ.get(name) for name in ("XLA_FLAGS", "EQX_ON_ERROR")]
    machine = [platform.python_version(), platform.machine(), jax.default_backend(), _processor()]
    return repr([digest.hexdigest(), versions, settings, machine])


def _processor() -> str:
    """The instruction set: a home folder may be shared between unlike machines."""
    with contextlib.suppress(OSError), open("/proc/cpuinfo") as lines:
        for line in lines:
            if line.startswith(("flags", "Features")):
                return line
    return platform.node()


def _load(path: Path) -> Callable[..., Any]:
    # zlib's checksum turns a damaged file into an exception before any of it is used.
    content = zlib.decompress(path.read_bytes())
    if b"lapack_" in content:
        # JAX links LAPACK while lowering, which a loaded program skips.
        jax.jit(jax.lax.linalg.lu).lower(np.eye(2))
    code, arguments, results = pickle.loads(content)
    compiled = serialize_executable.deserialize_and_load(
        code, arguments, results, execution_devices=jax.devices()[:1]
    )
    with contextlib.suppress(OSError):
        path.touch()
    return compiled


def _store(path: Path, compiled: Any) -> None:
    content = zlib.compress(pickle.dumps(serialize_executable.serialize(compiled)), 1)
    path.parent.mkdir(parents=True, exist_ok=True, mode=0o700)
    with tempfile.NamedTemporaryFile(dir=path.parent, suffix=".program", delete=False) as file:
        file.write(content)
    os.replace(file.name, path)
    newest_first = sorted(path.parent.glob("*.program"), key=lambda p: -p.stat().st_mtime)
    total = 0
    for stored in newest_first:
        total += stored.stat().st_size
        if total > MAX_CACHE_BYTES:
            stored.unlink()
