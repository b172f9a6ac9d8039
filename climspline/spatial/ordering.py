"""Orders and evenly spread subsets of points, none of which depends on where north is."""

from __future__ import annotations

import numpy as np
from scipy.spatial import KDTree

from climspline.arrays import Floats, Ints
from climspline.kernels.compiled import compiled
from climspline.spatial.neighbours import SAME_PLACE, nearest

_LEAF = 32
"""Points in the smallest boxes of the search tree: scanning them costs as much as descending to them."""
_TIE = 1e-5
"""Squared distances within this share of each other are equal. A regular grid has many such ties, and the
order of the points must settle them, since rounding would settle them differently after a rotation."""
_SPANNING = 1200
"""The size of the samples on which parameters are estimated."""
_RING = 8
"""The spacing around a point is the distance to this many neighbours: those that would predict it."""
_DENSE = 2.0
"""A network is dense if its spacing is less than the sample's by this factor."""
_ROUNDING = 1e-9
"""A distance that is only rounding: on the unit sphere, less than a centimetre."""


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


def standard_order(points: Floats, *ties: Floats) -> Ints:
    """An order that survives shuffling the rows and, unless they are symmetric, rotating the points."""
    return np.lexsort((*ties, *points.T, np.round(points @ points.mean(axis=0), 11)))


@compiled
def _farther(gap: Floats, label: Ints, first: int, second: int) -> int:
    """Which of two points has the larger `gap`. A tie goes to the smaller `label`."""
    if abs(gap[first] - gap[second]) <= _TIE * abs(gap[first]) + 1e-20:
        return first if label[first] < label[second] else second
    return first if gap[first] > gap[second] else second


@compiled
def _boxes(points: Floats, edges: Ints) -> Floats:
    """(low or high, node, axis): the box around each node's points. Node k has children 2k and 2k + 1."""
    leaves = len(edges) - 1
    box = np.empty((2, 2 * leaves, points.shape[1]))
    for node in range(2 * leaves - 1, 0, -1):
        for axis in range(points.shape[1]):
            if node >= leaves:
                inside = points[edges[node - leaves] : edges[node - leaves + 1], axis]
                box[0, node, axis] = inside.min()
                box[1, node, axis] = inside.max()
            else:
                box[0, node, axis] = min(box[0, 2 * node, axis], box[0, 2 * node + 1, axis])
                box[1, node, axis] = max(box[1, 2 * node, axis], box[1, 2 * node + 1, axis])
    return box


@compiled
def _farthest_first(points: Floats, label: Ints, start: int, count: int, floor: float) -> Ints:
    """`points` are in the order of a k-d tree's leaves. It stops once no squared gap is above `floor`."""
    size = len(points)
    leaves = 1
    while leaves * _LEAF < size:
        leaves *= 2
    edges = np.arange(leaves + 1) * size // leaves
    box = _boxes(points, edges)
    gap = np.full(size, 1e300)  # each point's squared distance from the nearest chosen one
    farthest = np.zeros(2 * leaves, np.int64)  # each node's point with the largest gap
    reached = np.ones(2 * leaves, np.int64)
    order = np.empty(count, np.int64)
    chosen = start
    for step in range(count):
        if gap[chosen] <= floor:
            return order[:step]
        order[step] = label[chosen]
        gap[chosen] = -1.0
        # Going down, find the nodes that lie near enough for the new point to narrow one of their gaps.
        queued = 1
        done = 0
        while done < queued:
            node = reached[done]
            away = 0.0
            for axis in range(points.shape[1]):
                here = points[chosen, axis]
                away += max(box[0, node, axis] - here, here - box[1, node, axis], 0.0) ** 2
            if step > 0 and away > max(gap[farthest[node]], 0.0):
                reached[done] = 0
            elif node < leaves:
                reached[queued] = 2 * node
                reached[queued + 1] = 2 * node + 1
                queued += 2
            done += 1
        # Coming back up, narrow those gaps and find each node's farthest point again.
        for node in reached[:queued][::-1]:
            if node >= leaves:
                best = edges[node - leaves]
                for point in range(best, edges[node - leaves + 1]):
                    squared = 0.0
                    for axis in range(points.shape[1]):
                        squared += (points[point, axis] - points[chosen, axis]) ** 2
                    gap[point] = min(gap[point], squared)
                    best = _farther(gap, label, best, point)
                farthest[node] = best
            elif node > 0:
                farthest[node] = _farther(gap, label, farthest[2 * node], farthest[2 * node + 1])
        chosen = farthest[1]
    return order


def _spread(points: Floats, count: int, floor: float) -> Ints:
    label = KDTree(points, compact_nodes=False).indices.astype(np.int64)
    in_leaves = np.ascontiguousarray(points[label], float)
    return _farthest_first(in_leaves, label, int(label.argmin()), min(count, len(points)), floor)


def coarse_to_fine(points: Floats) -> Ints:
    """Every point, each as far as possible from those before it, starting from the first."""
    return _spread(points, len(points), -1.0)


def farthest_first(points: Floats, count: int) -> Ints:
    """The first `count` of that order on the sphere, or fewer if there are not so many distinct places."""
    return _spread(points[:, :3], count, SAME_PLACE**2)


def spread_evenly(points: Floats, count: int) -> Ints:
    """As `farthest_first`, but the places that are chosen do not depend on the order of the rows."""
    order = standard_order(points)
    return order[_spread(points[order], count, _ROUNDING**2)]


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


def is_dense(points: Floats) -> bool:
    """Whether most points lie much closer together than a sample that spans them all can show.

    Kernels and smoothing are estimated on such a sample, and then need a second look among close neighbours.
    """
    if len(points) <= _SPANNING:
        return False
    sample = points[farthest_first(points, _SPANNING)]
    some = points[:: len(points) // _SPANNING]
    own, spanned = (np.median(nearest(among, some, _RING + 1)[0][:, -1]) for among in (points, sample))
    return bool(_DENSE * own < spanned)
