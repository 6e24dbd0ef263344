import gc
import json
import os
import signal
from dataclasses import dataclass
from importlib.metadata import version

import pytest
from hypothesis import settings
from packaging.version import Version

settings.register_profile("seeded", derandomize=True, deadline=None, database=None, max_examples=50)
settings.load_profile("seeded")

# The tests mostly compile, so XLA is asked to spare its effort. `--as-shipped` asks nothing.
QUICK_COMPILING = "--xla_cpu_parallel_codegen_split_count=1"
if Version(version("jaxlib")) < Version("0.11"):
    QUICK_COMPILING += " --xla_cpu_use_fusion_emitters=false"


def pytest_addoption(parser):
    parser.addoption("--as-shipped", action="store_true", help="compile as for users, more slowly")


def pytest_configure(config):
    if not config.getoption("as_shipped"):
        os.environ.setdefault("XLA_FLAGS", QUICK_COMPILING)
    # As on the command line.
    os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
    gc.set_threshold(500_000)


def pytest_collection_modifyitems(items):
    """The long runs come first, so that they share their programs and none is left for the end."""
    items.sort(key=lambda item: not item.get_closest_marker("long_runs"))


@pytest.hookimpl(tryfirst=True)
def pytest_runtest_setup(item):
    """Unoptimised code compiles a third sooner, but runs at a third of the speed."""
    import jax

    from fishdyn.solvers.compiling import programs, runtime

    rough = not (item.get_closest_marker("long_runs") or item.config.getoption("as_shipped"))
    if rough != jax.config.read("jax_disable_most_optimizations"):
        jax.config.update("jax_disable_most_optimizations", rough)
        os.environ["JAX_DISABLE_MOST_OPTIMIZATIONS"] = str(rough)  # for the test's own processes
        runtime.compiler_options.cache_clear()
        programs._programs.clear()


@pytest.fixture(scope="session", autouse=True)
def own_cache(pytestconfig, tmp_path_factory):
    """Apart from the user's, shared by the test processes, and kept until `--cache-clear`."""
    if hasattr(pytestconfig, "cache") and os.name != "nt":
        folder = pytestconfig.cache.mkdir("fishdyn")
    else:  # on Windows, a checkout may lie where no cache is trusted
        base = tmp_path_factory.getbasetemp()
        folder = base.parent if "PYTEST_XDIST_WORKER" in os.environ else base
    os.environ["FISHDYN_CACHE"] = str(folder / "programs")


@dataclass
class Run:
    status: int
    out: str
    err: str

    @property
    def json(self):
        assert self.status == 0, self.err
        return json.loads(self.out)


@pytest.fixture
def cli(capsys, tmp_path, monkeypatch):
    """Run the command line in this process, in an empty folder: `cli("show", "foodweb")`."""
    from fishdyn.commands._app import run

    monkeypatch.chdir(tmp_path)

    def call(*arguments):
        capsys.readouterr()
        with pytest.raises(SystemExit) as stop:
            run([str(argument) for argument in arguments])
        return Run(stop.value.code or 0, *capsys.readouterr())

    return call


@pytest.fixture
def ctrl_c():
    """Press it here. A background job ignores it, and without this so would its children."""
    before = signal.signal(signal.SIGINT, signal.default_int_handler)
    yield lambda: os.kill(os.getpid(), signal.SIGINT)
    signal.signal(signal.SIGINT, before)
