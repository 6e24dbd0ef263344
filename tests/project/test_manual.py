"""The code in the manual and the examples runs, and the manual's links lead somewhere."""

import re
import runpy
import shlex
from pathlib import Path

import pytest

ROOT = Path(__file__).resolve().parents[2]
PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").rglob("*.md"))]
BLOCK = re.compile(r"^(?:<!-- file: (\S+) -->\n+)?```(\w*)\n(.*?)^```", re.MULTILINE | re.DOTALL)
COMMAND = re.compile(r"^(?:fishdyn|python cli\.py) (.*)", re.MULTILINE)


def cases(paths, quick):
    marks = {True: [], False: [pytest.mark.slow]}
    return [
        pytest.param(p, id=str(p.relative_to(ROOT)), marks=marks[p.name in quick]) for p in paths
    ]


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
