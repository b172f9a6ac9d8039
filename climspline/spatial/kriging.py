"""Kriging from a few neighbours: cheap local answers that guide the global fit."""

from __future__ import annotations

import math
from typing import NamedTuple

import numpy as np

from climspline.arrays import Floats, Ints
from climspline.kernels.compiled import compiled, in_parallel
from climspline.kernels.sphere import SphereKernel, packed_index

_USED = 8
"""Neighbours that predict one value, out of a longer list of candidates with gaps."""
_JITTER = 1e-9
"""The least share of a variance that is left unexplained, so that sites at one place can be factorised."""
ABSENT = 1e30
"""A noise variance so large that a neighbour with it gets no weight."""
_BLOCK = 600
"""Sites for one thread's turn, whose local matrices fit in its cache."""


@compiled(inline="always")
def _factorise(matrix: Floats, factor: Floats, size: int) -> None:
    """Cholesky's lower factor, with reciprocals on its diagonal. `factor` may be `matrix` itself."""
    for i in range(size):
        floor = _JITTER * matrix[i, i]
        for j in range(i + 1):
            total = matrix[i, j]
            for k in range(j):
                total -= factor[i, k] * factor[j, k]
            factor[i, j] = total * factor[j, j] if j < i else 1 / math.sqrt(max(total, floor))


@compiled(inline="always")
def _substitute(factor: Floats, vector: Floats, size: int) -> float:
    """Overwrite `vector` with matrix⁻¹ vector. Returns vectorᵀ matrix⁻¹ vector."""
    explained = 0.0
    for i in range(size):
        for k in range(i):
            vector[i] -= factor[i, k] * vector[k]
        vector[i] *= factor[i, i]
        explained += vector[i] ** 2
    for i in range(size - 1, -1, -1):
        for k in range(i + 1, size):
            vector[i] -= factor[k, i] * vector[k]
        vector[i] *= factor[i, i]
    return explained


@compiled
def _solve(matrix: Floats, vector: Floats, size: int) -> float:
    _factorise(matrix, matrix, size)
    return _substitute(matrix, vector, size)


@compiled
def _solve_all(matrices: Floats, sides: Floats) -> None:
    factor = np.empty(matrices.shape[1:])
    for group in range(len(matrices)):
        _factorise(matrices[group], factor, len(factor))
        for side in range(sides.shape[1]):
            _substitute(factor, sides[group, side], len(factor))


def solve_groups(matrices: Floats, sides: Floats) -> Floats:
    """Solve many small covariance matrices (group, i, j), each for its own (group, side, i) vectors."""
    solutions = np.array(sides, float, order="C")
    _solve_all(np.ascontiguousarray(matrices, float), solutions)
    return solutions


@compiled
def _fill_weights(local: Floats, noise: Floats, weights: Floats, leftover: Floats) -> None:
    size = weights.shape[1]
    matrix = np.empty((size, size))
    for target in range(len(local)):
        for i in range(size):
            weights[target, i] = local[target, packed_index(i + 1, 0)]
            for j in range(i + 1):
                matrix[i, j] = local[target, packed_index(i + 1, j + 1)]
            matrix[i, i] += noise[target, i]
        leftover[target] = max(local[target, 0] - _solve(matrix, weights[target], size), 0.0)


def kriging_weights(
    kernel: SphereKernel, points: Floats, targets: Floats, index: Ints, noise: Floats | None = None
) -> tuple[Floats, Floats]:
    """Weights that interpolate each target from the points in its row of `index`, and the error variance.

    `noise` is like `index`, and gives the variance with which each of those points is seen.
    """
    noise = np.zeros(index.shape) if noise is None else noise
    weights, leftover = np.empty(index.shape), np.empty(len(index))

    def work(part: slice) -> None:
        groups = np.concatenate([targets[part, None], points[index[part]]], axis=1)
        _fill_weights(kernel.packed_within(groups), noise[part], weights[part], leftover[part])

    in_parallel(work, len(index), _BLOCK)
    return weights, leftover


@compiled
def _fill_predictions(
    local: Floats,
    amplitude: Floats,
    noise: Floats,
    common: float,
    series: Floats,
    candidates: Ints,
    in_gaps: bool,
    out: Floats,
) -> None:
    """Column 0 of `candidates` is the site to predict, and -1 ends a row."""
    width = candidates.shape[1]
    matrix, weights = np.empty((_USED, _USED)), np.empty(_USED)
    used = np.zeros(_USED + 1, np.int64)
    for row in range(len(candidates)):
        sites = candidates[row]
        last, signal, passed_on = -1, 0.0, 0.0
        for time in range(series.shape[1]):
            if math.isnan(series[sites[0], time]) and not in_gaps:
                continue
            size, pattern = 0, 0
            for position in range(1, width):
                if sites[position] < 0 or size == _USED:
                    break
                if not math.isnan(series[sites[position], time]):
                    size += 1
                    used[size] = position
                    pattern |= 1 << position
            # Successive years mostly share their neighbours, and so their weights.
            if pattern != last:
                last = pattern
                for i in range(size):
                    site = sites[used[i + 1]]
                    for j in range(i + 2):
                        scale = amplitude[site] * amplitude[sites[used[j]]]
                        value = scale * local[row, packed_index(used[i + 1], used[j])] + common
                        if j == 0:
                            weights[i] = value
                        else:
                            matrix[i, j - 1] = value
                    matrix[i, i] += noise[site] ** 2
                signal = amplitude[sites[0]] ** 2 * local[row, 0] + common - _solve(matrix, weights, size)
                passed_on = 0.0
                for i in range(size):
                    passed_on += (weights[i] * noise[sites[used[i + 1]]]) ** 2
            expected = 0.0
            for i in range(size):
                expected += weights[i] * series[sites[used[i + 1]], time]
            out[row, time, 0] = expected
            out[row, time, 1] = max(signal - passed_on, 0.0)
            out[row, time, 2] = passed_on + noise[sites[0]] ** 2


class Predictions(NamedTuple):
    """Values expected from neighbours, with the two parts of the error variance, as (site, time)."""

    expected: Floats
    signal: Floats
    noise: Floats

    @property
    def variance(self) -> Floats:
        return self.signal + self.noise


def predict_from_neighbours(
    kernel: SphereKernel,
    points: Floats,
    amplitude: Floats,
    noise: Floats,
    series: Floats,
    candidates: Ints,
    in_gaps: bool = False,
) -> Predictions:
    """Predict the first site in each row of `candidates` from the first others that report.

    `series` is (site, time), with NaN in the gaps, which are predicted only if `in_gaps`. The sites
    share an anomaly that is about as large as the weather, so nothing need be known of the regional mean.
    """
    amplitude, noise, series = (np.ascontiguousarray(array, float) for array in (amplitude, noise, series))
    candidates = np.ascontiguousarray(candidates, np.int64)
    common = float(np.mean(amplitude**2) + np.mean(noise**2)) / 4
    out = np.full((len(candidates), series.shape[1], 3), np.nan)

    def work(part: slice) -> None:
        local = kernel.packed_within(points[candidates[part]])
        _fill_predictions(local, amplitude, noise, common, series, candidates[part], in_gaps, out[part])

    in_parallel(work, len(candidates), _BLOCK)
    return Predictions(out[..., 0], out[..., 1], out[..., 2])
