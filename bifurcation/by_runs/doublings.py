"""Where a branch of doubled orbits ends on the branch of half its period."""

from dataclasses import replace

import numpy as np

from .following import REJOINS, OrbitBranch
from .newton_picard import Orbit


def snap_doublings(curves: list[OrbitBranch]) -> None:
    """A doubled orbit ends on its parent's doubling point, where that has been located."""
    for curve in curves:
        parents = [c for c in curves if 2 * c.repeats == curve.repeats]
        points = [orbit for parent in parents for orbit in parent.orbits if orbit.label == "PD"]
        for end, place in zip(curve.ends, (0, -1), strict=True):
            own = curve.orbits[place]
            near = min(points, key=own.distance, default=None)
            if near is None or own.distance(near) > 0.2 + np.linalg.norm(own.swing):
                continue
            twice = np.vstack([near.outputs] * 2)
            joint = replace(own, x=near.x, outputs=twice, label=" ", requests=set())
            if end == REJOINS:
                curve.orbits[place] = joint
                # Just past the doubling, a swing fades so slowly that it passes for an orbit.
                curve.orbits = [o for o in curve.orbits if not _is_fading(o, near, parents)]
            elif end.breaks and not curve.means_at(near.x[-1]):
                own.label = ""
                curve.orbits.insert(len(curve.orbits) * -place, joint)
                first, last = curve.ends
                curve.ends = (REJOINS, last) if place == 0 else (first, REJOINS)


def _is_fading(orbit: Orbit, doubling: Orbit, parents: list[OrbitBranch]) -> bool:
    is_close = orbit.distance(doubling) < 0.05 or abs(orbit.x[-1] - doubling.x[-1]) < 0.002
    return (
        is_close
        and orbit.stable
        and any(parent.means_at(orbit.x[-1], stable=True) for parent in parents)
    )


def up_to_parent(orbits: list[Orbit]) -> list[Orbit]:
    """Ending where the swing is zero. Near there, the parameter goes as the swing's square."""
    if len(orbits) > 2 and orbits[-1].swing @ orbits[-2].swing < 0:
        orbits = orbits[:-1]
    before, last = orbits[-2:]
    wide, narrow = (orbit.swing @ orbit.swing for orbit in (before, last))
    share = last.x[-1] + (last.x[-1] - before.x[-1]) * min(narrow / abs(wide - narrow), 1)
    x = np.append(last.x[:-1] + last.swing / 2, np.clip(share, 0, 1))
    outputs = np.broadcast_to(last.outputs.mean(0), last.outputs.shape)
    return [*orbits, replace(last, x=x, outputs=outputs, label="PD", located=False, requests=set())]
