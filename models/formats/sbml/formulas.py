"""MathML as the text of a model file, in the order that its author wrote it."""

import math
from collections.abc import Callable, Collection, Mapping
from decimal import Decimal
from functools import reduce
from itertools import pairwise
from typing import Any, NamedTuple

import libsbml

from ....errors import ModelError
from ...expressions import check_declared
from ...functions import RECIPROCALS, ROWS
from ...parser import MAX_LENGTH
from ..infix import CONDITION, PRODUCT, SUM, Text, following, joined, negative, numeral
from .refusal import Place

# Functions are written out wherever they are called, so a short file could fill any memory.
MAX_CHARACTERS, MAX_STEPS, MAX_DEPTH = 5_000_000, 500_000, 100
AVOGADRO = 6.02214179e23  # as SBML level 3 fixes it


ZERO, ONE = Text("0"), Text("1")
_TRUE, _FALSE = Text("True", CONDITION), Text("False", CONDITION)


def number(value: float) -> Text:
    if not math.isfinite(value):
        raise ModelError(f"It uses {value}, and every number in a model must be finite.")
    return numeral(value)


def total(*terms: Text) -> Text:
    if len(terms) < 2:
        return terms[0] if terms else ZERO
    first, *others = (term.within(SUM) for term in terms)
    return Text(first + "".join(f" - {o[1:]}" if o[0] == "-" else f" + {o}" for o in others), SUM)


def product(*terms: Text) -> Text:
    factors = [term for term in terms if term != ONE]
    if len(factors) < 2:
        return factors[0] if factors else ONE
    first, *others = factors
    if first.text == "-1":
        return negative(product(*others))
    rest = "*".join(following(term, PRODUCT) for term in others)
    return Text(f"{first.within(PRODUCT)}*{rest}", PRODUCT)


def quotient(above: Text, below: Text) -> Text:
    return joined(above, "/", below)


def opposite(term: Text) -> Text:
    return Text(f"~({as_condition(term).text})", CONDITION)


def _value(term: Text) -> Text:
    return {_TRUE: ONE, _FALSE: ZERO}.get(term, term)


def as_condition(term: Text) -> Text:
    """A number counts as true unless it is zero."""
    return term if term.rank == CONDITION else Text(f"{term.text} != 0", CONDITION)


def _call(name: str, *terms: Text) -> Text:
    return Text(f"{name}({', '.join(term.text for term in terms)})")


def _power(base: Text, exponent: Text) -> Text:
    return joined(base, "^", exponent)


def _connected(sign: str, empty: Text, *terms: Text) -> Text:
    parts = [as_condition(term) for term in terms]
    if len(parts) < 2:
        return parts[0] if parts else empty
    return Text(f" {sign} ".join(f"({part.text})" for part in parts), CONDITION)


def _all(*terms: Text) -> Text:
    return _connected("&", _TRUE, *terms)


def _any(*terms: Text) -> Text:
    return _connected("|", _FALSE, *terms)


def _one_of(a: Text, b: Text) -> Text:
    return _limited(_any(_all(a, opposite(b)), _all(opposite(a), b)))


def _compared(sign: str) -> Callable[..., Text]:
    return lambda *terms: _all(
        *(Text(f"{a.within(SUM)} {sign} {b.within(SUM)}", CONDITION) for a, b in pairwise(terms))
    )


def _piecewise(*terms: Text) -> Text:
    values, tests = [_value(term) for term in terms[::2]], [*map(as_condition, terms[1::2]), _TRUE]
    pieces = (Text(f"({v.text}, {test.text})") for v, test in zip(values, tests, strict=False))
    return _call("Piecewise", *pieces)


def _truncated(a: Text, b: Text) -> Text:
    """MathML rounds a quotient towards zero, and gives a remainder the sign of the dividend."""
    if b.text.isdigit():
        # Division by a number is compiled as a product, and 49*(1/49) falls short of 1.
        whole = quotient(total(a, negative(_remainder(a, b))), b)
        return _call("floor", total(whole, number(0.5)))
    ratio = quotient(a, b)
    return product(_call("sign", ratio), _call("floor", _call("Abs", ratio)))


def _remainder(a: Text, b: Text) -> Text:
    return product(_call("sign", a), _call("Mod", _call("Abs", a), _call("Abs", b)))


def _root(degree: Text, x: Text) -> Text:
    return _call("sqrt", x) if degree.text == "2" else _power(x, quotient(ONE, degree))


def _logarithm(base: Text, x: Text) -> Text:
    if base.text in ("2", "10"):
        return _call(f"log{base.text}", x)
    return quotient(_call("log", x), _call("log", base))


def _limited(term: Text) -> Text:
    if len(term.text) > MAX_LENGTH:
        raise ModelError(f"Written out, it is longer than the limit of {MAX_LENGTH:,} characters.")
    return term


class _Operator(NamedTuple):
    write: Callable[..., Text]
    fewest: int = 1
    most: float = 1
    logical: bool = False  # it may take conditions, where the others take numbers


def _operators() -> dict[int, _Operator]:
    def named(name: str) -> _Operator:
        if name in ("Min", "Max"):
            return _Operator(lambda *x: _call(name, *x) if x[1:] else x[0], 1, math.inf)
        return _Operator(lambda x: _call(name, x))

    functions = {
        **{row.mathml: named(name) for name, row in ROWS.items() if row.mathml},
        "factorial": _Operator(lambda x: _call("gamma", total(x, ONE))),
        "power": _Operator(_power, 2, 2),
        "root": _Operator(_root, 2, 2),
        "log": _Operator(_logarithm, 2, 2),
        "quotient": _Operator(_truncated, 2, 2),
        "rem": _Operator(_remainder, 2, 2),
        "piecewise": _Operator(_piecewise, 1, math.inf, logical=True),
    }
    for reciprocal, function in RECIPROCALS.items():
        name, f = reciprocal.__name__, function.__name__
        functions[name] = _Operator(lambda x, f=f: quotient(ONE, _call(f, x)))
        functions[f"arc{name}"] = _Operator(lambda x, f=f: _call(f"a{f}", quotient(ONE, x)))
    signs = {"eq": "==", "lt": "<", "leq": "<=", "gt": ">", "geq": ">="}
    table = {f"function_{name}": operator for name, operator in functions.items()} | {
        **{f"relational_{k}": _Operator(_compared(sign), 2, math.inf) for k, sign in signs.items()},
        "relational_neq": _Operator(_compared("!="), 2, 2),
        "logical_and": _Operator(_all, 0, math.inf, True),
        "logical_or": _Operator(_any, 0, math.inf, True),
        "logical_xor": _Operator(
            lambda *x: as_condition(reduce(_one_of, x)) if x else _FALSE, 0, math.inf, True
        ),
        "logical_not": _Operator(opposite, 1, 1, True),
        "logical_implies": _Operator(lambda a, b: _any(opposite(a), b), 2, 2, True),
        "plus": _Operator(total, 0, math.inf),
        "minus": _Operator(lambda *x: total(*x[:-1], negative(x[-1])), 1, 2),
        "times": _Operator(product, 0, math.inf),
        "divide": _Operator(quotient, 2, 2),
        "constant_true": _Operator(lambda: _TRUE, 0, 0),
        "constant_false": _Operator(lambda: _FALSE, 0, 0),
        "constant_e": _Operator(lambda: _call("exp", ONE), 0, 0),
        "name_time": _Operator(lambda: Text("t"), 0, 0),
        "name_avogadro": _Operator(lambda: number(AVOGADRO), 0, 0),
    }
    return {getattr(libsbml, f"AST_{name.upper()}"): operator for name, operator in table.items()}


_OPERATORS = _operators()
_ARITHMETIC = (libsbml.AST_PLUS, libsbml.AST_MINUS, libsbml.AST_TIMES, libsbml.AST_DIVIDE)


class Formulas:
    """Writes one model's formulas. `rate_of` gives the term for the rate of change of a name."""

    def __init__(self, model: Any, ids: Collection[str], rate_of: Callable[[str], Text]) -> None:
        self.functions = {f.getId(): f for f in model.getListOfFunctionDefinitions()}
        self.pi = number(math.pi) if "pi" in ids else Text("pi")
        self.rate_of = rate_of
        self.characters = self.steps = 0
        self.calls: list[str] = []

    def value(self, node: Any, names: Mapping[str, Text], place: Place) -> Text:
        try:
            term = self._term(node, names, 0)
        except ModelError as error:
            inside = f"In the function '{self.calls[-1]}': " if self.calls else ""
            place.refuse(f"{inside}{error}")
        self.characters += len(term.text)
        if self.characters > MAX_CHARACTERS:
            place.refuse(
                f"Written out, the formulas pass the limit of {MAX_CHARACTERS / 1e6:g} MB."
            )
        return _value(term)

    def _term(self, node: Any, names: Mapping[str, Text], depth: int) -> Text:
        if depth > MAX_DEPTH:
            raise ModelError(f"It is nested deeper than the limit of {MAX_DEPTH} levels.")
        # A long sum comes as a chain of pairs, which is no nesting to a reader.
        chain = []
        while node.getType() in _ARITHMETIC and node.getNumChildren() == 2:
            chain.append(node)
            node = node.getChild(0)
        self.steps += 1 + len(chain)
        if self.steps > MAX_STEPS:
            raise ModelError(f"Written out, the formulas pass the limit of {MAX_STEPS:,} terms.")
        term = _limited(self._single(node, names, depth))
        for link in reversed(chain):
            right = self._term(link.getChild(1), names, depth + 1)
            term = _limited(_OPERATORS[link.getType()].write(_value(term), _value(right)))
        return term

    def _single(self, node: Any, names: Mapping[str, Text], depth: int) -> Text:
        kind, name = node.getType(), node.getName()
        if node.isNumber():
            return _literal(node)
        if kind == libsbml.AST_CONSTANT_PI:
            return self.pi
        if kind == libsbml.AST_NAME:
            check_declared("name", name, names)
            return names[name]
        if kind == libsbml.AST_FUNCTION_DELAY:
            raise ModelError("It uses delay(), and fishdyn has no delays.")
        children = [node.getChild(i) for i in range(node.getNumChildren())]
        if kind == libsbml.AST_FUNCTION_PIECEWISE and len(children) % 2 and children[-1].isNaN():
            children.pop()  # which is what no case at all gives
        terms = [self._term(child, names, depth + 1) for child in children]
        if kind == libsbml.AST_FUNCTION:
            return self._written_out(name, terms, depth)
        if kind == libsbml.AST_FUNCTION_RATE_OF:
            if len(terms) != 1 or not terms[0].text.isidentifier():
                raise ModelError("rateOf takes one name.")
            return self.rate_of(terms[0].text)
        name = name or node.getOperatorName() or "lambda"
        if kind not in _OPERATORS:
            raise ModelError(f"It uses '{name}', which has no meaning here in SBML's core.")
        operator = _OPERATORS[kind]
        if not operator.fewest <= len(terms) <= operator.most:
            raise ModelError(f"'{name}' cannot take {_arguments(len(terms))}.")
        return operator.write(*(terms if operator.logical else map(_value, terms)))

    def _written_out(self, name: str, terms: list[Text], depth: int) -> Text:
        check_declared("function", name, self.functions)
        if name in self.calls:
            raise ModelError(f"'{name}' calls itself, which SBML forbids.")
        function = self.functions[name]
        if function.getBody() is None:
            raise ModelError(f"The function '{name}' has no formula.")
        arguments = [function.getArgument(i).getName() for i in range(function.getNumArguments())]
        if len(set(filter(None, arguments))) != len(arguments):
            raise ModelError(f"Each argument of the function '{name}' needs a name of its own.")
        if len(arguments) != len(terms):
            raise ModelError(f"'{name}' takes {_arguments(len(arguments))}, not {len(terms)}.")
        self.calls.append(name)
        term = self._term(function.getBody(), dict(zip(arguments, terms, strict=True)), depth + 1)
        self.calls.pop()
        return term


def _arguments(count: int) -> str:
    return f"{count} argument{'s' * (count != 1)}"


def _literal(node: Any) -> Text:
    if node.getType() == libsbml.AST_RATIONAL:
        return quotient(number(node.getNumerator()), number(node.getDenominator()))
    if node.getType() == libsbml.AST_REAL_E:
        # libsbml's own product of the two would turn 1.1e-5 into 1.1000000000000001e-05.
        return number(float(f"{Decimal(repr(node.getMantissa())):f}e{node.getExponent()}"))
    return number(node.getValue())
