"""Which optimiser made a plan, and why it was not the fast one."""

from enum import IntEnum

# A plan counts as optimal when its residual is below this.
TOLERANCE = 1e-3


class Method(IntEnum):
    """The numbers are written into saved results, so they never change."""

    FAST = 0
    ASKED = 1
    NOT_A_POWER = 2
    NEARLY_LINEAR = 3
    UNSETTLED = 4
