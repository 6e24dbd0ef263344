"""JAX, set up for fishdyn. Import this before making any array."""

import os
import threading
import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from functools import cache
from importlib import import_module
from typing import Any

import jax
import jax.experimental
import numpy as np

from ...errors import ComputationError

jax.config.update("jax_enable_x64", True)
# We wait for every result anyway, and handing a short call to another thread doubles its cost.
jax.config.update("jax_cpu_enable_async_dispatch", False)

_enable_x64 = vars(jax if hasattr(jax, "enable_x64") else jax.experimental)["enable_x64"]
_FUSING = "xla_cpu_small_while_loop_byte_threshold"
# Two threads that enter SciPy or diffrax by different modules can each find it half made.
importing = threading.RLock()


@contextmanager
def own_settings() -> Iterator[None]:
    """64 bits on the CPU in this thread, whatever the user's program has chosen for its own."""
    with (
        _enable_x64(True),
        jax.default_device(cpu()),
        jax.numpy_rank_promotion("allow"),
        jax.numpy_dtype_promotion("standard"),
        jax.debug_nans(False),
        jax.debug_infs(False),
        jax.disable_jit(False),
    ):
        yield


def cpu() -> Any:
    device, process = _started()
    if process != os.getpid():
        raise ComputationError(
            "This process is a fork of one that had used fishdyn, and JAX would hang in it. Start "
            'workers with multiprocessing.get_context("spawn"), or let fishdyn.sweep do the runs.'
        )
    return device


@cache
def _started() -> tuple[Any, int]:
    try:
        return jax.devices("cpu")[0], os.getpid()
    except RuntimeError as error:
        raise ComputationError(
            f"JAX offers no CPU, which fishdyn needs. If JAX_PLATFORMS is set, add cpu. {error}"
        ) from None


@cache
def link_lapack() -> None:
    """JAX does this while lowering, which a loaded program skips."""
    with importing:
        jax.jit(jax.lax.linalg.lu).lower(np.eye(2))


@cache
def load_diffrax() -> None:
    """Call this before importing what needs it. A cached program does without."""
    with importing:
        import_module("diffrax")


def hasty_options() -> dict[str, Any]:
    """XLA's, by which a small model's integrator compiles a third sooner, and runs as fast."""
    if jax.config.read("jax_disable_most_optimizations"):
        return {}
    options = {"xla_backend_optimization_level": 1, "xla_cpu_parallel_codegen_split_count": 1}
    has_older_emitters = jax.version.__version_info__ < (0, 11)
    return options | ({"xla_cpu_use_fusion_emitters": False} if has_older_emitters else {})


@cache
def compiler_options() -> bytes:
    """Those in force, which are not those of XLA_FLAGS if that changed after JAX's first use."""
    from jax.extend.backend import get_compile_options

    options = get_compile_options(1, 1).SerializeAsString()
    if _FUSING in os.environ.get("XLA_FLAGS", "") and _FUSING.encode() not in options:
        warnings.warn(
            "JAX was used before fishdyn was imported, so runs may be several times slower. "
            "For full speed, start Python again and import fishdyn first.",
            stacklevel=1,
        )
    return options
