"""Where the tasks of a fit or a projection run, and who hears of their progress."""

from collections.abc import Callable, Iterable
from typing import Any, NamedTuple

from ..solvers.batches.executor import Progress, results_in_order, stages


class Runner(NamedTuple):
    workers: int | None = None
    scheduler: str | None = None
    progress: Progress | None = None

    def map(self, function: Callable[[Any], Any], tasks: Iterable[Any]) -> list[Any]:
        return results_in_order(function, tasks, self.workers, self.scheduler, self.progress)

    def stages(self, *weights: int) -> list["Runner"]:
        """One for each stage of the work, which moves the bar through that stage's share."""
        return [self._replace(progress=report) for report in stages(self.progress, list(weights))]
