"""Which rectangles border on which, and how far each is from the grounds."""

from collections.abc import Sequence

import numpy as np
from scipy.sparse import csr_array
from scipy.sparse.csgraph import shortest_path

from ....errors import InputError

DIRECTIONS = {"north": (0, 1), "east": (1, 0), "south": (0, -1), "west": (-1, 0)}
GROUNDS = (1, 2)  # spawning, and feeding
_NO_WAY = 9999


def lattice(names: Sequence[str], centres: np.ndarray, cell: Sequence[float]) -> np.ndarray:
    """The column and row of each rectangle, counted from the south-west."""
    places = (centres - centres[0]) / cell
    for k in np.flatnonzero(np.abs(places - places.round()).max(axis=1) > 0.05).tolist():
        raise InputError(
            f"The rectangle '{names[k]}' (lon {centres[k, 0]:g}, lat {centres[k, 1]:g}) is not a "
            f"whole number of cells of {cell[0]:g} by {cell[1]:g} degrees from '{names[0]}'. "
            "Correct its centre, or give cell_width and cell_height."
        )
    return (places.round() - places.round().min(axis=0)).astype(int)


def routes(names: Sequence[str], places: np.ndarray, zone: np.ndarray) -> dict[str, np.ndarray]:
    """The model's `neighbour`, `hops` and `nearness`, for rectangles at these places."""
    at: dict[tuple[int, int], int] = {}
    for k, (x, y) in enumerate(places.tolist()):
        if at.setdefault((x, y), k) != k:
            raise InputError(f"The rectangles '{names[at[x, y]]}' and '{names[k]}' coincide.")
    neighbour = np.array(
        [[at.get((x + dx, y + dy), -1) for x, y in at] for dx, dy in DIRECTIONS.values()]
    )
    way, source = np.nonzero(neighbour >= 0)
    links = np.array([source, neighbour[way, source]], np.int32)  # as older SciPy needs
    graph = csr_array((np.ones(way.size), tuple(links)), (len(at), len(at)))
    hops, nearness = np.zeros((2, len(GROUNDS), len(at)))
    for ground, members in enumerate((zone == 1, zone >= 2)):
        if members.any():
            each = shortest_path(graph, unweighted=True, indices=np.flatnonzero(members))
            hops[ground] = each.min(axis=0).clip(max=_NO_WAY)
            nearness[ground] = np.argsort(np.lexsort((each.sum(axis=0), each.min(axis=0))))
    return {"neighbour": neighbour, "hops": hops, "nearness": nearness}
