"""Sites from coarse to fine, and the nearest earlier sites of each, in time n log n."""

from __future__ import annotations

import numpy as np
from scipy.spatial import KDTree

from climspline.arrays import Floats, Ints
from climspline.kernels.compiled import compiled
from climspline.ssanova.geometry import nearest

_LEAF = 32
"""Points in the smallest boxes of the search tree: scanning them costs as much as descending to them."""
_GROWTH = 1.25
"""Sites are searched in runs this much longer each time, so that four in five of those found are earlier."""


@compiled
def _farther(gap: Floats, label: Ints, first: int, second: int) -> int:
    """The margin settles a regular grid's ties by the sites' order, and not by rounding."""
    if abs(gap[first] - gap[second]) <= 1e-7 * abs(gap[first]) + 1e-20:
        return first if label[first] < label[second] else second
    return first if gap[first] > gap[second] else second


@compiled
def _farthest_first(points: Floats, label: Ints, start: int) -> Ints:
    """Node k of the tree has the children 2k and 2k + 1, a box, and the farthest of its points."""
    size, leaves = len(points), 1
    while leaves * _LEAF < size:
        leaves *= 2
    edges = np.arange(leaves + 1) * size // leaves
    low, high = np.empty((2, 2 * leaves, points.shape[1]))
    farthest = np.zeros(2 * leaves, np.int64)
    for node in range(2 * leaves - 1, 0, -1):
        for axis in range(points.shape[1]):
            if node >= leaves:
                inside = points[edges[node - leaves] : edges[node - leaves + 1], axis]
                low[node, axis], high[node, axis] = inside.min(), inside.max()
            else:
                low[node, axis] = min(low[2 * node, axis], low[2 * node + 1, axis])
                high[node, axis] = max(high[2 * node, axis], high[2 * node + 1, axis])
    gap, order, reached = np.full(size, 1e6), np.empty(size, np.int64), np.ones(2 * leaves, np.int64)
    chosen = start
    for step in range(size):
        order[step], gap[chosen] = label[chosen], -1.0
        count, done = 1, 0
        while done < count:
            node, done, away = reached[done], done + 1, 0.0
            for axis in range(points.shape[1]):
                here = points[chosen, axis]
                away += max(low[node, axis] - here, here - high[node, axis], 0.0) ** 2
            if node < leaves and (step == 0 or away <= max(gap[farthest[node]], 0.0)):
                reached[count], reached[count + 1], count = 2 * node, 2 * node + 1, count + 2
            elif node < leaves or (step > 0 and away > max(gap[farthest[node]], 0.0)):
                reached[done - 1] = 0
        for node in reached[:count][::-1]:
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


def coarse_to_fine(points: Floats) -> Ints:
    """Every point, each as far as possible from those before it, starting from the first."""
    label = KDTree(points).indices.astype(np.int64)
    return _farthest_first(np.ascontiguousarray(points[label], float), label, int(label.argmin()))


def earlier_neighbours(points: Floats, count: int) -> Ints:
    """For each point, the nearest `count` of those before it, or -1 where there are too few."""
    out, start = np.full((len(points), count), -1), 0
    while start < len(points):
        stop = min(len(points), max(2 * count, int(_GROWTH * start)))
        chord, index = nearest(points[:stop], points[start:stop], 2 * count)
        chord = np.where(index < np.arange(start, stop)[:, None], chord.round(11), np.inf)
        best = np.lexsort((index, chord))[:, :count]
        found = np.take_along_axis(np.where(np.isfinite(chord), index, -1), best, axis=1)
        out[start:stop, : found.shape[1]], start = found, stop
    return out


@compiled
def _after_neighbours(wanted: Ints, neighbours: Ints) -> Ints:
    order, stack, placed = np.empty_like(wanted), np.empty_like(wanted), np.zeros(len(wanted), np.bool_)
    count = 0
    for site in wanted:
        stack[0], depth = site, 0 if placed[site] else 1
        while depth:
            for other in neighbours[stack[depth - 1]]:
                if other >= 0 and not placed[other]:
                    stack[depth], depth = other, depth + 1
                    break
            else:
                depth -= 1
                order[count], placed[stack[depth]], count = stack[depth], True, count + 1
    return order


def cache_order(points: Floats, neighbours: Ints) -> Ints:
    """An order in which each point still follows its neighbours, but mostly lies near them in memory."""
    return _after_neighbours(KDTree(points).indices.astype(np.int64), neighbours)
