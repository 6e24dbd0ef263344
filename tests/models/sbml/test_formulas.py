import math

import libsbml
import pytest

from fishdyn.models.formats.toml_writing import to_toml
from fishdyn.models.functions import TABLE
from fishdyn.models.model import from_toml

X, Y = 0.6, -7.5
RATE_OF = '<csymbol definitionURL="http://www.sbml.org/sbml/symbols/rateOf"/>'
EXPECTED = {
    "x - (y - x) - -y": 2 * X,
    "x/(y*x)/y": 1 / Y**2,
    "x*(y/x) + -1*-y": 2 * Y,
    "-x^2 + (-x)^2 + (-2)^2": 4,
    "(2^3)^x - 2^(3^x) + 2^-x": 8**X - 2 ** (3**X) + 2**-X,
    "-(x + y)*-(-x)": -(X + Y) * X,
    "plus() + times() + plus(x) + times(x, y, 2)": 1 + X + 2 * X * Y,
    "root(3, x) + sqrt(x)": X ** (1 / 3) + X**0.5,
    "log10(x) + ln(x) + log(2, x) + log(3, x)": sum(math.log(X, b) for b in (10, math.e, 2, 3)),
    "quotient(y, 2) + 10*quotient(-y, 2) + 100*quotient(y, -2)": -3 + 30 + 300,
    "rem(y, 2) + 10*rem(-y, -2)": -1.5 + 15,
    "floor(y) + 10*ceil(y) + abs(y)": -8 - 70 + 7.5,
    "factorial(ceil(5*x + 0.5))": 24,
    "min(x) + max(x, y, 3) + min(y, x)": X + 3 + Y,
    "sec(x) + 2*csc(x) + 4*cot(x)": 1 / math.cos(X) + 2 / math.sin(X) + 4 / math.tan(X),
    "sech(x) + 2*csch(x) + 4*coth(x)": 1 / math.cosh(X) + 2 / math.sinh(X) + 4 / math.tanh(X),
    "arcsec(y) + 2*arccsc(y) + 4*arccot(y)": (
        math.acos(1 / Y) + 2 * math.asin(1 / Y) + 4 * math.atan(1 / Y)
    ),
    "arcsech(x) + 2*arccsch(y) + 4*arccoth(y)": (
        math.acosh(1 / X) + 2 * math.asinh(1 / Y) + 4 * math.atanh(1 / Y)
    ),
    "pi + exponentiale + avogadro/1e23": math.pi + math.e + 6.02214179,
    "true + 2*false + 4*(x > y) - (x < y)": 5,
    "piecewise(1, x, 2) + piecewise(10, x - 0.6, 20)": 21,
    "piecewise(1, x > 1, 2, x > 0)": 2,
    "piecewise(1, x > 0, NaN)": 1,
    "piecewise(1, piecewise(x > 1, y < 0, true), 2)": 2,
    "lt(y, x, 1) + 2*lt(y, 1, x) + 4*eq(x, x, y) + 8*neq(x, y)": 9,
    "and() + 2*or() + 4*xor() + 8*and(x) + 16*not(x)": 9,
    "xor(x > 0, y < 0, x > y) + 2*xor(x > 0, y < 0) + 4*xor(y > 0, x > 0)": 5,
    "implies(x > 1, y > 1) + 2*implies(x > 0, y > 0)": 1,
    "eq(x > 0, y < 0)": 1,
    "gap(y, x)*gap(x, 2*twice(y))": (Y - X) * (X - 4 * Y),
    '<cn type="rational">-1<sep/>4</cn>': -0.25,
    '<cn type="integer">12345678901234</cn>': 12345678901234,
}


@pytest.mark.parametrize("formula", EXPECTED)
def test_a_formula_has_the_value_that_mathml_gives_it(formula, sbml):
    file = sbml().functions(gap="lambda(x, y, x - y)", twice="lambda(x, gap(x, -x))")
    model = file.constants(x=X, y=Y).variables(z=None).rules(z=formula).load()
    value = model.definitions["z"].subs({"x": X, "y": Y})
    assert float(value) == pytest.approx(EXPECTED[formula], rel=1e-13)


@pytest.mark.parametrize("row", [row for row in TABLE if row.mathml], ids=lambda row: row.mathml)
def test_each_row_of_the_table_has_the_value_that_libsbml_gives_it(row, sbml):
    for x in (1.6,) if row.mathml == "arccosh" else (X,) if row.shape == "smooth" else (X, -1.6):
        formula = f"{row.mathml}(x{', 0.2' * (row.mathml in ('min', 'max'))})"
        model = sbml().constants(x=x).variables(z=None).rules(z=formula).load()
        numbers = libsbml.parseL3Formula(formula.replace("(x", f"({x}"))
        expected = libsbml.SBMLTransforms.evaluateASTNode(numbers)
        assert float(model.definitions["z"].subs("x", x)) == pytest.approx(expected, rel=1e-13)


def test_a_rate_in_calendar_years_has_its_value(sbml):
    file = sbml().variables(z=None).rules(z="0.6*exp(-0.5*(time - 2024))")
    rate = from_toml(to_toml(file.load())).definitions["z"]
    assert float(rate.subs("t", 2026)) == pytest.approx(0.6 / math.e, rel=1e-11)


def test_a_number_with_an_exponent_keeps_every_bit(sbml):
    file = sbml().variables(z=None).rules(z='<cn type="e-notation"> 1.1 <sep/> -5 </cn>')
    assert float(file.load().definitions["z"]) == 1.1e-5


def test_ids_may_be_the_words_of_our_own_language(sbml):
    names = {"t": 2, "pi": 3, "True": 5, "exp": 7, "not": 11, "time": 13}
    product = "<apply><times/><pi/>" + "".join(f"<ci>{name}</ci>" for name in names) + "</apply>"
    positive = "<apply><not/><apply><lt/><ci>t</ci><cn>0</cn></apply></apply>"
    cases = f"<piece>{product}{positive}</piece><otherwise><true/></otherwise>"
    model = sbml().constants(**names).variables(z=None).rules(z=f"<piecewise>{cases}</piecewise>")
    model = model.load()
    values = {name: parameter.value for name, parameter in model.parameters.items()}
    assert values["t_"] == 2
    assert float(model.definitions["z"].subs(values)) == pytest.approx(30030 * math.pi)
    function, arguments = model.__reduce__()
    assert function(*arguments) == model


def test_a_long_sum_is_not_nested(sbml):
    pairs = "<apply><plus/>" * 600 + "<ci>x</ci>" + "<cn>1</cn></apply>" * 600
    model = sbml().constants(x=1).variables(z=None).rules(z=pairs).load()
    assert str(model.definitions["z"]) == "x + 600"


@pytest.mark.parametrize(
    "formula, words",
    [
        ("delay(x, 1)", "has no delays"),
        ("x + INF", "uses inf"),
        ("x*NaN", "uses nan"),
        ("x + 1/0", "undefined"),
        ("xx", "Unknown name 'xx'. Did you mean 'x'?"),
        ("z + 1", "depends on itself: z -> z"),
        ("nobody(x)", "Unknown function 'nobody'"),
        ("same(x, x)", "'same' takes 1 argument, not 2"),
        ("loop(x)", "'loop' calls itself"),
        ("leaky(1)", "In the function 'leaky': Unknown name 'x'"),
        ("blank(x)", "'blank' has no formula"),
        (f"<apply>{RATE_OF}<cn>2</cn></apply>", "rateOf takes one name"),
        ("<apply><exp/></apply>", "'exp' cannot take 0 arguments"),
        ("<ci/>", "holds no name"),
        ("<ci>x<cn>2</cn></ci>", "<ci> cannot hold <cn>"),
        ("<apply><plus/><ci>x</ci><times/><cn>2</cn></apply>", "<plus>, <ci>, <times>, <cn>"),
        ("<piecewise><ci>x</ci><true/></piecewise>", "<piecewise> cannot hold"),
        (f"<apply>{RATE_OF.replace('rateOf', 'distrib/normal')}</apply>", "random draw"),
        ("<cn>1,5</cn>", "Write 0.5 for 0,5"),
        ('<cn type="integer">1.5</cn>', "not a finite number of the type 'integer'"),
        ('<cn base="16">10</cn>', "plain decimal"),
        ("<apply><root/><ci>x</ci><degree><cn>3</cn></degree></apply>", "<apply> cannot hold"),
        ("<apply><plus/><ci>x</ci>2</apply>", "The text '2' has no meaning"),
        ("<apply><diff/><ci>x</ci></apply>", "not valid SBML"),
        ("<apply><abs/>" * 150 + "<ci>x</ci>" + "</apply>" * 150, "limit of 100 levels"),
        ("<apply><abs/>" * 2000 + "<ci>x</ci>" + "</apply>" * 2000, "limit of 1000 levels"),
        ("<apply><plus/>" + "<ci>x</ci>" * 10_001 + "</apply>", "limit of 10,000 elements"),
        ("twice(" * 20 + "x" + ")" * 20, "limit of 100,000 characters"),
    ],
    ids=lambda value: value[:30],
)
def test_a_formula_that_cannot_be_read_is_refused_by_its_line(formula, words, sbml):
    file = sbml().constants(x=1).variables(z=None).rules(z=formula)
    file.functions(same="lambda(a, a)", twice="lambda(a, a*a)", loop="lambda(a, loop(a))")
    file.functions(leaky="lambda(a, a*x)", blank=None)
    assert words in file.refusal("<assignmentRule")


def test_functions_that_call_each_other_without_end_are_cut_short(sbml, monkeypatch):
    monkeypatch.setattr("fishdyn.models.formats.sbml.formulas.MAX_STEPS", 5000)
    calls = {f"f{i + 1}": f"lambda(a, f{i}(f{i}(a)))" for i in range(30)}
    file = sbml().functions(f0="lambda(a, a)", **calls).variables(z=None).rules(z="f30(1)")
    assert "limit of 5,000 terms" in file.refusal("<assignmentRule")
