"""The report's claims about its Figs. 3 to 8, checked on our diagrams."""

from collections.abc import Callable, Iterator

import numpy as np

from ...bifurcation.continuation import continuation
from ...bifurcation.diagram import Diagram
from ...models.library.foodweb import model
from ..comparison import Comparison, Reproduction, claim, unchecked

_BEAM = "beam trawling in Zmax and N"


def reproduce(quick: bool, progress: Callable[[int, int], None] | None = None) -> Reproduction:
    """All six diagrams and, unless `quick`, the plane of Zmax and N under beam trawling."""
    diagrams = {}
    for done, name in enumerate(model.scenarios, 1):
        diagrams[name] = continuation(model.with_scenario(name), "N")
        if progress:
            progress(done, len(model.scenarios))
    rows = list(comparisons(diagrams))
    captions = {(name, "diagram"): _caption(name) for name in diagrams}
    if not quick:
        beam = model.with_scenario("fig8")
        diagrams[_BEAM] = continuation(beam, "Zmax", parameter2="N", range2=(0, 0.05))
        rows.insert(-1, _narrow_bistability(diagrams[_BEAM], diagrams["fig8"]))
        captions[_BEAM, "plane"] = (
            "Under beam trawling, two stable states exist only in a small wedge of productivity "
            "and fishing intensity. The import of scavengers is that of the report's Fig. 8."
        )
    return Reproduction(
        title="Benthic food web",
        citation="Schellekens & van Kooten (2015)",
        results=dict(diagrams),
        comparisons=rows,
        captions=captions,
        notes=[
            "The parameters are the printed ones. Nothing is fitted.",
            "Juvenile predation mortality is read without its extra factor J; as printed, Fig. 3 "
            "has no bistability.",
            *["A quick run leaves out the search for bistability under beam trawling."] * quick,
        ],
    )


def _caption(name: str) -> str:
    scenario = model.scenarios[name]
    return (
        f"Scavengers, filter feeders and detritivores at equilibrium under the {scenario.doc}, at "
        f"a productivity of {scenario.values['Zmax']:g} and an import of scavengers of "
        f"{scenario.values['import_max']:g} (the report's Fig. {name[3:]})."
    )


def _narrow_bistability(plane: Diagram, across: Diagram) -> Comparison:
    """The wedge between the two folds, beside the N at which scavengers die out."""
    corners = [point.params for point in plane.special_points if point.type in ("LP", "CP")]
    closes = any(point.type == "CP" for point in plane.special_points)
    ours, narrow = "none", False
    if corners:
        Zmax, N = ([corner[name] for corner in corners] for name in ("Zmax", "N"))
        ours = f"Zmax from {min(Zmax):.3g} to {max(Zmax):.3g}, and N below {max(N):.2g}"
        narrow = closes and max(N) < 0.1 * _places(across, "BP")[0] and np.ptp(Zmax) < 1
    return claim(
        "Beam trawling: bistable in a very limited range of N and Zmax",
        "yes",
        ours,
        bool(narrow),
        "At the import of Fig. 8. Taken to mean a tenth of Zmax's range of 4 to 14, and a tenth "
        "of the N at which scavengers die out.",
    )


def comparisons(diagrams: dict[str, Diagram]) -> Iterator[Comparison]:
    folds = {name: _places(diagram, "LP") for name, diagram in diagrams.items()}

    def bistable(name: str) -> str:
        return f"N from {folds[name][0]:.4g} to {folds[name][-1]:.4g}" if folds[name] else "none"

    yield claim("Fig. 3: two stable states", "yes", bistable("fig3"), len(folds["fig3"]) == 2)
    vanish = _places(diagrams["fig3"], "BP")
    later = bool(vanish) and vanish[0] > max(folds["fig3"], default=0)
    yield claim("Fig. 3: then scavengers die out", "yes", vanish[0] if vanish else "never", later)
    yield claim("Fig. 4: no bistability at Zmax = 8", "none", bistable("fig4"), not folds["fig4"])
    shifts = [max(folds[name], default=np.nan) for name in ("fig3", "fig5")]
    ours = f"from N = {shifts[0]:.4g} to {shifts[1]:.4g}"
    yield claim("More import moves the shift to higher N", "yes", ours, bool(shifts[1] > shifts[0]))
    beyond = "The shift may lie beyond the range that the report plots."
    yield claim("Fig. 5: no shift at all", "none", bistable("fig5"), not folds["fig5"], beyond)

    trends = [
        *(("fig3", name, way) for name, way in (("S", "falls"), ("tF", "rises"), ("tD", "rises"))),
        *((figure, "tD", "rises") for figure in ("fig6", "fig7", "fig8")),
        ("fig7", "tF", "rises, then falls"),
        *((figure, "tF", "falls") for figure in ("fig6", "fig8")),
    ]
    for figure, name, published in trends:
        found = _trend(_unfished_stretch(diagrams[figure], name))
        note = "Along the stable branch from N = 0 to its first special point."
        yield claim(
            f"Fig. {figure[3:]}: {name} against N", published, found, found == published, note
        )

    scavengers, feeders = (_unfished_stretch(diagrams["fig6"], name)[0] for name in ("S", "tF"))
    yield claim(
        "Fig. 6: competition-driven at N = 0",
        "yes",
        f"S = {scavengers:.3g}, tF = {feeders:.3g}",
        bool(feeders > scavengers),
        "Taken to mean that filter feeders outweigh scavengers.",
    )
    yield unchecked("Values on the axes of Figs. 3 to 8", "drawn only", "We have the text alone.")


def _places(diagram: Diagram, kind: str) -> list[float]:
    return sorted(point.params["N"] for point in diagram.special_points if point.type == kind)


def _unfished_stretch(diagram: Diagram, name: str) -> np.ndarray:
    branch = diagram.branches[0]
    stable = np.append(branch["point.stable"].values, False)
    return branch[name].values[: np.argmin(stable)]


def _trend(values: np.ndarray) -> str:
    steps = np.diff(values)
    rising = steps[abs(steps) > 1e-9 * abs(values).max()] > 0
    turns = rising[np.flatnonzero(np.diff(rising, prepend=not rising[0]))]
    return ", then ".join("rises" if up else "falls" for up in turns)
