"""A cached program never outlives an edit or an upgrade, and a bad cache only costs time."""

import json
import os
import subprocess
import sys
from collections import OrderedDict
from pathlib import Path
from unittest.mock import Mock

import jax
import numpy as np
import pytest

import fishdyn as fd
from fishdyn.solvers.compiling import programs
from fishdyn.solvers.compiling.system import System

ROOT = Path(__file__).resolve().parents[2]
DECAY = fd.Model(parameters={"k": 2}, states={"x": 1}, equations={"x": "-k*x"})


@pytest.fixture
def rate(tmp_path, monkeypatch):
    """A model's rate as a new process would get it, and whether it had to be compiled."""
    monkeypatch.setenv("FISHDYN_CACHE", str(tmp_path / "cache"))

    def compute(model):
        monkeypatch.setattr(programs, "_programs", OrderedDict())
        programs._environment.cache_clear()
        system, built = System(model), []
        compiled = programs.program(("rate", system.key), lambda: built.append(1) or system.rhs)
        value = compiled(0.0, system.initial_values(), system.parameter_values())
        return float(value[0]), bool(built)

    yield compute
    programs._environment.cache_clear()


def test_a_new_value_reuses_the_program_and_an_edit_does_not(rate):
    assert rate(DECAY) == (-2, True)
    assert rate(DECAY.with_values(k=3, x=2)) == (-6, False)
    assert rate(DECAY.edit(equations={"x": "k*x"})) == (2, True)


def test_an_upgrade_of_a_library_or_of_fishdyn_compiles_again(rate, monkeypatch):
    rate(DECAY)
    monkeypatch.setattr("importlib.metadata.version", lambda name: "99")
    assert [rate(DECAY)[1], rate(DECAY)[1]] == [True, False]
    read = Path.read_bytes
    monkeypatch.setattr(Path, "read_bytes", lambda p: read(p) + b"#" * (p.name == "compiler.py"))
    assert rate(DECAY) == (-2, True)


def test_a_damaged_or_unwritable_cache_only_costs_time(rate, tmp_path, monkeypatch):
    rate(DECAY)
    (file,) = (tmp_path / "cache").iterdir()
    content = file.read_bytes()
    flipped = content[:200] + bytes([content[200] ^ 1]) + content[201:]
    for damaged in (b"", content[:-9], flipped):
        file.write_bytes(damaged)
        assert [rate(DECAY), rate(DECAY)] == [(-2, True), (-2, False)]
    monkeypatch.setenv("FISHDYN_CACHE", str(file / "not a folder"))
    assert rate(DECAY) == (-2, True)


def test_the_cache_is_kept_within_its_size(rate, tmp_path, monkeypatch):
    rate(DECAY)
    (file,) = (tmp_path / "cache").iterdir()
    os.utime(file, (0, 0))
    monkeypatch.setattr(programs, "MAX_CACHE_BYTES", 1.5 * file.stat().st_size)
    rate(DECAY.edit(equations={"x": "k*x"}))
    assert not file.exists() and len(list((tmp_path / "cache").iterdir())) == 1


@pytest.mark.slow
def test_two_processes_share_a_cache_and_a_third_only_reads_it(tmp_path):
    (tmp_path / "m.toml").write_text(
        '[parameters]\np = 0\n[states]\nx = 1\n[equations]\nx = "1 - x^2 - p"'
    )
    environment = os.environ | {"FISHDYN_CACHE": str(tmp_path / "cache")}

    def start(out):
        command = [sys.executable, ROOT / "cli.py", "continue", "m.toml", "--range", "0", "2"]
        command += ["--json", "--no-plot", "--out", out]
        return subprocess.Popen(command, cwd=tmp_path, env=environment, stdout=subprocess.PIPE)

    def folds(process):
        return [p["params"]["p"] for p in json.loads(process.communicate()[0])["special_points"]]

    np.testing.assert_allclose([folds(process) for process in [start("a"), start("b")]], [[1], [1]])
    stored = {file: file.stat().st_ino for file in (tmp_path / "cache").iterdir()}
    assert folds(start("c")) == pytest.approx([1])
    assert stored == {file: file.stat().st_ino for file in (tmp_path / "cache").iterdir()} != {}


def test_a_cached_program_that_fails_to_run_is_rebuilt(rate, tmp_path):
    rate(DECAY)
    (file,) = (tmp_path / "cache").iterdir()
    in_32_bits = [np.ones(shape, np.float32) for shape in ((), 1, 1)]
    programs._store(file, jax.jit(lambda t, y, p: y).lower(*in_32_bits).compile())
    assert [rate(DECAY), rate(DECAY)] == [(-2, True), (-2, False)]


def test_outside_linux_the_key_holds_the_processor_and_not_the_host(monkeypatch):
    def key(host, processor):
        monkeypatch.setattr("platform.node", lambda: host)
        monkeypatch.setattr("platform.processor", lambda: processor)
        return programs._processor()

    monkeypatch.setattr(programs, "open", Mock(side_effect=FileNotFoundError), raising=False)
    assert key("office", "Model 154") == key("home", "Model 154") != key("home", "Model 85")
