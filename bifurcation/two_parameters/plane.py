"""Every bifurcation of a one-parameter diagram, followed in a second parameter."""

from collections.abc import Callable
from dataclasses import replace

import numpy as np

from ..regimes import CURVE_KINDS
from ..steady_states.branches import Atlas
from ..steady_states.normal_form import lyapunov_coefficient
from ..steady_states.problem import SteadyProblem
from ..tracing.branch import End, Half, Tracer
from ..tracing.engine import Status, correct
from ..tracing.locate import Mark, locate, sign_changes
from ..tracing.path import Path
from ..tracing.problem import Axis
from .curves import ComplexCurve, Curve, RealCurve
from .cycle_curves import by_shooting, cycle_end, passes


def plane_atlas(report: Callable[[int], None]) -> Atlas:
    return Atlas(Tracer(_codimension_two, _resonance, report))


def follow_curves(plane: Atlas, section: Atlas, axes: tuple[Axis, Axis]) -> None:
    """Add the curves through the special points of a section that are not on one already."""
    for mark in section.marks(*CURVE_KINDS):
        source, x, of_cycles = mark.point.problem, mark.point.x, mark.point.problem.kind == "cycle"
        window = source.data.setting.repeats > 2 and not _is_doubled(source.data.setting.repeats)
        if window or not mark.converged or (of_cycles and mark.label == "BP"):
            continue
        if not isinstance(source, SteadyProblem):
            source, x = by_shooting(mark.point)
        along, kind = axes.index(source.axes[0]), "cycle " * of_cycles + CURVE_KINDS[mark.label]
        values = source.data.setting.p[[axis.index for axis in axes]]
        values[along] = x[-1]
        where = ", ".join(f"{axis.name} = {v:.7g}" for axis, v in zip(axes, values, strict=True))
        u, jacobian = x[:-1], source.jacobian(x)[:, :-1]
        problem: Curve
        start = None
        if np.isfinite(jacobian).all():
            if mark.label in ("HB", "NS"):
                frequency = mark.details["frequency"]
                problem = ComplexCurve(source, axes, kind, frequency)
                x, frame = problem.start(u, values, jacobian, frequency)
            else:
                problem = RealCurve(source, axes, kind, shift=-2 if mark.label == "PD" else 0)
                x, frame = problem.start(u, values, jacobian)
            start = correct(problem, x, np.eye(len(x))[-1 - along], frame)
        if start is None or problem.distance(x, start.x) > 10 * problem.resolution:
            plane.notes.append(
                f"The {mark.label} at {where} could not be followed in two parameters: it is "
                "degenerate, or its orbit is too unstable."
            )
        elif not _traced(plane, start):
            start.x[-1 - along] = values[1 - along]
            tracer = replace(plane.tracer, max_points=600) if of_cycles else plane.tracer
            plane.branches.append(tracer.both_ways(start, f"passes the {mark.label} at {where}"))


def _is_doubled(repeats: int) -> bool:
    return not repeats & (repeats - 1)


def _traced(plane: Atlas, point: Path) -> bool:
    problem = point.problem
    for branch in plane.branches:
        other = branch.problem
        if problem.balance.kind == "cycle":
            if other.kind == problem.kind and passes(branch, point):
                return True
            continue
        alike = other.kind == problem.kind and other.balance.key == problem.balance.key
        if alike and other.data.setting.repeats == problem.data.setting.repeats:
            phases = problem.balance.phases(point.x, problem.data.directions, problem.data.setting)
            if branch.contains(phases).any():
                return True
    return False


def _codimension_two(path: Path, first: int) -> list[Mark]:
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


def _generalised_hopf(path: Path) -> list[Mark]:
    def coefficient(point: Path) -> float:
        return lyapunov_coefficient(path.problem, point.x, np.sqrt(max(point.x[-3], 0)))

    values = np.array([coefficient(path[row]) for row in range(len(path))])
    marks = []
    for row in sign_changes(values):
        ends = abs(values[row - 1 : row + 1])
        if np.isfinite(ends).all() and ends.max() > 1e-9 * np.nanmedian(abs(values)):
            mark = locate(path, row, coefficient, "GH")
            # The coefficient also changes sign through a pole, where a real eigenvalue is zero.
            if abs(coefficient(mark.point)) < 1e-2 * ends.max():
                marks.append(replace(mark, details={"frequency": np.sqrt(mark.point.x[-3])}))
    return marks


def _resonance(path: Path, status: Status) -> Half | None:
    """A curve of complex eigenvalues ends where they become real."""
    problem, last = path.problem, len(path) - 1
    if problem.balance.kind == "cycle" and (half := cycle_end(path)):
        return half
    if not isinstance(problem, ComplexCurve) or status != Status.BOUND:
        return None
    k = path.x[last, -3]
    if problem.data.low[-3] < k < problem.data.high[-3]:
        return None
    if problem.discrete:
        return Half(path, End(f"ends in a 1:{1 if k == 0 else 2} resonance"))
    return Half(path, End("ends in a Bogdanov-Takens point"), [Mark("BT", path[last], last)])
