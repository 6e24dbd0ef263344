"""SBML's events, and its constraints, as events that follow a model's `sbml_rules`."""

from collections import Counter
from collections.abc import Callable, Iterator
from typing import Any, NamedTuple

import sympy as sp

from ...declarations import Event
from ...expressions import nodes
from ...graphs import reachable
from ..infix import CONDITION, Text
from .formulas import as_condition, opposite, product
from .quantities import Formula, Quantities
from .refusal import place_of

_STEPS = (sp.floor, sp.ceiling, sp.sign, sp.Rel)


class _Read(NamedTuple):
    element: Any
    when: Formula
    values: dict[str, Formula]
    priority: Formula | None


class Events:
    """Making it marks what the events assign, which must be known before the rates are."""

    def __init__(self, found: Quantities, model: Any) -> None:
        self.found = found
        self.read = [self._read(e) for e in model.getListOfEvents() if _has_math(e.getTrigger())]
        constraints = filter(_has_math, model.getListOfConstraints())
        self.limits = [_condition(found, each, "the constraint", opposite) for each in constraints]

    def _read(self, event: Any) -> _Read:
        found, trigger = self.found, event.getTrigger()
        what = f"the event '{event.getId()}'" if event.isSetId() else "an event"
        if _has_math(delay := event.getDelay()):
            wait = found.read(delay, f"the delay of {what}")
            if not wait.expression.is_zero:
                wait.place.refuse("fishdyn has no delays: an event acts when it is triggered.")
        when = _condition(found, trigger, f"the trigger of {what}", as_condition)
        values: dict[str, Formula] = {}
        for assignment in filter(_has_math, event.getListOfEventAssignments()):
            name = assignment.getVariable()
            value = found.read(assignment, f"the assignment to '{name}' in {what}")
            target = found.target(name, value.place)
            if other := target.rule or values.get(target.name):
                value.place.refuse(f"Line {other.place.line} assigns it too. Delete one.")
            target.jumps, values[target.name] = True, value
        if _has_math(priority := event.getPriority()):
            return _Read(event, when, values, found.read(priority, f"the priority of {what}"))
        return _Read(event, when, values, None)

    def formulas(self) -> Iterator[Formula]:
        for _, when, values, priority in self.read:
            yield from (when, *values.values(), *filter(None, [priority]))
        yield from self.limits

    def written(self) -> list[Event]:
        """Once the rates are known, and with them which amounts stand for concentrations."""
        found = self.found
        for when in [each.when for each in self.read] + self.limits:
            self._refuse_fleeting(when)
        targets = [{found[name].amount or name for name in each.values} for each in self.read]
        assigned = Counter(name for own in targets for name in own)
        events = []
        for (event, when, values, priority), own in zip(self.read, targets, strict=True):
            others = {name for name, count in assigned.items() if count > (name in own)}
            # Only what another event changes can differ between the trigger and the firing. If
            # others can trigger it anew, its own first firing comes between too.
            between = others | own if others & found.behind(when.names) else others
            read = found.behind(name for value in values.values() for name in value.names)
            snapshot = event.getUseValuesFromTriggerTime() and bool(read & between)
            resized = own | others if snapshot else own
            events.append(
                Event(
                    set=dict(self._assignment(name, v, resized) for name, v in values.items()),
                    when=when.term.text,
                    name=" ".join(event.getName().split()) or event.getId(),
                    priority=priority and priority.term.text,
                    skip_start=event.getTrigger().getInitialValue(),
                    lapses=not event.getTrigger().getPersistent(),
                    snapshot=snapshot,
                )
            )
        # Coming last, and lapsing, these overlook the states between simultaneous events.
        name = "the constraint on line {} fails".format
        return events + [
            Event(when=limit.term.text, stop=True, name=name(limit.place.line), lapses=True)
            for limit in self.limits
        ]

    def _assignment(self, name: str, value: Formula, resized: set[str]) -> tuple[str, str]:
        quantity = self.found[name]
        if not quantity.amount:
            return name, value.term.text
        if resized & self.found.behind([quantity.compartment]):
            value.place.refuse(
                f"The size of '{quantity.compartment}' may change between working out this "
                "concentration and assigning it, which leaves open which size then counts. "
                "Change the size in an event of its own, order the two by their priorities, and "
                'give this one useValuesFromTriggerTime="false".'
            )
        return quantity.amount, product(value.term, Text(quantity.compartment)).text

    def _refuse_fleeting(self, when: Formula) -> None:
        """The solver stops at a given time exactly, but only just past a given state."""
        found = self.found

        def followed(name: str) -> set[str]:
            rule = found[name].rule
            return _smooth_in(rule.expression) if rule else set()

        rules = (found[name].rule for name in sorted(found.behind(when.names) & found.keys()))
        for formula in (when, *filter(None, rules)):
            for node in (n for n in nodes(formula.expression) if isinstance(n, sp.Eq | sp.Ne)):
                read = map(found.__getitem__, reachable(_smooth_in(*node.args), followed))
                if any(q.constraint or (q.rate and q.rate.expression != 0) for q in read):
                    when.place.refuse(
                        f"'{node.lhs}' and '{node.rhs}' are equal only for an instant, which no "
                        "run would hit. Compare them with <geq/> or <leq/>."
                    )


def _smooth_in(*parts: sp.Basic) -> set[str]:
    """The names, other than time, that stand outside every step."""
    inner = (_smooth_in(*part.args) for part in parts if not isinstance(part, _STEPS))
    return {part.name for part in parts if part.is_Symbol}.union(*inner) - {"t"}


def _has_math(element: Any) -> bool:
    return element is not None and element.isSetMath()


def _condition(found: Quantities, element: Any, what: str, test: Callable[[Text], Text]) -> Formula:
    """The `test` of its formula. One that is always true, or never, still reads as a condition."""
    place = place_of(element, what)
    when = found.formula(test(found.formulas.value(element.getMath(), found.symbols, place)), place)
    if when.expression.is_number:
        return found.formula(Text("t >= 0" if when.expression else "t < 0", CONDITION), place)
    return when
