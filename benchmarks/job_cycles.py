"""A branch of 100 cycles of the Rosenzweig-MacArthur model beside xpplab, on the same mesh."""

from functools import partial

import numpy as np
from harness import Row, agree, auto_of, timed

import fishdyn as fd
from fishdyn.bifurcation.limit_cycles.collocation import DEGREE
from fishdyn.bifurcation.limit_cycles.starts import meshes

MODEL = fd.Model(
    parameters={"K": 1},
    states={"x": 2 / 3, "y": 5 / 9},
    equations={"x": "x*(1 - x/K) - x*y/(1 + x)", "y": "0.5*x*y/(1 + x) - 0.2*y"},
    nonnegative=["x", "y"],
)
RANGE, BELOW_HOPF = (1, 9), (1, 2.3)
SETTINGS = {
    "ntst": meshes(2)[0],
    "ncol": DEGREE,
    "epsl": 1e-6,
    "epsu": 1e-6,
    "npr": 1000,
    "mxbf": 0,
}


def run():
    def ours(span=RANGE, at=()):
        return fd.continuation(MODEL, "K", span, search=False, at=at)

    first, _ = timed(ours)
    # Both sides are timed from the Hopf point on.
    both, diagram = timed(ours, 10)
    time = both - timed(lambda: ours(BELOW_HOPF), 10)[0]
    count = diagram.branches[-1].data.sizes["point.number"]

    times = []
    for _ in range(5):
        auto = auto_of(MODEL)
        limits = {"parmin": RANGE[0], "parmax": RANGE[1], "ds": 0.02, "dsmax": 0.09, "nmax": 100}
        hopf = auto.equilibria("K", from_equilibrium=False, **limits, **SETTINGS).first("HB")
        seconds, orbits = timed(partial(auto.continue_from, hopf, "periodic"))
        times.append(seconds)
    checked = [orbits[i] for i in (20, 40, 60)]
    periods = [p.period for p in ours(at=[orbit.value for orbit in checked]).at if p.period]
    difference = abs(np.array(periods) / [orbit.period for orbit in checked] - 1).max()
    yield Row(
        f"100 cycles (from a branch of {count})",
        100 * time / count,
        f"xpplab (from {len(orbits)})",
        100 * min(times) / len(orbits),
        1,
        agree("periods", difference, 1e-5),
        first - both,
    )
