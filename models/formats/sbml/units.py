"""SBML's units as short labels. As in any model, they are shown and never converted."""

import math
from typing import Any

import libsbml

_SYMBOLS = {
    **{"second": "s", "mole": "mol", "litre": "L", "metre": "m", "gram": "g", "kilogram": "kg"},
    "dimensionless": "",
}
_PREFIXES = {1: "", 1e3: "k", 1e-2: "c", 1e-3: "m", 1e-6: "µ", 1e-9: "n", 1e-12: "p"}
_DAY = 86400
_MULTIPLES = {
    "s": {60: "min", 3600: "h", _DAY: "day", 7 * _DAY: "week"}
    | {365 * _DAY: "yr", 365.25 * _DAY: "yr"},
    "g": {1e6: "t"},
    "kg": {1e3: "t"},
}


class Units:
    """Level 2's default units are left out: files state seconds and moles by saying nothing."""

    def __init__(self, model: Any) -> None:
        self.model = model
        self.labels = {unit.getId(): _label(unit) for unit in model.getListOfUnitDefinitions()}

    def label(self, name: str) -> str:
        return self.labels.get(name, _SYMBOLS.get(name, name))

    def _default(self, kind: str, stated: str) -> str:
        return self.labels.get(kind, "") if self.model.getLevel() == 2 else self.label(stated)

    def time(self) -> str:
        return self._default("time", self.model.getTimeUnits())

    def size(self, compartment: Any) -> str:
        model = self.model
        kinds = {
            1: ("length", model.getLengthUnits()),
            2: ("area", model.getAreaUnits()),
            3: ("volume", model.getVolumeUnits()),
        }
        kind = kinds.get(compartment.getSpatialDimensionsAsDouble(), ("", ""))
        return self.label(compartment.getUnits()) or self._default(*kind)

    def amount(self, species: Any) -> str:
        stated = species.getSubstanceUnits()
        if stated:
            return self.label(stated)
        return self._default("substance", self.model.getSubstanceUnits())


def per(above: str, below: str) -> str:
    """Empty unless both are known."""
    below = f"({below})" if "/" in below or " " in below else below
    return f"{above}/{below}" if above and below else ""


def _label(definition: Any) -> str:
    above: list[str] = []
    below: list[str] = []
    for unit in definition.getListOfUnits():
        power = unit.getExponentAsDouble()
        if symbol := _symbol(unit):
            (above if power > 0 else below).append(symbol + f"^{abs(power):g}" * (abs(power) != 1))
    return per(" ".join(above) or "1", " ".join(below)) if below else " ".join(above)


def _symbol(unit: Any) -> str:
    kind = libsbml.UnitKind_toString(unit.getKind())
    symbol = _SYMBOLS.get(kind, kind)
    size = unit.getMultiplier() * float(f"1e{unit.getScale()}")
    names = {1: symbol} | _MULTIPLES.get(symbol, {})
    if symbol in ("s", "mol", "L", "m", "g"):
        names |= {factor: prefix + symbol for factor, prefix in _PREFIXES.items()}
    known = (name for factor, name in names.items() if math.isclose(size, factor))
    return next(known, f"({size:g} {symbol})" if symbol else f"{size:g}")
