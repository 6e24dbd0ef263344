"""A bifurcation diagram in plain words: a sentence for each finding, and remarks on the method."""

import math
from collections.abc import Sequence

import numpy as np

from ...analysis import findings as found
from ...bifurcation.diagram import Diagram
from ...bifurcation.regimes import flat
from ...errors import argument, joined
from ...solvers.populations.refinement import grid_sentences, share

_NUMBERS = {2: "Two", 3: "Three", 4: "Four"}
_BEHAVIOURS = {
    "centre": "A neutral centre {}: oscillations keep whatever size they start with.",
    "line": "A line of {} {}: none attracts alone, so the start decides where a run ends.",
    "settles": "Simulations come to rest {}, in a state that was not traced.",
    "cycles": "Simulations oscillate regularly {}, on an orbit that was not traced.",
    "irregular": "Simulations keep fluctuating {}, mostly never repeating (chaos, or a torus).",
    "varies": "Simulations still vary at their end {}, so where they settle is not known.",
    "drifts": "Simulations were still drifting at their end {}, so where they settle is not known.",
    "unbounded": "Simulations grow without bound {}.",
    "stops": "An event stops the simulations {}.",
    "fails": "Simulations fail {}.",
    "": "Nothing could be traced or simulated {}.",
}
_BESIDE = {"cycles": "oscillate regularly", "irregular": "keep fluctuating (chaos, or a torus)"}


def summary(diagram: Diagram) -> list[str]:
    """Where there are several stable states or none, and where species die out."""
    own = found.of_dynamics(diagram)
    doubts = sum(isinstance(finding, found.LongRun | found.OtherRuns) for finding in own) > 1
    told = (finding for finding in own if not (doubts and _is_plain(finding)))
    return [*(sentence(diagram, finding) for finding in told), *_remarks(diagram), *_sizes(diagram)]


def reference_summary(diagram: Diagram) -> list[str]:
    return [sentence(diagram, finding) for finding in found.of_yield(diagram)]


def whole_summary(diagram: Diagram) -> list[str]:
    grid = grid_sentences(diagram.settings, agreed=True)
    return summary(diagram) + reference_summary(diagram) + grid


def _is_plain(finding: found.Finding) -> bool:
    """Whether it is of one stable state and no more, which goes without saying."""
    is_one = isinstance(finding, found.LongRun) and finding.stable == 1
    return is_one and not (vars(finding)["cycles"] or vars(finding)["beside"])


def sentence(diagram: Diagram, finding: found.Finding) -> str:
    p, place = diagram.parameters[0], f"{finding.low:.6g}"
    match finding:
        case found.LongRun():
            return _long_run(diagram, finding)
        case found.OtherRuns(values=values, extinct=extinct):
            end = "died out altogether" if extinct else "ended on no traced solution"
            return f"At {p} = {_listed(values)}, some runs {end}."
        case found.Unfollowed(values=values):
            more = f"{argument('cycles', python='cycles=True')} follows them further."
            return f"To save time, cycles were not followed on from {p} = {_listed(values)}. " + (
                "A narrower range leaves more time for each."
                if diagram.settings["cycles"]
                else more
            )
        case found.Loss(names=names, way=way):
            if finding.rough:
                place = f"about {_rough(finding.low, diagram)}"
            elif finding.low < finding.high:
                place = f"a value between {place} and {finding.high:.6g}"
            verb = "dies" if len(names) == 1 else "die"
            return f"{_named(diagram, names)} {verb} out as {p} {_moves(way)} past {place}."
        case found.UnknownEnd(names=names, way=way):
            return (
                f"The last stable solution with {_named(diagram, names)} ends as {p} {_moves(way)} "
                f"past {place}. Whether an oscillation lasts beyond it is not known."
            )
        case found.Absence(names=names):
            return f"No stable state in this range contains {_named(diagram, names)}."
        case found.Held():
            return f"A limit holds the state for {p} from {place} to {finding.high:.6g}."
        case found.Line():
            return f"At {p} = {place} the solutions form a whole line."
    return _on_yield(diagram, finding)


def _on_yield(diagram: Diagram, finding: found.Finding) -> str:
    p, place = diagram.parameters[0], f"{finding.low:.6g}"
    match finding:
        case found.Maximum(value=value):
            what, top = maximised(diagram), f"{value:.6g} at {p} = {place}"
            doubt = " What was only simulated may give more." * (not finding.complete)
            if finding.interior:
                return f"Maximum sustainable {what}: {top}.{doubt}"
            return (
                f"The {what} has no smooth maximum on a stable branch. It is greatest, {top}, "
                f"where such a branch meets a limit or ends, or the range does.{doubt}"
            )
        case found.NoYield(names=names):
            return (
                f"With no stable stock of {_named(diagram, names)}, this range has no maximum "
                "yield and no collapse. Any collapse lies outside it."
            )
        case found.Instability():
            return f"Beyond it, oscillations start or change at {p} = {place}."
        case found.Collapse(low=value, at_msy=at_msy, today=today):
            gap = abs(value - at_msy)
            place = place if _is_traced(value, diagram) else f"about {_rough(value, diagram)}"
            return (
                f"Collapse comes as {p} {_moves(-1 if value < at_msy else 1)} to {place}: "
                f"{f'{gap:.4g} from' if gap else 'at'} the maximum, and {abs(value - today):.4g} "
                f"{'above' if value >= today else 'below'} today's {today:g}."
            )
        case found.PlaneMaximum(value=value):
            second = diagram.parameters[1]
            return (
                f"Over {finding.lines} values of {second}, the greatest sustainable "
                f"{maximised(diagram)} is {value:.6g}, at {p} = {place} and "
                f"{second} = {finding.second:.6g}."
            )
    assert isinstance(finding, found.NoCollapse)
    return "No collapse was found in this range."


def maximised(diagram: Diagram) -> str:
    """What the user called it, since it may be a profit or a biomass as well as a yield."""
    if expression := diagram.settings["expression"]:
        return f"value of {expression}"
    return str(diagram.settings["maximise"]).replace("yield_rate", "yield")


def _long_run(diagram: Diagram, run: found.LongRun) -> str:
    p = diagram.parameters[0]
    ends = run.low, run.high
    low, high = (f"{end:.6g}" if _is_traced(end, diagram) else _rough(end, diagram) for end in ends)
    where = f"for {p} from {low} to {high}"
    if run.stable > 1:
        among = f" ({run.cycles} of them oscillating)" * bool(run.cycles)
        first = f"{_NUMBERS.get(run.stable, run.stable)} stable states{among} {where}"
        first += "." if run.beside else ": history decides which one is reached."
    elif run.cycles:
        first = f"A stable cycle {where}."
    elif run.stable:
        whole = [run.low, run.high] == list(diagram.settings["ranges"][0])
        first = f"One stable state {where.replace('for', 'for every', whole)}."
    elif run.extinct:
        first = f"Simulations die out {where}."
    else:
        rests = "fixed points" if diagram.model.kind == "map" else "equilibria"
        first = _BEHAVIOURS[run.behaviour].format(*[rests] * (run.behaviour == "line"), where)
    if not run.beside:
        return first
    return f"{first} Other runs there {_BESIDE[run.beside]}: history decides which happens."


def _is_traced(value: float, diagram: Diagram) -> bool:
    """Whether a point or the range has this value, and not only a pair of runs."""
    return value in np.append(diagram[diagram.parameters[0]].values, diagram.settings["ranges"][0])


def _rough(value: float, diagram: Diagram) -> str:
    """To about a thousandth of the range, which is as well as runs can place anything."""
    width = np.ptp(diagram.settings["ranges"][0])
    return f"{round(value, 3 - math.floor(math.log10(width))):g}"


def _moves(way: int) -> str:
    return "rises" if way > 0 else "falls"


def _listed(values: Sequence[float]) -> str:
    shown = list(dict.fromkeys(f"{value:.5g}" for value in values))
    return joined(shown if len(shown) < 7 else [*shown[:5], f"{len(shown) - 5} more values"])


def _named(diagram: Diagram, names: Sequence[str]) -> str:
    return joined([f"{n} ({doc})" if (doc := diagram.model.description(n)) else n for n in names])


def _remarks(diagram: Diagram) -> list[str]:
    """On singular rates, orbits from runs, tallies and the check."""
    data, p, sentences = diagram.data, diagram.parameters[0], []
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
    endless = [n for n in states if len(data[p]) and np.isnan(flat(data, [n])).all()]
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
