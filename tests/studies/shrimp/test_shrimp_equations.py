"""The equations against closed forms, and against two separate implementations of the model."""

import numpy as np
import pytest
from pytest import approx

from fishdyn.errors import ComputationError
from fishdyn.models.formats.toml_writing import to_toml
from fishdyn.models.loading import load_model
from fishdyn.models.model import from_toml
from fishdyn.solvers.compiling.compiler import evaluate
from fishdyn.solvers.compiling.system import System
from fishdyn.solvers.simulation import simulate
from fishdyn.studies.shrimp.stock import with_slots


def milestones(**values):
    one = load_model("shrimp-individual").with_values(values)
    return simulate(one, 300, solver="explicit")["event.t"].values


def at_length(model, cm, names, **values):
    found = evaluate(model.with_values(values), names, {"L": np.full(model.shape("L"), cm)})
    return [float(found[name][0, 0]) for name in names]


def after_spawning(model, t, **stock):
    system = System(model)
    y = system.states.pack(system.states.unpack(system.initial_values()) | stock)
    after = system.after(model.events[0], system.scope(t, y, system.parameter_values()))
    return system.states.unpack(np.asarray(after))


@pytest.mark.parametrize("name", ["shrimp", "shrimp-individual"])
def test_the_model_survives_a_file(name):
    assert from_toml(to_toml(load_model(name))) == load_model(name)


def test_the_individual_and_the_stock_share_their_expressions(model):
    one = load_model("shrimp-individual")
    assert all(model.definitions[n] == value for n, value in one.definitions.items() if n != "food")


def test_arrhenius_factor():
    temperatures = np.array([250, 273, 278, 283, 293, 303])
    factor = evaluate(load_model("shrimp-individual"), ["A"], {"T": temperatures})["A"]
    assert np.asarray(factor) == approx([0, 0.15598, 0.56441, 1, 2.94930, 4.07966], abs=6e-6)


def test_selectivity_at_commercial_size(model):
    assert at_length(model, 5, ["Omega", "hazard"]) == approx([0.74966, 1.38492], abs=6e-6)


@pytest.mark.parametrize("S_R", [9.3, 3.6, 3.5, 0.1])
def test_hazard_stays_exact_where_selectivity_rounds_to_one(model, S_R):
    expected = np.logaddexp(0, (80 - 44.9) / (0.5 * S_R))
    assert at_length(model, 8, ["hazard"], S_R=S_R) == approx([expected], rel=1e-8)


def test_ages_at_settlement_move_maturity_and_commercial_size():
    assert milestones() == approx([11.44, 108.70, 136.95, 269.09], abs=0.006)
    assert milestones(T=288) == approx([8.52, 75.84, 95.40, 186.87], abs=0.006)


def test_energy_at_commercial_size():
    final = simulate("shrimp-individual", 269.089, solver="explicit").final
    assert [final["E"], final["E_r"]] == approx([1028.0, 763.4], abs=0.06)


def test_final_length_is_the_closed_form():
    final = simulate("shrimp-individual", 12_000, solver="explicit").final
    assert final["V"] ** (1 / 3) / 0.213 == approx(0.8 * 0.8 * 58.9 / 15.9 / 0.213, rel=1e-6)


def test_a_starving_shrimp_shrinks_and_remembers_its_largest_volume():
    one = load_model("shrimp-individual").with_values(R=0, V=1, V_m=1, E=851)
    run = simulate(one, 200, solver="explicit")
    assert run.final["V_m"] == approx(float(run["V"].max()), rel=1e-4)
    assert run.final["V"] < 0.5 * run.final["V_m"]
    assert run["mu_s"][-1] == approx(0.5 * run.final["V_m"] / run.final["V"] - 1)


def test_spawning_pools_the_adults_and_fills_the_oldest_slot(model):
    V, N, E_r = np.full((9, 8), 0.1), np.zeros((9, 8)), np.full((9, 8), 50.0)
    N[0, [0, 1, 3]], V[0, 0] = 1e9, 1
    hatched = np.where(N > 0, 320.0, -1)
    after = after_spawning(model, 531, V=V, N=N, E_r=E_r, hatched=hatched)
    larvae = 0.2 * 50 * 1e9 / (0.413 + 1800 * 4.16e-5)
    sizes = model.parameters["area_j"].value
    assert after["born"] == approx(larvae * sizes / sizes.sum())
    assert after["N"][0, :4] == approx([1e9, 1e9, after["born"][0], 1e9])
    assert after["N"][1:, 0] == approx(after["born"][1:])
    assert after["E_r"][0, :4].tolist() == [0, 50, 0, 50]
    assert after["V"][0, :4].tolist() == [1, 0.1, 4.16e-5, 0.1]


@pytest.mark.parametrize(("oldest", "ends"), [(1e9, True), (1e5, False)])
def test_a_run_ends_if_a_cohort_that_matters_loses_its_slot(model, oldest, ends):
    N = np.full((9, 8), 1e9)
    N[:, 0] = oldest
    after = after_spawning(model, 167, N=N, V=np.ones((9, 8)), V_m=np.ones((9, 8)))
    assert (after["N"][:, 1:] == 1e9).all() and np.isnan(after["spare_cohort_slots"]) == ends


@pytest.mark.slow
def test_simulate_fails_when_the_slots_run_out(model):
    with pytest.raises(ComputationError, match="spare_cohort_slots.*531"):
        simulate(with_slots(model, 2), 728, solver="explicit")
