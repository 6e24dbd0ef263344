"""Movement, and the two optimisers, on the small fishery."""

from functools import cache

import jax
import jax.numpy as jnp
import numpy as np
import pytest
from scipy.optimize import minimize

from fishdyn.errors import ComputationError
from fishdyn.solvers.compiling.compiler import evaluate
from fishdyn.studies.saithe.fishery import Fishery
from fishdyn.studies.saithe.optimiser.methods import TOLERANCE, Method
from fishdyn.studies.saithe.optimiser.optimality import residual
from fishdyn.studies.saithe.running import run_saithe


@cache
def movement(model):
    return jax.jit(lambda given: evaluate(model, ["N_moved"], given)["N_moved"])


def move(model, numbers, month, occupied=99):
    return np.asarray(movement(model)({"survivors": numbers, "month": month, "occupied": occupied}))


def only_in(model, rectangle):
    numbers = np.zeros(model.shape("N"))
    numbers[:, model.dimensions["rectangle"].index(rectangle)] = 1
    return numbers


def occupied(model, numbers):
    return {name: n for name, n in zip(model.dimensions["rectangle"], numbers[0], strict=True) if n}


@pytest.mark.parametrize("values", [{}, {"dispersal": 1}, {"substeps": 6}, {"migration": 1}])
def test_movement_conserves_fish(small, values):
    model = small.with_values(values)
    numbers = np.random.default_rng(0).uniform(0, 1e4, model.shape("N"))
    for month in range(1, 13):
        after = move(model, numbers, month, occupied=month - 1)
        assert after.sum(axis=1) == pytest.approx(numbers.sum(axis=1), rel=1e-13)
        assert after.min() >= 0
    assert not np.allclose(after, numbers)


def test_fish_disperse_to_each_neighbour_and_migrate_by_the_shortest_ways(small):
    start = only_in(small, "r11")
    still = dict.fromkeys(("r10", "r01", "r21", "r12"), 0.005) | {"r11": 0.98}
    assert occupied(small, move(small, start, 7)) == pytest.approx(still)
    spawning = still | {"r01": 0.0165, "r12": 0.0165, "r11": 0.957}
    assert occupied(small, move(small, start, 12)) == pytest.approx(spawning)
    feeding = still | {"r21": 0.028, "r11": 0.957}
    assert occupied(small, move(small, start, 4)) == pytest.approx(feeding)


def test_strong_migration_is_so_many_steps(small):
    model = small.with_values(dispersal=0, substeps=3)
    after = occupied(model, move(model, only_in(model, "r00"), 1))
    assert after == pytest.approx({"r00": 1 / 8, "r01": 3 / 8, "r02": 1 / 2})


def test_fish_outside_the_occupied_range_step_towards_the_centre(small):
    model = small.with_values(dispersal=0)
    start = only_in(model, "r00") + only_in(model, "r12")
    assert occupied(model, move(model, start, 2, occupied=3)) == {"r01": 1, "r12": 1}


def test_evenly_spread_fish_stay_put(small):
    start = only_in(small, "r11")
    assert (move(small.with_values(patchy=0, substeps=6), start, 12) == start).all()


def _accounts(year, plan):
    totals = year.fish(plan, {}).totals
    catch_limit, days_max = year.limits()
    return year.objective(totals), totals["caught"] / catch_limit, totals["days"] / days_max


def _with_slopes(year, roots):
    def flat(roots):
        profit, *used = _accounts(year, roots.reshape(12, *year.model.shape("D")) ** 2)
        return jnp.hstack([-profit / 1e5, *(1 - share for share in used)])

    return flat(roots), jax.jacrev(flat)(roots)


def solve(model, general_only=False):
    fishery = Fishery(model, general_only)
    conditions = fishery.first_conditions()
    choice = fishery.choose(conditions)
    return choice, *fishery.call(_accounts, conditions, choice.solution.plan)


@pytest.mark.slow
@pytest.mark.parametrize(("tac", "binding"), [(5e5, 0), (8e4, 1), (2e4, 2)])
def test_the_fast_optimiser_agrees_with_slsqp(small, tac, binding):
    model = small.with_values(TAC_first=tac)
    choice, profit, quota_used, days_used = solve(model)
    assert choice.method == Method.FAST and choice.residual < 1e-4
    assert np.sum(quota_used > 0.999) == binding and days_used.max() <= 1 + 1e-12
    fishery = Fishery(model)

    def part(which, rows):
        return lambda x: fishery.call(_with_slopes, fishery.first_conditions(), x)[which][rows]

    start = np.random.default_rng(0).uniform(1, 2, choice.solution.plan.size)
    limits = {"type": "ineq", "fun": part(0, slice(1, None)), "jac": part(1, slice(1, None))}
    peer = minimize(
        part(0, 0),
        start,
        jac=part(1, 0),
        method="SLSQP",
        bounds=[(1e-6, None)] * start.size,
        constraints=limits,
        options={"ftol": 1e-9, "maxiter": 500},
    )
    assert peer.success
    assert profit == pytest.approx(-1e5 * peer.fun, rel=1e-5)


@pytest.mark.slow
def test_the_general_optimiser_agrees_with_the_fast_one(small):
    (fast, profit, *_), (general, other, *_) = solve(small), solve(small, general_only=True)
    assert general.method == Method.ASKED and general.residual < TOLERANCE
    assert other == pytest.approx(profit, rel=TOLERANCE)
    assert (
        np.abs(general.solution.plan - fast.solution.plan).sum() < 0.01 * fast.solution.plan.sum()
    )


@pytest.mark.slow
def test_the_residual_exposes_a_worse_plan(small):
    fishery = Fishery(small)
    conditions = fishery.first_conditions()
    best = fishery.choose(conditions).solution
    skipped = best.plan * (np.arange(12) > 0)[:, None, None]
    for plan in (0.95 * best.plan, 1.05 * best.plan, best.plan[..., ::-1], skipped, 0 * best.plan):
        assert fishery.call(residual, conditions, best._replace(plan=plan)) > 5 * TOLERANCE


@pytest.mark.slow
@pytest.mark.parametrize("values", [{"alpha": 1}, {"beta": 1}])
def test_nearly_linear_catches_fall_back_to_the_general_optimiser(small, values):
    model = small.with_values(values)
    choice, _, quota_used, days_used = solve(model)
    assert choice.method in (Method.NEARLY_LINEAR, Method.UNSETTLED)
    assert choice.residual < TOLERANCE
    assert max(quota_used.max(), days_used.max()) < 1 + TOLERANCE
    assert "the general optimiser was used in 1 of 1 years" in run_saithe(model, years=1).notes[0]


@pytest.mark.parametrize(
    "values", [{"TAC_first": 0}, {"price": 0}, {"V_first": [0, 9]}, {"fuel_price": 0}, {"kappa": 0}]
)
def test_a_fishery_at_an_extreme_still_has_an_optimum(small, values):
    result = run_saithe(small.with_values(values), years=3)
    assert result["optimiser.residual"].max() < TOLERANCE
    assert (result["landings"] <= result["quota"]).all()


def saturating(model):
    """A catch that is no power of effort, and has no value once `void` passes 1."""
    catch = "A*X**beta*8*D/(20 + D)*sqrt(1 - void)"
    return model.edit(parameters={"void": 0}, definitions={"catch": catch})


@pytest.mark.slow
def test_an_edited_catch_that_is_no_power_of_effort_is_optimised_as_edited(small):
    edited = saturating(small)
    choice, profit, *_ = solve(edited)
    assert choice.method == Method.NOT_A_POWER and choice.residual < TOLERANCE
    fishery = Fishery(edited)
    unedited_plan = solve(small)[0].solution.plan
    other, quota_used, _ = fishery.call(_accounts, fishery.first_conditions(), 0.5 * unedited_plan)
    assert quota_used.max() <= 1 and other < profit


@pytest.mark.slow
def test_an_edit_that_keeps_the_power_of_effort_stays_fast(small):
    edits = {"catch": "A*D**0.5*60*X/(X + 9000)", "migrating": "10*migration*maturity"}
    choice, profit, *_ = solve(small.edit(definitions=edits))
    assert choice.method == Method.FAST and choice.residual < 1e-4
    assert profit != pytest.approx(solve(small)[1], rel=0.01)


@pytest.mark.slow
def test_an_equation_without_a_value_fails_by_year(small):
    with pytest.raises(ComputationError, match="2007.*not finite"):
        run_saithe(saturating(small).with_values(void=2))
