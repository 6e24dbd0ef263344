"""What an SBML file declares, and which of its rules, reactions and events gives each a value."""

from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field
from typing import Any, NamedTuple

import sympy as sp

from ....errors import ModelError, unknown
from ...expressions import names_in
from ...graphs import reachable
from ...parser import parse
from ..infix import Text
from .formulas import Formulas
from .refusal import Place, place_of


class Formula(NamedTuple):
    term: Text
    expression: sp.Expr
    place: Place

    @property
    def names(self) -> frozenset[str]:
        return names_in(self.expression)


@dataclass
class Quantity:
    """A compartment, species, parameter, stoichiometry or reaction's rate."""

    name: str
    place: Place
    constant: bool = True
    optional: bool = False  # it was given no value, and may do without while nothing uses it
    unit: str = ""
    doc: str = ""
    start: Formula | None = None
    unstarted: str = "It has no value. Give it one."  # why there is no start, if one is needed
    rule: Formula | None = None  # that it equals at all times
    rate: Formula | None = None
    constraint: Formula | None = None
    jumps: bool = False  # an event assigns it
    compartment: str = ""  # if it is a concentration
    amount_unit: str = ""
    start_amount: Formula | None = None  # if a concentration's start was given as an amount
    amount: str = ""  # the quantity that holds a concentration's amount, if one does
    rate_of: str = ""  # the quantity whose rate of change it is
    flows: list[Text] = field(default_factory=list)  # what each reaction adds to its amount

    @property
    def formulas(self) -> list[Formula]:
        """Those that count: a rule overrides a start."""
        given = [self.rule] if self.rule else [self.constraint, self.rate, self.start]
        return [formula for formula in given if formula]


class Quantities(dict[str, Quantity]):
    """By their names in the model. `symbols` gives those names for the file's ids."""

    def __init__(self, model: Any) -> None:
        super().__init__()
        ids = _ids(model)
        self.taken = {"t", *ids}
        self.reactions = {reaction.getId() for reaction in model.getListOfReactions()}
        self.symbols: dict[str, Text] = {}
        self.formulas = Formulas(model, ids, self._rate_of)
        self._rates: dict[str, str] = {}

    def add(self, wanted: str, place: Place, **known: Any) -> Quantity:
        """A quantity that has no id of its own, under a name that no id has."""
        while wanted in self.taken:
            wanted += "_"
        self.taken.add(wanted)
        return self.setdefault(wanted, Quantity(wanted, place, **known))

    def declare(self, element: Any, kind: str, **known: Any) -> Quantity:
        name, title = element.getId(), " ".join(element.getName().split())
        place = place_of(element, f"the {kind} '{name}'")
        known["doc"] = title if title != name else ""
        if name == "t":
            quantity = self.add(name, place, **known)
        else:
            quantity = self.setdefault(name, Quantity(name, place, **known))
        self.symbols[name] = Text(quantity.name)
        return quantity

    def find(self, name: str, place: Place) -> Quantity:
        if name not in self.symbols:
            place.refuse(unknown("name", name, self.symbols))
        return self[self.symbols[name].text]

    def target(self, name: str, place: Place, at_start: bool = False) -> Quantity:
        """The quantity that a rule, an event or an initial assignment gives a value to."""
        if name in self.reactions:
            place.refuse(f"'{name}' is a reaction, whose rate comes from its kinetic law alone.")
        quantity = self.find(name, place)
        if quantity.constant and not at_start:
            place.refuse(
                f"'{name}' is constant, so nothing may change it. To let it change, declare it "
                f'with constant="false" on line {quantity.place.line}.'
            )
        return quantity

    def formula(self, term: Text, place: Place) -> Formula:
        try:
            return Formula(term, parse(term.text, self.taken), place)
        except ModelError as error:
            place.refuse(str(error))
        except RecursionError:
            place.refuse("The formula is nested too deeply.")

    def read(self, element: Any, what: str, names: Mapping[str, Text] | None = None) -> Formula:
        """The formula in an element's <math>."""
        place = place_of(element, what)
        term = self.formulas.value(element.getMath(), names or self.symbols, place)
        return self.formula(term, place)

    def _rate_of(self, name: str) -> Text:
        if name not in self:
            raise ModelError("rateOf takes the name of a species, compartment or parameter.")
        if name not in self._rates:
            known = {"doc": f"the rate of change of {name}", "rate_of": name}
            self._rates[name] = self.add(f"{name}_rate", self[name].place, **known).name
        return Text(self._rates[name])

    def inputs(self, name: str) -> Iterable[str]:
        """The names that this one follows at once, as opposed to through a rate."""
        if name not in self:
            return ()
        quantity = self[name]
        if formula := quantity.rule or quantity.constraint:
            return formula.names
        if quantity.rate_of:
            return [quantity.rate_of]
        return [quantity.compartment] if quantity.compartment and not quantity.rate else ()

    def behind(self, names: Iterable[str]) -> set[str]:
        """These names, and all that they follow at once."""
        return set(reachable(names, self.inputs))

    def following(self, names: Iterable[str]) -> set[str]:
        """These names, and all that follows them at once."""
        users: dict[str, list[str]] = {}
        for name in self:
            for used in self.inputs(name):
                users.setdefault(used, []).append(name)
        return set(reachable(names, lambda name: users.get(name, ())))

    def flowing(self) -> set[str]:
        """What can change between events."""
        return self.following(["t", *(n for n, q in self.items() if q.rate or q.flows)])

    def jumping(self) -> set[str]:
        """What can change at an event."""
        return self.following(name for name, quantity in self.items() if quantity.jumps)


def participants(reaction: Any) -> list[tuple[int, Any]]:
    """Each reference to a species that the reaction takes (-1) or gives (1)."""
    sides = {-1: reaction.getListOfReactants(), 1: reaction.getListOfProducts()}
    return [(sign, reference) for sign, side in sides.items() for reference in side]


def _ids(model: Any) -> set[str]:
    elements = [
        *model.getListOfFunctionDefinitions(),
        *model.getListOfCompartments(),
        *model.getListOfSpecies(),
        *model.getListOfParameters(),
        *model.getListOfReactions(),
    ]
    if model.getLevel() > 2:
        references = (r for each in model.getListOfReactions() for _, r in participants(each))
        elements += [reference for reference in references if reference.isSetId()]
    lines: dict[str, int] = {}
    for element in elements:
        name = element.getId()
        if name in lines:
            place = place_of(element, f"the {element.getElementName()} '{name}'")
            place.refuse(f"Line {lines[name]} has the same id. Rename one of them.")
        lines[name] = element.getLine()
    return set(lines)
