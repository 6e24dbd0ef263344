"""Run benchmarks beside their peers: python benchmarks/run.py [JOB...]

Each job has a process and an empty cache of its own, so compile time and memory are its alone.
"""

import importlib
import os
import resource
import subprocess
import sys
import tempfile
from pathlib import Path

HERE = Path(__file__).resolve().parent
JOBS = sorted(path.stem[4:] for path in HERE.glob("job_*.py"))


def seconds(value: float) -> str:
    scale, unit = next((s, u) for s, u in ((1, "s"), (1e-3, "ms"), (0, "µs")) if value >= s)
    return f"{value / (scale or 1e-6):.3g} {unit}"


def report(job: str) -> None:
    for row in importlib.import_module(f"job_{job}").run():
        ratio = row.ours / row.peer
        line = f"  {row.job}: {seconds(row.ours)}; {row.peer_name}: {seconds(row.peer)}"
        line += f"; ratio {ratio:.3g}"
        if row.at_most is not None:
            line += f" (target {row.at_most:.3g}: {'met' if ratio <= row.at_most else 'MISSED'})"
        if row.compile_time is not None:
            line += f"; compile {seconds(row.compile_time)}"
        print(line + (f"; {row.agreement}" if row.agreement else ""), flush=True)
    unit = 1e6 if sys.platform == "darwin" else 1e3
    own, children = (
        resource.getrusage(who).ru_maxrss / unit
        for who in (resource.RUSAGE_SELF, resource.RUSAGE_CHILDREN)
    )
    print(f"  peak memory, peers included: {own:.0f} MB; largest child process {children:.0f} MB")


def main(arguments: list[str]) -> int:
    if arguments[:1] == ["--here"]:
        report(arguments[1])
        return 0
    if unknown := set(arguments) - set(JOBS):
        sys.exit(f"Unknown job {', '.join(unknown)}. Choose from: {', '.join(JOBS)}.")
    failed = False
    for job in arguments or JOBS:
        print(job, flush=True)
        with tempfile.TemporaryDirectory() as cache:
            command = [sys.executable, __file__, "--here", job]
            failed |= subprocess.call(command, env=os.environ | {"FISHDYN_CACHE": cache}) != 0
    return int(failed)


if __name__ == "__main__":
    sys.exit(main(sys.argv[1:]))
