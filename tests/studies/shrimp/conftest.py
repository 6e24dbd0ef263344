import pytest

from fishdyn.models.loading import load_model
from fishdyn.studies.shrimp.study import run_shrimp


@pytest.fixture(scope="session")
def model():
    return load_model("shrimp")


@pytest.fixture(scope="session")
def nine():
    return run_shrimp("all", replicates=1)


@pytest.fixture(scope="session")
def short():
    """A study of four years, which is long enough for a fishery."""

    def run(*scenarios, **options):
        defaults = {"replicates": 1, "spin_up": 2, "years": 2, "average": 2}
        return run_shrimp(*scenarios, **defaults | options)

    return run
