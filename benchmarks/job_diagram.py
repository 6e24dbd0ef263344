"""The food web's diagram: after an edit, and per point beside xpplab."""

import statistics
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


def after_edits(model):
    """Each edit has a new form, a new parameter and a new definition."""
    firsts, repeats = [], []
    for power in range(2, 11):
        edit = {
            "parameters": {f"crowding_{power}": 1e-3},
            "definitions": {
                f"crowd_{power}": f"crowding_{power}*Z^{power}/(1 + Z^{power})",
                "I_f": f"Imax_f*Z/(Z + H + crowd_{power})",
            },
        }
        seconds, diagram = timed(lambda edit=edit: fd.continuation(model.edit(**edit), "N"))
        firsts.append(seconds)
        repeats.append(timed(lambda own=diagram.model: fd.continuation(own, "N"))[0])
    with mock.patch("fishdyn.solvers.equilibria.as_data._AFFORDABLE", 0):
        compiling, own = timed(lambda: fd.continuation(diagram.model, "N"))
        compiled, _ = timed(lambda: fd.continuation(diagram.model, "N"), 5)
    pairs = zip(diagram.special_points, own.special_points, strict=True)
    worst = max(abs(one.params["N"] - other.params["N"]) for one, other in pairs)
    agreement = agree("special points with programs made for the model", worst, 1e-10)
    first, repeat = map(statistics.median, (firsts, repeats))
    yield Row("food-web edit and diagram", first, "the diagram repeated", repeat, 4, agreement)
    peer = "programs made for the model"
    yield Row("the diagram repeated", repeat, peer, compiled, None, agreement, compiling - compiled)


def run():
    model = fd.load_model("foodweb")
    first, _ = timed(lambda: fd.continuation(model, "N"))
    yield from after_edits(model)
    settled = model.with_values(fd.steady_state(model).state)

    def theirs():
        auto = auto_of(settled)
        return timed(lambda: auto.equilibria("N", from_equilibrium=False, **SETTINGS))

    peer_time, points = min((theirs() for _ in range(10)), key=lambda run: run[0])
    expected = [point.value for point in points if point.type in ("LP", "BP")][:3]
    given = partial(fd.continuation, settled, "N", search=False)
    jobs = [
        ("in compiled code", partial(_compiled_time, given), None),
        ("whole call", partial(timed, given), None),
        (
            "finding its start, and searching",
            partial(timed, lambda: fd.continuation(model, "N")),
            0.8,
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
