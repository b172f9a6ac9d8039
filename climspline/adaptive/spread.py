"""Evenly spread subsets of points."""

from __future__ import annotations

import numpy as np

from climspline.arrays import Floats, Ints
from climspline.kernels.compiled import compiled

# Squared distances below this are rounding: on the unit sphere, less than a centimetre.
_SAME_PLACE = 1e-18


def standard_order(points: Floats, *ties: Floats) -> Ints:
    """An order that survives shuffling the rows and, unless they are symmetric, rotating the points."""
    return np.lexsort((*ties, *points.T, np.round(points @ points.mean(axis=0), 11)))


def spread_evenly(points: Floats, count: int) -> Ints:
    """Indices of up to `count` distinct rows of `points`, each the farthest from those before it.

    The places chosen depend neither on the order of the rows nor on where north is.
    """
    order = standard_order(points)
    return order[_farthest_first(np.ascontiguousarray(points[order].T, dtype=float), min(count, len(points)))]


@compiled
def _farthest_first(axes: Floats, count: int) -> Ints:
    chosen = np.zeros(count, np.int64)
    gap = np.full(axes.shape[1], np.inf)
    squared = np.empty(axes.shape[1])
    for step in range(1, count):
        squared[:] = 0.0
        for axis in axes:
            last = axis[chosen[step - 1]]
            for i in range(axis.size):
                squared[i] += (axis[i] - last) ** 2
        widest = _SAME_PLACE
        for i in range(gap.size):
            gap[i] = min(gap[i], squared[i])
            # The margin settles a regular grid's ties by position, not by rounding.
            if gap[i] > widest * (1 + 1e-9):
                widest, chosen[step] = gap[i], i
        if widest == _SAME_PLACE:
            return chosen[:step]
    return chosen
