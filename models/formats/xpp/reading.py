"""The arguments of `Model`, from an XPPAUT `.ode` file. The text is data, and never runs."""

import re
from collections import ChainMap
from dataclasses import replace
from graphlib import CycleError, TopologicalSorter
from pathlib import Path
from typing import Any

from ....errors import ModelError, unknown, warn
from ...declarations import Definition, Event, Parameter, State
from ...expressions import names_in
from ..infix import Text
from .arrays import Arrays
from .flags import Flags
from .lines import Line
from .options import Options
from .statements import Declared, Statements, statements_of
from .syntax import NUMBER
from .translation import Translator
from .values import start_in_xppaut

Formulas = dict[str, tuple[Line, Text]]
# XPPAUT works out the first of each pair before the second, wherever they stand.
_TOO_EARLY = {("fixed", "special"), ("derived", "fixed"), ("table", "fixed"), ("table", "derived")}


def model_arguments(text: str, folder: Path) -> dict[str, Any]:
    """`folder` is where the file's tables are. Warns of what is not run as XPPAUT would run it."""
    found = statements_of(text)
    if not found.with_role("state"):
        raise ModelError("The file has no equation, such as x'=-x, before its end or its `done`.")
    try:
        arguments = _Reader(found, folder).arguments()
    except RecursionError:
        raise ModelError("The file's tables and functions are nested too deeply.") from None
    for remark in found.remarks.values():
        warn(remark)
    return arguments


class _Reader:
    def __init__(self, found: Statements, folder: Path) -> None:
        self.found = found
        self.options = Options(found)
        self.translator = Translator(found)
        self.arrays = Arrays(self.translator, folder)
        self.entries = {self.translator.name_of(e): e for e in found.declared.values()}
        self.outputs = dict(self.translator.names)

    def arguments(self) -> dict[str, Any]:
        found, translator, timing = self.found, self.translator, self.options.timing()
        definitions = {
            translator.name_of(entry): (entry.line, translator.derive(entry))
            for entry in [*found.with_role("derived"), *found.with_role("fixed")]
        }
        equations = self._formulas("state")
        constraints = self._constraints()
        initial = self._starts()
        for entry in found.with_role("table", "special"):
            self.arrays.add(entry)
        known = ChainMap(definitions, self.arrays.definitions, translator.inner, constraints)
        events = Flags(translator, timing, known).events()
        definitions |= self._auxiliaries()
        definitions |= self.arrays.definitions | translator.inner
        # Only now is it known which constants are frozen, so the texts are finished last.
        definitions = {k: v for k, v in definitions.items() if k not in translator.frozen}
        self._check_order(definitions, {name for _, event in events for name in event.set})
        plotted = [self.outputs.get(name) for name in self.options.plotted]
        return timing | {
            "doc": found.doc,
            "dimensions": self.arrays.dimensions,
            "parameters": self._parameters() | self.arrays.parameters,
            "states": {k: State(self._text(*v), doc=self._doc(k)) for k, v in initial.items()},
            "definitions": {
                k: Definition(self._text(*v), doc=self._doc(k)) for k, v in definitions.items()
            },
            "equations": {name: self._text(*given) for name, given in equations.items()},
            "constraints": {name: self._text(*given) for name, given in constraints.items()},
            "events": self._finished(events),
            "scenarios": self.options.scenarios(translator),
            "plot": [name for name in plotted if name in initial or name in definitions],
        }

    def _text(self, line: Line, formula: Text | str) -> str:
        """As the model takes it. It is parsed here too, so that a fault has its line."""
        text = self.translator.with_numbers(str(formula), self.translator.frozen)
        self.translator.expression(text, line)
        return text

    def _doc(self, name: str) -> str:
        return self.found.descriptions.get(name.lower(), "")

    def _formula(self, entry: Declared) -> tuple[Line, Text]:
        return entry.line, self.translator.formula(entry.formula, entry.line)

    def _formulas(self, role: str) -> Formulas:
        return {self.translator.name_of(e): self._formula(e) for e in self.found.with_role(role)}

    def _parameters(self) -> dict[str, Parameter]:
        parameters = {}
        first = next(iter(self.found.with_role("parameter")), None)
        for entry in self.found.with_role("parameter", "number"):
            name = self.translator.name_of(entry)
            if not (line := self.translator.frozen.get(name)):
                ends = self.options.first_range() if entry is first else None
                parameters[name] = Parameter(entry.value, range=ends, doc=self._doc(name))
            elif entry.role == "parameter":
                line.remark(
                    f"frozen {name}",
                    f"'{name}' settles which terms this formula has, so it is the number "
                    f"{entry.value:g} and not a parameter. To change it, edit the file.",
                )
        return parameters

    def _constraints(self) -> Formulas:
        unknowns, conditions = self.found.with_role("algebraic"), self.found.constraints
        if len(unknowns) != len(conditions):
            lines = [entry.line for entry in unknowns[len(conditions) :]]
            (lines or [conditions[len(unknowns)][0]])[0].fail(
                f"Each 0=FORMULA needs one solv NAME=GUESS, but the file has {len(conditions)} "
                f"of the first and {len(unknowns)} of the second."
            )
        return {
            self.translator.name_of(entry): (line, self.translator.formula(node, line))
            for entry, (line, node) in zip(unknowns, conditions, strict=True)
        }

    def _starts(self) -> Formulas:
        states = self.found.with_role("state")
        starts = {self.translator.name_of(entry): (entry.line, Text("0")) for entry in states}
        starts |= self._formulas("algebraic")
        last: dict[str, Declared] = {}
        ranges: dict[str, Line] = {}
        for given in self.found.initial:
            if (name := self.translator.names.get(given.name.lower(), "")) not in starts:
                given.line.fail(unknown("variable", given.name, starts))
            starts[name], last[name] = self._formula(given), given
            if given.role == "x(0)" and given.line.ranged:
                ranges[name] = given.line
        for name, given in last.items():
            if why := _misread_start(given, starts[name][1], ranges.get(name)):
                sentence = f"'{name}' starts at {starts[name][1].text[:40]}. XPPAUT {why}."
                given.line.remark(f"start {given.line.number}", sentence)
        for entry in self.found.with_role("fixed"):
            name = self.translator.names.get(entry.name.lower()[:-1], "")
            if name in starts and name not in last and re.match(r"[^=]*\[0\]", entry.line.typed):
                entry.line.remark(
                    f"start {entry.line.number}",
                    f"As in XPPAUT, this declares '{entry.name}', and '{name}' starts at 0. For "
                    f"an initial value, write {name}(0) in place of {name}[0].",
                )
        return starts

    def _auxiliaries(self) -> Formulas:
        """`aux a=a` shows a quantity that is among our outputs already, and so does a repeat."""
        formulas = {}
        shown: dict[str, set[str]] = {}
        for entry in self.found.auxiliaries:
            key, (line, formula) = entry.name.lower(), self._formula(entry)
            namesake = self.found.declared.get(key)
            if namesake and namesake.role not in ("parameter", "number"):
                if formula.text == self.translator.name_of(namesake):
                    continue
            if formula.text in (earlier := shown.setdefault(key, set())):
                continue
            name = self.translator.fresh(entry.name + "_aux" * bool(namesake))
            if earlier:
                sentence = f"Another aux is called '{entry.name}' already, so this is '{name}'."
                line.remark(f"aux {line.number}", sentence)
            else:
                self.outputs[key] = name
            earlier.add(formula.text)
            formulas[name] = line, formula
        return formulas

    def _finished(self, events: list[tuple[Line, Event]]) -> list[Event]:
        assigned = {name for _, event in events for name in event.set}
        finished = []
        for line, event in events:
            for name in event.set:
                self.translator.check_free(self.entries[name], line)
            for time in filter(None, (*event.at, *event.first, event.every)):
                for name in sorted(self.translator.constants_in(time) & assigned):
                    line.fail(
                        f"A global assigns '{name}', so 'global 0' cannot take a time from it. "
                        f"For a time that moves, write global 1 t-{name}."
                    )
            finished.append(
                replace(
                    event,
                    set={name: self._text(line, text) for name, text in event.set.items()},
                    when=event.when and self._text(line, event.when),
                    every=event.every and self._text(line, event.every),
                    first=[self._text(line, time) for time in event.first],
                    at=[self._text(line, time) for time in event.at],
                )
            )
        return finished

    def _check_order(self, definitions: Formulas, assigned: set[str]) -> None:
        """We work definitions out in the order that they need, and XPPAUT in that of the file."""
        uses = {
            name: sorted(names_in(self.translator.expression(formula, line)))
            for name, (line, formula) in definitions.items()
        }
        try:
            order = list(TopologicalSorter(uses).static_order())
        except CycleError as error:
            circle = error.args[1][::-1]
            definitions[circle[0]][0].fail(f"The formulas are circular: {' -> '.join(circle)}.")
        roles = {name: entry.role for name, entry in self.entries.items()}
        places = {name: place for place, name in enumerate(self.entries)}
        changing = {"t", *(name for name in roles if roles[name] in ("state", "algebraic"))}
        in_sets = (setting for _, settings in self.found.sets.values() for setting in settings)
        changed = assigned | {self.translator.names.get(s.name.lower()) for s in in_sets}
        for name in filter(definitions.__contains__, order):
            line, role = definitions[name][0], roles.get(name)
            for used in uses[name]:
                if used in changing and role in ("derived", "table"):
                    line.fail(
                        f"'{name}' is worked out before a run, but uses '{used}', which changes."
                        + " Remove the ! to let it follow." * line.text.startswith("!")
                    )
                changing |= {name} if used in changing else set()
                later = roles.get(used) == "fixed" and places[used] > places.get(name, 0)
                if (role, roles.get(used)) in _TOO_EARLY or (role == "fixed" and later):
                    line.remark(
                        "order",
                        f"XPPAUT works out '{name}' before '{used}', and so from an old value of "
                        "it. fishdyn uses the present value.",
                    )
                if role == "table" and used in changed:
                    line.remark(
                        f"table {name}",
                        f"The table '{name}' follows '{used}'. XPPAUT keeps its first values when "
                        f"a global or a set changes '{used}'.",
                    )


def _misread_start(given: Declared, start: Text, ranged: Line | None) -> str:
    """What XPPAUT does with a variable's last initial value, if that is not what was meant."""
    line = given.line
    if ranged and ranged is not line:
        return f"would start it from the range in line {ranged.number}, wherever that stands"
    if given.role != "x(0)":
        return ""
    if ranged:
        spoilt = re.search(r"=\s*\+|[#;]", line.typed)
        return "takes no leading plus, comment or semicolon in such a line" * bool(spoilt)
    if re.search(r"\[\d+\]\(0\)", line.typed):
        return "skips the line, because of its brackets"
    theirs = start_in_xppaut(line)
    if re.fullmatch(f"-?{NUMBER}", start.text) and float(start.text) == theirs:
        return ""
    return f"takes only a bare number here, as in x(0)=-2, and would start it at {theirs:g}"
