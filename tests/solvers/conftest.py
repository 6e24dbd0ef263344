import pytest

from fishdyn import simulate


@pytest.fixture
def run():
    """A run that saves only its end, so that no save time shortens a step and hides a fault."""

    def call(model, t_end, **options):
        defaults = {"times": [], "rtol": 1e-9, "solver": "explicit"}
        return simulate(model, t_end, **defaults | options)

    return call


@pytest.fixture
def times():
    return lambda result, name=None: [e.t for e in result.events if name in (None, e.name)]
