"""A structured population's size distribution along the branches of a diagram."""

from typing import NamedTuple

import numpy as np

from ...bifurcation.diagram import Diagram
from ...bifurcation.regimes import kinds_of
from ..sizes import at_rest, class_edges, in_classes


class Distributions(NamedTuple):
    rows: np.ndarray  # the diagram's points
    edges: np.ndarray
    numbers: np.ndarray


def distributions(diagram: Diagram, name: str) -> Distributions | None:
    """At the equilibria, or at the start of the orbits, that have this population."""
    data, model = diagram.data, diagram.model
    kinds = kinds_of(data)
    kind = "equilibrium" if "equilibrium" in kinds else "orbit"
    rows = np.flatnonzero((kinds == kind) & data[name].values.any(1))
    if not rows.size:
        return None
    size = str(model.populations[name].size)
    own = data.isel({"point.number": rows})
    widest = [np.argmin(own[size].values[:, 0]), np.argmax(own[size].values[:, -1])]
    edges = class_edges(model, name, own.isel({"point.number": widest}))
    read = at_rest if kind == "equilibrium" else in_classes
    return Distributions(rows, edges, read(model, name, own, edges))


def stretches(diagram: Diagram, rows: np.ndarray) -> list[np.ndarray]:
    """Places among `rows` over which one branch moves one way, the most stable first."""
    p, numbers = (diagram[key].values[rows] for key in (diagram.parameters[0], "point.branch"))
    stable, found = diagram["point.stable"].values[rows], []
    for number in np.unique(numbers):
        own = np.flatnonzero(numbers == number)
        own = own[np.diff(p[own], prepend=np.nan) != 0]
        turns = np.flatnonzero(np.diff(np.sign(np.diff(p[own])))) + 1
        for first, last in zip([0, *turns], [*turns, len(own) - 1], strict=True):
            found += [own[first : last + 1]] * bool(last - first > 1)
    return sorted(found, key=lambda own: -abs(np.diff(p[own]))[stable[own][1:]].sum())
