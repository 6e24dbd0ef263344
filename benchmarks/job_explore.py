"""From a slider's move to the redrawn diagram and series in a browser, beside the computation."""

import shutil
import statistics

import numpy as np
from harness import Row, agree, timed
from playwright.sync_api import sync_playwright

import fishdyn as fd
from fishdyn.bifurcation.continuation import retraced

VALUES = np.linspace(9.9, 8, 20).round(2).tolist()
# The clock stops when every plot has new lines, and the frame that shows them has been painted.
MOVE = """async value => {
    const named = name => Bokeh.documents[0].get_model_by_name(name);
    const plots = ["diagram", "run"].flatMap(part => named(part).children);
    const sources = plots.map(plot => named(`${plot.name} lines`));
    const old = sources.map(source => source.data.ys);
    const frame = () => new Promise(requestAnimationFrame);
    const start = performance.now();
    named("slider Zmax").value = value;
    while (sources.some((source, i) => source.data.ys === old[i])) await frame();
    while (plots.some(plot => Bokeh.index.find_one(plot)._needs_paint)) await frame();
    await new Promise(done => setTimeout(done));
    return [(performance.now() - start) / 1000, Array.from(named("diagram 0 marks").data.x)];
}"""


def run():
    model = fd.load_model("foodweb")
    diagram, computing = fd.continuation(model, "N"), []
    for value in VALUES:
        moved = model.with_values({"Zmax": value})
        seconds, diagram = timed(lambda m=moved, d=diagram: retraced(d, m))
        computing.append(seconds + timed(lambda m=moved: fd.simulate(m, 1000))[0])
    explorer, waits = fd.explore(model), []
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
    explorer.stop()
    searched = fd.continuation(moved, "N").special_points
    difference = max(abs(np.array(marks) - point.params["N"]).min() for point in searched)
    yield Row(
        "food-web slider to redrawn diagram and series",
        statistics.median(waits),
        "the computation",
        statistics.median(computing),
        2,
        agree("special points with a full search", difference, 1e-7),
    )
