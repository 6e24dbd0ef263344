"""A cached program never outlives an edit or an upgrade, and a bad cache only costs time."""

import ast
import json
import os
import pickle
import re
import shlex
import subprocess
import sys
import zlib
from collections import OrderedDict
from pathlib import Path
from unittest.mock import Mock

import jax
import numpy as np
import pytest

import fishdyn as fd
from fishdyn.solvers.compiling import disk_cache, programs
from fishdyn.solvers.compiling.system import System
from fishdyn.solvers.fingerprint import code_alone, fingerprint, sources

ROOT = Path(__file__).resolve().parents[2]
DECAY = fd.Model(parameters={"k": 2}, states={"x": 1}, equations={"x": "-k*x"})
on_unix = pytest.mark.skipif(os.name == "nt", reason="needs owners and modes")


@pytest.fixture
def rate(tmp_path, monkeypatch):
    """A model's rate as a new process would get it, and whether it had to be compiled."""
    monkeypatch.setenv("FISHDYN_CACHE", str(tmp_path / "cache"))

    def compute(model):
        monkeypatch.setattr(programs, "_programs", OrderedDict())
        system, built = System(model), []
        compiled = programs.program(("rate", system.key), lambda: built.append(1) or system.rhs)
        value = compiled(0.0, system.initial_values(), system.parameter_values())
        return float(value[0]), bool(built)

    return compute


@pytest.fixture
def planted(rate, tmp_path):
    """A cache, its one program, and the folder that unpickling that program would make."""

    class Planted:
        def __reduce__(self):
            return os.mkdir, (str(tmp_path / "opened"),)

    rate(DECAY)
    (file,) = (tmp_path / "cache").iterdir()
    file.write_bytes(zlib.compress(pickle.dumps(Planted())))
    return file.parent, file, tmp_path / "opened"


def test_a_new_value_reuses_the_program_and_an_edit_does_not(rate):
    assert rate(DECAY) == (-2, True)
    assert rate(DECAY.with_values(k=3, x=2)) == (-6, False)
    assert rate(DECAY.edit(equations={"x": "k*x"})) == (2, True)


def test_many_edits_leave_few_programs_in_memory(monkeypatch):
    monkeypatch.setattr(programs, "_programs", OrderedDict())
    keys = [System(DECAY.edit(equations={"x": f"-k*x^{n}"})).key for n in range(1, 10)]
    shared, *runs = (programs.program(key, Mock) for key in ["shared", *zip(keys)])
    assert list(programs._programs.values()) == [shared, *runs[-programs._MAX_ALIKE :]]


def test_an_upgrade_of_a_library_compiles_again(rate, monkeypatch):
    rate(DECAY)
    monkeypatch.setattr(disk_cache, "library_versions", lambda: {"jax": "99"})
    assert [rate(DECAY)[1], rate(DECAY)[1]] == [True, False]


def test_an_edit_of_our_code_compiles_again_and_one_of_its_comments_does_not(rate, monkeypatch):
    def after(old, new):
        def edited(path, **options):
            text = read(path, **options)
            assert path.name != "compiler.py" or old in text
            return text.replace(old, new) if path.name == "compiler.py" else text

        with monkeypatch.context() as patch:
            patch.setattr(Path, "read_text", edited)
            patch.setattr(disk_cache, "fingerprint", fingerprint.__wrapped__)
            return rate(DECAY)

    read = Path.read_text
    rate(DECAY)
    assert after("# XLA copies", '\n# It\'s "new".\n\n# XLA repeats') == (-2, False)
    assert after("_CHAIN = 24", "_CHAIN = 24  # tried") == (-2, False)
    assert after("The tree is walked", "We walk\nthe tree") == (-2, False)
    assert after("The named definitions", "A") == (-2, False)
    assert after("_CHAIN = 24", "_CHAIN = 25") == (-2, True)


def test_what_the_fingerprint_leaves_out_of_our_source_is_no_code():
    def without_docstrings(node):
        for part in ast.walk(node):
            kinds = ast.Module, ast.ClassDef, ast.FunctionDef
            if isinstance(part, kinds) and ast.get_docstring(part) is not None:
                part.body = part.body[1:]
        return ast.dump(node)

    for path in sources():
        text = path.read_text(encoding="utf-8")
        # A body that was only a docstring needs one again.
        code = re.sub(
            r"^( *)(class|def) .*:(?=\n(?!\1 )|\Z)", r'\g<0> ""', code_alone(text), flags=re.M
        )
        assert without_docstrings(ast.parse(code)) == without_docstrings(ast.parse(text)), path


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
    monkeypatch.setattr(disk_cache, "MAX_BYTES", 1.5 * file.stat().st_size)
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
    disk_cache.store(file, jax.jit(lambda t, y, p: y).lower(*in_32_bits).compile())
    assert [rate(DECAY), rate(DECAY)] == [(-2, True), (-2, False)]


def test_outside_linux_the_key_holds_the_processor_and_not_the_host(monkeypatch):
    def key(host, processor):
        monkeypatch.setattr("platform.node", lambda: host)
        monkeypatch.setattr("platform.processor", lambda: processor)
        return disk_cache._processor.__wrapped__()

    monkeypatch.setattr(disk_cache, "open", Mock(side_effect=FileNotFoundError), raising=False)
    assert key("office", "Model 154") == key("home", "Model 154") != key("home", "Model 85")


@on_unix
@pytest.mark.parametrize("mode", [0o777, 0o770, 0o702])
def test_a_cache_that_others_can_write_is_ignored_until_the_advice_is_followed(rate, planted, mode):
    folder, file, opened = planted
    folder.chmod(mode)
    with pytest.warns(UserWarning, match="Other users could put code") as notes:
        assert [rate(DECAY), rate(DECAY)] == [(-2, True), (-2, True)]
    assert len(notes) == 1 and not opened.exists() and list(folder.iterdir()) == [file]
    subprocess.run(shlex.split(str(notes[0].message).partition("run: ")[2]), check=True)
    assert [rate(DECAY), rate(DECAY)] == [(-2, True), (-2, False)] and opened.exists()


@on_unix
def test_a_program_that_others_can_write_is_replaced_whatever_the_umask(rate, planted):
    _, file, opened = planted
    file.chmod(0o664)
    umask = os.umask(0)
    try:
        with pytest.warns(UserWarning, match="Other users could change"):
            assert [rate(DECAY), rate(DECAY)] == [(-2, True), (-2, False)]
    finally:
        os.umask(umask)
    assert not opened.exists()


@on_unix
@pytest.mark.parametrize("part", [0, 1], ids=["folder", "file"])
def test_what_another_user_owns_is_not_loaded(rate, planted, part):
    if os.geteuid() != 0:
        pytest.skip("only root can give a file away")
    os.chown(planted[part], 4321, -1)
    with pytest.warns(UserWarning, match="Other users could"):
        assert rate(DECAY) == (-2, True)
    assert not planted[2].exists()


def test_on_windows_the_cache_must_be_in_the_user_s_own_folder(rate, tmp_path, monkeypatch):
    monkeypatch.setattr("platform.system", lambda: "Windows")
    monkeypatch.delattr(os, "geteuid", raising=False)
    monkeypatch.setattr(Path, "home", lambda: tmp_path / "home")
    with pytest.warns(UserWarning, match="a new folder inside your home folder"):
        assert [rate(DECAY)[1], rate(DECAY)[1]] == [True, True]
    monkeypatch.setenv("FISHDYN_CACHE", str(cache := tmp_path / "home" / "cache"))
    assert rate(DECAY)[1]
    for path in (cache, *cache.iterdir()):
        path.chmod(0o777)  # as Windows shows all that is not read-only
    assert not rate(DECAY)[1]
    monkeypatch.setattr(Path, "home", Mock(side_effect=RuntimeError("No home directory.")))
    assert rate(DECAY)[1]
