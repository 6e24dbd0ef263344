"""The page in Chromium, driven by mouse and keys."""

import gc
import os
import re
import shutil

import pytest
from pytest import approx

import fishdyn as fd

pytestmark = pytest.mark.slow
NAMED = "Bokeh.documents[0].get_model_by_name"


@pytest.fixture(scope="module")
def browser():
    if not (shutil.which("chromium") or os.environ.get("FISHDYN_NEEDS_BROWSER")):
        pytest.skip("needs chromium")
    with pytest.importorskip("playwright.sync_api").sync_playwright() as playwright:
        gc.freeze()  # Bokeh collects garbage for each tab, among all that earlier tests left
        yield playwright.chromium.launch(executable_path=shutil.which("chromium"))
        gc.unfreeze()


class Tab:
    def __init__(self, browser, model):
        self.explorer, self.faults, self.requests = fd.explore(model), [], []
        self.page = browser.new_page(viewport={"width": 1366, "height": 768})
        self.page.set_default_timeout(120_000)
        self.page.on("pageerror", lambda error: self.faults.append(error))
        self.page.on("request", lambda request: self.requests.append(request.url))
        self.page.goto(self.explorer.url)
        self.shows("fishdyn continue")
        self.shows("fishdyn simulate")

    def shows(self, words):
        self.page.get_by_text(words).first.wait_for()

    def widget(self, name):
        view = f"Bokeh.index.find_one({NAMED}({name!r}))"
        return self.page.wait_for_function(f"{view}?.el").as_element()

    def data(self, source):
        columns = f"Object.entries({NAMED}({source!r}).data)"
        plain = "v => v.length === undefined || v.trim ? v : Array.from(v)"
        return dict(self.page.evaluate(f"{columns}.map(([k, c]) => [k, Array.from(c, {plain})])"))

    def at(self, plot, x, y):
        """The place on the screen of a point in a plot."""
        self.page.wait_for_timeout(300)
        box, frame = (
            self.widget(plot).bounding_box(),
            f"Bokeh.index.find_one({NAMED}({plot!r})).frame",
        )
        right, down = self.page.evaluate(
            f"[{frame}.x_scale.compute({x}), {frame}.y_scale.compute({y})]"
        )
        return box["x"] + right, box["y"] + down

    def enter(self, name, text):
        box = self.widget(name).query_selector("input")
        box.fill(text)
        box.press("Enter")

    def press(self, label):
        self.page.get_by_role("button", name=label, exact=True).click()


@pytest.fixture
def opened(browser):
    tabs = []
    yield lambda model: tabs.append(Tab(browser, model)) or tabs[-1]
    for tab in tabs:
        tab.page.close()
        tab.explorer.stop()
        own = tab.explorer.url.partition("?")[0]
        assert not tab.faults and all(
            url.startswith((own, "blob:", "data:")) for url in tab.requests
        )


def test_box_slider_pin_and_undo(opened, stock):
    tab = opened(stock)
    tab.shows("F (1/year): fishing mortality")
    tab.press("Pin")
    tab.enter("box A", "0.3")
    tab.shows("0.1225")
    assert max(map(max, tab.data("diagram 0 pinned")["xs"][:1])) > 0.1225
    handle = tab.widget("slider A").query_selector(".noUi-handle, .bk-handle").bounding_box()
    x, y = handle["x"] + handle["width"] / 2, handle["y"] + handle["height"] / 2
    tab.page.mouse.move(x, y)
    tab.page.mouse.down()
    tab.page.mouse.move(x + 20, y, steps=5)
    tab.shows("A quick trace")
    tab.page.mouse.up()
    tab.page.get_by_text("A quick trace").wait_for(state="hidden")
    A = tab.explorer.model.parameters["A"].value
    assert A > 0.3 and tab.data("diagram 0 marks")["x"][0] == approx((1 - A) ** 2 / 4)
    tab.press("Undo")
    tab.shows("0.1225")


def test_hovering_reads_and_clicking_starts_a_run(opened, stock):
    tab = opened(stock)
    tab.page.mouse.move(*tab.at("diagram 0", 0.16, 0.6), steps=3)
    tab.page.locator(".bk-tooltip-row-value", has_text=re.compile(r"^0\.16\s*$")).first.wait_for()
    tab.page.mouse.click(*tab.at("diagram 0", 0.12, 0.25))
    tab.shows("--set B=0.2")
    assert tab.explorer.model.parameters["F"].value == approx(0.12, abs=2e-3)
    (biomass,) = tab.data("series 0 lines")["ys"]
    assert (biomass[0], biomass[-1]) == approx((0.25, 0), abs=0.01)


def test_typing_saving_and_downloading(opened, stock):
    tab, text = opened(stock), stock.read_text()
    tab.page.get_by_text("Equations", exact=True).click()
    editor = tab.page.locator("textarea")
    editor.fill(text.replace('"F*B"', '"F*Bb"'))
    tab.page.get_by_role("alert").get_by_text("Bb").wait_for()
    assert tab.data("diagram 0 marks")["x"][0] == approx(0.16)
    editor.fill(edited := text.replace('"F*B"', '"2*F*B"'))
    tab.shows("stock-explored.toml")
    tab.shows("0.08")
    tab.page.get_by_text("Download").click()
    with tab.page.expect_download() as download:
        tab.page.get_by_text("Model, with these values").click()
    assert download.value.path().read_text() == edited and stock.read_text() == text
    stock.write_text(saved := text.replace("A = 0.2", "A = 0.3"))
    tab.shows("0.1225")
    assert editor.input_value() == saved


def test_the_phase_plane_starts_a_run_and_a_reload_keeps_it(opened, predator):
    tab = opened(predator)
    tab.page.mouse.click(*tab.at("plane", 0.55, 0.35))
    tab.shows("--set x=0.5")
    tab.page.reload()
    tab.shows("--set y=0.3")
    assert tab.data("plane marks")["label"].count("equilibrium: saddle") == 2


def test_a_model_s_words_stay_text(opened, stock):
    words = "<img src=x onerror=alert(1)> $$x^2$$ @{y}"
    model = fd.load_model(stock).edit(
        name=words,
        time_unit=words,
        parameters={"F": fd.Parameter(0.1, range=(0, 0.4), unit=words, doc=words)},
        states={"B": fd.State(1, unit=words)},
        scenarios={words: fd.Scenario({"A": 0.3})},
    )
    tab = opened(model)
    tab.shows(f"F ({words}): {words}")
    tab.page.mouse.move(*tab.at("diagram 0", 0.16, 0.6), steps=3)
    tab.page.locator(".bk-tooltip-row-label", has_text="<img").first.wait_for()
    assert tab.page.locator("img, mjx-container").count() == 0


def test_two_tabs_share_every_change_and_both_notice_the_end(opened, browser, stock, caplog):
    tab = opened(stock)
    other = browser.new_page()
    other.goto(tab.explorer.url)
    other.get_by_text("Equations", exact=True).click()
    other.locator("textarea").fill(stock.read_text().replace('"F*B"', '"2*F*B"'))
    tab.enter("box A", "0.3")
    for page in (tab.page, other):
        page.get_by_text("0.06125").first.wait_for(timeout=120_000)
    tab.explorer.stop()
    for page in (tab.page, other):
        page.get_by_text("lost its link").wait_for()
    other.close()
    assert not [record for record in caplog.records if record.levelname == "ERROR"]
