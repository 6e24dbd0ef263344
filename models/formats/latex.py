"""A model's equations and parameter table as LaTeX."""

import re
from collections.abc import Callable, Iterator
from typing import Any

import sympy as sp
from sympy.printing.latex import LatexPrinter, greek_letters_set

from ..parts import Parts
from .printing import ReadingOrder, event_timing, value_text

_CAPITALS = {"Gamma", "Delta", "Theta", "Lambda", "Xi", "Pi", "Sigma", "Phi", "Psi", "Omega"}
_ESCAPES = {character: "\\" + character for character in "&%$#_{}"} | {
    "\\": r"\textbackslash{}",
    "^": r"\textasciicircum{}",
    "~": r"\textasciitilde{}",
    "<": r"\textless{}",
    ">": r"\textgreater{}",
}


class _Printer(ReadingOrder, LatexPrinter):
    """Names print as they are spelt: SymPy alone would read `yield_dot` or `Nbar` as accents."""

    def _print_Symbol(self, symbol: sp.Symbol, style: str = "plain") -> str:
        first, *rest = [part for part in symbol.name.split("_") if part] or [r"\_"]
        if not rest and (numbered := re.fullmatch(r"(\D+)(\d+)", first)):
            first, *rest = numbered.groups()
        return _word(first) + (f"_{{{','.join(map(_word, rest))}}}" if rest else "")

    def _print_Indexed(self, element: sp.Indexed) -> str:
        indices = ", ".join(map(self._print, element.indices))
        return rf"{self._print(element.base.label)}\left[{indices}\right]"

    def _hprint_Function(self, name: str) -> str:
        return r"\operatorname{" + name.replace("_", r"\_") + "}"


def _word(word: str) -> str:
    if word in _CAPITALS or (word in greek_letters_set and word != "omicron"):
        return "{\\" + word + "}"
    return word if len(word) == 1 or word.isdigit() else rf"\mathrm{{{word}}}"


def _typesetter(model: Parts) -> Callable[[Any], str]:
    printer = _Printer(model, mul_symbol=r"\,", ln_notation=True)
    return lambda item: printer.doprint(sp.Symbol(item) if isinstance(item, str) else item)


def _text(text: str) -> str:
    return "".join(_ESCAPES.get(character, character) for character in " ".join(text.split()))


def _lines(model: Parts) -> Iterator[str]:
    math = _typesetter(model)
    for name, rate in model.equations.items():
        left = rf"{math(name)}(t + 1)" if model.kind == "map" else rf"\frac{{d {math(name)}}}{{dt}}"
        yield f"{left} &= {math(rate)}"
    for constraint in model.constraints.values():
        yield f"0 &= {math(constraint)}"
    for name, definition in model.definitions.items():
        yield f"{math(name)} &= {math(definition)}"
    for event in model.events:
        yield rf"&\text{{{_text(event_timing(event))}}}"
        for name, value in event.set.items():
            yield rf"{math(name)} &\leftarrow {math(value)}"


def equations_latex(model: Parts) -> str:
    """For use inside mathematics, as a notebook does."""
    return "\\begin{aligned}\n" + " \\\\\n".join(_lines(model)) + "\n\\end{aligned}"


def to_latex(model: Parts) -> str:
    """The equations and the parameter table, to paste into a document that uses amsmath."""
    lines = [r"\begin{align*}", " \\\\\n".join(_lines(model)), r"\end{align*}"]
    math = _typesetter(model)
    if model.parameters:
        lines += ["", r"\begin{tabular}{llll}", r"Parameter & Value & Unit & Description \\ \hline"]
        for name, parameter in model.parameters.items():
            cells = map(_text, (value_text(parameter.value), parameter.unit, parameter.doc))
            lines.append(" & ".join([f"${math(name)}$", *cells]) + r" \\")
        lines.append(r"\end{tabular}")
    return "\n".join(lines)
