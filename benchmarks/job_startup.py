"""The wait for `python cli.py continue --param N`, whole process, beside a bare import."""

import json
import os
import statistics
import subprocess
import sys
import tempfile
from pathlib import Path

from harness import Row, agree, timed

CLI = Path(__file__).resolve().parent.parent / "cli.py"
IMPORTS = "import jax, sympy, matplotlib.pyplot"
REPEATS = 3


def run():
    with tempfile.TemporaryDirectory() as folder:

        def wait(cache, *arguments):
            environment = os.environ | {"FISHDYN_CACHE": str(Path(folder, cache))}
            environment.pop("PYTHONDONTWRITEBYTECODE", None)
            command = [sys.executable, *map(str, arguments)]
            return timed(lambda: subprocess.check_output(command, cwd=folder, env=environment))

        diagram = (CLI, "continue", "--param", "N")
        points = json.loads(wait("warm", *diagram, "--json")[1])["special_points"]
        agreement = agree("first fold", abs(points[0]["params"]["N"] - 0.091158398), 1e-8)
        times = {"imports": [], "second run": [], "empty cache": [], "edited equation": []}
        times["pulsed model, edited equation"] = []
        for i in range(REPEATS):
            edit = f"I_f = Imax_f*Z/(Z + 1.0{i + 1}*H)"
            times["imports"].append(wait("warm", "-c", IMPORTS)[0])
            times["second run"].append(wait("warm", *diagram)[0])
            times["empty cache"].append(wait(f"empty{i}", *diagram)[0])
            times["edited equation"].append(wait("warm", *diagram, "--define", edit)[0])
            pulsed = (CLI, "continue", "foodweb-pulsed", "--define", edit)
            times["pulsed model, edited equation"].append(wait("warm", *pulsed)[0])
    imports = statistics.median(times.pop("imports"))
    for (job, seconds), target in zip(times.items(), (1.4, None, 2, 5), strict=True):
        yield Row(
            f"continue, {job}", statistics.median(seconds), IMPORTS, imports, target, agreement
        )
