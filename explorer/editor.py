"""The server's end of the box of equations. The box, and the text in it, belong to page.js."""

from .exploration import Exploration
from .link import Link


class Editor:
    """Texts travel with a count of the keys.

    The count lets the browser ignore a text that crossed with its own newer keys.
    """

    def __init__(self, exploration: Exploration, link: Link) -> None:
        self.exploration, self._link = exploration, link
        self._keys = 0
        self._held: str | None = None
        link.listen("key", self._heard)

    def show(self) -> None:
        """Only a text from elsewhere is sent: from Undo, the saved file, or another tab."""
        if self.exploration.typed != self._held:
            self._held = self.exploration.typed
            self._link.force("editor", keys=self._keys, text=self._held)

    def _heard(self, keys: int, text: str) -> None:
        self._keys, self._held = keys, text
        self.exploration.draft(text)
