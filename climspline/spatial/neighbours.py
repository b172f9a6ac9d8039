"""The nearest points to a target, and weighted averages over them."""

from __future__ import annotations

import numpy as np
from scipy import sparse
from scipy.spatial import KDTree

from climspline.arrays import Floats, Ints

SAME_PLACE = 1e-7
"""Points closer than this many Earth radii, under a metre, are one place."""
_CANDIDATES = 24
"""Three times the neighbours that predict a value, since most may be missing."""
_GROWTH = 1.25
"""Points are searched in runs this much longer each time, so that four in five of those found are earlier."""


def nearest(points: Floats, targets: Floats, count: int) -> tuple[Floats, Ints]:
    """Chords to, and indices of, each target's nearest points."""
    # Among many points, larger leaves halve the search from far out at sea.
    tree = KDTree(points, leafsize=32, balanced_tree=False) if len(points) > 5000 else KDTree(points)
    return tree.query(targets, list(range(1, min(count, len(points)) + 1)))


def neighbour_lists(points: Floats, sites: Ints | None = None) -> Ints:
    """Rows of a site, then its nearest others."""
    own = (np.arange(len(points)) if sites is None else sites)[:, None]
    index = nearest(points, points[own[:, 0]], _CANDIDATES + 1)[1]
    others = np.take_along_axis(index, np.argsort(index == own, axis=1, kind="stable"), axis=1)
    return np.c_[own, others[:, :-1]]


def earlier_neighbours(points: Floats, count: int) -> Ints:
    """For each point, the nearest `count` of those before it, or -1 where there are too few.

    These are the conditioning sets of Vecchia's approximation, when the points run from coarse to fine.
    """
    out = np.full((len(points), count), -1)
    start = 0
    while start < len(points):
        stop = min(len(points), max(4 * count, int(_GROWTH * start)))
        chord, index = nearest(points[:stop], points[start:stop], 2 * count if start else stop)
        # Rounding lets the order of the points, and not the last digit, settle the ties of a regular grid.
        chord = np.where(index < np.arange(start, stop)[:, None], chord.round(11), np.inf)
        best = np.lexsort((index, chord))[:, :count]
        found = np.take_along_axis(np.where(np.isfinite(chord), index, -1), best, axis=1)
        out[start:stop, : found.shape[1]] = found
        start = stop
    return out


def local_average(points: Floats, targets: Floats, count: int, power: float = 0.0) -> sparse.csr_array:
    """Weights, summing to one for each target, on its `count` nearest points.

    They taper to zero at the next point, so averages are continuous. `power` favours the nearest.
    """
    return tapered_average(*nearest(points, targets, count + 1), len(points), count, power)


def tapered_average(chord: Floats, index: Ints, points: int, count: int, power: float) -> sparse.csr_array:
    """`local_average`, from what `nearest` found."""
    edge = chord[:, -1:] * (1 + 1e-9 if points > count else 2.0) + SAME_PLACE
    weights = (1 - (chord / edge) ** 2) ** 2 * ((chord / edge) ** 2 + 0.01) ** (-power / 2)
    weights /= weights.sum(axis=1, keepdims=True)
    return row_matrix(weights, index, points)


def nearness(way: Floats) -> Floats:
    """From 1 among some points to 0 far out from them, where the set of the nearest changes abruptly.

    `way` is (target, neighbour): squared distances, over that to the edge of the neighbourhood.
    """
    share = np.minimum(((1 - way) ** 2).sum(axis=1), 1)
    return share**2 * (3 - 2 * share)


def row_matrix(weights: Floats, index: Ints, columns: int) -> sparse.csr_array:
    """The sparse matrix whose row i holds `weights[i]` in the columns `index[i]`."""
    starts = np.arange(len(index) + 1) * index.shape[1]
    return sparse.csr_array((weights.ravel(), index.ravel(), starts), shape=(len(index), columns))
