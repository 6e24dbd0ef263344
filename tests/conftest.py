import gc
import json
import os
import signal
from dataclasses import dataclass
from importlib.metadata import version
from types import UnionType
from typing import Any, get_args, get_origin, get_type_hints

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


def is_of_type(value, kind):
    """As far as JSON tells types apart."""
    outer, inner = get_origin(kind) or kind, get_args(kind)
    if outer is UnionType:
        return any(is_of_type(value, part) for part in inner)
    if outer in (list, dict) and isinstance(value, outer):
        items = value.values() if outer is dict else value
        return all(is_of_type(item, inner[-1]) for item in items)
    return kind is Any or isinstance(value, int | float if kind is float else outer)


def check_settings(result):
    """mypy checks what reads a result's settings, and this checks what writes them."""
    schema, stored = (
        get_type_hints(type(result))["settings"],
        json.loads(json.dumps(result.settings)),
    )
    kinds = get_type_hints(schema)
    assert schema.__required_keys__ <= stored.keys() <= kinds.keys()
    assert {key: stored[key] for key in stored if not is_of_type(stored[key], kinds[key])} == {}


@pytest.fixture
def cli(capsys, tmp_path, monkeypatch):
    """Run the command line in this process, in an empty folder: `cli("show", "foodweb")`."""
    from fishdyn.commands._app import run
    from fishdyn.commands._options.output import Output

    monkeypatch.chdir(tmp_path)
    write = Output.write

    def checked(output, result, *rest):
        check_settings(result)
        return write(output, result, *rest)

    monkeypatch.setattr(Output, "write", checked)

    def call(*arguments):
        capsys.readouterr()
        with pytest.raises(SystemExit) as stop:
            run([str(argument) for argument in arguments])
        return Run(stop.value.code or 0, *capsys.readouterr())

    return call


@pytest.fixture
def new_programs(monkeypatch):
    """The names of those that this process compiles, or loads from the cache, during the test."""
    from fishdyn.solvers.compiling.programs import Program

    names, obtain = [], Program._obtain

    def noted(program, *arguments):
        names.append(program._name)
        return obtain(program, *arguments)

    monkeypatch.setattr(Program, "_obtain", noted)
    return names


@pytest.fixture
def as_command(monkeypatch):
    """Messages name flags, as for the command line, and not Python's arguments."""
    monkeypatch.setattr("fishdyn.errors.Caller.is_command_line", True)


@pytest.fixture
def ctrl_c():
    """Press it here. A background job ignores it, and without this so would its children."""
    before = signal.signal(signal.SIGINT, signal.default_int_handler)
    yield lambda: os.kill(os.getpid(), signal.SIGINT)
    signal.signal(signal.SIGINT, before)


# Folders share these models, since each structure costs a compilation. They import for themselves,
# because fishdyn and NumPy read the environment that `pytest_configure` sets.


@pytest.fixture(scope="session")
def stock():
    """Schaefer's stock. With K below zero it blows up."""
    from fishdyn import Model, Parameter

    return Model(
        "stock",
        parameters={"r": 0.8, "K": 10, "F": Parameter(0.2, range=(0, 1.5)), "q": 0.5},
        states={"B": 2},
        definitions={"index": "q*B", "catch": "F*B"},
        equations={"B": "r*B*(1 - B/K) - catch"},
        nonnegative=["B"],
    )


@pytest.fixture(scope="session")
def biomass():
    """The closed form of `stock`."""
    import numpy as np

    def at(t, r=0.8, K=10, F=0.2, B=2):
        net = r - F
        return B * np.exp(net * t) / (1 + B * r / K * np.expm1(net * t) / net)

    return at


@pytest.fixture
def stock_file(stock, tmp_path):
    from fishdyn.models.formats.toml_writing import to_toml

    path = tmp_path / "stock.toml"
    path.write_text(to_toml(stock))
    return path


@pytest.fixture(scope="session")
def pulsed():
    """Yearly recruits to two areas, which then die at their own rates, with a constraint."""
    from fishdyn import Event, Model, Parameter, State

    return Model(
        "pulsed",
        dimensions={"area": ["north", "south"]},
        parameters={"m": Parameter([0.5, 1.0], dims="area"), "R": 3, "w": 2},
        states={"N": State("R/2", dims="area"), "W": 0},
        equations={"N": "-m*N"},
        constraints={"W": "W - w*Total(N, area)"},
        events=[Event(every=1, set={"N": "N + R"})],
    )


@pytest.fixture(scope="session")
def ricker():
    from fishdyn import Model, Parameter

    return Model(
        "ricker",
        kind="map",
        parameters={"a": Parameter(3, range=(0.5, 6)), "b": 0.5, "h": 0.2},
        states={"x": 1},
        equations={"x": "(1 - h)*a*x*exp(-b*x)"},
        nonnegative=["x"],
    )


CATCH = (
    "15.9 25.7 28.5 23.7 25 33.3 28.2 19.7 17.5 19.3 21.6 23.1 22.5 22.5 23.6 29.1 14.4 13.2 "
    "28.4 34.6 37.5 25.9 25.3 "
)
CPUE = (
    "61.89 78.98 55.59 44.61 56.89 38.27 33.84 36.13 41.95 36.63 36.33 38.82 34.32 37.64 "
    "34.01 32.16 26.88 36.61 30.07 30.75 23.36 22.36 21.91 "
)


@pytest.fixture(scope="session")
def albacore():
    """South Atlantic albacore, 1967-1989: Polacheck, Hilborn & Punt (1993), CJFAS 50:2597."""
    import numpy as np
    import pandas as pd

    columns = {"catch": CATCH, "cpue": CPUE}
    numbers = {name: np.array(text.split(), float) for name, text in columns.items()}
    return pd.DataFrame({"year": np.arange(1967, 1990), **numbers})


@pytest.fixture(scope="session")
def schaefer():
    """The biomass at the start of each year of catches, and after the last."""
    import numpy as np

    def course(r, K, catches, B=None):
        biomass = [K if B is None else B]
        for catch in catches:
            biomass.append(np.maximum(biomass[-1] * (1 + r * (1 - biomass[-1] / K)) - catch, 0))
        return np.array(biomass)

    return course


@pytest.fixture(scope="session")
def assessed(albacore):
    import fishdyn

    return fishdyn.fit("surplus-production", albacore, samples=100, retrospective=3, starts=2)
