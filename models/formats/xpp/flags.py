"""XPPAUT's `global` flags as events."""

import re
from collections import defaultdict
from collections.abc import Container, Iterable, Mapping
from typing import Any

import sympy as sp

from ....errors import ModelError
from ...declarations import Event
from ...functions import t
from ...graphs import reachable
from ..infix import Text
from .lines import Line
from .statements import Global
from .syntax import Node
from .translation import Translator

_NAME = re.compile(r"(?<![\w.])[^\W\d]\w*")
# The terms of a flag's condition, with their scaled factors.
Moment = frozenset[tuple[sp.Expr, float]]


class Flags:
    """Flags that fire together all read parameters and fixed quantities as they were before.

    Our events see what the last one left, so flags become one event where that would matter.
    `formulas` are those of all that a flag may read.
    """

    def __init__(
        self,
        translator: Translator,
        timing: dict[str, Any],
        formulas: Mapping[str, tuple[Line, Text]],
    ) -> None:
        self.translator, self.timing, self.formulas = translator, timing, formulas
        self.flags = translator.found.globals
        self.states = {translator.name_of(e) for e in translator.found.with_role("state")}
        self.alone = [self._event([flag]) for flag in self.flags]
        self.assigners: dict[str, list[int]] = defaultdict(list)
        for i, event in enumerate(self.alone):
            for name in event.set:
                self.assigners[name].append(i)
        crossings = (i for i, flag in enumerate(self.flags) if flag.sign)
        self.stale = {i: self._stale(self.alone[i]) for i in crossings}

    def events(self) -> list[tuple[Line, Event]]:
        """With their formulas as text."""
        self._remark_on_clocks()
        events = dict(enumerate(self.alone))
        if any(self.stale.values()):
            moments = {i: self._moment(self.flags[i], with_numbers=True) for i in self.stale}
            groups = defaultdict(list)
            for i, moment in moments.items():
                groups[moment].append(i)
            for group in filter(self._must_join, groups.values()):
                for i in group[1:]:
                    del events[i]
                events[group[0]] = self._joined([self.flags[i] for i in group])
            self._remark_on_chance(moments)
        return [(self.flags[i].line, event) for i, event in events.items()]

    def _event(self, flags: list[Global]) -> Event:
        (line, sign, node, _), translator = flags[0], self.translator
        if sign == 0:
            trigger = _times(node, line, translator)
        else:
            condition = translator.formula(node, line)
            _check_crosses(translator.expression(condition, line), line)
            trigger = {"when": condition.text, "direction": "up" if sign > 0 else "down"}
        if self.timing["kind"] == "map" and sign:
            line.refuse("global", "in a map acts part-way through a step")
        assignments, stop = _assignments(flags, translator)
        return Event(assignments, stop=stop, **trigger)

    def _names(self, texts: Iterable[object], opened: Container[str]) -> set[str]:
        """The names in these formulas, and in those of the names that are `opened`."""

        def read_by(name: str) -> list[str]:
            return _NAME.findall(self.formulas[name][1].text) if name in opened else []

        return set(reachable(_NAME.findall(" ".join(map(str, texts))), read_by))

    def _stale(self, event: Event) -> dict[str, str]:
        """What flags assign and this one would not see at once, and the name by which it reads."""
        inner = self.translator.inner
        read = self._names(event.set.values(), inner) - self.states - inner.keys()
        return {
            source: name
            for name in sorted(read)
            for source in sorted(self._names([name], self.formulas) & self.assigners.keys())
        }

    def _constants(self, flag: Global) -> tuple[Text, set[str]]:
        """Its condition, and the constants there that no flag changes."""
        condition = self.translator.formula(flag.condition, flag.line)
        within = self.translator.constants_in
        return condition, {n for n in within(condition) if within(n).isdisjoint(self.assigners)}

    def _moment(self, flag: Global, with_numbers: bool) -> Moment:
        """The same for `1 t-2`, `-1 2-t` and `1 t/2-1`."""
        condition, constants = self._constants(flag)
        text = self.translator.with_numbers(condition.text, constants if with_numbers else set())
        try:
            terms = self.translator.expression(text, flag.line).as_coefficients_dict()
        except ModelError:  # undefined at the file's values, which a user may yet change
            return self._moment(flag, with_numbers=False)
        scale = flag.sign * (max(abs(float(factor)) for factor in terms.values()) or 1)
        return frozenset((term, float(f"{float(k) / scale:.12g}")) for term, k in terms.items())

    def _must_join(self, group: list[int]) -> bool:
        assigned: set[str] = set()
        for i in group:
            if not assigned.isdisjoint(self.stale[i]):
                return True
            assigned |= self.alone[i].set.keys()
        return False

    def _joined(self, flags: list[Global]) -> Event:
        if len({self._moment(flag, with_numbers=False) for flag in flags}) > 1:
            for flag in flags:  # they coincide only at these values
                self.translator.freeze(self._constants(flag)[1], flag.line)
        return self._event(flags)

    def _remark_on_chance(self, moments: dict[int, Moment]) -> None:
        """Only a run shows whether flags with different conditions fire together."""
        watched = {i: {str(term) for term, _ in moments[i] if term != 1} for i in moments}
        for j, stale in self.stale.items():
            # One variable is at two levels at once only if a flag moves it.
            smooth = len(watched[j]) == 1 and watched[j] <= {t.name, *self.states}
            for source, name in stale.items():
                for i in filter(moments.__contains__, self.assigners[source]):
                    apart = smooth and watched[i] == watched[j] - self.alone[i].set.keys()
                    if moments[i] != moments[j] and not apart and (i < j or name != source):
                        self.flags[j].line.remark(
                            "together",
                            "If this global fires at the same moment as that of line "
                            f"{self.flags[i].line.number}, fishdyn may read '{name}' as that one "
                            "leaves it, where XPPAUT reads it as it was before both.",
                        )
                        return

    def _remark_on_clocks(self) -> None:
        """Of the flags with a sign of 0, XPPAUT is dependable only in setting values at time 0."""
        found = self.translator.found
        clocks = [(self.flags[i].line, e) for i, e in enumerate(self.alone) if e.when is None]
        unsettled = {self.translator.name_of(entry) for entry in found.with_role("fixed")}
        unsettled |= {name for _, event in clocks for name in event.set}
        for line, event in clocks:
            at_start = list(event.at) == ["0"] and self.timing["t_start"] == 0
            if not at_start or unsettled & self._names(event.set.values(), self.formulas):
                line.remark(
                    "global 0",
                    "fishdyn fires a 'global 0' once at each of its times. XPPAUT may miss one, "
                    "fire twice, or fire before it has worked out the fixed quantities.",
                )


def _assignments(flags: list[Global], translator: Translator) -> tuple[dict[str, str], bool]:
    """XPPAUT makes them in turn, so each is rewritten in terms of the state before the event.

    Only variables change at once. Parameters and fixed quantities follow after the event.
    """
    stop = False
    assigned: dict[str, Text] = {}
    assignments = {}
    for line, name, node in ((flag.line, *made) for flag in flags for made in flag.assignments):
        formula, key = translator.formula(node, line, assigned), name.lower()
        if key == "arret":
            if not (value := translator.expression(formula, line)).is_number:
                line.fail("'arret' takes a number: 1 to stop the run, or 0 to go on.")
            stop |= bool(value > 0)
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
