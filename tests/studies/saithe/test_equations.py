"""The SymPy equations, against figures worked out apart from them."""

import re

import jax
import numpy as np
import pytest
from scipy.optimize import brentq

from fishdyn.models.formats.toml_writing import to_toml
from fishdyn.models.library._saithe.grid import miles, north_sea, rectangle_name
from fishdyn.models.loading import load_model
from fishdyn.models.model import from_toml
from fishdyn.solvers.compiling.compiler import evaluate
from fishdyn.solvers.compiling.system import System
from fishdyn.studies.saithe.cases import with_rule

MODEL, STOCK = load_model("saithe"), load_model("saithe-stock")


def value(name, model=MODEL, **given):
    # Compiled whole, which is quicker than operation by operation.
    return np.asarray(jax.jit(lambda: evaluate(model, [name], {"t": 2010.0, **given})[name])())


@pytest.mark.parametrize("model", [MODEL, STOCK])
def test_survives_the_model_file(model):
    assert from_toml(to_toml(model)) == model


def test_every_input_is_marked_with_its_provenance():
    marks = r"\[(published|derived|assumed|fitted|set by the study)\]$"
    assert [name for name, p in MODEL.parameters.items() if not re.search(marks, p.doc)] == []


@pytest.mark.parametrize(
    ("ssb", "target"), [(5e4, 0.1), (106e3, 0.1), (153e3, 0.2), (200e3, 0.3), (9e5, 0.3)]
)
def test_target_f_follows_the_plan(ssb, target):
    assert value("F_target", SSB=ssb) == pytest.approx(target)


@pytest.mark.parametrize(
    ("advice", "tac"), [(10, 85), (85, 85), (104, 104), (116, 115), (1e6, 115)]
)
def test_tac_moves_at_most_15_per_cent(advice, tac):
    assert value("TAC", advice=advice, TAC_last=100) == pytest.approx(tac)


@pytest.mark.parametrize(
    ("rule", "target", "tac"),
    [
        ("plan", 0.1, 85),
        ("no-limit", 0.1, 40),
        ("constant-f", 0.3, 85),
        ("constant-tac", 0.1, 123_250),
        ("hockey-stick", 0.15, 40),
    ],
)
def test_other_harvest_rules(rule, target, tac):
    given = {"model": with_rule(MODEL, rule), "SSB": 1e5, "advice": 40, "TAC_last": 100}
    assert value("F_target", **given) == pytest.approx(target)
    assert value("TAC", **given) == pytest.approx(tac)


@pytest.mark.parametrize(("printed", "scale"), [(0, 0.3 / 0.25), (1, 0.3 / 0.2)])
def test_advice_is_baranov_catch_at_the_scaled_f(printed, scale):
    last = np.array([0.1, 0.2, 0.3, 0.4, 0.5, 0.5, 0.4, 0.3])
    numbers = np.random.default_rng(1).uniform(0, 100, MODEL.shape("N"))
    f = scale * last
    weight = MODEL.parameters["weight"].value
    expected = numbers.sum(axis=1) * weight @ (f / (f + 0.2) * (1 - np.exp(-f - 0.2)))
    given = {"F_target": 0.3, "F_target_last": 0.2, "use_printed_divisor": printed}
    assert value("advice", N_jan=numbers, F_last=last, **given) == pytest.approx(expected)


def test_recruitment_is_assessed_and_then_beverton_holt_with_the_curve_as_its_mean():
    assert value("recruits", t=2009.0, spawners=1) == 54695
    nodes, weights = np.polynomial.hermite_e.hermegauss(12)
    given = {"t": 2010.0, "spawners": 76_380}
    draw = jax.vmap(lambda d: evaluate(MODEL, ["recruits"], given | {"deviate": d})["recruits"])
    drawn = jax.jit(draw)(nodes)
    assert np.average(drawn, weights=weights) == pytest.approx(190_900 / 2)


@pytest.mark.parametrize(
    ("revenue", "busy", "change"),
    [
        (1000, 1, 0.05),
        (1000, 0.9, 0),
        (204, 1, 4 / 204),
        (190, 1, -10 / 190),
        (120, 1, -0.1),
        (0, 1, -0.1),
    ],
)
def test_entry_and_exit(revenue, busy, change):
    # Half of revenue goes on running costs and 100 on the rest, so break-even is 200.
    costs = {
        "fuel_cost": revenue / 4,
        "variable_cost": revenue / 4,
        "crew_cost": 40,
        "fixed_cost": 60,
    }
    given = {"revenue": revenue, "V": 2, "days_usual": 50, "days": 100 * busy, **costs}
    assert value("entry", **given) == pytest.approx(change)


@pytest.mark.parametrize(("first", "last", "shut"), [(1, 3, {1, 2, 3}), (12, 2, {12, 1, 2})])
def test_closure_shuts_one_zone_in_its_months_when_ssb_is_low(first, last, shut):
    zone = MODEL.parameters["zone"].value
    given = {"closure": 1, "closure_from": first, "closure_to": last}
    for month in range(1, 13):
        closed = value("is_open", SSB=199e3, month=month, **given) == 0
        assert (closed == ((zone == 1) & (month in shut))).all()
    assert value("is_open", SSB=201e3, month=1, **given).all()


def test_the_cap_leaves_survivors_at_any_effort():
    numbers = np.full(MODEL.shape("N"), 10.0)
    given = {"N": numbers, "D": np.full(MODEL.shape("D"), 1e9), "month": 6, "SSB": 3e5}
    found = jax.jit(lambda given: evaluate(MODEL, ["H", "survivors"], given))(given | {"t": 2007})
    assert found["H"].max() == pytest.approx(0.9) and found["survivors"].min() > 0


def test_rectangles_have_their_ices_names():
    assert rectangle_name(1.5, 51.25) == "31F1"
    assert rectangle_name(-0.5, 60.75) == "50E9"
    assert rectangle_name(10.5, 57.75) == "44G0"
    grid = north_sea()
    # The Dogger Bank is sea; Inverness-shire and Jutland are not.
    assert "38F2" in grid.names and not {"42E6", "41F9"} & set(grid.names)
    assert len(set(grid.names)) == len(grid.names)


def test_the_way_by_sea_is_never_shorter_than_the_great_circle():
    assert miles(np.array([0.0, 50.0]), np.array([0.0, 51.0])) == pytest.approx(60)
    p = {name: MODEL.parameters[name].value for name in MODEL.parameters}
    ports = np.column_stack([p["port_lon"], p["port_lat"]])
    direct = miles(ports[:, None], np.column_stack([p["lon"], p["lat"]]))
    assert (p["port_distance"] >= direct - 0.5).all()
    assert np.median(p["port_distance"] / direct) < 1.15


def per_recruit(f):
    """Numbers, SSB and yield for each recruit of the non-spatial stock."""
    p = {name: parameter.value for name, parameter in STOCK.parameters.items()}
    pattern = -np.log(1 - p["harvest_ratio"] * np.exp(0.1))
    fishing = f * pattern / pattern[:4].mean()
    survival = np.exp(-fishing - 0.2)
    numbers = np.append(1, survival[:-1].cumprod())
    numbers[-1] /= 1 - survival[-1]
    biomass = numbers * p["weight"]
    return numbers, biomass @ p["maturity"], biomass @ (fishing / (fishing + 0.2) * (1 - survival))


@pytest.mark.parametrize("f", [0, 0.3, 0.7])
def test_the_stock_model_rests_at_the_per_recruit_equilibrium(f):
    numbers, ssb, catch = per_recruit(f)
    recruits = 190_900 - 76_380 / ssb
    model = STOCK.with_values(F=f)
    system = System(model)
    state = recruits * numbers
    assert np.asarray(system.rhs(0.0, state, system.parameter_values())) == pytest.approx(state)
    assert value("SSB", model, N=state) == pytest.approx(recruits * ssb)
    assert value("yield", model, N=state) == pytest.approx(recruits * catch)


def test_the_range_of_f_reaches_collapse():
    collapse = brentq(lambda f: 190_900 - 76_380 / per_recruit(f)[1], 0, 5)
    assert collapse < STOCK.parameters["F"].range[1]
