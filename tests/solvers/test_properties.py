"""Random expressions through the parser and the compiler, against Python's and SymPy's values."""

import math

import jax
import numpy as np
import pytest
import sympy as sp
from hypothesis import assume, given, settings
from hypothesis import strategies as st
from pytest import approx

from fishdyn import Model, ModelError, Parameter
from fishdyn.models.formats.printing import to_text
from fishdyn.models.functions import FUNCTIONS, Moved, Reduction
from fishdyn.models.parser import parse
from fishdyn.models.structure.template import template
from fishdyn.solvers.compiling.compiler import evaluate
from fishdyn.solvers.compiling.tapes.recorder import Recording

# Names that SymPy or Python would take for something else, at values with no whole ratio.
VALUES = {"N": 1.3717421, "E": -0.6180339, "I": 2.2360679, "gamma": 0.3010299, "e": -1.7724538}
leaves = st.sampled_from([*VALUES, "2", "3", "0.5", "1.25e-1", ".75", "7."])

# Each form keeps its arguments inside the function's domain.
SMOOTH = [
    *("({}) + ({})", "({}) - ({})", "({})*({})", "({})/(1 + ({})^2)", "(1 + ({})^2)^sin({})"),
    *("({})^3", "(2 + cos({}))^-2", "sqrt(1 + ({})^2)", "(2 + sin({}))^(1/3)", "log(2 + sin({}))"),
    *("log1p(({})^2)", "tan(sin({}))", "asin(sin({})/2)", "acos(sin({})/2)", "atanh(sin({})/2)"),
    *("acosh(2 + ({})^2)", "atan2({}, 2 + sin({}))", "LambertW(({})^2 - 0.3)"),
    *("gamma(2 + sin({}))", "loggamma(1 + ({})^2)", "x_over_expm1(0.01 + ({})^2)"),
    *(f"{f}(3*sin({{}}))" for f in ("exp", "expm1", "sinh", "cosh", "logistic", "softplus")),
    *(f"{f}({{}})" for f in ("sin", "cos", "atan", "tanh", "asinh", "erf", "erfc")),
]
# The odd constant keeps an argument off the jump, where rounding would decide.
ROUGH = [
    *("Abs({})", "Min({}, {})", "Max({}, {}, 0.1)", "Mod({} + 0.0123, 0.7)"),
    *(f"{f}({{}} + 0.0123)" for f in ("sign", "floor", "ceiling", "Heaviside")),
    "Piecewise(({}, N > {} + 0.0123), ({}, (E < 0) & ~(I <= 1)), (0, True))",
]


def texts(forms, base=leaves, most=6):
    def extend(parts):
        return st.tuples(st.sampled_from(forms), parts, parts, parts).map(
            lambda chosen: chosen[0].format(*chosen[1:])
        )

    return extend(st.recursive(base, extend, max_leaves=most))


def at_values(expression, values=VALUES):
    exact = {sp.Symbol(name): sp.Float(value, 40) for name, value in values.items()}
    return float(expression.xreplace(exact).evalf(30))


def model_of(text):
    return Model(parameters=VALUES, definitions={"value": text})


def test_every_function_is_drawn():
    names = {f.__name__ for f in FUNCTIONS if not issubclass(f, Reduction | Moved)}
    assert [name for name in names if f"{name}(" not in " ".join(SMOOTH + ROUGH)] == []


@pytest.mark.parametrize("form", SMOOTH + ROUGH)
def test_each_function_equals_sympys(form):
    model = model_of(form.format("N*E", "gamma", "I"))
    compiled = float(evaluate(model, ["value"], {})["value"])
    assert compiled == approx(at_values(model.definitions["value"]), rel=1e-13)


@settings(max_examples=100)
@given(texts(SMOOTH + ROUGH))
def test_the_compiled_value_equals_sympys(text):
    model = model_of(text)
    compiled = float(evaluate(model, ["value"], {})["value"])
    assert compiled == approx(at_values(model.definitions["value"]), rel=1e-10, abs=1e-11)


@settings(max_examples=25)
@given(texts(SMOOTH, st.sampled_from(["N", "E", "0.5"]), most=4))
def test_the_compiled_derivative_equals_sympys(text):
    model = model_of(text)
    expected = at_values(model.definitions["value"].diff(sp.Symbol("N")))
    slope = jax.jvp(lambda N: evaluate(model, ["value"], {"N": N})["value"], (VALUES["N"],), (1.0,))
    assert float(slope[1]) == approx(expected, rel=1e-9, abs=1e-10)


def both_ways(text):
    """The value and the slopes by N and E: from a tape, and as they are compiled."""

    def function(x):
        return [evaluate(model, ["value"], dict(zip(VALUES, x, strict=True)))["value"][None]]

    def with_slopes(of, x):
        return np.append(of(x), jax.jacfwd(of)(x)[0, :2])

    model, x = model_of(text), np.array([*VALUES.values()])
    recording = Recording(function, x.size)
    tape = recording.fixed(recording.results[0], [0, 1, *x[2:].tolist()], 2)
    return with_slopes(tape, x[:2]), with_slopes(lambda x: function(x)[0], x)


def test_a_tape_has_each_function_and_its_slope():
    # Weighted, so that no two faults cancel; and in a few sums, since each tape compiles a reader.
    terms = [form.format("N*E", "gamma*N", "I") for form in SMOOTH + ROUGH]
    for first in range(3):
        text = " + ".join(f"{k + 1}*({term})" for k, term in enumerate(terms[first::3]))
        taped, compiled = both_ways(text)
        assert taped == approx(compiled, rel=1e-12)


@settings(max_examples=40)
@given(texts([*SMOOTH[:6], SMOOTH[7], "exp(tanh({}))", "log(2 + tanh({}))", *ROUGH[:3], ROUGH[-1]]))
def test_a_tape_agrees_with_the_compiled_equations(text):
    taped, compiled = both_ways(f"N*E + {text}")
    assert taped == approx(compiled, rel=1e-10, abs=1e-11)


@settings(max_examples=60)
@given(texts(SMOOTH + ROUGH))
def test_a_template_with_its_constants_has_the_model_s_value(text):
    model = model_of(text)
    made = template(model, initial_values=True)
    value = float(evaluate(made.model, ["value"], made.values)["value"])
    assert value == approx(at_values(model.definitions["value"]), rel=1e-10, abs=1e-11)


@settings(max_examples=15)
@given(texts(SMOOTH[:5] + ROUGH[:3], st.sampled_from(["N", "E", "I"]), most=4))
def test_arrays_broadcast_by_name_and_sum_as_their_elements_do(text):
    rng = np.random.default_rng(0)
    N, E = rng.normal(size=(3, 2)), rng.normal(size=2)
    model = Model(
        dimensions={"area": 2, "age": 3},
        parameters={
            "N": Parameter(N, dims=["age", "area"]),
            "E": Parameter(E, dims=["area"]),
            "I": 2,
        },
        definitions={"value": f"Total(N*({text}), age)"},
    )
    body = parse(f"N*({text})")
    expected = [sum(at_values(body, {"N": n, "E": E[a], "I": 2}) for n in N[:, a]) for a in (0, 1)]
    computed = np.broadcast_to(evaluate(model, ["value"], {})["value"], 2)
    assert computed == approx(expected, rel=1e-10, abs=1e-11)


@settings(max_examples=200)
@given(texts(["{} + {}", "{}-{}", "{}*{}", "{} / {}", "{}**{}", "-{}", "+{}", "({})", "exp({})"]))
def test_operators_bind_as_in_python(text):
    def python(nudge):
        return eval(text, {"exp": math.exp}, {n: v * (1 + nudge) for n, v in VALUES.items()})

    # 3**3**3**3 in Python's whole numbers would never finish.
    assume(text.count("**") <= 2 and "(-" not in text.replace(" ", "").partition("**")[0])
    try:
        expected, nearby = python(0), python(1e-15)
    except (ArithmeticError, TypeError):
        assume(False)
    assume(not isinstance(expected, complex) and abs(expected) < 1e100)
    assume(nearby == approx(expected, rel=1e-11))
    for spelling in (text, text.replace("**", "^")):
        assert at_values(parse(spelling, VALUES)) == approx(expected, rel=1e-9, abs=1e-12)


@given(texts(SMOOTH + ROUGH))
def test_printed_text_reads_back_with_the_same_value(text):
    expression = parse(text, VALUES)
    again = parse(to_text(expression), VALUES)
    assert at_values(again) == approx(at_values(expression), rel=1e-12, abs=1e-13)


TOKENS = [*"+-*/^%()[],<>&|~.'= ", "**", "==", "N", "t", "0", "9", "1e308", "True", "lambda"]
TOKENS += ["exp(", "Piecewise((", "Min(", "Total(", "Mod(", "log(", "gamma(", "__import__(", "and"]


@settings(max_examples=400)
@given(st.lists(st.sampled_from(TOKENS), max_size=9).map("".join) | st.text(max_size=12))
def test_any_text_is_an_expression_or_a_clear_refusal(text):
    try:
        assert isinstance(model_of(text).definitions["value"], sp.Expr)
    except ModelError as error:
        assert str(error).startswith("In the definition of 'value': ")
