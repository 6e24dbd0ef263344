"""The first diagram of small models that oscillate, beside the food web's, from empty caches."""

import os
import subprocess
import sys
import tempfile
from pathlib import Path

from harness import Row, timed

HERE = Path(__file__).resolve().parent
DIAGRAMS = {
    "two_consumers": ("--param", "F"),
    "budworm": ("--param", "beta"),
    "cod_and_sprat": ("--param", "F", "--range", "0", "0.01"),
}


def first_diagram(*arguments):
    with tempfile.TemporaryDirectory() as folder:
        environment = os.environ | {"FISHDYN_CACHE": str(Path(folder, "cache"))}
        command = [sys.executable, HERE.parent / "cli.py", "continue", *arguments]
        return timed(lambda: subprocess.check_output(command, cwd=folder, env=environment))[0]


def run():
    food_web = min(first_diagram("--param", "N") for _ in range(3))
    for name, arguments in DIAGRAMS.items():
        ours = first_diagram(HERE / "models" / f"{name}.toml", *arguments)
        yield Row(name, ours, "the food web", food_web, 6)
