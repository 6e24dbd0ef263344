"""The flow's compiled jobs, against the closed form of a stock that decays from its own start."""

import jax
import numpy as np
import pytest
from pytest import approx

import fishdyn
from fishdyn import ComputationError, Forcing, Model
from fishdyn.solvers.compiling.system import System
from fishdyn.solvers.integration.flow import Flow
from fishdyn.solvers.integration.settings import Settings

DECAY = Model(
    t_start="t0",
    states={"N": 3},
    parameters={"m": 0.2, "t0": 2000},
    equations={"N": "-m*N"},
    nonnegative=["N"],
)
FLOW = Flow(System(DECAY), Settings(rtol=1e-10, solver="explicit", outputs=("N",)))
INPUTS, TIMES = np.array([3, 0.2, 2000.0]), np.array([2001.0, 2005.0])
AGES = TIMES - 2000
NUMBERS = 3 * np.exp(-0.2 * AGES)
SLOPES = np.column_stack([NUMBERS / 3, -AGES * NUMBERS, 0.2 * NUMBERS])


def test_forward_derivatives_follow_the_start_unless_it_is_given():
    values, slopes = FLOW.tangents(INPUTS, None, np.nan, TIMES, np.eye(3)).values
    assert values[:, 0] == approx(NUMBERS, rel=1e-8) and slopes[:, 0] == approx(SLOPES, rel=1e-7)
    fixed = FLOW.tangents(INPUTS, None, 2000, TIMES, np.eye(3)).values[1]
    assert fixed[:, 0] == approx(SLOPES * [1, 1, 0], rel=1e-7)


@pytest.mark.slow
def test_the_gradient_in_reverse():
    weights = np.array([[2.0], [-1.0]])
    gradient = FLOW.gradient(INPUTS, None, np.nan, TIMES, weights).values[1]
    assert gradient == approx(weights[:, 0] @ SLOPES, rel=1e-7)


def test_a_failure_is_a_status_until_it_is_checked():
    run = FLOW.tangents(INPUTS * [-1, 1, 1], None, np.nan, TIMES, np.eye(3))
    with pytest.raises(ComputationError, match="'N' must be non-negative, but starts at -3"):
        FLOW.checked(run)


def test_the_key_holds_what_shapes_a_job_and_no_value():
    key = FLOW.key(Flow.advance)
    assert Flow(System(DECAY.with_values(m=1)), FLOW.settings).key(Flow.advance) == key
    assert FLOW.changed(rtol=1e-3, atol=1, max_steps=5).key(Flow.advance) == key
    others = [
        FLOW.changed(**{name: not FLOW.settings.shape()[name]}) for name in ("slides", "reverse")
    ]
    others += [FLOW.changed(outputs=()), Flow(System(DECAY.edit(nonnegative=[])), FLOW.settings)]
    keys = [flow.key(Flow.advance) for flow in others]
    keys += [key, FLOW.key(Flow.launch), FLOW.key(Flow.advance, size=2)]
    assert len(set(map(repr, keys))) == len(keys)
    with pytest.raises(AssertionError, match="closes over nothing"):
        FLOW.key(lambda: key)


def test_a_sweep_over_the_start():
    vary, options = {"t0": [1995, 2003]}, {"solver": "explicit", "keep": "series", "points": 2}
    series = fishdyn.sweep(DECAY, 2005, vary=vary, **options)
    assert series["t"].values.tolist() == [2003, 2005]
    assert series["N"].values == approx(3 * np.exp(-0.2 * np.array([[8, 10], [0, 2]])), rel=1e-6)
    given = fishdyn.sweep(DECAY, 2005, vary=vary, t_start=2000, **options)
    assert given["N"].values[:, -1] == approx([NUMBERS[-1]] * 2, rel=1e-6)
    with pytest.raises(fishdyn.InputError, match="before its start at t = 2003"):
        fishdyn.sweep(DECAY, 2002, vary=vary)


def test_a_fit_does_not_pretend_to_estimate_the_start():
    with pytest.raises(fishdyn.InputError, match="'t0' is the model's start"):
        fishdyn.fit(DECAY, {"t": [2001, 2002, 2003], "N": [2, 1, 1]}, estimate=["t0"])


@pytest.mark.parametrize("interpolation", ["step", "linear"])
def test_no_step_works_through_a_whole_forcing_table(interpolation):
    """If one did, a run's time would grow with the square of the table's length."""
    table = Forcing(np.arange(777), np.ones(777), interpolation)
    equations = {"B": "B*(1 - B) - Piecewise((F*B, B > 0.4), (0, True))"}
    flow = Flow(System(Model(parameters={"F": table}, states={"B": 1}, equations=equations)))

    def sizes(jaxpr, loops):
        for equation in jaxpr.eqns:
            given = (getattr(x, "jaxpr", x) for x in jax.tree.leaves(equation.params))
            inner = [x for x in given if hasattr(x, "eqns")]
            for part in inner:
                yield from sizes(part, loops + (equation.primitive.name == "while"))
            # The outermost loop only repeats a run, and a stopped gradient copies nothing.
            if loops > 1 and not inner and equation.primitive.name != "stop_gradient":
                yield from (v.aval.size for v in equation.outvars)

    def slopes(p):
        return jax.jvp(lambda p: flow.advance(np.ones(1), p, 0.0, 5.0).y, (p,), (p,))

    largest = max(sizes(jax.make_jaxpr(slopes)(np.ones(777)).jaxpr, 0))
    assert 1 < largest < 777
