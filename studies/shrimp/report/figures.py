"""The figures of a shrimp study."""

from matplotlib.figure import Figure

from ...own_outputs import found, own_figures
from ..result import ShrimpResult
from . import cohort_figures as cohorts
from . import fishery_figures as fishery
from .style import captioned


def figures(result: ShrimpResult) -> dict[str, Figure]:
    drawn = {
        "fig3_annual": fishery.annual(result),
        "fig4_seasons": fishery.seasons(result),
        "fig5_cohorts": cohorts.curves(result),
        "fig6_life_history": cohorts.life_history(result),
        "years": fishery.years(result),
        "habitats": fishery.habitats(result),
        "sensitivity": fishery.sensitivity(result),
    }
    # The caption takes the place below.
    drawn |= own_figures(
        result, found(result.data), "Year after the spin-up", "outside upper center"
    )
    return {name: captioned(figure) for name, figure in drawn.items() if figure is not None}
