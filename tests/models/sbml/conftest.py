import re

import libsbml
import pytest

from fishdyn import load_model

LISTS = {
    "FunctionDefinitions": ["functionDefinition"],
    "UnitDefinitions": ["unitDefinition"],
    "Compartments": ["compartment"],
    "Species": ["species"],
    "Parameters": ["parameter"],
    "InitialAssignments": ["initialAssignment"],
    "Rules": ["assignmentRule", "rateRule", "algebraicRule"],
    "Constraints": ["constraint"],
    "Reactions": ["reaction"],
    "Events": ["event"],
}
MATHML = "http://www.w3.org/1998/Math/MathML"


def tag(name, inner="", /, **attributes):
    shown = {k: str(v).lower() if isinstance(v, bool) else v for k, v in attributes.items()}
    pairs = "".join(f' {key}="{value}"' for key, value in shown.items() if value is not None)
    return f"<{name}{pairs}>{inner}</{name}>"


def math(formula):
    """From libsbml's own text form, or from MathML as it stands."""
    if formula is None or formula.startswith("<"):
        return tag("math", formula, xmlns=MATHML) if formula else ""
    written = libsbml.writeMathMLToString(libsbml.parseL3Formula(formula))
    return re.sub(r"\s*\n\s*", "", written.partition("?>")[2])


class File:
    """A small SBML file, with each part on a line of its own. Each method returns the file."""

    def __init__(self, path, level=3, version=2, root="", **model):
        self.path, self.level, self.version, self.root = path, level, version, root
        self.attributes, self.parts, self.extra = model, [], ""

    def add(self, name, inner="", /, **attributes):
        self.parts.append((name, tag(name, inner, **attributes)))
        return self

    def _needed(self, **defaults):
        return defaults if self.level == 3 else {}

    def compartment(self, id, size=1, **more):
        return self.add("compartment", id=id, size=size, **self._needed(constant=True) | more)

    def species(self, id, compartment="lake", **more):
        flags = self._needed(hasOnlySubstanceUnits=False, boundaryCondition=False, constant=False)
        return self.add("species", id=id, compartment=compartment, **flags | more)

    def constants(self, **values):
        for id, value in values.items():
            self.add("parameter", id=id, value=value, constant=True)
        return self

    def variables(self, **values):
        for id, value in values.items():
            self.add("parameter", id=id, value=value, constant=False)
        return self

    def _each(self, name, key, formulas):
        for id, formula in formulas.items():
            self.add(name, math(formula), **{key: id})
        return self

    def functions(self, **formulas):
        return self._each("functionDefinition", "id", formulas)

    def starts(self, **formulas):
        return self._each("initialAssignment", "symbol", formulas)

    def rules(self, **formulas):
        return self._each("assignmentRule", "variable", formulas)

    def rates(self, **formulas):
        return self._each("rateRule", "variable", formulas)

    def algebraic(self, formula):
        return self.add("algebraicRule", math(formula))

    def constraint(self, formula):
        return self.add("constraint", math(formula))

    def reaction(self, id, law, takes=None, gives=None, local=None, **more):
        """A stoichiometry is a number, a formula (level 2), or the reference's attributes."""

        def reference(species, n):
            if isinstance(n, str):
                return tag("speciesReference", tag("stoichiometryMath", math(n)), species=species)
            given = n if isinstance(n, dict) else {"stoichiometry": n}
            return tag("speciesReference", species=species, **self._needed(constant=True) | given)

        sides = {"listOfReactants": takes, "listOfProducts": gives}
        inner = "".join(
            tag(name, "".join(reference(*each) for each in side.items()))
            for name, side in sides.items()
            if side
        )
        kind = "LocalParameter" if self.level == 3 else "Parameter"
        own = [tag(kind[0].lower() + kind[1:], id=k, value=v) for k, v in (local or {}).items()]
        if law:
            inner += tag("kineticLaw", math(law) + tag(f"listOf{kind}s", "".join(own)) * bool(own))
        return self.add("reaction", inner, id=id, reversible=False, **more)

    def event(self, id, when, set, priority=None, delay=None, early=True, **flags):
        inner = tag(
            "trigger", math(when), **self._needed(initialValue=True, persistent=True) | flags
        )
        inner += tag("priority", math(priority)) if priority else ""
        inner += tag("delay", math(delay)) if delay else ""
        assignments = (tag("eventAssignment", math(v), variable=k) for k, v in set.items())
        inner += tag("listOfEventAssignments", "".join(assignments))
        return self.add("event", inner, id=id, **self._needed(useValuesFromTriggerTime=early))

    @property
    def text(self):
        address = f"level{self.level}" + f"/version{self.version}" * (
            (self.level, self.version) != (2, 1)
        )
        lists = [
            tag(f"listOf{title}", "\n" + "\n".join(own) + "\n")
            for title, names in LISTS.items()
            if (own := [text for name, text in self.parts if name in names])
        ]
        return (
            '<?xml version="1.0" encoding="UTF-8"?>\n'
            f'<sbml xmlns="http://www.sbml.org/sbml/{address}{"/core" * (self.level == 3)}" '
            f'level="{self.level}" version="{self.version}" {self.root}>\n'
            + tag("model", "\n".join(["", *lists, self.extra, ""]), **self.attributes)
            + "\n</sbml>\n"
        )

    def load(self, text=None):
        self.path.write_text(self.text if text is None else text, encoding="utf-8")
        return load_model(self.path)

    def refusal(self, marker, text=None):
        """The message, which must name the last line that holds the marker."""
        text = self.text if text is None else text
        with pytest.raises(ValueError) as caught:
            self.load(text)
        line = text[: text.rindex(marker)].count("\n") + 1
        assert type(caught.value).__name__ == "ModelError"
        assert re.search(rf"\.xml: Line {line}\b", str(caught.value)), caught.value
        return str(caught.value)


@pytest.fixture
def sbml(tmp_path):
    return lambda *arguments, **options: File(tmp_path / "lake.xml", *arguments, **options)


@pytest.fixture
def lake(sbml):
    """Fish that die, in a lake of size 2."""

    def make(*arguments, **options):
        file = sbml(*arguments, **options).compartment("lake", 2).constants(m=0.5)
        return file.species("N", initialAmount=6).reaction("death", "m*N*lake", takes={"N": 1})

    return make
