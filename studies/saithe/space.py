"""Which rectangles border on which, and the steps that fish take between them (eq. 2)."""

from typing import NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array, lax
from scipy.sparse import csr_array
from scipy.sparse.csgraph import shortest_path

from ...errors import InputError
from ...models.model import Model

# North, east, south and west, so that the opposite of a direction is two places on.
_DIRECTIONS = ((0, 1), (1, 0), (0, -1), (-1, 0))
# A loop of fixed length can be differentiated in reverse, and never recompiles.
MAX_SUBSTEPS = 8


class Space(NamedTuple):
    """The map. Grounds are numbered: 0 none, 1 the spawning ground, 2 the feeding grounds."""

    neighbour: np.ndarray  # [direction, rectangle]; at a coast, the rectangle itself
    borders: np.ndarray  # [direction, rectangle]: 1 where there is a neighbour
    towards: np.ndarray  # [ground, direction, rectangle]: how a step that way splits the fish
    rank: np.ndarray  # [ground, rectangle]: order of nearness, from 0


def space_of(model: Model) -> Space:
    neighbour = _neighbours(model)
    count = neighbour.shape[1]
    own = np.broadcast_to(np.arange(count), neighbour.shape)
    links = np.array([own.ravel(), neighbour.ravel()], np.int32)  # as older SciPy needs
    graph = csr_array((np.ones(own.size), tuple(links)), (count, count))
    zone = model.parameters["zone"].value
    towards, rank = np.zeros((3, *neighbour.shape)), np.zeros((3, count))
    for ground, members in ((1, zone == 1), (2, zone >= 2)):
        if members.any():
            hops = shortest_path(graph, unweighted=True, indices=np.flatnonzero(members))
            nearest = hops.min(axis=0)
            closer = nearest[neighbour] < nearest
            towards[ground] = closer / np.maximum(closer.sum(axis=0), 1)
            rank[ground] = np.argsort(np.lexsort((hops.sum(axis=0), nearest)))
    return Space(neighbour, (neighbour != own).astype(float), towards, rank)


def lattice(model: Model) -> np.ndarray:
    """The column and row of each rectangle, counted from the south-west."""
    lon, lat, width, height = (
        model.parameters[name].value for name in ("lon", "lat", "cell_width", "cell_height")
    )
    places = np.column_stack([(lon - lon[0]) / width, (lat - lat[0]) / height])
    names = model.dimensions["rectangle"]
    for k in np.flatnonzero(np.abs(places - places.round()).max(axis=1) > 0.05):
        raise InputError(
            f"The rectangle '{names[k]}' (lon {lon[k]:g}, lat {lat[k]:g}) is not a whole number of "
            f"cells of {width:g} by {height:g} degrees from '{names[0]}'. Correct its centre, or "
            "give cell_width and cell_height."
        )
    return (places.round() - places.round().min(axis=0)).astype(int)


def _neighbours(model: Model) -> np.ndarray:
    names = model.dimensions["rectangle"]
    at: dict[tuple[int, int], int] = {}
    for k, (x, y) in enumerate(lattice(model).tolist()):
        if at.setdefault((x, y), k) != k:
            raise InputError(f"The rectangles '{names[at[x, y]]}' and '{names[k]}' coincide.")
    return np.array(
        [[at.get((x + dx, y + dy), k) for (x, y), k in at.items()] for dx, dy in _DIRECTIONS]
    )


def step(space: Space, numbers: Array, flow: Array) -> Array:
    """Numbers by age and rectangle, after the shares `flow[direction]` have moved next door."""
    # With rectangles first, each look-up moves a whole row of ages.
    numbers, flow = numbers.T, jnp.swapaxes(flow, 1, 2)
    moved = numbers * (1 - flow.sum(axis=0))
    for direction in range(4):
        source = space.neighbour[direction]
        arriving = flow[(direction + 2) % 4][source] * space.borders[direction][:, None]
        moved += arriving * numbers.at[source].get(mode="promise_in_bounds")
    return moved.T


@jax.checkpoint
def steps(space: Space, numbers: Array, flow: Array, count: Array) -> Array:
    """`count` such steps in a row."""

    def one(i: Array, numbers: Array) -> Array:
        return jnp.where(i < count, step(space, numbers, flow), numbers)

    return lax.cond(
        count > 0, lambda: lax.fori_loop(0, MAX_SUBSTEPS, one, numbers), lambda: numbers
    )
