"""The arguments of `Model`, from a model that libsbml has read."""

from graphlib import CycleError, TopologicalSorter
from typing import Any

import libsbml
import sympy as sp

from ....errors import ModelError
from ...declarations import Definition, Parameter, State
from ...expressions import nodes
from ...functions import JUMPS
from . import algebraic
from .declaring import declared
from .events import Events
from .quantities import Quantities
from .rates import add_rates
from .refusal import Place, place_of
from .units import Units

# Empty lists and lists out of order, which many programs write, leave no doubt of the meaning.
_HARMLESS = {
    *(libsbml.EmptyListElement, libsbml.EmptyListInReaction, libsbml.EmptyListInKineticLaw),
    *(libsbml.IncorrectOrderInModel, libsbml.IncorrectOrderInReaction),
}


def arguments_of(core: str) -> dict[str, Any]:
    document = libsbml.readSBMLFromString(core)  # which owns all that is read from it
    _check_read(document)
    model = document.getModel()
    units = Units(model)
    found = declared(model, units)
    events = Events(found, model)
    algebraic.match(found, model)
    add_rates(found)
    formulas = [*events.formulas(), *(f for q in found.values() for f in q.formulas)]
    used = {name for formula in formulas for name in formula.names}
    # A compartment may be no more than a label for where its species are.
    for name, quantity in list(found.items()):
        if quantity.optional and not (name in used or quantity.formulas or quantity.jumps):
            del found[name]
    solutions = {name: algebraic.solved(found, q) for name, q in found.items() if q.constraint}
    _check_order(found, {name for name, solution in solutions.items() if solution is None})
    parts = _parts(found, solutions)
    parts["plot"] = _plotted(found, parts["states"])
    if not parts["states"]:
        _add_state(found, parts, place_of(model, "the model"))
    written = events.written()
    stepped = any(isinstance(n, (sp.Rel, *JUMPS)) for f in formulas for n in nodes(f.expression))
    return parts | {
        "events": written,
        "sbml_rules": bool(written) or stepped,
        "time_unit": units.time(),
        "doc": " ".join(model.getName().split()),
    }


def _check_read(document: Any) -> None:
    for error in map(document.getError, range(document.getNumErrors())):
        if (error.isError() or error.isFatal()) and error.getErrorId() not in _HARMLESS:
            # The rule that was broken comes first, then its source, then what was found.
            rule, _, rest = error.getMessage().partition("\nReference:")
            detail = " ".join((rest.partition("\n")[2].strip() or rule).split())
            Place(error.getLine(), "not valid SBML").refuse(
                f"{error.getShortMessage().rstrip('.')}. {detail[:400]}"
            )
    if document.getModel() is None:
        raise ModelError("The SBML file holds no <model>.")


def _check_order(found: Quantities, implicit: set[str]) -> None:
    """Every value at the start must follow from others, one by one."""
    needs = {}
    for name, quantity in found.items():
        formula = quantity.rule or quantity.constraint or quantity.start
        if formula is None:
            quantity.place.refuse(quantity.unstarted)
        own = {name} if quantity.constraint else set()
        needs[name] = () if name in implicit else sorted(formula.names - own - {"t"})
    try:
        TopologicalSorter(needs).prepare()
    except CycleError as error:
        circle = error.args[1][::-1]
        quantity = found[circle[0]]
        (quantity.rule or quantity.start or quantity).place.refuse(
            f"Its value depends on itself: {' -> '.join(circle)}."
        )
    for quantity in found.values() if implicit else ():
        if quantity.start and not (quantity.rule or quantity.constraint):
            for name in sorted(found.behind(quantity.start.names) & implicit):
                quantity.start.place.refuse(
                    f"Its initial value needs '{name}', which is known only once an algebraic "
                    f"rule is solved. Give '{name}' an assignment rule instead."
                )


def _parts(found: Quantities, solutions: dict[str, Any]) -> dict[str, Any]:
    changing = found.flowing() | found.jumping()
    parts: dict[str, Any] = {
        key: {} for key in ("states", "parameters", "definitions", "equations", "constraints")
    }
    for name, q in found.items():
        labels: dict[str, Any] = {"unit": q.unit, "doc": q.doc}
        start = q.start and (q.start.term.text if q.start.names else float(q.start.expression))
        if q.rule or solutions.get(name) is not None:
            value = q.rule.term.text if q.rule else solutions[name]
            parts["definitions"][name] = Definition(value, **labels)
        elif q.constraint:
            parts["states"][name] = State(1.0 if start is None else start, **labels)
            parts["constraints"][name] = q.constraint.term.text
        elif not q.rate and isinstance(start, float):
            parts["parameters"][name] = Parameter(start, **labels)
        elif q.start and not (q.rate or q.jumps or q.start.names & changing):
            parts["definitions"][name] = Definition(q.start.term.text, **labels)
        else:
            # A constant that is worked out from changing values is a state that keeps its first.
            parts["states"][name] = State(start, **labels)
            parts["equations"][name] = q.rate.term.text if q.rate else 0
    return parts


def _add_state(found: Quantities, parts: dict[str, Any], place: Place) -> None:
    """A run needs a state. Parameters that events assign will do, and otherwise the time."""
    for name in [name for name in parts["parameters"] if found[name].jumps]:
        parts["states"][name] = State(**vars(parts["parameters"].pop(name)))
        parts["equations"][name] = 0
    if not parts["states"]:
        name = found.add("elapsed", place).name
        parts["states"][name] = State(0, doc="the time run: the SBML file itself has no state")
        parts["equations"][name], parts["plot"] = 1, list(parts["definitions"])


def _plotted(found: Quantities, states: dict[str, State]) -> list[str]:
    """The file's own names, where the states are not those."""
    standing_for = {q.amount: name for name, q in found.items() if q.amount}
    return [standing_for.get(name, name) for name in states] if standing_for else []
