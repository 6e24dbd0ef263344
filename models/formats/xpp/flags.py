"""XPPAUT's `global` flags as events."""

from typing import Any

import sympy as sp

from ...declarations import Event
from .infix import Text
from .lines import Line
from .statements import Global
from .syntax import Node
from .translation import Translator


def event_of(flag: Global, translator: Translator, timing: dict[str, Any]) -> Event:
    """With its formulas as text."""
    line = flag.line
    if flag.sign == 0:
        trigger = _times(flag.condition, line, translator)
    else:
        condition = translator.formula(flag.condition, line)
        _check_crosses(translator.expression(condition, line), line)
        trigger = {"when": condition.text, "direction": "up" if flag.sign > 0 else "down"}
    if timing["kind"] == "map" and flag.sign:
        line.refuse("global", "in a map acts part-way through a step")
    assignments, stop = _assignments(flag, translator)
    return Event(assignments, stop=stop, **trigger)


def _assignments(flag: Global, translator: Translator) -> tuple[dict[str, str], bool]:
    """XPPAUT makes them in turn, so each is rewritten in terms of the state before the event.

    Only variables change at once. Parameters and fixed quantities follow after the event.
    """
    line, stop = flag.line, False
    assigned: dict[str, Text] = {}
    assignments = {}
    for name, node in flag.assignments:
        formula, key = translator.formula(node, line, assigned), name.lower()
        if key == "arret":
            if not (value := translator.expression(formula, line)).is_number:
                line.fail("'arret' takes a number: 1 to stop the run, or 0 to go on.")
            stop = bool(value > 0)
        elif key not in ("out_put", "no_interp"):  # which rows XPPAUT saves, and how it steps
            entry = translator.entry(name, line)
            if entry.role not in ("state", "parameter"):
                line.fail(f"A global assigns variables and parameters; '{name}' is neither.")
            assignments[translator.name_of(entry)] = formula.text
            if entry.role == "state":
                assigned[key] = formula
    return assignments, stop


def _check_crosses(condition: sp.Expr, line: Line) -> None:
    if isinstance(condition, sp.Piecewise) and {piece.expr for piece in condition.args} == {0, 1}:
        line.fail(
            "This condition is 0 or 1 and never changes sign, so XPPAUT never fires it. "
            "Write a difference: x-a in place of x>a."
        )


def _times(condition: Node, line: Line, translator: Translator) -> dict[str, Any]:
    """A sign of 0 fires where the condition is exactly zero, which only a clock can promise."""

    def constant(node: Node) -> Text | None:
        formula = translator.formula(node, line)
        is_constant = translator.constant(formula) is not None
        return translator.in_parameters(formula, line) if is_constant else None

    def origin(node: Node) -> Text | None:
        """The `a` of `t-a`."""
        if node.kind == "name" and node.text.lower() == "t":
            return Text("0")
        is_difference = node.signs == ("-",) and node.parts[0].text.lower() == "t"
        return constant(node.parts[1]) if is_difference else None

    if at := origin(condition):
        return {"at": [at.text]}
    if condition.text.lower() == "mod" and len(condition.parts) == 2:
        first, every = origin(condition.parts[0]), constant(condition.parts[1])
        if first and every and (translator.constant(every) or 0) > 0:
            earliest = first.text if first.text == "0" else f"Mod({first}, {every})"
            return {"every": every.text, "first": [earliest]}
    line.fail(
        "'global 0' fires only if a step of XPPAUT lands exactly on zero, so fishdyn takes it only "
        "for the times t, t-a and mod(t,a). For a crossing, write global 1 or global -1."
    )
