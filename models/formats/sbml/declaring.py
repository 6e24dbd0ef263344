"""The compartments, species, parameters, rules and reactions of an SBML model, as quantities."""

import math
from collections import ChainMap
from typing import Any

from ..infix import Text, negative
from .formulas import ONE, ZERO, number, product, quotient, total
from .quantities import Quantities, Quantity, participants
from .refusal import place_of
from .units import Units, per


def declared(model: Any, units: Units) -> Quantities:
    """Everything but the algebraic rules and the events."""
    found = Quantities(model)
    for element in model.getListOfCompartments():
        known = {"constant": element.getConstant(), "unit": units.size(element)}
        quantity = found.declare(element, "compartment", **known)
        quantity.unstarted = 'It has no size, and the model needs one. Give it one, as size="1".'
        quantity.optional = not element.isSetSize()
        if element.isSetSize():
            _start(found, quantity, element.getSize())
    for element in model.getListOfSpecies():
        found.declare(element, "species", constant=element.getConstant())
    for element in model.getListOfParameters():
        known = {"constant": element.getConstant(), "unit": units.label(element.getUnits())}
        quantity = found.declare(element, "parameter", **known)
        if element.isSetValue():
            _start(found, quantity, element.getValue())
    for reaction in model.getListOfReactions():
        _declare_reaction(found, reaction)
    _rules(found, model)
    for element in model.getListOfSpecies():
        _species(found, element, model, units)
    _initial_assignments(found, model)
    for reaction in model.getListOfReactions():
        _reaction(found, reaction, model, units)
    for element in model.getListOfSpecies():
        quantity = found.find(element.getId(), place_of(element, "a species"))
        factor = element.getConversionFactor() or model.getConversionFactor()
        if factor and quantity.flows:
            scale = Text(found.find(factor, quantity.place).name)
            quantity.flows = [product(scale, total(*quantity.flows))]
    return found


def _start(found: Quantities, quantity: Quantity, value: float) -> None:
    """A value that is not finite does no harm if a rule or an initial assignment replaces it."""
    if math.isfinite(value):
        quantity.start = found.formula(number(value), quantity.place)
    else:
        quantity.unstarted = f"Its value is {value}, and every number in a model must be finite."


def _declare_reaction(found: Quantities, reaction: Any) -> None:
    rate = found.declare(reaction, "reaction")
    if not (reaction.isSetKineticLaw() and reaction.getKineticLaw().isSetMath()):
        rate.place.refuse("It has no kinetic law, so its rate is unknown. Give it one.")
    for _, reference in participants(reaction):
        if reaction.getLevel() > 2 and reference.isSetId():
            quantity = found.declare(reference, "stoichiometry", constant=reference.getConstant())
            quantity.doc = f"the stoichiometry of {reference.getSpecies()} in {reaction.getId()}"
            quantity.optional = not reference.isSetStoichiometry()
            if reference.isSetStoichiometry():
                _start(found, quantity, reference.getStoichiometry())


def _rules(found: Quantities, model: Any) -> None:
    for rule in model.getListOfRules():
        if rule.isAlgebraic() or not rule.isSetMath():
            continue
        what = f"the {'rate' if rule.isRate() else 'assignment'} rule for '{rule.getVariable()}'"
        formula = found.read(rule, what)
        quantity = found.target(rule.getVariable(), formula.place)
        if other := quantity.rule or quantity.rate:
            formula.place.refuse(f"Line {other.place.line} has a rule for it too. Delete one.")
        if rule.isRate():
            quantity.rate = formula
        else:
            quantity.rule = formula


def _initial_assignments(found: Quantities, model: Any) -> None:
    lines: dict[str, int] = {}
    for assignment in model.getListOfInitialAssignments():
        if not assignment.isSetMath():
            continue
        name = assignment.getSymbol()
        formula = found.read(assignment, f"the initial assignment to '{name}'")
        quantity = found.target(name, formula.place, at_start=True)
        if other := lines.get(name) or (quantity.rule and quantity.rule.place.line):
            formula.place.refuse(f"Line {other} gives it a value at the start too. Delete one.")
        quantity.start, quantity.start_amount, lines[name] = formula, None, formula.place.line


def _species(found: Quantities, species: Any, model: Any, units: Units) -> None:
    quantity = found.find(species.getId(), place_of(species, "a species"))
    place, compartment = quantity.place, model.getCompartment(species.getCompartment())
    if compartment is None:
        place.refuse(f"Its compartment, '{species.getCompartment()}', is not declared.")
    home = found.find(compartment.getId(), place)
    is_amount = species.getHasOnlySubstanceUnits()
    if not is_amount and compartment.getSpatialDimensionsAsDouble() == 0:
        assigned = model.getInitialAssignment(compartment.getId()) is not None
        is_amount = not (home.start or home.rule or assigned)
        if not is_amount and (assigned or not home.constant or compartment.getSize() != 1):
            place.refuse(
                f"Its compartment, '{home.name}', has a size but no dimensions, which leaves open "
                "whether it is an amount or a concentration. For a concentration, give the "
                'compartment spatialDimensions="3"; for an amount, give the species '
                'hasOnlySubstanceUnits="true".'
            )
    quantity.amount_unit = units.amount(species)
    quantity.unit = quantity.amount_unit if is_amount else per(quantity.amount_unit, home.unit)
    quantity.compartment = "" if is_amount else home.name
    quantity.unstarted = "It has no initial value. Give it an initialAmount."
    as_amount, as_concentration = species.isSetInitialAmount(), species.isSetInitialConcentration()
    if as_amount and as_concentration:
        place.refuse("It has both an initialAmount and an initialConcentration. Delete one.")
    if as_amount or as_concentration:
        value = species.getInitialAmount() if as_amount else species.getInitialConcentration()
        _start(found, quantity, value)
    is_zero = quantity.start and quantity.start.term == ZERO
    quantity.start_amount = quantity.start if as_amount or is_zero else None
    if quantity.start and not is_zero and as_amount != is_amount:
        convert = quotient if as_amount else product
        quantity.start = found.formula(convert(quantity.start.term, Text(home.name)), place)


def _reaction(found: Quantities, reaction: Any, model: Any, units: Units) -> None:
    name = reaction.getId()
    place = place_of(reaction, f"the reaction '{name}'")
    if reaction.isSetFast() and reaction.getFast():
        place.refuse(
            'It is marked fast="true", to be at equilibrium at all times, which fishdyn cannot '
            'do. To use its rate as written, set fast="false".'
        )
    law = reaction.getKineticLaw()
    names = ChainMap(_local_parameters(found, law, name, units), found.symbols)
    found.find(name, place).rule = found.read(law, f"the kinetic law of '{name}'", names)
    for sign, reference in participants(reaction):
        species = model.getSpecies(reference.getSpecies())
        if species is None:
            place.refuse(f"Its species '{reference.getSpecies()}' is not declared.")
        if species.getBoundaryCondition():
            continue
        quantity = found.find(species.getId(), place)
        if quantity.constant or quantity.rule or quantity.rate:
            place.refuse(
                f"It would change '{species.getId()}', which is constant or has a rule. For the "
                'reaction to leave it alone, give the species boundaryCondition="true".'
            )
        flow = product(_stoichiometry(found, reference, name), found.symbols[name])
        quantity.flows.append(flow if sign > 0 else negative(flow))


def _local_parameters(found: Quantities, law: Any, reaction: str, units: Units) -> dict[str, Text]:
    names = {}
    for element in map(law.getParameter, range(law.getNumParameters())):
        name = element.getId()
        place = place_of(element, f"the parameter '{name}' of '{reaction}'")
        if name in names:
            place.refuse("The reaction has another of that name. Delete one.")
        known = {"unit": units.label(element.getUnits()), "doc": f"{name} of {reaction}"}
        quantity = found.add(f"{reaction}_{name}", place, **known)
        if element.isSetValue():
            _start(found, quantity, element.getValue())
        names[name] = Text(quantity.name)
    return names


def _stoichiometry(found: Quantities, reference: Any, reaction: str) -> Text:
    what = f"the stoichiometry of '{reference.getSpecies()}' in '{reaction}'"
    if reference.getLevel() > 2 and reference.isSetId():
        return found.symbols[reference.getId()]
    if reference.isSetStoichiometryMath() and reference.getStoichiometryMath().isSetMath():
        return found.read(reference.getStoichiometryMath(), what).term
    value = reference.getStoichiometry()
    if reference.isSetStoichiometryMath() or not math.isfinite(value):
        place_of(reference, what).refuse(
            'It has no finite value. Give it one, as stoichiometry="1".'
        )
    # libsbml turns a level 2 formula that is one fraction into a number and a denominator.
    below = number(reference.getDenominator())
    return number(value) if below == ONE else quotient(number(value), below)
