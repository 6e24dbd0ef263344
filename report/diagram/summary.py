"""A bifurcation diagram in plain words, and its tables for the terminal."""

import itertools
from typing import Any

import numpy as np

from ...analysis.reference_points import ReferencePoints
from ...bifurcation.diagram import Diagram, Point
from ...bifurcation.regimes import Regime
from ..terminal import print_table, say, warn

MEANINGS = {
    "LP": "fold",
    "BP": "branch point",
    "HB": "Hopf point",
    "LPC": "fold of cycles",
    "PD": "period doubling",
    "NS": "torus point",
    "CP": "cusp",
    "BT": "Bogdanov-Takens point",
    "GH": "generalised Hopf point",
    "SIB": "singular constraint",
}
_NUMBERS = {2: "Two", 3: "Three", 4: "Four"}
_MAX_ROWS = 40


def summary(diagram: Diagram) -> list[str]:
    """Where there are several stable states or none, and where species die out."""
    p, found = diagram.parameters[0], diagram.regimes
    sentences = []
    for count, group in itertools.groupby(found, lambda regime: (regime.stable, regime.cycles)):
        stretch = list(group)
        if count != (1, 0):
            where = f"for {p} from {stretch[0].low:.6g} to {stretch[-1].high:.6g}"
            sentences.append(_stable_solutions(diagram, stretch[0], where))
    if not sentences:
        sentences.append(
            f"One stable state for every {p} from {found[0].low:g} to {found[-1].high:g}."
        )
    settled = [regime for regime in found if regime.stable]
    for before, after in itertools.pairwise(settled):
        for one, other, edge, way in (
            (before, after, after.low, "rises"),
            (after, before, before.high, "falls"),
        ):
            if lost := [name for name in other.absent if name not in one.absent]:
                verb = "dies" if len(lost) == 1 else "die"
                sentences.append(
                    f"{_named(diagram, lost)} {verb} out as {p} {way} past {edge:.6g}."
                )
    if settled and (never := [n for n in settled[0].absent if all(n in r.absent for r in settled)]):
        sentences.append(f"No stable state in this range contains {_named(diagram, never)}.")
    return sentences


def _stable_solutions(diagram: Diagram, regime: Regime, where: str) -> str:
    if regime.stable > 1:
        among = f" ({regime.cycles} of them oscillating)" if regime.cycles else ""
        count = _NUMBERS.get(regime.stable, regime.stable)
        return f"{count} stable states{among} {where}: history decides which one is reached."
    if regime.cycles:
        return f"A stable cycle {where}."
    equilibria = "equilibrium" in diagram["branch.kind"].values
    if equilibria and not diagram.settings["cycles"] and "HB" in diagram["point.type"].values:
        return f"No stable equilibrium {where}. Add --cycles to follow the oscillations."
    return f"No stable solution was found {where}. --attractor shows where simulations go."


def _named(diagram: Diagram, names: list[str]) -> str:
    described = [f"{n} ({doc})" if (doc := diagram.model.description(n)) else n for n in names]
    return " and ".join(filter(None, [", ".join(described[:-1]), described[-1]]))


def reference_summary(found: ReferencePoints) -> list[str]:
    p = found.parameter
    top = f"{found.msy:.6g} at {p} = {found.at_msy:.6g}"
    sentences = [
        f"Maximum sustainable yield ({found.output}): {top}."
        if found.interior
        else f"The yield ({found.output}) has no interior maximum. It is greatest, {top}, where "
        "the stable branch or the range ends."
    ]
    if found.instability is not None:
        sentences.append(
            f"Beyond it, oscillations start or change at {p} = {found.instability:.6g}."
        )
    if found.collapse is None:
        return [*sentences, "No collapse was found beyond it in this range."]
    today = found.collapse - found.today
    side = "beyond" if today >= 0 else "before"
    return [
        *sentences,
        f"Collapse comes at {p} = {found.collapse:.6g}: {found.margin_from_msy:.4g} beyond the "
        f"maximum, and {abs(today):.4g} {side} today's {found.today:g}.",
    ]


def warnings(diagram: Diagram) -> list[str]:
    cut = [
        f"Branch {number} ({kind}) was cut short: {first}; {last}."
        for number, (kind, first, last, complete) in enumerate(_branch_rows(diagram), 1)
        if not complete
    ]
    if len(cut) > 4:
        cut[3:] = [f"{len(cut) - 3} more branches were cut short; see branch_ends.csv."]
    unsure = [
        f"The {point.type} near {_where(point)} is only bracketed, or lies at a kink in a rate."
        for point in diagram.special_points
        if not point.converged
    ]
    return cut + unsure + diagram.notes


def _branch_rows(diagram: Diagram) -> list[tuple[Any, ...]]:
    keys = ("kind", "first_end", "last_end", "complete")
    return list(zip(*(diagram[f"branch.{key}"].values.tolist() for key in keys), strict=True))


def _where(point: Point) -> str:
    return ", ".join(f"{name} = {value:.6g}" for name, value in point.params.items())


def print_diagram(diagram: Diagram, more: list[str]) -> None:
    names = list(diagram.model.plot or diagram.model.states)[:4]

    def values(point: Point) -> list[Any]:
        outputs = point.state | point.definitions
        if point.maximum and diagram["branch.kind"].values[point.branch - 1] == "cycle":
            outputs = point.maximum
        return [
            *(f"{v:.7f}" if 0.01 <= abs(v) < 1 else f"{v:.8g}" for v in point.params.values()),
            *(float(np.sum(outputs[n])) for n in names),
        ]

    header = [*diagram.parameters, *(f"total {n}" if diagram.model.dims(n) else n for n in names)]
    if diagram.special_points:
        rows = [[p.type, *values(p), _meaning(diagram, p)] for p in diagram.special_points]
        _print_some("Special points", ["Type", *header, "Meaning"], rows, "points.csv")
    else:
        say("No special points.\n")
    if diagram.at:
        rows = [
            [*values(p), "stable" if p.stable else "unstable", _period(diagram, p)]
            for p in diagram.at
        ]
        _print_some("Solutions at the values asked for", [*header, "Stability", ""], rows, "at.csv")
    rows = [[number, *row[:3]] for number, row in enumerate(_branch_rows(diagram), 1)]
    _print_some("Branches", ["", "Kind", "One end", "Other end"], rows, "branch_ends.csv")
    for sentence in summary(diagram) + more:
        say(sentence)
    for warning in warnings(diagram):
        warn(warning)


def _print_some(title: str, header: list[str], rows: list[list[Any]], file: str) -> None:
    if len(rows) > _MAX_ROWS:
        title += f" (the first {_MAX_ROWS} of {len(rows)}; all are in {file})"
    print_table(title, header, rows[:_MAX_ROWS])


def _period(diagram: Diagram, point: Point) -> str:
    if point.period is None:
        return ""
    cycle = diagram["branch.kind"].values[point.branch - 1] == "cycle"
    return f"period {point.period:.6g}" + (", maxima shown" if cycle else "")


def _meaning(diagram: Diagram, point: Point) -> str:
    parts = [MEANINGS[point.type], _period(diagram, point)]
    if point.lyapunov is not None:
        kind = (
            "supercritical"
            if point.lyapunov < 0
            else "subcritical"
            if point.lyapunov > 0
            else "degenerate"
        )
        parts.append(f"{kind} (l1 = {point.lyapunov:.4g})")
    return ", ".join(filter(None, parts))
