"""The functions that an equation may use: SymPy's usual ones, and a few of our own."""

from typing import Any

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
    rest, exponent = _apart(factors)
    if exponent.is_number or not (number.is_finite and number.is_nonzero):
        return node
    size = sp.log(abs(number)).evalf()
    # SymPy takes the coefficient out of a root too, where it no longer looks so large.
    roots = [abs(f.exp) for f in node.args if f.is_Pow and f.exp.is_Number and _apart(f)[1] != 0]
    if abs(float(size)) <= _LARGEST_SPLIT * min([1, *roots]):
        return node
    return sp.sign(number) * rest * exp(exponent + size)


def all_rejoined(expression: sp.Basic) -> sp.Basic:
    return expression.replace(lambda node: node.is_Mul, rejoined)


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


# Each of these prints under its own name and has a JAX counterpart in the compiler.
FUNCTIONS: tuple[Any, ...] = (
    *(sp.exp, sp.log, expm1, log1p, logistic, softplus, x_over_expm1),
    *(sp.sin, sp.cos, sp.tan, sp.asin, sp.acos, sp.atan, sp.atan2),
    *(sp.sinh, sp.cosh, sp.tanh, sp.asinh, sp.acosh, sp.atanh),
    *(sp.Abs, sp.sign, sp.floor, sp.ceiling, sp.Min, sp.Max, sp.Mod, sp.Heaviside),
    *(sp.erf, sp.erfc, sp.gamma, sp.loggamma, sp.LambertW),
    *(Total, RunningTotal, Largest, Smallest, Moved),
)
