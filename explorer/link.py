"""The server's end of the link to a tab, by which many changes travel as one message of data.

Bokeh would check and send each change by itself, and the browser would paint between them.
page.js is the other end.
"""

import base64
import json
from collections.abc import Callable
from typing import Any, TypeAlias

import numpy as np
from bokeh.document import Document
from bokeh.model import Model
from bokeh.models import CustomJS, Spacer

# A Bokeh model, or the id of an element of page.html. A model must not be `syncable`, or the
# browser would send each change back. Its copy on the server keeps its first values.
Target: TypeAlias = Model | str


class Link:
    """Messages travel in the tags of two unseen models, one for each way."""

    def __init__(self, document: Document) -> None:
        self._to_tab, self._from_tab = self.models = Spacer(visible=False), Spacer(visible=False)
        self._held: dict[tuple[str, str], Any] = {}
        self._unsent: dict[str, dict[str, Any]] = {}
        self._actions: dict[str, Callable[..., None]] = {}
        self._is_open, self._count = False, 0
        # As a module it would be loaded first, and a second message could replace the first.
        receive = CustomJS(code="link.receive(cb_obj.tags[1], cb_obj.document)", module=False)
        self._to_tab.js_on_change("tags", receive)
        self._from_tab.on_change("tags", lambda attr, old, new: self._actions[new[1]](*new[2:]))
        start = CustomJS(args={"outgoing": self._from_tab}, code="link.open(outgoing)")
        document.js_on_event("document_ready", start)
        self.listen("open", self._open)

    def put(self, target: Target, **values: Any) -> None:
        """Those of the values that the tab lacks go with the next message."""
        name = _name(target)
        if new := {k: v for k, v in values.items() if self._held.get((name, k), self) != v}:
            self.note(target, **new)
            self.force(target, **new)

    def force(self, target: Target, **values: Any) -> None:
        """Whatever the tab has. A model that is not yet on the page takes its values along."""
        if isinstance(target, str) or target.document:
            self._unsent.setdefault(_name(target), {}).update(values)
        else:
            target.update(**values)

    def note(self, target: Target, **values: Any) -> None:
        """The tab has these already."""
        self._held |= {(_name(target), key): value for key, value in values.items()}

    def held(self, target: Target, key: str) -> Any:
        return self._held.get((_name(target), key))

    def send(self) -> None:
        if self._is_open and self._unsent:
            changes, self._unsent, self._count = self._unsent, {}, self._count + 1
            self._to_tab.tags = [self._count, json.dumps(changes, default=_packed, allow_nan=False)]

    def listen(self, name: str, action: Callable[..., None]) -> None:
        """In the browser, `link.tell(name, ...values)` then calls `action(*values)`."""
        self._actions[name] = action

    def _open(self) -> None:
        self._is_open = True
        self.send()


def _name(target: Target) -> str:
    return f"#{target}" if isinstance(target, str) else target.id


def _packed(array: np.ndarray) -> dict[str, str]:
    return {"float64": base64.b64encode(np.asarray(array, "<f8").tobytes()).decode()}
