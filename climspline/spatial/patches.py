"""Two ways to cut up a network: compact groups that do not overlap, and discs whose fits blend smoothly."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from dataclasses import dataclass

import numpy as np
from scipy.spatial import KDTree

from climspline.arrays import Floats, Ints

# Points to one row of values each. A point is a unit vector, and any further columns that a kernel takes.
Part = Callable[[Floats], Floats]

_SITES = 400  # In a disc: few enough that its exact spline takes hundredths of a second
# Every site lies within this share of some disc's radius, and so has neighbours all round in that disc.
_CORE = 0.8
_SMALLEST_RADIUS = 1e-7  # Under a metre, for sites that coincide


@dataclass(frozen=True)
class Patches:
    """The centre and radius of each disc, and the rows of the sites in it."""

    centres: Floats
    radii: Floats
    members: list[Ints]

    def shares(self, points: Floats) -> list[tuple[Ints, Floats]]:
        """The points in each disc, and its weight at them. Weights sum to 1 near sites and fade beyond."""
        tree, total, found = KDTree(points := points[:, :3]), np.zeros(len(points)), []
        for centre, radius in zip(self.centres, self.radii, strict=True):
            rows = np.array(tree.query_ball_point(centre, radius), dtype=int)
            weights = (1 - np.sum((points[rows] - centre) ** 2, axis=1) / radius**2) ** 2
            total[rows] += weights
            found.append((rows, weights))
        total = np.maximum(total, (1 - _CORE**2) ** 2)
        return [(rows, weights / total[rows]) for rows, weights in found]

    def blend(self, parts: Sequence[Part | None], points: Floats, out: Floats) -> None:
        """Add to `out` each disc's function of the points, times the disc's weight there."""
        for part, (rows, share) in zip(parts, self.shares(points), strict=True):
            if part is not None and rows.size:
                out[rows] += share[:, None] * part(points[rows])


def cover(points: Floats, size: int | None = None) -> Patches:
    """Discs around the first site, in the given order, that no earlier disc has in its core."""
    tree, covered = KDTree(points := points[:, :3]), np.zeros(len(points), dtype=bool)
    centres, radii, members = [], [], []
    for site in range(len(points)):
        if covered[site]:
            continue
        chords, nearest = tree.query(points[site], min(size or _SITES, len(points)))
        radius = max(chords[-1], _SMALLEST_RADIUS)
        covered[tree.query_ball_point(points[site], _CORE * radius)] = True
        centres.append(site)
        radii.append(radius)
        members.append(np.sort(nearest))
    return Patches(points[centres], np.array(radii), members)


def bisect(points: Floats, parts: int) -> list[Ints]:
    """The rows of `parts` compact groups of equal size, from cuts across the longest extent.

    Ties follow the order of the points, so the groups do not depend on where north is.
    """
    if parts <= 1:
        return [np.arange(len(points))]
    one_end = points[np.argmin((points @ points[0]).round(9))]
    other_end = points[np.argmin((points @ one_end).round(9))]
    order = np.argsort((points @ (other_end - one_end)).round(9), kind="stable")
    cut = len(order) * (parts // 2) // parts
    halves = ((np.sort(order[:cut]), parts // 2), (np.sort(order[cut:]), parts - parts // 2))
    return [rows[group] for rows, count in halves for group in bisect(points[rows], count)]
