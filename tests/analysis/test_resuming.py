import subprocess
import sys

import pytest
import xarray as xr

from fishdyn import InputError, __version__, load_result
from fishdyn.analysis.sweep import sweeps
from fishdyn.analysis.sweep.sweeps import sweep
from fishdyn.solvers.batches.checkpoints import saved_batches

ASKED = {"vary": {"K": [-1, 10]}, "sample": {"r": "uniform(0.5, 1)"}, "samples": 15}
ARGUMENTS = "--t-end 20 --vary K=-1,10 --sample r=uniform(0.5,1) --samples 15 --no-plot".split()


def interrupt(stock, folder, after=20):
    def progress(done, total):
        if done >= after:
            raise KeyboardInterrupt

    with pytest.raises(KeyboardInterrupt):
        sweep(stock, 20, **ASKED, checkpoint=folder, workers=1, progress=progress)


@pytest.fixture
def batches_run(monkeypatch):
    calls, run_batch = [], sweeps.run_batch
    monkeypatch.setattr(sweeps, "run_batch", lambda task: calls.append(1) or run_batch(task))
    return calls


def test_only_missing_and_damaged_batches_are_run_again(stock, tmp_path, batches_run):
    whole = sweep(stock, 20, **ASKED)
    interrupt(stock, tmp_path)
    files = sorted(tmp_path.glob("*.npz"))
    assert len(files) == 20
    files[0].write_bytes(b"")
    files[1].write_bytes(files[1].read_bytes()[:300])
    files[2].write_bytes(files[19].read_bytes())
    flipped = bytearray(files[18].read_bytes())
    flipped[flipped.index(whole["B"].values[1, 3].tobytes())] ^= 1
    files[18].write_bytes(flipped)
    batches_run.clear()
    resumed = sweep(stock, 20, **ASKED, checkpoint=tmp_path, workers=2)
    assert len(batches_run) == 10 + 4
    xr.testing.assert_identical(resumed.data, whole.data)
    assert resumed.settings == whole.settings


@pytest.mark.parametrize(
    "edit, change, message",
    [
        ({"parameters": {"q": 0.6}}, {}, r"the model \(was q = 0.5, now q = 0.6\)"),
        ({"definitions": {"catch": "F*B^2"}}, {}, "the model"),
        ({}, {"t_end": 21}, r"t_end \(was 20.0, now 21.0\)"),
        ({}, {"seed": 1}, "the values of r; seed"),
        ({}, {"latin": True}, "the values of r"),
        ({}, {"vary": {"K": [-1, 11]}}, r"the values of K\. "),
        ({}, {"vary": {"q": [1, 2]}}, r"the values of q; the values of K\. "),
        ({}, {"rtol": 1e-6}, "rtol"),
        ({}, {"outputs": ["B"]}, "outputs"),
        ({}, {"keep": "series"}, "keep"),
    ],
)
def test_other_work_is_refused_and_nothing_is_lost(stock, tmp_path, edit, change, message):
    interrupt(stock, tmp_path, after=3)
    with pytest.raises(InputError, match=f"Cannot resume.*{message}"):
        sweep(stock.edit(**edit), **{"t_end": 20, **ASKED, **change}, checkpoint=tmp_path)
    assert saved_batches(tmp_path) == 3


def test_restart_discards_only_the_checkpoint(cli, stock, stock_file, tmp_path):
    folder = tmp_path / "results/sweep/checkpoint"
    interrupt(stock.with_values(q=1), folder, after=3)
    (folder / "mine.txt").write_text("kept")
    refused = cli("sweep", stock_file, *ARGUMENTS)
    assert refused.status == 2 and "--restart" in refused.err
    assert cli("sweep", stock_file, *ARGUMENTS, "--restart").status == 0
    assert [file.name for file in folder.iterdir()] == ["mine.txt"]


def test_batches_from_other_code_of_the_same_version_are_refused(stock, tmp_path, monkeypatch):
    interrupt(stock, tmp_path, after=3)
    monkeypatch.setattr(sweeps, "fingerprint", lambda: f"{__version__}+other")
    with pytest.raises(InputError, match="Cannot resume.*fishdyn's version"):
        sweep(stock, 20, **ASKED, checkpoint=tmp_path)


@pytest.mark.slow
def test_the_same_command_resumes_after_a_kill(cli, stock, stock_file, tmp_path, batches_run):
    whole = sweep(stock, 20, **ASKED)
    # The command is held after its seventh batch, so that the kill always comes midway.
    held = (
        "import sys\n"
        "from fishdyn.solvers.batches.checkpoints import Checkpoint, saved_batches\n"
        "save = Checkpoint.save\n"
        "def save_and_hold(self, *batch):\n"
        "    save(self, *batch)\n"
        "    if saved_batches(self.folder) == 7: print('held', flush=True); sys.stdin.read()\n"
        "Checkpoint.save = save_and_hold\n"
        "from fishdyn.cli import main; main()"
    )
    command = [sys.executable, "-c", held, "sweep", stock_file, *ARGUMENTS]
    with subprocess.Popen(command, stdin=subprocess.PIPE, stdout=subprocess.PIPE) as process:
        assert process.stdout.readline().strip() == b"held"
        process.kill()
    batches_run.clear()
    run = cli("sweep", stock_file, *ARGUMENTS)
    assert run.status == 0 and "Resumed from the 7 batches" in run.err
    assert len(batches_run) == 23
    xr.testing.assert_equal(load_result("results/sweep/sweep.nc").data, whole.data)
    assert not (tmp_path / "results/sweep/checkpoint").exists()
