"""What all commands share: bad input, output folders, and the edit-and-look loop."""

import csv
import os
import re
import shlex
from types import SimpleNamespace

import pytest

import fishdyn as fd
from fishdyn import errors
from fishdyn.commands._app import _expanded
from fishdyn.commands._app import run as run_command

STOCK = """\
[parameters]
F = { value = 0.1, range = [0, 2], doc = "$\\\\oops$ [bold]", unit = "\\u001b[31m" }
[states]
x = 1
[definitions]
growth = "x*(1 - x)"
[equations]
x = "growth - F*x"
"""


@pytest.mark.parametrize(
    ("arguments", "mentions"),
    [
        (["continue", "--param", "Zmx"], "'Zmax'"),
        (["continue", "--param", "S"], "state"),
        (["continue", "fodweb"], "'foodweb'"),
        (["continue", "missing.toml"], "missing.toml"),
        (["continue", "--range", "1", "1"], "empty"),
        (["continue", "--range", "0", "nan"], "nan"),
        (["continue", "--at", "5"], "outside the range"),
        (["continue", "--set", "N=nan"], "finite"),
        (["continue", "--set", "N"], "NAME=VALUE"),
        (["continue", "--set", "zmax=1"], "'Zmax'"),
        (["continue", "--set", "tF=1"], "--define"),
        (["continue", "--scenario", "fig9"], "Did you mean 'fig"),
        (["continue", "--define", "If=Z"], "'I_f'"),
        (["continue", "--define", "I_f=v_f"], "circular"),
        (["continue", "--param2", "N"], "must differ"),
        (["continue", "--range2", "0", "1"], "--param2"),
        (["continue", "--attractor", "--cycles"], "--cycles"),
        (["continue", "--doublings", "-1"], "doublings"),
        (["continue", "--yield", "N*scavengers"], "scavengers"),
        (["show", "--scenario", "x"], "fig3"),
        (["new", "m", "--from", "food"], "'foodweb'"),
        (["reproduce", "seithe"], "'saithe'"),
    ],
    ids=lambda value: " ".join(value) if isinstance(value, list) else "",
)
def test_bad_input_gets_one_message_and_writes_nothing(cli, tmp_path, arguments, mentions):
    run = cli(*arguments, "--json")
    assert (run.status, run.out) == (2, "") and mentions in run.err
    assert run.err.count("\n") == 1 and not list(tmp_path.iterdir())


def test_an_unwritable_folder_is_refused(cli, tmp_path):
    (tmp_path / "file").write_text("")
    for folder in ("file", "file/below"):
        run = cli("continue", "--out", folder)
        assert run.status == 2 and folder in run.err


def test_edit_and_look(cli, tmp_path):
    (tmp_path / "stock.toml").write_text(STOCK)
    run = cli("continue", "stock.toml", "--format", "svg", "--yield", "F*x")
    assert run.status == 0 and "Maximum sustainable value of F*x: 0.25 at F = 0.5." in run.out
    assert r"$\oops$ [bold]" in (tmp_path / "results/continue/diagram.svg").read_text(
        encoding="utf-8"
    )
    shown = cli("show", "stock.toml").out
    assert "[bold]" in shown and "\x1b" not in shown
    swapped = cli(
        "continue", "stock.toml", "--define", "growth=1.5*x*(1 - x)", "--json", "--no-plot"
    )
    assert [point["params"]["F"] for point in swapped.json["special_points"]] == pytest.approx(
        [1.5]
    )


def test_a_failed_run_leaves_earlier_results_whole(cli, tmp_path, monkeypatch):
    (tmp_path / "stock.toml").write_text(STOCK)
    assert cli("continue", "stock.toml", "--no-plot", "--out", "kept").status == 0
    before = {file.name: file.read_bytes() for file in (tmp_path / "kept").iterdir()}

    def full_disk(*_):
        raise OSError(28, "No space left on device")

    monkeypatch.setattr("fishdyn.report.style.save_figure", full_disk)
    run = cli("continue", "stock.toml", "--range", "0", "0.5", "--out", "kept")
    assert run.status == 2 and "No space left" in run.err
    assert {file.name: file.read_bytes() for file in (tmp_path / "kept").iterdir()} == before


@pytest.mark.parametrize("name", ["web", "web.py"])
def test_new_copies_a_model_and_never_overwrites(cli, tmp_path, name):
    (file,) = cli("new", name, "--from", "foodweb", "--set", "Zmax=8", "--json").json["files"]
    assert fd.load_model(file) == fd.load_model().with_values(Zmax=8).edit(name="web")
    (tmp_path / file).write_text("edited")
    assert cli("new", name).status == 2 and (tmp_path / file).read_text() == "edited"


def test_show_lists_prints_and_typesets(cli):
    assert {"foodweb", "shrimp", "saithe"} <= set(cli("show", "--json").json["models"])
    assert "dS/dt  = psi*S - m_s*S" in cli("show", "foodweb").out
    latex = cli("show", "foodweb", "--latex").out
    assert r"\begin{align*}" in latex and r"$\mathrm{Zmax}$ & 10 & g/V" in latex


def test_text_in_a_csv_is_never_a_formula(tmp_path):
    from fishdyn.report.files import write_csv

    write_csv(
        tmp_path / "t.csv",
        {"=name": ["=1+1", " @x", "-a", "plain"], "n": [-1.5, 0.1, 1e-300, float("nan")]},
    )
    with (tmp_path / "t.csv").open() as file:
        rows = list(csv.reader(file))
    assert rows == [
        ["'=name", "n"],
        ["'=1+1", "-1.5"],
        ["' @x", "0.1"],
        ["'-a", "1e-300"],
        ["plain", ""],
    ]


@pytest.mark.parametrize("command", [[], ["continue"], ["sweep"], ["saithe"]])
def test_help_shows_no_value_after_a_flag(cli, command):
    text = cli(*command, "--help").out
    assert "--help" in text and "bool" not in text.lower() and "[[" not in text


def test_only_model_files_are_offered_for_an_unknown_name(cli, tmp_path):
    (tmp_path / "pyproject.toml").write_text('[project]\nname = "mine"')
    assert "pyproject" not in cli("show", "project").err
    cli("new", "projection")
    assert "projection.toml" in cli("show", "project").err


def test_on_windows_an_expression_is_not_taken_for_a_pattern_of_files(
    tmp_path, monkeypatch, capsys
):
    monkeypatch.chdir(tmp_path)
    (tmp_path / "stock.toml").write_text(STOCK)
    (tmp_path / "Fish.xlsx").touch()
    windows = SimpleNamespace(**vars(os) | {"name": "nt"})
    monkeypatch.setattr("typer.core.os", windows)
    asked = "fishdyn continue stock.toml --yield F*x --no-plot"
    monkeypatch.setattr("sys.argv", asked.split())
    with pytest.raises(SystemExit) as stop:
        run_command()
    assert not stop.value.code and "F*x: 0.25 at F = 0.5." in capsys.readouterr().out


def test_a_tilde_and_a_pattern_of_tables_need_no_shell(cli, tmp_path, monkeypatch):
    for name in ("HOME", "USERPROFILE"):
        monkeypatch.setenv(name, str(tmp_path / "home"))
    assert cli("new", "mine", "--out", "~/models").status == 0
    assert cli("show", "~/models/mine.toml", "--out", "~/models").status == 0
    assert {file.suffix for file in (tmp_path / "home/models").iterdir()} == {".toml", ".tex"}
    for name in ("a1.csv", "a2.csv", "a[1].csv"):
        (tmp_path / name).touch()
    found = _expanded(["m.toml", "a?.csv", "a[1].csv", "none*.csv"], True)
    assert found == ["m.toml", "a1.csv", "a2.csv", "a[1].csv", "none*.csv"]
    assert cli("show", "~/models/m*.toml").status == 0
    assert "'a1.csv' is empty" in cli("fit", "surplus-production", "a?.csv").err
    assert "both 'a1.csv' and 'a2.csv'" in cli("depletion", "a?.csv").err


@pytest.mark.skipif(os.name == "nt", reason="reads the commands as a POSIX shell does")
def test_a_printed_command_can_be_pasted(cli, tmp_path):
    name = "Ann's  cod.toml"
    said = cli("new", name, "--from", "leslie").out + cli("new", "my cod.ode").out
    assert shlex.split(re.search("`(depletion .*)`", said)[1]) == ["depletion", "--model", name]
    assert "`xppaut 'my cod.ode'`" in said
    line = re.search("fishdyn (show .*)", (tmp_path / name).read_text(encoding="utf-8"))[1]
    assert cli(*shlex.split(line)).status == 0


def test_windows_gets_double_quotes(monkeypatch):
    monkeypatch.setattr(errors, "os", SimpleNamespace(name="nt"))
    words = ["C:\\cod\\m.toml", "C:\\my cod\\", "F*B", "r=1,2", 'a"b', "", 0.5]
    expected = r"""C:\cod\m.toml "C:\my cod\\" "F*B" "r=1,2" "a""b" "" 0.5"""
    assert errors.command_line(words) == expected
