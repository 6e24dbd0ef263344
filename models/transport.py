"""The functions that a structured population is expanded into. Users do not write them.

The range of sizes is cut into pieces at each stage boundary, and wherever a rate jumps. The
`bounds` are the range's two ends and then those cuts, in any order, since parameters move them.
"""

import sympy as sp


class Edge(sp.Function):
    """`Edge(number, *bounds)`: where this piece starts, counting from 0."""


class Sizes(sp.Function):
    """`Sizes(node, *bounds)`: the size at each node of a population's grid."""


class Widths(sp.Function):
    """`Widths(node, *bounds)`: how much of the range each node stands for."""


class Beside(sp.Function):
    """`Beside(node, number, *bounds)`: a size just beside this cut, on the side of each node.

    Of two cuts at one size the earlier is the lower, so that derivatives by either hold there.
    """


class Transport(sp.Function):
    """`Transport(node, numbers, growth, births, stages, *bounds)`: the gain by growth and birth.

    The first `stages` cuts are stage boundaries, which nobody crosses downwards.
    """


GRID_FUNCTIONS = (Edge, Sizes, Widths, Beside, Transport)
