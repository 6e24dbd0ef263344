import math
import re

import pytest
import sympy as sp

import fishdyn as fd
from fishdyn.models.formats.templates import python_file, toml_file
from fishdyn.models.loading import builtin_names
from fishdyn.models.model import from_toml
from fishdyn.models.parser import parse
from fishdyn.studies.catalogue import headings_of

TEXT = """\
name = "crevette grisé"
[parameters]
lambda = { value = 0.5, unit = "°C⁻¹", doc = "mortalité" }
[states]
N = 2
[equations]
N = "-lambda*N^2"
""".replace("⁻¹", "")


@pytest.mark.parametrize("encoding", ["utf-8-sig", "cp1252", "utf-16", "utf-16-le", "utf-16-be"])
@pytest.mark.parametrize("newline", ["\n", "\r\n", "\r"])
def test_a_file_reads_alike_however_it_was_saved(tmp_path, encoding, newline):
    path = tmp_path / "model.TOML"
    path.write_bytes(TEXT.replace("\n", newline).encode(encoding))
    model = fd.load_model(path)
    assert model == from_toml(TEXT)
    assert (model.name, model.unit("lambda")) == ("crevette grisé", "°C")


def test_text_from_a_web_page_or_another_code_page(tmp_path, cli):
    assert from_toml(TEXT.replace(" = ", "\xa0=\xa0")) == from_toml(TEXT)
    (tmp_path / "m.toml").write_bytes("# смертность\n".encode("cp1251") + TEXT.encode("cp1252"))
    run = cli("show", "m.toml")
    assert run.status == 0 and "mortalité" in run.out and "save the file as UTF-8" in run.err


@pytest.mark.parametrize(
    ("text", "value"),
    [
        ("2*3^2", 18),
        ("-2^2", -4),
        ("2^3^2", 512),
        ("2**-1", 0.5),
        ("1/2*4", 2),
        ("7 % 4 * 2", 6),
        ("1 − 2×3", -5),
        ("(1 < 2 < 3)*5 + (3 < 2)", 5),
        ("Piecewise((1, 2 > 1 & 1 > 2), (3, not 1 > 2 or False))", 3),
        ("max(1, 2) + log(8, 2) + log10(100)", 7),
        ("cos(pi) + .5e1", 4),
    ],
)
def test_expressions_mean_what_they_do_on_paper(text, value):
    assert float(parse(text)) == pytest.approx(value, rel=1e-15)


def test_any_identifier_is_a_name():
    names = ["N", "S", "E", "I", "e", "gamma", "lambda", "pi", "not", "exp", "α"]
    assert parse(" + ".join(names), names) == sum(map(sp.Symbol, names))
    assert float(parse("pi")) == math.pi


@pytest.mark.parametrize(
    "text",
    [
        "open('made', 'w')",
        "__import__('os').mkdir('made')",
        "x.real",
        "[x for x in y]",
        "x; y",
        "x y",
    ],
)
def test_text_never_runs(text, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    with pytest.raises(fd.ModelError):
        parse(text)
    assert not list(tmp_path.iterdir())


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("9**9**9", "beyond the limit"),
        ("(9*x)^(9^9)", "beyond the limit"),
        ("exp(10^9*log(9*x))", "beyond the limit"),
        ("exp(exp(exp(9)))", "beyond the limit"),
        ("gamma(10^9)", "beyond the limit"),
        ("1e999", "beyond the limit"),
        ("x/0", "undefined"),
        ("sqrt(-1)", "not real"),
        ("(" * 51 + "x" + ")" * 51, "nested deeper"),
        ("-" * 5000 + "x", "nested deeper"),
        ("x+" * 50_001 + "x", "longer than"),
        ("r(1 - x)", r"write 'r\*"),
        ("epx(x)", "Did you mean 'exp'"),
        ("exp(x, x)", "cannot be applied"),
        ("2x", "operator"),
        ("", "found the end"),
    ],
    ids=lambda text: text[:20],
)
def test_bad_expressions_are_refused(text, message):
    with pytest.raises(fd.ModelError, match=message):
        parse(text, ["r", "x"])


def test_the_limits_are_far_above_real_models():
    assert len(parse("+".join(f"a{i}*x{i}" for i in range(1000))).args) == 1000
    nested = "exp(-" * 24 + "x" + ")" * 24
    assert fd.Model(states={"x": 1}, equations={"x": nested}).equations["x"] == parse(nested)


@pytest.mark.parametrize(
    ("text", "message"),
    [
        (TEXT.replace("[states]", "[state]"), "Did you mean 'states'"),
        (TEXT.replace("unit", "units"), "'lambda'.*Did you mean 'unit'"),
        (TEXT.replace("value = 0.5, ", ""), "'value' is missing"),
        (TEXT.replace("N = 2", "N = nan"), "state 'N'.*nan"),
        (TEXT.replace('"-lambda*N^2"', "-lambda*N"), "line 7.*\n.*quotes"),
        ("format_version = 2\n" + TEXT, "Upgrade"),
        ("states = 3", "by name"),
        ("a = " + "[" * 5000, "nested too deeply"),
        ("a." * 100_000 + "b = 1", "nested too deeply"),
        ("#" * 5_000_001, "limit of 5 MB"),
        ("", "no states"),
    ],
    ids=lambda text: text[:20],
)
def test_bad_files_are_refused(tmp_path, text, message):
    (tmp_path / "m.toml").write_text(text, encoding="utf-8")
    with pytest.raises(fd.InputError, match=message):
        fd.load_model(tmp_path / "m.toml")


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("growth = 1\nx = grwoth", "Line 2.*'growth'"),
        ("x = (", "Line 1"),
        ("import sys\nsys.exit('no data')", "Line 2 ends the program, saying 'no data'"),
        ("x = 1", "define `model`"),
    ],
)
def test_faults_in_a_python_file_are_named(tmp_path, text, message):
    (tmp_path / "m.py").write_text(text)
    with pytest.raises(fd.ModelError, match=message):
        fd.load_model(tmp_path / "m.py")


AWKWARD = fd.Model(
    'a "quoted"\nname',
    parameters={"lambda": 1 / 3, "pi": 3, "sp": fd.Forcing([0, 1], [1, 2], "step", 2), "β": 1e-300},
    states={"model": "2*lambda"},
    equations={
        "model": sp.pi * sp.E / sp.sqrt(sp.Symbol("pi"))
        + parse("lambda^(1/3) - 2/3*expm1(sp)*(t == 1)")
    },
    events=[fd.Event(when="model - 1", direction="down", stop=True)],
    scenarios={"A.1": {"model": 2}},
)


@pytest.mark.parametrize("name", [*builtin_names(), "awkward"])
@pytest.mark.parametrize(("write", "file"), [(toml_file, "m.toml"), (python_file, "m.py")])
def test_a_written_model_computes_the_same(tmp_path, name, write, file):
    model = AWKWARD if name == "awkward" else fd.load_model(name)
    (tmp_path / file).write_text(write(model, file, headings_of(model)), encoding="utf-8")
    again = fd.load_model(tmp_path / file)
    if name == "awkward":
        values = {"pi": 3, "lambda": 2, "sp": 0.5, "t": 1}
        expected = math.pi * math.e / math.sqrt(3) + 2 ** (1 / 3) - 2 / 3 * math.expm1(0.5)
        assert float(
            again.equations["model"].subs({sp.Symbol(k): v for k, v in values.items()})
        ) == pytest.approx(expected, rel=1e-15)
        again = again.edit(equations=model.equations)
    assert again == model


@pytest.mark.parametrize("file", ["m.toml", "m.py"])
@pytest.mark.parametrize("name", ["foodweb", "shrimp", "lifecycle", "leslie", "saithe"])
def test_a_papers_file_reads_like_the_paper(cli, tmp_path, name, file):
    assert cli("new", file, "--from", name).status == 0
    text = (tmp_path / file).read_text(encoding="utf-8")
    assert max(map(len, text.splitlines())) < 500
    equations = text[
        text.index("equations") : text.rindex("[states]" if "toml" in file else "states=")
    ]
    assert not re.search(r"\d{11}", equations)
    if name == "foodweb":
        written = "delta*(Zmax-Z)-I_f*(Jf+Af)-g*Z"
        assert written in equations.replace(" ", "")
