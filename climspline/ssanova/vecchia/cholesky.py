"""An approximate inverse of a sparse precision plus a diagonal, for many diagonals at once.

The Cholesky factor is computed only where the precision's own root is not zero. In a coarse-to-fine
order that is nearly exact (Schäfer, Katzfuss and Owhadi 2021).
"""

from __future__ import annotations

import numpy as np

from climspline.arrays import Floats, Ints
from climspline.kernels.compiled import compiled
from climspline.ssanova.vecchia.precision import NEIGHBOURS, Precision

LANE_GROUP = 32
"""Lanes come in multiples of four vector registers, which is faster than a loop with a remainder."""


@compiled(fastmath=True)
def _eliminate(
    neighbours: Ints, weights: Floats, prior: Floats, scale: Floats, own: Floats, out: Floats
) -> None:
    """From the last row to the first, pass what the data say of each on to its neighbours.

    On entry `own` holds the data's precision and `out` zeros. They end as each row's variance and
    weights given the data. Only what the data add is accumulated, since the prior would swamp it.
    """
    count, lanes = neighbours.shape[1], own.shape[1]
    slot = np.full(len(own), -1, np.int32)
    share, mixed = np.empty(lanes, own.dtype), np.empty((2, count, lanes), own.dtype)
    for row in range(len(own) - 1, -1, -1):
        for lane in range(lanes):
            own[row, lane] = max(own[row, lane], 0)
            share[lane] = prior[row] * scale[lane]
        for j in range(count):
            weight = weights[row, j]
            for lane in range(lanes):
                link = out[row, j, lane]
                out[row, j, lane] = (share[lane] * weight - link) / (share[lane] + own[row, lane])
                mixed[0, j, lane] = link + own[row, lane] * weight
                mixed[1, j, lane] = link
        for j in range(count):
            if weights[row, j] == 0:
                continue
            other, weight = neighbours[row, j], weights[row, j]
            for lane in range(lanes):
                own[other, lane] += mixed[0, j, lane] * out[row, j, lane] + weight * mixed[1, j, lane]
            for k in range(count):
                if weights[other, k] != 0:
                    slot[neighbours[other, k]] = k
            for k in range(count):
                at = slot[neighbours[row, k]]
                if weights[row, k] != 0 and at >= 0:
                    for lane in range(lanes):
                        out[other, at, lane] += (
                            mixed[0, j, lane] * out[row, k, lane] + weight * mixed[1, k, lane]
                        )
            for k in range(count):
                slot[neighbours[other, k]] = -1
        for lane in range(lanes):
            own[row, lane] = 1 / (share[lane] + own[row, lane])


@compiled(fastmath=True)
def _compress(prior: Floats, weights: Floats, steps: Floats, out: Ints, first: int) -> None:
    """Keep each weight's change from the prior in one byte, since reading them is most of a solve's time."""
    for row in range(len(prior)):
        for j in range(prior.shape[1]):
            for lane in range(LANE_GROUP):
                change = (weights[row, j, lane] - prior[row, j]) / steps[row, j]
                out[row, j, first + lane] = np.int32(min(max(change, -127), 127) + np.float32(128.5)) - 128


@compiled(fastmath=True)
def _substitute(
    neighbours: Ints, prior: Floats, steps: Floats, changes: Ints, variances: Floats, values: Floats
) -> None:
    series = np.empty(values.shape[1], values.dtype)
    for row in range(len(values) - 1, -1, -1):
        for lane in range(len(series)):
            series[lane] = values[row, lane]
            values[row, lane] *= variances[row, lane]
        for j in range(neighbours.shape[1]):
            other, weight, step = neighbours[row, j], prior[row, j], steps[row, j]
            for lane in range(len(series)):
                values[other, lane] += (weight + step * np.float32(changes[row, j, lane])) * series[lane]
    for row in range(len(values)):
        for lane in range(len(series)):
            series[lane] = values[row, lane]
        for j in range(neighbours.shape[1]):
            other, weight, step = neighbours[row, j], prior[row, j], steps[row, j]
            for lane in range(len(series)):
                series[lane] += (weight + step * np.float32(changes[row, j, lane])) * values[other, lane]
        for lane in range(len(series)):
            values[row, lane] = series[lane]


class IncompleteCholesky:
    """Of `scale` times the precision plus a (row, lane) `diagonal`, for each lane."""

    def __init__(self, precision: Precision, scale: Floats, diagonal: Floats) -> None:
        dtype, (rows, lanes) = diagonal.dtype.type, diagonal.shape
        neighbours, prior, inverse = precision.parts(dtype)
        # Data mostly shrink a weight toward zero, and a small weight changes little.
        steps = ((np.abs(prior) + 0.25) / 127).astype(dtype)
        changes, variances = np.empty((rows, NEIGHBOURS, lanes), np.int8), np.empty_like(diagonal)
        weights = np.empty((rows, NEIGHBOURS, LANE_GROUP), dtype)
        for first in range(0, lanes, LANE_GROUP):
            group = slice(first, first + LANE_GROUP)
            own, weights[:] = diagonal[:, group].copy(), 0
            _eliminate(neighbours, prior, inverse**2, scale[group].astype(dtype), own, weights)
            _compress(prior, weights, steps, changes, first)
            variances[:, group] = own
        self._factor = neighbours, prior, steps, changes, variances

    def solve_in_place(self, values: Floats) -> None:
        _substitute(*self._factor, values)
