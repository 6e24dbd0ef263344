"""The report's claims about its Figs. 3 to 8, checked on our diagrams."""

from collections.abc import Callable, Iterator

import numpy as np

from ...bifurcation.continuation import continuation
from ...bifurcation.diagram import Diagram
from ...models.library.foodweb import model
from ..comparison import Comparison, Reproduction, claim, unchecked


def reproduce(quick: bool, progress: Callable[[int, int], None] | None = None) -> Reproduction:
    """All six diagrams. They are quick as they are, so `quick` changes nothing."""
    diagrams = {}
    for done, name in enumerate(model.scenarios, 1):
        diagrams[name] = continuation(model.with_scenario(name), "N")
        if progress:
            progress(done, len(model.scenarios))
    return Reproduction(
        title="Benthic food web",
        citation="Schellekens & van Kooten (2015)",
        results=dict(diagrams),
        comparisons=list(comparisons(diagrams)),
        notes=[
            "The parameters are the printed ones. Nothing is fitted.",
            "Juvenile predation mortality is read without its extra factor J; as printed, Fig. 3 "
            "has no bistability.",
        ],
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
