"""A model with populations as equations for cohorts, each followed along its own growth curve.

This is de Roos's escalator boxcar train. No grid smears or ripples a sharp cohort, but the error
falls only as the square of the interval between cohorts.
"""

from collections.abc import Mapping
from dataclasses import replace
from functools import partial
from typing import Any

import sympy as sp

from ..declarations import Event, State
from ..functions import Total
from ..parts import Parts
from ..transport import Edge
from .cuts import Cuts
from .declaring import RATES, rate_name
from .expansion import rewritten

# No name that a user is likely to type.
_INTERVAL, _FIRST = "__cohort_interval", "__cohort_first"
_least, _greatest = partial(sp.Min, evaluate=False), partial(sp.Max, evaluate=False)


def own_name(population: str, what: str) -> str:
    """Among the states are each cohort's "number" and its mean "size"."""
    return f"__{population}_{what}"


def by_cohorts(parts: Parts, cuts: Mapping[str, Cuts], count: int) -> dict[str, Any]:
    """The arguments of an ordinary model, with `count` cohorts in each population, youngest first.

    Its last two parameters are the interval between cohorts, and when the second starts. The
    cohorts' states are left for the caller to fill.
    """
    along = {name: [own_name(name, "cohort"), own_name(name, "piece")] for name in cuts}
    # A cohort that straddles a cut has the rates of each side for its share on that side.
    swaps: dict[sp.Basic, sp.Basic] = {}
    for name, own in cuts.items():
        piece, size = sp.Symbol(along[name][1]), sp.Symbol(str(parts.populations[name].size))
        middle = (Edge(piece, *own.bounds) + Edge(piece + 1, *own.bounds)) / 2
        swaps |= {node: step.xreplace({size: middle}) for node, (step, _) in own.jumps.items()}
    fields = rewritten(parts, along, swaps)
    fields |= {"plot": (), "fit": {}}
    fields["parameters"] |= {_INTERVAL: 1.0, _FIRST: 1.0}
    renewal: dict[str, sp.Expr] = {}
    for name, own in cuts.items():
        renewal |= _add_train(fields, name, str(parts.populations[name].size), own, count)
    fields["events"].append(Event(renewal, every=_INTERVAL, first=_FIRST))
    return fields


def _add_train(
    fields: dict[str, Any], name: str, size: str, cuts: Cuts, count: int
) -> dict[str, sp.Expr]:
    """Returns the assignments that start a new cohort."""
    cohort, piece, number, mean, width, share = (
        sp.Symbol(own_name(name, what))
        for what in ("cohort", "piece", "number", "size", "width", "share")
    )
    past = [sp.Symbol(own_name(name, f"past{k}")) for k in range(cuts.stages)]
    growth, mortality, births = (sp.Symbol(rate_name(name, rate)) for rate in RATES)
    low, high, *boundaries = cuts.bounds[: 2 + cuts.stages]

    def at(array: sp.Symbol, shift: int) -> sp.Expr:
        return sp.Indexed(array.name, cohort + shift)

    def where(condition: Any, value: Any, otherwise: Any) -> sp.Expr:
        return sp.Piecewise((value, condition), (otherwise, True))

    def beyond(edge: sp.Expr) -> sp.Expr:
        return _greatest(0, _least(1, sp.S.Half + (mean - edge) / width))

    def from_piece(index: sp.Expr) -> sp.Expr:
        edge = Edge(index, *cuts.bounds)
        kept = (where(edge <= start, own, 0) for start, own in zip(boundaries, past, strict=True))
        return where(edge <= low, 1, _greatest(beyond(edge), *kept))

    gaps = (sp.Abs(at(mean, shift) - mean, evaluate=False) for shift in (-1, 1))
    left = where(sp.Eq(piece, cuts.pieces - 1), beyond(high), 0)
    youngest = sp.Eq(cohort, 0)
    del fields["states"][name], fields["equations"][name]
    fields["dimensions"] |= {cohort.name: count, piece.name: cuts.pieces}
    fields["states"] |= {own.name: State(0.0, dims=(cohort,)) for own in (number, mean, *past)}
    fields["definitions"] |= {
        size: _greatest(low, _least(mean, high)),
        width.name: _least(*gaps) + 1e-12 * (high - low),
        share.name: from_piece(piece) - from_piece(piece + 1),
        name: number * share,
    }
    fields["equations"] |= {
        number.name: where(youngest, births, 0) - number * Total(mortality * share, piece),
        # Newborns keep joining the youngest cohort, so its mean grows half as fast.
        mean.name: where(youngest, sp.S.Half, 1) * Total(growth * (share + left), piece),
        **{own.name: 0 for own in past},
    }
    fields["events"] = [_with_numbers(event, name, number, piece) for event in fields["events"]]

    # The two oldest cohorts merge.
    alive = where((cohort >= count - 2) & (beyond(high) < 1), number, 0)
    weight = sp.Abs(alive, evaluate=False) + where(sp.Eq(cohort, count - 2), 1e-300, 0)

    def moved(now: sp.Symbol, merged: sp.Expr, new: Any) -> sp.Expr:
        return where(youngest, new, where(sp.Eq(cohort, count - 1), merged, at(now, -1)))

    def merged(now: sp.Symbol) -> sp.Expr:
        return Total(weight * now, cohort) / Total(weight, cohort)

    renewal = {
        number.name: moved(number, Total(alive, cohort), 0),
        mean.name: moved(mean, merged(mean), low),
    }
    for start, own in zip(boundaries, past, strict=True):
        reached = sp.Symbol(f"{own.name}_now")
        fields["definitions"][reached.name] = _greatest(own, beyond(start))
        renewal[own.name] = moved(reached, merged(reached), 0)
    return renewal


def _with_numbers(event: Event, name: str, number: sp.Symbol, piece: sp.Symbol) -> Event:
    assigned = dict(event.set)
    if name in assigned:
        assigned[number.name] = Total(assigned.pop(name), piece)
    return replace(event, set=assigned)
