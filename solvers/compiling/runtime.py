"""JAX, set up for fishdyn. Import this before making any array."""

import os

# Fusing small loops into one kernel doubles the speed of a solve, and changes no result.
_FUSE_LOOPS = "--xla_backend_extra_options=xla_cpu_small_while_loop_byte_threshold=1000000"
if "xla_backend_extra_options" not in os.environ.get("XLA_FLAGS", ""):
    os.environ["XLA_FLAGS"] = f"{os.environ.get('XLA_FLAGS', '')} {_FUSE_LOOPS}".strip()
# Equinox's run-time checks are host callbacks, which cannot be cached. We check inputs ourselves.
os.environ.setdefault("EQX_ON_ERROR", "nan")

import jax  # noqa: E402

jax.config.update("jax_enable_x64", True)
# We wait for every result anyway, and handing a short call to another thread doubles its cost.
jax.config.update("jax_cpu_enable_async_dispatch", False)
