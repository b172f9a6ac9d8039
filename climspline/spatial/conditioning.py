"""The mean and covariance of Gaussian values in gaps, where every time step has gaps of its own.

There are thousands of systems of a few dozen unknowns. Compiled loops solve them two to five times as
fast as calls to LAPACK, and leave other threads free to run.
"""

from __future__ import annotations

import math
from typing import NamedTuple

import numpy as np
from scipy.linalg import lapack

from climspline.arrays import Bools, Floats
from climspline.kernels.compiled import compiled

_RIDGES = (0.0, 1e-6, 1e-3, 1.0)
"""Shares of the diagonal, tried in turn. Rounding can leave a noiseless field's covariance indefinite."""
_LEAST_PIVOT = 1e-14
"""As a share of its diagonal element. Anything less is rounding."""
_REORDERED = {"reassoc", "contract"}
"""Lets sums use the processor's vector instructions."""


class Expectation(NamedTuple):
    """What a covariance implies for the gaps of some (series, time, place) values."""

    values: Floats
    scatter: Floats
    """The covariance of the gaps given the observations, summed over time."""


@compiled(fastmath=_REORDERED)
def _dot(first: Floats, second: Floats, size: int) -> float:
    total = 0.0
    for k in range(size):
        total += first[k] * second[k]
    return total


@compiled(fastmath=_REORDERED)
def _solve_each(matrix: Floats, parts: Bools, right: Floats, with_sum: bool) -> tuple[Floats, Floats]:
    """Solve for (series, time, place) values with each time's part of the matrix, and sum the inverses."""
    solutions, total = np.zeros(right.shape), np.zeros(matrix.shape)
    factor, inverse, vector = np.empty(matrix.shape), np.empty(matrix.shape), np.empty(len(matrix))
    stop = 0
    while stop < len(parts):
        start, part = stop, np.flatnonzero(parts[stop])
        while stop < len(parts) and (parts[stop] == parts[start]).all():  # these share a factor
            stop += 1
        size = len(part)
        for i in range(size):  # Cholesky's lower factor, with reciprocals on the diagonal
            row, own = factor[i], matrix[part[i]]
            for j in range(i):
                row[j] = (own[part[j]] - _dot(row, factor[j], j)) * factor[j, j]
            row[i] = 1 / math.sqrt(max(own[part[i]] - _dot(row, row, i), _LEAST_PIVOT * own[part[i]]))
        for series in range(len(right)):
            for time in range(start, stop):
                for i in range(size):
                    vector[i] = (right[series, time, part[i]] - _dot(factor[i], vector, i)) * factor[i, i]
                for i in range(size - 1, -1, -1):
                    solved = solutions[series, time, part[i]] = vector[i] * factor[i, i]
                    for k in range(i):
                        vector[k] -= solved * factor[i, k]
        for i in range(size if with_sum else 0):  # row i is column i of the factor's inverse
            column = inverse[i, i:]
            column[0] = factor[i, i]
            for j in range(i + 1, size):
                column[j - i] = -_dot(factor[j, i:], column, j - i) * factor[j, j]
            for j in range(i + 1):
                total[part[i], part[j]] += (stop - start) * _dot(column, inverse[j, i:], size - i)
    return solutions, total


def _symmetric(lower: Floats) -> Floats:
    return np.ascontiguousarray(lower + np.tril(lower, -1).T)


def _definite(covariance: Floats) -> tuple[Floats, Floats]:
    """The covariance with the least ridge that lets it be factorised, and its lower factor."""
    for ridge in _RIDGES:
        padded = covariance + ridge * np.diag(covariance.diagonal())
        factor, failed = lapack.dpotrf(padded.T, lower=True)  # the transpose is already in Fortran's order
        if not failed:
            return padded, factor
    raise np.linalg.LinAlgError("The learned covariance is not positive definite. Fit with fill='kernel'.")


def lower_factor(covariance: Floats) -> Floats:
    return _definite(covariance)[1]


def expectation(covariance: Floats, series: Floats, gaps: Bools, with_scatter: bool = True) -> Expectation:
    """Replace the (time, place) `gaps` of every series by their mean given the rest, for a mean of zero.

    Each time step factors a matrix the size of its gaps or of its observations, whichever are fewer.
    """
    (covariance, factor), values = _definite(covariance), np.where(gaps, 0.0, series)
    scatter, is_sparse = np.zeros_like(covariance), 2 * gaps.sum(axis=1) > len(covariance)
    if (steps := np.flatnonzero(gaps.any(axis=1) & ~is_sparse)).size:
        precision = _symmetric(lapack.dpotri(factor, lower=True)[0])
        pull, lower = _solve_each(precision, gaps[steps], values.take(steps, 1) @ precision, with_scatter)
        values[:, steps] -= pull
        scatter += _symmetric(lower)
    if (steps := np.flatnonzero(is_sparse)).size:
        weights, lower = _solve_each(covariance, ~gaps[steps], values.take(steps, 1), with_scatter)
        values[:, steps] = np.where(gaps[steps], weights @ covariance, values[:, steps])
        if with_scatter:
            scatter += len(steps) * covariance - covariance @ _symmetric(lower) @ covariance
    return Expectation(values, scatter)
