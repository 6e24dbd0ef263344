"""The effects of parameters on a steady state, and on where the model collapses."""

from dataclasses import replace
from typing import Any

import numpy as np
from scipy.optimize import linear_sum_assignment

from ...bifurcation.continuation import on_own_grid
from ...bifurcation.diagram import Diagram, Point
from ...errors import ComputationError, InputError, argument
from ...models.structure.calendar import Aperiodic
from ...models.structure.outline import structure
from ...solvers.equilibria.periodic_orbits import StroboscopicResidual, check_period, repeats
from ...solvers.equilibria.residuals import SteadyResidual
from ...solvers.equilibria.search import find_roots
from ...solvers.equilibria.steady_state import residual_of, steady_on_grid
from ...solvers.layout import Layout, base_name
from ..inputs import Inputs
from .implicit import Implicit
from .perturbations import Effects, Perturbations

MEAN = "mean."
_KINDS = {"LP": "fold", "LPC": "fold", "BP": "extinction threshold"}


def on_equilibrium(
    inputs: Inputs, parameters: Any, outputs: list[str], shown: list[str], dated: bool
) -> Effects:
    model, system, residual = inputs.model, inputs.system, residual_of(inputs.model)
    steady = steady_on_grid(model)
    u = system.states.pack(steady.state)
    nowhere = np.zeros(system.parameters.size)
    if _slides(residual, residual.args(), u):
        raise InputError(
            "The steady state is held on a limit. Look at the end of a long trajectory instead "
            f"({argument('t_end')}), which takes the limit into account."
        )
    roots = find_roots(residual, residual.args(), nowhere, 0.0, (0.0, 0.0), False, u)
    if dated and len(roots.args.laws):
        raise Aperiodic("The model conserves a total, which depends on its earlier equations.")
    chosen = Perturbations.chosen(inputs, parameters, initial_values=len(roots.args.laws) > 0)
    chosen, notes = _with_period_held(residual, chosen)
    values, slopes = Implicit(residual, roots.args, u, roots.typical, chosen).observed_slopes()
    labels = Layout(model, outputs).labels
    every = system.states.labels + system.definitions.labels
    columns = [every.index(label) for label in labels]
    orbit = residual.uses_shooting and (model.kind == "ode" or residual.period > 1)
    rows = [0, -1] if orbit else [0]

    def again(index: int, factor: float) -> np.ndarray:
        changed = residual_of(chosen.model(index, factor))
        state = system.states.pack(steady_on_grid(changed.system.model).state)
        observed = changed.observe(state[None], np.zeros((0, nowhere.size)), changed.args())
        return observed[0][rows][:, columns].ravel()

    if not steady.stable:
        notes.append("This steady state is unstable, so the model does not settle on it.")
    return Effects(
        "on the periodic orbit" if orbit else "at equilibrium",
        chosen,
        labels + [MEAN + label for label in labels] * orbit,
        [MEAN * orbit + label for label in shown],
        values[rows][:, columns].ravel(),
        slopes[rows][:, columns].reshape(-1, len(chosen.labels)),
        again,
        notes,
    )


def on_folds(inputs: Inputs, parameters: Any, parameter: Any, span: Any) -> Effects:
    if structure(inputs.model).has_triggers:
        raise InputError(
            f"With `when` events, only a trajectory can be examined ({argument('t_end')})."
        )
    residual = residual_of(inputs.model)
    diagram = on_own_grid(inputs.model, parameter, span)
    name, (low, high) = diagram.parameters[0], diagram.settings["ranges"][0]
    chosen = Perturbations.chosen(inputs, parameters, initial_values=False).without([name])
    chosen, notes = _with_period_held(residual, chosen)
    found = [
        (point, slopes)
        for point in _turning_points(diagram)
        if (slopes := _shifts(residual, diagram, point, chosen)) is not None
    ]
    if not found:
        raise ComputationError(
            f"There is no fold and no extinction threshold for {name} from {low:g} to {high:g}. "
            f"Try a wider {argument('range')}."
        )
    points, slopes = [point for point, _ in found], np.array([row for _, row in found])
    values = np.array([point.params[name] for point in points])

    def again(index: int, factor: float) -> np.ndarray:
        expected = values + np.nan_to_num(slopes[:, index]) * (factor - 1)
        reach = values + 2 * (expected - values)
        wide = (min(low, *reach), max(high, *reach))
        moved = on_own_grid(chosen.model(index, factor), name, wide)
        return _matched(points, expected, _turning_points(moved), name, high - low)

    types = [point.type for point in points]
    labels = [f"{kind}{types[: i + 1].count(kind)}" for i, kind in enumerate(types)]
    described = [_described(diagram, point) for point in points]
    notes += diagram.notes
    return Effects("", chosen, labels, labels, values, slopes, again, notes, described)


def _slides(residual: SteadyResidual, args: Any, u: np.ndarray) -> bool:
    """Whether a steady state is one of neither side of a switch, but of their mixture."""
    if residual.discrete or not residual.has_jumps:
        return False
    rates, slopes = residual.probe(u[None], np.zeros(1), np.zeros(len(args.p)), args)
    negligible = 1e-5 * abs(slopes[0, :, :-1]) @ abs(u) + 1e-5 * abs(slopes).max() * abs(u)
    return bool((abs(rates[0]) > negligible).any())


def _described(diagram: Diagram, point: Point) -> str:
    name = diagram.parameters[0]
    along, here = diagram[name].values, point.params[name]
    text = f"the {_KINDS[point.type]} at {name} = {here:.6g}"
    if point.type == "BP":
        return text
    # The solutions next to a fold all lie to one side of it.
    rows = np.flatnonzero(diagram["point.branch"].values == point.branch)
    place = int(np.argmax(along[rows] == here))
    side = np.mean(along[rows[max(place - 1, 0) : place + 2]] - here)
    return f"{text}, met as {name} {'falls' if side > 0 else 'rises'}"


def _with_period_held(
    residual: SteadyResidual, chosen: Perturbations
) -> tuple[Perturbations, list[str]]:
    """Without the parameters that would change the period of the orbit."""
    timing = []
    if isinstance(residual, StroboscopicResidual):
        n = residual.system.states.size
        for index, label in enumerate(chosen.labels):
            timing += [label] * (not repeats(residual, chosen.scaled(index, 1.01)[n:]))
        if timing:
            check_period(residual)
        timing += [label for label in chosen.labels if base_name(label) in residual.timing]
    notes = [f"{label} sets the period, and is left out." for label in dict.fromkeys(timing)]
    return chosen.without(timing), notes


def _turning_points(diagram: Diagram) -> list[Point]:
    """Folds and branch points: only those that end a stable solution, if any do."""
    rows = np.flatnonzero(diagram["point.type"].values != "")
    spectra = diagram["eigenvalue.real"].values[rows] + 1j * diagram["eigenvalue.imag"].values[rows]
    every, bounding = [], []
    for point, spectrum in zip(diagram.special_points, spectra, strict=True):
        if point.type in _KINDS and point.converged:
            margins = spectrum.real if point.period is None else np.abs(spectrum) - 1
            every.append(point)
            if not (margins[np.argsort(np.abs(margins))[1:]] > 0).any():
                bounding.append(point)
    name = diagram.parameters[0]
    return sorted(bounding or every, key=lambda point: (point.type == "BP", point.params[name]))


def _shifts(
    residual: SteadyResidual, diagram: Diagram, point: Point, chosen: Perturbations
) -> np.ndarray | None:
    """How the point moves along each direction. None for a branch point with nothing absent."""
    system, name = residual.system, diagram.parameters[0]
    inputs = Inputs(system.model)
    inputs.values[inputs.places(name)] = point.params[name]
    periods = 1 if point.period is None else round(point.period / residual.period)
    p, u = inputs.values[system.states.size :], system.states.pack(point.state)
    args = residual.args()._replace(p=p, repeats=np.int64(periods))
    if _slides(residual, args, u):
        return None
    roots = find_roots(residual, args, 0 * p, 0.0, (0.0, 0.0), False, u)
    sizes = system.states.pack({n: abs(diagram[n].values).max(axis=0) for n in point.state})
    sizes = np.where(sizes > 0, sizes, roots.typical)
    if point.type == "BP":
        u = _with_absent_at_zero(residual, roots.args, u, sizes)
    both = replace(chosen, inputs=inputs, labels=(*chosen.labels, name))
    implicit = Implicit(residual, roots.args, u, sizes, both)
    try:
        slopes = implicit.fold_condition() if point.type != "BP" else implicit.threshold_condition()
    except ComputationError:
        return None
    if slopes is None or not slopes[-1]:
        return None
    # An element that is varied to find the point does not also change with the rest of its array.
    holds_it = [label == base_name(name) for label in chosen.labels]
    own = np.where(holds_it, point.params[name], 0.0)
    return own - slopes[:-1] / slopes[-1] * (point.params[name] or 1)


def _with_absent_at_zero(
    residual: SteadyResidual, args: Any, u: np.ndarray, sizes: np.ndarray
) -> Any:
    """Zero for what a located branch point leaves just off it, unless it is only rare."""
    absent, nowhere = np.abs(u) < 1e-5 * sizes, np.zeros(len(args.p))
    while True:
        state = np.where(absent, 0.0, u)
        fed = absent & (residual.probe(state[None], np.zeros(1), nowhere, args)[0][0] != 0)
        if not fed.any():
            return state
        absent &= ~fed


def _matched(
    points: list[Point], expected: np.ndarray, moved: list[Point], name: str, width: float
) -> np.ndarray:
    """The new place of each point: that of the most alike of its kind, or NaN if it has gone."""

    def flat(point: Point) -> np.ndarray:
        return np.concatenate([np.ravel(value) for value in point.state.values()])

    places = np.full(len(points), np.nan)
    size = np.max([np.abs(flat(point)) for point in points + moved], axis=0) + 1e-300
    for kind in _KINDS:
        old = [i for i, point in enumerate(points) if point.type == kind]
        new = [point for point in moved if point.type == kind]
        costs = [
            abs(other.params[name] - expected[i]) / width
            + np.mean(np.abs(flat(other) - flat(points[i])) / size)
            for i in old
            for other in new
        ]
        pairs = linear_sum_assignment(np.reshape(costs, (len(old), len(new))))
        for i, j in zip(*pairs, strict=True):
            places[old[i]] = new[j].params[name]
    return places
