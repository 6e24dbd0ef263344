"""The page's sliders, boxes and menus. They tell the exploration, and then show what it holds."""

import math
from collections.abc import Callable
from typing import Any

from bokeh.layouts import column, row
from bokeh.models import Button, Checkbox, Div, MultiChoice, NumericInput, Select, Slider

from ..report.plotted_outputs import shown_names
from ..report.terminal import printable
from .exploration import Exploration
from .view import Knob, View

WIDE: Any = {"sizing_mode": "stretch_width"}
# Bokeh's own style gives an empty text a line, and a box more room than a list of them can spare.
_BLOCK = ".bk-clearfix {display: block !important}"
_SMALL_BOX = ".bk-input {min-height: 0; height: 22px; padding: 0 4px; text-overflow: ellipsis}"
_ONE_ROW = """
.choices__inner {min-height: 31px; padding: 2px 4px 0}
.choices__list--multiple .choices__item {padding: 1px 8px; margin-bottom: 2px}
.choices__input {min-width: 0 !important; width: 1ch !important; margin: 0; padding: 0}
.choices__input:focus {width: 10ch !important}
"""


def text_box(name: str | None = None, **style: str) -> Div:
    """For words that may be the user's: never markup, and never mathematics."""
    styles = {key.replace("_", "-"): value for key, value in style.items()}
    styles = {"white-space": "pre-wrap", "overflow-wrap": "anywhere", **styles}
    box = markup_box(name)
    box.update(render_as_text=True, styles=styles)
    return box


def markup_box(name: str | None) -> Div:
    return Div(name=name, disable_math=True, stylesheets=[_BLOCK], margin=0, **WIDE)


def button(label: str, action: Callable[[], Any]) -> Button:
    made = Button(label=label, name=label.lower(), margin=(2, 4), align="end")
    made.on_click(lambda: action())
    return made


class Controls:
    def __init__(self, exploration: Exploration) -> None:
        self.exploration = exploration
        self._showing = False
        self._knobs: dict[str, tuple[Slider, NumericInput]] = {}
        self._built: Any = None
        small: Any = {"width": 84, "mode": "float", "margin": (2, 4)}
        self.scenario = Select(title="Scenario", name="scenario", margin=(2, 4), **WIDE)
        self.parameter = Select(title="Diagram against", name="parameter", width=116, margin=(2, 4))
        self.low, self.high = (NumericInput(title=t, name=t, **small) for t in ("from", "to"))
        self.outputs = MultiChoice(title="Outputs", name="outputs", margin=(2, 4), **WIDE)
        self.outputs.update(max_items=8, stylesheets=[_ONE_ROW])
        self.length = NumericInput(title="Run for", name="length", **small)
        self.carry_on = Checkbox(label="Go on from the last run", name="carry on", align="end")
        self.restart = button("Initial values", lambda: exploration.choose(start=None))
        self.reset = button("Reset", lambda: exploration.choose(values={}))
        self.sliders = column(**WIDE)
        self.roots = [
            column(row(self.scenario, self.reset, **WIDE), self.sliders, name="knobs", **WIDE),
            row(self.parameter, self.low, self.high, self.outputs, name="axes", **WIDE),
            row(self.length, self.restart, self.carry_on, name="timing", **WIDE),
        ]
        choose = exploration.choose
        self._on(self.scenario, lambda name: exploration.choose_scenario(self._scenario(name)))
        self._on(self.parameter, lambda label: choose(chosen_parameter=label, chosen_span=None))
        self._on(self.low, self._choose_span)
        self._on(self.high, self._choose_span)
        self._on(self.outputs, lambda names: choose(outputs=tuple(names)))
        self._on(
            self.length, lambda length: choose(length=length if length and length > 0 else None)
        )
        self._on(self.carry_on, lambda wanted: setattr(exploration, "carry_on", wanted), "active")

    def show(self) -> None:
        self._showing = True
        try:
            self._show(self.exploration.view)
        finally:
            self._showing = False

    def _on(self, widget: Any, action: Callable[[Any], None], attribute: str = "value") -> None:
        widget.on_change(attribute, lambda attr, old, new: None if self._showing else action(new))

    def _scenario(self, number: str) -> str | None:
        return [None, *self.exploration.view.written.scenarios][int(number)]

    def _choose_span(self, _: Any) -> None:
        ends = self.low.value, self.high.value
        self.exploration.choose(chosen_span=None if None in ends else ends)

    def _show(self, view: View) -> None:
        model, run = view.base, self.exploration.run
        scenarios = [None, *model.scenarios]
        self.scenario.update(
            options=[(str(i), printable(name or "none")) for i, name in enumerate(scenarios)],
            value=str(scenarios.index(view.scenario)),
            disabled=not model.scenarios,
        )
        self.parameter.update(options=list(view.knobs), value=view.parameter or "")
        if view.parameter:
            self.low.value, self.high.value = view.span(view.parameter)
        self.outputs.options = [*model.states, *model.definitions]
        self.outputs.value = list(view.outputs or shown_names(model))
        found = run and run.result.settings["t_end"] - run.result.settings["t_start"]
        self.length.update(value=view.length, placeholder=f"{found:g}" if found else "")
        self.carry_on.active = self.exploration.carry_on
        self.restart.disabled, self.reset.disabled = view.start is None, not view.values
        self._show_knobs(view)

    def _show_knobs(self, view: View) -> None:
        slid = {knob.name for knob in view.knobs.values()}
        others = [name for name in view.base.parameters if name not in slid]
        wanted = [(label, knob.unit, knob.doc) for label, knob in view.knobs.items()], others
        if wanted != self._built:
            self._built, self._knobs = wanted, {}
            rows = [self._knob(label, knob) for label, knob in view.knobs.items()]
            note = text_box(color="#666666", padding="6px")
            note.text = f"Tables to edit under Equations: {', '.join(others)}." * bool(others)
            self.sliders.children = [*rows, note]
        for label, (slider, box) in self._knobs.items():
            value, (low, high) = view.value(label), sorted(view.span(label))
            low, high = min(low, value), max(high, value, math.nextafter(low, math.inf))
            # A range that followed the handle would move under it.
            if slider.tags != [*view.span(label)] or not slider.start <= value <= slider.end:
                step = 10.0 ** math.floor(math.log10(max(high - low, 1e-300) / 150))
                slider.update(start=low, end=high, step=step, tags=[*view.span(label)])
            if not math.isclose(slider.value, value, rel_tol=1e-11):
                slider.value = value
            box.value = value

    def _knob(self, label: str, knob: Knob) -> Any:
        title = text_box(padding="5px 6px 0", line_height="1.2")
        title.text = printable(label + f" ({knob.unit})" * bool(knob.unit))
        title.text += f": {printable(knob.doc)}" * bool(knob.doc)
        slider = Slider(
            start=0, end=1, value=0, show_value=False, title=None, align="center", **WIDE
        )
        slider.update(name=f"slider {label}", margin=(0, 12))
        box = NumericInput(name=f"box {label}", mode="float", width=92, margin=(0, 4))
        box.stylesheets = [_SMALL_BOX]
        move = self.exploration.move
        self._on(slider, lambda value: move(label, float(f"{value:.12g}"), dragging=True))
        self._on(slider, lambda value: move(label, float(f"{value:.12g}")), "value_throttled")
        self._on(box, lambda value: move(label, knob.value if value is None else value))
        self._knobs[label] = slider, box
        return column(title, row(slider, box, **WIDE), **WIDE)
