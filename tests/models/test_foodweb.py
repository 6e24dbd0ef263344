"""The maturation rate at its two awkward places, against mpmath on the report's formula."""

import jax
import mpmath
import pytest

import fishdyn as fd
from fishdyn.solvers.compiling.compiler import evaluate

M = 0.03


def compiled(v):
    return evaluate(fd.load_model("foodweb"), ["gamma_f"], {"v_f": v, "m_Jf": M})["gamma_f"]


def printed(v):
    return (v - M) / (1 - mpmath.mpf(0.01) ** (1 - M / v))


@pytest.fixture(scope="module")
def derivatives():
    return jax.jit(lambda v: (compiled(v), jax.grad(compiled)(v), jax.hessian(compiled)(v)))


@pytest.mark.parametrize("v", [M, M * (1 + 1e-9), M * 1.021, M * 1.023, M * 0.97, 0.5, 1e-3, 1e-17])
def test_maturation_and_its_derivatives(derivatives, v):
    with mpmath.workdps(80):
        at = mpmath.mpf(v) * (1 + mpmath.mpf(10) ** -25)
        expected = [float(mpmath.diff(printed, at, order)) for order in range(3)]
    assert list(map(float, derivatives(v))) == pytest.approx(expected, rel=1e-10, abs=1e-300)


@pytest.mark.parametrize("v", [0.0, -0.1])
def test_nothing_matures_without_production(derivatives, v):
    assert list(map(float, derivatives(v))) == [0, 0, 0]
