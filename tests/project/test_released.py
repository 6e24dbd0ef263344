"""The public names, their arguments, the flags and the built-in models' names only ever grow."""

import runpy
from pathlib import Path

import pytest

HERE = Path(__file__).parent
RELEASED = set((HERE / "released.txt").read_text(encoding="utf-8").splitlines())
TOOLS = runpy.run_path(str(HERE / "surface.py"))


@pytest.fixture(scope="module")
def today():
    return TOOLS["surface"]()


def test_nothing_released_is_gone(today):
    assert len(RELEASED) > 1000
    # Saithe had no states, and so declared its changing quantities as parameters.
    promoted = {
        line.replace(f"saithe {part}:", "saithe parameters:")
        for line in today
        for part in ("states", "definitions")
    }
    assert sorted(RELEASED - today - promoted) == []


def test_no_released_call_needs_a_new_argument(today):
    needed = TOOLS["required_arguments"](today) - RELEASED
    assert sorted(line for line in needed if line.partition("(")[0] in RELEASED) == []


def test_what_is_new_is_recorded(today):
    assert sorted(today - RELEASED) == [], "If these are meant, run tests/project/surface.py."
