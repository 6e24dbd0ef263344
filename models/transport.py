"""The functions that a structured population is expanded into. Users do not write them.

The range of sizes is cut into pieces at each stage boundary, and wherever a rate jumps. The
`bounds` are the range's two ends and then those cuts, in any order, since parameters move them.
The `clearance` spaces the nodes within the pieces. It is a `Clearance`, or 0 for even spacing.
"""

import sympy as sp


class Edge(sp.Function):
    """`Edge(number, *bounds)`: where this piece starts, counting from 0."""


class Clearance(sp.Function):
    """`Clearance(span, *lines)`: how far below the range the nearest of these lines is zero.

    Each line is two arguments: its value at the size at birth, and its slope. The result is at most
    `span`.
    """


class Sizes(sp.Function):
    """`Sizes(node, clearance, *bounds)`: the size at each node of a population's grid."""


class Widths(sp.Function):
    """`Widths(node, clearance, *bounds)`: how much of the range each node stands for."""


class Beside(sp.Function):
    """`Beside(node, number, clearance, *bounds)`: a size just beside this cut, on each node's side.

    Of two cuts at one size the earlier is the lower, so that derivatives by either hold there.
    """


class Transport(sp.Function):
    """`Transport(node, numbers, growth, births, stages, clearance, *bounds)`.

    It is the gain by growth and birth. The first `stages` cuts are stage boundaries, which nobody
    crosses downwards.
    """


GRID_FUNCTIONS = (Edge, Clearance, Sizes, Widths, Beside, Transport)
