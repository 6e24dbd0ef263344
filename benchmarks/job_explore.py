"""From a slider's move, and from the last key of an edit, to the redrawn page in a browser."""

import shutil
import statistics
from itertools import product

import numpy as np
from harness import Row, agree, timed
from playwright.sync_api import sync_playwright

import fishdyn as fd
from fishdyn.bifurcation.continuation import retraced

VALUES = np.linspace(9.9, 8, 20).round(2).tolist()
EDITS = list(product(["Z", "B", "G"], ["S", "Jf", "Ad"]))
# The clock stops when every plot has new lines, and the frame that shows them has been painted.
REDRAWN = """async (parts, act) => {
    const named = name => Bokeh.documents[0].get_model_by_name(name);
    const plots = parts.flatMap(part => named(part).children);
    const sources = plots.map(plot => named(`${plot.name} lines`));
    const start = await act(named), old = sources.map(source => source.data.ys);
    while (sources.some((source, i) => source.data.ys === old[i]))
        await new Promise(requestAnimationFrame);
    await new Promise(done => setTimeout(done));
    return [(performance.now() - start) / 1000, Array.from(named("diagram 0 marks").data.x)];
}"""
MOVE = f"""value => ({REDRAWN})(["diagram", "run"], named => {{
    const slider = named("slider Zmax"), start = performance.now();
    slider.value = value;
    return start;
}})"""
AWAIT_KEY = f"""() => {{
    const key = done => addEventListener("keydown", event => done(event.timeStamp), {{once: true}});
    window.redrawn = ({REDRAWN})(["diagram"], () => new Promise(key));
}}"""


def run():
    model = fd.load_model("foodweb")
    diagram, computing = fd.continuation(model, "N"), []
    for value in VALUES:
        moved = model.with_values({"Zmax": value})
        seconds, diagram = timed(lambda m=moved, d=diagram: retraced(d, m))
        computing.append(seconds + timed(lambda m=moved: fd.simulate(m, 1000))[0])
    explorer, waits, typed, resumed = fd.explore(model), [], [], []
    with sync_playwright() as playwright:
        browser = playwright.chromium.launch(executable_path=shutil.which("chromium"))
        page = browser.new_page(viewport={"width": 1366, "height": 768})
        page.goto(explorer.url)
        page.get_by_text("fishdyn simulate").wait_for()
        page.get_by_text("Two stable states").wait_for()
        for value in VALUES:
            page.wait_for_timeout(500)
            seconds, marks = page.evaluate(MOVE, value)
            waits.append(seconds)
        page.get_by_role("button", name="Reset").click()
        page.get_by_text("Equations", exact=True).click()
        written = page.locator("textarea").input_value()
        for state, other in EDITS:
            typed.append(edit(page, explorer, state, f" - 0.002*{state}*{other}"))
            # The run of that text is now at some stage of its compiling.
            page.wait_for_timeout(150 * len(typed))
            resumed.append(edit(page, explorer, state, "^2"))
            page.locator("#run:not(.faded, .fading)").wait_for()
        page.locator("textarea").fill(written)  # or the edit would be rescued to a file
        page.get_by_text("fishdyn continue foodweb ").wait_for()
    explorer.stop()
    yield Row(
        "food-web slider to redrawn diagram and series",
        statistics.median(waits),
        "the computation",
        statistics.median(computing),
        2,
        agree("special points with a full search", difference(moved, marks), 1e-7),
    )
    for job, edits in [
        ("last key of a food-web edit to the new diagram", typed),
        ("the same, by two keys while the last text's run compiles", resumed),
    ]:
        worst = max(difference(edited, marks) for _, marks, edited in edits)
        yield Row(
            job,
            statistics.median(seconds for seconds, _, _ in edits),
            "the aim",
            0.6,
            1,
            agree("special points with `continuation`", worst, 1e-7),
        )


def edit(page, explorer, state, keys):
    """Type at the end of a state's equation. Give the wait, the marks and the edited model."""
    box = page.locator("textarea")
    text = box.input_value()
    place = text.index('"\n', text.index(f'\n{state} = "'))
    box.evaluate(f"box => {{ box.focus(); box.setSelectionRange({place}, {place}) }}")
    page.keyboard.type(keys[:-1], delay=100)
    page.evaluate(AWAIT_KEY)
    page.keyboard.type(keys[-1])
    return *page.evaluate("redrawn"), explorer.model


def difference(model, marks):
    searched = fd.continuation(model, "N").special_points
    return max(abs(np.array(marks) - point.params["N"]).min() for point in searched)
