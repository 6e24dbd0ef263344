import pytest

from fishdyn.explorer.exploration import Exploration

# It collapses at F = (1 - A)**2/4.
STOCK = """\
# A stock that cannot recover from below A.
nonnegative = ["B"]
[parameters]
F = { value = 0.1, range = [0, 0.4], unit = "1/year", doc = "fishing mortality" }
A = 0.2   # the threshold
[states]
B = 1
[definitions]
yield = "F*B"
[equations]
B = "B*(B - A)*(1 - B) - yield"
[scenarios.fragile]
values = { A = 0.4 }
"""

PREDATOR = """\
nonnegative = ["x", "y"]
[parameters]
K = { value = 2, range = [0.5, 2.5] }
m = 0.5
[states]
x = 1.5
y = 0.5
[equations]
x = "x*(1 - x/K) - x*y/(1 + x)"
y = "x*y/(1 + x) - m*y"
"""


@pytest.fixture
def stock(tmp_path):
    (path := tmp_path / "stock.toml").write_text(STOCK)
    return path


@pytest.fixture
def predator(tmp_path):
    (path := tmp_path / "predator.toml").write_text(PREDATOR)
    return path


@pytest.fixture
def settled():
    """Wait until an exploration has nothing under way. A model starts one."""

    def wait(exploration):
        if not isinstance(exploration, Exploration):
            exploration = Exploration(exploration)
            exploration.show(exploration.view)
        with exploration.lock:
            assert exploration.lock.wait_for(lambda: not exploration.under_way, 300)
        return exploration

    return wait
