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
from functools import partial, wraps
from typing import Any, ParamSpec

import numpy as np

from ..errors import FishdynError, InputError
from ..models.loading import ModelSource
from ..solvers.batches.executor import run_tasks
from ..solvers.compiling.calls import stop_if_abandoned
from .pictures import DiagramPicture, RunPicture, diagram_picture, run_picture
from .runs import clicked, end_of, start_from
from .source import Source
from .view import View
from .worker import Worker

DIAGRAM, RUN = "diagram", "run"
_HISTORY = 200
# The seconds that older work may take before a newer request ends it.
_PATIENCE, _PATIENCE_IN_A_DRAG = 0.1, 2.0
_QUICK_RUN = 0.03
Arguments = ParamSpec("Arguments")


def _atomic(method: Callable[Arguments, None]) -> Callable[Arguments, None]:
    """For a change that builds on the view, which another tab or a saved file could replace."""

    @wraps(method)
    def call(*arguments: Arguments.args, **named: Arguments.kwargs) -> None:
        exploration: Any = arguments[0]
        with exploration.lock:
            method(*arguments, **named)

    return call


class Exploration:
    """Change it from any thread, and read it under `lock`. The `listeners` hear of each change."""

    def __init__(self, model: ModelSource) -> None:
        self.source = Source(model)
        self.view = View(self.source.text, self.source.model)
        self.typed, self.text_fault = self.source.text, ""
        self.pictures: dict[str, Any] = {DIAGRAM: None, RUN: None}
        self.pinned: dict[str, Any] = {}
        self.faults: dict[str, str] = {}  # why a picture is not of this view
        self.under_way: dict[str, str] = {}
        self.began = time.monotonic()
        self.carry_on = False  # whether a run starts where the last one ended
        self.lock = threading.Condition()
        self.listeners: list[Callable[[], None]] = []
        self._history = [self.view]
        self._worker, self._request = Worker(), 0

    @property
    def diagram(self) -> DiagramPicture | None:
        return self.pictures[DIAGRAM]

    @property
    def run(self) -> RunPicture | None:
        return self.pictures[RUN]

    @property
    def can_undo(self) -> bool:
        return len(self._history) > 1 or bool(self.text_fault)

    def is_stale(self, part: str) -> bool:
        picture = self.pictures[part]
        return bool(picture and (picture.view is not self.view or self.text_fault))

    def show(self, view: View, dragging: bool = False) -> None:
        with self._changing():
            if not dragging and view is not self._history[-1]:
                self._history = [*self._history[-_HISTORY:], view]
            self.view, self._request = view, self._request + 1
            self.began = self.began if self.under_way else time.monotonic()
            self.faults, self.under_way = {}, dict.fromkeys(self.pictures, "")
            work = partial(self._compute, view, dragging, self._request)
            self._worker.submit(work, _PATIENCE_IN_A_DRAG if dragging else _PATIENCE)

    @_atomic
    def choose(self, **choices: Any) -> None:
        self.show(replace(self.view, **choices))

    @_atomic
    def move(self, label: str, value: float, dragging: bool = False) -> None:
        view = self.view
        if label in view.knobs and math.isfinite(value) and value != view.value(label):
            view = view.moved(label, value)
            if self.carry_on and self.run and self.run.view.base is view.base:
                view = replace(view, start=end_of(self.run.result))
        self.show(view, dragging)

    @_atomic
    def choose_scenario(self, name: str | None) -> None:
        self.show(self.view.rebased(self.view.text, self.view.written, name))

    @_atomic
    def edit(self, text: str) -> None:
        """A text with a fault leaves the view as it is."""
        view, fault = self.view, ""
        try:
            if text != view.text:
                view = view.rebased(text, self.source.parsed(text), view.scenario)
        except InputError as error:
            fault = str(error)
        with self._changing():
            self.typed, self.text_fault = text, fault
            if view is not self.view:
                self.show(view)

    def follow_file(self) -> None:
        if self.source.was_saved():
            try:
                self.edit(self.source.reread())
            except InputError as error:
                with self._changing():
                    self.text_fault = str(error)

    @_atomic
    def click_diagram(self, number: int, x: float, y: float, near: float) -> None:
        picture, view = self.diagram, self.view
        if picture and picture.view is view and view.parameter and number < len(picture.panels):
            x = float(np.clip(float(f"{x:.4g}"), *view.span(view.parameter)))
            start = clicked(picture.result, picture.panels[number], x, y, near)
            self.show(replace(view.moved(view.parameter, x), start=start))

    @_atomic
    def click_plane(self, x: float, y: float) -> None:
        if self.run and self.run.plane and self.run.view.base is self.view.base:
            state = dict(zip(self.run.plane.names, np.array([x, y]), strict=True))
            self.choose(start=start_from(self.run.result.model, state))

    def undo(self) -> None:
        with self._changing():
            if not self.text_fault and len(self._history) > 1:
                self._history.pop()
            self.typed, self.text_fault = self._history[-1].text, ""
            self.show(self._history[-1])

    def pin(self, wanted: bool) -> None:
        with self._changing():
            self.pinned = dict(self.pictures) if wanted else {}

    def stop(self) -> None:
        with self._changing():
            self._worker.abandon()
            self.faults |= dict.fromkeys(self.under_way, "Stopped before it was done.")
            self.under_way, self._request = {}, self._request + 1

    @contextmanager
    def _changing(self) -> Iterator[None]:
        with self.lock:
            yield
            self.lock.notify_all()
        for listener in list(self.listeners):
            listener()

    def _compute(self, view: View, dragging: bool, request: int) -> None:
        def one(part: str) -> None:
            def report(words: str) -> None:
                with self.lock:
                    if request == self._request:
                        self.under_way[part] = words

            picture, fault = self.pictures[part], ""
            try:
                if part == DIAGRAM:
                    # Two threads would slow each other, so a quick run goes first.
                    with self.lock:
                        self.lock.wait_for(lambda: RUN not in self.under_way, _QUICK_RUN)
                    picture = diagram_picture(view, picture, dragging, report)
                else:
                    picture = run_picture(view, picture, report)
            except FishdynError as error:
                fault = str(error)
            except CancelledError:
                raise
            except Exception as error:
                # The page must outlive a fault of ours, and must not hide it.
                traceback.print_exc()
                fault = f"fishdyn failed here, with {error!r}. The terminal has the details."
            with self._changing():
                stop_if_abandoned()
                self.pictures[part] = picture
                if request == self._request:
                    del self.under_way[part]
                    self.faults |= {part: fault} if fault else {}

        for _ in run_tasks(one, [RUN, DIAGRAM], workers=2):
            pass
