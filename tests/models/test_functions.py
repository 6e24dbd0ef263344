"""Every row of the table of functions, through every reader and writer. SBML's are in sbml/."""

import shutil
import subprocess

import jax
import numpy as np
import pytest
import sympy as sp
from pytest import approx

import fishdyn as fd
from fishdyn.models.formats.latex import to_latex
from fishdyn.models.formats.xpp.writing import to_ode
from fishdyn.models.functions import JUMPS, KINKS, RAMPS, ROWS, Moved, Reduction
from fishdyn.models.parser import parse
from fishdyn.solvers.compiling.calls import computation
from fishdyn.solvers.compiling.compiler import evaluate

SCALAR = {name: r for name, r in ROWS.items() if not issubclass(r.function, Reduction | Moved)}
POINTS = {"a": -1.3, "b": -0.2, "c": 1e-7, "d": 0.4, "e": 1.6}
SECOND = 0.7
# For [1, 4, 2]: the further arguments, and the value in the middle.
ALONG = {
    "Total": ("", 7),
    "RunningTotal": ("", 5),
    "Largest": ("", 4),
    "Smallest": ("", 1),
    "Moved": ("0.5, area + 1, ", 2.5),
}


def arguments(row, x):
    return (x, SECOND) if row.xpp.count("{}") == 2 else (x,)


def call(name, x):
    return f"{name}({', '.join(map(str, arguments(SCALAR[name], x)))})"


def cases(names):
    """Each call at the points where it is real, with SymPy's value."""
    exact = {
        call(name, x): SCALAR[name].function(*arguments(SCALAR[name], sp.Float(value, 40))).evalf()
        for name in names
        for x, value in POINTS.items()
    }
    return {text: float(value) for text, value in exact.items() if value.is_real}


def defining(formulas):
    definitions = {f"y{i}": formula for i, formula in enumerate(formulas)}
    return fd.Model(parameters=POINTS, states={"x": 1}, equations={"x": 0}, definitions=definitions)


def values(model, names, **given):
    compiled = jax.jit(lambda given: list(evaluate(model, names, given).values()))
    return computation(lambda: np.array(compiled(given)))()


def test_every_function_keeps_its_value_in_every_format(copied, request):
    in_xppaut = request.node.callspec.id == "ode"
    expected = cases(name for name, row in SCALAR.items() if row.xpp or not in_xppaut)
    assert len(expected) > 3 * len(SCALAR)
    model = defining(expected)
    found = dict(zip(expected, values(copied(model), list(model.definitions)), strict=True))
    # XPPAUT's formulas for asinh and atanh take the logarithm of a number near 1.
    assert found == approx(expected, rel=1e-12, abs=1e-15 * in_xppaut)


def test_every_function_along_a_dimension_keeps_its_value_in_every_format(copied):
    assert {*SCALAR, *ALONG} == {*ROWS}
    calls = (f"{name}(N, {more}area)" for name, (more, _) in ALONG.items())
    model = fd.Model(
        dimensions={"area": 3},
        parameters={"N": fd.Parameter([1, 4, 2], dims=["area"])},
        states={"x": 1},
        equations={"x": 0},
        definitions={f"y{i}": f"Total({call}*(area == 1), area)" for i, call in enumerate(calls)},
    )
    found = values(copied(model), list(model.definitions))
    assert found == approx([value for _, value in ALONG.values()])


@pytest.mark.skipif(not shutil.which("xppaut"), reason="needs XPPAUT")
def test_xppaut_itself_agrees_on_every_function_that_is_written_for_it(tmp_path):
    expected = cases(name for name, row in SCALAR.items() if row.xpp)
    (tmp_path / "m.ode").write_text(to_ode(defining(expected).edit(t_end=1)), encoding="utf-8")
    subprocess.run(["xppaut", "m.ode", "-silent"], cwd=tmp_path, capture_output=True, timeout=60)
    found = dict(zip(expected, np.loadtxt(tmp_path / "output.dat")[-1, 2:], strict=True))
    assert found == approx(expected, rel=1e-6)  # it writes single precision


def test_an_alias_is_the_same_function():
    aliases = {row.alias: name for name, row in ROWS.items() if row.alias}
    for alias, name in aliases.items():
        inside = "(x)" if name in SCALAR and len(arguments(SCALAR[name], 0)) == 1 else "(x, y)"
        assert parse(alias + inside) == parse(name + inside)
    assert {*aliases} >= {"ln", "abs", "min", "max", "mod", "heaviside", "ceil", "sum"}


def test_latex_tells_every_function_from_the_others():
    lines = to_latex(defining(call(name, "a") for name in SCALAR)).splitlines()
    printed = {line.partition("&=")[2].rstrip("\\ ") for line in lines if line.startswith("y_")}
    assert len(printed) == len(SCALAR)


def test_each_function_has_the_shape_that_its_row_says():
    model = defining(call(name, "a") for name in SCALAR)
    close = np.add.outer([0, SECOND], 1e-6 * np.array([-2, -1, 0, 1, 2]))
    far = np.array([-1e3, -999, 999, 1e3])
    found = values(model, list(model.definitions), a=np.append(close, far))
    for row, y in zip(SCALAR.values(), found, strict=True):
        sides = [side for side in y[:10].reshape(2, 5) if np.isfinite(side).all()]
        jumps = any(abs(side[3] - side[1]) > 1e-3 for side in sides)
        bends = any(abs((side[4] - side[3]) - (side[1] - side[0])) > 1e-8 for side in sides)
        assert (row.function in JUMPS) == jumps, row
        assert (row.function in KINKS) == (bends and not jumps), row
        if row.function in RAMPS:  # straight far out, on both sides
            assert np.diff(y[10:])[::2] == approx(np.round(np.diff(y[10:])[::2]), abs=1e-5), row
