import io
import shlex
import zipfile

import pandas as pd
import pytest
from matplotlib.image import imread
from pytest import approx

import fishdyn as fd
from fishdyn.explorer.downloads import commands, download


@pytest.fixture
def page(stock, settled):
    page = settled(stock)
    page.choose_scenario("fragile")
    settled(page).click_diagram(0, 0.05, 0.7, 0.01)
    return settled(page)


def test_the_model_has_the_page_s_values_and_the_author_s_comments(page, stock):
    name, content = download(page, "model.toml")
    (path := stock.with_name(name)).write_bytes(content)
    values = {name: p.value for name, p in fd.load_model(path).parameters.items()}
    assert path != stock and values == {"F": 0.05, "A": 0.4}
    assert b"# the threshold" in content and b'doc = "fishing mortality"' in content


@pytest.mark.parametrize("edited", [False, True])
def test_the_commands_repeat_the_tables(page, settled, cli, tmp_path, edited):
    if edited:
        page.edit(page.typed.replace('"F*B"', '"2*F*B"'))
        name, content = download(settled(page), "model.toml")
        (tmp_path / name).write_bytes(content)
    archive = zipfile.ZipFile(io.BytesIO(download(page, "tables.zip")[1]))
    tables = [("points.csv", "F"), ("simulation.csv", "B")]
    for line, (table, name) in zip(commands(page), tables, strict=True):
        assert cli(*shlex.split(line)[1:], "--no-plot", "--out", "again").status == 0
        ours, again = pd.read_csv(archive.open(table)), pd.read_csv(tmp_path / "again" / table)
        assert len(ours) and sorted(ours[name]) == approx(sorted(again[name]), abs=1e-9)


def test_the_figures(page):
    for choice in ("diagram.png", "simulation.png"):
        assert imread(io.BytesIO(download(page, choice)[1])).std() > 0
    assert b"<svg" in download(page, "diagram.svg")[1]


def test_a_result_draws_itself_in_a_notebook_with_its_words_as_text(stock):
    model = fd.load_model(stock).edit(name="<script>", time_unit="<script>")
    for result in (fd.continuation(model, "F"), fd.simulate(model, 5)):
        html = result._repr_html_()
        assert "data:image/png" in html and "<script>" not in html
    assert "0.16" in fd.continuation(model, "F")._repr_html_().rpartition("<img")[2]
