"""A joint sample of the estimates, from refits to data and priors that are moved by their errors.

This is the randomised maximum likelihood of Oliver, He & Reynolds (1996). Each refit has its own
standard deviations, drawn as the residuals allow, so for a linear model the sample follows
Student's distribution, and with normal priors and known deviations the posterior.
"""

from dataclasses import replace
from typing import NamedTuple

import numpy as np

from ..errors import ComputationError
from ..solvers.batches.executor import Pool
from .problem import Problem
from .statistics.likelihood import Likelihood
from .statistics.uncertainty import Uncertainty

_DRAWS_A_TASK = 20
_LEAST_FREEDOM = 2


class Sample(NamedTuple):
    """A row for each draw. `values` holds the unknowns and then any inputs that follow them."""

    labels: tuple[str, ...]
    values: np.ndarray
    derived: np.ndarray
    trends: np.ndarray
    notes: list[str]


def bootstrap(
    problem: Problem, x: np.ndarray, spread: Uncertainty, count: int, seed: int, pool: Pool
) -> Sample:
    firsts = range(0, count, _DRAWS_A_TASK)
    draws = [range(first, min(first + _DRAWS_A_TASK, count)) for first in firsts]
    done = pool.starmap(_refits, [(problem, x, spread, seed, numbers) for numbers in draws])
    rows = [row for batch in done for row in batch]
    found = [row for row in rows if not isinstance(row, str)]
    failed = [row for row in rows if isinstance(row, str)]
    if len(found) < count / 2:
        raise ComputationError(f"Most refits of the bootstrap failed. The first: {failed[0]}")
    notes = []
    if failed:
        notes.append(
            f"{len(failed)} of the {count} refits failed and are left out, so the sample may be "
            f"too narrow. The first: {failed[0]}"
        )
    if spread.flat.size:
        notes.append(
            "The sample does not spread over what the data cannot separate, and so is too narrow. "
            "Give those values priors, or fix them."
        )
    labels = (*problem.unknowns.labels, *problem.followers)
    values, derived, trends = map(np.array, zip(*found, strict=True))
    return Sample(labels, values, derived, trends, notes)


def _refits(
    problem: Problem, x: np.ndarray, spread: Uncertainty, seed: int, numbers: range
) -> list:
    likelihood, predictions = problem.likelihood(), problem.predictions
    followers = problem.followers
    places = [*problem.unknowns.places, *(problem.inputs.places(n)[0] for n in followers)]
    names = (*problem.trends, *problem.derived)
    rows: list[tuple[np.ndarray, ...] | str] = []
    for number in numbers:
        # A stream for each draw, so that neither the workers nor the count change it.
        moved = _moved(likelihood, spread, np.random.default_rng([seed, number]))
        try:
            best = moved.maximum(moved.at(x), tolerance=1e-5)
            if not best.converged:
                raise ComputationError("The search did not converge.")
            curves = predictions.curves(best.x, names, problem.trend_times)[0]
            trends, derived = np.hsplit(curves, [len(problem.trends)])
            rows.append((predictions.inputs_at(best.x, followers)[0][places], derived[-1], trends))
        except ComputationError as error:
            rows.append(str(error))
    return rows


def _moved(base: Likelihood, spread: Uncertainty, generator: np.random.Generator) -> Likelihood:
    seen = base.observations
    freedom = np.maximum(base.counts - spread.used, _LEAST_FREEDOM)
    factors = np.where(base.given, 1, np.sqrt(freedom / generator.chisquare(freedom)))
    sd = spread.sd * factors[seen.group]
    observed = base.observed + sd * generator.standard_normal(len(sd))
    value = np.exp(observed, out=observed.copy(), where=base.logged)
    priors = [replace(p, shift=p.residual(p.quantile(generator.random()))[0]) for p in base.priors]
    moved = replace(seen, value=value, sd=sd)
    return Likelihood(base.predict, moved, base.unknowns, base.accuracy, priors)
