"""What species, rules and events become."""

import numpy as np
import pytest
import sympy as sp

from fishdyn import load_model, simulate
from fishdyn.models.parser import parse


def rate(model, name):
    """A state's rate, with the definitions written out."""
    rule = model.equations[name]
    for _ in model.definitions:
        rule = rule.subs({sp.Symbol(k): value for k, value in model.definitions.items()})
    return rule


def same(expression, text):
    return sp.simplify(expression - parse(text)) == 0


@pytest.mark.parametrize("level", [(2, 1), (2, 4), (3, 2)])
def test_a_concentration_is_the_state_while_its_compartment_is_fixed(level, lake):
    model = lake(*level).load()
    assert same(rate(model, "N"), "-m*N") and same(model.states["N"].value, "6/lake")
    assert list(model.parameters) == ["lake", "m"] and not model.sbml_rules


def test_amounts_boundaries_local_parameters_and_conversion_factors(sbml):
    file = sbml(conversionFactor="c").compartment("lake", 2).constants(c=3, own=5, k=7)
    file.species("A", initialConcentration=4, hasOnlySubstanceUnits=True)
    file.species("B", initialConcentration=1, conversionFactor="own")
    file.species("food", initialConcentration=9, boundaryCondition=True)
    gives = {"B": {"id": "n", "stoichiometry": 2}, "A": 1}
    file.reaction("r", "k*A*food", takes={"A": 3, "food": 1}, gives=gives, local={"k": 11})
    model = file.load()
    assert same(rate(model, "A"), "-2*c*r_k*A*food") and same(model.states["A"].value, "4*lake")
    assert same(rate(model, "B"), "own*n*r_k*A*food/lake")
    assert [model.parameters[name].value for name in ("k", "r_k", "n", "food")] == [7, 11, 2, 9]


def test_level_2_stoichiometries_and_compartments_without_dimensions(sbml):
    file = sbml(2, 4).compartment("lake", None, spatialDimensions=0).constants(k=1)
    for name in "ABC":
        file.species(name, initialAmount=3)
    third = '<cn type="rational">1<sep/>3</cn>'
    model = file.reaction("r", "k", takes={"A": "k + time"}, gives={"B": third, "C": None}).load()
    assert same(rate(model, "A"), "-(k + t)*k") and same(rate(model, "B"), "k/3")
    assert same(rate(model, "C"), "k") and list(model.parameters) == ["k"]


def test_a_constant_is_worked_out_once_at_the_start(lake):
    model = lake().constants(half=None, first="NaN").starts(half="m/2", first="N + time").load()
    assert same(model.definitions["half"], "m/2")
    assert model.equations["first"] == 0 and same(model.states["first"].value, "N + t")


def test_algebraic_rules_are_matched_and_solved_where_they_are_linear(lake):
    file = lake().variables(a=1, b=None, c=2, spare=4).algebraic("a + b - N*spare")
    model = file.algebraic("2*a - m").algebraic("c^3 + c - N").load()
    assert same(model.definitions["a"], "m/2") and same(model.definitions["b"], "N*spare - a")
    assert list(model.constraints) == ["c"] and model.states["c"].value == 2


def test_a_file_without_states_gets_a_clock(sbml):
    model = sbml().constants(elapsed=3).variables(x=None).rules(x="elapsed*time").load()
    assert dict(model.equations) == {"elapsed_": 1}


def test_names_and_units_become_labels(sbml):
    file = sbml(name="A  lake", timeUnits="day", substanceUnits="tonnes", volumeUnits="litre")
    unit = '<listOfUnits><unit kind="{}" multiplier="{}" scale="{}" exponent="{}"/></listOfUnits>'
    file.add("unitDefinition", unit.format("second", 86400, 0, 1), id="day")
    file.add("unitDefinition", unit.format("second", 3.6, 3, -1), id="hourly")
    file.add("unitDefinition", unit.format("gram", 1, 6, 1), id="tonnes")
    file.compartment("lake", spatialDimensions=3).species("N", name="perch", initialAmount=1)
    model = file.add("parameter", id="m", value=1, constant=True, units="hourly").load()
    assert (model.doc, model.time_unit, model.description("N")) == ("A lake", "day", "perch")
    assert (model.unit("N"), model.unit("m")) == ("t/L", "1/h")


def test_events_keep_their_attributes(sbml):
    file = sbml().variables(x=1, y=2, z=3)
    file.event("a", "time > 1", {"x": "y"}, priority="z", persistent=False)
    file.event("b", "time > 1", {"y": "x", "z": None}, early=False, initialValue=False, delay="0")
    file.event("c", "true", {"z": "z + 1"}).event("never", None, {"x": "0"})
    a, b, c, limit = file.constraint("x < 5").load().events
    assert (a.name, str(a.priority), a.skip_start, a.lapses, a.snapshot) == ("a", "z", *[True] * 3)
    assert (b.priority, b.skip_start, b.lapses, b.snapshot) == (None, *[False] * 3)
    assert list(b.set) == ["y"] and str(c.when) == "t >= 0" and not c.snapshot
    assert limit.stop and str(limit.when) == "x >= 5"


def test_a_level_2_event_waits_for_a_change_and_keeps_its_values(sbml):
    file = sbml(2, 3).variables(x=1, y=2).event("a", "x > 0", {"x": "y"})
    event = file.event("b", "x > 0", {"y": "x"}).load().events[0]
    assert (event.skip_start, event.lapses, event.snapshot) == (True, False, True)


def test_a_lake_that_fills_and_is_drawn_down(sbml):
    """Amounts are kept as the size changes, except that a rate rule holds a concentration."""
    file = sbml().compartment("lake", 2, constant=False).variables(change=None, flag=None)
    file.species("N", initialConcentration=3).species("salt", initialAmount=8, constant=True)
    file.species("oxygen", initialConcentration=1, boundaryCondition=True)
    file.rates(lake="1", oxygen="0.5").reaction("death", "0.5*N*lake", takes={"N": 1})
    file.rules(change="rateOf(N)", flag="piecewise(0, time <= 0, ceil(time)/time)")
    file.constants(fish=49).variables(boxes=None).rules(boxes="quotient(fish, 49)")
    file.event("drawdown", "time >= 2", {"lake": "lake/4"}).event("stock", "time > 3", {"N": "5"})
    run = simulate(file.load(), 4, times=[0, 1, 2, 3], solver="explicit")
    size = np.array([2, 3, 1, 2, 3])
    N = np.array([*(6 * np.exp(-0.5 * np.arange(4))), 10 * np.exp(-0.5)]) / size
    expected = {
        **{"lake": size, "salt": 8 / size, "N": N, "change": -N * (0.5 + 1 / size)},
        **{"oxygen": [1, 1.5, 8, 8.5, 9], "flag": [0, 1, 1, 1, 1], "boxes": [1] * 5},
    }
    for name, values in expected.items():
        assert run[name].values == pytest.approx(values, rel=1e-7), name


@pytest.mark.parametrize("name", ["mine.toml", "mine.py"])
def test_new_writes_the_same_model_as_it_was_written(name, lake, cli):
    file = lake().variables(F=1).event("close", "N < 1", {"F": "N/2"}, "m", persistent=False)
    model = file.event("stock", "time >= 2", {"N": "F"}).load()
    assert cli("new", name, "--from", file.path).status == 0
    assert load_model(name) == model.edit(name="mine")
    assert "m*N*lake" in (file.path.parent / name).read_text(encoding="utf-8")
    shown = " ".join(cli("show", name).out.split())
    assert "N < 1 turns true, but not at the start, with priority m" in shown


def resized(file):
    return file.compartment("pond", constant=False).species("P", "pond", initialAmount=1)


REFUSED = {
    "no delays": (lambda f: f.event("e", "N < 1", {"N": "2"}, delay="1"), "<event "),
    "equal only for an instant": (lambda f: f.event("e", "death == 1", {"N": "2"}), "<event "),
    "'m' is constant": (lambda f: f.event("e", "N < 1", {"m": "2"}), "<event "),
    "which size then counts": (
        lambda f: resized(f).event("e", "N < 1", {"P": "2", "pond": "3"}),
        "<event ",
    ),
    "assigns it too": (
        lambda f: f.variables(x=1).rules(x="N").event("e", "N < 1", {"x": "2"}),
        "<event ",
    ),
    "no kinetic law": (lambda f: f.reaction("r", None, gives={"N": 1}), "<reaction "),
    "no finite value": (lambda f: f.reaction("r", "1", gives={"N": None}), "<reaction "),
    "'P' is not declared": (lambda f: f.reaction("r", "1", gives={"P": 1}), "<reaction "),
    "boundaryCondition": (lambda f: f.rates(N="1"), "<reaction "),
    "is a reaction": (lambda f: f.starts(death="1"), "<initialAssignment "),
    "has a rule for it too": (lambda f: f.variables(x=1).rules(x="1").rates(x="1"), "<rateRule"),
    "at the start too": (lambda f: f.starts(m="1").starts(m="2"), "<initialAssignment "),
    "the same id": (lambda f: f.constants(N=1), "<parameter "),
    "has no value": (lambda f: f.constants(x=None), "<parameter "),
    "Its value is inf": (lambda f: f.constants(x="INF"), "<parameter "),
    "has no initial value": (lambda f: f.species("P"), "<species "),
    "has no size": (
        lambda f: f.compartment("pond", None).species("P", "pond", initialAmount=1),
        "<compartment ",
    ),
    "a size but no dimensions": (
        lambda f: f.compartment("pond", 2, spatialDimensions=0).species("P", "pond"),
        "<species ",
    ),
    "nothing left to determine": (lambda f: f.algebraic("N - m"), "<algebraicRule"),
    "either": (lambda f: f.variables(a=1, b=2).algebraic("a + b"), "<algebraicRule"),
    "once an algebraic rule is solved": (
        lambda f: f.variables(a=1).algebraic("a^3 - N").starts(m="a"),
        "<initialAssignment ",
    ),
    "the rate of change of 'a'": (
        lambda f: f.variables(a=1, b=1).rules(b="rateOf(a)", a="N"),
        "<assignmentRule",
    ),
}


@pytest.mark.parametrize("words", REFUSED)
def test_what_cannot_be_done_exactly_is_refused_by_its_line(words, lake):
    change, marker = REFUSED[words]
    assert words in change(lake()).refusal(marker)


def test_a_fast_reaction_is_refused(lake):
    file = lake(2, 4).reaction("binding", "N", takes={"N": 1}, fast=True)
    assert "the reaction 'binding': It is marked fast" in file.refusal("<reaction ")
