"""The code in the manual and the examples runs, and the manual's links lead somewhere."""

import re
import runpy
import shlex
from pathlib import Path

import pytest

from fishdyn.models.loading import builtin_names, load_model
from fishdyn.models.model import start_time
from fishdyn.solvers.compiling.programs import Program
from fishdyn.solvers.layout import Layout
from fishdyn.studies.catalogue import study_of

ROOT = Path(__file__).resolve().parents[2]
PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").rglob("*.md"))]
BLOCK = re.compile(r"(?:\bas\s`(\S+\.\w+)`:\n\n)?^```(\w*)\n(.*?)^```", re.MULTILINE | re.DOTALL)
LONG_RUNS = ("shrimp.md", "lifecycle.md", "saithe.md", "pulsed_foodweb.py")
COMMAND = re.compile(r"^(?:fishdyn|python cli\.py) (.*)", re.MULTILINE)


def cases(paths, quick):
    def marks(name):
        slow = [pytest.mark.slow] * (name not in quick)
        return slow + [pytest.mark.long_runs] * (name in LONG_RUNS)

    return [pytest.param(p, id=str(p.relative_to(ROOT)), marks=marks(p.name)) for p in paths]


def blocks(page):
    for file, language, code in BLOCK.findall(page.read_text(encoding="utf-8")):
        if file or language == "python" or (language == "sh" and COMMAND.search(code)):
            yield file, language, code


@pytest.mark.parametrize(
    "page", cases([p for p in PAGES if any(blocks(p))], ["README.md", "tutorial.md"])
)
def test_the_code_on_a_page_runs_in_order(page, cli):
    names = {"__name__": "manual"}
    for file, language, code in blocks(page):
        if file:
            Path(file).parent.mkdir(parents=True, exist_ok=True)
            Path(file).write_text(code, encoding="utf-8")
        elif language == "python":
            exec(compile(code, str(page), "exec"), names)
        else:
            for line in COMMAND.findall(code.replace("\\\n", " ")):
                run = cli(*shlex.split(line, comments=True))
                assert run.status == 0, f"{line}\n{run.err}"


@pytest.mark.parametrize("page", PAGES, ids=lambda page: str(page.relative_to(ROOT)))
def test_links_lead_somewhere(page):
    prose = re.sub(r"`[^`\n]*`", "", BLOCK.sub("", page.read_text(encoding="utf-8")))
    for target in re.findall(r"\]\((?!https?:)([^)#]+)", prose):
        assert (page.parent / target).exists(), target
    listed = page.name == "README.md" or page.relative_to(ROOT).as_posix() in PAGES[0].read_text(
        encoding="utf-8"
    )
    assert listed, "the README's table should list this page"


@pytest.mark.parametrize(
    "script",
    cases(sorted((ROOT / "examples").glob("*.py")), ["functional_response.py", "hysteresis.py"]),
)
def test_an_example_runs_and_draws(script, tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    runpy.run_path(str(script), run_name="__main__")
    assert capsys.readouterr().out and list(tmp_path.rglob("*.png"))


class Accepted(BaseException):
    """Raised in place of the first computation, once a command has checked its model."""


def built_in_table():
    text = (ROOT / "docs/models.md").read_text(encoding="utf-8").split("## ")[1]
    rows = [line.split("|")[1:-1] for line in text.splitlines() if line.startswith("| `")]
    return {row[0].strip(" `"): [cell.strip(" `") for cell in row[2:]] for row in rows}


@pytest.mark.parametrize("name", builtin_names())
@pytest.mark.slow
@pytest.mark.filterwarnings("ignore::pytest.PytestUnhandledThreadExceptionWarning")  # `Accepted`
def test_the_table_of_commands_and_built_in_models(name, cli, monkeypatch):
    def stop(*_):
        raise Accepted

    def takes(*arguments):
        try:
            assert cli(*arguments).status == 2
        except Accepted:
            return True
        return False

    monkeypatch.setattr(Program, "__call__", stop)
    model, (parameter, steady, study) = load_model(name), built_in_table()[name]
    some = parameter if parameter in model.parameters else next(iter(model.parameters))
    end = ("--t-end", start_time(model) + 3)
    observed = next(n for n in (*model.definitions, *model.states) if not model.dims(n))
    columns = [observed, *model.fit.get("drivers", ())]
    rows = "".join(f"{start_time(model) + k}{f',{k + 1}' * len(columns)}\n" for k in range(6))
    Path("data.csv").write_text(f"t,{','.join(columns)}\n{rows}")
    assert takes("simulate", name, *end) and takes("sensitivity", name, *end)
    assert takes("sweep", name, *end, "--vary", f"{some}=1,2")
    unknown = Layout(model, model.fit.get("estimate", [some])).labels[0]
    assert takes("fit", name, "data.csv", "--estimate", unknown)
    assert takes("continue", name, "--param", some) == (parameter != "no")
    assert takes("sensitivity", name) == (steady == "yes")
    assert study_of(model) == study
