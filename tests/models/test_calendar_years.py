"""Exponentials of large arguments, such as calendar years, which SymPy would split."""

import jax
import mpmath
import numpy as np
import pytest
import sympy as sp
from pytest import approx
from scipy.integrate import quad

import fishdyn as fd
from fishdyn.models.formats.latex import to_latex
from fishdyn.models.formats.printing import to_text
from fishdyn.models.formats.xpp.writing import to_ode
from fishdyn.models.model import from_toml
from fishdyn.solvers.compiling.calls import computation
from fishdyn.solvers.compiling.compiler import evaluate

VALUES = {"k": 0.4, "b": 2012.0}
YEARS = [2003.0, 2010.0, 2031.5]
DATED = [
    "0.6*exp(-0.35*(t - 2024))",
    "-3*exp(0.5*(t - 2024))",
    "1/(1 + exp(-0.5*(t - 2010)))",
    "1/(1 + exp(-0.5*(b - 2010)))",
    "exp(2024 - t)",
    "exp(1)**(t - 2024.5)",
    "exp(-k*(t - 2024.5))",
    "2**(-(t - 2024)/3) + 0.9**(t - 2024) + 10**(-0.2*(t - 2024.5))",
    "exp(log(0.5)*(t - 2024))",
    "exp(2024*log(2) - t*log(2))",
    "exp(-(t - 2010)**2/200)",
    "exp(-0.15*(t - 2024))*exp(-0.16*(t - 2020))*exp(-0.1*(b - 2000))",
    "exp(0.5*(t - 2024))*exp(-0.5*(b - 2010))",
    "exp(-0.35*(t - 2024))*exp(k*(t - 2010))/exp(0.6*(t - 2000))",
    "(k*exp(-0.5*(t - 2024)))**0.25",
    "exp(-exp(-0.5*(t - 2010)))",
    "Max(exp(-0.5*(t - 2024)), 1)",
    "(exp(0.5*(t - 2020)) - 1)/(t - 2020)",
]
# Each is of ordinary size where u is not.
STEPS = [
    "1/(1 + exp(U))",
    "k*exp(U)/(1 + exp(U))",
    "exp(U)/(1 + exp(U))**2",
    "exp(U)/(1 + exp(2*U))",
    "(exp(U) - 1)/(exp(U) + 1)",
    "(1 + k*exp(U))**(-1/k)",
    "1/(1 + exp(U) + exp(-U))",
    "1/((1 + exp(U))*(1 + exp(U/2 - 1)))",
    "1/(1 + 19**U)",
    "log(1 + exp(U))",
    "exp(-k*exp(U))",
]


def defining(formulas, **more):
    named = {f"y{i}": formula for i, formula in enumerate(formulas)}
    return fd.Model(
        parameters=VALUES, states={"x": 1}, equations={"x": 0}, definitions=more | named
    )


def computed(model, count, times, order=0, derivative=jax.jacfwd):
    def values(t):
        return list(evaluate(model, [f"y{i}" for i in range(count)], {"t": t}).values())

    for _ in range(order):
        values = derivative(values)
    return computation(lambda: np.array(jax.jit(jax.vmap(values))(np.array(times))))()


def exact(formulas, times, order=0):
    """By mpmath alone, whose numbers do not overflow."""

    def at(formula, t):
        return eval(formula, vars(mpmath) | VALUES | {"t": t, "Max": max})

    with mpmath.workdps(60):
        rows = [[mpmath.diff(lambda t, f=f: at(f, t), t, order) for t in times] for f in formulas]
    return np.array(rows, dtype=float)


def in_sympy(formula):
    real = {name: sp.Symbol(name, real=True) for name in ("t", *VALUES)}
    return eval(formula, vars(sp) | real)


@pytest.mark.parametrize("spelt", [str, in_sympy])
def test_a_dated_formula_has_its_value_in_every_form(spelt, copied):
    model = copied(defining(map(spelt, DATED)))
    np.testing.assert_allclose(computed(model, len(DATED), YEARS), exact(DATED, YEARS), rtol=1e-11)


def test_sympy_can_differentiate_and_substitute_in_a_dated_model():
    t, k = sp.symbols("t k")
    formulas = [DATED[0], DATED[2], DATED[6]]
    rules = defining(formulas).definitions.values()
    model = defining(rule.diff(t).xreplace({k: sp.Float(VALUES["k"])}) for rule in rules)
    np.testing.assert_allclose(computed(model, 3, YEARS), exact(formulas, YEARS, 1), rtol=1e-11)


@pytest.mark.parametrize(
    ("order", "derivative"), [(0, None), (1, jax.jacfwd), (1, jax.jacrev), (2, jax.jacfwd)]
)
def test_a_steep_step_and_its_derivatives_are_right_where_exp_overflows(order, derivative):
    formulas = [step.replace("U", "(-(t - 4)/0.001)") for step in STEPS]
    model = defining([*formulas, "k/below"], u="-(t - 4)/0.001", e="exp(u)", below="1 + e")
    times = [0, 3.292, 3.6, 3.91, 3.999, 4.002, 4.5, 10]
    # mpmath cannot hold exp(-exp(4000)), which is 0 from here on.
    formulas[-1] = formulas[-1].replace("exp((", "exp(min(20, ")
    expected = exact([*formulas, f"k*{formulas[0]}"], times, order)
    found = computed(model, len(expected), times, order, derivative)
    np.testing.assert_allclose(found, expected, rtol=1e-10, atol=1e-14 * 1000**order)


def test_a_step_takes_an_infinite_exponent_and_a_zero_weight():
    model = defining(["1/(1 + exp(-k*log(t)))", "1/(1 + t*exp(600 + k))"])
    assert computed(model, 2, [0.0]).tolist() == [[0], [1]]


def test_rates_that_divide_by_one_sum_of_exponentials_share_it():
    whole = " + ".join(f"exp({i}*t)" for i in range(1, 21))
    model = defining((f"exp({i}*t)/whole" for i in range(1, 21)), whole=whole)
    assert computed(model, 20, [1000.0]).ravel().tolist() == [0] * 19 + [1]
    names = [f"y{i}" for i in range(20)]
    program = computation(jax.make_jaxpr(lambda t: evaluate(model, names, {"t": t})))(1.0)
    assert sum(step.primitive.name == "exp" for step in program.eqns) < 100


def test_a_quotient_is_safe_in_the_year_that_makes_it_zero_over_zero():
    forms = ["(1 - exp(-0.5*(t - 2024)))/(t - 2024)", "(1 - exp(-0.17*(t - 2024)))/(t - 2024)"]
    model = defining([*forms, "exp(-0.5*(since + 2))*since/(1 - exp(-k*since))"], since="t - 2024")
    assert computed(model, 3, [2024.0]).ravel() == approx([0.5, 0.17, np.exp(-1) / 0.4], rel=1e-11)


def test_an_array_s_dates_are_written_whole_for_xppaut(tmp_path):
    model = fd.Model(
        dimensions={"year": [2010, 2011]},
        states={"x": fd.State(1, dims=["year"])},
        equations={"x": "exp(-0.5*(t - year))"},
    )
    (tmp_path / "m.ode").write_text(to_ode(model), encoding="utf-8")
    rates = fd.load_model(tmp_path / "m.ode").equations.values()
    assert [float(rate.subs("t", 2012)) for rate in rates] == approx(np.exp([-1, -0.5]), rel=1e-11)


def test_a_file_with_a_split_constant_keeps_its_meaning():
    model = from_toml(f'[definitions]\ny0 = "{0.6 * float(np.exp(708.4))!r}*exp(-0.35*t)"')
    np.testing.assert_allclose(computed(model, 1, YEARS), exact(DATED[:1], YEARS), rtol=1e-11)


def test_only_what_would_overflow_is_printed_whole():
    model = defining(["3*exp(-0.5*(t - 2010))^2", "exp(t - 0.5)", "1e200*k", "6e23*exp(-k)"])
    assert list(map(to_text, model.definitions.values())) == [
        *("3*exp(1005.0 - 0.5*t)**2", "0.6065306597126334*exp(t)", "1e+200*k", "6e+23*exp(-k)")
    ]
    assert r"3\,\left(e^{1005.0 - 0.5\,t}\right)^{2}" in to_latex(model)


def test_a_run_in_calendar_years_agrees_with_the_integral_of_its_mortality():
    formulas = [DATED[0], DATED[2], "1/(1 + exp(-(t - 2030)/0.001))"]
    model = fd.Model(
        t_start=2024,
        states={f"N{i}": 500 for i in range(3)},
        equations={f"N{i}": f"-0.3*N{i}*{formula}" for i, formula in enumerate(formulas)},
    )
    run = fd.simulate(model, 2040, solver="stiff", rtol=1e-9)
    deaths = [quad(lambda t, f=f: exact([f], [t]).item(), 2024, 2040)[0] for f in formulas[:2]]
    found = [float(run[f"N{i}"][-1]) for i in range(3)]
    assert found == approx(500 * np.exp(-0.3 * np.array([*deaths, 10])), rel=1e-6)
