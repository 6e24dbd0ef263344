"""A bifurcation diagram in plain words. Each sentence says only what was computed."""

import itertools
from dataclasses import replace

import numpy as np

from ...analysis.reference_points import reference_points
from ...bifurcation.diagram import Diagram
from ...bifurcation.regimes import Regime, flat, stable_stretches
from ...bifurcation.tracing.branch import LINE
from ...errors import joined
from ...models.parts import species
from ...solvers.populations.refinement import grid_sentences, share

_NUMBERS = {2: "Two", 3: "Three", 4: "Four"}
_BEHAVIOURS = {
    "centre": "A neutral centre {}: oscillations keep whatever size they start with.",
    "line": "A line of equilibria {}: none attracts alone, so the start decides where a run ends.",
    "settles": "Simulations come to rest {}, in a state that was not traced.",
    "cycles": "Simulations oscillate regularly {}, on an orbit that was not traced.",
    "irregular": "Simulations keep fluctuating {}, mostly never repeating (chaos, or a torus).",
    "varies": "Simulations still vary at their end {}.",
    "drifts": "Simulations were still drifting at their end {}.",
    "unbounded": "Simulations grow without bound {}.",
    "stops": "An event stops the simulations {}.",
    "fails": "Simulations fail {}.",
    "": "Nothing could be traced or simulated {}.",
}
_LASTING = ("centre", "line", "settles", "cycles", "irregular", "varies")


def summary(diagram: Diagram) -> list[str]:
    """Where there are several stable states or none, and where species die out."""
    p, found = diagram.parameters[0], diagram.regimes
    sentences = []
    for kind, group in itertools.groupby(_without_windows(found), lambda r: _kind(diagram, r)):
        stretch = list(group)
        if kind[:2] != (1, 0):
            digits = 6 if stretch[0].stable or kind[2] in ("centre", "line") else 4
            where = f"for {p} from {stretch[0].low:.{digits}g} to {stretch[-1].high:.{digits}g}"
            sentences.append(_stable_solutions(stretch[0], where, kind[3]))
    others = _other_runs(diagram)
    if not sentences and not others:
        sentences.append(
            f"One stable state for every {p} from {found[0].low:g} to {found[-1].high:g}."
        )
    return [*sentences, *others, *_losses(diagram), *_oddities(diagram), *_sizes(diagram)]


def _without_windows(found: list[Regime]) -> list[Regime]:
    """With the narrow periodic windows in chaos counted as part of it."""
    narrow = 0.005 * (found[-1].high - found[0].low)
    merged: list[Regime] = []
    for regime in found:
        window = regime.high - regime.low < narrow and regime.cycles == regime.stable
        if window and merged and merged[-1].behaviour == "irregular":
            regime = replace(merged[-1], low=regime.low, high=regime.high)
        merged.append(regime)
    return merged


def _kind(diagram: Diagram, regime: Regime) -> tuple[int, int, str, bool]:
    all_absent = 0 < len(regime.absent) == len(species(diagram.model))
    extinct = regime.behaviour == "settles" and all_absent
    return regime.stable, regime.cycles, regime.behaviour, extinct


def _stable_solutions(regime: Regime, where: str, extinct: bool) -> str:
    if regime.stable > 1:
        among = f" ({regime.cycles} of them oscillating)" if regime.cycles else ""
        count = _NUMBERS.get(regime.stable, regime.stable)
        return f"{count} stable states{among} {where}: history decides which one is reached."
    if regime.cycles:
        return f"A stable cycle {where}."
    return (
        f"Simulations die out {where}." if extinct else _BEHAVIOURS[regime.behaviour].format(where)
    )


def _other_runs(diagram: Diagram) -> list[str]:
    values = diagram["run.value"].values.tolist() if "run.value" in diagram.data else []
    beside = sorted({v for v in values for r in diagram.regimes if r.stable and r.low < v < r.high})
    listed = ", ".join(f"{value:.4g}" for value in beside[:6]) + ", ..." * (len(beside) > 6)
    sentence = f"At {diagram.parameters[0]} = {listed}, some runs ended on no traced solution."
    return [sentence] * bool(beside)


def _losses(diagram: Diagram) -> list[str]:
    p, sentences = diagram.parameters[0], []
    lasting = [r for r in diagram.regimes if r.stable or r.behaviour in _LASTING]
    for before, after in itertools.pairwise(diagram.regimes):
        if before not in lasting or after not in lasting:
            continue
        edge = f"{after.low:.6g}" if before.stable or after.stable else f"about {after.low:.3g}"
        for one, other, way in ((before, after, "rises"), (after, before, "falls")):
            if lost := [name for name in other.absent if name not in one.absent]:
                verb = "dies" if len(lost) == 1 else "die"
                sentences.append(f"{_named(diagram, lost)} {verb} out as {p} {way} past {edge}.")
    if lasting and (never := [n for n in lasting[0].absent if all(n in r.absent for r in lasting)]):
        sentences.append(f"No stable state in this range contains {_named(diagram, never)}.")
    return sentences


def _oddities(diagram: Diagram) -> list[str]:
    """Limits that hold the state, lines of solutions, singular rates, tallies and the check."""
    data, p, sentences = diagram.data, diagram.parameters[0], []
    along, numbers = data[p].values, data["point.branch"].values
    held = data.variables["point.sliding"] & data.variables["point.stable"]
    for rows in stable_stretches(data.assign({"point.held": held}), "held") if held.any() else ():
        if np.ptp(along[rows]) > 1e-6 * np.ptp(diagram.settings["ranges"][0]):
            sentences.append(
                f"A limit holds the state for {p} from {along[rows].min():.6g} "
                f"to {along[rows].max():.6g}."
            )
    lines = np.flatnonzero(data["branch.kind"].values == LINE) + 1
    for value in dict.fromkeys(f"{along[numbers == number][0]:.6g}" for number in lines):
        sentences.append(f"At {p} = {value} the solutions form a whole line.")
    for number in np.flatnonzero(data["branch.singular"].values) + 1:
        sentences.append(
            f"On branch {number} the rates depend on the ratio of absent species, so it has no "
            "eigenvalues. Simulations from beside it judged its stability."
        )
    states = diagram.model.states
    by_runs = diagram.settings.get("by_runs", {})
    idle = by_runs.get("left_out", [])
    if by_runs:
        sentences.append(
            f"The orbits are solved for from runs, to about {100 * by_runs['tolerance']:g}%. "
            "Only changes of stability are marked, to within the step in "
            f"{p}, which is {by_runs['step']:.3g} at most."
            + "".join(f" The rounding in {name} is smoothed." for name in by_runs["smoothed"])
            + f" Left out, as nothing drawn depends on them: {', '.join(idle)}." * bool(idle)
        )
    endless = [n for n in states if len(along) and np.isnan(flat(data, [n])).all()]
    if endless := [name for name in endless if name not in idle]:
        gains = [name for name in endless if f"gain.{name}" in data]
        shown = " The diagram shows the gain in a unit of time." * bool(gains and not by_runs)
        sentences.append(f"Left out as adding up for ever: {', '.join(endless)}.{shown}")
    if checked := diagram.settings["check"]:
        count = len(checked["disagreements"])
        verdict = f"{count} findings disagree" if count else "all agree"
        sentences.append(f"Checked against {checked['runs']} simulations: {verdict}.")
    return sentences


def _sizes(diagram: Diagram) -> list[str]:
    """What the grid of a structured population leaves in doubt."""
    sentences, grid = [], diagram.settings.get("grid", {})
    if count := grid.get("points_left_out"):
        sentences.append(
            f"Left out, as the coarser grid does not confirm them: {count} of the points where a "
            "further oscillation starts on an unstable branch."
        )
    if (error := grid.get("simulation_error")) is not None:
        sentences.append(
            "Runs were made only where nothing traced is stable, so a cycle beside a stable state "
            f"is missed. At a coarser resolution, their extremes differ by {share(error)} at most."
        )
    return sentences


def _named(diagram: Diagram, names: list[str]) -> str:
    return joined([f"{n} ({doc})" if (doc := diagram.model.description(n)) else n for n in names])


def has_reference_points(diagram: Diagram) -> bool:
    return bool(diagram.settings["maximise"]) and any(regime.stable for regime in diagram.regimes)


def whole_summary(diagram: Diagram) -> list[str]:
    grid = grid_sentences(diagram.settings, agreed=True)
    return summary(diagram) + reference_summary(diagram) + grid


def plane_summary(diagram: Diagram) -> list[str]:
    """The greatest yield over two parameters."""
    if "yield.best" not in diagram.data or not np.nansum(abs(diagram["yield.best"].values)):
        return []
    line, (first, second) = np.nanargmax(diagram["yield.best"].values), diagram.parameters
    top, x, y = (diagram[f"yield.{key}"].values[line] for key in ("best", "best_x", "y"))
    return [
        f"Over {diagram['yield.y'].size} values of {second}, the greatest sustainable yield is "
        f"{top:.6g}, at {first} = {x:.6g} and {second} = {y:.6g}."
    ]


def reference_summary(diagram: Diagram) -> list[str]:
    if not has_reference_points(diagram):
        return []
    found = reference_points(diagram)
    p = found.parameter
    top = f"{found.msy:.6g} at {p} = {found.at_msy:.6g}"
    sentences = [
        f"Maximum sustainable yield ({found.output}): {top}."
        if found.interior
        else f"The yield ({found.output}) has no smooth maximum. It is greatest, {top}, where "
        "a stable branch meets a limit or ends, or the range does."
    ]
    if found.instability is not None:
        sentences.append(
            f"Beyond it, oscillations start or change at {p} = {found.instability:.6g}."
        )
    if found.collapse is None:
        return [*sentences, "No collapse was found in this range."]
    way = "falls" if found.collapse < found.at_msy else "rises"
    side = "above" if found.collapse >= found.today else "below"
    top_gap, gap = (abs(found.collapse - value) for value in (found.at_msy, found.today))
    sentences.append(
        f"Collapse comes as {p} {way} to {found.collapse:.6g}: {top_gap:.4g} from the maximum, "
        f"and {gap:.4g} {side} today's {found.today:g}."
    )
    return sentences
