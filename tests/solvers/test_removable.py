"""The forms of Pella and Tomlinson's reference points, where they become Fox's."""

import jax
import numpy as np
import pytest
import sympy as sp

from fishdyn import Model
from fishdyn.solvers.compiling.calls import computation
from fishdyn.solvers.compiling.compiler import evaluate

FORMS = [
    "(1 + p)^(1/p)",
    "3/(1 + p)^(1 + 1/p)",
    "(1/(1 + p))^((p + 1)/p)",
    "n^(n/(n - 1))",
    "n^(1/(1 - n))",
    "n^(n/(n - 1))/(n - 1)*(0.3 - 0.3^n)",
    "2*log(1 + p)/p",
    "log(n)/(n - 1)",
]
VALUES = [0, 4e-16, -1e-9, 1e-4, 0.49, 0.51, -0.7, 3]


@pytest.mark.parametrize("form", FORMS)
def test_values_and_slopes_keep_their_digits(form):
    model = Model(parameters={"p": 0}, definitions={"n": "1 + p", "y": form})

    def both(p):
        return jax.jvp(lambda p: evaluate(model, ["y"], {"p": p})["y"], (p,), (1 + 0 * p,))

    found = computation(lambda: np.array(jax.jit(jax.vmap(both))(np.array(VALUES))))()
    p = sp.Symbol("p")
    exact = sp.sympify(form.replace("n", "(1 + p)"), rational=True)
    places = [sp.Float(x or 1e-30, 120) for x in VALUES]
    expected = [[float(f.subs(p, x)) for x in places] for f in (exact, exact.diff(p))]
    np.testing.assert_allclose(found, expected, rtol=1e-11)
