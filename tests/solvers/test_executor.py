import math
import os
import subprocess
import sys
import threading
from concurrent.futures import CancelledError

import pytest

from fishdyn import InputError
from fishdyn.solvers.batches.executor import run_tasks
from fishdyn.solvers.compiling.calls import stop_if_abandoned


@pytest.mark.parametrize("workers", [1, 3, None])
def test_every_task_comes_back_with_its_index(workers):
    reports = []
    found = run_tasks(
        abs, range(0, -20, -1), workers=workers, progress=lambda *r: reports.append(r)
    )
    assert sorted(found) == [(i, i) for i in range(20)]
    assert reports == [(i, 20) for i in range(21)]


def test_no_tasks():
    assert list(run_tasks(abs, iter([]))) == []


def test_tasks_run_side_by_side():
    meeting = threading.Barrier(3, timeout=30)
    assert {n for _, n in run_tasks(lambda _: meeting.wait(), range(3), workers=3)} == {0, 1, 2}


def test_only_a_few_tasks_run_ahead_of_the_reader():
    started = []
    for read, _ in enumerate(run_tasks(started.append, range(200), workers=2), 1):
        assert len(started) <= read + 4


def test_an_exception_reaches_the_caller():
    with pytest.raises(ValueError):
        list(run_tasks(math.sqrt, [1, -1, 4], workers=2))


def test_a_long_task_stops_once_its_work_is_abandoned():
    running, ended = threading.Event(), []

    def task(fails):
        if fails:
            running.wait(30)
            raise KeyError
        running.set()
        try:
            for _ in range(3000):
                stop_if_abandoned()
                threading.Event().wait(0.01)
        except CancelledError:
            ended.append("early")

    with pytest.raises(KeyError):
        list(run_tasks(task, [False, True], workers=2))
    assert ended == ["early"]


@pytest.mark.parametrize("workers", [0, -1, 1.5, True, "2"])
def test_bad_workers(workers):
    with pytest.raises(InputError, match="whole number"):
        run_tasks(abs, [1], workers=workers)


def test_local_work_needs_no_dask_no_port_and_no_main_guard(tmp_path):
    script = tmp_path / "unguarded.py"
    script.write_text(
        "import sys\n"
        "sys.modules['distributed'] = sys.modules['dask'] = None\n"
        "used = []\n"
        "watched = ('socket.', 'os.fork', 'os.posix_spawn', 'subprocess.')\n"
        "sys.addaudithook(lambda event, _: event.startswith(watched) and used.append(event))\n"
        "from fishdyn.solvers.batches.executor import run_tasks\n"
        "print(sum(x for _, x in run_tasks(lambda x: x*x, range(4), workers=2)), used)\n"
    )
    done = subprocess.run([sys.executable, script], capture_output=True, text=True, env=os.environ)
    assert done.stdout.strip() == "14 []", done.stderr
