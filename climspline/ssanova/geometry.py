"""Orderings, subsets and local averages of points, none of which depends on where north is."""

from __future__ import annotations

import numpy as np
from scipy import sparse
from scipy.spatial import KDTree

from climspline.adaptive.spread import spread_from_first
from climspline.arrays import Floats, Ints

SAME_PLACE = 1e-7
"""Points closer than this many Earth radii, under a metre, are one place."""


def canonical_order(points: Floats, *tie_breakers: Floats | Ints) -> Ints:
    """An order of the sites that survives shuffling them, rotating the globe and changing units.

    Random probes and greedy choices follow this order, so a fit inherits those invariances.
    """
    return np.lexsort((*tie_breakers[::-1], (points @ points.mean(axis=0)).round(6)))


def canonical_frame(points: Floats) -> Floats:
    """Three axes, in columns, that turn with the points."""
    first = points[np.argmin((points @ points.mean(axis=0)).round(9))]
    across = np.cross(first, points)
    lengths = np.linalg.norm(across, axis=1)
    if lengths.max() < SAME_PLACE:
        return np.eye(3)
    second = across[lengths.argmax()] / lengths.max()
    return np.c_[first, second, np.cross(first, second)]


def farthest_first(points: Floats, count: int) -> Ints:
    """Up to `count` distinct points, each as far as possible from those before it."""
    return spread_from_first(points[:, :3], count, SAME_PLACE)


def nearest(points: Floats, targets: Floats, count: int) -> tuple[Floats, Ints]:
    """Chords to, and indices of, each target's nearest points."""
    # Among many points, larger leaves halve the search from far out at sea.
    tree = KDTree(points, leafsize=32, balanced_tree=False) if len(points) > 5000 else KDTree(points)
    return tree.query(targets, list(range(1, min(count, len(points)) + 1)))


def multiscale_subset(points: Floats, count: int) -> Ints:
    """About `count` points that span the network and keep pairs at every distance.

    An even spread alone has no close pairs, and cannot tell noise from small-scale weather.
    """
    if len(points) <= count:
        return np.arange(len(points))
    seeds = farthest_first(points, count // 2)
    _, around = nearest(points[:, :3], points[seeds, :3], 33)
    turn = np.arange(len(seeds))
    companions = around[turn, np.minimum(2 ** (turn % 6), around.shape[1] - 1)]
    offered = np.r_[np.c_[seeds, companions].ravel(), around[::2, :2].ravel()]
    first = np.sort(np.unique(offered, return_index=True)[1])
    return np.sort(offered[first[:count]])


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
