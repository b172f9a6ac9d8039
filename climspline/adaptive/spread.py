"""Evenly spread subsets of points."""

from __future__ import annotations

import numpy as np

from climspline.arrays import Floats, Ints
from climspline.kernels.compiled import compiled

# Distances below this are rounding: on the unit sphere, less than a centimetre.
_SAME_PLACE = 1e-9


def standard_order(points: Floats, *ties: Floats) -> Ints:
    """An order that survives shuffling the rows and, unless they are symmetric, rotating the points."""
    return np.lexsort((*ties, *points.T, np.round(points @ points.mean(axis=0), 11)))


def spread_evenly(points: Floats, count: int) -> Ints:
    """Indices of up to `count` distinct rows of `points`, each the farthest from those before it.

    The places chosen depend neither on the order of the rows nor on where north is.
    """
    order = standard_order(points)
    return order[spread_from_first(points[order], count, _SAME_PLACE)]


def spread_from_first(points: Floats, count: int, apart: float) -> Ints:
    """As `spread_evenly`, from row 0 and with ties to the earlier row. The points are more than `apart`."""
    return _farthest_first(np.ascontiguousarray(points.T, dtype=float), min(count, len(points)), apart**2)


@compiled
def _farthest_first(axes: Floats, count: int, floor: float) -> Ints:
    chosen = np.zeros(count, np.int64)
    gap = np.full(axes.shape[1], np.inf)
    squared = np.empty(axes.shape[1])
    for step in range(1, count):
        squared[:] = 0.0
        for axis in axes:
            last = axis[chosen[step - 1]]
            for i in range(axis.size):
                squared[i] += (axis[i] - last) ** 2
        widest = floor
        for i in range(gap.size):
            gap[i] = min(gap[i], squared[i])
            # The margin settles a regular grid's ties by position, not by rounding.
            if gap[i] > widest * (1 + 1e-5):
                widest, chosen[step] = gap[i], i
        if widest == floor:
            return chosen[:step]
    return chosen
