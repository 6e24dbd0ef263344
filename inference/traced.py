"""Reference points that have no closed form: found by continuation, and then followed.

Each is a steady state at which one matrix is singular. For the greatest yield that is the
Jacobian with the yield's gradient below it; for a fold, the Jacobian; and where the stock dies
out, the part of it for the absent states. Newton's method follows the point to other estimates.
"""

from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import dataclass, replace
from functools import cached_property, lru_cache
from typing import Any, Self

import jax.numpy as jnp
import numpy as np
import sympy as sp
from jax import Array

from ..analysis.inputs import check_given
from ..analysis.reference_points import ReferencePoints, reference_points
from ..bifurcation.axes import default_range
from ..bifurcation.continuation import continuation
from ..bifurcation.diagram import Diagram, Point
from ..errors import ComputationError, InputError, argument, unknown
from ..models.declarations import Definition, Parameter
from ..models.model import Model, dependencies, start_time, with_nodes
from ..models.structure.influence import names_of, reach
from ..models.structure.outline import structure
from ..models.structure.tallies import Tallies
from ..solvers.compiling.programs import program
from ..solvers.equilibria.long_run import lasting
from ..solvers.equilibria.periodic_orbits import StroboscopicResidual
from ..solvers.equilibria.residuals import ResidualArgs, SteadyResidual, linearised, moved
from ..solvers.equilibria.steady_state import residual_of
from ..solvers.integration.flow import Flow
from ..solvers.integration.settings import Settings
from ..solvers.layout import base_name, output_layout
from ..solvers.populations.grids import nodes_of
from .fishery import Fishery, at_last_values, fishing_parameter

_WIDENINGS, _ITERATIONS, _MOST_STAGES = 5, 20, 16
# Of a point: the fishing parameter, the yield, the stock, and any fishing mortality of its own.
_FISHING, _YIELD, _STOCK, _MORTALITY = range(4)
_DESCRIBED = ("t", "points", "sources", "nodes")
_HELD = "from continuation at the estimates; it follows no edit"


def _traceable_names(parameter: str, sets_catch: bool = False) -> list[str]:
    usual = "MSY B_MSY F_MSY B_over_BMSY F_over_FMSY collapse_margin".split()
    return [*usual, f"{parameter}_collapse", *[f"{parameter}_MSY"] * (not sets_catch)]


def fishery_to_trace(
    model: Model, lacking: list[str], drivers: list[str], parameter: Any, yield_: Any, stock: Any
) -> Fishery | None:
    """What to trace, if any of the quantities to derive is a reference point that is lacking."""
    valid = [name for parameter in model.parameters for name in _traceable_names(parameter)]
    for name in (name for name in lacking if name not in valid):
        outputs = [*model.states, *model.definitions, *valid[:6]]
        raise InputError(
            f"In {argument('derive')}: {unknown('state or definition', name, outputs)}"
        )
    if not lacking:
        if parameter or yield_ or stock:
            raise InputError(
                f"{argument('parameter')}, {argument('yield_')} and {argument('stock')} are for "
                "reference points that the model does not define. Ask for one, as in "
                f"{argument('derive', 'MSY')}."
            )
        return None
    fishery = Fishery.of(model, fishing_parameter(model, parameter, drivers), yield_, stock)
    valid = _traceable_names(fishery.parameter, fishery.sets_catch)
    for name in lacking:
        check_given("derive", "reference point", name, valid)
    return fishery


def untraced(model: Model) -> Model:
    """A fitted model without its traced reference points, which another fit would outdate."""
    held = {name for name, parameter in model.parameters.items() if parameter.doc == _HELD}
    readers = [n for n in model.definitions if held & dependencies(model, [sp.Symbol(n)])]
    in_rules = held & reach(model, model.states)
    return model.edit(remove=[*readers, *held]) if held and not in_rules else model


@dataclass(frozen=True, eq=False)
class ImplicitReferencePoints:
    """`points` holds the states and then the fishing parameter of each, at the estimates `x`.

    `sources` gives the point, and the entry of it, behind each parameter that was added. On an
    orbit the yield is the mean, and the stock is that in the same season as the time `t`. The
    points of structured populations are on the diagram's own grid, `nodes`.
    """

    fishery: Fishery
    labels: tuple[str, ...]
    x: np.ndarray
    t: float
    points: Mapping[str, Sequence[float]]
    sources: Mapping[str, Sequence[Any]]
    nodes: Mapping[str, Sequence[int]]

    def described(self) -> dict[str, Any]:
        """What `ImplicitReferencePoints.of` needs beside the fitted model, as JSON holds it."""
        names = [self.fishery.parameter, self.fishery.catch, self.fishery.stock]
        return {"fishery": names} | {key: vars(self)[key] for key in _DESCRIBED}

    @classmethod
    def of(cls, model: Model, estimates: Mapping[str, float], given: Mapping[str, Any]) -> Self:
        x, fishery = np.array([*estimates.values()]), Fishery(model, *given["fishery"])
        return cls(fishery, tuple(estimates), x, *(given[key] for key in _DESCRIBED))

    def at(self, x: np.ndarray, labels: Iterable[str]) -> dict[str, tuple[float, np.ndarray]]:
        """The added parameters that these labels read, each with its derivatives by `x`."""
        read = dependencies(self.fishery.model, [sp.Symbol(base_name(name)) for name in labels])
        wanted = {name: source for name, source in self.sources.items() if name in read}
        found = {kind: self.followed(kind, x) for kind in {kind for kind, _ in wanted.values()}}
        return {name: (found[k][0][i], found[k][1][i]) for name, (k, i) in wanted.items()}

    def followed(self, kind: str, x: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """The entries of one point, such as its yield, and their derivatives."""
        steady, stages = self._steady, 1
        while stages <= _MOST_STAGES:
            here, (z, moves, *found) = self.x, self._at_estimates[kind]
            try:
                for share in np.arange(1, stages + 1) / stages:
                    there = x if share == 1 else self.x + share * (x - self.x)
                    guess = _predicted(z, moves, here, there)
                    z, moves, *found = steady.solved(kind, guess, there)
                    here = there
                return found[0], found[1]
            except ComputationError:
                stages *= 4
        raise ComputationError("The reference points cannot be followed to these values.")

    @cached_property
    def _on_grid(self) -> Fishery:
        return _with_grid(self.fishery, self.nodes)

    @property
    def _steady(self) -> "_Steady":
        return _steady_of(self._on_grid, self.labels, self.t)

    @cached_property
    def _at_estimates(self) -> dict[str, tuple[np.ndarray, ...]]:
        return {k: self._steady.solved(k, np.array(z), self.x) for k, z in self.points.items()}


def _with_grid(fishery: Fishery, nodes: Mapping[str, Sequence[int]]) -> Fishery:
    return replace(fishery, model=with_nodes(fishery.model, nodes)) if nodes else fishery


def _predicted(z: np.ndarray, moves: np.ndarray, x: np.ndarray, to: np.ndarray) -> np.ndarray:
    """As a power law where that can be, which reference points mostly are."""
    with np.errstate(all="ignore"):
        change = moves @ np.where(x * to > 0, x * np.log(to / x), to - x)
        return np.where(abs(change) < 5 * z, z * np.exp(change / z), z + change * (z != 0))


class _Steady:
    """The steady residual, the yield and the stock, as a function of a point and the unknowns."""

    def __init__(self, fishery: Fishery, labels: tuple[str, ...], t: float) -> None:
        tallies = Tallies(lasting(at_last_values(fishery.model))[0])
        self.residual: SteadyResidual = residual_of(tallies.core, tallies.jumps)
        self.args, core = self.residual.args(), tallies.core
        outputs = output_layout(core).labels
        names = [tallies.gains.get(fishery.catch, fishery.catch), fishery.stock]
        names += filter(None, [fishery.mortality])
        self.rows = np.array([outputs.index(name) for name in names])
        self.stock, self.season = fishery.stock, self.season_of(t)
        own = np.array(self.residual.system.parameters.labels)
        varied = [fishery.parameter, *("" if n == fishery.parameter else n for n in labels)]
        self.directions = (np.array(varied)[:, None] == own).astype(float)

    def season_of(self, t: float) -> float:
        """The share of its orbit that a periodic model has passed at this time."""
        if not isinstance(self.residual, StroboscopicResidual):
            return 0.0
        return round((t - self.residual.origin) / self.residual.period, 9) % 1

    def _linear(self, z: np.ndarray, x: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        residual, n = self.residual, self.residual.size

        def build() -> Callable[..., Any]:
            def linear(v: Array, directions: Array, season: Array, args: ResidualArgs) -> Any:
                def values(v: Array) -> tuple[Array, Any]:
                    at = moved(args, directions, v[n:])
                    both = residual.observed(v[:n], at)[-1][self.rows]
                    if isinstance(residual, StroboscopicResidual):
                        wanted = Settings(
                            rtol=at.rtol, solver=residual.solver, outputs=(self.stock,)
                        )
                        t0, t1 = residual.times(at, 0), residual.times(at, season)
                        run = Flow(residual.system, wanted).advance(v[:n], at.p, t0, t1, fire=False)
                        both = both.at[1].set(run.last[0])
                    return jnp.concatenate([residual(v[:n], at)[0], both]), ()

                return linearised(values, v, np.pad(residual.nonnegative, (0, len(v) - n)))[:2]

            return linear

        compiled = program(("reference point", residual.key, self.rows.tolist()), build)
        values, slopes = compiled(np.append(z, x), self.directions, self.season, self.args)
        return np.asarray(values), np.asarray(slopes)

    def solved(self, kind: str, z: np.ndarray, x: np.ndarray) -> tuple[np.ndarray, ...]:
        """The point and its derivatives by `x`; then the same of what `followed` gives."""
        n = self.residual.size
        absent = (z[:n] == 0) & self.residual.species.living
        present, free = np.flatnonzero(~absent), np.flatnonzero(np.append(~absent, True))
        singular = {"MSY": free, "fold": present, "extinction": np.flatnonzero(absent)}[kind]
        # From zero there is no rounding to fear, and x^p is straight only very near it.
        step = 1e-5 if self.residual.uses_shooting else 1e-30 if kind == "extinction" else 1e-7
        scale = np.where(z == 0, 1.0, abs(z))
        scale[:n] = self.residual.species.evened(scale[:n])
        for _ in range(_ITERATIONS):
            values, slopes = self._linear(z, x)
            # The yield's row is the n-th, as the fishing parameter's column is.
            sizes = np.append(scale[:n], abs(values[n]) or 1)[singular]
            matrix = slopes[np.ix_(singular, singular)] * scale[singular] / sizes[:, None]
            if not np.isfinite(matrix).all():
                break
            left, size, right = (part[..., -1] for part in _singular_parts(matrix))
            along = np.zeros(n + 1)
            along[singular] = step * right * scale[singular]
            bent = (self._linear(z + along, x)[1] - slopes)[singular] / sizes[:, None]
            system = np.vstack([slopes[present], left @ bent / step])
            wanted = np.column_stack([np.append(values[present], size), system[:, n + 1 :]])
            moves = np.zeros((n + 1, 1 + len(x)))
            try:
                moves[free] = -np.linalg.solve(system[:, free], wanted)
            except np.linalg.LinAlgError:
                break
            z, distance = z + moves[:, 0], abs(moves[:, 0] / scale).max()
            if not np.isfinite(moves).all() or (z[:n][self.residual.nonnegative] < 0).any():
                break
            if distance < 1e-7:
                changes = np.vstack([moves[n], slopes[n:, : n + 1] @ moves])
                direct = np.vstack([0 * x, slopes[n:, n + 1 :]])
                found = np.append(z[n], values[n:] + changes[1:, 0])
                return z, moves[:, 1:], found, changes[:, 1:] + direct
        raise ComputationError("Newton's method did not find the reference point.")


_steady_of = lru_cache(maxsize=8)(_Steady)


def _singular_parts(matrix: np.ndarray) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """Singular vectors as columns. The last right one points to where states are positive."""
    left, sizes, right = np.linalg.svd(matrix)
    sign = np.sign(right[-1].sum()) or 1
    return sign * left, sizes, sign * right.T


def trace(
    fishery: Fishery, estimates: Mapping[str, float], t: float, notes: list[str]
) -> ImplicitReferencePoints:
    """The reference points of a model at its estimates. Its model gains those that it lacks."""
    if structure(fishery.model).has_triggers:
        raise InputError(
            "Reference points cannot be followed through `when` events. Write them as definitions, "
            "or find them at the estimates with `fishdyn continue` on the fitted model."
        )
    labels, x = tuple(estimates), np.array([*estimates.values()])
    (diagram, found), name = _diagram(fishery), fishery.parameter
    nodes = nodes_of(diagram.model)
    steady = _steady_of(_with_grid(fishery, nodes), labels, t)
    if steady.season != steady.season_of(start_time(fishery.model)):
        notes.append(
            f"B_MSY is the stock in the season of t = {t:g}. At other "
            "seasons, such as that of the start, it is a poorer yardstick."
        )
    layout = steady.residual.system.states
    points: dict[str, list[float]] = {}
    values: dict[str, np.ndarray] = {}

    def keep(kind: str, point: Point) -> bool:
        z = np.append(layout.pack(point.state), point.params[name])
        try:
            near, _, entries, _ = steady.solved(kind, z, x)
        except ComputationError:
            return False
        if close := bool(np.isclose(near[-1], z[-1], rtol=1e-3)):
            points[kind], values[kind] = near.tolist(), entries
        return close

    if not keep("MSY", found.point):
        raise ComputationError(
            f"The yield has no smooth maximum to follow. It is greatest, {found.msy:.6g}, at "
            f"{name} = {found.at_msy:.6g}, where a stable branch meets a limit or ends. Look at it "
            "with `fishdyn continue` on the fitted model."
        )
    kinds = {"LP": "fold", "LPC": "fold", "BP": "extinction"}
    ends = [
        p for p in diagram.special_points if p.type in kinds and p.params[name] == found.collapse
    ]
    if not any(keep(kinds[point.type], point) for point in ends):
        notes.append(
            f"No collapse was found up to {name} = {diagram.settings['ranges'][0][1]:.4g}."
            if found.collapse is None
            else f"The stock collapses at {name} = {found.collapse:.6g}, but that has no interval."
        )
    model, sources = _with_names(fishery, values)
    notes += fishery.share_note("F_MSY") if "F_MSY" not in names_of(fishery.model) else []
    added = replace(fishery, model=model)
    return ImplicitReferencePoints(added, labels, x, float(t), points, sources, nodes)


def _diagram(fishery: Fishery) -> tuple[Diagram, ReferencePoints]:
    """From no fishing, over a range that grows until it holds the greatest yield and collapse."""
    model, name = at_last_values(fishery.model), fishery.parameter
    high = default_range(model, name, model.parameters[name].value)[1]
    model, beyond = model.with_values({name: 0.0}), 0
    for _ in range(_WIDENINGS):
        diagram = continuation(model, name, (0, high), maximise=fishery.catch, search=False)
        found = reference_points(diagram)
        beyond += found.at_msy < 0.999 * high
        if found.collapse is not None or beyond == 2:
            break
        high *= 5
    return diagram, found


def _with_names(
    fishery: Fishery, values: Mapping[str, np.ndarray]
) -> tuple[Model, dict[str, tuple[str, int]]]:
    model, name, stock = fishery.model, fishery.parameter, fishery.stock
    entries = {
        "MSY": ("MSY", _YIELD, fishery.catch, "maximum sustainable yield"),
        "B_MSY": ("MSY", _STOCK, stock, "stock that gives it"),
    }
    rules = {"F_MSY": "MSY/B_MSY", "B_over_BMSY": f"{stock}/B_MSY"}
    if fishery.sets_catch:
        rules["F_over_FMSY"] = f"{name}/{stock}/F_MSY"
    else:
        entries[f"{name}_MSY"] = ("MSY", _FISHING, name, "fishing that gives it")
        rules["F_over_FMSY"] = f"{name}/{name}_MSY"
    if own := fishery.mortality:
        entries["F_MSY"] = ("MSY", _MORTALITY, own, "fishing mortality that gives it")
        rules["F_over_FMSY"] = f"{own}/F_MSY"
    for kind in values.keys() - {"MSY"}:
        entries[f"{name}_collapse"] = (kind, _FISHING, name, "fishing that collapses the stock")
        rules["collapse_margin"] = f"{name}_collapse - {name}"
    taken = set(names_of(model))
    entries = {key: entry for key, entry in entries.items() if key not in taken}
    # A parameter is no output of a run, so each has a definition by the name that users ask for.
    parameters = {
        f"traced_{k}": Parameter(values[kind][i], doc=_HELD) for k, (kind, i, *_) in entries.items()
    }
    definitions: dict[str, Any] = {key: rule for key, rule in rules.items() if key not in taken}
    for key, (_, _, like, doc) in entries.items():
        definitions[key] = Definition(f"traced_{key}", model.unit(like), doc)
    sources = {f"traced_{key}": (kind, i) for key, (kind, i, *_) in entries.items()}
    return model.edit(parameters=parameters, definitions=definitions), sources
