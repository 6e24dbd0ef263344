"""The walk through whatever refers to other things: expressions, names, or a file's formulas."""

from collections.abc import Callable, Iterable, Iterator
from typing import TypeVar

T = TypeVar("T")


def reachable(starts: Iterable[T], next_to: Callable[[T], Iterable[T]]) -> Iterator[T]:
    """The starts and all that they lead to, each once. Depth first, but without recursion."""
    seen, waiting = set(), list(starts)
    while waiting:
        if (item := waiting.pop()) not in seen:
            seen.add(item)
            yield item
            waiting += next_to(item)
