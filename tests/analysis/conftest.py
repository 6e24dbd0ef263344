import pytest

from fishdyn import Event, Model


@pytest.fixture(scope="session")
def thrown():
    """A ball, whose run stops when it lands."""
    return Model(
        "thrown",
        parameters={"g": 10},
        states={"x": 1, "v": 10},
        equations={"x": "v", "v": "-g"},
        events=[Event(when="x", direction="down", stop=True)],
    )
