"""The benthic food web, with its steady recruitment gathered into pulses."""

from sympy import Symbol

from ..declarations import Event, Parameter
from ..model import Model
from . import foodweb
from .foodweb import Jd, Jf, rho_d, rho_f

interval = Symbol("interval")


def pulsed(days: float) -> Model:
    """Recruits arrive every `days`, at the same mean rate, so short intervals give the food web."""
    steady = foodweb.model
    recruitment = {Jf: rho_f, Jd: rho_d}
    return steady.edit(
        name="foodweb-pulsed",
        doc="The benthic food web, with recruitment in pulses",
        parameters={interval: Parameter(days, "d", (1, 365), "time between recruitment pulses")},
        equations={J: steady.equations[J] - rho for J, rho in recruitment.items()},
        events=[
            Event(
                {J: J + rho * interval for J, rho in recruitment.items()},
                every=interval,
                name="recruitment",
            )
        ],
    )


model = pulsed(30)
