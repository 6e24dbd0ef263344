"""Expressions as text that the parser, or Python with SymPy, reads back without loss."""

from collections.abc import Collection
from typing import Any

import sympy as sp
from sympy.printing.str import StrPrinter


class TextPrinter(StrPrinter):
    def __init__(self, declared: Collection[str] = ()) -> None:
        super().__init__()
        self.declared = declared

    def _print_Float(self, number: sp.Float) -> str:
        return repr(float(number))

    def _print_NumberSymbol(self, number: Any) -> str:
        return repr(float(number))

    _print_GoldenRatio = _print_EulerGamma = _print_Catalan = _print_NumberSymbol

    def _print_Pi(self, number: Any) -> str:
        return repr(float(number)) if "pi" in self.declared else "pi"

    def _print_Exp1(self, _: Any) -> str:
        return "exp(1)"

    def _print_ITE(self, choice: Any) -> str:
        test, yes, no = choice.args
        return f"({self._print(sp.Or(sp.And(test, yes), sp.And(sp.Not(test), no)))})"


def to_text(expression: sp.Basic, declared: Collection[str] = ()) -> str:
    return TextPrinter(declared).doprint(expression)
