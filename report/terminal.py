"""Text for the terminal. Nothing printed here is read as markup or as a control code."""

import re
from collections.abc import Callable, Iterable, Iterator, Sequence
from contextlib import contextmanager
from typing import Any

from rich import box
from rich.console import Console
from rich.table import Table
from rich.text import Text

_CONTROL = re.compile("[\x00-\x09\x0b-\x1f\x7f-\x9f\u202a-\u202e\u2066-\u2069]")
warned: set[str] = set()


def printable(text: Any) -> str:
    return _CONTROL.sub(" ", str(text))


def say(text: str = "", style: str = "", stderr: bool = False) -> None:
    Console(stderr=stderr).print(Text(printable(text), style), soft_wrap=True)


def warn(text: str) -> None:
    """Once in a command, though a warning comes again among the notes of its result."""
    if text not in warned:
        say(f"Warning: {text}", "yellow", stderr=True)
    warned.add(text)


def print_table(title: str, header: Sequence[str], rows: Iterable[Sequence[Any]]) -> None:
    """Floats are shown to six digits and set to the right; pass text for another form."""
    rows = list(rows)
    table = Table(box=box.SIMPLE_HEAD, pad_edge=False, show_edge=False)
    for i, name in enumerate(header):
        numeric = any(isinstance(row[i], int | float) for row in rows)
        table.add_column(
            Text(printable(name)), justify="right" if numeric else "left", overflow="fold"
        )
    for row in rows:
        table.add_row(*(Text(_cell(value)) for value in row))
    if title:
        say(title, "bold")
    console = Console()
    if not console.is_terminal:
        console.width = 200
    console.print(table)
    say()


def percent(share: float) -> str:
    """A rare outcome must not read as none, nor a usual one as certain."""
    return "<1%" if 0 < share < 0.01 else ">99%" if 0.99 < share < 1 else f"{share:.0%}"


def _cell(value: Any) -> str:
    if value is None or value != value:
        return ""
    return f"{value:.6g}" if isinstance(value, float) else printable(value)


@contextmanager
def progress(description: str) -> Iterator[Callable[[int, int], None]]:
    """A bar on standard error, if that is a terminal. Yields `report(done, total)`."""
    console = Console(stderr=True)
    if not console.is_terminal:
        yield lambda done, total: None
        return
    from rich.progress import Progress

    with Progress(console=console, transient=True, redirect_stdout=False) as bar:
        task = bar.add_task(description, total=None)
        yield lambda done, total: bar.update(task, completed=done, total=total)


@contextmanager
def counter(description: str, unit: str) -> Iterator[Callable[[int], None]]:
    """Like `progress`, for work of unknown length. Yields `report(done)`."""
    console = Console(stderr=True)
    if not console.is_terminal:
        yield lambda done: None
        return
    with console.status(description) as status:
        yield lambda done: status.update(f"{description}: {done} {unit}")
