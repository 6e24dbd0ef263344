"""Solving on ever finer grids until two agree, and saying how well they did."""

import math
from collections.abc import Callable, Iterable, Iterator, Mapping
from dataclasses import dataclass
from typing import Any, Generic, TypeVar

import numpy as np

from ...errors import ComputationError
from ...models.model import Model, start_time, with_nodes
from ...models.populations.declaring import rate_name
from ...models.populations.expansion import FIRST_NODES
from ...models.populations.grid import lagrange, pieces, to_legendre
from ..compiling.system import System
from .grids import nodes_of, starting_values

# For smooth rates, the finer of two grids that differ by this is itself good to about 1e-7.
STEADY_TOLERANCE = 5e-5
_FACTOR = 1.6
_MOST_NODES, _MOST_IN_ALL = 110, 280  # in one piece, and in a model

Answer = TypeVar("Answer")
Values = Mapping[str, Any]


@dataclass(frozen=True)
class Refined(Generic[Answer]):
    """`error` is how far `answer` is from `coarser`, which is None if no other grid gave one."""

    model: Model
    answer: Answer
    coarser: Answer | None
    error: float


def refined(
    model: Model,
    solve: Callable[[Model], Answer],
    difference: Callable[[Answer, Answer], float],
    values: Callable[[Answer], Values],
    tolerance: float,
    most_grids: int = 5,
    hopeless: float = math.inf,
) -> Refined[Answer]:
    """The answer that differs least from the one before. `values` gives an answer's definitions.

    It starts on the model's own grid. The third is the last if the difference is still above
    `hopeless`. Raises the solver's error if no grid gives an answer.
    """
    best: Refined[Answer] | None = None
    last: Refined[Answer] | None = None
    faults: list[ComputationError] = []
    for number in range(1, most_grids + 1):
        sparing = None
        try:
            answer = solve(model)
        except ComputationError as fault:
            faults.append(fault)
        else:
            error = difference(last.answer, answer) if last else math.inf
            # If refining the other pieces did not help, the fault may lie in those spared.
            sparing = None if last and error > last.error / 2 else values(answer)
            last = Refined(model, answer, last.answer if last else None, error)
            best = last if best is None or error <= best.error else best
        error = best.error if best else math.inf
        if error <= tolerance or len(faults) == 2 or (number >= 3 and error > hopeless):
            break
        if (following := finer(model, sparing)) is None:
            break
        model = following
    if best is None:
        raise faults[0]
    return best


def first_grid(model: Model) -> Model:
    return with_nodes(model, {n: [FIRST_NODES] * len(own) for n, own in nodes_of(model).items()})


def second_grid(model: Model) -> Model:
    system = System(first := first_grid(model))
    start = starting_values(system, start_time(model), system.parameter_values())
    return finer(first, start) or first


def finer(model: Model, values: Values | None) -> Model | None:
    """The next grid, if it is not too large. By `values`, some pieces may need little more."""
    counts = {}
    for name, own in nodes_of(model).items():
        spared = list(_exact(model, name, values)) if values else [False] * len(own)
        pairs = zip(own, spared, strict=True)
        counts[name] = [count + 2 if exact else round(_FACTOR * count) for count, exact in pairs]
    every = [count for own in counts.values() for count in own]
    is_second = all(count == FIRST_NODES for own in nodes_of(model).values() for count in own)
    fits = is_second or (max(every) <= _MOST_NODES and sum(every) <= _MOST_IN_ALL)
    return with_nodes(model, counts) if fits else None


def _rates(model: Model, name: str, values: Values, rate: str) -> Iterator[np.ndarray]:
    """For each piece, rows of the rate at its nodes."""
    counts, rows = model.populations[name].nodes, np.asarray(values[rate_name(name, rate)])
    rows = rows.reshape(-1, sum(counts))
    rows = rows[np.isfinite(rows).all(1)]
    return (rows[:, own] for own in pieces(counts))


def closed(model: Model, name: str, values: Values) -> Iterator[bool]:
    """For each piece, whether nobody ever grows out of it."""
    for growth in _rates(model, name, values, "growth"):
        at_top = growth @ lagrange(growth.shape[1], np.ones(1))[0]
        yield bool((at_top <= 1e-9 * abs(growth).max(1, initial=0)).all())


def _exact(model: Model, name: str, values: Values) -> Iterator[bool]:
    """With linear growth, even mortality and no way out, a few nodes give the moments exactly."""

    def has_degree(rows: np.ndarray, degree: int) -> bool:
        higher = rows @ to_legendre(rows.shape[1])[degree + 1 :].T
        return bool((abs(higher) <= 1e-9 * abs(rows).max(initial=0)).all())

    rates = (_rates(model, name, values, rate) for rate in ("growth", "mortality"))
    for shut, growth, mortality in zip(closed(model, name, values), *rates, strict=True):
        yield shut and has_degree(growth, 1) and has_degree(mortality, 0)


def largest_gap(
    one: Values, other: Values, names: Iterable[str], rows: Any = ..., among: Any = np.max
) -> float:
    """Of any output `among` these `rows`, as a share of its greatest size in any row."""
    gaps = [0.0]
    for name in names:
        a, b = np.asarray(one[name], float), np.asarray(other[name], float)
        if a.shape != b.shape:
            return math.inf
        known = np.isfinite(a) & np.isfinite(b)
        a, b = np.where(known, a, 0), np.where(known, b, 0)
        if size := max(abs(a).max(initial=0), abs(b).max(initial=0)):
            gaps.append(float(among(abs(a - b)[rows]) / size))
    return max(gaps)


def grid_report(model: Model, error: float, tolerance: float, checked: str) -> dict[str, Any]:
    """What a result's settings keep as "grid". `checked` says what was compared."""
    return {
        "nodes": nodes_of(model),
        "checked": checked,
        "error": error if math.isfinite(error) else None,
        "agreed": bool(error <= tolerance),
    }


def share(error: float) -> str:
    if error >= 1e-3:
        return f"{100 * error:.{0 if error >= 0.1 else 1}f}%"
    return f"{max(error, 1e-15):.1e}"


def grid_sentence(report: Mapping[str, Any]) -> str:
    checked, error = report["checked"], report["error"]
    used = ", ".join(f"{sum(own)} nodes for {name}" for name, own in report["nodes"].items())
    other = "a coarser grid"
    if "cohorts" in report:
        used = f"no grid would do, so {report['cohorts']} cohorts were followed"
        other = "about half as many"
    if error is None:
        return (
            f"Sizes: {used}. No other grid gave answers of the same kind, so {checked} are not "
            "confirmed, and some may belong to the grid alone."
        )
    gap = share(error)
    gap += f" ({share(report['mean_error'])} on average)" if "mean_error" in report else ""
    if report["agreed"]:
        return f"Sizes: {used}. With {other}, {checked} differ by up to {gap}."
    return (
        f"Sizes: {used}. The answers do not agree: with {other}, {checked} differ by up to {gap}. "
        "A sharp cohort or a steep rate can cause this, and so can a long run that oscillates."
    )


def grid_sentences(settings: Mapping[str, Any], agreed: bool) -> list[str]:
    """That of a result's settings: for its summary if the grids `agreed`, else for its warnings."""
    report = settings.get("grid")
    return [grid_sentence(report)] if report and report["agreed"] == agreed else []
