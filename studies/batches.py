"""A study's tasks, in several batches under one count of progress."""

from collections.abc import Callable, Generator, Iterable
from typing import Any

from ..solvers.batches.executor import Progress, run_tasks


class Batches:
    """`total` is the number of tasks in all the batches."""

    def __init__(
        self, total: int, workers: int | None, scheduler: str | None, progress: Progress | None
    ) -> None:
        self.done, self.total = 0, total
        self.where: dict[str, Any] = {"workers": workers, "scheduler": scheduler}
        self.progress = progress or (lambda done, total: None)

    def run(self, function: Callable[[Any], Any], tasks: Iterable[Any]) -> Generator:
        """Results in the order of the tasks, so that sums do not depend on which finish first."""
        early, wanted = {}, 0
        self.progress(self.done, self.total)
        for index, result in run_tasks(function, list(tasks), **self.where):
            self.done += 1
            self.progress(self.done, self.total)
            early[index] = result
            while wanted in early:
                yield early.pop(wanted)
                wanted += 1
