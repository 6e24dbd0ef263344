"""The last dated change and the equations after it, read from a model without running it."""

import numpy as np
import pytest
import sympy as sp
from pytest import approx

from fishdyn import Event, Forcing, InputError, Model, ModelError, Parameter, State
from fishdyn.models.formats.templates import python_file
from fishdyn.models.formats.toml_writing import to_toml
from fishdyn.models.model import from_toml, structure_key
from fishdyn.models.parser import parse
from fishdyn.models.parts import KEYWORDS
from fishdyn.models.runnable import runnable
from fishdyn.models.structure.calendar import Aperiodic
from fishdyn.models.structure.outline import structure
from fishdyn.solvers.compiling.system import System


def stock(fishing, **more):
    base = Model(
        t_start=2000,
        dimensions={"area": 2, "step": 5},
        parameters={
            "F": 0.4,
            "opens": 2010,
            "each": Parameter([2005, 2010], dims="area"),
            "plan": Parameter([1, 2, 3, 4, 5], dims="step"),
        },
        states={"B": 100},
        definitions={"year": "floor(t)", "since": "t - opens", "fishing": "0"},
        equations={"B": "B*(1 - B/100) - Total(fishing, area)*B"},
    )
    definitions = {"fishing": fishing} | more.pop("definitions", {})
    return runnable(base.edit(definitions=definitions, **more))


def ending(fishing, **more):
    return System(stock(fishing, **more)).calendar.ending


@pytest.mark.parametrize(
    ("fishing", "lasting", "date"),
    [
        ("F*(t > 2010)", "F", 2010),
        ("F*(2010 <= t)", "F", 2010),
        ("F*Heaviside(since)", "F", 2010),
        ("F*(1 - Heaviside(-12*since))", "F", 2010),
        ("F*(1 + sign(t/2 - 1005))/2", "F", 2010),
        ("Piecewise((0.1, t < 2005), (0.9, t < opens), (F, True))", "F", 2010),
        ("F*(year >= 2010)", "F", 2011),
        ("F*(year != 2009)", "F", 2010),
        ("F*Min(1, (t - 2000)/10)", "F", 2010),
        ("F*Max(0, Min(1, since/5))", "F", 2015),
        ("F*Min(1, ((t - 2000)/10)^2)", "F", 2010),
        ("F + Max(0, 1 - (t - 2000)/10)", "F", 2010),
        ("F*(Abs(t - 2008) > 2)", "F", 2010),
        ("F*((t > 2010) & (B > 20))", "F*(B > 20)", 2010),
        ("F*((t < 2010) | (Mod(t, 1) < 0.5))", "F*(Mod(t, 1) < 0.5)", 2010),
        ("F*(1 + (t < 2010)*sin(t))", "F", 2010),
        ("F*(t + sin(t) > 2009)", "F", 2010),
        ("F + plan[t - 2000]", "F", 2004.5),
        ("F*Total(t > each, area)", "F*Total(1, area)", 2010),
        ("F*(t > 1990)", "F", 2000),
        ("F*logistic(since)", "F", 2050),
        ("F*(1 + tanh(2*since))/2", "F", 2030),
        ("F/(1 + exp(since))", "0", 2050),
        ("F/(1 + exp(-since))", "F", 2050),
        ("F + exp(-since/2)", "F", 2090),
        ("F + exp(-0.5*(t - 2010))", "F", 2090),
        ("F + exp(-0.1*(t - 2010))", "F", 2410),
        ("F/(1 + exp(-0.5*(t - 2010)))", "F", 2090),
        ("F/(1 + exp(0.1*(t - 2010)))", "0", 2410),
        ("F*Min(1, exp(0.1*(t - 2010)))", "F", 2010),
        ("Min(F, F*1.05^since)", "F", 2010),
        ("F*Max(1, 2^(-since))", "F", 2010),
        ("F + exp(-0.5*Max(t - 2010, 0))", "F", 2090),
        ("F + exp(-0.5*Abs(t - 2010))", "F", 2090),
        ("F + exp(-0.5*(t - 2010)*Heaviside(t - 2010))", "F", 2090),
        ("F*tanh(2*Max(t - 2010, 0))", "F", 2030),
    ],
)
def test_each_spelling_of_a_dated_change(fishing, lasting, date):
    found = ending(fishing)
    assert found.model.definitions["fishing"] == parse(lasting)
    assert found.date == approx(date) and bool(found.notes()) == (date > 2000)


@pytest.mark.parametrize(
    "fishing",
    ["F*since", "F*(sin(t) > 0)", "F*(t*B > 2010)", "F*exp(since)/(1 + exp(since))", "F*(B > t)"],
)
def test_what_goes_on_changing_keeps_its_time(fishing):
    assert not structure(ending(fishing).model).is_autonomous


def test_what_fades_is_kept_beside_a_factor_that_grows_after_a_date():
    lasting = ending("exp(-Max(t - 2010, 0))*exp(Abs(t - 2010))").model.definitions["fishing"]
    assert float(lasting.subs("t", 2020)) == approx(1)


def test_a_discount_that_acts_on_no_state_is_not_taken_at_its_limit():
    more = {"definitions": {"worth": "exp(-since/20)*F*B"}, "states": {"total": 0}}
    found = ending("F", **more, equations={"total": "worth"})
    assert not found.edits and not found.notes()


@pytest.mark.parametrize("kind", ["ode", "map"])
def test_a_state_that_counts_the_years_tells_the_date(kind):
    rule = {"ode": "1", "map": "clock + 1"}[kind]
    found = ending("F*(clock > 15)", kind=kind, states={"clock": 5}, equations={"clock": rule})
    assert found.model.definitions["fishing"] == parse("F") and found.date == 2010
    assert structure(found.model).endless == ["clock"]


def test_a_table_that_ends_keeps_its_last_value():
    found = ending("F*effort", parameters={"effort": Forcing([2001, 2012], [1, 3])})
    assert found.model.parameters["effort"].value == 3 and found.date == 2012


def test_a_definition_keeps_its_dimensions():
    assert ending("F*(t > each)").model.dims("fishing") == ("area",)


@pytest.mark.parametrize(
    ("events", "left"),
    [
        ([Event({"E": "F"}, at=[2010])], "F"),
        ([Event({"E": "E + F"}, at=[1990, 2005, 2010])], "2*F + 1.0"),
        ([Event({"E": "2*E"}, at=[2010]), Event({"E": "F"}, when="t >= 2003")], "2*F"),
        ([Event({"E": "F"}, when="since", direction="up")], "F"),
        ([Event({"E": "F"}, when="since", direction="down"), Event({"B": 1}, at=2010)], "1.0"),
    ],
)
def test_what_dated_events_leave_in_a_parameter(events, left):
    found = ending("E", parameters={"E": 1}, events=events)
    model = found.checked()
    assert not model.events and found.date == 2010
    assert sp.simplify(model.definitions["E"] - parse(left)) == 0


@pytest.mark.parametrize(
    ("event", "message"),
    [
        (Event({"E": "B/100"}, at=[2010]), "leave in 'E'"),
        (Event({"E": "F"}, when="(t > 2005) & (t < 2010)"), "leave in 'E'"),
        (Event({"E": "F"}, when="t > 2010", stop=True), "stops the run"),
    ],
)
def test_what_only_a_run_can_tell_is_refused(event, message):
    with pytest.raises(Aperiodic, match=message):
        ending("E", parameters={"E": 1}, events=[event]).checked()


def test_the_period_may_use_parameters_in_every_kind_of_file():
    model = stock("F*(1 + sin(2*pi*often*(t - 1980)))", parameters={"often": 4}, period="1/often")
    calendar = System(model).calendar
    assert (calendar.period, float(calendar.anchor), calendar.origin) == approx((0.25, 1980, 2000))
    written = {}
    exec(python_file(model, "m.py", {}), written)
    assert from_toml(to_toml(model)) == model == written["model"]
    with pytest.raises(InputError, match="must be above 0, but is -0.5"):
        _ = System(model.with_values(often=-2)).calendar.period
    with pytest.raises(ModelError, match="In the period: Only constant parameters"):
        model.edit(period="B")
    with pytest.raises(ModelError, match="an event assigns 'often'"):
        model.edit(events=[Event({"often": 2}, at=[2010])])


def test_a_new_part_of_a_model_enters_its_key(monkeypatch):
    plain, noisy = (stock("F").edit(name=name) for name in ("one", "other"))
    monkeypatch.setattr("fishdyn.models.model.KEYWORDS", [*KEYWORDS, "noise"])
    for model, noise in ((plain, {}), (noisy, {"w": sp.Symbol("F")})):
        vars(model).pop("_structure", None)
        vars(model)["noise"] = noise
    assert structure_key(plain) != structure_key(noisy)


def test_initial_values_that_read_the_time_take_the_start():
    model = stock("F", states={"B": State("t - 1990")})
    for start in (2000, 2020):
        system = System(model.edit(t_start=start))
        y = system.initial_state(np.zeros(1), system.parameter_values())
        assert y == approx([start - 1990])
    assert structure_key(model) != structure_key(model.edit(t_start=2020))
    assert structure_key(stock("F")) == structure_key(stock("F").edit(t_start=2020))
