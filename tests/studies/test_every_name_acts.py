"""Each parameter and definition of each paper moves an output, or is listed with its reason.

A formula that is repeated in another leaves its own definition idle, and is found in this way.
"""

import warnings

import numpy as np
import pytest
import sympy as sp

import fishdyn as fd

pytestmark = pytest.mark.slow
NUDGE = "nudge_"


def nudgeable(model, leave=()):
    """With a factor on each definition, so that one compiled program serves every change."""
    names = [name for name in model.definitions if name not in leave]
    return model.edit(
        parameters={NUDGE + name: 1 for name in names},
        definitions={name: sp.Symbol(NUDGE + name) * model.definitions[name] for name in names},
    )


def changes(value):
    if isinstance(value, fd.Forcing):
        yield fd.Forcing(value.times, 0.9 * np.array(value.values), value.interpolation)
        return
    uneven = 1 - 0.1 * np.linspace(1, 0.5, np.size(value)).reshape(np.shape(value))
    yield from (value * uneven, value + 1, value - 1, value + 0.3, 0 * value, np.flip(value))


def idle_names(models, outputs, reasons=()):
    """The names with no reason that, from none of these starting points, move any output."""
    idle = {name for name in models[0].parameters if name.removeprefix(NUDGE) not in reasons}
    for model in models:
        before = outputs(model)

        def moves(name, value, model=model, before=before):
            try:
                after = outputs(model.with_values({name: value}))
            except fd.FishdynError:
                return False
            return any(
                a.shape != b.shape or not np.allclose(a, b, rtol=1e-4, atol=0, equal_nan=True)
                for a, b in zip(before, after, strict=True)
            )

        idle = {
            name
            for name in idle
            if not any(moves(name, value) for value in changes(model.parameters[name].value))
        }
    return sorted(idle)


def numbers(result, leave=()):
    variables = result.data.drop_vars(leave).data_vars.values()
    return [array.values for array in variables if array.dtype.kind == "f"]


@pytest.fixture(autouse=True)
def quiet():
    with warnings.catch_warnings(action="ignore"):
        yield


def test_the_food_web():
    def outputs(model):
        run = fd.simulate(model, 50, solver="explicit")
        return [run[name].values for name in model.plot]

    assert idle_names([nudgeable(fd.load_model("foodweb")).with_values(N=0.05)], outputs) == []


def test_leslie():
    reasons = dict.fromkeys(["effort", "expected_catch"], "for fitting catches with `fit`")
    model = nudgeable(fd.load_model("leslie")).with_scenario("open")
    assert idle_names([model], lambda m: [fd.simulate(m, 5)["catch_rate"].values], reasons) == []


@pytest.mark.long_runs
def test_the_shrimp_fleet():
    reasons = {
        "Z_j": "the fleet sets it, with a warning",
        **dict.fromkeys(["stock", "commercial_stock", "landing_rate", "yield"], "plain totals"),
        **dict.fromkeys(["free_slots", "crowded_out", "lost_share"], "they guard the slots"),
    }

    def outputs(model):
        return numbers(fd.run_shrimp(model=model, replicates=1, spin_up=0, years=3, average=3))

    model = nudgeable(fd.load_model("shrimp"))
    cold = model.with_values(offset_j=model.parameters["offset_j"].value - 2)
    assert idle_names([model, cold, model.with_values(S_t=1)], outputs, reasons) == []


@pytest.mark.long_runs
def test_the_life_cycle(few_cohorts):
    measures = {"closed": [1] + [0] * 11, "displaced": 0.5, "selection_range": 8, "L_landed": 50}
    model = nudgeable(few_cohorts).with_values(measures, discard_mortality=0.2, lifespan=500)
    assert idle_names([model], lambda m: numbers(fd.run_lifecycle("SR1", model=m))) == []


@pytest.mark.long_runs
def test_saithe(small_saithe):
    reasons = {
        **dict.fromkeys(["effort", "spread", "yield"], "for runs without the optimiser"),
        **dict.fromkeys(["landings_first", "catch_first"], "what --refit fits kappa to"),
        **dict.fromkeys(["assessed_SSB", "port_lon", "port_lat"], "drawn in the figures"),
        **dict.fromkeys(
            ["neighbour", "hops", "nearness"], "worked out from the map, with a warning"
        ),
        **dict.fromkeys(["cell_width", "cell_height"], "they must fit the map"),
        "deviate": "the study draws it, and refuses a value",
        "pattern": "theta scales it, so that only its shape counts",
    }
    model = nudgeable(small_saithe, leave=["D"])
    others = {"closure": 1, "Bpa": 9e5, "substeps": 2, "use_printed_q": 1, "use_printed_divisor": 1}
    tight = {"days_ceiling": 0.6, "H_max": 0.02, "vessel_fixed": 1e6, "Blim": 199_000}
    slack = {"days_floor": 1.1, "TAC_first": 20_000, "undersized": 0.1}

    def outputs(model):
        result = fd.run_saithe(model, years=4, iterations=1, workers=1)
        return numbers(result, ["optimiser.residual", "optimiser.method"])

    starts = [model.with_values(values) for values in ({}, others, tight, slack)]
    assert idle_names(starts, outputs, reasons) == []
