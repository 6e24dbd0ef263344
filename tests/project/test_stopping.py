"""Ctrl-C ends a command or a call, however long its runs are."""

import os
import signal
import subprocess
import sys
import threading

import numpy as np
import pytest
import xarray as xr

import fishdyn as fd
from fishdyn.models.formats.toml_writing import to_toml
from fishdyn.solvers.compiling import programs

SPRING = fd.Model(parameters={"k": 1}, states={"x": 1, "v": 0}, equations={"x": "v", "v": "-k*x"})
ENDLESS = {"t_end": 1e11, "max_steps": 1e15, "solver": "explicit"}
on_unix = pytest.mark.skipif(os.name != "posix", reason="sends SIGINT")


def work_has_ended():
    for thread in threading.enumerate():
        if thread.name.startswith("fishdyn"):
            thread.join(60)
    return not any(thread.name.startswith("fishdyn") for thread in threading.enumerate())


@on_unix
def test_a_run_with_no_row_to_save_reports_progress_and_can_be_interrupted(ctrl_c):
    reports = []

    def progress(done, total):
        reports.append(done)
        if len(reports) == 5:
            ctrl_c()

    with pytest.raises(KeyboardInterrupt):
        fd.simulate(SPRING, **ENDLESS, times=[], progress=progress)
    assert set(reports) == {0} and work_has_ended()
    assert fd.simulate(SPRING, np.pi, solver="explicit").final["x"] == pytest.approx(-1)


@on_unix
def test_the_workers_of_an_interrupted_sweep_stop_and_its_batches_stay(ctrl_c, tmp_path):
    reports = []

    def progress(done, total):
        reports.append(done)
        if len(reports) == 1:
            ctrl_c()

    with pytest.raises(KeyboardInterrupt):
        asked = {"vary": {"k": "1:2:20000"}, "solver": "explicit", "workers": 2}
        fd.sweep(SPRING, 100, **asked, checkpoint=tmp_path, progress=progress)
    assert work_has_ended()
    assert 1 <= len([*tmp_path.glob("batch-*")]) == len(reports) < 100


@pytest.mark.parametrize("kind", ["ode", "map"])
def test_where_a_call_pauses_changes_no_result(kind, monkeypatch):
    model = fd.Model(
        kind=kind,
        parameters={"r": 0.5},
        states={"B": 0.3},
        equations={"B": "B + " * (kind == "map") + "r*B*(1 - B)"},
        events=[fd.Event({"B": "0.8*B"}, every=2), fd.Event({"B": "0.5*B"}, when="B > 0.7")],
    )

    def results():
        run = fd.simulate(model, 30, times=[4, 11], solver="explicit")
        return run, fd.sweep(model, 30, vary={"r": "0.1:1:300"}, solver="explicit")

    whole = results()
    monkeypatch.setattr(programs.Program, "spent", lambda self, work: setattr(self, "budget", 1.0))
    for program in programs._programs.values():
        monkeypatch.setattr(program, "budget", 1.0)
    for expected, found in zip(whole, results(), strict=True):
        xr.testing.assert_identical(found.data, expected.data)
    assert {firing.name for firing in whole[0].events} == {"event 1", "event 2"}


@on_unix
@pytest.mark.slow
def test_a_command_ends_with_status_130_in_the_middle_of_a_compiled_call(tmp_path, ctrl_c):
    (tmp_path / "m.toml").write_text(to_toml(SPRING))
    script = (
        "from fishdyn.solvers.compiling.programs import Program\n"
        "obtain = Program._obtain\n"
        "def announce(*given):\n"
        "    compiled = obtain(*given)\n"
        "    return lambda *values: print('running', flush=True) or compiled(*values)\n"
        "Program._obtain = announce\n"
        "from fishdyn.cli import main; main()"
    )
    command = [sys.executable, "-c", script, "sweep", "m.toml", "--vary", "k=1,2"]
    command += ["--t-end", "1e11", "--max-steps", str(10**15), "--solver", "explicit"]
    pipes = {"stdout": subprocess.PIPE, "stderr": subprocess.PIPE}
    with subprocess.Popen(command, cwd=tmp_path, **pipes) as process:
        try:
            assert process.stdout.readline().startswith(b"running")
            process.send_signal(signal.SIGINT)
            assert process.communicate(timeout=60)[1] == b""
        finally:
            process.kill()
    assert process.returncode == 130 and os.listdir(tmp_path) == ["m.toml"]
