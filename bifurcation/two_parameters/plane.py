"""Every bifurcation of a one-parameter diagram, followed in a second parameter."""

from collections.abc import Callable
from dataclasses import replace

import numpy as np

from ...errors import argument
from ..regimes import CURVE_KINDS
from ..steady_states.branches import BranchSet
from ..steady_states.normal_form import lyapunov_coefficient
from ..steady_states.problem import SteadyProblem
from ..tracing.branch import LEFT, End, Half, Tracer
from ..tracing.budget import Budget
from ..tracing.engine import correct
from ..tracing.locate import SpecialPoint, bounds_stability, locate, sign_changes
from ..tracing.path import Path
from ..tracing.problem import Axis
from ..tracing.stepping import Status
from .curves import BifurcationCurve, ComplexCurve, RealCurve
from .cycle_curves import by_shooting, cycle_end, passes

_SHORT_CURVE = 1e5  # in the budget's units
# The equations of a doubled orbit's fold grow singular well before its swing is gone.
_LEAST_SWING = 5e-3
_REJOINS = End("ends on a doubling curve")


class Plane:
    """The curves so far. Unless `asked`, those of cycles must bound a stable one, and be cheap."""

    def __init__(self, axes: tuple[Axis, Axis], asked: bool, report: Callable[[int], None]) -> None:
        self.axes, self.asked, self.budget = axes, asked, Budget.for_cycles(asked, sketch=False)
        self.curves = BranchSet(Tracer(_codimension_two, _own_end, report))

    @property
    def notes(self) -> list[str]:
        left = self.budget.unfollowed or any(half.end == LEFT for half in self.curves.halves)
        more = f" {argument('cycles', python='cycles=True')} follows more." * (not self.asked)
        note = f"To save time, not every fold or doubling of cycles has its whole curve.{more}"
        return self.curves.notes + [note] * bool(left)

    def follow(self, section: BranchSet) -> None:
        """Add the curves through the special points of a section that are not on one already."""
        for special in sorted(section.specials(*CURVE_KINDS), key=_period_of_cycle):
            source = special.point.problem
            repeats = source.data.args.repeats
            window = repeats & (repeats - 1)  # of a period that no doublings lead to
            wanted = special.label != "BP" and (self.asked or bounds_stability(special))
            if special.converged and not window and (wanted or source.kind != "cycle"):
                self._follow(special)

    def _follow(self, special: SpecialPoint) -> None:
        plane, axes, source, x = self.curves, self.axes, special.point.problem, special.point.x
        of_cycles = source.kind == "cycle"
        if of_cycles and self.budget.left < _SHORT_CURVE:
            self.budget.unfollowed.append(float(x[-1]))
            return
        if not isinstance(source, SteadyProblem):
            source, x = by_shooting(special.point)
        along, kind = axes.index(source.axes[0]), "cycle " * of_cycles + CURVE_KINDS[special.label]
        values = source.data.args.p[[axis.index for axis in axes]]
        values[along] = x[-1]
        where = ", ".join(f"{axis.name} = {v:.7g}" for axis, v in zip(axes, values, strict=True))
        u, jacobian = x[:-1], source.jacobian(x)[:, :-1]
        problem: BifurcationCurve
        start = None
        if np.isfinite(jacobian).all():
            if special.label in ("HB", "NS"):
                frequency = special.details["frequency"]
                problem = ComplexCurve(source, axes, kind, frequency)
                x, frame = problem.start(u, values, jacobian, frequency)
            else:
                problem = RealCurve(source, axes, kind, shift=-2 if special.label == "PD" else 0)
                x, frame = problem.start(u, values, jacobian)
            problem.budget, problem.effort = self.budget if of_cycles else None, source.effort
            start = correct(problem, x, np.eye(len(x))[-1 - along], frame)
        if start is None or problem.distance(x, start.x) > 10 * problem.resolution:
            plane.notes.append(
                f"The {special.label} at {where} could not be followed in two parameters: it is "
                "degenerate, or its orbit is too unstable."
            )
        elif not _traced(plane, start):
            start.x[-1 - along] = values[1 - along]
            tracer = replace(plane.tracer, max_points=600) if of_cycles else plane.tracer
            plane.branches.append(tracer.both_ways(start, f"passes the {special.label} at {where}"))


def _period_of_cycle(special: SpecialPoint) -> float:
    """The shortest cycles go first, as theirs are the widest regions."""
    problem = special.point.problem
    return float(problem.periods(special.point.x[None])[0]) if problem.kind == "cycle" else 0.0


def _traced(plane: BranchSet, point: Path) -> bool:
    problem = point.problem
    for branch in plane.branches:
        other = branch.problem
        if problem.residual.kind == "cycle":
            if other.kind == problem.kind and passes(branch, point):
                return True
            continue
        alike = other.kind == problem.kind and other.residual.key == problem.residual.key
        if alike and other.data.args.repeats == problem.data.args.repeats:
            phases = problem.residual.phases(point.x, problem.data.directions, problem.data.args)
            if branch.contains(phases).any():
                return True
    return False


def _codimension_two(path: Path, first: int) -> list[SpecialPoint]:
    problem = path.problem
    if problem.kind == CURVE_KINDS["HB"]:
        return _generalised_hopf(path)
    if problem.kind != CURVE_KINDS["LP"]:
        return []
    tests = {"CP": 1} if problem.discrete else {"CP": 1, "BT": 2}
    return [
        locate(path, row, lambda point, k=k: point.tests[k], label)  # type: ignore[misc]
        for label, k in tests.items()
        for row in sign_changes(path.tests[:, k])
    ]


def _generalised_hopf(path: Path) -> list[SpecialPoint]:
    def coefficient(point: Path) -> float:
        return lyapunov_coefficient(path.problem, point.x, np.sqrt(max(point.x[-3], 0)))

    values = np.array([coefficient(path[row]) for row in range(len(path))])
    specials = []
    for row in sign_changes(values):
        ends = abs(values[row - 1 : row + 1])
        if np.isfinite(ends).all() and ends.max() > 1e-9 * np.nanmedian(abs(values)):
            special = locate(path, row, coefficient, "GH")
            # The coefficient also changes sign through a pole, where a real eigenvalue is zero.
            if abs(coefficient(special.point)) < 1e-2 * ends.max():
                special.details["frequency"] = np.sqrt(special.point.x[-3])
                specials.append(special)
    return specials


def _own_end(path: Path, status: Status) -> Half | None:
    """A curve ends where its orbit shrinks away, or its complex eigenvalues become real."""
    problem = path.problem
    if problem.kind.endswith(CURVE_KINDS["LP"]):
        before, after = path.tests[:-1, 0], path.tests[1:, 0]
        for row in np.flatnonzero((after < _LEAST_SWING) & (after < before))[:1]:
            return Half(path[: row + 2], _REJOINS)
    if status == Status.COLLAPSED:
        return Half(path, _REJOINS)
    if problem.residual.kind == "cycle" and (half := cycle_end(path)):
        return half
    if not isinstance(problem, ComplexCurve) or status != Status.BOUND:
        return None
    k = path.x[-1, -3]
    if problem.data.low[-3] < k < problem.data.high[-3]:
        return None
    if problem.discrete:
        return Half(path, End(f"ends in a 1:{1 if k == 0 else 2} resonance"))
    return Half(path, End("ends in a Bogdanov-Takens point")).ending_in("BT")
