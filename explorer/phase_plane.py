"""The plane of a model's two states: where each stands still, and where both do."""

from dataclasses import dataclass

import numpy as np
from contourpy import contour_generator

from ..models.model import Model
from ..models.rules import Role
from ..models.structure.tallies import Tallies
from ..solvers.compiling.calls import computation
from ..solvers.compiling.system import System
from ..solvers.equilibria.residuals import MapResidual, SteadyResidual
from ..solvers.equilibria.search import find_roots
from ..solvers.equilibria.steady_state import with_limits
from ..solvers.simulation import Simulation
from .runs import usual_run
from .view import View

_GRID = 72


@dataclass(frozen=True)
class PhasePlane:
    """A nullcline is a curve on which one state's rate is zero. Rows of NaN part its pieces."""

    names: list[str]
    limits: np.ndarray  # low and high, for each state
    nullclines: list[np.ndarray]
    equilibria: np.ndarray
    kinds: list[str]


def plane_states(model: Model) -> list[str]:
    """Its two states, leaving aside tallies that nothing reads; or none."""
    names = list(Tallies(model).core.states)
    return names if len(names) == 2 and not any(map(model.dims, names)) else []


@computation
@np.errstate(all="ignore")
def phase_plane(run: Simulation, view: View) -> PhasePlane | None:
    """Events play no part in the nullclines. With rates that change in time there are none."""
    if not (names := plane_states(run.model)):
        return None
    system = System(Tallies(run.model).bare)
    path = _reached(run, view, names)
    if "t" in system.structure.uses(Role.BETWEEN_EVENTS):
        return PhasePlane(names, _limits(system, path), [], np.zeros((0, 2)), [])
    residual = MapResidual(system) if system.model.kind == "map" else SteadyResidual(system)
    equilibria, kinds = _equilibria(with_limits(residual, residual.args().p[None]))
    # A far equilibrium would squeeze all else into a corner.
    reach = 10 * abs(path).max(0).clip(1e-300)
    limits = _limits(system, np.vstack([path, equilibria[(abs(equilibria) <= reach).all(1)]]))
    return PhasePlane(names, limits, _nullclines(residual, limits), equilibria, kinds)


def _reached(run: Simulation, view: View, names: list[str]) -> np.ndarray:
    """The points to make room for. A run that dies out would leave none for an ordinary start."""

    def course(of: Simulation) -> np.ndarray:
        return np.column_stack([of[name].values for name in names])

    path = course(run)
    if not (usual := usual_run(view.base)):
        return path
    dies = abs(path[-1]) <= 0.01 * abs(path).max(0)
    return np.vstack([path, course(usual)[0], np.where(dies, course(usual), path[-1])])


def _limits(system: System, points: np.ndarray) -> np.ndarray:
    limits = []
    for state, values in zip(system.model.states.values(), points.T, strict=True):
        low, high = 1.2 * min(values.min(), 0), 1.2 * max(values.max(), 0)
        low, high = state.range or (low, high if high > low else 1)
        limits.append((min(low, values.min()), max(high, values.max())))
    return np.array(limits, dtype=float)


def _rates(residual: SteadyResidual, points: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    args = residual.args()
    return residual.probe(points, np.zeros(len(points)), np.zeros(len(args.p)), args)


def _equilibria(residual: SteadyResidual) -> tuple[np.ndarray, list[str]]:
    args = residual.args()
    roots = find_roots(residual, args, np.zeros(len(args.p)), 0.0, (0.0, 0.0))
    distinct: list[np.ndarray] = []
    for root in roots.states:
        if not any((abs(root - other) <= 1e-6 * roots.typical)[:2].all() for other in distinct):
            distinct.append(root)
    states = np.reshape(distinct, (-1, residual.size))
    spectra = map(residual.sorted_spectrum, _rates(residual, states)[1][..., :-1], states)
    kinds = [_kind(residual, spectrum) for spectrum in spectra]
    return states[:, :2], kinds


def _kind(residual: SteadyResidual, spectrum: np.ndarray) -> str:
    margins = residual.margins(spectrum)
    noise = 1e-9 * abs(spectrum).max(initial=0)
    if (margins > noise).any():
        return "saddle" if (margins < -noise).any() else "unstable"
    return "stable" if (margins < -noise).all() else "neutral"


def _nullclines(residual: SteadyResidual, limits: np.ndarray) -> list[np.ndarray]:
    axes = [np.linspace(low, high, _GRID) for low, high in limits]
    # Just inside the axes: on one, a population's rate is zero whatever its sign beside it.
    inside = [np.where(axis == 0, 1e-6 * np.ptp(axis), axis) for axis in axes]
    grid = np.stack(np.meshgrid(*inside), -1)
    rates, found = _rates(residual, grid.reshape(-1, 2))[0], []
    for i, rate in enumerate(rates.T.reshape(2, _GRID, _GRID)):
        edge = np.zeros((_GRID, 2))
        edge[:, 1 - i] = inside[1 - i]
        dies_out = limits[i, 0] == 0 and not _rates(residual, edge)[0][:, i].any()
        # The rate per head is smoother near the axis.
        heights = np.ma.masked_invalid(rate / grid[..., i] if dies_out else rate)
        lines = [
            *contour_generator(inside[0], inside[1], heights).lines(0),
            *[edge] * bool(dies_out),
        ]
        points = np.vstack([np.zeros((0, 2)), *(np.vstack([own, [np.nan] * 2]) for own in lines)])
        # A rate changes sign at a pole too, but is not small there.
        points[abs(_rates(residual, points)[0][:, i]) > np.nanquantile(abs(rate), 0.9)] = np.nan
        found.append(points)
    return found
