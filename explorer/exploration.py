"""The state behind the page: the view, its history, and the pictures as they become ready.

It knows no browser. Pages come and go, so reloading one loses nothing.
"""

import math
import threading
import time
import traceback
from collections.abc import Callable, Iterator
from concurrent.futures import CancelledError
from contextlib import contextmanager
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np

from ..errors import FishdynError
from ..models.loading import ModelSource
from ..models.model import structure_key
from ..solvers.batches.executor import run_tasks
from ..solvers.compiling.calls import stop_if_abandoned
from .history import History, Step
from .pictures import DiagramPicture, RunPicture, diagram_picture, run_picture
from .runs import clicked, end_of, start_from
from .source import Source
from .view import View
from .worker import Worker

DIAGRAM, RUN = "diagram", "run"
# The seconds that older work may take before a newer request ends it.
_PATIENCE, _PATIENCE_IN_A_DRAG = 0.1, 2.0
_QUICK_DIAGRAM = 2.0  # a run waits no longer for it
# After a pause in the typing the diagram is drawn. A fault, a run and a step of Undo await its end.
_TYPING_PAUSE, _TYPING_END = 0.2, 0.6


class Exploration:
    """Change it from any thread, and read it under `lock`. The `listeners` hear of each change."""

    def __init__(self, model: ModelSource) -> None:
        self.source = Source(model)
        self.view = View(self.source.text, self.source.model)
        self.typed = self.source.text  # as the tabs have it, which may not have been read yet
        self.copied: set[str] = set()  # the texts that the user has a copy of
        self.pictures: dict[str, Any] = {DIAGRAM: None, RUN: None}
        self.pinned: dict[str, Any] = {}
        self.faults: dict[str, str] = {}  # why a picture is not of this view
        self.under_way: dict[str, str] = {}
        self.notice = ""  # it stands until the next change
        self.began, self._typed_at = time.monotonic(), -math.inf
        self.carry_on = False  # whether a run starts where the last one ended
        self.lock = threading.Condition()
        self.listeners: list[Callable[[], None]] = []
        self._history = History(Step(self.view, self.typed))
        self._displaced: Step | None = None  # an edit that a save of the file replaced
        self._passing: Step | None = None  # read in a pause; the next text takes its place
        self._worker, self._request = Worker(), 0

    @property
    def diagram(self) -> DiagramPicture | None:
        return self.pictures[DIAGRAM]

    @property
    def run(self) -> RunPicture | None:
        return self.pictures[RUN]

    @property
    def text_fault(self) -> str:
        return self._history.now.fault

    @property
    def step(self) -> Step:
        return Step(self.view, self.typed, self.text_fault)

    @property
    def unsaved(self) -> Step | None:
        """The edit that would be lost if the exploration ended now."""
        step = self.step if self.typed != self.source.text else self._displaced
        return step if step and step.text not in {*self.copied, self.source.text} else None

    @property
    def can_undo(self) -> bool:
        return bool(self._history.past) or self._is_unread

    @property
    def can_redo(self) -> bool:
        return bool(self._history.undone) and not self._is_unread

    @property
    def _is_unread(self) -> bool:
        return self.typed != self._history.now.text

    @property
    def has_new_equations(self) -> bool:
        """Whether they differ from those of the last run, so that the next may have to compile."""
        run = self.run
        return bool(run and structure_key(run.view.base) != structure_key(self.view.base))

    def is_stale(self, part: str) -> bool:
        picture = self.pictures[part]
        return bool(picture and (picture.view is not self.view or self.text_fault))

    def show(self, view: View, dragging: bool = False) -> None:
        with self._changing():
            if not dragging:
                self._history.add(self._history.now._replace(view=view))
            self.view, self.notice, self.faults = view, "", {}
            self.began = self.began if self.under_way else time.monotonic()
            self.under_way = {RUN: "", DIAGRAM: ""}
            self._start(dragging)

    def tell(self, notice: str) -> None:
        with self._changing():
            self.notice = notice

    def choose(self, **choices: Any) -> None:
        with self.lock:
            self.show(replace(self.view, **choices))

    def move(self, label: str, value: float, dragging: bool = False) -> None:
        with self.lock:
            view = self.view
            if label in view.knobs and math.isfinite(value) and value != view.value(label):
                view = view.moved(label, value)
                if self.carry_on and self.run and self.run.view.base is view.base:
                    view = replace(view, start=end_of(self.run.result))
            self.show(view, dragging)

    def choose_scenario(self, name: str | None) -> None:
        with self.lock:
            self.show(self.view.rebased(self.view.text, self.view.written, name))

    def draft(self, text: str) -> None:
        """After each key. The text is read once the typing pauses, or when something needs it."""
        with self._changing():
            self._passing = self._passing if self._typing_left(_TYPING_END) else None
            self.typed, self._typed_at, self._displaced = text, time.monotonic(), None
            if self.has_new_equations and self.under_way.keys() == {RUN}:
                # Its compiling would slow the next diagram. It starts again when the typing ends.
                self._start(dragging=False)

    def read_draft(self) -> None:
        with self.lock:
            if self._is_unread:
                self._take_draft(self._read(self.typed))

    def edit(self, text: str) -> None:
        with self.lock:
            self._history.add(self._read(text))
            self._follow_history()

    def undo(self) -> None:
        self._travel(self._history.undo)

    def redo(self) -> None:
        self._travel(self._history.redo)

    def watch(self) -> None:
        """Call it often. It notices a pause in the typing, and a save of the file."""
        with self.lock:
            while self._is_unread and (left := self._typing_left(_TYPING_PAUSE)):
                self.lock.wait(left)
            if self._is_unread:
                step = self._read(self.typed)
                if not (step.fault and self._typing_left(_TYPING_END)):
                    self._take_draft(step)
                    self._passing = step
        self.follow_file()

    def follow_file(self) -> None:
        if not self.source.was_saved():
            return
        try:
            text, fault = self.source.reread(), ""
        except Exception as error:
            text, fault = "", _explained(error)
        with self._changing():
            self.read_draft()
            if fault:
                self._history.add(self.step._replace(fault=fault))
                return
            edited, before = self.typed not in (self.source.text, text), self.step
            self.source.text = text
            self.edit(text)
            if edited:
                self._displaced = before
                self.notice = "The saved file has replaced your text. Undo brings it back."

    def click_diagram(self, number: int, x: float, y: float, near: float) -> None:
        with self.lock:
            picture, view = self.diagram, self.view
            if picture and picture.view is view and view.parameter and number < len(picture.panels):
                x = float(np.clip(float(f"{x:.4g}"), *view.span(view.parameter)))
                start = clicked(picture.result, picture.panels[number], x, y, near)
                self.show(replace(view.moved(view.parameter, x), start=start))

    def click_plane(self, x: float, y: float) -> None:
        with self.lock:
            if self.run and self.run.plane and self.run.view.base is self.view.base:
                state = dict(zip(self.run.plane.names, np.array([x, y]), strict=True))
                self.choose(start=start_from(self.run.result.model, state))

    def pin(self, wanted: bool) -> None:
        with self._changing():
            self.pinned = dict(self.pictures) if wanted else {}

    def stop(self) -> None:
        with self._changing():
            self._worker.abandon()
            self.faults |= dict.fromkeys(self.under_way, "Stopped before it was done.")
            self.under_way, self._request = {}, self._request + 1

    def _read(self, text: str) -> Step:
        """A text with a fault leaves the view as it is."""
        view = self.view
        try:
            if text != view.text:
                view = view.rebased(text, self.source.parsed(text), view.scenario)
        except Exception as error:
            return Step(view, text, _explained(error))
        return Step(view, text)

    def _take_draft(self, step: Step) -> None:
        if self._history.now is self._passing:
            self._history.now = step
        else:
            self._history.add(step)
        self._follow_history()

    def _typing_left(self, wait: float) -> float:
        return max(self._typed_at + wait - time.monotonic(), 0)

    def _travel(self, go: Callable[[], None]) -> None:
        with self.lock:
            self.read_draft()
            go()
            self._displaced = None
            self._follow_history()

    def _follow_history(self) -> None:
        with self._changing():
            view, self.typed, _ = self._history.now
            self.notice = ""
            if view is not self.view:
                self.show(view)

    @contextmanager
    def _changing(self) -> Iterator[None]:
        with self.lock:
            yield
            self.lock.notify_all()
        for listener in list(self.listeners):
            listener()

    def _start(self, dragging: bool) -> None:
        self._request += 1
        work = partial(self._compute, self.view, [*self.under_way], dragging, self._request)
        self._worker.submit(work, _PATIENCE_IN_A_DRAG if dragging else _PATIENCE)

    def _await_quiet(self) -> None:
        """Compiling would slow the diagram of this text, or of the one that is being typed."""
        with self.lock:
            if self.has_new_equations:
                self.lock.wait_for(lambda: DIAGRAM not in self.under_way, _QUICK_DIAGRAM)
                while left := self._typing_left(_TYPING_END):
                    self.lock.wait(left)
        stop_if_abandoned()

    def _compute(self, view: View, parts: list[str], dragging: bool, request: int) -> None:
        def one(part: str) -> None:
            def report(words: str) -> None:
                with self.lock:
                    if request == self._request:
                        self.under_way[part] = words

            picture, fault = self.pictures[part], ""
            try:
                if part == DIAGRAM:
                    picture = diagram_picture(view, picture, dragging, report)
                else:
                    self._await_quiet()
                    picture = run_picture(view, picture, report)
            except CancelledError:
                raise
            except Exception as error:
                fault = _explained(error)
            with self._changing():
                stop_if_abandoned()
                self.pictures[part] = picture
                if request == self._request:
                    del self.under_way[part]
                    self.faults |= {part: fault} if fault else {}

        for _ in run_tasks(one, parts, workers=2):
            pass


def _explained(error: Exception) -> str:
    """The page must outlive a fault of ours, and must not hide it."""
    if isinstance(error, FishdynError):
        return str(error)
    traceback.print_exception(error)
    return f"fishdyn failed here, with {error!r}. The terminal has the details."
