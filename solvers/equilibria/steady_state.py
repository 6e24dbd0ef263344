"""A model's steady state, found without a good guess."""

from dataclasses import dataclass
from typing import Any

import numpy as np
import scipy.linalg

from ...errors import ComputationError, InputError, unknown
from ...models.loading import ModelSource
from ...models.model import Model
from ...models.runnable import runnable
from ..compiling.system import System
from ..dynamics.index_reduction import reduce_index
from .periodic_orbits import PeriodBalance, is_autonomous
from .residuals import Balance, MapBalance
from .search import find_roots, polished


@dataclass(frozen=True)
class SteadyState:
    """An equilibrium or, for a pulsed or seasonal model, the state at the start of its orbit.

    `eigenvalues` are multipliers for orbits and maps. `steady["S"]` is a state or definition.
    """

    state: dict[str, Any]
    definitions: dict[str, Any]
    stable: bool
    eigenvalues: np.ndarray

    def __getitem__(self, name: Any) -> Any:
        values = self.state | self.definitions
        if str(name) not in values:
            raise InputError(unknown("state or definition", str(name), values))
        return values[str(name)]


def balance_of(model: Model) -> Balance:
    """The function whose zeros are the model's equilibria, fixed points or periodic orbits."""
    system = System(model)
    if model.constraints and (index := reduce_index(model).index) > 1:
        raise InputError(
            f"The constraints have index {index}. Such a model can be simulated, but steady states "
            "need index 1: the constraints must determine the algebraic states directly."
        )
    if not is_autonomous(system):
        return PeriodBalance(system)
    if model.kind == "ode":
        return Balance(system)
    return PeriodBalance(system) if model.constraints else MapBalance(system)


def steady_state(model: ModelSource = "foodweb") -> SteadyState:
    """The stable steady state that the model's initial state leads to.

    Failing that, the stable one nearest to it that a search finds; failing that, the nearest
    unstable one, preferring those with the most species present.
    """
    balance = balance_of(runnable(model))
    system, setting = balance.system, balance.setting()
    nowhere = np.zeros(len(setting.p))
    for thorough in (False, True):
        roots = find_roots(balance, setting, nowhere, 0.0, (0.0, 0.0), thorough)
        jacobians = balance.probe(roots.states, roots.values, nowhere, roots.setting)[1]
        spectra = [_spectrum(balance, jacobian[:, :-1]) for jacobian in jacobians]
        stable = [bool(((abs(s) - 1 if balance.discrete else s.real) < 0).all()) for s in spectra]
        if any(stable):
            break
    if not spectra:
        raise ComputationError(
            f"No steady state of '{system.model.name}' was found. It may have none, or none that "
            "is isolated. Simulate it to see where it goes."
        )
    distance = (abs(roots.states - setting.start) / (abs(setting.start) + roots.typical)).sum(1)
    distance[0] *= thorough  # the first root is where the initial state leads
    absent = ((roots.states == 0) & balance.nonnegative).sum(1) * ~np.array(stable)
    best = np.lexsort([distance, absent, np.logical_not(stable)])[0]
    root = polished(balance, roots.states[best], 0.0, nowhere, roots.setting)
    jacobian = balance.probe(root[None], np.zeros(1), nowhere, roots.setting)[1][0, :, :-1]
    row = balance.observe(root[None], np.zeros((0, len(nowhere))), roots.setting)[0, 0]
    n = system.states.size
    state, definitions = (
        {name: value if value.ndim else float(value) for name, value in layout.unpack(part).items()}
        for layout, part in ((system.states, row[:n]), (system.definitions, row[n:]))
    )
    return SteadyState(state, definitions, stable[best], _spectrum(balance, jacobian))


def _spectrum(balance: Balance, jacobian: np.ndarray) -> np.ndarray:
    """Least stable first. Each constraint gives the pencil an infinite eigenvalue, left out."""
    own = balance.differential
    values = scipy.linalg.eigvals(jacobian, None if own.all() else np.diag(own), check_finite=False)
    values = values[np.argsort(abs(values))[: own.sum()]] + balance.discrete
    return values[np.argsort(-abs(values) if balance.discrete else -values.real)]
