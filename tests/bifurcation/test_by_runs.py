"""Diagrams of models too large for a whole Jacobian, against closed forms and simulation."""

import numpy as np
import pytest
from pytest import approx

import fishdyn as fd


def ricker_areas(r):
    """310 like areas share their recruits, so the total is Ricker's map under a harvest F."""
    return fd.Model(
        kind="map",
        period=1,
        dimensions={"area": 310},
        states={"N": fd.State(0.5, dims=["area"])},
        parameters={"r": r, "F": fd.Parameter(0.5, range=(0, 3), dims=["area"])},
        definitions={"B": "Total(N, area)/310", "yield": "Total(F*N, area)/310"},
        equations={"N": "B*exp(r - B - F) + 0*t"},
        events=[fd.Event({"N": "N"}, every=1, first=0)],
        nonnegative=["N"],
        plot=["B"],
    )


def test_a_large_map_has_its_doubling_greatest_yield_and_extinction(places):
    diagram = fd.continuation(ricker_areas(2.4), "F", maximise="yield", at=[0.2, 1])
    assert "by_runs" in diagram.settings
    assert places(diagram, "PD") == approx([0.4], abs=0.01)
    assert places(diagram, "BP") == approx([2.4], abs=0.02)
    points = fd.reference_points(diagram)
    assert points.msy == approx(1.2**2, rel=2e-3) and points.at_msy == approx(1.2, abs=0.05)
    found = {(p.params["F"], p.period, p.stable): p.mean["B"] for p in diagram.at}
    # Ricker's map has the same mean over any cycle.
    assert found == approx({(0.2, 1, False): 2.2, (0.2, 2, True): 2.2, (1, 1, True): 1.4}, rel=3e-3)


def test_a_large_model_is_shown_once_its_fishery_has_been_phased_in():
    model = ricker_areas(1.5).edit(equations={"N": "B*exp(r - B - F/(1 + exp(30 - t)))"})
    diagram = fd.continuation(model, "F", at=[1])
    assert "by_runs" in diagram.settings and "last time by t = 70" in diagram.notes[0]
    assert [point.mean["B"] for point in diagram.at if point.stable] == approx([0.5], rel=3e-3)


@pytest.mark.slow
@pytest.mark.long_runs
def test_saithe_settles_where_its_diagram_says():
    model = fd.load_model("saithe").with_values(creep=0)
    diagram = fd.continuation(model, "effort", maximise="yield", at=[0.5])
    (point,) = (point for point in diagram.at if point.stable)
    run = fd.simulate(model.with_values(effort=0.5), 2150, times=[2150])
    assert point.mean["yield"] == approx(run.final["yield"], rel=0.01)
    points = fd.reference_points(diagram)
    assert 0.5 < points.at_msy < points.collapse < 3
    assert np.isfinite(points.msy) and points.msy > run.final["yield"]


def test_what_needs_a_whole_jacobian_is_refused_with_advice():
    with pytest.raises(fd.InputError, match="`continuation`"):
        fd.steady_state("shrimp")
