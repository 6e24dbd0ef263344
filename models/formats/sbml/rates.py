"""Rates of change: of species, from their reactions, and of whatever `rateOf` is taken of.

A concentration is a state itself as long as its compartment keeps its size. Otherwise its amount
is, since that is what reactions change and what a change of size leaves alone.
"""

from ..infix import Text, negative
from .formulas import ZERO, product, quotient, total
from .quantities import Quantities, Quantity


def add_rates(found: Quantities) -> None:
    """Afterwards, whatever changes between events has a `rule`, a `constraint` or a `rate`."""
    flowing, jumping = found.flowing(), found.jumping()
    changing = flowing | jumping
    for quantity in found.values():
        if quantity.rate_of:
            change = _change(found, found[quantity.rate_of], flowing)
            quantity.rule = found.formula(change, quantity.place)
    for quantity in [q for q in found.values() if not (q.rule or q.constraint)]:
        # A rate rule gives the change in the concentration itself, except at an event.
        if quantity.compartment in (jumping if quantity.rate else changing):
            _keep_amount(found, quantity, flowing)
        elif quantity.flows:
            quantity.rate = found.formula(_change(found, quantity, flowing), quantity.place)


def _change(found: Quantities, quantity: Quantity, flowing: set[str]) -> Text:
    if quantity.name not in flowing:
        return ZERO
    if quantity.rate:
        return quantity.rate.term
    if fixed := quantity.rule or quantity.constraint or (quantity.rate_of and quantity):
        fixed.place.refuse(
            f"The model needs the rate of change of '{quantity.name}', for rateOf or for a "
            "concentration in it. SBML gives none to what a formula defines: use a rate rule."
        )
    if not quantity.compartment:
        return total(*quantity.flows)
    dilution = [negative(term) for term in _swelling(found, quantity, flowing)]
    return quotient(total(*quantity.flows, *dilution), Text(quantity.compartment))


def _swelling(found: Quantities, species: Quantity, flowing: set[str]) -> list[Text]:
    """What the amount would have to gain for the concentration to stay as it is."""
    growth = _change(found, found[species.compartment], flowing)
    return [] if growth == ZERO else [product(Text(species.name), growth)]


def _keep_amount(found: Quantities, species: Quantity, flowing: set[str]) -> None:
    size, place = Text(species.compartment), species.place
    amount = found.add(
        f"{species.name}_amount",
        place,
        unit=species.amount_unit,
        doc=f"the amount of {species.doc or species.name}",
        unstarted=species.unstarted,
        jumps=species.jumps,
    )
    if start := species.start:
        amount.start = species.start_amount or found.formula(product(start.term, size), start.place)
    if species.rate:
        gains = product(size, species.rate.term), *_swelling(found, species, flowing)
        amount.rate = found.formula(total(*gains), species.rate.place)
    elif species.flows:
        amount.rate = found.formula(total(*species.flows), place)
    species.rule = found.formula(quotient(Text(amount.name), size), place)
    species.amount, species.rate, species.flows, species.jumps = amount.name, None, [], False
