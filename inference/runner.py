"""Where the tasks of a fit or a projection run, and who hears of their progress."""

from collections.abc import Callable, Iterable
from functools import partial
from typing import Any, NamedTuple

from ..solvers.batches.executor import Progress, results_in_order


class Runner(NamedTuple):
    workers: int | None = None
    scheduler: str | None = None
    progress: Progress | None = None

    def starmap(self, function: Callable[..., Any], tasks: Iterable[tuple[Any, ...]]) -> list[Any]:
        """`function(*task)` for each task, in their order."""
        return results_in_order(partial(_called, function), tasks, *self)

    def stages(self, *weights: int) -> list["Runner"]:
        """One for each stage of the work, which moves the bar through that stage's share."""

        def report(stage: int, done: int, total: int) -> None:
            if self.progress and total:
                share = sum(weights[:stage]) + weights[stage] * done / total
                self.progress(round(100 * share), 100 * sum(weights))

        return [self._replace(progress=partial(report, stage)) for stage in range(len(weights))]


def _called(function: Callable[..., Any], task: tuple[Any, ...]) -> Any:
    return function(*task)
