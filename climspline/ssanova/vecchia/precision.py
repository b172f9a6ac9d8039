"""The sparse inverse of a kernel matrix.

Products with it run over (row, lane) arrays. A row is a site. A lane is a year or a time mode, and the
processor takes eight of them at once.
"""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np
from scipy import sparse
from scipy.spatial import KDTree

from climspline.arrays import Floats, Ints
from climspline.kernels.compiled import compiled
from climspline.kernels.sphere import SphereKernel
from climspline.spatial.kriging import ABSENT, kriging_weights
from climspline.spatial.neighbours import earlier_neighbours, row_matrix

NEIGHBOURS = 12
"""Two rings of earlier sites. With 24, the error at withheld stations is the same to three figures."""
_FINEST = 1e-3
"""The variance that each site has to itself, over that which a typical site's neighbours leave.

It lets two stations share a place.
"""


@dataclass(frozen=True)
class Precision:
    """Each site is a weighted sum of earlier ones, plus an innovation that is independent of them."""

    sites: Ints
    """The site in each row."""
    neighbours: Ints
    """(row, neighbour) rows. Spare entries have no weight."""
    weights: Floats
    variances: Floats
    """Of the innovations."""
    nugget: float
    """The part of those that each site has to itself."""

    @classmethod
    def of(cls, kernel: SphereKernel, points: Floats, order: Ints) -> Precision:
        points = points[order]
        earlier = earlier_neighbours(points, NEIGHBOURS)
        index = earlier.clip(0)
        gap = np.linalg.norm(points - points[index[:, 0]], axis=1)
        typical = np.median(gap[gap > 0], keepdims=True) if gap.any() else np.ones(1)
        nugget = _FINEST * max(kernel.variance - kernel.of_half_chords(typical / 2)[0], 1e-5)
        weights, variances = kriging_weights(
            kernel, points, points, index, np.where(earlier < 0, ABSENT, nugget)
        )
        rows = cache_order(points, earlier)
        weights[earlier < 0] = 0
        return cls(
            order[rows], np.argsort(rows)[index[rows]], weights[rows], variances[rows] + nugget, nugget
        )

    def parts(self, dtype: type) -> tuple[Ints, Floats, Floats]:
        """U for the compiled loops. Unsigned indices spare them a check for negative ones."""
        return (
            self.neighbours.astype(np.uint32),
            self.weights.astype(dtype),
            (self.variances**-0.5).astype(dtype),
        )

    def root(self) -> sparse.csr_array:
        """U, with UᵀU the precision of the rows."""
        size = len(self.sites)
        innovations = sparse.eye_array(size) - row_matrix(self.weights, self.neighbours, size)
        return (sparse.diags_array(self.variances**-0.5) @ innovations).tocsr()


@compiled(fastmath=True)
def innovations(neighbours: Ints, weights: Floats, scale: Floats, values: Floats, out: Floats) -> None:
    """U times `values`, with U given by `Precision.parts`."""
    series = np.empty(values.shape[1], values.dtype)
    for row in range(len(values)):
        for lane in range(len(series)):
            series[lane] = values[row, lane]
        for j in range(neighbours.shape[1]):
            other, weight = neighbours[row, j], weights[row, j]
            for lane in range(len(series)):
                series[lane] -= weight * values[other, lane]
        for lane in range(len(series)):
            out[row, lane] = scale[row] * series[lane]


@compiled(fastmath=True)
def add_transposed(
    neighbours: Ints,
    weights: Floats,
    scale: Floats,
    design: Floats,
    effects: Floats,
    values: Floats,
    out: Floats,
) -> None:
    """Add Uᵀ (`values` - `design` `effects`) to `out`."""
    series = np.empty(values.shape[1], values.dtype)
    for row in range(len(values)):
        for lane in range(len(series)):
            series[lane] = scale[row] * values[row, lane]
        for column in range(len(effects)):
            factor = scale[row] * design[row, column]
            for lane in range(len(series)):
                series[lane] -= factor * effects[column, lane]
        for lane in range(len(series)):
            out[row, lane] += series[lane]
        for j in range(neighbours.shape[1]):
            other, weight = neighbours[row, j], weights[row, j]
            for lane in range(len(series)):
                out[other, lane] -= weight * series[lane]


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
