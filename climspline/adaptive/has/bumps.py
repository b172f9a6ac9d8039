"""Compact bumps on the sphere, of many widths: the functions that adaptive surfaces choose from."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np
from scipy import sparse
from scipy.spatial import KDTree

from climspline.arrays import Floats, Ints
from climspline.kernels.compiled import compiled
from climspline.spatial.ordering import spread_evenly

# Radii, in usual distances to a third neighbour, and roundness. The first covers one site.
_FAMILIES = (
    *((radius, 0.0) for radius in (0.25, 1.0, 2.0, 4.0, 8.0)),
    *((radius, 1.0) for radius in (2.0, 4.0, 8.0)),
)
# Wider bumps than this change so little from one site to the next that a subset of the sites will do.
_EVERY_SITE = 4.0


@dataclass(frozen=True)
class Bumps:
    """Functions of u = chord / radius that vanish beyond 1.

    As `roundness` goes from 0 to 1, they go from the peak (1 - u)³ to the dome (1 - u)⁴(1 + 4u).
    """

    centres: Floats
    radii: Floats
    roundness: Floats

    def take(self, rows: Ints) -> Bumps:
        return Bumps(self.centres[rows], self.radii[rows], self.roundness[rows])

    @staticmethod
    def join(parts: list[Bumps]) -> Bumps:
        parts = [Bumps(np.empty((0, 3)), np.empty(0), np.empty(0)), *parts]
        fields = zip(*((part.centres, part.radii, part.roundness) for part in parts), strict=True)
        return Bumps(*map(np.concatenate, fields))

    def __call__(self, points: Floats) -> sparse.csr_array:
        """The values at `points`, one bump a row."""
        order = np.argsort(points[:, 2], kind="stable")
        values, columns, starts = _evaluate(self.centres, self.radii, self.roundness, points[order].T.copy())
        return sparse.csr_array((values, order[columns], starts), shape=(len(self.radii), len(points)))


def candidate_bumps(points: Floats) -> tuple[Bumps, Floats]:
    """Bumps centred on the points, and their prior probabilities, which are equal for each width."""
    sites = points[spread_evenly(points, len(points))]
    spacing = np.median(KDTree(sites).query(sites, [min(4, len(sites))])[0]) or 1.0
    counts = [int(np.ceil(len(sites) * min(1.0, (_EVERY_SITE / radius) ** 2))) for radius, _ in _FAMILIES]
    radii, roundness = (np.repeat(column, counts) for column in zip(*_FAMILIES, strict=True))
    bumps = Bumps(np.concatenate([sites[:count] for count in counts]), spacing * radii, roundness)
    return bumps, 1 / np.repeat(counts, counts) / len(counts)


@compiled
def _evaluate(centres: Floats, radii: Floats, roundness: Floats, axes: Floats) -> tuple[Floats, Ints, Ints]:
    """The points are sorted by z, so a bump need only look at one belt of them."""
    x, y, z = axes[0], axes[1], axes[2]
    starts = np.zeros(len(radii) + 1, np.int64)
    values, columns = np.empty(0), np.empty(0, np.int64)
    for filling in (False, True):
        size = 0
        for j in range(len(radii)):
            x0, y0, z0, radius = centres[j, 0], centres[j, 1], centres[j, 2], radii[j]
            for i in range(np.searchsorted(z, z0 - radius), np.searchsorted(z, z0 + radius)):
                squared = (x[i] - x0) ** 2 + (y[i] - y0) ** 2 + (z[i] - z0) ** 2
                if squared < radius * radius:
                    if filling:
                        u = np.sqrt(squared) / radius
                        values[size] = (1 - u) ** 3 * (1 + roundness[j] * u * (3 - 4 * u))
                        columns[size] = i
                    size += 1
            starts[j + 1] = size
        if not filling:
            values, columns = np.empty(size), np.empty(size, np.int64)
    return values, columns, starts
