"""A folder of results holds one run, whole, whatever goes wrong while the next is written."""

import errno
import os
import shutil
import stat
import subprocess
import sys
from pathlib import Path

import pytest
import xarray as xr

import fishdyn as fd
from fishdyn.models.formats.toml_writing import to_toml
from fishdyn.report import saved

DECAY = fd.Model(parameters={"k": 2}, states={"x": 1}, equations={"x": "-k*x"})
PULSED = DECAY.edit(events=[fd.Event({"x": "2*x"}, every=1)])
OUT = Path("out")


@pytest.fixture
def simulate(cli):
    def run(model, *options):
        Path("m.toml").write_text(to_toml(model))
        return cli("simulate", "m.toml", "--solver", "explicit", "--out", OUT, *options)

    return run


def contents():
    return {path.name: path.is_file() and path.read_bytes() for path in OUT.iterdir()}


def test_only_the_unchanged_files_of_our_earlier_run_are_removed(simulate):
    simulate(PULSED, "--format", "svg")
    for name in ("notes.csv", "simulation.pdf", "theirs.nc"):
        (OUT / name).write_text("mine")
    shutil.copy(OUT / "simulation.nc", OUT / "kept.nc")
    run = simulate(DECAY, "--no-plot")
    assert "earlier run: events.csv, simulation.svg" in run.out
    mine = {"notes.csv", "simulation.pdf", "theirs.nc", "kept.nc"}
    assert set(contents()) == {"simulation.csv", "simulation.nc", *mine}

    simulate(PULSED, "--no-plot")
    with (OUT / "events.csv").open("a") as file:
        file.write("my remark")
    assert "Not from this run: events.csv" in simulate(DECAY, "--no-plot").out
    assert b"my remark" in contents()["events.csv"]


def test_another_command_replaces_the_run_but_keeps_its_own_input(simulate, cli):
    simulate(PULSED.edit(definitions={"level": "1 + x"}), "--no-plot")
    Path("m.toml").write_text(to_toml(DECAY))
    forcing = ["--forcing", f"k={OUT / 'simulation.csv'}", "--column", "k=level"]
    options = ["--vary", "x=1,2", "--t-end", 1, "--solver", "explicit", "--no-plot", "--out", OUT]
    assert cli("sweep", "m.toml", *forcing, *options).status == 0
    assert set(contents()) == {"simulation.csv", "sweep.csv", "sweep.nc"}
    assert "fishdyn_files" not in fd.load_result(OUT / "sweep.nc").data.attrs


@pytest.mark.parametrize("name", ["events.csv", "simulation.csv", "simulation.nc"])
def test_a_file_that_will_not_move_leaves_both_runs_whole(simulate, monkeypatch, name):
    simulate(PULSED, "--no-plot")
    before, replace = contents(), os.replace

    def as_on_windows(source, target):
        if OUT / name in (source, target):
            raise PermissionError(errno.EACCES, "It is being used by another process")
        replace(source, target)

    monkeypatch.setattr(os, "replace", as_on_windows)
    run = simulate(DECAY, "--no-plot")
    (new,) = OUT.glob("new-*")
    assert run.status == 2 and name in run.err and str(new) in run.err
    assert contents() == before | {new.name: False}
    assert not fd.load_result(new / "simulation.nc").model.events


def test_a_file_that_is_open_elsewhere_is_named_before_the_work(simulate, monkeypatch):
    simulate(DECAY, "--no-plot")
    opened = Path.open

    def as_in_excel(path, mode="r", *more, **named):
        if path.name == "simulation.csv" and "+" in mode:
            raise PermissionError(errno.EACCES, "Permission denied")
        return opened(path, mode, *more, **named)

    monkeypatch.setattr(Path, "open", as_in_excel)
    run = simulate(DECAY, "--t-end", -1)
    assert run.status == 2 and "simulation.csv' is open in another program" in run.err


def test_a_folder_that_denies_writing_is_tried_once(simulate, monkeypatch):
    tries = []

    def denied(path, *_, **__):
        tries.append(path)
        raise PermissionError(errno.EACCES, "Access is denied")

    monkeypatch.setattr(os, "mkdir", denied)
    run = simulate(DECAY)
    assert run.status == 2 and "Access is denied" in run.err and len(tries) == 1


def test_results_and_checkpoints_have_the_access_of_ordinary_files(tmp_path, monkeypatch):
    modes, mkdir = [], os.mkdir
    swept = fd.sweep(DECAY, 1, vary={"k": [1]}, solver="explicit", checkpoint=tmp_path)
    # On Windows the mode 0o700 makes an access list for the owner alone, which files inherit.
    monkeypatch.setattr(os, "mkdir", lambda path, mode=0o777: modes.append(mode) or mkdir(path))
    fd.save_result(swept, tmp_path / "sweep.nc")
    (tmp_path / "ordinary").touch()
    assert set(modes) == {0o777}
    assert len({stat.S_IMODE(path.stat().st_mode) for path in tmp_path.iterdir()}) == 1


@pytest.mark.slow
@pytest.mark.skipif(os.name != "posix", reason="needs a limit on the size of files")
@pytest.mark.parametrize("in_memory", [10**9, 0])
def test_a_full_disk_gives_one_message_and_changes_nothing(simulate, in_memory):
    simulate(DECAY, "--no-plot")
    before = contents()
    script = (
        "import resource; resource.setrlimit(resource.RLIMIT_FSIZE, (4000, 4000))\n"
        f"from fishdyn.report import saved; saved._BYTES_IN_MEMORY = {in_memory}\n"
        "from fishdyn.cli import main; main()"
    )
    options = ["--solver", "explicit", "--save-every", "50", "--no-plot", "--out", OUT]
    command = [sys.executable, "-B", "-c", script, "simulate", "m.toml", *options]
    done = subprocess.run(command, capture_output=True, text=True)
    assert done.returncode == 2 and len(done.stderr.splitlines()) == 1
    assert "too large" in done.stderr and contents() == before


@pytest.mark.parametrize("in_memory", [10**9, 0])
def test_any_label_is_saved_and_loaded(tmp_path, monkeypatch, in_memory):
    monkeypatch.setattr(saved, "_BYTES_IN_MEMORY", in_memory)
    areas = ["IVa/b", "IVa%2Fb", "27.4.a", "/", "Øresund 北", "a\\b", "=1+1"]
    model = fd.Model(
        dimensions={"area": areas},
        parameters={"m": fd.Parameter(1, dims=["area"])},
        states={"x": fd.State(1, dims=["area"])},
        equations={"x": "-m*x"},
    )
    vary = {f"m[{area}]": [1, 2] for area in areas}
    swept = fd.sweep(model, 1, vary=vary, sample={"x[IVa/b]": [1, 2]}, solver="explicit")
    fd.save_result(swept, tmp_path / "sweep.nc")
    loaded = fd.load_result(tmp_path / "sweep.nc")
    xr.testing.assert_identical(loaded.data, swept.data)
    assert loaded["x"].sel({"m[IVa/b]": 2}).size == swept["x"].size / 2
