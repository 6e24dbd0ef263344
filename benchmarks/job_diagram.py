"""The food web's diagram, per point, with stability and special points, beside xpplab."""

from functools import partial
from unittest import mock

import jax
from harness import Row, agree, auto_of, timed

import fishdyn as fd
from fishdyn.solvers.compiling.programs import Program

# Steps that give xpplab about as many points as we take, and special points to the same accuracy.
STEPS = {"ds": 0.005, "dsmax": 0.015, "dsmin": 1e-6, "nmax": 1000, "parmin": 0, "parmax": 0.099}
SETTINGS = STEPS | {"epsl": 1e-8, "epsu": 1e-8, "epss": 1e-6, "npr": 1000, "mxbf": 0}


def _compiled_time(call):
    """The time that a call spends in compiled programs, dispatch included, and its answer."""
    spent, original = [], Program.__call__

    def counted(*arguments):
        seconds, answer = timed(lambda: jax.block_until_ready(original(*arguments)))
        spent.append(seconds)
        return answer

    with mock.patch.object(Program, "__call__", counted):
        answer = call()
    return sum(spent), answer


def run():
    model = fd.load_model("foodweb")
    first, _ = timed(lambda: fd.continuation(model, "N"))
    settled = model.with_values(fd.steady_state(model).state)

    def theirs():
        auto = auto_of(settled)
        return timed(lambda: auto.equilibria("N", from_equilibrium=False, **SETTINGS))

    peer_time, points = min((theirs() for _ in range(10)), key=lambda run: run[0])
    expected = [point.value for point in points if point.type in ("LP", "BP")][:3]
    given = partial(fd.continuation, settled, "N", search=False)
    jobs = [
        ("in compiled code", partial(_compiled_time, given), 0.25),
        ("whole call", partial(timed, given), 0.25),
        (
            "finding its start, and searching",
            partial(timed, lambda: fd.continuation(model, "N")),
            1,
        ),
    ]
    for job, ours, target in jobs:
        time, diagram = min((ours() for _ in range(20)), key=lambda run: run[0])
        found = [point.params["N"] for point in diagram.special_points]
        difference = max(abs(a - b) for a, b in zip(found, expected, strict=True))
        count = diagram.data.sizes["point.number"]
        yield Row(
            f"food-web diagram, {job}, per point of {count}",
            time / count,
            f"xpplab, per point of {len(points)}",
            peer_time / len(points),
            target,
            agree("special points", difference, 1e-6),
            first - time,
        )
