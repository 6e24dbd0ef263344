"""The command line: `python cli.py COMMAND` and `fishdyn COMMAND` are the same."""

import contextlib
import gc
import importlib.util
import os
import sys
from pathlib import Path

_INTERRUPTED = 130


def main() -> None:
    # Importing JAX and SymPy makes objects that live to the end; collecting among them is wasted.
    gc.set_threshold(500_000)
    # A GPU build of JAX would otherwise start the GPU, which we do not use.
    os.environ["JAX_PLATFORMS"] = "cpu"
    # Our matrices are small, and on a busy machine BLAS's waiting threads slow them many times.
    os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
    try:
        importlib.import_module("fishdyn.commands._app").run()
    except (KeyboardInterrupt, SystemExit) as ending:
        if getattr(ending, "code", _INTERRUPTED) != _INTERRUPTED:
            raise
        # An ordinary exit would wait for the compiled calls that are still under way.
        with contextlib.suppress(OSError, KeyboardInterrupt):
            sys.stdout.flush()
            sys.stderr.flush()
        os._exit(_INTERRUPTED)
    finally:
        gc.freeze()


def _import_checkout() -> None:
    """Make this folder the package `fishdyn`, whatever it is called and whatever is installed."""
    root = Path(__file__).resolve().parent
    # Left on the path, our `tables` and `models` would hide other packages of those names.
    sys.path[:] = [entry for entry in sys.path if Path(entry).resolve() != root]
    spec = importlib.util.spec_from_file_location("fishdyn", root / "__init__.py")
    assert spec and spec.loader
    sys.modules["fishdyn"] = importlib.util.module_from_spec(spec)
    spec.loader.exec_module(sys.modules["fishdyn"])


# Worker processes run this file again, under the second name.
if __name__ in ("__main__", "__mp_main__") and "fishdyn" not in sys.modules:
    _import_checkout()
if __name__ == "__main__":
    main()
