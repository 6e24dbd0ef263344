"""Where in an SBML file something stands, for the message that refuses it."""

from typing import Any, NamedTuple, NoReturn

from ....errors import ModelError


class Place(NamedTuple):
    line: int
    what: str

    def refuse(self, problem: str) -> NoReturn:
        raise ModelError(f"Line {self.line}, {self.what}: {problem}") from None


def place_of(element: Any, what: str) -> Place:
    return Place(element.getLine(), what)
