"""A multilevel preconditioner for wide gaps in a grid, such as the continents in an ocean field.

Imputing a void is a boundary-value problem, and plain iterations cross it a cell at a time. Its
inverse is the covariance given the surrounding data. That is roughly the sum of the kernel's
scales, each fading out within its own length of the void's edge.
"""

from __future__ import annotations

import numpy as np
import scipy.ndimage
from scipy.spatial import KDTree

from climspline.arrays import Bools, Floats

_RATIO = 3
"""Of one scale's length to the last's, starting from a cell."""


def _depths(points: Floats, missing: Bools, longitudes: int) -> Floats:
    """The chord from each gap to the nearest value of its time step, in the steps that have a void."""
    depths = np.zeros(missing.shape, np.float32)
    for time, gaps in enumerate(missing):
        if time and np.array_equal(gaps, missing[time - 1]):
            depths[time] = depths[time - 1]
        elif gaps.all():
            depths[time] = 2.0
        elif scipy.ndimage.minimum_filter(gaps.reshape(-1, longitudes), _RATIO).any():
            tree = KDTree(points[~gaps], balanced_tree=False, compact_nodes=False)
            depths[time, gaps] = tree.query(points[gaps])[0]
    return depths


def void_scales(
    cells: Floats, longitudes: int, eigenvalues: Floats, missing: Bools
) -> list[tuple[Floats, Floats]]:
    """For each scale that a void holds: its (time, site) fade, and its part of the kernel's eigenvalues."""
    depths = _depths(cells, missing, longitudes)
    cell = (4 * np.pi / len(eigenvalues)) ** 0.5
    scales: list[tuple[Floats, Floats]] = []
    below, length, ordered = np.zeros_like(eigenvalues), _RATIO * cell, np.sort(eigenvalues)[::-1]
    while depths.max() > max(2 * cell, length / _RATIO):
        # About (π / length)² spherical harmonics are wider than this.
        capped = np.minimum(eigenvalues, ordered[int((np.pi / length) ** 2)])
        scales.append((np.minimum(depths / np.float32(length), 1), capped - below))
        below, length = capped, length * _RATIO
    return scales
