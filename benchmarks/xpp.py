"""A model handed to xpplab (XPPAUT's engine, with AUTO), the peer for continuation."""

import tempfile
from pathlib import Path

import sympy as sp
import xpplab
from sympy.printing.str import StrPrinter

from fishdyn.models.model import evaluation_order

_FOLDER = tempfile.TemporaryDirectory()  # xpplab works in the model file's folder


class _Printer(StrPrinter):
    def _print_Piecewise(self, node):
        (value, condition), (otherwise, _) = node.args
        return "(if({})then({})else({}))".format(*map(self._print, (condition, value, otherwise)))


def load(model, free, start):
    """XPPAUT's names ignore case, so all are renamed. The `free` parameter becomes q0."""
    parameters = [free, *(name for name in model.parameters if name != free)]
    groups = {"q": parameters, "u": model.states, "d": evaluation_order(model)}
    names = {
        name: f"{letter}{i}" for letter, group in groups.items() for i, name in enumerate(group)
    }

    def text(expression):
        renamed = expression.xreplace(
            {sp.Symbol(old): sp.Symbol(new) for old, new in names.items()}
        )
        return _Printer().doprint(renamed).replace("**", "^")

    lines = [
        *(f"par {names[name]}={model.parameters[name].value!r}" for name in parameters),
        *(f"{names[name]}={text(model.definitions[name])}" for name in groups["d"]),
        *(f"{names[name]}'={text(rate)}" for name, rate in model.equations.items()),
        *(f"init {names[name]}={value!r}" for name, value in start.items()),
        "done",
    ]
    path = Path(_FOLDER.name, "model.ode")
    path.write_text("\n".join(lines) + "\n")
    return xpplab.load(path)
