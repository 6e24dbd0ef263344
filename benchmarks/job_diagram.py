"""The food web's diagram, per point, with stability and special points, beside xpplab."""

import xpp
from harness import Row, agree, timed

import fishdyn as fd

# Steps that give xpplab about as many points as we take, and special points to the same accuracy.
SETTINGS = {"ds": 0.005, "dsmax": 0.02, "dsmin": 1e-6, "nmax": 300, "npr": 1000, "mxbf": 0}
TOLERANCES = {"epsl": 1e-8, "epsu": 1e-8, "epss": 1e-6}


def run():
    model = fd.load_model("foodweb")
    first, _ = timed(lambda: fd.continuation(model, "N"))
    start = fd.steady_state(model).state
    peer = xpp.load(model, "N", start)

    def theirs():
        peer.auto.reset()
        return peer.auto.equilibria(
            "q0", from_equilibrium=False, parmin=0, parmax=0.099, **SETTINGS, **TOLERANCES
        )

    peer_time, points = timed(theirs, 20)
    expected = [point.value for point in points if point.type in ("LP", "BP")][:3]
    for search, job, target in [(False, "from one start", 0.25), (True, "with the search", None)]:
        time, diagram = timed(lambda search=search: fd.continuation(model, "N", search=search), 20)
        found = [point.params["N"] for point in diagram.special_points]
        difference = max(abs(a - b) for a, b in zip(found, expected, strict=True))
        count = diagram.data.sizes["point.number"]
        yield Row(
            f"food-web diagram {job}, per point of {count}",
            time / count,
            f"xpplab, per point of {len(points)}",
            peer_time / len(points),
            target,
            agree("special points", difference, 1e-6),
            first - time,
        )
