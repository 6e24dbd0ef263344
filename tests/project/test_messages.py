"""Messages name arguments as their caller must write them, and every result has its notes."""

import ast
import inspect
import re
from pathlib import Path

import numpy as np
import pytest

import fishdyn as fd
from fishdyn.errors import Caller, argument

ROOT = Path(__file__).resolve().parents[2]
LAYERS = "tables models solvers bifurcation analysis inference management studies".split()
# These write files that hold commands, or are reached by a command alone.
FOR_COMMANDS = ("templates.py", "toml_writing.py", "writing.py", "axes.py", "catalogue.py")


def nodes():
    for path in (path for layer in LAYERS for path in (ROOT / layer).rglob("*.py")):
        yield from ((path, node) for node in ast.walk(ast.parse(path.read_text(encoding="utf-8"))))


def test_no_message_below_the_commands_holds_a_flag():
    found, docstrings = [], set()
    for path, node in nodes():
        docstrings |= {node.value} if isinstance(node, ast.Expr) else set()
        text = node.value if isinstance(node, ast.Constant) and node not in docstrings else ""
        if re.search(r"(?<!\w)--[a-zA-Z]", re.sub(r"`fishdyn [^`]*`", "", str(text))):
            found += [(path.name, text)] * (path.name not in FOR_COMMANDS)
    assert found == []


def test_each_argument_that_a_message_names_exists_for_both_callers(monkeypatch):
    public = [getattr(fd, name) for name in fd.__all__]
    functions = [*filter(inspect.isfunction, public), fd.TableOptions]
    keywords = {key for function in functions for key in inspect.signature(function).parameters}
    flags = set(re.findall(r"--[\w-]+", (ROOT / "tests/project/released.txt").read_text()))
    naming = ("argument", "check_given")  # the second hands its first argument to the first
    calls = [n for _, n in nodes() if isinstance(n, ast.Call) and ast.unparse(n.func) in naming]
    calls = [call for call in calls if ast.unparse(call) != "argument(what)"]
    monkeypatch.setattr(Caller, "is_command_line", True)
    assert len(calls) > 100
    for call in calls:
        name = call.args[0].value
        assert argument(name) in flags and (name in keywords or call.keywords), name


@pytest.mark.parametrize(
    ("parts", "python", "command"),
    [
        (["t_end"], "t_end", "--t-end"),
        (["yield_", "F*B"], "yield_='F*B'", "--yield 'F*B'"),
        (["drivers", "catch"], "drivers=['catch']", "--driver catch"),
        (["missing", -999.0], "table_options=TableOptions(missing=-999.0)", "--missing=-999"),
        (["sd", "B", "VALUE"], "sd={'B': 'VALUE'}", "--sd B=VALUE"),
    ],
)
def test_the_two_spellings(parts, python, command, monkeypatch):
    assert argument(*parts) == f"`{python}`"
    monkeypatch.setattr(Caller, "is_command_line", True)
    assert argument(*parts).replace('"', "'") == command


def test_the_advice_to_a_script_works_in_that_script(cli, tmp_path):
    (tmp_path / "t.csv").write_text("catch,toil\n90,10\n70,10\n55,10\n42,10\n", encoding="utf-8")
    assert "--column effort=HEADER" in cli("depletion", "t.csv").err
    with pytest.raises(fd.InputError) as refusal:
        fd.estimate_depletion("t.csv")
    advice = re.search("`(.*)`", str(refusal.value))[1].replace("HEADER", "toil")
    result = eval(f"estimate_depletion('t.csv', {advice})", {n: getattr(fd, n) for n in fd.__all__})
    slope, intercept = np.polyfit([0, 90, 160, 215], [9, 7, 5.5, 4.2], 1)
    assert result["N0"].item() == pytest.approx(-intercept / slope)


def test_a_warning_on_the_way_is_also_a_note_of_the_result(tmp_path, cli):
    path = tmp_path / "old.toml"
    path.write_bytes(
        'doc = "треска"\nkind = "map"\n[states]\nx = 1\n[equations]\nx = "x"'.encode("cp1251")
    )
    with pytest.warns(UserWarning, match="Windows-1252"):
        run = fd.simulate(path, 1)
    fd.save_result(run, tmp_path / "run.nc")
    assert len(run.notes) == 1 and "Windows-1252" in run.notes[0]
    assert fd.load_result(tmp_path / "run.nc").notes == run.notes
