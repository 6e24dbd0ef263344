"""The page in Chromium, driven by mouse and keys."""

import gc
import json
import os
import re
import shutil
import signal
import subprocess
import sys
import threading
from io import BytesIO
from pathlib import Path
from zipfile import ZipFile

import numpy as np
import pandas as pd
import pytest
from pytest import approx
from scipy.optimize import brentq

import fishdyn as fd
from fishdyn.explorer import exploration, page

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
    def __init__(self, browser, url, explorer=None):
        self.explorer, self.faults, self.requests, self.received = explorer, [], [], []
        self.sent = []
        self.page = browser.new_page(viewport={"width": 1366, "height": 768})
        self.page.set_default_timeout(120_000)
        self.page.on("pageerror", lambda error: self.faults.append(error))
        self.page.on("request", lambda request: self.requests.append(request.url))
        self.page.on("websocket", self._listen)
        self.editor = self.page.locator("textarea")
        self.page.goto(url)
        self.shows("fishdyn continue")
        self.shows("fishdyn simulate")

    def _listen(self, socket):
        socket.on("framereceived", lambda frame: self.received.append(str(frame)))
        socket.on("framesent", lambda frame: self.sent.append(str(frame)))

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

    def caret_after(self, words):
        self.page.get_by_text("Equations", exact=True).click()
        self.editor.click()
        place = self.editor.input_value().index(words) + len(words)
        self.editor.evaluate(f"box => box.setSelectionRange({place}, {place})")

    def holds(self, text):
        self.page.wait_for_function(
            "own => document.querySelector('textarea').value == own", arg=text
        )

    def choose_download(self, words):
        self.page.get_by_role("button", name="Download").click()
        self.page.get_by_text(words, exact=True).click()

    def download(self, words):
        with self.page.expect_download() as download:
            self.choose_download(words)
        return download.value.path().read_bytes()


@pytest.fixture
def opened(browser):
    tabs = []

    def open_tab(model):
        explorer = fd.explore(model)
        tabs.append(Tab(browser, explorer.url, explorer))
        return tabs[-1]

    yield open_tab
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
    tab.shows("pinned: A = 0.2")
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
    tab.widget("parameter").query_selector("select").select_option("A")
    tab.shows("hidden, since it is a diagram against F")


@pytest.mark.parametrize(("name", "value"), [("A", 0.3), ("F", 0.05)])
def test_a_slider_s_move_sends_one_message_of_data_only(opened, stock, monkeypatch, name, value):
    # However slow the machine is, the page does not tire of waiting.
    monkeypatch.setattr(page, "_GATHERING_SECONDS", 600)
    monkeypatch.setattr(page, "_SLOW_SECONDS", 600)
    tab = opened(stock)
    models = "[...Bokeh.documents[0].all_models].map(model => model.id).sort()"
    tab.page.wait_for_timeout(500)
    before, tab.received[:], tab.sent[:] = tab.page.evaluate(models), [], []
    tab.page.evaluate(f"void ({NAMED}('slider {name}').value = {value})")
    tab.shows(f"simulate {stock} --set {name}={value}")
    tab.page.wait_for_timeout(500)
    # Bokeh writes a message as a header, metadata and content, and acknowledges the browser's.
    frames = [json.loads(frame) for frame in tab.received]
    assert [header["msgtype"] for header in frames[::3]] == ["OK", "PATCH-DOC"]
    (event,) = frames[-1]["events"]
    assert (event["kind"], event["attr"]) == ("ModelChanged", "tags")
    changed = {key for values in json.loads(event["new"][1]).values() for key in values}
    ends = {"start", "end", "reset_start", "reset_end"}
    words = {"value", "tags", "placeholder", "disabled", "textContent", "innerHTML"}
    assert "data" in changed and changed <= {"data", *ends, *words}
    assert tab.page.evaluate(models) == before
    assert len([frame for frame in tab.sent if "PATCH-DOC" in frame]) == 1
    A, F = ({"A": 0.2, "F": 0.1} | {name: value}).values()
    assert tab.data("diagram 0 marks")["x"][0] == approx((1 - A) ** 2 / 4)
    level = (1 + A + np.sqrt((1 - A) ** 2 - 4 * F)) / 2
    assert tab.data("series 0 lines")["ys"][0][-1] == approx(level, rel=1e-3)


def test_a_box_takes_its_first_value_again_after_the_slider_has_changed_it(opened, stock):
    tab = opened(stock)
    tab.page.evaluate(f"void ({NAMED}('slider A').value = 0.3)")
    tab.page.wait_for_function(f"{NAMED}('box A').value == '0.3'")
    tab.enter("box A", "0.2")
    tab.page.get_by_text("--set A=").first.wait_for(state="hidden")
    assert tab.data("diagram 0 marks")["x"][0] == approx(0.16)


def test_hovering_reads_and_clicking_starts_a_run(opened, stock):
    tab = opened(stock)
    tab.page.mouse.move(*tab.at("diagram 0", 0.16, 0.6), steps=3)
    tab.page.locator(".bk-tooltip-row-value", has_text=re.compile(r"^0\.16\s*$")).first.wait_for()
    tab.page.mouse.click(*tab.at("diagram 0", -0.02, 0.5))  # on the axis's numbers
    tab.page.mouse.click(*tab.at("diagram 0", 0.12, 0.25))
    tab.shows("--set B=0.2")
    assert len(tab.explorer._exploration._history.past) == 1
    assert tab.explorer.model.parameters["F"].value == approx(0.12, abs=2e-3)
    (biomass,) = tab.data("series 0 lines")["ys"]
    assert (biomass[0], biomass[-1]) == approx((0.25, 0), abs=0.01)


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
    for each in (tab.page, other):
        each.get_by_text("0.06125").first.wait_for(timeout=120_000)
    tab.explorer.stop()
    for each in (tab.page, other):
        each.get_by_text("lost its link").wait_for()
    other.close()
    assert not [record for record in caplog.records if record.levelname == "ERROR"]


def test_keys_stay_as_they_were_typed_through_pauses(opened, stock):
    tab, text = opened(stock), stock.read_text()
    tab.caret_after('"F*B')
    typed = ""
    for keys, pause in [("*(2", 700), (" + 0*A", 1000), (")*1.", 650), ("00", 1000)]:
        tab.page.keyboard.type(keys, delay=150)
        tab.page.wait_for_timeout(pause)
        typed += keys
        assert tab.editor.input_value() == text.replace('"F*B', f'"F*B{typed}')
    tab.shows("0.08")
    assert not [frame for frame in tab.received if "# the threshold" in frame][1:]


def test_the_old_run_is_faded_beside_the_diagram_of_new_equations(opened, stock, monkeypatch):
    tab, go, real = opened(stock), threading.Event(), exploration.run_picture
    monkeypatch.setattr(exploration, "run_picture", lambda *a: go.wait() and real(*a))
    tab.caret_after('"F*B')
    tab.page.keyboard.type("*2")
    look = "name => getComputedStyle(document.querySelector(name))"
    drawn = f"Math.abs({NAMED}('diagram 0 marks').data.x[0] - 0.08) < 1e-6"
    opacities = f"{drawn} && ['#diagram', '#run'].map({look}.opacity)"
    try:
        assert tab.page.wait_for_function(opacities).json_value() == ["1", "0.4"]
        assert "the run ends" not in tab.data("diagram 0 marks")["label"]
    finally:
        go.set()
    tab.shows("simulate stock-explored.toml")
    assert tab.page.evaluate(opacities) == ["1", "1"]


def test_a_new_parameter_gets_a_working_row_and_the_others_keep_theirs(opened, stock):
    tab = opened(stock)
    old = tab.page.evaluate(f"{NAMED}('slider A').id")
    tab.caret_after("")
    tab.editor.fill(stock.read_text().replace('"F*B"', '"q*F*B"').replace("\nA =", "\nq = 1\nA ="))
    tab.page.get_by_text("Parameters", exact=True).click()
    tab.page.wait_for_function(f"{NAMED}('box q')?.value == '1'")
    tab.enter("box q", "2")
    tab.shows("continue stock-explored.toml --set q=2")
    assert tab.data("diagram 0 marks")["x"][0] == approx(0.08)
    assert tab.page.evaluate(f"{NAMED}('slider A').id") == old


def test_a_text_that_crosses_with_newer_keys_is_ignored(opened, stock):
    tab = opened(stock)
    tab.caret_after("# the threshold")
    other = stock.read_text().replace("A = 0.2", "A = 0.3")
    threading.Timer(0.2, tab.explorer._exploration.edit, [other]).start()
    # The browser is kept busy, so it meets the key before the text that was sent meanwhile.
    busy = "for (const end = Date.now() + 1500; Date.now() < end; );"
    tab.page.evaluate(f"() => {{ {busy} document.execCommand('insertText', false, '!') }}")
    typed = stock.read_text().replace("threshold", "threshold!")
    tab.shows("stock-explored.toml")
    tab.page.wait_for_timeout(1000)
    assert tab.editor.input_value() == typed == tab.explorer._exploration.typed


def test_a_draft_outlasts_undo_a_saved_file_and_a_reload(opened, stock):
    tab, text = opened(stock), stock.read_text()
    tab.caret_after('"F*B')
    tab.page.keyboard.type("b")
    tab.press("Undo")
    tab.holds(text)
    tab.press("Redo")
    tab.holds(typo := text.replace('"F*B"', '"F*Bb"'))
    stock.write_text(saved := text.replace("A = 0.2", "A = 0.3"))
    tab.shows("Undo brings it back")
    tab.holds(saved)
    tab.shows("0.1225")
    tab.press("Undo")
    tab.holds(typo)
    tab.page.reload()
    tab.holds(typo)
    tab.page.get_by_role("alert").get_by_text("Bb").wait_for()


@pytest.mark.parametrize("ending", ["SIGINT", "SIGHUP"])
def test_ending_the_command_rescues_the_edit(browser, stock, ctrl_c, ending):
    command = [sys.executable, Path(fd.__file__).with_name("cli.py"), "explore", stock]
    pipes = {"stdout": subprocess.PIPE, "stderr": subprocess.PIPE, "text": True}
    with subprocess.Popen([*command, "--no-browser"], **pipes) as process:
        try:
            tab = Tab(browser, process.stdout.readline().strip())
            tab.caret_after('"F*B')
            tab.page.keyboard.type("b")
            tab.page.get_by_role("button", name="Undo").click(trial=True)
            process.send_signal(getattr(signal, ending))
            named = re.search("saved as (.*)", process.communicate(timeout=60)[1])[1]
        finally:
            process.kill()
    assert Path(named).read_text() == stock.read_text().replace('"F*B"', '"F*Bb"')
    tab.shows("lost its link")
    tab.page.keyboard.type("c")
    with tab.page.expect_download() as download:
        tab.press("save the equations")
    assert download.value.path().read_text() == stock.read_text().replace('"F*B"', '"F*Bbc"')
    tab.page.close()


def test_the_downloaded_model_is_what_is_on_the_page(opened, stock):
    tab, text = opened(stock), stock.read_text()
    tab.caret_after('"F*B')
    tab.page.keyboard.type("*")
    assert tab.download("Model, with these values").decode() == text.replace('"F*B"', '"F*B*"')
    tab.shows("with its fault")
    assert tab.data("diagram 0 marks")["x"][0] == approx(0.16)
    tab.caret_after('"F*B*')
    tab.page.keyboard.type("2")
    assert tab.download("Model, with these values").decode() == text.replace('"F*B"', '"F*B*2"')
    assert stock.read_text() == text


def test_downloads_after_a_stop_agree_or_say_why_not(opened, stock, monkeypatch):
    tab, go, real = opened(stock), threading.Event(), exploration.diagram_picture
    monkeypatch.setattr(exploration, "diagram_picture", lambda *a: go.wait() and real(*a))
    tab.caret_after('"F*B')
    tab.page.keyboard.type("*2")
    tab.shows("simulate stock-explored.toml")
    tab.page.wait_for_function("getComputedStyle(document.querySelector('#diagram')).opacity < 1")
    tab.press("Stop")
    tab.page.get_by_text("fishdyn continue").wait_for(state="hidden")
    assert b'"F*B*2"' in tab.download("Model, with these values")
    assert b"continue" not in tab.download("Commands")
    assert ZipFile(BytesIO(tab.download("Tables (CSV)"))).namelist() == ["simulation.csv"]
    tab.shows("the diagram of this model could not be finished")
    tab.press("Try again")
    with tab.page.expect_download() as download:
        tab.choose_download("Tables (CSV)")
        tab.shows("The download follows")
        go.set()
    points = pd.read_csv(ZipFile(download.value.path()).open("points.csv"))
    assert points["F"][points["type"] == "LP"].tolist() == approx([0.08])


def test_a_box_takes_a_decimal_comma_and_reset_narrows_its_slider(opened, stock):
    tab = opened(stock)
    tab.enter("box F", "9,5")
    tab.shows("--set F=9.5")
    for text, said in [("1,250", "could be 1.25 or 1250"), ("much", "not a number")]:
        tab.enter("box F", text)
        tab.shows(said)
        tab.page.wait_for_function(f"{NAMED}('box F').value == '9.5'")
    assert tab.explorer.model.parameters["F"].value == 9.5
    tab.press("Reset")
    tab.page.wait_for_function(f"{NAMED}('slider F').end == 0.4")


def test_a_long_run_of_a_map_shows_both_values_of_its_cycle(opened):
    ricker = fd.Model(
        kind="map",
        parameters={"r": fd.Parameter(2.3, range=(1, 2.4))},
        states={"x": 0.5},
        equations={"x": "x*exp(r*(1 - x))"},
    )
    tab = opened(ricker)
    tab.enter("length", "30000")
    tab.shows("--t-end 30000")
    low = brentq(lambda x: x * np.exp(2.3 * (1 - x)) - (2 - x), 0.1, 0.9)
    for part in np.array_split(tab.data("series 0 lines")["ys"][0], 50)[1:]:
        assert (part.min(), part.max()) == approx((low, 2 - low))


def test_a_long_run_on_a_limit_cycle_shows_its_curve_and_its_extremes(opened):
    circle = fd.Model(
        parameters={"a": fd.Parameter(1, range=(0.5, 2))},
        states={"x": 1, "y": 0},
        equations={"x": "x*(a - x^2 - y^2) - y", "y": "y*(a - x^2 - y^2) + x"},
    )
    tab = opened(circle)
    tab.enter("length", "20000")
    tab.shows("--t-end 20000")
    x, y = (np.array(tab.data("plane lines")[key][-1], float) for key in ("xs", "ys"))
    middles = np.hypot(x[1:] + x[:-1], y[1:] + y[:-1]) / 2
    assert 0.98 < np.nanmin(middles) <= np.nanmax(middles) < 1.001
    for part in np.array_split(tab.data("series 0 lines")["ys"][0], 200):
        assert (part.min(), part.max()) == approx((-1, 1), abs=0.02)


def test_a_watched_program_that_exits_gives_a_message(opened, stock):
    source = f"import sys, fishdyn as fd\nmodel = fd.load_model({str(stock)!r})\n"
    (path := stock.with_suffix(".py")).write_text(source)
    tab = opened(path)
    path.write_text(source + "sys.exit()\n")
    tab.page.get_by_role("alert").get_by_text("Line 3 ends the program").wait_for()
    path.write_text(source + "model = model.with_values(A=0.3)\n")
    tab.shows("0.1225")


def test_on_a_small_screen_words_can_be_clicked_and_lines_are_numbered(opened, stock):
    tab = opened(stock)
    tab.page.set_viewport_size({"width": 1024, "height": 700})
    tab.caret_after("")
    words = tab.page.get_by_text("Go on from the last run")
    words.click()
    assert tab.page.get_by_role("checkbox").is_checked()
    assert words.bounding_box()["x"] + words.bounding_box()["width"] <= 1024
    # The last number stands beside the last line, though a line above it wraps.
    items, lines = tab.page.locator("#editor li"), stock.read_text().split("\n")
    assert items.count() == len(lines) and items.nth(3).bounding_box()["height"] > 20
    box = items.nth(len(lines) - 2).bounding_box()
    tab.page.mouse.click(box["x"] + 1, box["y"] + box["height"] / 2)
    tab.page.keyboard.type("#")
    tab.holds(stock.read_text().replace("values =", "#values ="))
