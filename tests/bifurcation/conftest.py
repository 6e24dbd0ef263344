import pytest

import fishdyn as fd


@pytest.fixture(scope="session")
def ode():
    """A model in one line: `ode({"x": "p - x"}, p=1, x=0)`. Unlisted states start at 1."""

    def make(equations, options=None, **values):
        options = options or {}
        names = [*equations, *options.get("constraints", ())]
        states = {name: values.pop(name, 1) for name in names}
        return fd.Model(states=states, parameters=values, equations=equations, **options)

    return make


@pytest.fixture(scope="session")
def places():
    """The first parameter's values at special points of one type, in order."""
    return lambda diagram, kind: sorted(
        point.params[diagram.parameters[0]]
        for point in diagram.special_points
        if point.type == kind
    )


@pytest.fixture(scope="session")
def predator_prey(ode):
    """Rosenzweig-MacArthur: the predator invades at K = 2/3, and cycles start at K = 7/3."""
    equations = {"x": "x*(1 - x/K) - x*y/(1 + x)", "y": "0.5*x*y/(1 + x) - d*y"}
    return ode(equations, {"nonnegative": ["x", "y"]}, K=0.1, d=0.2, x=0.1, y=0)
