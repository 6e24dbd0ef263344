"""Equations as data, against the same equations compiled. Functions are in test_properties.py."""

import jax
import numpy as np
import pytest
from pytest import approx

from fishdyn import Forcing, Model, Parameter, State
from fishdyn.solvers.equilibria.as_data import BlankSystem, Demand, Reads
from fishdyn.solvers.equilibria.residuals import moved
from fishdyn.solvers.equilibria.steady_state import residual_of

WEIGHTS = np.random.default_rng(0).uniform(0.5, 2, (5, 2))


def stock(rate):
    return Model(
        dimensions={"age": [1, 2, 3, 4, 5], "area": ["north", "south"]},
        parameters={"F": 0.3, "w": Parameter(WEIGHTS, dims=["age", "area"]), "b": 0.8},
        states={"N": State(1, dims=["age", "area"])},
        equations={"N": rate},
    )


def as_data(residual, reads=Reads.RATES):
    """Its forms with the first parameter free."""
    args = residual.args()
    return residual.forms(Demand("test", 1, reads), np.eye(1, len(args.p)), args)


def both_ways(model):
    """Two functions of the states and the first parameter."""
    residual = residual_of(model)
    (form,), args = as_data(residual), residual.args()
    assert isinstance(form.residual.system, BlankSystem)
    own = residual, np.eye(1, len(args.p)), args
    return [
        lambda x, f=f, rows=rows, args=args: f(x[:-1], moved(args, rows, x[-1:]))[0]
        for f, rows, args in (form, own)
    ]


@pytest.mark.parametrize(
    "rate",
    [
        "N[age - 1, area] - F*N + (age <= 1)*Total(w*N, age)/(1 + Total(N, age, area))",
        "N[6 - age, 1 - area]*RunningTotal(N*w, age) - F*N[2, 0]",
        "Largest(N, age)*Smallest(N*F, area) - Min(N, w, 1)",
        "Moved(N, F*w/4, 1 - area, area) - Moved(N, F, age + 1, age)",
        "(w*N)^b - N^F + N^-2",
        "Piecewise((sqrt(N - 1), N > 1), (-F*N, True))",
    ],
)
def test_arrays_have_the_same_values_and_slopes(rate):
    taped, compiled = both_ways(stock(rate))
    # The second has ties among the largest, and is on the corner of `Min`.
    for x in (np.random.default_rng(1).uniform(0.5, 2, 11), np.ones(11)):
        assert taped(x) == approx(np.array(compiled(x)), rel=1e-12, abs=1e-14)
        slopes = np.array(jax.jacfwd(compiled)(x))
        assert jax.jacfwd(taped)(x) == approx(slopes, rel=1e-12, abs=1e-14)


def test_second_derivatives_hold_where_a_factor_is_zero_or_a_base_is_negative():
    equations = {"x": "F*x*y + sqrt(none)*x", "y": "(y - 2)^n*x"}
    model = Model(
        parameters={"F": 1, "n": 3, "none": 0}, states={"x": 1, "y": 1}, equations=equations
    )
    second = jax.jacfwd(jax.jacfwd(both_ways(model)[0]))(np.array([0, 1, 0.5]))
    assert second[0] == approx(np.array([[0, 0.5, 1], [0.5, 0, 0], [1, 0, 0]]))
    assert second[1] == approx(np.array([[0, 3, 0], [3, 0, 0], [0, 0, 0]]))


@pytest.mark.parametrize(
    "rate", ["N[floor(F + 1), area] - N", "Moved(N, F, age + 1, age, 2) - N", "long"]
)
def test_what_no_tape_can_hold_is_compiled(rate):
    long = " + ".join(f"exp(-{k}*N)" for k in range(1, 80))
    (form,) = as_data(residual_of(stock(long if rate == "long" else rate)))
    assert form.args.equations is None


def test_an_output_that_no_tape_can_hold_leaves_the_rates_on_theirs():
    price = {"parameters": {"price": Forcing([0, 1], [2, 3])}, "definitions": {"value": "price*N"}}
    residual = residual_of(stock("1 - F*N").edit(**price))
    assert as_data(residual)[0].args.equations is not None
    assert as_data(residual, Reads.OUTPUTS)[0].args.equations is None
    none = np.zeros((0, len(residual.args().p)))
    assert residual.observe(np.full((1, 10), 4.0), none, residual.args())[0, 0, 10:] == approx(8)
