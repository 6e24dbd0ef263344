"""The functions that an equation may use: SymPy's usual ones, and a few of our own.

`TABLE` has a row for each, which the parser, the formats and the compiler read.
"""

import math
from typing import Any, Literal, NamedTuple

import sympy as sp
from sympy.codegen.cfunctions import expm1, log1p

t = sp.Symbol("t")
MOST_MOVES = 8  # in one `Moved`
_LARGEST_SPLIT = 345  # the logarithm of 1e150, whose square is still a float


class Piecewise(sp.Function):
    """SymPy's `Piecewise` inside a `Total` or the like, as a class that SymPy does not open.

    In a condition it would turn `Total(N*(age > 1), age) > B` into one test for each age.
    """

    nargs = None

    def __new__(cls, *pieces: Any, **options: Any) -> sp.Expr:
        return _closed(sp.Piecewise(*pieces, **options))

    _eval_derivative = sp.Piecewise._eval_derivative


CASES = (sp.Piecewise, Piecewise)


def _closed(node: sp.Basic) -> sp.Basic:
    if not node.has(sp.Piecewise):
        return node
    parts = map(_closed, node.args)
    if isinstance(node, sp.Piecewise):
        return sp.Expr.__new__(Piecewise, *parts)
    kept = isinstance(node, sp.Add | sp.Mul | sp.Pow | sp.Function | sp.Min | sp.Max)
    return node.func(*parts, evaluate=False) if kept else node.func(*parts)


class _AlongDimensions(sp.Function):
    def __new__(cls, *arguments: Any, **options: Any) -> sp.Expr:
        closed = (_closed(a) if isinstance(a, sp.Basic) else a for a in arguments)
        return super().__new__(cls, *closed, **options)


class Reduction(_AlongDimensions):
    """An operation along named dimensions. The arguments are an expression, then dimensions."""

    operator_latex = ""

    def _latex(self, printer: Any, exp: str | None = None) -> str:
        body, *dimensions = self.args
        over = ", ".join(rf"\mathrm{{{d}}}".replace("_", r"\_") for d in dimensions)
        text = rf"{self.operator_latex}_{{{over}}}\left({printer._print(body)}\right)"
        return text if exp is None else rf"\left({text}\right)^{{{exp}}}"


class Total(Reduction):
    """`Total(N*w, age)`: the sum over one or more dimensions."""

    operator_latex = r"\sum"


class RunningTotal(Reduction):
    """`RunningTotal(x, age)`: the sum up to and including each place along a dimension."""

    operator_latex = r"\operatorname{cumsum}"


class Largest(Reduction):
    """`Largest(x, area)`: the maximum over one or more dimensions."""

    operator_latex = r"\max"


class Smallest(Reduction):
    """`Smallest(x, area)`: the minimum over one or more dimensions."""

    operator_latex = r"\min"


class Moved(_AlongDimensions):
    """`Moved(N, share, destination, area)`: N after these shares have left each area.

    `share` and `destination` may vary over a dimension that N lacks, such as a direction: each of
    its elements is one way out. What goes to a place outside the dimension is lost. A fifth
    argument, up to 8, makes the move that many times.
    """

    nargs = (4, 5)


class exp(sp.Function):
    """An exponential with a large constant in its argument, as a class that SymPy does not split.

    SymPy's own turns exp(-0.5*(t - 2010)) into 2.9e436*exp(-0.5*t). Neither factor fits a float.
    """

    nargs = 1

    @classmethod
    def eval(cls, x: sp.Expr) -> sp.Expr | None:
        constant = x.as_coeff_Add()[0]
        return sp.exp(x) if x.is_number or abs(float(constant)) <= _LARGEST_SPLIT else None

    def fdiff(self, argindex: int = 1) -> sp.Expr:
        return self

    def _latex(self, printer: Any, **options: Any) -> str:
        return printer._print(sp.exp(*self.args, evaluate=False), **options)


EXPONENTIALS = (sp.exp, exp)


def exponent_of(node: sp.Basic) -> sp.Expr | None:
    """u, if the node is exp(u) or a power such as 2^x."""
    if isinstance(node, EXPONENTIALS):
        return node.args[-1]
    if node.is_Pow and node.base.is_Number and node.base.is_positive and not node.exp.is_number:
        return node.exp * sp.log(node.base).evalf()
    return None


def rejoined(node: sp.Basic) -> sp.Basic:
    """A product with a huge or tiny coefficient put back into its exponentials. Else the node."""
    if not node.is_Mul:
        return node
    number, factors = node.as_coeff_Mul()
    # SymPy takes the coefficient out of a root too, where it no longer looks so large.
    roots = [abs(f.exp) for f in node.args if f.is_Pow and f.exp.is_Number and _apart(f)[1] != 0]
    largest = math.exp(_LARGEST_SPLIT * min([1, *roots]))
    if 1 / largest <= abs(float(number)) <= largest or not (number.is_finite and number.is_nonzero):
        return node
    rest, exponent = _apart(factors)
    if exponent.is_number:
        return node
    return sp.sign(number) * rest * exp(exponent + sp.log(abs(number)).evalf())


def all_rejoined(expression: sp.Basic) -> sp.Basic:
    parts = tuple(map(all_rejoined, expression.args))
    changed = any(new is not old for new, old in zip(parts, expression.args, strict=True))
    return rejoined(expression.func(*parts) if changed else expression)


def _apart(node: sp.Expr) -> tuple[sp.Expr, sp.Expr]:
    """`rest` and `u`, such that the node is rest*exp(u)."""
    if (u := exponent_of(node)) is not None:
        return sp.S.One, u
    if node.is_Mul:
        rests, exponents = zip(*map(_apart, node.args), strict=True)
        if any(u != 0 for u in exponents):
            return sp.Mul(*rests), sp.Add(*exponents)
    elif node.is_Pow and node.exp.is_Number:
        rest, u = _apart(node.base)
        if u != 0:
            return rest**node.exp, u * node.exp
    return node, sp.S.Zero


class _Stable(sp.Function):
    """A one-argument function whose plain formula overflows or cancels in floating point."""

    nargs = 1

    @staticmethod
    def formula(x: sp.Expr) -> sp.Expr:
        raise NotImplementedError

    def fdiff(self, argindex: int = 1) -> sp.Expr:
        x = sp.Dummy(real=True)
        return self.formula(x).diff(x).subs(x, self.args[0])

    def _eval_evalf(self, prec: int) -> sp.Expr | None:
        if not self.args[0].is_number:
            return None
        # What is too small for a float is zero: SymPy would add it to 1 to the last digit.
        value = self.formula(self.args[0]).evalf(prec // 3)
        return sp.S.Zero if value.is_Float and not float(value) else value


class logistic(_Stable):
    """1 / (1 + exp(-x))."""

    @staticmethod
    def formula(x: sp.Expr) -> sp.Expr:
        return 1 / (1 + sp.exp(-x))


class softplus(_Stable):
    """log(1 + exp(x))."""

    @staticmethod
    def formula(x: sp.Expr) -> sp.Expr:
        return sp.log(1 + sp.exp(x))


class x_over_expm1(_Stable):
    """x / (exp(x) - 1), which is 1 at x = 0. Maturation and Baranov's catch have this form."""

    @classmethod
    def eval(cls, x: sp.Expr) -> sp.Expr | None:
        return sp.S.One if x.is_Number and x.is_zero else None

    @staticmethod
    def formula(x: sp.Expr) -> sp.Expr:
        return x / (sp.exp(x) - 1)


class Row(NamedTuple):
    """One function. Text, TOML and LaTeX print it under the name of its class."""

    function: Any
    jax: str  # a function of `jax`, `lax` or `jnp`, or one in solvers/compiling/special.py
    # XPPAUT's own function, as "f({})", which is also read; or a formula of "{x}" in its others.
    xpp: str = ""
    mathml: str = ""  # as libsbml names it, if SBML has it
    # A ramp is smooth, but has all its change near a zero of its argument: a step could miss it.
    shape: Literal["smooth", "ramp", "kink", "jump"] = "smooth"
    alias: str = ""
    simplified: bool = True  # left to simplify some, SymPy is slow, and rounds the floats in Mod
    reciprocal: Any = None  # SymPy's and MathML's 1/f, which is read as that quotient


_IF_SMALL = "if(abs({x})<1e-5)"
_SIGN_OF_GAMMA = "if({x}>0)then(1)else(sign(sin(pi*{x})))"
TABLE = (
    Row(sp.exp, "lax.exp", "exp({})", "exp"),
    Row(sp.log, "lax.log", "ln({})", "ln", alias="ln"),
    Row(expm1, "lax.expm1", _IF_SMALL + "then({x}*(1+{x}/2))else(exp({x})-1)"),
    Row(log1p, "lax.log1p", _IF_SMALL + "then({x}*(1-{x}/2))else(ln(1+{x}))"),
    Row(logistic, "lax.logistic", "(1/(1+exp(-{x})))", shape="ramp"),
    Row(softplus, "jax.nn.softplus", "(max({x},0)+ln(1+exp(-abs({x}))))", shape="ramp"),
    Row(x_over_expm1, "x_over_expm1", _IF_SMALL + "then(1-{x}/2)else({x}/(exp({x})-1))"),
    Row(sp.sin, "lax.sin", "sin({})", "sin", reciprocal=sp.csc),
    Row(sp.cos, "lax.cos", "cos({})", "cos", reciprocal=sp.sec),
    Row(sp.tan, "lax.tan", "tan({})", "tan", reciprocal=sp.cot),
    Row(sp.asin, "lax.asin", "asin({})", "arcsin"),
    Row(sp.acos, "lax.acos", "acos({})", "arccos"),
    Row(sp.atan, "lax.atan", "atan({})", "arctan", "ramp"),
    Row(sp.atan2, "lax.atan2", "atan2({},{})"),
    Row(sp.sinh, "lax.sinh", "sinh({})", "sinh", reciprocal=sp.csch),
    Row(sp.cosh, "lax.cosh", "cosh({})", "cosh", reciprocal=sp.sech),
    Row(sp.tanh, "lax.tanh", "tanh({})", "tanh", "ramp", reciprocal=sp.coth),
    Row(sp.asinh, "lax.asinh", "(sign({x})*ln(abs({x})+sqrt({x}^2+1)))", "arcsinh"),
    Row(sp.acosh, "lax.acosh", "ln({x}+sqrt({x}^2-1))", "arccosh"),
    Row(sp.atanh, "lax.atanh", "(ln((1+{x})/(1-{x}))/2)", "arctanh"),
    Row(sp.Abs, "lax.abs", "abs({})", "abs", "kink", alias="abs", simplified=False),
    Row(sp.sign, "lax.sign", "sign({})", shape="jump"),
    Row(sp.floor, "lax.floor", "flr({})", "floor", "jump"),
    Row(sp.ceiling, "lax.ceil", "(-flr(-{x}))", "ceiling", "jump", alias="ceil"),
    Row(sp.Min, "lax.min", "min({},{})", "min", "kink", alias="min", simplified=False),
    Row(sp.Max, "lax.max", "max({},{})", "max", "kink", alias="max", simplified=False),
    Row(sp.Mod, "jnp.mod", "mod({},{})", shape="jump", alias="mod", simplified=False),
    Row(sp.Heaviside, "heaviside", "heav({})", shape="jump", alias="heaviside", simplified=False),
    Row(sp.erf, "lax.erf", "erf({})", shape="ramp"),
    Row(sp.erfc, "lax.erfc", "erfc({})", shape="ramp"),
    Row(sp.gamma, "gamma", "(exp(lgamma({x}))*" + _SIGN_OF_GAMMA + ")"),
    Row(sp.loggamma, "lax.lgamma", "lgamma({})", simplified=False),
    Row(sp.LambertW, "lambert_w"),
    # The compiler gives these their axes, and XPPAUT's files have them element by element.
    Row(Total, "jnp.sum", alias="sum"),
    Row(RunningTotal, "jnp.cumsum"),
    Row(Largest, "jnp.max", shape="kink"),
    Row(Smallest, "jnp.min", shape="kink"),
    Row(Moved, ""),
)
ROWS = {row.function.__name__: row for row in TABLE}
FUNCTIONS = tuple(row.function for row in TABLE)
RECIPROCALS = {row.reciprocal: row.function for row in TABLE if row.reciprocal}
RAMPS, KINKS, JUMPS = (
    tuple(row.function for row in TABLE if row.shape == shape) for shape in ("ramp", "kink", "jump")
)
