"""A model's parts as text. The parser reads expressions back without loss."""

from typing import Any

import numpy as np
import sympy as sp
from sympy.printing.printer import Printer
from sympy.printing.str import StrPrinter

from ..declarations import Event, Forcing
from ..parser import is_condition
from ..parts import Parts


def is_loss(term: sp.Expr) -> bool:
    return bool(term.as_coeff_Mul()[0].is_negative)


class ReadingOrder(Printer):
    """Prints as ecologists write: gains before losses, and rates before the states they act on."""

    def __init__(self, model: Parts | None = None, **settings: Any) -> None:
        super().__init__({"order": "none", **settings})
        groups: tuple[Any, ...] = (
            (model.parameters, model.dimensions, model.definitions, model.states) if model else ()
        )
        self.ranks = {name: rank for rank, group in enumerate(groups, 1) for name in group}

    def _rank(self, node: sp.Basic) -> int:
        base = node.base if node.is_Pow else node
        return 0 if base.is_number else self.ranks.get(getattr(base, "name", ""), 5)

    def _as_ordered_terms(self, expr: sp.Add, order: Any = None) -> list[sp.Expr]:
        return sorted(expr.args, key=is_loss)

    def _print_Mul(self, product: sp.Mul) -> str:
        ordered = sp.Mul(*sorted(product.args, key=self._rank), evaluate=False)
        return super()._print_Mul(ordered)


class TextPrinter(ReadingOrder, StrPrinter):
    def _print_Float(self, number: sp.Float) -> str:
        return repr(float(number))

    _print_NumberSymbol = _print_GoldenRatio = _print_EulerGamma = _print_Catalan = _print_Float

    def _print_Pi(self, number: Any) -> str:
        return repr(float(number)) if "pi" in self.ranks else "pi"

    def _print_Exp1(self, _: Any) -> str:
        return "exp(1)"

    def _print_ITE(self, choice: Any) -> str:
        test, yes, no = choice.args
        return f"({self._print(sp.Or(sp.And(test, yes), sp.And(sp.Not(test), no)))})"


def to_text(expression: sp.Basic, model: Parts | None = None) -> str:
    return TextPrinter(model).doprint(expression)


def value_text(value: Any) -> str:
    """A parameter's or state's value in a few words."""
    if isinstance(value, Forcing):
        cycle = "" if value.period is None else f", period {value.period:g}"
        return f"table of {len(value.times)} ({value.interpolation}{cycle})"
    if isinstance(value, sp.Basic):
        return to_text(value)
    distinct = np.unique(value)
    if distinct.size == 1:
        return f"{distinct[0]:.10g}"
    if np.size(value) <= 8:
        return ", ".join(f"{number:.6g}" for number in np.ravel(value))
    return f"{np.size(value)} values, {distinct[0]:.6g} to {distinct[-1]:.6g}"


def event_timing(event: Event) -> str:
    """When an event fires, in words."""

    def times(values: Any) -> str:
        return ", ".join(map(to_text, values))

    if is_condition(event.when):
        timing = f"when {to_text(event.when)} turns true"
    elif event.when is not None:
        way = {"up": " upwards", "down": " downwards", "either": ""}[event.direction]
        timing = f"when {to_text(event.when)} crosses zero{way}"
    elif event.at:
        timing = f"at t = {times(event.at)}"
    else:
        timing = f"every {to_text(event.every)}, from t = {times(event.first)}"
    timing += f", {event.repeat} times in a row" * (event.repeat > 1)
    timing += ", but not at the start" * event.skip_start
    timing += "" if event.priority is None else f", with priority {to_text(event.priority)}"
    timing += ", if still true at its turn" * event.lapses
    timing += ", with the values as it turned true" * event.snapshot
    return (f"{event.name}: " if event.name else "") + timing + (", and stop" if event.stop else "")
