"""The wait for a diagram from the command line, as a whole process, beside a bare import."""

import json
import os
import statistics
import subprocess
import sys
import tempfile
from collections import defaultdict
from pathlib import Path

from harness import Row, agree, timed

CLI = Path(__file__).resolve().parent.parent / "cli.py"
IMPORTS = "import jax, sympy, matplotlib.pyplot"
REPEATS = 5
RULES = {
    "pulsed stock under a ramp, empty cache": "F*A*min(1, A/0.5)",
    "pulsed stock under a closure, empty cache": "F*A*(A > 0.3)",
}


def run():
    with tempfile.TemporaryDirectory() as folder:

        def wait(cache, *arguments):
            environment = os.environ | {"FISHDYN_CACHE": str(Path(folder, cache))}
            environment.pop("PYTHONDONTWRITEBYTECODE", None)
            command = [sys.executable, *map(str, arguments)]
            return timed(lambda: subprocess.check_output(command, cwd=folder, env=environment))

        diagram = (CLI, "continue", "--param", "N")
        pulsed = (CLI, "continue", "foodweb-pulsed")
        points = json.loads(wait("warm", *diagram, "--json")[1])["special_points"]
        agreement = agree("first fold", abs(points[0]["params"]["N"] - 0.091158398), 1e-8)
        wait("warm", *pulsed)
        times = defaultdict(list)
        for i in range(REPEATS):
            # A new exponent changes the equation's form. A new constant would be only a value.
            edit = "--define", f"I_f = Imax_f*Z/(Z + H + 1e-3*Z^{i + 2}/(1 + Z^{i + 2}))"
            times["imports"].append(wait("warm", "-c", IMPORTS)[0])
            times["second run"].append(wait("warm", *diagram)[0])
            times["after an edit"].append(wait("warm", *diagram, *edit)[0])
            times["pulsed, after an edit"].append(wait("warm", *pulsed, *edit)[0])
            times["empty cache"].append(wait(f"empty{i}", *diagram)[0])
            for name, rule in RULES.items():
                stock = CLI, "continue", "pulsed-stock", "--define", f"yield_rate = {rule}"
                times[name].append(wait(f"empty{i} {name}", *stock)[0])
    typical = {job: statistics.median(seconds) for job, seconds in times.items()}
    for job, baseline, target in [
        ("second run", "imports", None),
        ("empty cache", "imports", None),
        ("after an edit", "second run", 1.1),
        ("pulsed, after an edit", "imports", 4),
        *((name, "imports", 3.3 if "closure" in name else None) for name in RULES),
    ]:
        yield Row(f"continue, {job}", typical[job], baseline, typical[baseline], target, agreement)
